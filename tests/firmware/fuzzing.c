/* Gives the functions of ephemcast_assist.h damaged input, under the sanitisers.
 *
 *     fuzzing TRIALS < hearings
 *
 * Whatever they are given, they must end with a status, and any seed that they make must open and give finite numbers.
 */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "damage.h"
#include "ephemcast_assist.h"

typedef struct {
    double time;
    ephemcast_ephemeris ephemeris;
} hearing;

static ephemcast_assistant assistant;
static unsigned counts[EPHEMCAST_BAD_FIX + 1], seeds;

static int read_ram(void *ram, size_t offset, uint8_t *bytes, size_t size)
{
    return !below(300) || !memcpy(bytes, (uint8_t *)ram + offset, size);
}

static int write_ram(void *ram, size_t offset, const uint8_t *bytes, size_t size)
{
    const size_t written = below(50) ? size : below(size);
    memcpy((uint8_t *)ram + offset, bytes, written);
    return written < size;
}

static ephemcast_status finish(ephemcast_status status)
{
    for (int slices = 0; status == EPHEMCAST_NOT_READY; slices++) {
        assert(slices < 2000);
        status = ephemcast_work(&assistant);
    }
    counts[status]++;
    return status;
}

static void flip(void *bytes, size_t size)
{
    for (unsigned flips = 1u << below(4); flips; flips--)
        ((uint8_t *)bytes)[below(size)] ^= (uint8_t)(1u << below(8));
}

static void hear(hearing heard)
{
    static ephemcast_channel channel;
    uint32_t words[3][10];
    uint8_t opening[EPHEMCAST_UBX_TIME_BYTES], message[EPHEMCAST_UBX_SET_BYTES];
    if (!below(6))
        heard.ephemeris.system = "GECJ"[below(4)];
    if (!below(3))
        flip(&heard, sizeof heard);
    ephemcast_pack_ubx_time(heard.time, (int)below(300) - 150, heard.time, opening);
    ephemcast_pack_ubx_set(heard.ephemeris.prn, &heard.ephemeris.set, message);
    if (below(2) && ephemcast_pack_subframes(&heard.ephemeris.set, heard.time, words) == EPHEMCAST_OK) {
        if (!below(4))
            flip(words, sizeof words);
        for (int k = 0; k < 3; k++)
            counts[ephemcast_decode(&channel, 'G', heard.ephemeris.prn, words[k], &heard.ephemeris)]++;
    }
    finish(ephemcast_hear(&assistant, &heard.ephemeris, heard.time));
}

static void wake(const uint8_t *bytes, size_t size, double now)
{
    static ephemcast_planner planner;
    const size_t room = 1 + below(3000);
    const ephemcast_storage waypoints = {read_ram, write_ram, calloc(room, 1), room};
    ephemcast_vector place = {4e6, 1e6, 4.8e6};
    ephemcast_seed seed;
    ephemcast_ready ready;
    ephemcast_prediction found;
    ephemcast_lnav set;
    ephemcast_status status;
    assert(ephemcast_open(&seed, bytes, size) == EPHEMCAST_OK);
    ephemcast_plan(&planner, &seed, &waypoints);
    for (unsigned slices = below(16); slices; slices--)
        ephemcast_work_ahead(&planner, 50);
    flip(waypoints.context, room);
    flip(&place, sizeof place);
    now += below(20000);
    assert(ephemcast_wake(&planner, now, &place) == EPHEMCAST_OK);
    while ((status = ephemcast_serve(&planner, 50, &ready)) != EPHEMCAST_NO_SATELLITE) {
        if (status != EPHEMCAST_OK)
            continue;
        assert(ephemcast_state(&seed, &ready.orbit, now, &found) == EPHEMCAST_OK);
        assert(isfinite(found.position.x + found.clock + found.accuracy));
        ephemcast_current_set(&seed, &ready.orbit, &set);
    }
    free(waypoints.context);
}

static void check_fix(void)
{
    ephemcast_range ranges[12];
    ephemcast_vector shift = {0, 0, 0};
    for (int k = 0; k < 12; k++) {
        const double up = below(15) / 10.0, round = below(7);
        const ephemcast_vector direction = {cos(up) * cos(round), cos(up) * sin(round), sin(up)};
        ranges[k] = (ephemcast_range){direction, below(8) ? below(3) : below(999), 2, "GGGE"[below(4)], 0};
    }
    flip(ranges, sizeof ranges);
    counts[ephemcast_check_fix(ranges, below(13), &shift)]++;
    assert(isfinite(shift.x + shift.y + shift.z));
}

int main(int count, char **arguments)
{
    static hearing hearings[100];
    const size_t heard = fread(hearings, sizeof *hearings, 100, stdin);
    for (int trial = count > 1 ? atoi(arguments[1]) : 0; trial > 0; trial--) {
        const size_t slots = 2 + below(4), capacity = EPHEMCAST_SEED_BYTES(1 + below(4)), first = below(heard - 12);
        uint8_t *state = calloc(slots, EPHEMCAST_SLOT_BYTES), *bytes = malloc(capacity);
        const ephemcast_storage flash = {read_ram, write_ram, state, slots * EPHEMCAST_SLOT_BYTES};
        const double now = hearings[first + 11].time;
        size_t size;
        for (size_t k = 0; k < 12; k++) {
            if (k % 4 == 3) { /* damage, which half of the time has a right checksum */
                uint8_t *slot = state + below(slots) * EPHEMCAST_SLOT_BYTES;
                flip(slot, below(2) ? 100 : EPHEMCAST_SLOT_BYTES);
                if (below(2))
                    seal(slot, EPHEMCAST_SLOT_BYTES);
            }
            if (k == 0 || !below(4))
                counts[ephemcast_recall(&assistant, &flash, 18)]++;
            hear(hearings[first + k]);
            check_fix();
        }
        if (finish(ephemcast_make_seed(&assistant, now, 1 + below(15), bytes, capacity, &size)) == EPHEMCAST_OK) {
            wake(bytes, size, now);
            seeds++;
        }
        free(state);
        free(bytes);
    }
    printf("%u", seeds);
    for (int status = 0; status <= EPHEMCAST_BAD_FIX; status++)
        printf(" %u", counts[status]);
    return 0;
}
