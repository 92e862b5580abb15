/* The integrator: Stoermer's method in backward differences (Hairer, Noersett and Wanner, Solving Ordinary
 * Differential Equations I, III.10). Radiation pressure, which shadows switch, is an impulse at each node.
 */

enum { SWEEPS = 9 };      /* of the fixed-point iteration that finds the first HISTORY accelerations */
enum { DENSE_TERMS = 6 }; /* differences that count between nodes */
#define LOWEST_RADIUS 1e7
#define HIGHEST_RADIUS 6e7

/* The single and double integrals from 0 to s of Newton's backward polynomials, s (s + 1) ... (s + j - 1) / j!. */
static void set_integrals(double s, int terms, double *once, double *twice)
{
    double powers[HISTORY] = {1}; /* the polynomial's coefficients, without the factorial */
    double factorial = 1;
    for (int j = 0; j < terms; j++) {
        double single_sum = 0, double_sum = 0;
        for (int k = j; k >= 0; k--) {
            if (j)
                powers[k] = (j - 1) * powers[k] + (k ? powers[k - 1] : 0);
            single_sum = single_sum * s + powers[k] / (k + 1);
            double_sum = double_sum * s + powers[k] / ((k + 1) * (k + 2));
        }
        once[j] = single_sum * s / factorial;
        twice[j] = double_sum * s * s / factorial;
        factorial *= j + 1;
    }
}

/* `kick` changes the mean velocity from one step to the next. `lead` adds what the velocity at the end has over it. */
static void set_weights(ephemcast_seed *seed)
{
    double once[HISTORY], twice[HISTORY];
    set_integrals(-1, HISTORY, once, seed->kick);
    set_integrals(1, HISTORY, once, twice);
    for (int j = 0; j < HISTORY; j++) {
        seed->kick[j] += twice[j];
        seed->lead[j] = once[j] - twice[j];
    }
}

static vec weighted(const double *weights, const vec *differences, int terms)
{
    vec sum = {0, 0, 0};
    for (int j = terms - 1; j >= 0; j--)
        sum = plus_scaled(sum, weights[j], differences[j]);
    return sum;
}

static void remember(vec *differences, vec acceleration)
{
    for (int j = 0; j < HISTORY; j++) {
        const vec older = differences[j];
        differences[j] = acceleration;
        acceleration = minus(acceleration, older);
    }
}

/* These two move the differences by one node along the polynomial that they describe. */
static void shift_forward(vec *differences)
{
    for (int j = HISTORY - 2; j >= 0; j--)
        differences[j] = plus(differences[j], differences[j + 1]);
}

static void shift_back(vec *differences)
{
    for (int j = 0; j < HISTORY - 1; j++)
        differences[j] = minus(differences[j], differences[j + 1]);
}

/* The impulse of radiation pressure at the orbit's node, as an acceleration over one step. */
static void set_impulse(ephemcast_orbit *orbit, const fvec parts[2], const float light[2])
{
    const int32_t node = orbit->node;
    const fvec none = {0, 0, 0};
    orbit->srp_before = node ? fplus_scaled(parts[STEADY], light[BEFORE], parts[SWITCHED]) : none;
    const fvec srp_after = fplus_scaled(parts[STEADY], light[AFTER], parts[SWITCHED]);
    fvec kick = fscaled(0.5f, fplus_scaled(orbit->srp_before, 1, srp_after));

    /* A force that turns with the orbit is not quite its own average over a step. Add the difference, a step late. */
    for (int part = STEADY; part <= SWITCHED; part++) {
        const float before = part == SWITCHED ? orbit->last_light[BEFORE] : 1;
        const float after = part == SWITCHED ? orbit->last_light[AFTER] : 1;
        const float slope = node > 1 ? (after - before) / 6 : node ? after / 6 : 0;
        const float curve = node > 1 ? (after + before) / 24 : 0;
        const fvec last = orbit->srp_parts[part][0], older = orbit->srp_parts[part][1];
        const fvec change = fminus(parts[part], last);
        kick = fplus_scaled(kick, slope, change);
        kick = fplus_scaled(kick, curve, fminus(change, fminus(last, older)));
        orbit->srp_parts[part][1] = last;
        orbit->srp_parts[part][0] = parts[part];
    }
    orbit->srp_kick = kick;
    orbit->last_light[BEFORE] = light[BEFORE];
    orbit->last_light[AFTER] = light[AFTER];
}

