/* A bank of Kalman filters for a clock's phase, frequency and ageing, one for each kind of clock. Metres and days.
 * The model is that of Zucca and Tavella (2005), and the bank is Magill's (1965). */

enum { PHASE, FREQUENCY, AGEING, CLOCK_STATES };
#define VAGUE_CLOCK 100.0
#define EVIDENCE_DAYS 60.0 /* in which the evidence for a kind fades */
#define LEANING 1.5        /* the power of a kind's probability that is its weight in the mean */

typedef struct {
    double state[CLOCK_STATES], covariance[TRIANGLE(CLOCK_STATES)];
    double log_odds; /* against the likeliest */
} clock_filter;

typedef struct {
    double time;
    clock_filter filters[CLOCK_KINDS];
} clock_bank;

/* Two equations for the state at a time, with errors of variance 1. */
typedef struct {
    double time, rows[2][CLOCK_STATES], values[2];
} clock_reading;

static void begin_bank(clock_bank *bank, const broadcast *b, double time)
{
    const double days = (time - b->toc) / DAY;
    bank->time = time;
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        clock_filter *filter = &bank->filters[kind];
        *filter = (clock_filter){.state = {phase_after(b->clock, days), b->clock[FREQUENCY], 0}};
        filter->covariance[packed(PHASE, PHASE)] = square(VAGUE_CLOCK);
        filter->covariance[packed(FREQUENCY, FREQUENCY)] = square(VAGUE_CLOCK);
        filter->covariance[packed(AGEING, AGEING)] = square(CLOCK_TUNING[kind].ageing_sigma);
        filter->log_odds = log(CLOCK_TUNING[kind].shares[b->system]);
    }
}

static void age_clock(clock_filter *filter, int kind, double t)
{
    const double rows[] = {1, t, t * t / 2, 0, 1, t};
    transform(CLOCK_STATES, filter->covariance, PHASE, 2, rows);
    filter->state[PHASE] = phase_after(filter->state, t);
    filter->state[FREQUENCY] += filter->state[AGEING] * t;

    const double span = fabs(t), phase = square(CLOCK_TUNING[kind].phase_walk) * span;
    const double frequency = square(CLOCK_TUNING[kind].frequency_walk) * span;
    const double ageing = square(CLOCK_TUNING[kind].ageing_walk) * span;
    double *p = filter->covariance;
    p[packed(PHASE, PHASE)] += phase + frequency * t * t / 3 + ageing * t * t * t * t / 20;
    p[packed(FREQUENCY, PHASE)] += frequency * t / 2 + ageing * t * t * t / 8;
    p[packed(FREQUENCY, FREQUENCY)] += frequency + ageing * t * t / 3;
    p[packed(AGEING, PHASE)] += ageing * t * t / 6;
    p[packed(AGEING, FREQUENCY)] += ageing * t / 2;
    p[packed(AGEING, AGEING)] += ageing;
}

/* Returns the reading's chi squared under the most tolerant of the plausible kinds. Old evidence fades, since a
 * satellite may switch to another clock. */
static double apply_reading(clock_bank *bank, const clock_reading *reading)
{
    const double days = (reading->time - bank->time) / DAY, fading = 1 / (1 + fabs(days) / EVIDENCE_DAYS);
    double surprise = (double)INFINITY, best = -(double)INFINITY;
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        clock_filter *filter = &bank->filters[kind];
        double chi_squared = 0, determinant = 1;
        age_clock(filter, kind, days);
        for (int k = 0; k < 2; k++) {
            const innovation found =
                observe(CLOCK_STATES, filter->state, filter->covariance, reading->rows[k], reading->values[k]);
            chi_squared += found.chi_squared;
            determinant *= found.variance;
        }
        surprise = smaller(chi_squared - 2 * filter->log_odds, surprise);
        filter->log_odds = fading * filter->log_odds - (chi_squared + log(determinant)) / 2;
        best = larger(filter->log_odds, best);
    }
    for (int kind = 0; kind < CLOCK_KINDS; kind++)
        bank->filters[kind].log_odds -= best;
    bank->time = reading->time;
    return surprise;
}

/* Forgets the phase, as after a step of it. */
static void loosen_phase(clock_bank *bank, const broadcast *b)
{
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        clock_filter *filter = &bank->filters[kind];
        filter->state[PHASE] += b->clock[PHASE] - phase_after(filter->state, (b->toc - bank->time) / DAY);
        filter->covariance[packed(PHASE, PHASE)] += square(VAGUE_CLOCK);
    }
}

/* The mean of the kinds at a time, and its phase's sigma. A plain mean would let rare, wild kinds drag the usual case.
 * So it leans toward the likeliest, and the sigma is a mean of sigmas, not of variances. */
static double predict_clock(const clock_bank *bank, double time, double mean[CLOCK_STATES])
{
    double phases[CLOCK_KINDS], variances[CLOCK_KINDS], total = 0, sigma = 0;
    vec sum = {0, 0, 0};
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        clock_filter later = bank->filters[kind];
        const double weight = exp(LEANING * later.log_odds);
        age_clock(&later, kind, (time - bank->time) / DAY);
        phases[kind] = later.state[PHASE];
        variances[kind] = later.covariance[packed(PHASE, PHASE)];
        sum = plus_scaled(sum, weight, vector_at(later.state));
        total += weight;
    }
    set_vector(mean, scaled(1 / total, sum));

    total = 0;
    for (int kind = 0; kind < CLOCK_KINDS; kind++) {
        const double weight = exp(bank->filters[kind].log_odds);
        sigma += weight * sqrt(variances[kind] + square(phases[kind] - mean[PHASE]));
        total += weight;
    }
    return sigma / total;
}
