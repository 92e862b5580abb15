/* For scripts/tuning/firmware: the library with constants that can be changed, and a replay of what a site heard. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define const
#include "ephemcast.c"

typedef struct {
    double time;
    ephemcast_ephemeris ephemeris;
} timed_ephemeris;

static ephemcast_assistant assistant;
static uint8_t state[EPHEMCAST_STATE_BYTES(EPHEMCAST_MOST_SATELLITES)];

static int read_state(void *none, size_t at, uint8_t *bytes, size_t size) { return !memcpy(bytes, state + at, size); }
static int write_state(void *none, size_t at, uint8_t *bytes, size_t size) { return !memcpy(state + at, bytes, size); }

static ephemcast_status finish(ephemcast_status status)
{
    while (status == EPHEMCAST_NOT_READY)
        status = ephemcast_work(&assistant);
    return status;
}

void *orbit_constants = ORBIT_TUNING, *clock_constants = CLOCK_TUNING, *clock_errors = CLOCK_ERRORS;

void forget(void)
{
    memset(state, 0, sizeof state);
    ephemcast_recall(&assistant, &(ephemcast_storage){read_state, write_state, NULL, sizeof state}, 18);
}

void hear(timed_ephemeris *heard, int count)
{
    for (int k = 0; k < count; k++)
        finish(ephemcast_hear(&assistant, &heard[k].ephemeris, heard[k].time));
}

/* Makes a seed, and fills the row of each PRN that it offers. */
void predict_all(double now, double *times, int count, ephemcast_prediction *rows)
{
    static uint8_t bytes[EPHEMCAST_SEED_BYTES(EPHEMCAST_MOST_SATELLITES)];
    size_t size = 0;
    ephemcast_seed seed;
    ephemcast_satellite each;
    ephemcast_orbit orbit;
    finish(ephemcast_make_seed(&assistant, now, 14, bytes, sizeof bytes, &size));
    ephemcast_open(&seed, bytes, size);
    for (unsigned index = 0; ephemcast_describe(&seed, index, &each) == EPHEMCAST_OK; index++) {
        ephemcast_begin(&seed, each.system, each.prn, &orbit);
        for (int k = 0; k < count && ephemcast_advance(&seed, &orbit, times[k], 10000) == EPHEMCAST_OK; k++)
            ephemcast_state(&seed, &orbit, times[k], &rows[(int)each.prn * count + k]);
    }
}
