/* Working ahead: each satellite's state every few hours, from which its orbit can be taken up again.
 *
 * Waypoint k, from 1, is for k times the spacing after the seed's epoch. It holds the state HISTORY steps earlier, as
 * the integrator needs those to start. Its checksum also covers what it is of, so the storage needs no directory.
 */

enum { WAYPOINT_BYTES = EPHEMCAST_WAYPOINT_BYTES, FEWEST_HOURS = 2, STEPS_AN_HOUR = 3600 / EPHEMCAST_STEP };

ephemcast_status ephemcast_plan(ephemcast_planner *planner, const ephemcast_seed *seed,
                                const ephemcast_storage *storage)
{
    *planner = (ephemcast_planner){.seed = seed};
    if (!seed->satellites)
        return EPHEMCAST_NO_SATELLITE;
    const size_t room = storage ? storage->size / WAYPOINT_BYTES / seed->satellites : 0;
    const unsigned span = (unsigned)((seed->expiry - seed->epoch) / HOUR);
    if (room) {
        planner->storage = *storage;
        for (planner->hours = FEWEST_HOURS; span / planner->hours > room;)
            planner->hours++;
        planner->waypoints = span / planner->hours;
    }
    return EPHEMCAST_OK;
}

static int32_t waypoint_node(const ephemcast_planner *p, unsigned waypoint)
{
    return (int32_t)(waypoint * p->hours * STEPS_AN_HOUR) - HISTORY;
}

static size_t waypoint_offset(const ephemcast_planner *p, unsigned index, unsigned waypoint)
{
    return ((size_t)index * p->waypoints + waypoint - 1) * WAYPOINT_BYTES;
}

static uint32_t waypoint_checksum(const ephemcast_planner *p, unsigned index, unsigned waypoint, const uint8_t *bytes)
{
    uint8_t name[4] = {0};
    put_word(name, (uint32_t)waypoint_node(p, waypoint) << 8 | index);
    return crc32_after(crc32_after(p->seed->checksum, name, sizeof name), bytes, WAYPOINT_BYTES - CHECK_BYTES);
}

/* Returns whether the storage holds it. */
static int read_waypoint(const ephemcast_planner *p, unsigned index, unsigned waypoint, state_vector *s)
{
    uint8_t bytes[WAYPOINT_BYTES];
    bit_reader reader = {bytes, 0};
    if (p->storage.read(p->storage.context, waypoint_offset(p, index, waypoint), bytes, sizeof bytes) != 0)
        return 0;
    if (word_at(bytes + WAYPOINT_BYTES - CHECK_BYTES) != waypoint_checksum(p, index, waypoint, bytes))
        return 0;
    s->position = take_vector(&reader, 38, 0x1p-11);
    s->velocity = take_vector(&reader, 36, 0x1p-22);
    return 1;
}

/* Where the planner's work ahead stands. One that is there already is not written again, which flash may forbid. */
static int write_waypoint(const ephemcast_planner *p)
{
    uint8_t bytes[WAYPOINT_BYTES] = {0};
    bit_writer writer = {bytes, 0, 0};
    state_vector s;
    if (read_waypoint(p, p->ahead_index, p->ahead_waypoint, &s))
        return 1;
    s = state_at_node(&p->ahead);
    put_vector(&writer, 38, 0x1p-11, s.position);
    put_vector(&writer, 36, 0x1p-22, s.velocity);
    put_word(bytes + WAYPOINT_BYTES - CHECK_BYTES, waypoint_checksum(p, p->ahead_index, p->ahead_waypoint, bytes));
    const size_t offset = waypoint_offset(p, p->ahead_index, p->ahead_waypoint);
    return p->storage.write(p->storage.context, offset, bytes, sizeof bytes) == 0;
}

ephemcast_status ephemcast_work_ahead(ephemcast_planner *p, unsigned most_steps)
{
    state_vector unused;
    if (!p->waypoints || p->ahead_index == p->seed->satellites)
        return p->hours ? EPHEMCAST_OK : EPHEMCAST_NO_ROOM;
    if (!p->ahead_waypoint) {
        const int is_done = read_waypoint(p, p->ahead_index, p->waypoints, &unused);
        p->ahead_waypoint = is_done ? p->waypoints + 1 : 1;
        reset(p->seed, p->ahead_index, &p->ahead);
    }
    if (p->ahead_waypoint <= p->waypoints) {
        const double time = p->seed->epoch + waypoint_node(p, p->ahead_waypoint) * STEP;
        const ephemcast_status status = ephemcast_advance(p->seed, &p->ahead, time, most_steps);
        if (status == EPHEMCAST_OK && !write_waypoint(p))
            return EPHEMCAST_STORAGE_FAILED;
        if (status != EPHEMCAST_NOT_READY) /* an orbit that is withdrawn or impossible has no more waypoints */
            p->ahead_waypoint = status == EPHEMCAST_OK ? p->ahead_waypoint + 1 : p->waypoints + 1;
    } else {
        p->ahead_index++;
        p->ahead_waypoint = 0;
    }
    return EPHEMCAST_NOT_READY;
}

/* Starts an orbit from the last waypoint before `age`, or else from the seed's epoch. It is then like any other. */
static void take_up(const ephemcast_planner *p, unsigned index, double age, ephemcast_orbit *orbit)
{
    satellite_record record;
    state_vector s;
    unsigned waypoint = p->waypoints ? (unsigned)(age / HOUR) / p->hours : 0;
    while (waypoint && !read_waypoint(p, index, waypoint, &s))
        waypoint--;
    read_record(p->seed, index, &record);
    if (waypoint) {
        record.first_node = waypoint_node(p, waypoint);
        record.position = s.position;
        record.velocity = s.velocity;
    }
    reset(p->seed, index, orbit);
    start_primed(p->seed, &record, orbit);
    while (waypoint && orbit->node < HISTORY)
        step(p->seed, &record, orbit);
    orbit->node += record.first_node;
    orbit->checksum = checksum_of(orbit);
}
