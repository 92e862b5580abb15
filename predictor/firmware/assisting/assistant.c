/* The public functions of hearing and seeding, of which one at a time is under way. */

/* A satellite sends the same ephemeris every 30 seconds, so the outcome of each slot's last is kept at hand. */
typedef struct {
    uint32_t digest;
    ephemcast_status outcome;
} echo;

typedef struct {
    ephemcast_status opened;
    enum { IDLE, HEARING, SEEDING } task;
    workshop workshop;
    uint32_t digest; /* of the ephemeris in hand */
    echo echoes[MOST_SLOTS];
    union {
        hearing hearing;
        seeding seeding;
    } of;
} assistant_memory;

typedef char assistant_must_fit[sizeof(assistant_memory) <= sizeof(ephemcast_assistant) ? 1 : -1];

static assistant_memory *memory_of(ephemcast_assistant *assistant) { return (assistant_memory *)(void *)assistant; }

ephemcast_status ephemcast_recall(ephemcast_assistant *assistant, const ephemcast_storage *storage, int leap_seconds)
{
    assistant_memory *a = memory_of(assistant);
    *a = (assistant_memory){.task = IDLE, .workshop = {.leap_seconds = leap_seconds}};
    set_weights(&a->workshop.carrier.span);
    return a->opened = open_store(&a->workshop.store, storage);
}

static ephemcast_status may_begin(const assistant_memory *a)
{
    return a->opened != EPHEMCAST_OK ? a->opened : a->task != IDLE ? EPHEMCAST_BUSY : EPHEMCAST_OK;
}

static ephemcast_status may_begin_at(const assistant_memory *a, double now)
{
    if (may_begin(a) != EPHEMCAST_OK)
        return may_begin(a);
    if (!(now >= SERIES_FIRST)) /* or it is not a number */
        return EPHEMCAST_TOO_EARLY;
    return now > SERIES_LAST - LONGEST_SPAN - DAY ? EPHEMCAST_EXPIRED : EPHEMCAST_OK;
}

/* FNV-1a, a word at a time. It is never 0, which stands for none. */
static uint32_t digest_of(const ephemcast_ephemeris *ephemeris, unsigned owner)
{
    uint32_t digest = 2166136261u ^ owner;
    for (size_t member = 0; member < sizeof ephemeris->set; member += sizeof(uint32_t))
        digest = (digest ^ member_of(&ephemeris->set, member)) * 16777619u;
    return digest ? digest : 1;
}

static ephemcast_status after_hearing(assistant_memory *a, ephemcast_status status)
{
    const last_word *last = &a->workshop.memory.last;
    const unsigned slot = slot_of(&a->workshop.store, owner_of(last->system, last->prn));
    const int is_outcome = status == EPHEMCAST_OK || status >= EPHEMCAST_UNHEALTHY;
    if (is_outcome && slot < a->workshop.store.slots)
        a->echoes[slot] = (echo){a->digest, status};
    a->task = status == EPHEMCAST_NOT_READY ? HEARING : IDLE;
    return status;
}

ephemcast_status ephemcast_hear(ephemcast_assistant *assistant, const ephemcast_ephemeris *ephemeris, double now)
{
    assistant_memory *a = memory_of(assistant);
    const unsigned system = system_number(ephemeris->system), owner = owner_of(system, ephemeris->prn);
    const ephemcast_status status = may_begin_at(a, now);
    if (status != EPHEMCAST_OK)
        return status;
    if (system == SYSTEMS || ephemeris->prn < 1 || ephemeris->prn > MESSAGES[system].highest_prn)
        return EPHEMCAST_BAD_INPUT;
    const unsigned slot = slot_of(&a->workshop.store, owner);
    a->digest = digest_of(ephemeris, owner);
    if (slot < a->workshop.store.slots && a->echoes[slot].digest == a->digest)
        return a->echoes[slot].outcome;
    return after_hearing(a, begin_hearing(&a->workshop, &a->of.hearing, ephemeris, floor(now)));
}

ephemcast_status ephemcast_make_seed(ephemcast_assistant *assistant, double now, unsigned days, uint8_t *bytes,
                                     size_t capacity, size_t *size)
{
    assistant_memory *a = memory_of(assistant);
    ephemcast_status status = may_begin_at(a, now);
    if (status == EPHEMCAST_OK)
        status = begin_seeding(&a->of.seeding, now, days, bytes, capacity, size);
    if (status == EPHEMCAST_NOT_READY)
        a->task = SEEDING;
    return status;
}

ephemcast_status ephemcast_work(ephemcast_assistant *assistant)
{
    assistant_memory *a = memory_of(assistant);
    if (a->task == IDLE)
        return a->opened;
    if (a->task == HEARING)
        return after_hearing(a, go_on_hearing(&a->workshop, &a->of.hearing));
    const ephemcast_status status = go_on_seeding(&a->workshop, &a->of.seeding);
    if (status != EPHEMCAST_NOT_READY)
        a->task = IDLE;
    return status;
}

ephemcast_status ephemcast_review(ephemcast_assistant *assistant, unsigned index, double now,
                                  ephemcast_standing *standing)
{
    assistant_memory *a = memory_of(assistant);
    workshop *w = &a->workshop;
    const ephemcast_status status = may_begin(a);
    if (status != EPHEMCAST_OK)
        return status;
    unsigned owner = owner_after(&w->store, FREE);
    for (; index && owner != FREE; index--)
        owner = owner_after(&w->store, owner);
    if (owner == FREE)
        return EPHEMCAST_NO_SATELLITE;
    if (load(&w->store, owner, &w->memory) != EPHEMCAST_OK)
        return EPHEMCAST_STORAGE_FAILED;
    const last_word *last = &w->memory.last;
    *standing = (ephemcast_standing){SYSTEM_LETTERS[last->system], last->prn, last->heard,
                                     standing_among_others(&w->store, &w->memory, now)};
    return EPHEMCAST_OK;
}
