/* What is assumed of the satellites and their broadcasts. No entry names a satellite, so none expires.
 *
 * The priors of the forces and the antenna are the rounded spread of the spacecraft that the Python catalogue has
 * learnt. The rest began as Python's tuned constants, and were adjusted on broadcasts from 2 March to 10 May 2026.
 * scripts/tuning/firmware searches for better ones.
 */

/* Radiation pressure that is estimated, in nm/s^2. The antenna's height stands in for the seed's `radial`. */
enum { D0, D_COS2, B0, B_COS, B_LAG, Y0, THRUST, FORCES };

enum { GPS_ORBIT, GALILEO_ORBIT, BEIDOU_ORBIT, INCLINED_ORBIT, STATIONARY_ORBIT, ORBIT_KINDS };

/* Sigmas are in metres and days, and a walk's is that after one day. */
typedef struct {
    double force[FORCES], force_sigma[FORCES], force_walk[FORCES];
    struct {
        double mean, sigma;
    } height;
    struct {
        double radial, other;
    } white; /* of the mean of an ephemeris's positions */
    struct {
        double along, drift, radial, eccentricity, plane, harmonic;
    } error; /* of an ephemeris's elements */
    struct {
        double drift, eccentricity, plane;
    } walk; /* what the forces miss */
    struct {
        double floor, growth, factor;
    } allowance; /* for what no covariance holds */
} orbit_tuning;

static const orbit_tuning ORBIT_TUNING[ORBIT_KINDS] = {
    [GPS_ORBIT] = {
        .force = {-98, 0, 0.3, 0, -0.4, 0, 0},
        .force_sigma = {14, 3, 0.6, 1.5, 0.2, 0.5, 0.02},
        .force_walk = {0.05, 0.05, 0.02, 0.05, 0.003, 0.005, 0.002},
        .height = {1.3, 0.5}, .white = {0.007, 0.08}, .error = {0.5, 2, 0.02, 0.12, 0.15, 0.02},
        .walk = {0.1, 0.05, 0.02}, .allowance = {0.3, 0.4, 1.1},
    },
    [GALILEO_ORBIT] = {
        .force = {-113, -10, -0.5, 1, -0.3, 0.6, 0},
        .force_sigma = {4, 5, 0.6, 3, 0.2, 0.3, 0.02},
        .force_walk = {0.05, 0.05, 0.02, 0.2, 0.003, 0.005, 0.002},
        .height = {0.8, 0.2}, .white = {0.02, 0.2}, .error = {0.2, 1, 0.04, 0.06, 0.3, 0.02},
        .walk = {0.1, 0.015, 0.05}, .allowance = {0.4, 0.3, 1.3},
    },
    [BEIDOU_ORBIT] = {
        .force = {-105, 0, 0, 0, -0.4, 0, 0},
        .force_sigma = {30, 2, 1.3, 1.5, 0.2, 0.2, 0.02},
        .force_walk = {0.05, 0.05, 0.02, 0.05, 0.003, 0.005, 0.004},
        .height = {1.1, 0.3}, .white = {0.02, 0.05}, .error = {0.5, 1, 0.1, 0.12, 0.4, 0.02},
        .walk = {0.1, 0.06, 0.05}, .allowance = {1, 0.6, 1.3},
    },
    [INCLINED_ORBIT] = {
        .force = {-110, 0, 0, 0, -0.3, 0, 0},
        .force_sigma = {20, 3, 1, 3, 0.3, 0.2, 0.1},
        .force_walk = {0.2, 0.1, 0.05, 0.1, 0.01, 0.02, 0.01},
        .height = {1.4, 1}, .white = {0.06, 0.3}, .error = {0.6, 2, 0.4, 0.3, 0.7, 0.05},
        .walk = {0.3, 0.24, 0.3}, .allowance = {1.5, 1, 1.3},
    },
    [STATIONARY_ORBIT] = {
        .force = {-105, 0, 0, 0, -0.5, 0, 0},
        .force_sigma = {20, 3, 1, 6, 1, 0.2, 0.3},
        .force_walk = {0.2, 0.1, 0.05, 0.1, 0.04, 0.02, 0.02},
        .height = {1.8, 1}, .white = {0.02, 0.1}, .error = {3, 3, 0.4, 0.4, 1, 0.05},
        .walk = {1, 0.4, 0.3}, .allowance = {3, 5, 1.3},
    },
};

/* Radians, and seconds of a day. */
static const struct {
    double mean, sigma, walk, pooled; /* the last is the sigma of what all satellites together show */
} ORIENTATION_TUNING[ORIENTATION_STATES] = {
    [POLE_X] = {0, 0.3 * ARCSEC, 1.5e-3 * ARCSEC, 1e-3 * ARCSEC},
    [POLE_Y] = {0, 0.3 * ARCSEC, 1.5e-3 * ARCSEC, 1e-3 * ARCSEC},
    [LONG_DAY] = {0.4e-3, 1e-3, 0.08e-3, 0.05e-3},
};

/* The kinds of clock, and the share of each system that has one. Metres and days. */
enum { CLOCK_KINDS = 7 };
static const struct {
    double phase_walk, frequency_walk, ageing_walk, ageing_sigma, shares[SYSTEMS];
} CLOCK_TUNING[CLOCK_KINDS] = {
    {0.08, 0.08, 0.002, 0.02, {0.01, 0.8, 0.4, 0.01}},    /* a maser */
    {1.3, 0.2, 0.004, 0.03, {0.09, 0.001, 0.001, 0.001}}, /* caesium */
    {0.2, 0.05, 0.0045, 0.45, {0.6, 0.05, 0.2, 0.6}},     /* rubidium: calm */
    {0.45, 0.2, 0.006, 0.3, {0.22, 0.03, 0.05, 0.2}},     /* noisy */
    {0.15, 0.4, 0.03, 0.75, {0.07, 0.08, 0.28, 0.15}},    /* wandering */
    {0.5, 1.5, 0.08, 8, {0.015, 0.03, 0.06, 0.04}},       /* poor */
    {10, 15, 2, 100, {0.005, 0.01, 0.01, 0.01}},          /* failing */
};

/* The errors of the control segment's own phase, frequency and ageing. */
static const struct {
    double phase, frequency, ageing;
} CLOCK_ERRORS[SYSTEMS] = {
    [GPS] = {0.3, 0.5, 0.07},
    [GALILEO] = {0.4, 2, 0},
    [BEIDOU] = {0.4, 6, 0},
    [QZSS] = {0.4, 4, 0},
};
