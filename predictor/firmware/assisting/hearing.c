/* Learning from one ephemeris. The clock takes every new one, and the orbit one every few hours, or whenever it must be
 * checked. Nothing is stored before the end, so work that is cut short loses only that ephemeris. */

enum { SLICE_STEPS = 24 };
#define FIT_SPACING (6 * HOUR)
#define UPLOAD_SPACING (12 * HOUR) /* in its place within a GPS upload, whose pieces say little new */
#define WORST_MISS 12.0f           /* metres from an ephemeris that an orbit may remain, having taken it */
#define BREAK_LIMIT 200.0          /* chi squared of an ephemeris that contradicts the orbit */
#define JUMP_LIMIT 50.0            /* and of a reading that contradicts the clock */
#define EXCESS_GAIN 0.1            /* of the running mean of the first */
#define RESTART_EXCESS 8.0         /* with which that begins after a break, while the control segment settles too */
#define WRONG_DATE (365 * DAY)     /* a state that is further ahead than this was dated by a wrong week */
#define LONGEST_KINSHIP (90 * DAY) /* over which an orbit still tells that the spacecraft is the same */

/* What hearing and seeding both work with. */
typedef struct {
    store store;
    int leap_seconds;
    satellite_memory memory;
    orbit_filter filter; /* a copy of the memory's, which a bad ephemeris may spoil */
    carrier carrier;
} workshop;

typedef struct {
    enum { WRITING_SPAN, STARTING, ARRIVING, SAMPLING, JUDGING } stage;
    broadcast broadcast;
    double epoch, next_sample;
    int is_fresh; /* the orbit begins with this ephemeris */
    observation observation;
} hearing;

static void note_last_word(last_word *last, const ephemcast_ephemeris *ephemeris, const broadcast *b, double now)
{
    enum { GALILEO_INAV = 0x205 }; /* RINEX's data sources: E1-B and E5b, with the clock for that pair */
    const ephemcast_lnav *set = &ephemeris->set;
    const int is_lnav = b->system == GPS || b->system == QZSS;
    last->heard = now;
    last->is_flagged = (unsigned)is_flagged(b->system, set);
    if (!is_possible(ephemeris, b, now))
        return;
    last->toe = b->toe;
    last->time = b->last;
    last->motion = broadcast_state(b, b->last);
    last->phase = broadcast_phase(b, b->last);
    last->health = set->health & 511;
    last->codes = is_lnav ? set->codes_on_l2 & 3 : b->system == GALILEO ? GALILEO_INAV : 0;
    last->l2p_flag = is_lnav ? set->l2p_flag & 1 : 0;
    last->tgd = set->tgd;
    last->tgd2 = is_lnav ? 0 : ephemeris->tgd2;
}

static int is_jump(clock_bank bank, const upload *u, unsigned system)
{
    return !(apply_upload(&bank, u, system) < JUMP_LIMIT);
}

/* A jump that is confirmed is first tried as a step of the phase alone, and else taken for a new clock. */
OWN_STACK_FRAME
static void hear_clock(satellite_memory *m, const broadcast *b)
{
    if (continues_upload(&m->upload, b)) {
        add_to_upload(&m->upload, b);
        m->clock_doubt = TRUSTED;
        return;
    }
    const upload next = next_upload(&m->upload, b);
    clock_bank bank = m->clock;
    apply_upload(&bank, &m->upload, b->system);
    if (!m->upload.count) {
        begin_bank(&bank, b, next.began);
        m->clock_doubt = TRUSTED;
    } else if (!is_jump(bank, &next, b->system)) {
        m->clock_doubt = TRUSTED;
    } else if (m->clock_doubt == TRUSTED) {
        m->clock_doubt = CONTRADICTED;
        return;
    } else {
        loosen_phase(&bank, b);
        if (m->clock_doubt == RESTARTED || is_jump(bank, &next, b->system))
            begin_bank(&bank, b, next.began);
        m->clock_doubt = RESTARTED;
    }
    m->clock = bank;
    m->upload = next;
}

static ephemcast_status conclude(workshop *w)
{
    const ephemcast_status status = save(&w->store, &w->memory);
    return status == EPHEMCAST_OK ? own_standing(&w->memory) : status;
}

/* What was learnt of the forces and of the clock is kept if the spacecraft is the same. */
static void begin_afresh(workshop *w, hearing *h)
{
    satellite_memory *m = &w->memory;
    const double gap = m->last.time - m->orbit.epoch;
    const int is_known = m->orbit.epoch > 0 && fabs(gap) < LONGEST_KINSHIP &&
                         is_same_orbit(motion_of(&m->orbit), m->last.motion, gap);
    if (!is_known)
        m->upload = (upload){.count = 0};
    w->filter = m->orbit;
    begin_filter(&w->filter, &h->broadcast, h->epoch, is_known);
    w->filter.excess = m->orbit_doubt == TRUSTED ? 1 : RESTART_EXCESS;
    h->is_fresh = 1;
    h->stage = WRITING_SPAN;
}

