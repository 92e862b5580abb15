/* An ephemeris as a measurement of its own 15 elements.
 *
 * The control segment fitted them to its prediction, and left half a metre that they cannot follow. So the same fit is
 * made to the filter's orbit, and only the elements are compared. With J their partials and W the weights of the
 * samples, J^T W (ephemeris - orbit) is measured. Its covariance is N + N Q N, where N = J^T W J, and Q holds the
 * errors of the elements themselves.
 */

#define RIDGE 1e-12 /* a short arc does not tell all elements apart */

typedef struct {
    double normal[TRIANGLE(ELEMENTS)];
    double columns[STATES + 1][ELEMENTS]; /* J^T W times the partials by each state, and then times the residuals */
    fvec shifts[STATES], miss; /* of the last sample: the antenna's partials, and its place less the ephemeris's */
} observation;

/* How the antenna's place depends on each state, in the carrier's frame. */
static void set_shifts(const carrier *c, const environment *now, fvec shifts[STATES])
{
    const vec position = c->orbit.position;
    for (int k = 0; k < VARIED; k++)
        shifts[k] = c->partials[k].position;
    shifts[HEIGHT] = fscaled(-1, funit(narrowed(position)));
    shifts[ORIENTATION + POLE_X] = narrowed(cross(to_inertial(now, (vec){0, 1, 0}), position));
    shifts[ORIENTATION + POLE_Y] = narrowed(cross(to_inertial(now, (vec){1, 0, 0}), position));
    shifts[ORIENTATION + LONG_DAY] = narrowed(per_long_day(position, carried_age(c)));
}

/* Compares the ephemeris with the orbit where that stands. */
OWN_STACK_FRAME
static void add_sample(observation *o, const carrier *c, const orbit_filter *filter, const broadcast *b)
{
    const orbit_tuning *tuning = &ORBIT_TUNING[filter->kind];
    const double time = c->span.epoch + carried_age(c), samples = (b->last - b->first) / SAMPLE_SPACING + 1;
    double rows[3][ELEMENTS + 1];
    environment now;
    vec axes[3];
    set_environment(&c->span, carried_age(c), &now);
    set_track_axes(state_at_node(&c->orbit), axes);
    set_shifts(c, &now, o->shifts);
    const vec antenna = to_earth_fixed(&now, plus_scaled(c->orbit.position, -filter->state[HEIGHT], axes[RADIAL]));
    set_equations(b->elements, time - b->toe, to_elements_frame(b, time, antenna), rows);
    o->miss = (fvec){0, 0, 0};

    for (int axis = RADIAL; axis <= ACROSS; axis++) {
        const double white = axis == RADIAL ? tuning->white.radial : tuning->white.other;
        const double weight = 1 / (samples * white * white), *row = rows[axis];
        const fvec direction = narrowed(axes[axis]);
        o->miss = fplus_scaled(o->miss, (float)row[ELEMENTS], direction);
        add_outer(ELEMENTS, o->normal, weight, row);
        for (int k = 0; k <= STATES; k++) {
            const double factor = weight * (k < STATES ? (double)fdot(direction, o->shifts[k]) : -row[ELEMENTS]);
            for (int j = 0; j < ELEMENTS; j++)
                if (row[j] != 0)
                    o->columns[k][j] += factor * row[j];
        }
    }
}

/* The covariance of what is measured. A broadcast is a prediction, so it errs mostly as an orbit would: a wrong
 * period has been moving it along the track since its upload, `days` ago. */
static void set_noise(const observation *o, const orbit_tuning *tuning, double axis, double days, double *noise)
{
    const double n = mean_motion_of(axis), angle = 1 / axis, harmonic = tuning->error.harmonic;
    const double eccentricity = angle * tuning->error.eccentricity, plane = angle * tuning->error.plane;
    const double sigmas[ELEMENTS] = {
        [AXIS] = tuning->error.drift / (1.5 * n * DAY),
        [DELTA_N] = angle * 1.5 * n * tuning->error.radial,
        [LATITUDE] = angle * tuning->error.along,
        [ECCENTRICITY] = eccentricity, [PERIGEE] = eccentricity,
        [INCLINATION] = plane, [NODE] = plane,
        [I_RATE] = plane / DAY, [NODE_RATE] = plane / DAY,
        [CUC] = angle * harmonic, [CUS] = angle * harmonic,
        [CRC] = harmonic, [CRS] = harmonic,
        [CIC] = angle * harmonic, [CIS] = angle * harmonic,
    };
    for (int k = 0; k < TRIANGLE(ELEMENTS); k++)
        noise[k] = o->normal[k];
    for (int k = 0; k < ELEMENTS; k++) {
        double error[ELEMENTS] = {0}, effect[ELEMENTS];
        error[k] = sigmas[k];
        if (k == AXIS)
            error[LATITUDE] = -angle * tuning->error.drift * days;
        multiply(ELEMENTS, o->normal, error, effect);
        add_outer(ELEMENTS, noise, 1, effect);
    }
    for (int k = 0; k < ELEMENTS; k++)
        noise[packed(k, k)] *= 1 + RIDGE;
}

/* The filter's measurement update, which `miss` follows. Returns the chi squared, which is no number on failure. */
OWN_STACK_FRAME
static double apply_observation(observation *o, orbit_filter *filter, const broadcast *b, double upload_days)
{
    double noise[TRIANGLE(ELEMENTS)], change[STATES] = {0}, chi_squared = 0;
    set_noise(o, &ORBIT_TUNING[filter->kind], b->elements[AXIS], upload_days, noise);
    if (!factorise(ELEMENTS, noise))
        return (double)NAN;
    for (int k = 0; k <= STATES; k++)
        whiten(ELEMENTS, noise, o->columns[k]);
    for (int j = 0; j < ELEMENTS; j++) {
        double row[STATES];
        for (int k = 0; k < STATES; k++)
            row[k] = o->columns[k][j];
        chi_squared += observe(STATES, change, filter->covariance, row, o->columns[STATES][j]).chi_squared;
    }
    for (int k = 0; k < STATES; k++) {
        filter->state[k] += change[k];
        o->miss = fplus_scaled(o->miss, (float)change[k], o->shifts[k]);
    }
    return chi_squared;
}