/* The forces at the orbit's node: sets the impulse, and returns the smooth acceleration. */
static vec evaluate(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    const double age = (record->first_node + orbit->node) * STEP;
    const motion satellite = {narrowed(orbit->position), narrowed(orbit->velocity)};
    environment now;
    fvec parts[2];
    float light[2];
    set_environment(seed, age, &now);
    set_light(seed, age, &now, &satellite, light);
    set_radiation(&record->radiation, &satellite, narrowed(now.sun), parts);
    set_impulse(orbit, parts, light);
    return gravitation(&now, orbit->position, orbit->velocity);
}

/* Puts the orbit at the epoch, and returns the smooth acceleration there. */
static vec restart(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    orbit->node = 0;
    orbit->position = record->position;
    orbit->velocity = orbit->mean_velocity = record->velocity;
    return evaluate(seed, record, orbit);
}

/* Takes the orbit to its next node, and returns the smooth acceleration there. */
static vec step(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    vec kick;
    if (orbit->node) {
        kick = weighted(seed->kick, orbit->differences, HISTORY);
    } else { /* no step lies behind, and the mean velocity is still the velocity */
        double once[HISTORY], twice[HISTORY];
        set_integrals(1, HISTORY, once, twice);
        kick = weighted(twice, orbit->differences, HISTORY);
    }
    orbit->mean_velocity = plus_scaled(orbit->mean_velocity, STEP, plus(kick, widened(orbit->srp_kick)));
    orbit->position = plus_scaled(orbit->position, STEP, orbit->mean_velocity);
    orbit->velocity = plus_scaled(orbit->mean_velocity, STEP, weighted(seed->lead, orbit->differences, HISTORY));
    orbit->node++;

    const vec acceleration = evaluate(seed, record, orbit);
    if (orbit->node < HISTORY)
        shift_forward(orbit->differences);
    else
        remember(orbit->differences, acceleration);
    return acceleration;
}

/* Runs through the first nodes with the last sweep's accelerations, to find better ones. */
static void sweep(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    vec better[HISTORY] = {{0, 0, 0}};
    remember(better, restart(seed, record, orbit));
    for (int node = 1; node < HISTORY; node++)
        remember(better, step(seed, record, orbit));
    for (int node = 1; node < HISTORY; node++)
        shift_back(better);
    for (int j = 0; j < HISTORY; j++)
        orbit->differences[j] = better[j];
    if (++orbit->sweeps == SWEEPS)
        restart(seed, record, orbit);
}

static int is_in_orbit(const ephemcast_orbit *orbit)
{
    const double squared = dot(orbit->position, orbit->position);
    return squared > LOWEST_RADIUS * LOWEST_RADIUS && squared < HIGHEST_RADIUS * HIGHEST_RADIUS;
}

static int is_short_of(const ephemcast_orbit *orbit, double age) { return orbit->node * STEP < age; }
static int is_past(const ephemcast_orbit *orbit, double age) { return (orbit->node - 2) * STEP > age; }

/* The inertial state of the centre of mass, at the orbit's node or up to two steps before. */
static void interpolate(const ephemcast_orbit *orbit, double age, vec *position, vec *velocity)
{
    const double dt = age - orbit->node * STEP;
    const vec srp = widened(orbit->srp_before), at_node = plus_scaled(orbit->velocity, STEP / 2, srp);
    double once[DENSE_TERMS], twice[DENSE_TERMS];
    set_integrals(dt / STEP, DENSE_TERMS, once, twice);
    const vec coasted = plus_scaled(plus_scaled(orbit->position, dt, at_node), dt * dt / 2, srp);
    *position = plus_scaled(coasted, STEP * STEP, weighted(twice, orbit->differences, DENSE_TERMS));
    *velocity = plus_scaled(plus_scaled(at_node, dt, srp), STEP, weighted(once, orbit->differences, DENSE_TERMS));
}
