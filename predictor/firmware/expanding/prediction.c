/* The antenna's position, the clock and the accuracy, from an orbit. */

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
