/* ephemcast: predicted GNSS orbits and clocks from a seed.
 *
 * C99 with IEEE 754 float and double, of 32 and 64 bits. It uses no heap, no global state and no library but the C
 * maths library. It does not compile with -ffast-math. Times are GPS seconds since 1980-01-06, and units are SI.
 *
 *     ephemcast_open     checks a seed
 *     ephemcast_begin    takes one satellite's orbit from it
 *     ephemcast_advance  integrates that orbit to a time, in slices
 *     ephemcast_state    gives position, velocity, clock and accuracy then
 *     ephemcast_gps_set  or gives a GPS broadcast set
 *
 * ephemcast_assist.h has the rest: making a seed from what the receiver hears, and waking quickly.
 */
#ifndef EPHEMCAST_H
#define EPHEMCAST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EPHEMCAST_SEED_VERSION 1
#define EPHEMCAST_STEP 300   /* seconds that one step of the integration covers */
#define EPHEMCAST_HISTORY 13 /* accelerations that it remembers */

typedef enum {
    EPHEMCAST_OK = 0,
    EPHEMCAST_NOT_READY,    /* the orbit is not at that time yet: call ephemcast_advance */
    EPHEMCAST_NOT_A_SEED,   /* the bytes are something else */
    EPHEMCAST_DAMAGED,      /* the seed is cut short, fails its checksum, or holds impossible values */
    EPHEMCAST_NEWER,        /* the seed is whole, but of a later version than this library */
    EPHEMCAST_TOO_EARLY,    /* the time is before the seed's epoch */
    EPHEMCAST_EXPIRED,      /* the time is after its expiry */
    EPHEMCAST_NO_SATELLITE, /* the seed does not hold that satellite */
    EPHEMCAST_STALE_ORBIT,  /* the orbit is of another seed, or was damaged in storage: call ephemcast_begin */
    EPHEMCAST_NO_SET,       /* the satellite is not of GPS, toe is no multiple of 16 s, or no set can hold the orbit */
    EPHEMCAST_WITHDRAWN,    /* the seed ends that satellite before that time, as for an announced manoeuvre */

    /* Only the functions of ephemcast_assist.h give these. */
    EPHEMCAST_BAD_INPUT,      /* an argument that nothing real could give, such as an ephemeris of no orbit */
    EPHEMCAST_BAD_PARITY,     /* the words are no subframe */
    EPHEMCAST_BUSY,           /* earlier work is unfinished: call ephemcast_work */
    EPHEMCAST_NO_ROOM,        /* the storage or the buffer is too small */
    EPHEMCAST_STORAGE_FAILED, /* the firmware's function for reading or writing reported a failure */
    EPHEMCAST_UNHEALTHY,      /* a satellite is left out: it last said that it is unhealthy or inaccurate */
    EPHEMCAST_ORBIT_IN_DOUBT, /* left out: its orbit has changed, as by a manoeuvre */
    EPHEMCAST_CLOCK_IN_DOUBT, /* left out: its clock has jumped */
    EPHEMCAST_PRN_MOVED,      /* left out: another PRN has been heard on its orbit */
    EPHEMCAST_UNHEARD,        /* left out: it was not heard in the 14 days before that time */
    EPHEMCAST_UNCHECKED,      /* a fix has too few ranges for a fault to show */
    EPHEMCAST_BAD_FIX         /* a fix's ranges disagree, and no one of them is to blame */
} ephemcast_status;

/* A few words for a log. Never NULL. */
const char *ephemcast_status_text(ephemcast_status status);

/* An opened seed. It points into the caller's bytes, which may be in flash and must stay in place. */
typedef struct {
    double epoch, expiry; /* the first and the last time that it serves */
    unsigned satellites;  /* how many it holds */

    /* The rest is private. */
    uint32_t checksum;
    const uint8_t *bytes;
    double kick[EPHEMCAST_HISTORY], lead[EPHEMCAST_HISTORY];
} ephemcast_seed;

typedef struct {
    double x, y, z;
} ephemcast_vector;

typedef struct {
    float x, y, z;
} ephemcast_float_vector;

