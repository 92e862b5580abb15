/* What is known of one orbit: the state of an extended Kalman filter, its prior, and what time adds to its doubt. */

/* Where each part begins. The position and velocity are in the frame of a seed of the filter's epoch. */
enum {
    POSITION = 0,
    VELOCITY = 3,
    FORCE = 6,
    HEIGHT = FORCE + FORCES, /* of the antenna, toward the Earth */
    ORIENTATION,
    STATES = ORIENTATION + ORIENTATION_STATES
};
typedef char states_must_fit[(int)STATES <= (int)MOST_STATES ? 1 : -1];

typedef struct {
    double epoch; /* a multiple of GRID, or 0 if there is no orbit */
    double state[STATES], covariance[TRIANGLE(STATES)];
    double excess; /* a running mean of chi squared for each degree of freedom */
    unsigned kind;
} orbit_filter;

static state_vector motion_of(const orbit_filter *filter)
{
    return (state_vector){vector_at(filter->state + POSITION), vector_at(filter->state + VELOCITY)};
}

static void set_motion(double *state, state_vector s)
{
    set_vector(state + POSITION, s.position);
    set_vector(state + VELOCITY, s.velocity);
}

static radiation_model radiation_of(const float force[FORCES])
{
    return (radiation_model){.d0 = force[D0], .d_cos2 = force[D_COS2], .b0 = force[B0], .b_cos = force[B_COS],
                             .b_lag = force[B_LAG], .y0 = force[Y0], .along = force[THRUST], .normal_below = -1};
}

static unsigned orbit_kind(unsigned system, state_vector s)
{
    if (axis_of(s) < 3.6e7)
        return system == GALILEO ? GALILEO_ORBIT : system == BEIDOU ? BEIDOU_ORBIT : GPS_ORBIT;
    return unit(cross(s.position, s.velocity)).z > cos(20 * PI / 180) ? STATIONARY_ORBIT : INCLINED_ORBIT;
}

/* Makes one state independent of the rest. */
static void set_prior(orbit_filter *filter, int j, double mean, double sigma)
{
    for (int k = 0; k < STATES; k++)
        filter->covariance[j > k ? packed(j, k) : packed(k, j)] = 0;
    filter->covariance[packed(j, j)] = sigma * sigma;
    filter->state[j] = mean;
}

#define VAGUE_POSITION 3000.0
#define VAGUE_VELOCITY 1.0
#define KEPT_SHARE 0.3 /* of the prior's sigma of a force, which remains when a spacecraft's orbit starts again */

/* Begins an orbit from an ephemeris. `is_known` says that the filter holds an earlier one of the same spacecraft. */
static void begin_filter(orbit_filter *filter, const broadcast *b, double epoch, int is_known)
{
    double motion_then[FORCE];
    set_motion(motion_then, broadcast_state(b, epoch));
    for (int k = 0; k < FORCE; k++)
        set_prior(filter, k, motion_then[k], k < VELOCITY ? VAGUE_POSITION : VAGUE_VELOCITY);
    filter->epoch = epoch;
    filter->kind = orbit_kind(b->system, motion_of(filter));

    const orbit_tuning *tuning = &ORBIT_TUNING[filter->kind];
    for (int k = 0; k < FORCES; k++) {
        const int j = FORCE + k;
        if (is_known)
            filter->covariance[packed(j, j)] += square(KEPT_SHARE * tuning->force_sigma[k]);
        else
            set_prior(filter, j, tuning->force[k], tuning->force_sigma[k]);
    }
    if (!is_known)
        set_prior(filter, HEIGHT, tuning->height.mean, tuning->height.sigma);
    for (int k = 0; k < ORIENTATION_STATES; k++)
        set_prior(filter, ORIENTATION + k, ORIENTATION_TUNING[k].mean, ORIENTATION_TUNING[k].sigma);
}

static void add_shape(orbit_filter *filter, double variance, vec position, vec velocity)
{
    double shape[FORCE];
    set_motion(shape, (state_vector){position, velocity});
    add_outer(FORCE, filter->covariance, variance, shape);
}

/* What the forces miss in so many days, as random walks in the shapes of Hill's equations (Clohessy and Wiltshire,
 * 1960). `s` is the orbit at their end. */
static void add_walks(orbit_filter *filter, state_vector s, double days)
{
    const orbit_tuning *tuning = &ORBIT_TUNING[filter->kind];
    const double axis = axis_of(s), n = mean_motion_of(axis), speed = length(s.velocity);
    const vec none = {0, 0, 0};
    vec axes[3];
    set_track_axes(s, axes);

    /* A metre ahead on the same orbit, and the lower orbit that gains a metre a day. */
    const vec ahead = scaled(1 / speed, s.velocity);
    const vec ahead_rate = scaled(-GM_EARTH / (dot(s.position, s.position) * speed), axes[RADIAL]);
    const double shrinking = 1 / (1.5 * n * DAY * axis);
    const vec lower = scaled(-shrinking, s.position), lower_rate = scaled(shrinking / 2, s.velocity);

    /* The filter moves a state along the tangent, which raises the orbit by the square of a long way. */
    const double along_row[VELOCITY] = {ahead.x, ahead.y, ahead.z};
    const double rise = variance_of(VELOCITY, filter->covariance, along_row) / axis;
    add_shape(filter, square(3 * rise * 1.5 * n * DAY), lower, lower_rate);

    const double drift = square(tuning->walk.drift) * days;
    add_shape(filter, 3 * drift, plus_scaled(lower, days / 2, ahead), plus_scaled(lower_rate, days / 2, ahead_rate));
    add_shape(filter, drift * days * days / 4, ahead, ahead_rate);

    const double eccentricity = square(tuning->walk.eccentricity) * days;
    add_shape(filter, eccentricity, scaled(-1, axes[RADIAL]), scaled(n, axes[ALONG]));
    add_shape(filter, eccentricity, scaled(2, axes[ALONG]), scaled(-n, axes[RADIAL]));

    const double plane = square(tuning->walk.plane) * days;
    add_shape(filter, plane, axes[ACROSS], none);
    add_shape(filter, plane, none, scaled(n, axes[ACROSS]));

    for (int k = 0; k < FORCES; k++)
        filter->covariance[packed(FORCE + k, FORCE + k)] += square(tuning->force_walk[k]) * days;
}

/* Carries the Earth's orientation so many days on. */
static void age_orientation(orbit_filter *filter, double days)
{
    double rows[ORIENTATION_STATES * STATES] = {0};
    for (int k = 0; k < ORIENTATION_STATES; k++) {
        double one[ORIENTATION_STATES] = {0};
        one[k] = 1;
        set_later_orientation(one, days, one);
        for (int j = 0; j < ORIENTATION_STATES; j++)
            rows[j * STATES + ORIENTATION + k] = one[j];
    }
    transform(STATES, filter->covariance, ORIENTATION, ORIENTATION_STATES, rows);
    set_later_orientation(filter->state + ORIENTATION, days, filter->state + ORIENTATION);
    for (int j = ORIENTATION; j < STATES; j++)
        filter->covariance[packed(j, j)] += square(ORIENTATION_TUNING[j - ORIENTATION].walk) * days;
}
