/* LNAV subframes 1 to 3, from words to integers and back (IS-GPS-200, 20.3.2 to 20.3.5). QZSS's are the same. */

#define PREAMBLE 0x8Bu
#define DATA_BITS 0xFFFFFFu
#define WORD_BITS 0x3FFFFFFFu
enum { WORDS = 10, BODY_BYTES = 24, SUBFRAME_SECONDS = 6, COUNTS_A_WEEK = 100800, LONGEST_WAIT = 600 };

/* A member of ephemcast_lnav, all of which have 32 bits. */
#define MEMBER(name) offsetof(ephemcast_lnav, name)
static uint32_t member_of(const ephemcast_lnav *set, size_t at) { return *(const uint32_t *)((const char *)set + at); }

/* Figure 20-1. A place counts the data bits of words 3 to 10. `shift` is for a member that is sent in two parts. */
static const struct {
    uint8_t subframe, place, width, is_signed, member, shift;
} LNAV_FIELDS[] = {
    {0, 0, 10, 0, MEMBER(week), 0},       {0, 10, 2, 0, MEMBER(codes_on_l2), 0}, {0, 12, 4, 0, MEMBER(ura_index), 0},
    {0, 16, 6, 0, MEMBER(health), 0},     {0, 22, 2, 0, MEMBER(iodc), 8},        {0, 24, 1, 0, MEMBER(l2p_flag), 0},
    {0, 112, 8, 1, MEMBER(tgd), 0},       {0, 120, 8, 0, MEMBER(iodc), 0},       {0, 128, 16, 0, MEMBER(toc), 0},
    {0, 144, 8, 1, MEMBER(af2), 0},       {0, 152, 16, 1, MEMBER(af1), 0},       {0, 168, 22, 1, MEMBER(af0), 0},
    {1, 0, 8, 0, MEMBER(iode), 0},        {1, 8, 16, 1, MEMBER(crs), 0},         {1, 24, 16, 1, MEMBER(delta_n), 0},
    {1, 40, 32, 1, MEMBER(m0), 0},        {1, 72, 16, 1, MEMBER(cuc), 0},        {1, 88, 32, 0, MEMBER(e), 0},
    {1, 120, 16, 1, MEMBER(cus), 0},      {1, 136, 32, 0, MEMBER(sqrt_a), 0},    {1, 168, 16, 0, MEMBER(toe), 0},
    {1, 184, 1, 0, MEMBER(fit_flag), 0},  {2, 0, 16, 1, MEMBER(cic), 0},         {2, 16, 32, 1, MEMBER(omega0), 0},
    {2, 48, 16, 1, MEMBER(cis), 0},       {2, 64, 32, 1, MEMBER(i0), 0},         {2, 96, 16, 1, MEMBER(crc), 0},
    {2, 112, 32, 1, MEMBER(omega), 0},    {2, 144, 24, 1, MEMBER(omega_dot), 0}, {2, 168, 8, 0, MEMBER(iode), 0},
    {2, 176, 14, 1, MEMBER(idot), 0},
};
enum { LNAV_FIELD_COUNT = sizeof LNAV_FIELDS / sizeof *LNAV_FIELDS, AODO_PLACE = 185 };
static const uint8_t ISSUE_BYTES[3] = {120 / 8, 0, 168 / 8};

/* The 30 bits that are sent for 24 of data, after the word `before`. Each mask is an equation of table 20-XIV, over
 * the last two bits of that word and the data. */
static uint32_t coded_word(uint32_t data, uint32_t before)
{
    static const uint32_t masks[] = {0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27};
    uint32_t word = before & 1 ? data ^ DATA_BITS : data;
    for (int k = 0; k < 6; k++) {
        uint32_t sum = ((before & 3) << 24 | data) & masks[k];
        for (int half = 16; half; half /= 2)
            sum ^= sum >> half;
        word = word << 1 | (sum & 1);
    }
    return word;
}

/* Whether the parity holds. `are_upright` means that each word that was sent inverted has been inverted again. */
static int read_words(const uint32_t words[WORDS], int are_upright, uint32_t data[WORDS])
{
    uint32_t before = (words[0] & WORD_BITS) >> 22 == PREAMBLE ? 0 : 3;
    for (int k = 0; k < WORDS; k++) {
        const uint32_t sent = (are_upright && before & 1 ? ~words[k] : words[k]) & WORD_BITS;
        data[k] = before & 1 ? sent >> 6 ^ DATA_BITS : sent >> 6;
        if (coded_word(data[k], before) != sent)
            return 0;
        before = sent;
    }
    return data[0] >> 16 == PREAMBLE;
}

