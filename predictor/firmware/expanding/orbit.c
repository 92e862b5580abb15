/* Beginning one satellite's orbit, and advancing it in slices. */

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
    return is_withdrawn(record, time - seed->epoch) ? EPHEMCAST_WITHDRAWN : EPHEMCAST_OK;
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
