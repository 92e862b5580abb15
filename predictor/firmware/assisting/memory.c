/* What is remembered of one satellite, and its bits in a slot of the state. */

#define STATE_MAGIC 0x89455053u
enum { SLOT_BYTES = EPHEMCAST_SLOT_BYTES, LAST_WORD_BYTES = 64 };

/* An orbit or a clock that one ephemeris contradicts is kept, since the fault may be that one's. After two it starts
 * again, and then waits for a third to agree. */
enum { TRUSTED, CONTRADICTED, RESTARTED };

/* The newest ephemeris, whether or not it was believed. */
typedef struct {
    unsigned system, prn;
    uint32_t serial; /* counts the satellite's writes */
    double heard, toe;
    double time;         /* the end of its arc, or 0 if it was of no orbit */
    state_vector motion; /* then, in the Earth's axes */
    double phase;
    unsigned is_flagged, health, codes, l2p_flag;
    double tgd, tgd2; /* in the system's steps */
} last_word;

typedef struct {
    last_word last;
    unsigned orbit_doubt, clock_doubt;
    double fitted; /* the slot of the last ephemeris that the orbit took */
    orbit_filter orbit;
    clock_bank clock; /* without the upload, which may go on */
    upload upload;
} satellite_memory;

/* One description of the layout serves for reading and for writing. */
typedef struct {
    bit_writer bits;
    int is_writing;
} coder;

static uint64_t code_bits(coder *c, unsigned width, uint64_t value)
{
    if (c->is_writing) {
        put(&c->bits, width, value);
        return value;
    }
    bit_reader reader = {c->bits.bytes, c->bits.bit};
    c->bits.bit += width;
    return take(&reader, width);
}

static void code_count(coder *c, unsigned width, unsigned *value) { *value = (unsigned)code_bits(c, width, *value); }
static void code_time(coder *c, double *time) { *time = (double)code_bits(c, 32, c->is_writing ? (uint32_t)*time : 0); }

static void code_fixed(coder *c, unsigned width, double step, double *value)
{
    if (c->is_writing) {
        put_signed(&c->bits, width, step, *value);
    } else {
        *value = take_signed(&(bit_reader){c->bits.bytes, c->bits.bit}, width, step);
        c->bits.bit += width;
    }
}

static void code_vector(coder *c, unsigned width, double step, vec *a)
{
    code_fixed(c, width, step, &a->x);
    code_fixed(c, width, step, &a->y);
    code_fixed(c, width, step, &a->z);
}

/* The highest bits of an IEEE 754 float, rounded. */
static void code_real(coder *c, unsigned width, double *value)
{
    union {
        float real;
        uint32_t bits;
    } number = {c->is_writing ? (float)*value : 0};
    const unsigned dropped = 32 - width;
    number.bits = (uint32_t)code_bits(c, width, (number.bits + ((uint32_t)1 << dropped >> 1)) >> dropped) << dropped;
    c->bits.has_overflowed |= !isfinite(number.real);
    if (!c->is_writing)
        *value = (double)number.real;
}

/* As Cholesky's factor, which stays that of a covariance however it is rounded. */
static void code_covariance(coder *c, int size, unsigned width, double *covariance)
{
    if (c->is_writing)
        c->bits.has_overflowed |= !factorise(size, covariance);
    for (int k = 0; k < TRIANGLE(size); k++)
        code_real(c, width, &covariance[k]);
    unfactorise(size, covariance);
}

static void code_last_word(coder *c, last_word *last)
{
    code_bits(c, 32, STATE_MAGIC);
    code_bits(c, 8, EPHEMCAST_STATE_VERSION);
    code_count(c, 2, &last->system);
    code_count(c, 6, &last->prn);
    last->serial = (uint32_t)code_bits(c, 32, last->serial);
    code_time(c, &last->heard);
    code_time(c, &last->toe);
    code_time(c, &last->time);
    code_vector(c, 28, 0x1p-1, &last->motion.position);
    code_vector(c, 26, 0x1p-12, &last->motion.velocity);
    code_fixed(c, 30, 0x1p-4, &last->phase);
    code_count(c, 1, &last->is_flagged);
    code_count(c, 9, &last->health);
    code_count(c, 10, &last->codes);
    code_count(c, 1, &last->l2p_flag);
    code_fixed(c, 10, 1, &last->tgd);
    code_fixed(c, 10, 1, &last->tgd2);
}

static void code_orbit(coder *c, orbit_filter *filter)
{
    code_count(c, 3, &filter->kind);
    c->bits.has_overflowed |= filter->kind >= ORBIT_KINDS;
    code_real(c, 24, &filter->excess);
    for (int k = 0; k < STATES; k++) {
        if (k < FORCE)
            code_fixed(c, 48, k < VELOCITY ? 0x1p-21 : 0x1p-34, &filter->state[k]);
        else
            code_real(c, 32, &filter->state[k]);
    }
    code_covariance(c, STATES, 28, filter->covariance);
}

static void code_clock(coder *c, clock_bank *bank, upload *u)
{
    code_time(c, &bank->time);
    for (clock_filter *filter = bank->filters; filter < bank->filters + CLOCK_KINDS; filter++) {
        code_fixed(c, 38, 0x1p-12, &filter->state[PHASE]);
        code_fixed(c, 36, 0x1p-16, &filter->state[FREQUENCY]);
        code_real(c, 26, &filter->state[AGEING]);
        code_real(c, 22, &filter->log_odds);
        code_covariance(c, CLOCK_STATES, 23, filter->covariance);
    }
    code_time(c, &u->began);
    code_time(c, &u->slot);
    code_count(c, 8, &u->count);
    code_fixed(c, 48, 0x1p-40, &u->time);
    code_fixed(c, 38, 0x1p-12, &u->phase);
    code_fixed(c, 36, 0x1p-16, &u->frequency);
    code_fixed(c, 52, 0x1p-40, &u->time_spread);
    code_fixed(c, 52, 0x1p-24, &u->shared_spread);
}

/* Returns whether every value suited its field. */
static int code_memory(coder *c, satellite_memory *m)
{
    code_last_word(c, &m->last);
    code_count(c, 2, &m->orbit_doubt);
    code_count(c, 2, &m->clock_doubt);
    code_time(c, &m->fitted);
    code_time(c, &m->orbit.epoch);
    if (m->orbit.epoch > 0) {
        code_orbit(c, &m->orbit);
        code_clock(c, &m->clock, &m->upload);
    }
    return !c->bits.has_overflowed;
}
