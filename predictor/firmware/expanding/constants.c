/* What every part shares. */

#define PI 3.14159265358979323846
#define LIGHT_SPEED 299792458.0
#define GM_EARTH 3.986004415e14
#define GM_SUN 1.32712440041e20
#define GM_MOON 4.9028000662e12
#define EARTH_RADIUS 6378136.3
#define EARTH_RATE 7.292115146706979e-5
#define DAY 86400.0
#define WEEK 604800.0
#define STEP ((double)EPHEMCAST_STEP)
#define HISTORY EPHEMCAST_HISTORY

/* An 8-bit or 16-bit compiler may have a double of 32 bits, which is kilometres too coarse. */
typedef char double_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];

/* It reorders sums and assumes that nothing is NaN, which spoils both the integration and the checks of it. */
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "ephemcast must not be compiled with -ffast-math, -ffinite-math-only or -Ofast"
#endif
