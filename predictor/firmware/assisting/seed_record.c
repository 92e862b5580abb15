/* One satellite's estimate as its record in a seed. read_record has the same layout. */

#define POSITION_STEP 0x1p-5
#define VELOCITY_STEP 0x1p-24
#define TIDE_DAYS 8.0        /* after which the seed's steady thrust has done what the ocean tide does */
enum { VELOCITY_REACH = 2 }; /* steps, within which a better rounding is sought */

static vec vector_rounded_to(double step, vec a)
{
    return (vec){rounded_to(step, a.x), rounded_to(step, a.y), rounded_to(step, a.z)};
}

/* Plain rounding would change the period, and cost metres in a fortnight. So the velocity makes up for the position,
 * and of its roundings the one that best keeps the energy is taken. */
static state_vector rounded_motion(state_vector s)
{
    const vec position = vector_rounded_to(POSITION_STEP, s.position), moved = minus(position, s.position);
    const double radius = length(s.position), speed = length(s.velocity);
    const double raised = GM_EARTH / (radius * radius * radius) * dot(s.position, moved);
    vec wanted = plus_scaled(s.velocity, -dot(s.velocity, moved) / (radius * radius), s.position);
    wanted = plus_scaled(wanted, -(raised + dot(s.velocity, minus(wanted, s.velocity))) / (speed * speed), s.velocity);

    const vec nearest = vector_rounded_to(VELOCITY_STEP, wanted);
    vec best = nearest;
    for (int x = -VELOCITY_REACH; x <= VELOCITY_REACH; x++) {
        for (int y = -VELOCITY_REACH; y <= VELOCITY_REACH; y++) {
            for (int z = -VELOCITY_REACH; z <= VELOCITY_REACH; z++) {
                const vec tried = plus_scaled(nearest, VELOCITY_STEP, (vec){x, y, z});
                if (fabs(dot(s.velocity, minus(tried, wanted))) < fabs(dot(s.velocity, minus(best, wanted))))
                    best = tried;
            }
        }
    }
    return (state_vector){position, best};
}

static void put_orbit(bit_writer *writer, const orbit_filter *filter)
{
    const state_vector s = rounded_motion(motion_of(filter));
    put_vector(writer, 32, POSITION_STEP, s.position);
    put_vector(writer, 38, VELOCITY_STEP, s.velocity);
    for (int k = D0; k <= Y0; k++)
        put_signed(writer, 22, 0x1p-12, filter->state[FORCE + k]);
    put(writer, 22, 0); /* radial */
    put_signed(writer, 22, 0x1p-12, filter->state[FORCE + THRUST] + tidal_thrust(filter, TIDE_DAYS));
    put(writer, 11 + 10, 0); /* the attitude is never orbit-normal, and the antenna is to neither side */
    put_signed(writer, 12, 0x1p-8, filter->state[HEIGHT]);
}

static void put_clock(bit_writer *writer, const clock_bank *bank, double epoch)
{
    double clock[CLOCK_STATES];
    predict_clock(bank, epoch, clock);
    put_signed(writer, 32, 0x1p-34, clock[PHASE] / LIGHT_SPEED);
    put_signed(writer, 32, 0x1p-54, clock[FREQUENCY] / (LIGHT_SPEED * DAY));
    put_signed(writer, 29, 0x1p-74, clock[AGEING] / (2 * LIGHT_SPEED * DAY * DAY));
}

/* The accuracy grows ever faster, so straight lines between the knots never claim better than it. */
static void put_accuracy(bit_writer *writer, const orbit_filter *filter, const clock_bank *bank, fvec sun, double heard)
{
    static const uint8_t intervals[KNOTS] = {0, 12, 24, 36, 48, 64};
    double time = filter->epoch, clock[CLOCK_STATES];
    unsigned code = 0;
    error_growth growth;
    set_growth(&growth, filter, sun);
    for (int knot = 0; knot < KNOTS; knot++) {
        time += intervals[knot] * GRID;
        const double variance =
            orbit_variance(&growth, filter, (time - filter->epoch) / DAY) + square(predict_clock(bank, time, clock));
        const double metres = with_allowance(filter->kind, variance, larger(time - heard, 0) / DAY);
        while (code < WITHDRAWN - 1 && !((double)metres_of(code) >= metres))
            code++;
        put(writer, 8, intervals[knot]);
        put(writer, 8, code);
    }
}

/* `filter` is at the seed's epoch. Returns whether every value suited its field. */
OWN_STACK_FRAME
static int write_record(uint8_t *bytes, satellite_memory *m, const orbit_filter *filter, fvec sun)
{
    const last_word *last = &m->last;
    bit_writer writer = {bytes, 0, 0};
    apply_upload(&m->clock, &m->upload, last->system);
    put(&writer, 8, owner_of(last->system, last->prn));
    put(&writer, 9, last->health);
    put(&writer, 10, last->codes);
    put(&writer, 1, last->l2p_flag);
    put_signed(&writer, 10, 1, last->tgd);
    put_signed(&writer, 10, 1, last->tgd2);
    put_orbit(&writer, filter);
    put_clock(&writer, &m->clock, filter->epoch);
    put_accuracy(&writer, filter, &m->clock, sun, last->heard);
    return !writer.has_overflowed;
}