/* One satellite's integration so far. All of it is private. It holds no pointer and checks itself, so its bytes may
 * be copied, or kept in flash across sleep. */
typedef struct {
    ephemcast_vector position, velocity, mean_velocity;
    ephemcast_vector differences[EPHEMCAST_HISTORY];
    ephemcast_float_vector srp_before, srp_kick, srp_parts[2][2];
    float last_light[2];
    int32_t node;
    uint16_t index, sweeps;
    uint32_t seed_checksum, checksum;
} ephemcast_orbit;

/* What does not change with time. */
typedef struct {
    char system; /* 'G' GPS, 'E' Galileo, 'C' BeiDou or 'J' QZSS */
    unsigned prn; /* as RINEX numbers it: QZSS's PRN 193 is 1 */
    unsigned health; /* the system's own bits as last broadcast, packed as in RINEX */
    double tgd, tgd2; /* GPS and QZSS TGD; Galileo BGD E5a/E1 and E5b/E1; BeiDou TGD1 and TGD2 */
} ephemcast_satellite;

/* A prediction, never a measurement. */
typedef struct {
    ephemcast_vector position; /* of the antenna, Earth-fixed */
    ephemcast_vector velocity; /* of the centre of mass, Earth-fixed */
    double clock, clock_rate;  /* as a broadcast's polynomial gives them: no group delay, no relativistic term */
    double relativity;         /* the relativistic term, to add to the clock */
    double accuracy;           /* one sigma of range error */
} ephemcast_prediction;

/* Subframes 1 to 3 as integers, in the units of IS-GPS-200, tables 20-I and 20-III. */
typedef struct {
    uint32_t week; /* of toe, in full: the message carries it modulo 1024 */
    uint32_t codes_on_l2, l2p_flag, ura_index, health, iodc, iode, fit_flag, toc, toe, e, sqrt_a;
    int32_t tgd, af0, af1, af2;
    int32_t m0, delta_n, omega0, i0, omega, omega_dot, idot, cuc, cus, crc, crs, cic, cis;
} ephemcast_lnav;

/* Checks the seed that `size` bytes begin with. Padding may follow it. After a failure `seed` holds no satellite. */
ephemcast_status ephemcast_open(ephemcast_seed *seed, const uint8_t *bytes, size_t size);

/* Satellite `index`, which counts from 0. */
ephemcast_status ephemcast_describe(const ephemcast_seed *seed, unsigned index, ephemcast_satellite *satellite);

/* Puts a satellite's orbit at the seed's epoch. */
ephemcast_status ephemcast_begin(const ephemcast_seed *seed, char system, unsigned prn, ephemcast_orbit *orbit);

/* Integrates toward `time`, and returns EPHEMCAST_NOT_READY if `most_steps` did not get there. The first 117 steps
 * start the integrator and come in thirteens, so a call may then take up to 12 more. The result does not depend on
 * the slices. An orbit that is past `time` by more than it can look back begins again from the epoch. */
ephemcast_status ephemcast_advance(const ephemcast_seed *seed, ephemcast_orbit *orbit, double time,
                                   unsigned most_steps);

/* For the time that the orbit was advanced to, or up to EPHEMCAST_STEP before. */
ephemcast_status ephemcast_state(const ephemcast_seed *seed, const ephemcast_orbit *orbit, double time,
                                 ephemcast_prediction *prediction);

/* A set that is valid for two hours on either side of `toe`, from an orbit that was advanced to the first of them,
 * toe - 7200. The orbit stays there. */
ephemcast_status ephemcast_gps_set(const ephemcast_seed *seed, const ephemcast_orbit *orbit, double toe,
                                   ephemcast_lnav *set);

/* The set whose four hours begin five to ten minutes before the time that the orbit was advanced to. So states and
 * sets may be asked for in any order, and the orbit never has to go back. */
ephemcast_status ephemcast_current_set(const ephemcast_seed *seed, const ephemcast_orbit *orbit, ephemcast_lnav *set);

#ifdef __cplusplus
}
#endif

#endif
