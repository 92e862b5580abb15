/* For scripts/benchmarks/firmware: counts instructions and stack on QEMU's mps2-an386. */
#include <stdio.h>
#include <string.h>

#include "ephemcast_assist.h"

#define TIMER ((volatile uint32_t *)0x40000000) /* control, value and reload. It counts down at 25 MHz */
#define INSTRUCTIONS_A_TICK 40
#define PAINT 0xA5C3E187u
enum { PAINTED_WORDS = 4096, SATELLITES = 32, SLICE = 24, FIRST_FIX = 8, WAYPOINT_ROOM = 128 * 1024 };

static int status; /* of the last call that was measured */

/* Prints a call's instructions and bytes of stack. A macro, so that the stack below is the call's alone. */
#define MEASURE(name, call)                                                                                            \
    do {                                                                                                               \
        volatile uint32_t *top;                                                                                        \
        int depth;                                                                                                     \
        __asm__ volatile("mov %0, sp" : "=r"(top));                                                                    \
        for (depth = 1; depth <= PAINTED_WORDS; depth++)                                                               \
            top[-depth] = PAINT;                                                                                       \
        const uint32_t before = TIMER[1];                                                                              \
        status = (int)(call);                                                                                          \
        const unsigned long ticks = before - TIMER[1];                                                                 \
        for (depth = PAINTED_WORDS; depth > 0 && top[-depth] == PAINT;)                                                \
            depth--;                                                                                                   \
        printf("%s %d %lu %d\n", name, status, ticks * INSTRUCTIONS_A_TICK, 4 * depth);                                \
    } while (0)

static int two_million_instructions(void)
{
    int count = 1000000;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(count) : : "cc");
    return count;
}

static int read_ram(void *ram, size_t offset, uint8_t *bytes, size_t size)
{
    return !memcpy(bytes, (uint8_t *)ram + offset, size);
}

static int write_ram(void *ram, size_t offset, const uint8_t *bytes, size_t size)
{
    return !memcpy((uint8_t *)ram + offset, bytes, size);
}

static ephemcast_assistant assistant;
static ephemcast_planner planner;
static ephemcast_seed seed;
static ephemcast_ready ready;
static ephemcast_prediction prediction;
static ephemcast_lnav set;

static ephemcast_status hear_frame(unsigned prn, double time, uint32_t words[3][10])
{
    static ephemcast_channel channel;
    static ephemcast_ephemeris ephemeris;
    for (int k = 0; k < 3; k++)
        ephemcast_decode(&channel, 'G', prn, words[k], &ephemeris);
    return ephemcast_hear(&assistant, &ephemeris, time);
}

/* Returns the time of the last hearing. */
static double hear(FILE *file)
{
    static uint32_t words[3][10];
    static struct {
        double time;
        ephemcast_ephemeris ephemeris;
    } heard;
    while (fread(&heard, sizeof heard, 1, file)) {
        printf("time %.0f\n", heard.time);
        ephemcast_pack_subframes(&heard.ephemeris.set, heard.time, words);
        MEASURE("hear", hear_frame(heard.ephemeris.prn, heard.time, words));
        while (status == EPHEMCAST_NOT_READY)
            MEASURE("hear", ephemcast_work(&assistant));
        MEASURE("repeat", hear_frame(heard.ephemeris.prn, heard.time, words));
    }
    return heard.time;
}

static void expand(void)
{
    ephemcast_orbit *orbit = &ready.orbit;
    for (unsigned index = 0; ephemcast_describe(&seed, index, &ready.satellite) == EPHEMCAST_OK; index++) {
        const double time = seed.epoch + 86400;
        ephemcast_begin(&seed, ready.satellite.system, ready.satellite.prn, orbit);
        MEASURE("start", ephemcast_advance(&seed, orbit, seed.epoch, 10000));
        MEASURE("day", ephemcast_advance(&seed, orbit, time, 10000));
        MEASURE("state", ephemcast_state(&seed, orbit, time - 100, &prediction));
        MEASURE("gps_set", ephemcast_current_set(&seed, orbit, &set));
    }
}

/* From nothing in RAM to a state and a GPS set for each of the highest satellites. */
static ephemcast_status wake(const uint8_t *bytes, size_t size, const ephemcast_storage *waypoints, double now)
{
    ephemcast_status outcome = ephemcast_open(&seed, bytes, size);
    ephemcast_plan(&planner, &seed, waypoints);
    ephemcast_wake(&planner, now, &(ephemcast_vector){4e6, 1e6, 4.8e6});
    for (int served = 0; served < FIRST_FIX && outcome == EPHEMCAST_OK; served++) {
        while (ephemcast_serve(&planner, SLICE, &ready) == EPHEMCAST_NOT_READY)
            continue;
        outcome = ephemcast_state(&seed, &ready.orbit, now, &prediction);
        if (outcome == EPHEMCAST_OK)
            outcome = ephemcast_current_set(&seed, &ready.orbit, &set);
    }
    return outcome;
}

static void print_positions(double now)
{
    ephemcast_wake(&planner, now, NULL);
    while (ephemcast_serve(&planner, 10000, &ready) == EPHEMCAST_NOT_READY) {
        ephemcast_serve(&planner, 10000, &ready);
        ephemcast_state(&seed, &ready.orbit, now, &prediction);
        printf("position G%02u %.0f %.3f %.3f %.3f %.15e\n", ready.satellite.prn, now, prediction.position.x,
               prediction.position.y, prediction.position.z, prediction.clock);
    }
}

int main(void)
{
    static uint8_t state[EPHEMCAST_STATE_BYTES(SATELLITES)], room[WAYPOINT_ROOM];
    static uint8_t bytes[EPHEMCAST_SEED_BYTES(SATELLITES)];
    const ephemcast_storage memory = {read_ram, write_ram, state, sizeof state};
    const ephemcast_storage waypoints = {read_ram, write_ram, room, sizeof room};
    const size_t working = sizeof assistant + sizeof planner + sizeof seed + sizeof ready + sizeof bytes +
                           12 * sizeof(ephemcast_channel) + sizeof(ephemcast_ephemeris) + sizeof prediction +
                           sizeof set;
    size_t size;
    TIMER[2] = TIMER[1] = 0xFFFFFFFFu;
    TIMER[0] = 1;
    printf("sizes %u %u\n", (unsigned)sizeof seed, (unsigned)working);
    MEASURE("calibration", two_million_instructions());

    MEASURE("recall", ephemcast_recall(&assistant, &memory, 18));
    const double now = hear(fopen("hearings", "rb"));
    MEASURE("recall", ephemcast_recall(&assistant, &memory, 18));
    MEASURE("seed", ephemcast_make_seed(&assistant, now, 14, bytes, sizeof bytes, &size));
    while (status == EPHEMCAST_NOT_READY)
        MEASURE("seed", ephemcast_work(&assistant));
    MEASURE("open", ephemcast_open(&seed, bytes, size));
    expand();

    ephemcast_plan(&planner, &seed, &waypoints);
    do
        MEASURE("ahead", ephemcast_work_ahead(&planner, SLICE));
    while (status == EPHEMCAST_NOT_READY);
    for (int day = 0; day < 14; day++) { /* each time the moment before a waypoint, which is the worst */
        const int hour = 24 * day + (7 * day + 3) % 24, spacing = (int)planner.hours;
        MEASURE("wake", wake(bytes, size, &waypoints, seed.epoch + 3600 * (hour / spacing + 1) * spacing - 1));
    }
    print_positions(now + 7 * 86400);
    print_positions(now + 14 * 86400);
    return 0;
}
