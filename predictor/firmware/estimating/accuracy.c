/* The accuracy to state: one sigma of range error, such that twice it holds about 95% of real errors.
 *
 * To carry the covariance a fortnight would cost as much as the orbit. So only what grows is carried, by Gauss's
 * equations averaged over one circular revolution: the drift along the track, and the eccentricity.
 */

enum { REVOLUTION_SAMPLES = 24 };
#define HIGH_ACROSS_WEIGHT 0.09 /* ACROSS_WEIGHT at geosynchronous height */

/* A geostationary satellite burns about monthly. After so many days twice the accuracy must hold the drift that
 * follows, which is three times the burn's speed. */
#define QUIET_DAYS 4.0
#define BURN_SPEED 0.12

/* Combinations of the states, in metres and days. */
typedef struct {
    double along[STATES], drift[STATES], acceleration[STATES], eccentricity_rates[2][STATES];
} error_growth;

static void add_forces(error_growth *growth, state_vector s, fvec sun)
{
    const double n = mean_motion_of(axis_of(s)), share = 1.0 / REVOLUTION_SAMPLES;
    for (int sample = 0; sample < REVOLUTION_SAMPLES; sample++) {
        const double cosine = cos(2 * PI * sample * share), sine = sin(2 * PI * sample * share);
        const motion then = {narrowed(plus_scaled(scaled(cosine, s.position), sine / n, s.velocity)),
                             narrowed(plus_scaled(scaled(cosine, s.velocity), -sine * n, s.position))};
        for (int k = 0; k < FORCES; k++) {
            const fvec force = unit_force(k, &then, sun, 1);
            const double radial = share * (double)fdot(force, funit(then.position));
            const double along = share * (double)fdot(force, funit(then.velocity));
            growth->acceleration[FORCE + k] -= 1.5 * DAY * DAY * along;
            growth->eccentricity_rates[0][FORCE + k] += DAY / n * (2 * along * cosine + radial * sine);
            growth->eccentricity_rates[1][FORCE + k] += DAY / n * (2 * along * sine - radial * cosine);
        }
    }
}

static void set_growth(error_growth *growth, const orbit_filter *filter, fvec sun)
{
    const state_vector s = motion_of(filter);
    const double axis = axis_of(s), radius = length(s.position);
    const double per_energy = -1.5 * mean_motion_of(axis) * DAY * 2 * axis * axis;
    *growth = (error_growth){.along = {0}};
    set_vector(growth->along + POSITION, unit(s.velocity));
    set_vector(growth->drift + POSITION, scaled(per_energy / (radius * radius * radius), s.position));
    set_vector(growth->drift + VELOCITY, scaled(per_energy / GM_EARTH, s.velocity));
    add_forces(growth, s, sun);
}

/* The orbit's share of the variance of range, so many days after the filter's epoch. */
static double orbit_variance(const error_growth *growth, const orbit_filter *filter, double days)
{
    const orbit_tuning *tuning = &ORBIT_TUNING[filter->kind];
    const double across_weight = filter->kind >= INCLINED_ORBIT ? HIGH_ACROSS_WEIGHT : ACROSS_WEIGHT;
    double row[STATES];
    for (int k = 0; k < STATES; k++)
        row[k] = growth->along[k] + (growth->drift[k] + growth->acceleration[k] * days) * days;
    const double along = variance_of(STATES, filter->covariance, row) + square(tuning->walk.drift * days) * days;

    double eccentricity = 2 * square(tuning->walk.eccentricity) * days;
    for (int k = 0; k < 2; k++)
        eccentricity += variance_of(STATES, filter->covariance, growth->eccentricity_rates[k]) * days * days;
    return larger(filter->excess, 1) * (eccentricity / 2 + square(across_weight) * (along + 2 * eccentricity));
}

/* With what no covariance holds, so many days after the last hearing. Mishaps add up with time. */
static double with_allowance(unsigned kind, double variance, double days)
{
    const orbit_tuning *tuning = &ORBIT_TUNING[kind];
    const double grown = tuning->allowance.growth * days * days / (1 + days);
    const double drifted = kind == STATIONARY_ORBIT ? 3 * BURN_SPEED * DAY * larger(days - QUIET_DAYS, 0) : 0;
    const double burnt = HIGH_ACROSS_WEIGHT * drifted / 2;
    const double unmodelled = square(tuning->allowance.floor) + square(grown) + square(burnt);
    return tuning->allowance.factor * sqrt(variance + unmodelled);
}
