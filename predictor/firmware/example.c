/* Prints every satellite of a seed at one time, and a broadcast set for those of GPS.
 *
 *     cc -std=c99 -O2 example.c ephemcast.c -lm -o example
 *     ./example vectors.seed [GPS seconds]
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ephemcast.h"

enum { SLICE = 24 }; /* steps between chances to do something else */

static ephemcast_status advance_in_slices(const ephemcast_seed *seed, ephemcast_orbit *orbit, double time)
{
    ephemcast_status status;
    do {
        status = ephemcast_advance(seed, orbit, time, SLICE);
        /* Here firmware would feed its watchdog, or store the orbit and sleep. */
    } while (status == EPHEMCAST_NOT_READY);
    return status;
}

static ephemcast_status print_satellite(const ephemcast_seed *seed, const ephemcast_satellite *satellite, double time)
{
    ephemcast_orbit orbit;
    ephemcast_prediction predicted;
    ephemcast_lnav set;
    ephemcast_status status = ephemcast_begin(seed, satellite->system, satellite->prn, &orbit);
    if (status == EPHEMCAST_OK)
        status = advance_in_slices(seed, &orbit, time);
    if (status == EPHEMCAST_OK)
        status = ephemcast_state(seed, &orbit, time, &predicted);
    if (status == EPHEMCAST_OK)
        printf("%c%02u predicted at %.2f %.2f %.2f m, clock %.4f us, accuracy %.1f m, health %u\n", satellite->system,
               satellite->prn, predicted.position.x, predicted.position.y, predicted.position.z,
               1e6 * (predicted.clock + predicted.relativity), predicted.accuracy, satellite->health);
    if (status == EPHEMCAST_OK && ephemcast_current_set(seed, &orbit, &set) == EPHEMCAST_OK)
        printf("G%02u predicted set: week %lu, toe %lu, IODE %lu, URA index %lu\n", satellite->prn,
               (unsigned long)set.week, 16 * (unsigned long)set.toe, (unsigned long)set.iode,
               (unsigned long)set.ura_index);
    if (status == EPHEMCAST_WITHDRAWN) {
        printf("%c%02u is %s\n", satellite->system, satellite->prn, ephemcast_status_text(status));
        return EPHEMCAST_OK;
    }
    return status;
}

int main(int count, char **arguments)
{
    static uint8_t bytes[32768];
    if (count < 2) {
        fprintf(stderr, "usage: example SEED [GPS seconds, by default a day after the seed's epoch]\n");
        return 2;
    }
    FILE *file = fopen(arguments[1], "rb");
    if (!file) {
        perror(arguments[1]);
        return 1;
    }
    const size_t size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);

    ephemcast_seed seed;
    ephemcast_status status = ephemcast_open(&seed, bytes, size);
    for (unsigned index = 0; status == EPHEMCAST_OK && index < seed.satellites; index++) {
        const double time = count > 2 ? atof(arguments[2]) : fmin(seed.epoch + 86400, seed.expiry);
        ephemcast_satellite satellite;
        ephemcast_describe(&seed, index, &satellite);
        status = print_satellite(&seed, &satellite, time);
    }
    if (status != EPHEMCAST_OK)
        fprintf(stderr, "%s: %s\n", arguments[1], ephemcast_status_text(status));
    return status != EPHEMCAST_OK;
}
