/* For scripts/benchmarks/firmware: counts instructions and stack on QEMU's mps2-an386. */
#include <stdio.h>

#include "ephemcast.h"

static const uint8_t SEED[] = {
#include "seed.inc"
};

#define TIMER ((volatile uint32_t *)0x40000000) /* control, value and reload. It counts down at 25 MHz */
#define INSTRUCTIONS_A_TICK 40
#define PAINT 0xA5C3E187u
enum { PAINTED_WORDS = 2048 };

/* Prints a call's instructions and bytes of stack. A macro, so that the stack below is the call's alone. */
#define MEASURE(name, call)                                                                                            \
    do {                                                                                                               \
        volatile uint32_t *top;                                                                                        \
        int depth;                                                                                                     \
        __asm__ volatile("mov %0, sp" : "=r"(top));                                                                    \
        for (depth = 1; depth <= PAINTED_WORDS; depth++)                                                               \
            top[-depth] = PAINT;                                                                                       \
        const uint32_t before = TIMER[1];                                                                              \
        const int status = (int)(call);                                                                                \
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

int main(void)
{
    static ephemcast_seed seed;
    static ephemcast_orbit orbit;
    static ephemcast_satellite satellite;
    static ephemcast_prediction prediction;
    static ephemcast_lnav set;
    TIMER[2] = TIMER[1] = 0xFFFFFFFFu;
    TIMER[0] = 1;
    printf("%u %u\n", (unsigned)sizeof seed, (unsigned)sizeof orbit);
    MEASURE("calibration", two_million_instructions());
    MEASURE("open", ephemcast_open(&seed, SEED, sizeof SEED));
    for (unsigned index = 0; ephemcast_describe(&seed, index, &satellite) == EPHEMCAST_OK; index++) {
        const double time = seed.epoch + 86400;
        ephemcast_begin(&seed, satellite.system, satellite.prn, &orbit);
        MEASURE("start", ephemcast_advance(&seed, &orbit, seed.epoch, 10000));
        MEASURE("day", ephemcast_advance(&seed, &orbit, time, 10000));
        MEASURE("state", ephemcast_state(&seed, &orbit, time - 100, &prediction));
        if (satellite.system == 'G')
            MEASURE("gps_set", ephemcast_gps_set(&seed, &orbit, time + 7200, &set));
    }
    return 0;
}
