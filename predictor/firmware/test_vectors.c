/* Checks the library against the Python expansion of a seed. Run it on the target, with the firmware's own flags.
 *
 *     cc -std=c99 -O2 test_vectors.c ephemcast.c -lm -o test_vectors && ./test_vectors
 */
#include <math.h>
#include <stdio.h>

#include "ephemcast.h"

typedef struct {
    char system;
    unsigned prn;
    double time;
    ephemcast_vector position, velocity;
    double clock, accuracy;
} test_vector;

#include "vectors.h"

#define SEMICIRCLE 3.1415926535898
#define EARTH_RATE 7.2921151467e-5

static double distance(ephemcast_vector a, ephemcast_vector b)
{
    return sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + (a.z - b.z) * (a.z - b.z));
}

/* The user algorithm of IS-GPS-200, table 20-IV, `t` seconds from toe. */
static ephemcast_vector position_of(const ephemcast_lnav *set, double t)
{
    const double angle = SEMICIRCLE * 0x1p-31, rate = SEMICIRCLE * 0x1p-43;
    const double a = (set->sqrt_a * 0x1p-19) * (set->sqrt_a * 0x1p-19), e = set->e * 0x1p-33;
    const double mean = set->m0 * angle + (sqrt(3.986005e14 / (a * a * a)) + set->delta_n * rate) * t;
    double anomaly = mean;
    for (int k = 0; k < 10; k++)
        anomaly = mean + e * sin(anomaly);
    const double phi = atan2(sqrt(1 - e * e) * sin(anomaly), cos(anomaly) - e) + set->omega * angle;
    const double s = sin(2 * phi), c = cos(2 * phi);
    const double u = phi + (set->cus * s + set->cuc * c) * 0x1p-29;
    const double r = a * (1 - e * cos(anomaly)) + (set->crs * s + set->crc * c) * 0x1p-5;
    const double i = set->i0 * angle + set->idot * rate * t + (set->cis * s + set->cic * c) * 0x1p-29;
    const double node = set->omega0 * angle + set->omega_dot * rate * t - EARTH_RATE * (t + 16.0 * set->toe);
    const double x = r * cos(u), y = r * sin(u);
    return (ephemcast_vector){x * cos(node) - y * cos(i) * sin(node), x * sin(node) + y * cos(i) * cos(node),
                              y * sin(i)};
}

static int set_agrees(const ephemcast_seed *seed, ephemcast_orbit *orbit, const test_vector *wanted)
{
    const double toe = 7200 * floor(wanted->time / 7200 + 0.5), t = wanted->time - toe;
    ephemcast_lnav set;
    return ephemcast_advance(seed, orbit, toe - 7200, 10000) == EPHEMCAST_OK &&
           ephemcast_gps_set(seed, orbit, toe, &set) == EPHEMCAST_OK &&
           distance(position_of(&set, t), wanted->position) < 1.5 &&
           fabs(set.af0 * 0x1p-31 + set.af1 * 0x1p-43 * t - wanted->clock) < 1e-9;
}

int main(void)
{
    const unsigned count = sizeof VECTORS / sizeof *VECTORS;
    unsigned failed = 0;
    double worst = 0;
    ephemcast_seed seed;
    ephemcast_orbit orbit;
    if (ephemcast_open(&seed, SEED, sizeof SEED) != EPHEMCAST_OK) {
        printf("the seed does not open\n");
        return 1;
    }

    for (unsigned k = 0; k < count; k++) {
        const test_vector *wanted = &VECTORS[k];
        ephemcast_prediction found;
        if (k == 0 || wanted->system != VECTORS[k - 1].system || wanted->prn != VECTORS[k - 1].prn)
            ephemcast_begin(&seed, wanted->system, wanted->prn, &orbit);
        int agrees = (wanted->system != 'G' || set_agrees(&seed, &orbit, wanted)) &&
                     ephemcast_advance(&seed, &orbit, wanted->time, 10000) == EPHEMCAST_OK &&
                     ephemcast_state(&seed, &orbit, wanted->time, &found) == EPHEMCAST_OK;
        if (agrees) {
            const double apart = distance(found.position, wanted->position);
            worst = fmax(worst, apart);
            agrees = apart < 0.05 && distance(found.velocity, wanted->velocity) < 0.002 &&
                     fabs(found.clock - wanted->clock) < 1e-12 && fabs(found.accuracy / wanted->accuracy - 1) < 0.001;
        }
        if (!agrees) {
            printf("%c%02u at %lu fails\n", wanted->system, wanted->prn, (unsigned long)wanted->time);
            failed++;
        }
    }
    printf("%u of %u vectors agree, positions to %lu mm\n", count - failed, count, (unsigned long)ceil(1000 * worst));
    return failed != 0;
}
