/* Making a seed: pool the Earth's orientation, then carry each satellite that is trusted to the seed's epoch. The
 * state is only read. */

typedef struct {
    enum { POOLING, WRITING_SKY, CHOOSING, BEGINNING, CARRYING, RECORDING } stage;
    double now;
    ephemcast_seed span;
    uint8_t *bytes;
    size_t capacity, *size;
    unsigned owner; /* the satellite in hand, or FREE before the first */
    int has_consensus;
    orientation_pool pool;
    double consensus[ORIENTATION_STATES];
} seeding;

static ephemcast_status begin_seeding(seeding *s, double now, unsigned days, uint8_t *bytes, size_t capacity,
                                      size_t *size)
{
    if (days < 1 || days > LONGEST_SPAN / DAY)
        return EPHEMCAST_BAD_INPUT;
    if (capacity < seed_size(1))
        return EPHEMCAST_NO_ROOM;
    const double epoch = GRID * floor(now / GRID), expiry = epoch + days * DAY + 2 * GRID;
    *s = (seeding){.stage = POOLING, .now = now, .span = {.epoch = epoch, .expiry = expiry, .bytes = bytes},
                   .bytes = bytes, .capacity = capacity, .size = size};
    return EPHEMCAST_NOT_READY;
}

/* There are two rounds, and the second weighs each satellite by its agreement with the first. */
static ephemcast_status pool_next(workshop *w, seeding *s)
{
    s->owner = owner_after(&w->store, s->owner);
    if (s->owner == FREE) {
        if (!take_consensus(&s->pool, s->consensus))
            return EPHEMCAST_NO_SATELLITE;
        s->stage = s->has_consensus ? WRITING_SKY : POOLING;
        s->has_consensus = 1;
    } else if (load(&w->store, s->owner, &w->memory) != EPHEMCAST_OK) {
        return EPHEMCAST_STORAGE_FAILED;
    } else if (standing_at(&w->memory, s->now) == EPHEMCAST_OK) {
        age_orientation(&w->memory.orbit, (s->span.epoch - w->memory.orbit.epoch) / DAY);
        add_to_pool(&s->pool, &w->memory.orbit, s->has_consensus ? s->consensus : NULL);
    }
    return EPHEMCAST_NOT_READY;
}

static ephemcast_status finish_seed(seeding *s)
{
    bit_writer writer = {s->bytes, 0, 0};
    if (!s->span.satellites)
        return EPHEMCAST_NO_SATELLITE;
    put(&writer, 32, MAGIC);
    put(&writer, 8, EPHEMCAST_SEED_VERSION);
    put(&writer, 8, s->span.satellites);
    put(&writer, 32, (uint32_t)(s->span.epoch + GRID));
    put(&writer, 32, (uint32_t)(s->span.expiry - GRID));
    *s->size = seed_size(s->span.satellites);
    seal(s->bytes, *s->size);
    return EPHEMCAST_OK;
}

static ephemcast_status choose_next(workshop *w, seeding *s)
{
    s->owner = owner_after(&w->store, s->owner);
    if (s->owner == FREE)
        return finish_seed(s);
    ephemcast_status status = load(&w->store, s->owner, &w->memory);
    if (status == EPHEMCAST_OK)
        status = standing_among_others(&w->store, &w->memory, s->now);
    if (status != EPHEMCAST_OK)
        return status == EPHEMCAST_STORAGE_FAILED ? status : EPHEMCAST_NOT_READY;
    if (seed_size(s->span.satellites + 1) > s->capacity)
        return EPHEMCAST_NO_ROOM;
    w->filter = w->memory.orbit;
    write_span(&w->carrier, &w->filter, s->span.epoch, w->leap_seconds);
    s->stage = BEGINNING;
    return EPHEMCAST_NOT_READY;
}

static void record_satellite(workshop *w, seeding *s)
{
    uint8_t *record = s->bytes + seed_size(s->span.satellites) - CHECK_BYTES;
    settle(&w->carrier, &w->filter, 0);
    adopt_consensus(&w->filter, s->consensus);
    if (is_in_orbit(&w->carrier.orbit) && write_record(record, &w->memory, &w->filter, sun_at(&s->span, 0)))
        s->span.satellites++;
}

/* One slice. */
static ephemcast_status go_on_seeding(workshop *w, seeding *s)
{
    switch (s->stage) {
    case POOLING:
        return pool_next(w, s);
    case WRITING_SKY:
        write_sky(&s->span, s->consensus, w->leap_seconds, s->bytes);
        s->stage = CHOOSING;
        break;
    case CHOOSING:
        return choose_next(w, s);
    case BEGINNING:
        begin_carrying(&w->carrier, &w->filter);
        s->stage = CARRYING;
        break;
    case CARRYING:
        if (carry_toward(&w->carrier, s->span.epoch, SLICE_STEPS)) {
            arrive(&w->carrier, &w->filter);
            s->stage = RECORDING;
        }
        break;
    case RECORDING:
        record_satellite(w, s);
        s->stage = CHOOSING;
        break;
    }
    return EPHEMCAST_NOT_READY;
}
