/* ephemcast: a receiver that assists itself. Compile ephemcast.c with -DEPHEMCAST_ASSIST to have these functions.
 *
 *     Hearing   ephemcast_recall, then ephemcast_decode, ephemcast_hear and ephemcast_work for what is received
 *     Seeding   ephemcast_make_seed and ephemcast_work write an ordinary seed
 *     Waking    ephemcast_plan and ephemcast_work_ahead while there is power, then ephemcast_wake and ephemcast_serve
 *     Fixing    ephemcast_pack_... give sets to a chip, and ephemcast_check_fix finds a prediction that is wrong
 */
#ifndef EPHEMCAST_ASSIST_H
#define EPHEMCAST_ASSIST_H

#include "ephemcast.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Bytes that outlast the power: flash, FRAM or a file. The functions return 0 on success. They may hold anything at
 * first. A write that is cut short may leave anything in its own bytes, but must leave all others alone. */
typedef struct {
    int (*read)(void *context, size_t offset, uint8_t *bytes, size_t size);
    int (*write)(void *context, size_t offset, const uint8_t *bytes, size_t size);
    void *context;
    size_t size;
} ephemcast_storage;

/* ---- Hearing and seeding ---------------------------------------------------------------------------------------- */

#define EPHEMCAST_STATE_VERSION 1
#define EPHEMCAST_SLOT_BYTES 960 /* every write to the state is one whole slot */
#define EPHEMCAST_MOST_SATELLITES 141
#define EPHEMCAST_STATE_BYTES(satellites) (((size_t)(satellites) + 1) * EPHEMCAST_SLOT_BYTES)
#define EPHEMCAST_SEED_BYTES(satellites) (348 + 82 * (size_t)(satellites))

/* A broadcast ephemeris, as the integers of its message, in its own system's units and with their signs extended. */
typedef struct {
    char system; /* 'G', 'E', 'C' or 'J' */
    unsigned prn; /* as RINEX numbers it */

    /* The week, the issues and the fit flag are not used. For Galileo, give I/NAV: `ura_index` is SISA, `tgd` is BGD
     * E5a/E1, and `health` is packed as in RINEX. For BeiDou, give D1 or D2: `tgd` is TGD1, and `health` is SatH1. */
    ephemcast_lnav set;
    int32_t tgd2; /* Galileo's BGD E5b/E1, or BeiDou's TGD2 */
} ephemcast_ephemeris;

/* The subframes that one tracking channel has so far. All of it is private. Begin with zeros. */
typedef struct {
    uint8_t bodies[3][24];
    uint32_t ends[3];
    unsigned prn, held;
    char system;
} ephemcast_channel;

/* Working memory, all private. Nothing in it needs to outlast the power. */
typedef struct {
    double memory[1400];
} ephemcast_assistant;

/* A satellite of the state. */
typedef struct {
    char system;
    unsigned prn;
    double heard;            /* when it last said something new */
    ephemcast_status status; /* EPHEMCAST_OK, or why a seed leaves it out */
} ephemcast_standing;

/* Takes a GPS or QZSS subframe: ten words of 30 bits with their parity, as sent in either polarity, or each turned
 * upright as by u-blox. Returns EPHEMCAST_OK when that completes `ephemeris`, and EPHEMCAST_NOT_READY until then. */
ephemcast_status ephemcast_decode(ephemcast_channel *channel, char system, unsigned prn, const uint32_t words[10],
                                  ephemcast_ephemeris *ephemeris);

/* Opens the state in `storage`, which is empty if nothing there is a whole slot. `leap_seconds` is GPS time less UTC,
 * 18 since 2017. It places the Sun and the Moon, and an error of a second or two does little harm. */
ephemcast_status ephemcast_recall(ephemcast_assistant *assistant, const ephemcast_storage *storage, int leap_seconds);

/* Learns from an ephemeris that is on the air at `now`. A repeated one costs little and writes nothing. Returns
 * EPHEMCAST_NOT_READY if ephemcast_work must go on with it. The outcome is EPHEMCAST_OK, the reason why the satellite
 * is now left out, or a failure that has changed nothing. */
ephemcast_status ephemcast_hear(ephemcast_assistant *assistant, const ephemcast_ephemeris *ephemeris, double now);

/* Begins a seed that serves from `now` for 1 to 15 `days`, and returns EPHEMCAST_NOT_READY. When ephemcast_work gives
 * EPHEMCAST_OK, `bytes` hold it and `*size` is its length. Both must stay in place until then. */
