/* A GPS broadcast set: the fitted elements and the clock, as the message's integers. */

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
    const uint32_t start_day = (uint32_t)((seed->epoch + GRID) / DAY);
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
    if (is_withdrawn(&record, toe + HALF_FIT - seed->epoch))
        return EPHEMCAST_WITHDRAWN;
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

ephemcast_status ephemcast_current_set(const ephemcast_seed *seed, const ephemcast_orbit *orbit, ephemcast_lnav *set)
{
    const double earliest_age = orbit->node > 2 ? (orbit->node - 2) * STEP : 0;
    if (orbit->index >= seed->satellites)
        return EPHEMCAST_STALE_ORBIT;
    return ephemcast_gps_set(seed, orbit, seed->epoch + 16 * ceil(earliest_age / 16) + HALF_FIT, set);
}
