/* How much sunlight the Earth and the Moon leave a satellite. */

#define SUN_RADIUS 6.957e8f
#define MOON_RADIUS 1.7374e6f
#define POLAR_STRETCH (1 / (1 - 1 / 298.257f)) /* along z, which makes the Earth a sphere */
#define SUN_ANGLE 0.0049f                      /* a little over the Sun's largest apparent radius */
enum { LIGHT_SAMPLES = 60 };                   /* to a step */
enum { BEFORE, AFTER };                        /* the steps on either side of a node */

/* The sine of the angle from a body's limb out to the Sun's centre. Both are seen from the satellite. */
static float limb_gap(fvec sun, fvec body, float radius)
{
    const fvec sunward = funit(sun);
    const float squared = fdot(body, body), along = fdot(sunward, body), across = flength(fcross(sunward, body));
    return along > 0 ? (across * sqrtf(fabsf(squared - radius * radius)) - along * radius) / squared : 1;
}

/* The share of the Sun's disc that a body leaves visible, from the overlap of two discs (M&G 3.4.2). */
static float unhidden(fvec sun, fvec body, float radius)
{
    const float gap = limb_gap(sun, body, radius);
    if (fabsf(gap) > SUN_ANGLE)
        return gap > 0 ? 1.0f : 0.0f;
    const float a = SUN_RADIUS / flength(sun), b = asinf(radius / flength(body)), c = b + gap;
    if (gap >= a)
        return 1;
    if (c <= fabsf(a - b))
        return b < a ? 1 - b * b / (a * a) : 0;
    const float chord = (gap * (b + c) + a * a) / (2 * c);
    const float height = sqrtf(fabsf(a * a - chord * chord));
    const float hidden = a * a * atan2f(height, chord) + b * b * atan2f(height, c - chord) - c * height;
    return 1 - hidden / ((float)PI * a * a);
}

typedef struct {
    fvec position, velocity;
} motion;

/* Sunlight `dt` seconds later, the orbit following its f and g series. */
static float light_at(const motion *satellite, const motion *sun, const motion *moon, float dt)
{
    const fvec r = satellite->position, v = satellite->velocity;
    const float inverse2 = 1 / fdot(r, r), bend = (float)GM_EARTH * inverse2 * sqrtf(inverse2) * dt * dt;
    const float f_less_one = -bend / 2 * (1 - fdot(r, v) * inverse2 * dt), g = dt * (1 - bend / 6);
    const fvec then = fplus_scaled(r, 1, fplus_scaled(fscaled(f_less_one, r), g, v));
    const fvec to_sun = fminus(fplus_scaled(sun->position, dt, sun->velocity), then);
    const fvec to_moon = fminus(fplus_scaled(moon->position, dt, moon->velocity), then);
    const fvec stretched_sun = {to_sun.x, to_sun.y, to_sun.z * POLAR_STRETCH};
    const fvec stretched_earth = {-then.x, -then.y, -then.z * POLAR_STRETCH};
    return unhidden(stretched_sun, stretched_earth, (float)EARTH_RADIUS) * unhidden(to_sun, to_moon, MOON_RADIUS);
}

/* The mean sunlight over the steps before and after a node, weighted by the triangle that peaks at it. */
static void set_light(const ephemcast_seed *seed, double age, const environment *now, const motion *satellite,
                      float light[2])
{
    motion sun = {narrowed(now->sun), {0, 0, 0}}, moon = {narrowed(now->moon), {0, 0, 0}};
    const fvec r = satellite->position, to_sun = fminus(sun.position, r);
    const float sweep = 1.1f * (float)STEP * flength(satellite->velocity) / flength(r);
    const float earth_gap = limb_gap(to_sun, fscaled(-1, r), (float)EARTH_RADIUS);
    const float moon_gap = limb_gap(to_sun, fminus(moon.position, r), MOON_RADIUS);
    light[BEFORE] = light[AFTER] = earth_gap > 0 ? 1.0f : 0.0f;
    if (fabsf(earth_gap) - sweep >= SUN_ANGLE && moon_gap - 0.2f * sweep >= SUN_ANGLE)
        return;

    for (int sign = -1; sign <= 1; sign += 2) {
        environment then;
        set_environment(seed, age + sign * STEP, &then);
        sun.velocity = fplus_scaled(sun.velocity, (float)sign / (float)(2 * STEP), narrowed(minus(then.sun, now->sun)));
        moon.velocity =
            fplus_scaled(moon.velocity, (float)sign / (float)(2 * STEP), narrowed(minus(then.moon, now->moon)));
    }
    for (int side = BEFORE; side <= AFTER; side++) {
        float total = 0;
        for (int sample = 0; sample < LIGHT_SAMPLES; sample++) {
            const float from_end = (float)(LIGHT_SAMPLES - sample) - 0.5f;
            const float dt = ((float)sample + 0.5f) * (float)(STEP / LIGHT_SAMPLES);
            total += from_end * light_at(satellite, &sun, &moon, side == AFTER ? dt : -dt);
        }
        light[side] = 2 * total / (LIGHT_SAMPLES * LIGHT_SAMPLES);
    }
}
