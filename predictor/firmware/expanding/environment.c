/* The Sun, the Moon and the Earth's rotation, from a seed's Chebyshev series. */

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
