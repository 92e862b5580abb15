/* Gives the library damaged seeds, under the sanitisers. Each is in a block of exactly its size. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "damage.h"
#include "ephemcast.h"

/* Whatever a seed with a right checksum holds, a call must end with an error code or with finite numbers. */
static ephemcast_status use(const ephemcast_seed *seed)
{
    const double time = seed->epoch + 16 * below(300);
    ephemcast_satellite satellite;
    ephemcast_orbit orbit;
    ephemcast_prediction found;
    ephemcast_lnav set;
    assert(ephemcast_describe(seed, below(seed->satellites), &satellite) == EPHEMCAST_OK);
    assert(ephemcast_begin(seed, satellite.system, satellite.prn, &orbit) == EPHEMCAST_OK);
    const ephemcast_status status = ephemcast_advance(seed, &orbit, time, 1000);
    assert(ephemcast_state(seed, &orbit, time, &found) == status);
    if (status == EPHEMCAST_OK)
        assert(isfinite(found.position.x + found.velocity.x + found.clock + found.relativity + found.accuracy));
    ephemcast_gps_set(seed, &orbit, time + 7200, &set);
    ((uint8_t *)&orbit)[below(sizeof orbit)] ^= (uint8_t)(1 + below(255));
    assert(ephemcast_advance(seed, &orbit, time, 1000) == EPHEMCAST_STALE_ORBIT);
    return status;
}

int main(void)
{
    static uint8_t whole[4096];
    const size_t whole_size = fread(whole, 1, sizeof whole, stdin);
    unsigned refused = 0, impossible = 0, used = 0;
    for (int trial = 0; trial < 1500; trial++) {
        const size_t size = trial % 5 ? whole_size : 1 + below(trial % 2 ? 24 : whole_size);
        const int is_sealed = trial % 3 == 0 && size >= 4;
        uint8_t *bytes = malloc(size);
        ephemcast_seed seed;
        memcpy(bytes, whole, size);
        for (unsigned edits = 1u << below(7); edits; edits--)
            bytes[below(size)] ^= (uint8_t)(1 + below(255));
        if (is_sealed)
            seal(bytes, size);
        if (ephemcast_open(&seed, bytes, size) != EPHEMCAST_OK) {
            ephemcast_orbit orbit;
            assert(ephemcast_begin(&seed, 'G', 1, &orbit) == EPHEMCAST_NO_SATELLITE);
            refused++;
        } else {
            assert(is_sealed);
            ++*(use(&seed) == EPHEMCAST_OK ? &used : &impossible);
        }
        free(bytes);
    }
    printf("%u %u %u\n", refused, impossible, used);
    return 0;
}
