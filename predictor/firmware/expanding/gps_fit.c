/* Broadcast elements for four hours of an orbit, by Gauss-Newton on the range error. */

#define HALF_FIT 7200.0    /* seconds on either side of toe */
#define ACROSS_WEIGHT 0.14 /* of an error along or across the track in a user's range, where a radial one has 1 */
#define WORST_FIT 1.0      /* metres RMS of range */
enum { SAMPLES = 13, ITERATIONS = 4 };

/* Inlined into one function, the sampling and the fit would need their stacks at the same time. */
#ifdef __GNUC__
#define OWN_STACK_FRAME __attribute__((noinline))
#else
#define OWN_STACK_FRAME
#endif

typedef struct {
    vec positions[SAMPLES];
    ephemcast_prediction at_toe;
} arc;

static double sample_offset(int sample) { return HALF_FIT * (2 * sample - (SAMPLES - 1)) / (SAMPLES - 1); }

/* Integrates a copy of the orbit through the fit interval. */
OWN_STACK_FRAME
static void sample_arc(const ephemcast_seed *seed, const satellite_record *record, const ephemcast_orbit *start,
                       double toe, arc *samples)
{
    ephemcast_orbit orbit = *start;
    for (int sample = 0; sample < SAMPLES; sample++) {
        const double age = toe - seed->epoch + sample_offset(sample);
        ephemcast_prediction prediction;
        while (is_short_of(&orbit, age))
            step(seed, record, &orbit);
        predict(seed, record, &orbit, age, &prediction);
        samples->positions[sample] = prediction.position;
        if (sample == SAMPLES / 2)
            samples->at_toe = prediction;
    }
}

/* One iteration. Returns the mean square of the range error before it. */
OWN_STACK_FRAME
static double improve(const arc *samples, double *p)
{
    double normal[(ELEMENTS + 1) * (ELEMENTS + 2) / 2] = {0};
    for (int sample = 0; sample < SAMPLES; sample++) {
        double rows[3][ELEMENTS + 1];
        set_equations(p, sample_offset(sample), samples->positions[sample], rows);
        for (int axis = RADIAL; axis <= ACROSS; axis++) {
            const double *row = rows[axis], weight = axis == RADIAL ? 1 : ACROSS_WEIGHT * ACROSS_WEIGHT;
            for (int j = 0; j <= ELEMENTS; j++)
                for (int k = 0; k <= j && row[j] != 0; k++)
                    normal[packed(j, k)] += weight * row[j] * row[k];
        }
    }
    const double mean_square = normal[packed(ELEMENTS, ELEMENTS)] / SAMPLES;
    solve(normal);

    const double *change = normal + packed(ELEMENTS, 0), toward_perigee = p[ECCENTRICITY] + change[ECCENTRICITY];
    for (int k = 0; k < ELEMENTS; k++)
        p[k] += k == PERIGEE ? atan2(change[PERIGEE], toward_perigee) : change[k];
    p[ECCENTRICITY] = sqrt(toward_perigee * toward_perigee + change[PERIGEE] * change[PERIGEE]);
    return mean_square;
}
