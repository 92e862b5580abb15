/* ephemcast: predicted GNSS orbits and clocks from a seed. ephemcast.h describes the interface.
 *
 * A seed is fitted through exactly this model, so no force may be changed or left out. Those that are large are
 * computed in double precision, and the rest in single, which a Cortex-M4F has in hardware.
 *
 * In order: vectors, the seed's bits, the Sun, Moon and Earth, gravitation, radiation pressure, the integrator,
 * states, and GPS broadcast sets. "M&G" is Montenbruck and Gill, Satellite Orbits (2000).
 */
#include "ephemcast.h"

#include <math.h>

#define PI 3.14159265358979323846
#define LIGHT_SPEED 299792458.0
#define GM_EARTH 3.986004415e14
#define GM_SUN 1.32712440041e20
#define GM_MOON 4.9028000662e12
#define EARTH_RADIUS 6378136.3
#define EARTH_RATE 7.292115146706979e-5
#define STEP ((double)EPHEMCAST_STEP)
#define HISTORY EPHEMCAST_HISTORY

/* An 8-bit or 16-bit compiler may have a double of 32 bits, which is kilometres too coarse. */
typedef char double_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];

/* ---- Vectors ---------------------------------------------------------------------------------------------------- */

typedef ephemcast_vector vec;
typedef ephemcast_float_vector fvec;

