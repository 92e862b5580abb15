/* Carrying a filter to a later epoch, through the model of a seed that is made for the purpose.
 *
 * begin_carrying, then carry_toward the new epoch, and arrive. The orbit may go on beyond it, to be compared with an
 * ephemeris. Last, settle.
 */

enum { SUN_STEPS = 12 }; /* for which the partials may take the Sun to stand still */

typedef struct {
    ephemcast_seed span; /* of no satellites */
    uint8_t sky[SATELLITES_AT];
    satellite_record record;
    ephemcast_orbit orbit;
    motion partials[VARIED];
    fvec sun;
} carrier;

static fvec sun_at(const ephemcast_seed *seed, double age)
{
    double polynomials[MOON_TERMS];
    set_chebyshev(seed, age, polynomials);
    return narrowed(scaled(0x1p15, vector_series(seed->bytes + SUN_AT, SUN_TERMS, polynomials)));
}

static void write_span(carrier *c, const orbit_filter *filter, double until, int leap_seconds)
{
    c->span.epoch = filter->epoch;
    c->span.expiry = until + GRID; /* the start looks an hour ahead */
    c->span.bytes = c->sky;
    write_sky(&c->span, filter->state + ORIENTATION, leap_seconds, c->sky);
}

static void begin_carrying(carrier *c, const orbit_filter *filter)
{
    const state_vector s = motion_of(filter);
    float force[FORCES];
    for (int k = 0; k < FORCES; k++)
        force[k] = (float)filter->state[FORCE + k];
    force[THRUST] += (float)tidal_thrust(filter, (c->span.expiry - c->span.epoch) / DAY);
    c->record = (satellite_record){.position = s.position, .velocity = s.velocity, .radiation = radiation_of(force)};
    c->orbit = (ephemcast_orbit){.node = 0};
    c->sun = sun_at(&c->span, 0);
    start_primed(&c->span, &c->record, &c->orbit);
    begin_partials(c->partials);
}

static double carried_age(const carrier *c) { return c->orbit.node * STEP; }

/* Returns whether `most_steps` reached the time. */
static int carry_toward(carrier *c, double time, unsigned most_steps)
{
    for (; is_short_of(&c->orbit, time - c->span.epoch); most_steps--) {
        if (!most_steps)
            return 0;
        const motion before = {narrowed(c->orbit.position), narrowed(c->orbit.velocity)};
        push_partials(c->partials, &before, c->sun, c->orbit.last_light[AFTER]);
        step(&c->span, &c->record, &c->orbit);
        const motion after = {narrowed(c->orbit.position), narrowed(c->orbit.velocity)};
        if (c->orbit.node % SUN_STEPS == 0)
            c->sun = sun_at(&c->span, carried_age(c) + SUN_STEPS / 2 * STEP);
        coast_partials(c->partials, &before, &after);
        push_partials(c->partials, &after, c->sun, c->orbit.last_light[BEFORE]);
    }
    return 1;
}

static void set_column(double *rows, int column, state_vector s)
{
    double entries[FORCE];
    set_motion(entries, s);
    for (int j = 0; j < FORCE; j++)
        rows[j * STATES + column] = entries[j];
}

/* The filter's time update, to where the orbit stands. Its frame is still that of the old epoch. */
OWN_STACK_FRAME
static void arrive(carrier *c, orbit_filter *filter)
{
    double rows[FORCE * STATES] = {0};
    for (int k = 0; k < VARIED; k++)
        set_column(rows, k, (state_vector){widened(c->partials[k].position), widened(c->partials[k].velocity)});
    transform(STATES, filter->covariance, POSITION, FORCE, rows);
    set_motion(filter->state, state_at_node(&c->orbit));
    add_walks(filter, motion_of(filter), carried_age(c) / DAY);
    age_orientation(filter, carried_age(c) / DAY);
    filter->epoch += carried_age(c);
    begin_partials(c->partials);
}

/* How a vector seems to move when every day of `age` was a second longer, so that the Earth has turned less. */
static vec per_long_day(vec a, double age) { return cross((vec){0, 0, EARTH_RATE * age / DAY}, a); }

/* Into the frame of the new epoch. `added_day` is the change of LONG_DAY since the span was written. */
OWN_STACK_FRAME
static void settle(const carrier *c, orbit_filter *filter, double added_day)
{
    const double age = filter->epoch - c->span.epoch;
    const vec none = {0, 0, 0};
    double rows[FORCE * STATES] = {0};
    environment then;
    set_environment(&c->span, age, &then);
    then.pole_x = then.pole_y = 0;

    const double lag = EARTH_RATE * added_day * age / DAY;
    state_vector s = motion_of(filter);
    s.position = turned(to_earth_fixed(&then, s.position), cos(lag), -sin(lag));
    s.velocity = turned(to_earth_fixed(&then, s.velocity), cos(lag), -sin(lag));
    set_motion(filter->state, s);

    for (int k = 0; k < 3; k++) {
        const vec axis = to_earth_fixed(&then, (vec){k == 0, k == 1, k == 2});
        set_column(rows, POSITION + k, (state_vector){axis, none});
        set_column(rows, VELOCITY + k, (state_vector){none, axis});
    }
    const state_vector lagging = {per_long_day(s.position, age), per_long_day(s.velocity, age)};
    set_column(rows, ORIENTATION + LONG_DAY, lagging);
    transform(STATES, filter->covariance, POSITION, FORCE, rows);
}
