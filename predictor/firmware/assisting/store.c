/* The state in the firmware's storage: a slot for each satellite, and one to spare.
 *
 * A satellite is written to a free slot, with a higher serial number and a checksum. Only that write's success frees
 * the old slot. So a power cut at any byte leaves the satellite as it was before, and the others untouched.
 */

enum { MOST_SLOTS = EPHEMCAST_MOST_SATELLITES + 1, OWNER_AT = 5, SERIAL_AT = 6, FREE = 0 };

typedef struct {
    ephemcast_storage storage;
    unsigned slots;
    uint8_t owners[MOST_SLOTS]; /* the system and the PRN, as a seed packs them, or FREE */
    uint8_t bytes[SLOT_BYTES];
} store;

static unsigned owner_of(unsigned system, unsigned prn) { return system << 6 | prn; }

/* The first slot of that owner, or `slots`. */
static unsigned slot_of(const store *s, unsigned owner)
{
    unsigned slot = 0;
    while (slot < s->slots && s->owners[slot] != owner)
        slot++;
    return slot;
}

/* The next owner in the order of systems and PRNs, or FREE after the last. */
static unsigned owner_after(const store *s, unsigned owner)
{
    unsigned next = FREE;
    for (unsigned slot = 0; slot < s->slots; slot++)
        if (s->owners[slot] > owner && (next == FREE || s->owners[slot] < next))
            next = s->owners[slot];
    return next;
}

static int has_room_for_another(const store *s)
{
    unsigned free_slots = 0;
    for (unsigned slot = 0; slot < s->slots; slot++)
        free_slots += s->owners[slot] == FREE;
    return free_slots > 1;
}

static int read_slot(store *s, unsigned slot, size_t size)
{
    return s->storage.read(s->storage.context, (size_t)slot * SLOT_BYTES, s->bytes, size) == 0;
}

static int is_whole_slot(const uint8_t *bytes)
{
    const size_t checked = SLOT_BYTES - CHECK_BYTES;
    return word_at(bytes) == STATE_MAGIC && crc32_of(bytes, checked) == word_at(bytes + checked);
}

static ephemcast_status open_store(store *s, const ephemcast_storage *storage)
{
    const size_t slots = storage->size / SLOT_BYTES;
    s->storage = *storage;
    s->slots = 0;
    if (slots < 2)
        return EPHEMCAST_NO_ROOM;
    for (unsigned slot = 0; slot < slots && slot < MOST_SLOTS; slot++) {
        s->owners[s->slots++] = FREE;
        if (!read_slot(s, slot, SLOT_BYTES))
            return EPHEMCAST_STORAGE_FAILED;
        if (!is_whole_slot(s->bytes))
            continue;
        if (s->bytes[VERSION_AT] != EPHEMCAST_STATE_VERSION)
            return EPHEMCAST_NEWER;

        const uint8_t owner = s->bytes[OWNER_AT];
        const uint32_t serial = word_at(s->bytes + SERIAL_AT);
        const unsigned rival = slot_of(s, owner);
        if (rival < slot) {
            if (!read_slot(s, rival, LAST_WORD_BYTES))
                return EPHEMCAST_STORAGE_FAILED;
            if (word_at(s->bytes + SERIAL_AT) >= serial)
                continue;
            s->owners[rival] = FREE;
        }
        s->owners[slot] = owner;
    }
    return EPHEMCAST_OK;
}

static int load_last_word(store *s, unsigned slot, last_word *last)
{
    if (!read_slot(s, slot, LAST_WORD_BYTES))
        return 0;
    *last = (last_word){.heard = 0};
    code_last_word(&(coder){{s->bytes, 0, 0}, 0}, last);
    return 1;
}

/* A satellite that has no slot, or whose slot has decayed since it was opened, has never been heard. */
static ephemcast_status load(store *s, unsigned owner, satellite_memory *m)
{
    const unsigned slot = slot_of(s, owner);
    *m = (satellite_memory){.last = {.system = owner >> 6, .prn = owner & 63}};
    if (slot == s->slots)
        return EPHEMCAST_OK;
    if (!read_slot(s, slot, SLOT_BYTES))
        return EPHEMCAST_STORAGE_FAILED;
    if (is_whole_slot(s->bytes) && !code_memory(&(coder){{s->bytes, 0, 0}, 0}, m))
        m->orbit.epoch = 0;
    return EPHEMCAST_OK;
}

static int encode(store *s, satellite_memory *m)
{
    for (int k = 0; k < SLOT_BYTES; k++)
        s->bytes[k] = 0;
    return code_memory(&(coder){{s->bytes, 0, 0}, 1}, m);
}

static ephemcast_status save(store *s, satellite_memory *m)
{
    const unsigned owner = owner_of(m->last.system, m->last.prn), old = slot_of(s, owner), slot = slot_of(s, FREE);
    if (slot == s->slots)
        return EPHEMCAST_NO_ROOM;
    m->last.serial++;
    if (!encode(s, m)) { /* the estimate has gone astray, and must not hold up the next */
        m->orbit.epoch = 0;
        m->orbit_doubt = RESTARTED;
        encode(s, m);
    }
    seal(s->bytes, SLOT_BYTES);
    if (s->storage.write(s->storage.context, (size_t)slot * SLOT_BYTES, s->bytes, SLOT_BYTES) != 0)
        return EPHEMCAST_STORAGE_FAILED;
    s->owners[slot] = (uint8_t)owner;
    if (old < s->slots)
        s->owners[old] = FREE;
    return EPHEMCAST_OK;
}
