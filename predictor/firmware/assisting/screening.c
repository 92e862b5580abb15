/* Which ephemerides to believe, and which satellites to offer. */

#define LONGEST_SILENCE (14 * DAY)
#define LONGEST_LEAD (4 * HOUR) /* by which an ephemeris may be sent before its toe */
#define REPEAT_SPAN 3000.0      /* of toe, within which another system than GPS says nothing new */

/* Two-body motion errs by the second of these, and no two spacecraft come as close as the first. */
#define SAME_ORBIT_METRES 3e4
#define SAME_ORBIT_DRIFT (7e4 / DAY)

/* By how much an ephemeris may differ from the one before it, and still be taken without a look at the orbit. */
#define FOLLOWING_METRES 15.0
#define FOLLOWING_SPEED 0.01
#define FOLLOWING_PHASE 3.0

static int is_flagged(unsigned system, const ephemcast_lnav *set)
{
    /* A QZSS satellite sends either L1C/A or L1C/B, and flags the other. Its last bit was once LEX. */
    const int is_other_signal = system == QZSS && (set->health == 1 || set->health == 16);
    return (set->health && !is_other_signal) || set->ura_index > MESSAGES[system].worst_accuracy;
}

/* Whether a navigation satellite could have sent it at that time. */
static int is_possible(const ephemcast_ephemeris *ephemeris, const broadcast *b, double now)
{
    const double *p = b->elements, week_steps = WEEK / MESSAGES[b->system].time_step;
    const int is_timely = ephemeris->set.toe < week_steps && ephemeris->set.toc < week_steps &&
                          b->toe - now <= LONGEST_LEAD && fabs(b->toc - b->toe) <= LONGEST_LEAD;
    const int is_orbit = p[AXIS] > 2e7 && p[AXIS] < 4.5e7 && p[ECCENTRICITY] < 0.25 && fabs(p[DELTA_N]) < 1e-7 &&
                         fabs(p[I_RATE]) < 1e-8 && fabs(p[CRC]) + fabs(p[CRS]) < 1e4;
    const int is_clock = fabs(b->clock[PHASE]) < 2e7 && fabs(b->clock[FREQUENCY]) < 4e5 && fabs(b->clock[AGEING]) < 2e4;
    const int is_delay = fabs((double)ephemeris->set.tgd + 0.5) < 512 && fabs((double)ephemeris->tgd2 + 0.5) < 512;
    return is_timely && is_orbit && is_clock && is_delay;
}

/* Whether the ephemeris agrees with the one before it, at a time that both cover. */
static int follows(const last_word *last, const broadcast *b)
{
    if (last->is_flagged || last->time < b->first || last->time > b->last)
        return 0;
    const state_vector s = broadcast_state(b, last->time);
    return length(minus(s.position, last->motion.position)) < FOLLOWING_METRES &&
           length(minus(s.velocity, last->motion.velocity)) < FOLLOWING_SPEED;
}

/* For an ephemeris that follows the last. */
static int is_repeat(const last_word *last, const broadcast *b)
{
    const int is_same_time = b->system == GPS ? b->toe == last->toe : b->toe - last->toe < REPEAT_SPAN;
    return is_same_time && fabs(broadcast_phase(b, last->time) - last->phase) < FOLLOWING_PHASE;
}

/* Whether `b`, so many seconds after `a`, is the same spacecraft. Both are in the Earth's axes. */
static int is_same_orbit(state_vector a, state_vector b, double seconds)
{
    const double metres = SAME_ORBIT_METRES + SAME_ORBIT_DRIFT * fabs(seconds);
    a = coasted_over_earth(a, seconds);
    return length(minus(a.position, b.position)) < metres &&
           length(minus(a.velocity, b.velocity)) < metres * length(b.velocity) / length(b.position);
}

/* What the satellite's own ephemerides say of it. */
static ephemcast_status own_standing(const satellite_memory *m)
{
    if (m->last.is_flagged)
        return EPHEMCAST_UNHEALTHY;
    if (m->orbit_doubt != TRUSTED || m->orbit.epoch == 0)
        return EPHEMCAST_ORBIT_IN_DOUBT;
    return m->clock_doubt != TRUSTED ? EPHEMCAST_CLOCK_IN_DOUBT : EPHEMCAST_OK;
}

static ephemcast_status standing_at(const satellite_memory *m, double now)
{
    const int is_current = now >= m->orbit.epoch && now - m->orbit.epoch <= LONGEST_SILENCE;
    const ephemcast_status status = own_standing(m);
    return status == EPHEMCAST_OK && !is_current ? EPHEMCAST_UNHEARD : status;
}

/* A spacecraft that takes a new PRN leaves the old one silent. If two were heard at one time, both are in doubt. */
static ephemcast_status standing_among_others(store *s, const satellite_memory *m, double now)
{
    const last_word *own = &m->last;
    const ephemcast_status status = standing_at(m, now);
    for (unsigned slot = 0; status == EPHEMCAST_OK && slot < s->slots; slot++) {
        last_word other;
        if (s->owners[slot] == FREE || s->owners[slot] >> 6 != own->system || (s->owners[slot] & 63u) == own->prn)
            continue;
        if (!load_last_word(s, slot, &other))
            return EPHEMCAST_STORAGE_FAILED;
        const int is_as_new = other.time > own->time - MESSAGES[own->system].arc[1] / 2;
        if (is_as_new && is_same_orbit(own->motion, other.motion, other.time - own->time))
            return EPHEMCAST_PRN_MOVED;
    }
    return status;
}
