/* Radiation pressure. */

#define ASTRONOMICAL_UNIT 1.495978707e11f
#define YAW_TURN 0.06f      /* radians of orbit: half of a turn at noon or midnight */
enum { STEADY, SWITCHED };  /* the parts of radiation pressure: shadows switch the second */

/* In ECOM's frame (Beutler et al., 1994): D points at the Sun, Y along the solar panels' axis, and B = D x Y. */
static void set_radiation(const radiation_model *p, const motion *satellite, fvec sun, fvec parts[2])
{
    const fvec to_sun = fminus(sun, satellite->position), d = funit(to_sun), up = funit(satellite->position);
    const fvec normal = funit(fcross(up, satellite->velocity)), along = fcross(normal, up);
    const float cosine = fdot(d, up), sin_beta = fdot(d, normal);

    const float below = 0.5f + (p->normal_below - fabsf(sin_beta)) * 100;
    const float orbit_normal = below < 0 ? 0 : below > 1 ? 1 : below;
    const float steered = (1 - orbit_normal) / sqrtf(1 - cosine * cosine + YAW_TURN * YAW_TURN);
    const fvec y = fplus_scaled(fscaled(steered, fcross(d, up)), orbit_normal, normal);

    const float facing = 1 - orbit_normal * (1 - sqrtf(fabsf(1 - sin_beta * sin_beta)));
    const float in_d = p->d0 * facing + p->d_cos2 * (2 * cosine * cosine - 1);
    const float in_b = p->b0 + p->b_cos * cosine + p->b_lag * fdot(d, along);
    const float flux = ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / fdot(to_sun, to_sun);
    const fvec steady = fplus_scaled(fplus_scaled(fscaled(p->y0, y), p->radial, up), p->along, along);
    parts[STEADY] = fscaled(1e-9f, steady);
    parts[SWITCHED] = fscaled(1e-9f * flux, fplus_scaled(fscaled(in_d, d), in_b, fcross(d, y)));
}