static vec scaled(double k, vec a) { return (vec){k * a.x, k * a.y, k * a.z}; }
static vec plus(vec a, vec b) { return (vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static vec minus(vec a, vec b) { return (vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static vec plus_scaled(vec a, double k, vec b) { return plus(a, scaled(k, b)); }
static double dot(vec a, vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static vec cross(vec a, vec b) { return (vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
static vec widened(fvec a) { return (vec){(double)a.x, (double)a.y, (double)a.z}; }

static fvec narrowed(vec a) { return (fvec){(float)a.x, (float)a.y, (float)a.z}; }
static fvec fscaled(float k, fvec a) { return (fvec){k * a.x, k * a.y, k * a.z}; }
static fvec fplus_scaled(fvec a, float k, fvec b) { return (fvec){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
static fvec fminus(fvec a, fvec b) { return (fvec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static float fdot(fvec a, fvec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static float flength(fvec a) { return sqrtf(fdot(a, a)); }
static fvec funit(fvec a) { return fscaled(1 / flength(a), a); }

static fvec fcross(fvec a, fvec b)
{
    return (fvec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

/* Two steps of Newton's method from single precision cost less than a root and a division in software. */
static double inverse_length(vec a)
{
    const double squared = dot(a, a), half = 0.5 * squared;
    double inverse = (double)(1 / sqrtf((float)squared));
    inverse *= 1.5 - half * inverse * inverse;
    return inverse * (1.5 - half * inverse * inverse);
}

static vec unit(vec a) { return scaled(inverse_length(a), a); }

/* ---- The seed's bits -------------------------------------------------------------------------------------------- */

enum { SUN_TERMS = 6, MOON_TERMS = 14, ANGLE_TERMS = 10, TERM_BYTES = 3, KNOTS = 6 };

/* Offsets and sizes in bytes. */
enum {
    MAGIC_AT = 0,
    VERSION_AT = 4,
    SUN_AT = 14,
    MOON_AT = SUN_AT + 3 * SUN_TERMS * TERM_BYTES,
    ANGLES_AT = MOON_AT + 3 * MOON_TERMS * TERM_BYTES,
    SATELLITES_AT = ANGLES_AT + 5 * ANGLE_TERMS * TERM_BYTES,
    SATELLITE_BYTES = 82,
    CHECK_BYTES = 4
};

#define MAGIC 0x89455048u
#define GRID 7200.0 /* seconds: of the epoch, and of the knots of the accuracy */
#define LONGEST_SPAN (15 * 86400.0)

/* Radiation pressure in nm/s^2, and the sine of the Sun's elevation under which the attitude is orbit-normal. */
typedef struct {
    float d0, d_cos2, b0, b_cos, b_lag, y0, radial, along, normal_below;
} radiation_model;

typedef struct {
    ephemcast_satellite satellite;
    vec position, velocity;
    double af0, af1, af2;
    radiation_model radiation;
    float antenna_side, antenna_height;
    uint16_t codes, l2p_flag;
    uint8_t intervals[KNOTS], accuracies[KNOTS];
} satellite_record;

typedef struct {
    const uint8_t *bytes;
    unsigned bit;
} bit_reader;

static uint64_t take(bit_reader *reader, unsigned width)
{
    const unsigned end = reader->bit + width;
    uint64_t value = 0;
    for (unsigned byte = reader->bit / 8; 8 * byte < end; byte++)
        value = value << 8 | reader->bytes[byte];
    reader->bit = end;
    return value >> (8 - end % 8) % 8 & (((uint64_t)1 << width) - 1);
}

static double take_signed(bit_reader *reader, unsigned width, double scale)
{
    const uint64_t sign = (uint64_t)1 << (width - 1);
    return scale * (double)((int64_t)(take(reader, width) ^ sign) - (int64_t)sign);
}

static vec take_vector(bit_reader *reader, unsigned width, double scale)
{
    const double x = take_signed(reader, width, scale);
    const double y = take_signed(reader, width, scale);
    const double z = take_signed(reader, width, scale);
    return (vec){x, y, z};
}

static float take_radiation(bit_reader *reader) { return (float)take_signed(reader, 22, 0x1p-12); }

static uint32_t word_at(const uint8_t *bytes)
{
    bit_reader reader = {bytes, 0};
    return (uint32_t)take(&reader, 32);
}

/* The CRC-32 of zlib and Ethernet. */
static uint32_t crc32_of(const uint8_t *bytes, size_t size)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t k = 0; k < size; k++) {
        crc ^= bytes[k];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return ~crc;
}

/* Leaves the reader at the satellite's position. */
static bit_reader read_satellite(const ephemcast_seed *seed, unsigned index, satellite_record *record)
{
    static const double group_delay_steps[] = {0x1p-31, 0x1p-32, 1e-10, 0x1p-31};
    bit_reader reader = {seed->bytes + SATELLITES_AT + (size_t)index * SATELLITE_BYTES, 0};
    const unsigned system = (unsigned)take(&reader, 2);
    record->satellite.system = "GECJ"[system];
    record->satellite.prn = (unsigned)take(&reader, 6);
    record->satellite.health = (unsigned)take(&reader, 9);
    record->codes = (uint16_t)take(&reader, 10);
    record->l2p_flag = (uint16_t)take(&reader, 1);
    record->satellite.tgd = take_signed(&reader, 10, group_delay_steps[system]);
    record->satellite.tgd2 = take_signed(&reader, 10, group_delay_steps[system]);
    return reader;
}

static void read_record(const ephemcast_seed *seed, unsigned index, satellite_record *record)
{
    bit_reader reader = read_satellite(seed, index, record);
    record->position = take_vector(&reader, 32, 0x1p-5);
    record->velocity = take_vector(&reader, 38, 0x1p-24);
    record->radiation.d0 = take_radiation(&reader);
    record->radiation.d_cos2 = take_radiation(&reader);
    record->radiation.b0 = take_radiation(&reader);
    record->radiation.b_cos = take_radiation(&reader);
    record->radiation.b_lag = take_radiation(&reader);
    record->radiation.y0 = take_radiation(&reader);
    record->radiation.radial = take_radiation(&reader);
    record->radiation.along = take_radiation(&reader);
    const double normal_below = 0x1p-10 * (double)take(&reader, 11);
    record->radiation.normal_below = normal_below > 0 ? (float)sin(normal_below) : -1.0f;
    record->antenna_side = (float)take_signed(&reader, 10, 0x1p-8);
    record->antenna_height = (float)take_signed(&reader, 12, 0x1p-8);
    record->af0 = take_signed(&reader, 32, 0x1p-34);
    record->af1 = take_signed(&reader, 32, 0x1p-54);
    record->af2 = take_signed(&reader, 29, 0x1p-74);
    for (int knot = 0; knot < KNOTS; knot++) {
        record->intervals[knot] = (uint8_t)take(&reader, 8);
        record->accuracies[knot] = (uint8_t)take(&reader, 8);
    }
}

/* ---- The Sun, the Moon and the Earth's rotation ----------------------------------------------------------------- */

/* Here and below, `age` is seconds from the seed's epoch. */
static void set_chebyshev(const ephemcast_seed *seed, double age, double polynomials[MOON_TERMS])
{
    const double x = 2 * age / (seed->expiry - seed->epoch) - 1, twice = 2 * x;
    polynomials[0] = 1;
    polynomials[1] = x;
    for (int k = 2; k < MOON_TERMS; k++)
        polynomials[k] = twice * polynomials[k - 1] - polynomials[k - 2];
}

/* One component of the series at `first`, in its field's steps. */
static double series(const uint8_t *first, int terms, int component, const double *polynomials)
{
    const uint8_t *term = first + component * terms * TERM_BYTES;
    double sum = 0;
    for (int k = 0; k < terms; k++, term += TERM_BYTES) {
        const int32_t count = (int32_t)term[0] << 16 | (int32_t)term[1] << 8 | term[2];
        sum += ((count ^ 0x800000) - 0x800000) * polynomials[k];
    }
    return sum;
}

static vec vector_series(const uint8_t *first, int terms, const double *polynomials)
{
    const double x = series(first, terms, 0, polynomials);
    const double y = series(first, terms, 1, polynomials);
    const double z = series(first, terms, 2, polynomials);
    return (vec){x, y, z};
}

/* What all satellites share at one time. The angles are so small that their squares do not count. */
typedef struct {
    vec sun, moon;
    double axis_x, axis_y;     /* of the Earth's spin, in the inertial frame */
    double cos_turn, sin_turn; /* about it */
    double pole_x, pole_y;
} environment;

static void set_environment(const ephemcast_seed *seed, double age, environment *now)
{
    const uint8_t *angles = seed->bytes + ANGLES_AT;
    double polynomials[MOON_TERMS];
    set_chebyshev(seed, age, polynomials);
    now->sun = scaled(0x1p15, vector_series(seed->bytes + SUN_AT, SUN_TERMS, polynomials));
    now->moon = scaled(0x1p6, vector_series(seed->bytes + MOON_AT, MOON_TERMS, polynomials));
    now->axis_x = 0x1p-34 * series(angles, ANGLE_TERMS, 0, polynomials);
    now->axis_y = 0x1p-34 * series(angles, ANGLE_TERMS, 1, polynomials);
    const double turn = EARTH_RATE * age + 0x1p-34 * series(angles, ANGLE_TERMS, 2, polynomials);
    now->cos_turn = cos(turn);
    now->sin_turn = sin(turn);
    now->pole_x = 0x1p-34 * series(angles, ANGLE_TERMS, 3, polynomials);
    now->pole_y = 0x1p-34 * series(angles, ANGLE_TERMS, 4, polynomials);
}

/* Into the frame whose z axis is (x, y, 1). */
static vec tilted(vec a, double x, double y) { return (vec){a.x - x * a.z, a.y - y * a.z, a.z + x * a.x + y * a.y}; }

static vec turned(vec a, double cosine, double sine)
{
    return (vec){cosine * a.x + sine * a.y, cosine * a.y - sine * a.x, a.z};
}

static vec to_earth_fixed(const environment *now, vec a)
{
    a = tilted(a, now->axis_x, now->axis_y);
    a = turned(a, now->cos_turn, now->sin_turn);
    return tilted(a, -now->pole_x, now->pole_y);
}

static vec to_inertial(const environment *now, vec a)
{
    a = tilted(a, now->pole_x, -now->pole_y);
    a = turned(a, now->cos_turn, -now->sin_turn);
    return tilted(a, -now->axis_x, -now->axis_y);
}

/* ---- Gravitation ------------------------------------------------------------------------------------------------ */

/* EGM2008 (Pavlis, Holmes, Kenyon and Factor, 2008; NGA), tide-free and not normalised. */
#define J2 1.0826261738522227e-3
enum { DEGREE = 6 };
static const struct {
    uint8_t n, m;
    float c, s;
} STOKES[] = {
    {2, 1, -2.66739475e-10f, 1.78727065e-09f},
    {2, 2, 1.57461533e-06f, -9.03872789e-07f},
    {3, 0, 2.53241052e-06f, 0.00000000e+00f},
    {3, 1, 2.19314963e-06f, 2.68087089e-07f},
    {3, 2, 3.09043900e-07f, -2.11430621e-07f},
    {3, 3, 1.00583513e-07f, 1.97221582e-07f},
    {4, 0, 1.61989760e-06f, 0.00000000e+00f},
    {4, 1, -5.08643560e-07f, -4.49265432e-07f},
    {4, 2, 7.83745457e-08f, 1.48135037e-07f},
    {4, 3, 5.92150178e-08f, -1.20094613e-08f},
    {4, 4, -3.98320425e-09f, 6.52467287e-09f},
    {5, 0, 2.27753591e-07f, 0.00000000e+00f},
    {5, 1, -5.38824900e-08f, -8.08134749e-08f},
    {5, 2, 1.05528867e-07f, -5.23297730e-08f},
    {5, 3, -1.49264877e-08f, -7.10091727e-09f},
    {5, 4, -2.29951140e-09f, 3.87811504e-10f},
    {5, 5, 4.30428042e-10f, -1.64817193e-09f},
    {6, 0, -5.40666576e-07f, 0.00000000e+00f},
    {6, 1, -5.97343298e-08f, 2.08597341e-08f},
    {6, 2, 6.05208461e-09f, -4.65006396e-08f},
    {6, 3, 1.18691485e-09f, 1.85610014e-10f},
    {6, 4, -3.25640750e-10f, -1.78456879e-09f},
    {6, 5, -2.15620819e-10f, -4.32985146e-10f},
    {6, 6, 2.20647849e-12f, -5.53052835e-11f},
};

/* The field without its central term and J2, Earth-fixed, by Cunningham's recursion (M&G 3.2.4 and 3.2.5). */
static fvec harmonics(fvec position)
{
    const float radius = (float)EARTH_RADIUS, scale = radius / fdot(position, position), rho2 = scale * radius;
    const fvec p = fscaled(scale, position);
    float v[DEGREE + 2][DEGREE + 2], w[DEGREE + 2][DEGREE + 2];
    for (int m = 0; m <= DEGREE + 1; m++) {
        const float rise = (float)(2 * m - 1);
        v[m][m] = m ? rise * (p.x * v[m - 1][m - 1] - p.y * w[m - 1][m - 1]) : sqrtf(rho2);
        w[m][m] = m ? rise * (p.x * w[m - 1][m - 1] + p.y * v[m - 1][m - 1]) : 0;
        for (int n = m + 1; n <= DEGREE + 1; n++) {
            const float last = (float)(2 * n - 1) * p.z / (float)(n - m);
            const float older = (float)(n + m - 1) * rho2 / (float)(n - m);
            v[n][m] = last * v[n - 1][m] - (n > m + 1 ? older * v[n - 2][m] : 0);
            w[n][m] = last * w[n - 1][m] - (n > m + 1 ? older * w[n - 2][m] : 0);
        }
    }

    fvec sum = {0, 0, 0};
    for (size_t k = 0; k < sizeof STOKES / sizeof *STOKES; k++) {
        const int n = STOKES[k].n, m = STOKES[k].m;
        const float c = STOKES[k].c, s = STOKES[k].s, *vn = v[n + 1], *wn = w[n + 1];
        if (m == 0) {
            sum.x -= c * vn[1];
            sum.y -= c * wn[1];
        } else {
            const float down = (float)((n - m + 2) * (n - m + 1));
            sum.x += (down * (c * vn[m - 1] + s * wn[m - 1]) - c * vn[m + 1] - s * wn[m + 1]) / 2;
            sum.y += (down * (s * vn[m - 1] - c * wn[m - 1]) - c * wn[m + 1] + s * vn[m + 1]) / 2;
        }
        sum.z -= (float)(n - m + 1) * (c * vn[m] + s * wn[m]);
    }
    return fscaled((float)(GM_EARTH / (EARTH_RADIUS * EARTH_RADIUS)), sum);
}

/* The field without its central term, Earth-fixed. `inverse` is one over the radius. */
static vec flattening_and_harmonics(vec position, double inverse)
{
    const double inverse2 = inverse * inverse;
    const double size = -1.5 * J2 * GM_EARTH * EARTH_RADIUS * EARTH_RADIUS * inverse2 * inverse2 * inverse;
    vec sum = scaled(size * (1 - 5 * position.z * position.z * inverse2), position);
    sum.z += 2 * size * position.z;
    return plus(sum, widened(harmonics(narrowed(position))));
}

/* A body's pull on the satellite, less its pull on the Earth (M&G 3.3.1). */
static vec third_body(vec position, vec body, double gm)
{
    const vec apart = minus(body, position);
    const double near = inverse_length(apart), far = inverse_length(body);
    return plus_scaled(scaled(gm * near * near * near, apart), -gm * far * far * far, body);
}

/* The pull of the bulge that a body raises in the solid Earth, with a Love number of 0.3 (IERS Conventions, 6.2). */
static fvec solid_tide(fvec position, fvec body, float gm)
{
    const float near = (float)EARTH_RADIUS / flength(position), distance = flength(body);
    const float at_surface = gm / (distance * distance) * ((float)EARTH_RADIUS / distance);
    const float size = 1.5f * 0.3f * at_surface * near * near * near * near;
    const fvec up = funit(position), toward = funit(body);
    const float cosine = fdot(up, toward);
    return fplus_scaled(fscaled(size * (1 - 5 * cosine * cosine), up), 2 * size * cosine, toward);
}

/* The Schwarzschild term (IERS Conventions 2010, equation 10.12). */
static fvec relativity(fvec position, fvec velocity)
{
    const float inverse = 1 / flength(position);
    const float size = (float)(GM_EARTH / (LIGHT_SPEED * LIGHT_SPEED)) * inverse * inverse * inverse;
    const float radial = 4 * (float)GM_EARTH * inverse - fdot(velocity, velocity);
    return fplus_scaled(fscaled(size * radial, position), 4 * size * fdot(position, velocity), velocity);
}

static vec gravitation(const environment *now, vec position, vec velocity)
{
    const fvec r = narrowed(position);
    fvec tiny = relativity(r, narrowed(velocity));
    tiny = fplus_scaled(tiny, 1, solid_tide(r, narrowed(now->sun), (float)GM_SUN));
    tiny = fplus_scaled(tiny, 1, solid_tide(r, narrowed(now->moon), (float)GM_MOON));

    const double inverse = inverse_length(position);
    vec sum = to_inertial(now, flattening_and_harmonics(to_earth_fixed(now, position), inverse));
    sum = plus(sum, widened(tiny));
    sum = plus(sum, third_body(position, now->sun, GM_SUN));
    sum = plus(sum, third_body(position, now->moon, GM_MOON));
    return plus_scaled(sum, -GM_EARTH * inverse * inverse * inverse, position);
}

/* ---- Radiation pressure ----------------------------------------------------------------------------------------- */

#define SUN_RADIUS 6.957e8f
#define MOON_RADIUS 1.7374e6f
#define ASTRONOMICAL_UNIT 1.495978707e11f
#define POLAR_STRETCH (1 / (1 - 1 / 298.257f)) /* along z, which makes the Earth a sphere */
#define SUN_ANGLE 0.0049f                      /* a little over the Sun's largest apparent radius */
#define YAW_TURN 0.06f                         /* radians of orbit: half of a turn at noon or midnight */
enum { LIGHT_SAMPLES = 60 };                   /* to a step */
enum { BEFORE, AFTER };                        /* the steps on either side of a node */
enum { STEADY, SWITCHED };                     /* the parts of radiation pressure: shadows switch the second */

/* The sine of the angle from a body's limb out to the Sun's centre. Both are seen from the satellite. */
static float limb_gap(fvec sun, fvec body, float radius)
{
    const fvec sunward = funit(sun);
    const float squared = fdot(body, body), along = fdot(sunward, body), across = flength(fcross(sunward, body));
    return along > 0 ? (across * sqrtf(fabsf(squared - radius * radius)) - along * radius) / squared : 1;
}

/* The share of the Sun's disc that a body leaves visible, from the overlap of two discs (M&G 3.4.2). */
static float unhidden(fvec sun, fvec body, float radius)
{
    const float gap = limb_gap(sun, body, radius);
    if (fabsf(gap) > SUN_ANGLE)
        return gap > 0 ? 1.0f : 0.0f;
    const float a = SUN_RADIUS / flength(sun), b = asinf(radius / flength(body)), c = b + gap;
    if (gap >= a)
        return 1;
    if (c <= fabsf(a - b))
        return b < a ? 1 - b * b / (a * a) : 0;
    const float chord = (gap * (b + c) + a * a) / (2 * c);
    const float height = sqrtf(fabsf(a * a - chord * chord));
    const float hidden = a * a * atan2f(height, chord) + b * b * atan2f(height, c - chord) - c * height;
    return 1 - hidden / ((float)PI * a * a);
}

typedef struct {
    fvec position, velocity;
} motion;

/* Sunlight `dt` seconds later, the orbit following its f and g series. */
static float light_at(const motion *satellite, const motion *sun, const motion *moon, float dt)
{
    const fvec r = satellite->position, v = satellite->velocity;
    const float inverse2 = 1 / fdot(r, r), bend = (float)GM_EARTH * inverse2 * sqrtf(inverse2) * dt * dt;
    const float f_less_one = -bend / 2 * (1 - fdot(r, v) * inverse2 * dt), g = dt * (1 - bend / 6);
    const fvec then = fplus_scaled(r, 1, fplus_scaled(fscaled(f_less_one, r), g, v));
    const fvec to_sun = fminus(fplus_scaled(sun->position, dt, sun->velocity), then);
    const fvec to_moon = fminus(fplus_scaled(moon->position, dt, moon->velocity), then);
    const fvec stretched_sun = {to_sun.x, to_sun.y, to_sun.z * POLAR_STRETCH};
    const fvec stretched_earth = {-then.x, -then.y, -then.z * POLAR_STRETCH};
    return unhidden(stretched_sun, stretched_earth, (float)EARTH_RADIUS) * unhidden(to_sun, to_moon, MOON_RADIUS);
}

/* The mean sunlight over the steps before and after a node, weighted by the triangle that peaks at it. */
static void set_light(const ephemcast_seed *seed, double age, const environment *now, const motion *satellite,
                      float light[2])
{
    motion sun = {narrowed(now->sun), {0, 0, 0}}, moon = {narrowed(now->moon), {0, 0, 0}};
    const fvec r = satellite->position, to_sun = fminus(sun.position, r);
    const float sweep = 1.1f * (float)STEP * flength(satellite->velocity) / flength(r);
    const float earth_gap = limb_gap(to_sun, fscaled(-1, r), (float)EARTH_RADIUS);
    const float moon_gap = limb_gap(to_sun, fminus(moon.position, r), MOON_RADIUS);
    light[BEFORE] = light[AFTER] = earth_gap > 0 ? 1.0f : 0.0f;
    if (fabsf(earth_gap) - sweep >= SUN_ANGLE && moon_gap - 0.2f * sweep >= SUN_ANGLE)
        return;

    for (int sign = -1; sign <= 1; sign += 2) {
        environment then;
        set_environment(seed, age + sign * STEP, &then);
        sun.velocity = fplus_scaled(sun.velocity, (float)sign / (float)(2 * STEP), narrowed(minus(then.sun, now->sun)));
        moon.velocity =
            fplus_scaled(moon.velocity, (float)sign / (float)(2 * STEP), narrowed(minus(then.moon, now->moon)));
    }
    for (int side = BEFORE; side <= AFTER; side++) {
        float total = 0;
        for (int sample = 0; sample < LIGHT_SAMPLES; sample++) {
            const float from_end = (float)(LIGHT_SAMPLES - sample) - 0.5f;
            const float dt = ((float)sample + 0.5f) * (float)(STEP / LIGHT_SAMPLES);
            total += from_end * light_at(satellite, &sun, &moon, side == AFTER ? dt : -dt);
        }
        light[side] = 2 * total / (LIGHT_SAMPLES * LIGHT_SAMPLES);
    }
}

/* In ECOM's frame (Beutler et al., 1994): D points at the Sun, Y along the solar panels' axis, and B = D x Y. */
static void set_radiation(const radiation_model *p, const motion *satellite, fvec sun, fvec parts[2])
{
    const fvec to_sun = fminus(sun, satellite->position), d = funit(to_sun), up = funit(satellite->position);
    const fvec normal = funit(fcross(up, satellite->velocity)), along = fcross(normal, up);
    const float cosine = fdot(d, up), sin_beta = fdot(d, normal);

    const float below = 0.5f + (p->normal_below - fabsf(sin_beta)) * 100;
    const float orbit_normal = below < 0 ? 0 : below > 1 ? 1 : below;
    const float steered = (1 - orbit_normal) / sqrtf(1 - cosine * cosine + YAW_TURN * YAW_TURN);
    const fvec y = fplus_scaled(fscaled(steered, fcross(d, up)), orbit_normal, normal);

    const float facing = 1 - orbit_normal * (1 - sqrtf(fabsf(1 - sin_beta * sin_beta)));
    const float in_d = p->d0 * facing + p->d_cos2 * (2 * cosine * cosine - 1);
    const float in_b = p->b0 + p->b_cos * cosine + p->b_lag * fdot(d, along);
    const float flux = ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / fdot(to_sun, to_sun);
    const fvec steady = fplus_scaled(fplus_scaled(fscaled(p->y0, y), p->radial, up), p->along, along);
    parts[STEADY] = fscaled(1e-9f, steady);
    parts[SWITCHED] = fscaled(1e-9f * flux, fplus_scaled(fscaled(in_d, d), in_b, fcross(d, y)));
}

/* ---- The integrator ---------------------------------------------------------------------------------------------
 *
 * Stoermer's method in backward differences (Hairer, Noersett and Wanner, Solving Ordinary Differential Equations I,
 * III.10). Radiation pressure, which shadows switch, is an impulse at each node.
 */

enum { SWEEPS = 9 };      /* of the fixed-point iteration that finds the first HISTORY accelerations */
enum { DENSE_TERMS = 6 }; /* differences that count between nodes */
#define LOWEST_RADIUS 1e7
#define HIGHEST_RADIUS 6e7

/* The single and double integrals from 0 to s of Newton's backward polynomials, s (s + 1) ... (s + j - 1) / j!. */
static void set_integrals(double s, int terms, double *once, double *twice)
{
    double powers[HISTORY] = {1}; /* the polynomial's coefficients, without the factorial */
    double factorial = 1;
    for (int j = 0; j < terms; j++) {
        double single_sum = 0, double_sum = 0;
        for (int k = j; k >= 0; k--) {
            if (j)
                powers[k] = (j - 1) * powers[k] + (k ? powers[k - 1] : 0);
            single_sum = single_sum * s + powers[k] / (k + 1);
            double_sum = double_sum * s + powers[k] / ((k + 1) * (k + 2));
        }
        once[j] = single_sum * s / factorial;
        twice[j] = double_sum * s * s / factorial;
        factorial *= j + 1;
    }
}

/* `kick` changes the mean velocity from one step to the next. `lead` adds what the velocity at the end has over it. */
static void set_weights(ephemcast_seed *seed)
{
    double once[HISTORY], twice[HISTORY];
    set_integrals(-1, HISTORY, once, seed->kick);
    set_integrals(1, HISTORY, once, twice);
    for (int j = 0; j < HISTORY; j++) {
        seed->kick[j] += twice[j];
        seed->lead[j] = once[j] - twice[j];
    }
}

static vec weighted(const double *weights, const vec *differences, int terms)
{
    vec sum = {0, 0, 0};
    for (int j = terms - 1; j >= 0; j--)
        sum = plus_scaled(sum, weights[j], differences[j]);
    return sum;
}

static void remember(vec *differences, vec acceleration)
{
    for (int j = 0; j < HISTORY; j++) {
        const vec older = differences[j];
        differences[j] = acceleration;
        acceleration = minus(acceleration, older);
    }
}

/* These two move the differences by one node along the polynomial that they describe. */
static void shift_forward(vec *differences)
{
    for (int j = HISTORY - 2; j >= 0; j--)
        differences[j] = plus(differences[j], differences[j + 1]);
}

static void shift_back(vec *differences)
{
    for (int j = 0; j < HISTORY - 1; j++)
        differences[j] = minus(differences[j], differences[j + 1]);
}

/* The impulse of radiation pressure at the orbit's node, as an acceleration over one step. */
static void set_impulse(ephemcast_orbit *orbit, const fvec parts[2], const float light[2])
{
    const int32_t node = orbit->node;
    const fvec none = {0, 0, 0};
    orbit->srp_before = node ? fplus_scaled(parts[STEADY], light[BEFORE], parts[SWITCHED]) : none;
    const fvec srp_after = fplus_scaled(parts[STEADY], light[AFTER], parts[SWITCHED]);
    fvec kick = fscaled(0.5f, fplus_scaled(orbit->srp_before, 1, srp_after));

    /* A force that turns with the orbit is not quite its own average over a step. Add the difference, a step late. */
    for (int part = STEADY; part <= SWITCHED; part++) {
        const float before = part == SWITCHED ? orbit->last_light[BEFORE] : 1;
        const float after = part == SWITCHED ? orbit->last_light[AFTER] : 1;
        const float slope = node > 1 ? (after - before) / 6 : node ? after / 6 : 0;
        const float curve = node > 1 ? (after + before) / 24 : 0;
        const fvec last = orbit->srp_parts[part][0], older = orbit->srp_parts[part][1];
        const fvec change = fminus(parts[part], last);
        kick = fplus_scaled(kick, slope, change);
        kick = fplus_scaled(kick, curve, fminus(change, fminus(last, older)));
        orbit->srp_parts[part][1] = last;
        orbit->srp_parts[part][0] = parts[part];
    }
    orbit->srp_kick = kick;
    orbit->last_light[BEFORE] = light[BEFORE];
    orbit->last_light[AFTER] = light[AFTER];
}

/* The forces at the orbit's node: sets the impulse, and returns the smooth acceleration. */
static vec evaluate(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    const double age = orbit->node * STEP;
    const motion satellite = {narrowed(orbit->position), narrowed(orbit->velocity)};
    environment now;
    fvec parts[2];
    float light[2];
    set_environment(seed, age, &now);
    set_light(seed, age, &now, &satellite, light);
    set_radiation(&record->radiation, &satellite, narrowed(now.sun), parts);
    set_impulse(orbit, parts, light);
    return gravitation(&now, orbit->position, orbit->velocity);
}

/* Puts the orbit at the epoch, and returns the smooth acceleration there. */
static vec restart(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    orbit->node = 0;
    orbit->position = record->position;
    orbit->velocity = orbit->mean_velocity = record->velocity;
    return evaluate(seed, record, orbit);
}

/* Takes the orbit to its next node, and returns the smooth acceleration there. */
static vec step(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    vec kick;
    if (orbit->node) {
        kick = weighted(seed->kick, orbit->differences, HISTORY);
    } else { /* no step lies behind, and the mean velocity is still the velocity */
        double once[HISTORY], twice[HISTORY];
        set_integrals(1, HISTORY, once, twice);
        kick = weighted(twice, orbit->differences, HISTORY);
    }
    orbit->mean_velocity = plus_scaled(orbit->mean_velocity, STEP, plus(kick, widened(orbit->srp_kick)));
    orbit->position = plus_scaled(orbit->position, STEP, orbit->mean_velocity);
    orbit->velocity = plus_scaled(orbit->mean_velocity, STEP, weighted(seed->lead, orbit->differences, HISTORY));
    orbit->node++;

    const vec acceleration = evaluate(seed, record, orbit);
    if (orbit->node < HISTORY)
        shift_forward(orbit->differences);
    else
        remember(orbit->differences, acceleration);
    return acceleration;
}

/* Runs through the first nodes with the last sweep's accelerations, to find better ones. */
static void sweep(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    vec better[HISTORY] = {{0, 0, 0}};
    remember(better, restart(seed, record, orbit));
    for (int node = 1; node < HISTORY; node++)
        remember(better, step(seed, record, orbit));
    for (int node = 1; node < HISTORY; node++)
        shift_back(better);
    for (int j = 0; j < HISTORY; j++)
        orbit->differences[j] = better[j];
    if (++orbit->sweeps == SWEEPS)
        restart(seed, record, orbit);
}

static int is_in_orbit(const ephemcast_orbit *orbit)
{
    const double squared = dot(orbit->position, orbit->position);
    return squared > LOWEST_RADIUS * LOWEST_RADIUS && squared < HIGHEST_RADIUS * HIGHEST_RADIUS;
}

static int is_short_of(const ephemcast_orbit *orbit, double age) { return orbit->node * STEP < age; }
static int is_past(const ephemcast_orbit *orbit, double age) { return (orbit->node - 2) * STEP > age; }

/* The inertial state of the centre of mass, at the orbit's node or up to two steps before. */
static void interpolate(const ephemcast_orbit *orbit, double age, vec *position, vec *velocity)
{
    const double dt = age - orbit->node * STEP;
    const vec srp = widened(orbit->srp_before), at_node = plus_scaled(orbit->velocity, STEP / 2, srp);
    double once[DENSE_TERMS], twice[DENSE_TERMS];
    set_integrals(dt / STEP, DENSE_TERMS, once, twice);
    const vec coasted = plus_scaled(plus_scaled(orbit->position, dt, at_node), dt * dt / 2, srp);
    *position = plus_scaled(coasted, STEP * STEP, weighted(twice, orbit->differences, DENSE_TERMS));
    *velocity = plus_scaled(plus_scaled(at_node, dt, srp), STEP, weighted(once, orbit->differences, DENSE_TERMS));
}

/* ---- Seeds, orbits and states ----------------------------------------------------------------------------------- */

ephemcast_status ephemcast_open(ephemcast_seed *seed, const uint8_t *bytes, size_t size)
{
    seed->satellites = 0;
    if (size < VERSION_AT || word_at(bytes + MAGIC_AT) != MAGIC)
        return EPHEMCAST_NOT_A_SEED;
    if (size < SUN_AT + CHECK_BYTES)
        return EPHEMCAST_DAMAGED;
    seed->checksum = word_at(bytes + size - CHECK_BYTES);
    if (crc32_of(bytes, size - CHECK_BYTES) != seed->checksum)
        return EPHEMCAST_DAMAGED;

    bit_reader reader = {bytes + VERSION_AT, 0};
    const unsigned version = (unsigned)take(&reader, 8);
    const unsigned satellites = (unsigned)take(&reader, 8);
    const double start = (double)take(&reader, 32);
    const double end = (double)take(&reader, 32);
    if (version != EPHEMCAST_SEED_VERSION)
        return version > EPHEMCAST_SEED_VERSION ? EPHEMCAST_NEWER : EPHEMCAST_DAMAGED;
    if (!satellites || size != SATELLITES_AT + (size_t)satellites * SATELLITE_BYTES + CHECK_BYTES)
        return EPHEMCAST_DAMAGED;
    if (start < 2 * GRID || end <= start || end > start + LONGEST_SPAN)
        return EPHEMCAST_DAMAGED;

    seed->epoch = (floor(start / GRID) - 1) * GRID;
    seed->expiry = (ceil(end / GRID) + 1) * GRID;
    seed->satellites = satellites;
    seed->bytes = bytes;
    set_weights(seed);
    return EPHEMCAST_OK;
}

ephemcast_status ephemcast_describe(const ephemcast_seed *seed, unsigned index, ephemcast_satellite *satellite)
{
    satellite_record record;
    if (index >= seed->satellites)
        return EPHEMCAST_NO_SATELLITE;
    read_satellite(seed, index, &record);
    *satellite = record.satellite;
    return EPHEMCAST_OK;
}

static uint32_t checksum_of(const ephemcast_orbit *orbit)
{
    return crc32_of((const uint8_t *)orbit, offsetof(ephemcast_orbit, checksum));
}

static void reset(const ephemcast_seed *seed, unsigned index, ephemcast_orbit *orbit)
{
    *orbit = (ephemcast_orbit){.index = (uint16_t)index, .seed_checksum = seed->checksum};
    orbit->checksum = checksum_of(orbit);
}

ephemcast_status ephemcast_begin(const ephemcast_seed *seed, char system, unsigned prn, ephemcast_orbit *orbit)
{
    ephemcast_satellite satellite;
    for (unsigned index = 0; ephemcast_describe(seed, index, &satellite) == EPHEMCAST_OK; index++) {
        if (satellite.system == system && satellite.prn == prn) {
            reset(seed, index, orbit);
            return EPHEMCAST_OK;
        }
    }
    return EPHEMCAST_NO_SATELLITE;
}

/* Checks that the orbit and the time belong to the seed, and reads the satellite's record. */
static ephemcast_status admit(const ephemcast_seed *seed, const ephemcast_orbit *orbit, double time,
                              satellite_record *record)
{
    if (orbit->index >= seed->satellites || orbit->seed_checksum != seed->checksum)
        return EPHEMCAST_STALE_ORBIT;
    if (orbit->checksum != checksum_of(orbit))
        return EPHEMCAST_STALE_ORBIT;
    if (!(time >= seed->epoch)) /* or it is not a number */
        return EPHEMCAST_TOO_EARLY;
    if (time > seed->expiry)
        return EPHEMCAST_EXPIRED;
    read_record(seed, orbit->index, record);
    return EPHEMCAST_OK;
}

static ephemcast_status readiness(const ephemcast_orbit *orbit, double age)
{
    if (orbit->sweeps < SWEEPS)
        return EPHEMCAST_NOT_READY;
    if (!is_in_orbit(orbit))
        return EPHEMCAST_DAMAGED;
    return is_short_of(orbit, age) || is_past(orbit, age) ? EPHEMCAST_NOT_READY : EPHEMCAST_OK;
}

ephemcast_status ephemcast_advance(const ephemcast_seed *seed, ephemcast_orbit *orbit, double time,
                                   unsigned most_steps)
{
    satellite_record record;
    const ephemcast_status status = admit(seed, orbit, time, &record);
    if (status != EPHEMCAST_OK)
        return status;

    const double age = time - seed->epoch;
    if (orbit->sweeps == SWEEPS && is_past(orbit, age))
        reset(seed, orbit->index, orbit);
    for (unsigned steps = 0; steps < most_steps && readiness(orbit, age) == EPHEMCAST_NOT_READY;) {
        if (orbit->sweeps < SWEEPS) {
            sweep(seed, &record, orbit);
            steps += HISTORY;
        } else {
            step(seed, &record, orbit);
            steps++;
        }
    }
    orbit->checksum = checksum_of(orbit);
    return readiness(orbit, age);
}

/* The code counts twelfths of an octave from an eighth of a metre. exp2f would cost 2 kB of flash. */
static float metres_of(unsigned code)
{
    float metres = 0.125f * (float)((uint32_t)1 << code / 12);
    for (unsigned twelfth = 0; twelfth < code % 12; twelfth++)
        metres *= 1.05946309f;
    return metres;
}

/* Straight lines between the knots. */
static double accuracy_at(const satellite_record *record, double age)
{
    float beyond = (float)(age / GRID) - (float)record->intervals[0];
    int knot = 0;
    while (knot + 1 < KNOTS && beyond >= (float)record->intervals[knot + 1])
        beyond -= (float)record->intervals[++knot];
    const float here = metres_of(record->accuracies[knot]);
    if (knot + 1 == KNOTS || beyond < 0)
        return (double)here;
    const float next = metres_of(record->accuracies[knot + 1]);
    return (double)(here + (next - here) * beyond / (float)record->intervals[knot + 1]);
}

/* From the centre of mass to an antenna that sits toward the Sun's side and toward the Earth. */
static fvec antenna_offset(const satellite_record *record, fvec position, fvec sun)
{
    const fvec up = funit(position), sunward = funit(sun);
    const fvec side = fplus_scaled(sunward, -fdot(sunward, up), up);
    const float reach = record->antenna_side / sqrtf(fdot(side, side) + YAW_TURN * YAW_TURN);
    return fplus_scaled(fscaled(reach, side), -record->antenna_height, up);
}

static void predict(const ephemcast_seed *seed, const satellite_record *record, const ephemcast_orbit *orbit,
                    double age, ephemcast_prediction *prediction)
{
    environment now;
    vec position, velocity;
    set_environment(seed, age, &now);
    interpolate(orbit, age, &position, &velocity);
    const fvec offset = antenna_offset(record, narrowed(position), narrowed(now.sun));
    const vec spin = scaled(EARTH_RATE, (vec){now.axis_x, now.axis_y, 1});
    prediction->position = to_earth_fixed(&now, plus(position, widened(offset)));
    prediction->velocity = to_earth_fixed(&now, minus(velocity, cross(spin, position)));
    prediction->clock = record->af0 + (record->af1 + record->af2 * age) * age;
    prediction->clock_rate = record->af1 + 2 * record->af2 * age;
    prediction->relativity = -2 / (LIGHT_SPEED * LIGHT_SPEED) * dot(position, velocity);
    prediction->accuracy = accuracy_at(record, age);
}

ephemcast_status ephemcast_state(const ephemcast_seed *seed, const ephemcast_orbit *orbit, double time,
                                 ephemcast_prediction *prediction)
{
    satellite_record record;
    ephemcast_status status = admit(seed, orbit, time, &record);
    if (status == EPHEMCAST_OK)
        status = readiness(orbit, time - seed->epoch);
    if (status == EPHEMCAST_OK)
        predict(seed, &record, orbit, time - seed->epoch, prediction);
    return status;
}

/* ---- GPS broadcast sets -----------------------------------------------------------------------------------------
 *
 * Gauss-Newton on the range error, through the user algorithm of IS-GPS-200, table 20-IV.
 */

#define GPS_GM 3.986005e14
#define GPS_EARTH_RATE 7.2921151467e-5
#define WEEK 604800.0
#define HALF_FIT 7200.0    /* seconds on either side of toe */
#define ACROSS_WEIGHT 0.14 /* of an error along or across the track in a user's range, where a radial one has 1 */
#define WORST_FIT 1.0      /* metres RMS of range */
enum { SAMPLES = 13, ITERATIONS = 4 };

/* Inlined into one function, the sampling and the fit would need their stacks at the same time. */
#ifdef __GNUC__
#define OWN_STACK_FRAME __attribute__((noinline))
#else
#define OWN_STACK_FRAME
#endif

/* NODE is the node's longitude at toe. LATITUDE is the mean argument of latitude, M0 + PERIGEE. */
enum {
    AXIS, ECCENTRICITY, PERIGEE, LATITUDE, INCLINATION, NODE, DELTA_N, I_RATE, NODE_RATE, CUC, CUS, CRC, CRS, CIC, CIS,
    ELEMENTS
};
enum { RADIAL, ALONG, ACROSS };

typedef struct {
    vec positions[SAMPLES];
    ephemcast_prediction at_toe;
} arc;

static double sample_offset(int sample) { return HALF_FIT * (2 * sample - (SAMPLES - 1)) / (SAMPLES - 1); }

/* Integrates a copy of the orbit through the fit interval. */
OWN_STACK_FRAME
static void sample_arc(const ephemcast_seed *seed, const satellite_record *record, const ephemcast_orbit *start,
                       double toe, arc *samples)
{
    ephemcast_orbit orbit = *start;
    for (int sample = 0; sample < SAMPLES; sample++) {
        const double age = toe - seed->epoch + sample_offset(sample);
        ephemcast_prediction prediction;
        while (is_short_of(&orbit, age))
            step(seed, record, &orbit);
        predict(seed, record, &orbit, age, &prediction);
        samples->positions[sample] = prediction.position;
        if (sample == SAMPLES / 2)
            samples->at_toe = prediction;
    }
}

/* The osculating elements (M&G 2.2.4), from which the fit begins. */
static void set_osculating(const ephemcast_prediction *state, double *p)
{
    const vec r = state->position, v = plus(state->velocity, cross((vec){0, 0, GPS_EARTH_RATE}, r));
    const vec normal = unit(cross(r, v)), node = unit((vec){-normal.y, normal.x, 0});
    const double inverse = inverse_length(r), axis = 1 / (2 * inverse - dot(v, v) / GPS_GM);
    const double e_cos = 1 - 1 / (inverse * axis), e_sin = dot(r, v) / sqrt(GPS_GM * axis);
    const double e = sqrt(e_cos * e_cos + e_sin * e_sin);
    const double true_anomaly = atan2(sqrt(1 - e * e) * e_sin, e_cos - e * e);
    for (int k = 0; k < ELEMENTS; k++)
        p[k] = 0;
    p[AXIS] = axis;
    p[ECCENTRICITY] = e;
    p[PERIGEE] = atan2(dot(r, cross(normal, node)), dot(r, node)) - true_anomaly;
    p[LATITUDE] = atan2(e_sin, e_cos) - e_sin + p[PERIGEE];
    p[INCLINATION] = atan2(sqrt(normal.x * normal.x + normal.y * normal.y), normal.z);
    p[NODE] = atan2(node.y, node.x);
}

/* The three equations of one sample, `t` seconds from toe: partials, then the residual. They are not yet weighted.
 * The unknown at PERIGEE is the eccentricity times its change, which stays finite on a circular orbit. */
static void set_equations(const double *p, double t, vec wanted, double rows[3][ELEMENTS + 1])
{
    const double a = p[AXIS], e = p[ECCENTRICITY], root = sqrt(1 - e * e), mean_motion = sqrt(GPS_GM / (a * a * a));
    const double mean_anomaly = p[LATITUDE] - p[PERIGEE] + (mean_motion + p[DELTA_N]) * t;
    double anomaly = mean_anomaly;
    for (int k = 0; k < 3; k++)
        anomaly -= (anomaly - e * sin(anomaly) - mean_anomaly) / (1 - e * cos(anomaly));
    const double cos_anomaly = cos(anomaly), nearness = 1 / (1 - e * cos_anomaly);
    const double cos_true = (cos_anomaly - e) * nearness, sin_true = root * sin(anomaly) * nearness;
    const double phi = atan2(sin_true, cos_true) + p[PERIGEE], cos2 = cos(2 * phi), sin2 = sin(2 * phi);
    const double u = phi + p[CUC] * cos2 + p[CUS] * sin2, cos_u = cos(u), sin_u = sin(u);
    const double r = a / nearness + p[CRC] * cos2 + p[CRS] * sin2;
    const double i = p[INCLINATION] + p[I_RATE] * t + p[CIC] * cos2 + p[CIS] * sin2, cos_i = cos(i), sin_i = sin(i);
    const double node = p[NODE] + (p[NODE_RATE] - GPS_EARTH_RATE) * t;

    const vec from_node = turned(wanted, cos(node), sin(node));
    const double in_plane = cos_i * from_node.y + sin_i * from_node.z;
    const double off_plane = cos_i * from_node.z - sin_i * from_node.y;
    const vec local = turned((vec){from_node.x, in_plane, off_plane}, cos_u, sin_u);

    double *radial = rows[RADIAL], *along = rows[ALONG], *across = rows[ACROSS];
    for (int k = 0; k < ELEMENTS; k++)
        radial[k] = along[k] = across[k] = 0;
    radial[ELEMENTS] = local.x - r;
    along[ELEMENTS] = local.y;
    across[ELEMENTS] = local.z;

    radial[LATITUDE] = a * e * sin_true / root;
    along[LATITUDE] = r * nearness * nearness * root;
    radial[DELTA_N] = radial[LATITUDE] * t;
    along[DELTA_N] = along[LATITUDE] * t;
    radial[AXIS] = 1 / nearness - 1.5 * mean_motion / a * radial[DELTA_N];
    along[AXIS] = -1.5 * mean_motion / a * along[DELTA_N];
    radial[ECCENTRICITY] = -a * cos_true;
    along[ECCENTRICITY] = r * sin_true * (2 + e * cos_true) / (root * root);
    radial[PERIGEE] = -a * sin_true / root;
    along[PERIGEE] = e > 1e-8 ? (r - along[LATITUDE]) / e : -2 * r * cos_true;
    along[NODE] = r * cos_i;
    across[NODE] = -r * sin_i * cos_u;
    along[NODE_RATE] = along[NODE] * t;
    across[NODE_RATE] = across[NODE] * t;
    across[INCLINATION] = r * sin_u;
    across[I_RATE] = r * sin_u * t;
    along[CUC] = r * cos2;
    along[CUS] = r * sin2;
    radial[CRC] = cos2;
    radial[CRS] = sin2;
    across[CIC] = r * sin_u * cos2;
    across[CIS] = r * sin_u * sin2;
}

/* Row j, column k <= j of a packed triangle. */
static int packed(int j, int k) { return j * (j + 1) / 2 + k; }

/* Solves normal equations, whose last row is their right side, by L D L^T. That row becomes the solution. */
static void solve(double *normal)
{
    double *x = normal + packed(ELEMENTS, 0);
    for (int k = 0; k < ELEMENTS; k++) {
        for (int j = ELEMENTS; j > k; j--) {
            const double factor = normal[packed(j, k)] / normal[packed(k, k)];
            for (int column = k + 1; column <= j; column++)
                normal[packed(j, column)] -= factor * normal[packed(column, k)];
            normal[packed(j, k)] = factor;
        }
    }
    for (int k = ELEMENTS - 1; k >= 0; k--)
        for (int j = k + 1; j < ELEMENTS; j++)
            x[k] -= normal[packed(j, k)] * x[j];
}

/* One iteration. Returns the mean square of the range error before it. */
OWN_STACK_FRAME
static double improve(const arc *samples, double *p)
{
    double normal[(ELEMENTS + 1) * (ELEMENTS + 2) / 2] = {0};
    for (int sample = 0; sample < SAMPLES; sample++) {
        double rows[3][ELEMENTS + 1];
        set_equations(p, sample_offset(sample), samples->positions[sample], rows);
        for (int axis = RADIAL; axis <= ACROSS; axis++) {
            const double *row = rows[axis], weight = axis == RADIAL ? 1 : ACROSS_WEIGHT * ACROSS_WEIGHT;
            for (int j = 0; j <= ELEMENTS; j++)
                for (int k = 0; k <= j && row[j] != 0; k++)
                    normal[packed(j, k)] += weight * row[j] * row[k];
        }
    }
    const double mean_square = normal[packed(ELEMENTS, ELEMENTS)] / SAMPLES;
    solve(normal);

    const double *change = normal + packed(ELEMENTS, 0), toward_perigee = p[ECCENTRICITY] + change[ECCENTRICITY];
    for (int k = 0; k < ELEMENTS; k++)
        p[k] += k == PERIGEE ? atan2(change[PERIGEE], toward_perigee) : change[k];
    p[ECCENTRICITY] = sqrt(toward_perigee * toward_perigee + change[PERIGEE] * change[PERIGEE]);
    return mean_square;
}

/* These three round to a field's integer. They clear `fits` if it cannot hold the value. */
static int32_t signed_field(double steps, int bits, int *fits)
{
    const double count = floor(steps + 0.5), limit = (double)((uint32_t)1 << (bits - 1));
    *fits &= count >= -limit && count < limit;
    return *fits ? (int32_t)count : 0;
}

static uint32_t unsigned_field(double steps, int *fits)
{
    const double count = floor(steps + 0.5);
    *fits &= count >= 0 && count < 0x1p32;
    return *fits ? (uint32_t)count : 0;
}

static int32_t angle_field(double radians, int *fits)
{
    const double count = floor(radians * (0x1p31 / PI) + 0.5);
    return signed_field(count - 0x1p32 * floor(count * 0x1p-32 + 0.5), 32, fits);
}

static int set_orbit_fields(const double *p, double second_of_week, ephemcast_lnav *set)
{
    int fits = 1;
    set->sqrt_a = unsigned_field(sqrt(p[AXIS]) * 0x1p19, &fits);
    set->e = unsigned_field(p[ECCENTRICITY] * 0x1p33, &fits);
    set->omega = angle_field(p[PERIGEE], &fits);
    set->m0 = angle_field(p[LATITUDE] - set->omega * (PI * 0x1p-31), &fits);
    set->i0 = angle_field(p[INCLINATION], &fits);
    set->omega0 = angle_field(p[NODE] + GPS_EARTH_RATE * second_of_week, &fits);
    set->delta_n = signed_field(p[DELTA_N] * (0x1p43 / PI), 16, &fits);
    set->idot = signed_field(p[I_RATE] * (0x1p43 / PI), 14, &fits);
    set->omega_dot = signed_field(p[NODE_RATE] * (0x1p43 / PI), 24, &fits);
    set->cuc = signed_field(p[CUC] * 0x1p29, 16, &fits);
    set->cus = signed_field(p[CUS] * 0x1p29, 16, &fits);
    set->crc = signed_field(p[CRC] * 0x1p5, 16, &fits);
    set->crs = signed_field(p[CRS] * 0x1p5, 16, &fits);
    set->cic = signed_field(p[CIC] * 0x1p29, 16, &fits);
    set->cis = signed_field(p[CIS] * 0x1p29, 16, &fits);
    return fits;
}

static int set_clock_fields(const satellite_record *record, const ephemcast_prediction *at_toe, ephemcast_lnav *set)
{
    int fits = 1;
    set->af0 = signed_field(at_toe->clock * 0x1p31, 22, &fits);
    set->af1 = signed_field(at_toe->clock_rate * 0x1p43, 16, &fits);
    set->af2 = signed_field(record->af2 * 0x1p55, 8, &fits);
    set->tgd = signed_field(record->satellite.tgd * 0x1p31, 8, &fits);
    return fits;
}

/* The first index whose nominal value is no better (IS-GPS-200, 20.3.3.3.1.3). */
static uint32_t ura_index(double metres)
{
    static const double nominal[] = {2, 2.8, 4, 5.7, 8, 11.3, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096};
    uint32_t index = 0;
    while (index < sizeof nominal / sizeof *nominal && nominal[index] < metres)
        index++;
    return index;
}

/* As in all of ephemcast's predictions, and by which it knows them: quarter hours of toe, from an offset that
 * differs between satellites, between days on which a prediction starts and, mostly, between seeds. */
static void set_issues(const ephemcast_seed *seed, unsigned prn, double toe, ephemcast_lnav *set)
{
    const uint32_t start_day = (uint32_t)((seed->epoch + GRID) / 86400);
    const uint32_t count = (uint32_t)(toe / 900) + 37 * prn + start_day % 15 * 16 + seed->checksum % 16;
    set->iode = count % 240;
    set->iodc = set->iode + 256 * (count / 240 % 4);
}

ephemcast_status ephemcast_gps_set(const ephemcast_seed *seed, const ephemcast_orbit *orbit, double toe,
                                   ephemcast_lnav *set)
{
    satellite_record record;
    ephemcast_status status = admit(seed, orbit, toe - HALF_FIT, &record);
    if (status != EPHEMCAST_OK)
        return status;
    if (toe + HALF_FIT > seed->expiry)
        return EPHEMCAST_EXPIRED;
    if (record.satellite.system != 'G' || toe != 16 * floor(toe / 16))
        return EPHEMCAST_NO_SET;
    status = readiness(orbit, toe - HALF_FIT - seed->epoch);
    if (status != EPHEMCAST_OK)
        return status;

    arc samples = {.at_toe = {.clock = 0}};
    double elements[ELEMENTS], mean_square = 0;
    sample_arc(seed, &record, orbit, toe, &samples);
    set_osculating(&samples.at_toe, elements);
    for (int iteration = 0; iteration < ITERATIONS; iteration++)
        mean_square = improve(&samples, elements);

    const double week = floor(toe / WEEK), second_of_week = toe - week * WEEK;
    set->week = (uint32_t)week;
    set->toe = set->toc = (uint32_t)(second_of_week / 16);
    set->fit_flag = 0;
    set->codes_on_l2 = record.codes & 3u;
    set->l2p_flag = record.l2p_flag;
    set->health = record.satellite.health & 63u;
    set->ura_index = ura_index(accuracy_at(&record, toe - seed->epoch + HALF_FIT / 2));
    set_issues(seed, record.satellite.prn, toe, set);
    const int fits = set_orbit_fields(elements, second_of_week, set) && set_clock_fields(&record, &samples.at_toe, set);
    return fits && mean_square < WORST_FIT * WORST_FIT ? EPHEMCAST_OK : EPHEMCAST_NO_SET;
}