static void unpack_set(const ephemcast_channel *channel, ephemcast_lnav *set)
{
    for (int k = 0; k < LNAV_FIELD_COUNT; k++) {
        bit_reader reader = {channel->bodies[LNAV_FIELDS[k].subframe], LNAV_FIELDS[k].place};
        const uint32_t sign = (uint32_t)LNAV_FIELDS[k].is_signed << (LNAV_FIELDS[k].width - 1);
        const uint32_t value = ((uint32_t)take(&reader, LNAV_FIELDS[k].width) ^ sign) - sign;
        *(uint32_t *)((char *)set + LNAV_FIELDS[k].member) |= value << LNAV_FIELDS[k].shift;
    }
}

ephemcast_status ephemcast_decode(ephemcast_channel *channel, char system, unsigned prn, const uint32_t words[10],
                                  ephemcast_ephemeris *ephemeris)
{
    uint32_t data[WORDS];
    if (system != 'G' && system != 'J')
        return EPHEMCAST_BAD_INPUT;
    if (!read_words(words, 0, data) && !read_words(words, 1, data))
        return EPHEMCAST_BAD_PARITY;
    const uint32_t subframe = (data[1] >> 2 & 7) - 1, end = data[1] >> 7;
    if (subframe > 2)
        return EPHEMCAST_NOT_READY;
    if (channel->system != system || channel->prn != prn)
        *channel = (ephemcast_channel){.system = system, .prn = prn};

    bit_writer writer = {channel->bodies[subframe], 0, 0};
    for (int k = 2; k < WORDS; k++)
        put(&writer, 24, data[k]);
    channel->ends[subframe] = end;
    channel->held |= 1u << subframe;

    /* An issue of data comes round again, so it alone does not show that subframes belong together. */
    for (unsigned other = 0; other < 3; other++) {
        const uint32_t wait = (end + COUNTS_A_WEEK - channel->ends[other]) % COUNTS_A_WEEK * SUBFRAME_SECONDS;
        const int is_same_issue = channel->bodies[other][ISSUE_BYTES[other]] == writer.bytes[ISSUE_BYTES[subframe]];
        if (wait > LONGEST_WAIT || !is_same_issue)
            channel->held &= ~(1u << other);
    }
    if (channel->held != 7)
        return EPHEMCAST_NOT_READY;
    channel->held = 0;
    *ephemeris = (ephemcast_ephemeris){.system = system, .prn = prn};
    unpack_set(channel, &ephemeris->set);
    return EPHEMCAST_OK;
}

/* The last two data bits of words 2 and 10 are chosen so that those words end in two zeros. */
static void add_parity(uint32_t words[WORDS])
{
    uint32_t before = 0;
    for (int k = 0; k < WORDS; k++) {
        uint32_t data = words[k];
        while ((k == 1 || k == WORDS - 1) && coded_word(data, before) & 3)
            data++;
        before = words[k] = coded_word(data, before);
    }
}

static int is_gps_time(double time) { return time >= 0 && time < 0x1p32; }

ephemcast_status ephemcast_pack_subframes(const ephemcast_lnav *set, double time, uint32_t words[3][10])
{
    uint8_t bodies[3][BODY_BYTES] = {{0}};
    ephemcast_lnav sent = *set;
    if (!is_gps_time(time))
        return EPHEMCAST_BAD_INPUT;
    sent.week = (uint32_t)(time / WEEK); /* the message's is that of sending */
    for (int k = 0; k < LNAV_FIELD_COUNT; k++) {
        bit_writer writer = {bodies[LNAV_FIELDS[k].subframe], LNAV_FIELDS[k].place, 0};
        put(&writer, LNAV_FIELDS[k].width, member_of(&sent, LNAV_FIELDS[k].member) >> LNAV_FIELDS[k].shift);
    }
    put(&(bit_writer){bodies[1], AODO_PLACE, 0}, 5, 31); /* all ones: there is no correction table */

    for (uint32_t number = 1; number <= 3; number++) {
        bit_reader reader = {bodies[number - 1], 0};
        uint32_t *subframe = words[number - 1];
        subframe[0] = PREAMBLE << 16;
        subframe[1] = ((uint32_t)time / 30 * 5 + number) % COUNTS_A_WEEK << 7 | number << 2;
        for (int k = 2; k < WORDS; k++)
            subframe[k] = (uint32_t)take(&reader, 24);
        add_parity(subframe);
    }
    return EPHEMCAST_OK;
}