/* Sets out to compare ephemeris and orbit. A seed's epoch is on the grid, and must not precede the filter's. */
static void begin_fit(workshop *w, hearing *h, double now)
{
    const orbit_filter *orbit = &w->memory.orbit;
    h->epoch = larger(GRID * floor(smaller(h->broadcast.first, now) / GRID), orbit->epoch);
    h->is_fresh = 0;
    h->stage = WRITING_SPAN;
    w->filter = *orbit;
    if (h->epoch - orbit->epoch > LONGEST_SILENCE)
        begin_afresh(w, h);
}

/* An orbit whose ephemerides have been fitting badly takes them more often. */
static int is_fit_due(const satellite_memory *m, const broadcast *b)
{
    if (b->system == GPS && !continues_upload(&m->upload, b))
        return 1;
    const double spacing = b->system == GPS ? UPLOAD_SPACING : FIT_SPACING;
    return b->slot - m->fitted >= spacing / larger(floor(m->orbit.excess), 1);
}

static ephemcast_status begin_hearing(workshop *w, hearing *h, const ephemcast_ephemeris *ephemeris, double now)
{
    const unsigned system = system_number(ephemeris->system), owner = owner_of(system, ephemeris->prn);
    const broadcast *b = &h->broadcast;
    satellite_memory *m = &w->memory;
    set_broadcast(ephemeris, now, &h->broadcast);
    const int says_unusable = is_flagged(system, &ephemeris->set);
    if (!says_unusable && !is_possible(ephemeris, b, now))
        return EPHEMCAST_BAD_INPUT;
    if (slot_of(&w->store, owner) == w->store.slots && !has_room_for_another(&w->store))
        return EPHEMCAST_NO_ROOM;
    if (load(&w->store, owner, m) != EPHEMCAST_OK)
        return EPHEMCAST_STORAGE_FAILED;
    if (m->last.heard > now + WRONG_DATE)
        *m = (satellite_memory){.last = {.system = system, .prn = ephemeris->prn, .serial = m->last.serial}};

    if (says_unusable) {
        if (now < m->last.heard || (m->last.is_flagged && now < m->last.heard + REPEAT_SPAN))
            return own_standing(m);
        note_last_word(&m->last, ephemeris, b, now);
        return conclude(w);
    }
    const int is_replayed = now <= m->last.heard && b->toe <= m->last.toe;
    const int is_old = is_replayed || b->last < m->last.time || b->first < m->orbit.epoch;
    const int does_follow = follows(&m->last, b);
    if (is_old || (does_follow && is_repeat(&m->last, b)))
        return own_standing(m);

    note_last_word(&m->last, ephemeris, b, larger(now, m->last.heard));
    if (does_follow && m->orbit.epoch > 0 && m->orbit_doubt == TRUSTED && !is_fit_due(m, b)) {
        hear_clock(m, b);
        return conclude(w);
    }
    begin_fit(w, h, now);
    return EPHEMCAST_NOT_READY;
}

static ephemcast_status judge(workshop *w, hearing *h)
{
    satellite_memory *m = &w->memory;
    orbit_filter *filter = &w->filter;
    const double long_day = filter->state[ORIENTATION + LONG_DAY];
    const double upload_days = days_since_upload(&m->upload, &h->broadcast);
    const double chi_squared = apply_observation(&h->observation, filter, &h->broadcast, upload_days);
    const int is_plausible = chi_squared < BREAK_LIMIT * larger(filter->excess, 1);
    if (is_plausible && flength(h->observation.miss) < WORST_MISS) {
        const double tamed = smaller(chi_squared / ELEMENTS, 4 * filter->excess);
        filter->excess += EXCESS_GAIN * (tamed - filter->excess);
        settle(&w->carrier, filter, filter->state[ORIENTATION + LONG_DAY] - long_day);
        m->orbit = *filter;
        m->fitted = h->broadcast.slot;
        m->orbit_doubt = h->is_fresh && m->orbit_doubt != TRUSTED ? RESTARTED : TRUSTED;
    } else if (h->is_fresh || m->orbit_doubt == TRUSTED) { /* a fresh one is of no orbit that the forces allow */
        m->orbit_doubt = CONTRADICTED;
    } else {
        begin_afresh(w, h);
        return EPHEMCAST_NOT_READY;
    }
    hear_clock(m, &h->broadcast);
    return conclude(w);
}

/* One slice. */
static ephemcast_status go_on_hearing(workshop *w, hearing *h)
{
    switch (h->stage) {
    case WRITING_SPAN:
        write_span(&w->carrier, &w->filter, h->broadcast.last, w->leap_seconds);
        h->stage = STARTING;
        break;
    case STARTING:
        begin_carrying(&w->carrier, &w->filter);
        h->stage = ARRIVING;
        break;
    case ARRIVING:
        if (carry_toward(&w->carrier, h->epoch, SLICE_STEPS)) {
            arrive(&w->carrier, &w->filter);
            h->observation = (observation){.normal = {0}};
            h->next_sample = h->broadcast.first;
            h->stage = SAMPLING;
        }
        break;
    case SAMPLING:
        if (carry_toward(&w->carrier, h->next_sample, SLICE_STEPS)) {
            add_sample(&h->observation, &w->carrier, &w->filter, &h->broadcast);
            h->next_sample += SAMPLE_SPACING;
            h->stage = h->next_sample > h->broadcast.last ? JUDGING : SAMPLING;
        }
        break;
    case JUDGING:
        return judge(w, h);
    }
    return EPHEMCAST_NOT_READY;
}
