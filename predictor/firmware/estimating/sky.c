/* The part of a seed that all satellites share: the Sun, the Moon and the Earth's rotation, from our own series. */

#define ARCSEC (PI / 648000)
#define J2000 630763200.0 /* noon of 2000-01-01, in seconds from 1980-01-06 */
#define WOBBLE_DAYS 410.0 /* between the Chandler period and the year */

/* What must be estimated of the Earth's orientation: the pole's offset from its secular mean, and the seconds by which
 * a day is longer than its tides and seasons make it. */
enum { POLE_X, POLE_Y, LONG_DAY, ORIENTATION_STATES };

/* By Taylor's series, since sinf differs between C libraries, and a device should make the seed that its tests did. */
static float sine_of_turns(double turns)
{
    const float phase = (float)(turns - floor(turns + 0.25));
    const float x = (float)(2 * PI) * (phase > 0.25f ? 0.5f - phase : phase), s = x * x;
    return x * (1 - s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * (1 - s / 110)))));
}

static double value_at(const wave_series *of, double time)
{
    const double days = (time - SERIES_MIDDLE) / DAY;
    float sum = 0;
    for (const wave *each = of->waves + of->count - 1; each > of->waves; each--) /* all but the largest */
        sum += each->amplitude * sine_of_turns(each->frequency * days + (double)each->phase);
    const double largest = sin(2 * PI * (of->waves->frequency * days + (double)of->waves->phase));
    return of->parabola[0] + (of->parabola[1] + of->parabola[2] * days) * days +
           (double)of->waves->amplitude * largest + (double)sum;
}

/* The frame of a seed: the Earth's at the epoch, without the polar motion (IERS Conventions 2010, 5.4). */
typedef struct {
    double axis_x, axis_y, cos_turn, sin_turn, ut1;
} epoch_frame;

/* UT1 is taken for UTC. Its error turns the Sun and the Moon, and nothing else. */
static epoch_frame frame_at(double epoch, int leap_seconds)
{
    const double turn = 2 * PI * 0.7790572732640 + EARTH_RATE * (epoch - leap_seconds - J2000);
    const double within = turn - 2 * PI * floor(turn / (2 * PI));
    return (epoch_frame){value_at(&AXIS_X, epoch), value_at(&AXIS_Y, epoch), cos(within), sin(within),
                         value_at(&UT1, epoch)};
}

static vec body_in(const epoch_frame *frame, double time, const wave_series *longitudes,
                   const wave_series *latitudes, const wave_series *distances)
{
    const double longitude = value_at(longitudes, time), latitude = value_at(latitudes, time);
    const vec ecliptic = {cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)};
    const vec a = tipped(scaled(value_at(distances, time), ecliptic), cos(OBLIQUITY), -sin(OBLIQUITY));
    const double x = frame->axis_x, y = frame->axis_y, lean = x * a.x + y * a.y;
    const vec second_order = {x * lean, y * lean, (x * x + y * y) * a.z};
    return turned(plus_scaled(tilted(a, x, y), -0.5, second_order), frame->cos_turn, frame->sin_turn);
}

/* The pole circles its mean. */
static void set_later_orientation(const double *orientation, double days, double *later)
{
    const double turn = 2 * PI * days / WOBBLE_DAYS;
    set_vector(later, turned(vector_at(orientation), cos(turn), sin(turn)));
}

/* Where each part begins among the seed's series. */
enum { SKY_SUN = 0, SKY_MOON = 3, SKY_AXIS = 6, SKY_SPIN = 8, SKY_POLE = 9, SKY_COMPONENTS = 11 };

static void set_sky(const epoch_frame *frame, const double *orientation, double epoch, double age, double *sky)
{
    const double t = epoch + age, years = (t - J2000) / (365.25 * DAY);
    const vec nutated = {value_at(&AXIS_X, t) - frame->axis_x, value_at(&AXIS_Y, t) - frame->axis_y, 0};
    double later[ORIENTATION_STATES];
    set_later_orientation(orientation, age / DAY, later);
    set_vector(sky + SKY_SUN, body_in(frame, t, &SUN_LONGITUDE, &SUN_LATITUDE, &SUN_DISTANCE));
    set_vector(sky + SKY_MOON, body_in(frame, t, &MOON_LONGITUDE, &MOON_LATITUDE, &MOON_DISTANCE));
    set_vector(sky + SKY_AXIS, turned(nutated, frame->cos_turn, frame->sin_turn));
    sky[SKY_SPIN] = EARTH_RATE * (value_at(&UT1, t) - frame->ut1 - later[LONG_DAY] * age / DAY);
    sky[SKY_POLE] = later[POLE_X] + (0.055 + 1.677e-3 * years) * ARCSEC; /* the secular pole: IERS Conventions, 7.1.4 */
    sky[SKY_POLE + 1] = later[POLE_Y] + (0.3205 + 3.46e-3 * years) * ARCSEC;
}

/* Writes the series for the span of `seed` into its bytes, by interpolating at Chebyshev's nodes. */
static void write_sky(const ephemcast_seed *seed, const double *orientation, int leap_seconds, uint8_t *bytes)
{
    const epoch_frame frame = frame_at(seed->epoch, leap_seconds);
    double sums[SKY_COMPONENTS][MOON_TERMS] = {{0}};
    for (int node = 0; node < MOON_TERMS; node++) {
        const double age = (seed->expiry - seed->epoch) * (1 + cos(PI * (node + 0.5) / MOON_TERMS)) / 2;
        double sky[SKY_COMPONENTS], polynomials[MOON_TERMS];
        set_sky(&frame, orientation, seed->epoch, age, sky);
        set_chebyshev(seed, age, polynomials);
        for (int component = 0; component < SKY_COMPONENTS; component++)
            for (int k = 0; k < MOON_TERMS; k++)
                sums[component][k] += sky[component] * polynomials[k];
    }

    bit_writer writer = {bytes + SUN_AT, 0, 0};
    for (int component = 0; component < SKY_COMPONENTS; component++) {
        const int terms = component < SKY_MOON ? SUN_TERMS : component < SKY_AXIS ? MOON_TERMS : ANGLE_TERMS;
        const double step = component < SKY_MOON ? 0x1p15 : component < SKY_AXIS ? 0x1p6 : 0x1p-34;
        for (int k = 0; k < terms; k++)
            put_signed(&writer, 8 * TERM_BYTES, step, sums[component][k] * (k ? 2 : 1) / MOON_TERMS);
    }
}