ephemcast_status ephemcast_make_seed(ephemcast_assistant *assistant, double now, unsigned days, uint8_t *bytes,
                                     size_t capacity, size_t *size);

/* Does one slice of what was begun. Returns EPHEMCAST_NOT_READY while more remains, and then the outcome. */
ephemcast_status ephemcast_work(ephemcast_assistant *assistant);

/* Satellite `index` of the state, which counts from 0, as a seed that is made at `now` would judge it. */
ephemcast_status ephemcast_review(ephemcast_assistant *assistant, unsigned index, double now,
                                  ephemcast_standing *standing);

/* ---- Waking ----------------------------------------------------------------------------------------------------- */

#define EPHEMCAST_WAYPOINT_BYTES 32 /* every write while working ahead is one waypoint, in rising order */

typedef struct {
    unsigned hours; /* between waypoints: the fewest that the storage allows, and 0 if it holds none */

    /* The rest is private. */
    const ephemcast_seed *seed;
    ephemcast_storage storage;
    unsigned waypoints, ahead_index, ahead_waypoint;
    int is_serving;
    double now;
    ephemcast_orbit ahead, serving;
    uint8_t ranks[256];
} ephemcast_planner;

/* A satellite that is ready, for ephemcast_state, ephemcast_current_set and, as time passes, ephemcast_advance. */
typedef struct {
    ephemcast_satellite satellite;
    int elevation; /* in degrees, to a few */
    ephemcast_orbit orbit;
} ephemcast_ready;

/* Joins an opened seed, which must stay in place, with storage for its waypoints. That may be NULL. Waypoints that
 * the storage holds of this seed are used, and any others are not. */
ephemcast_status ephemcast_plan(ephemcast_planner *planner, const ephemcast_seed *seed,
                                const ephemcast_storage *storage);

/* Integrates every satellite to the seed's expiry, and stores waypoints. Returns EPHEMCAST_NOT_READY if `most_steps`
 * did not finish that. After a power cut it goes on from the satellite that it had reached. */
ephemcast_status ephemcast_work_ahead(ephemcast_planner *planner, unsigned most_steps);

/* Ranks the satellites by their elevation at `now`, from an Earth-fixed `place` that may be a few hundred kilometres
 * out. With NULL they keep the seed's order, and all count as overhead. None that is withdrawn is served. */
ephemcast_status ephemcast_wake(ephemcast_planner *planner, double now, const ephemcast_vector *place);

/* Brings the highest satellite that has not been served to the time of waking. Returns EPHEMCAST_NOT_READY if
 * `most_steps` did not get there, and EPHEMCAST_NO_SATELLITE when none is left. Starting one takes 70 steps at once. */
ephemcast_status ephemcast_serve(ephemcast_planner *planner, unsigned most_steps, ephemcast_ready *ready);

/* ---- Fixing ----------------------------------------------------------------------------------------------------- */

#define EPHEMCAST_UBX_TIME_BYTES 32
#define EPHEMCAST_UBX_SET_BYTES 76

/* Subframes 1 to 3 of the frame that is under way at `time`, as the 30-bit words that a satellite sends. */
ephemcast_status ephemcast_pack_subframes(const ephemcast_lnav *set, double time, uint32_t words[3][10]);

/* UBX-MGA-INI-TIME_UTC, which must come before the sets. `accuracy` is the most seconds by which `time` may be out. */
ephemcast_status ephemcast_pack_ubx_time(double time, int leap_seconds, double accuracy,
                                         uint8_t bytes[EPHEMCAST_UBX_TIME_BYTES]);

/* UBX-MGA-GPS-EPH. */
ephemcast_status ephemcast_pack_ubx_set(unsigned prn, const ephemcast_lnav *set,
                                        uint8_t bytes[EPHEMCAST_UBX_SET_BYTES]);

/* One pseudorange of a fix. */
typedef struct {
    ephemcast_vector direction; /* the unit vector from the receiver to the satellite */
    double residual;            /* the measured range less the modelled one, at the fix */
    double sigma;               /* the prediction's accuracy and the measurement's, added in quadrature */
    char system;                /* each has a clock offset of its own */
    int is_excluded;            /* set for a faulty range, and left so */
} ephemcast_range;

/* Tests whether the ranges agree, and excludes those that are clearly to blame. After EPHEMCAST_OK the rest agree,
 * and `shift` is what to add to the position for the fix that they give. */
ephemcast_status ephemcast_check_fix(ephemcast_range *ranges, unsigned count, ephemcast_vector *shift);

#ifdef __cplusplus
}
#endif

#endif
