/* An ephemeris in SI units, and the positions that it gives (IS-GPS-200, IS-QZSS-PNT, the Galileo OS SIS ICD and the
 * BeiDou B1I ICD). */

#define HOUR 3600.0
#define SAMPLE_SPACING 900.0
#define GEO_TILT (5 * PI / 180) /* of the frame of BeiDou's geostationary elements */

static const struct {
    unsigned highest_prn, worst_accuracy; /* the last index that states 6 m or better */
    double gm, earth_rate, time_lag;
    double time_step, angle_step, radius_step, clock_steps[3];
    double arc[2]; /* from toe: when an ephemeris is good to decimetres */
} MESSAGES[SYSTEMS] = {
    [GPS] = {32, 3, GPS_GM, GPS_EARTH_RATE, 0, 16, 0x1p-29, 0x1p-5, {0x1p-31, 0x1p-43, 0x1p-55}, {-2 * HOUR, 2 * HOUR}},
    [GALILEO] = {36, 125, 3.986004418e14, GPS_EARTH_RATE, 0, 60, 0x1p-29, 0x1p-5, {0x1p-34, 0x1p-46, 0x1p-59},
                 {0, 3 * HOUR}},
    [BEIDOU] = {63, 3, 3.986004418e14, 7.292115e-5, 14, 8, 0x1p-31, 0x1p-6, {0x1p-33, 0x1p-50, 0x1p-66}, {-HOUR, HOUR}},
    [QZSS] = {10, 3, GPS_GM, GPS_EARTH_RATE, 0, 16, 0x1p-29, 0x1p-5, {0x1p-31, 0x1p-43, 0x1p-55}, {-HOUR, HOUR}},
};

typedef struct {
    unsigned system;
    int is_tilted;
    double toe, toc;
    double slot, first, last;  /* toe to the quarter hour, and the ends of the arc about it */
    double elements[ELEMENTS]; /* changed so that GPS's constants give the system's own orbit */
    double clock[3];           /* phase, frequency and ageing at toc, in metres and days */
} broadcast;

static double nearest_in_week(double second, double near) { return second + rounded_to(WEEK, near - second); }

static void set_broadcast(const ephemcast_ephemeris *ephemeris, double now, broadcast *b)
{
    const ephemcast_lnav *set = &ephemeris->set;
    const unsigned system = b->system = system_number(ephemeris->system);
    const double second = set->toe * MESSAGES[system].time_step, lag = MESSAGES[system].time_lag;
    b->is_tilted = system == BEIDOU && (ephemeris->prn <= 5 || ephemeris->prn >= 59);
    b->toe = nearest_in_week(second + lag, now);
    b->toc = nearest_in_week(set->toc * MESSAGES[system].time_step + lag, b->toe);
    b->slot = rounded_to(SAMPLE_SPACING, b->toe);
    b->first = b->slot + MESSAGES[system].arc[0];
    b->last = b->slot + MESSAGES[system].arc[1];

    const double *clock_steps = MESSAGES[system].clock_steps;
    b->clock[0] = set->af0 * clock_steps[0] * LIGHT_SPEED;
    b->clock[1] = set->af1 * clock_steps[1] * (LIGHT_SPEED * DAY);
    b->clock[2] = set->af2 * clock_steps[2] * (2 * LIGHT_SPEED * DAY * DAY);

    const double angle = PI * 0x1p-31, rate = PI * 0x1p-43, earth_rate = MESSAGES[system].earth_rate;
    double *p = b->elements;
    p[AXIS] = square(set->sqrt_a * 0x1p-19);
    p[ECCENTRICITY] = set->e * 0x1p-33;
    p[PERIGEE] = set->omega * angle;
    p[LATITUDE] = set->m0 * angle + p[PERIGEE];
    p[INCLINATION] = set->i0 * angle;
    p[NODE] = set->omega0 * angle - earth_rate * second;
    p[DELTA_N] = set->delta_n * rate + mean_motion_of(p[AXIS]) * (sqrt(MESSAGES[system].gm / GPS_GM) - 1);
    p[I_RATE] = set->idot * rate;
    p[NODE_RATE] = set->omega_dot * rate + GPS_EARTH_RATE - (b->is_tilted ? 0 : earth_rate);
    p[CUC] = set->cuc * MESSAGES[system].angle_step;
    p[CUS] = set->cus * MESSAGES[system].angle_step;
    p[CIC] = set->cic * MESSAGES[system].angle_step;
    p[CIS] = set->cis * MESSAGES[system].angle_step;
    p[CRC] = set->crc * MESSAGES[system].radius_step;
    p[CRS] = set->crs * MESSAGES[system].radius_step;
}

/* An Earth-fixed position in the frame of the elements. */
static vec to_elements_frame(const broadcast *b, double time, vec a)
{
    const double turn = MESSAGES[b->system].earth_rate * (time - b->toe);
    return b->is_tilted ? tipped(turned(a, cos(turn), -sin(turn)), cos(GEO_TILT), sin(GEO_TILT)) : a;
}

static vec broadcast_position(const broadcast *b, double time)
{
    const double turn = MESSAGES[b->system].earth_rate * (time - b->toe);
    orbit_point at;
    locate(b->elements, time - b->toe, &at);
    const vec in_plane = {at.r * at.cos_u, at.r * at.sin_u, 0};
    const vec a = turned(tipped(in_plane, at.cos_i, -at.sin_i), at.cos_node, -at.sin_node);
    return b->is_tilted ? turned(tipped(a, cos(GEO_TILT), -sin(GEO_TILT)), cos(turn), sin(turn)) : a;
}

/* In the Earth's axes. */
static state_vector broadcast_state(const broadcast *b, double time)
{
    const vec before = broadcast_position(b, time - 0.5), after = broadcast_position(b, time + 0.5);
    const vec position = scaled(0.5, plus(before, after));
    return (state_vector){position, plus(minus(after, before), cross((vec){0, 0, EARTH_RATE}, position))};
}

/* Phase, frequency and ageing, so many days on. */
static double phase_after(const double clock[3], double days)
{
    return clock[0] + (clock[1] + clock[2] * days / 2) * days;
}

static double broadcast_phase(const broadcast *b, double time) { return phase_after(b->clock, (time - b->toc) / DAY); }
