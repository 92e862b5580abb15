/* u-blox's assistance messages (u-blox 8 / M8 Receiver Description, UBX-13003221). */

enum { UBX_HEAD_BYTES = 6, UBX_CHECK_BYTES = 2, MGA_CLASS = 0x13, MGA_GPS = 0x00, MGA_INI = 0x40 };

static uint8_t *put_little(uint8_t *bytes, int size, uint32_t value)
{
    for (int k = 0; k < size; k++)
        bytes[k] = (uint8_t)(value >> 8 * k);
    return bytes + size;
}

/* Puts the head before the payload, and Fletcher's checksum after it. */
static void frame_ubx(uint8_t *bytes, unsigned size, uint8_t id)
{
    uint8_t sum = 0, sum_of_sums = 0;
    put_little(bytes, 4, 0x62B5u | (uint32_t)MGA_CLASS << 16 | (uint32_t)id << 24);
    put_little(bytes + 4, 2, size - UBX_HEAD_BYTES - UBX_CHECK_BYTES);
    for (unsigned k = 2; k < size - UBX_CHECK_BYTES; k++) {
        sum = (uint8_t)(sum + bytes[k]);
        sum_of_sums = (uint8_t)(sum_of_sums + sum);
    }
    bytes[size - 2] = sum;
    bytes[size - 1] = sum_of_sums;
}

ephemcast_status ephemcast_pack_ubx_set(unsigned prn, const ephemcast_lnav *set, uint8_t bytes[EPHEMCAST_UBX_SET_BYTES])
{
    enum { EPHEMERIS = 0x01, RESERVED = 255 };
    static const struct {
        uint8_t member, size;
    } fields[] = {
        {MEMBER(fit_flag), 1}, {MEMBER(ura_index), 1}, {MEMBER(health), 1}, {MEMBER(tgd), 1},   {MEMBER(iodc), 2},
        {MEMBER(toc), 2},      {RESERVED, 1},          {MEMBER(af2), 1},    {MEMBER(af1), 2},   {MEMBER(af0), 4},
        {MEMBER(crs), 2},      {MEMBER(delta_n), 2},   {MEMBER(m0), 4},     {MEMBER(cuc), 2},   {MEMBER(cus), 2},
        {MEMBER(e), 4},        {MEMBER(sqrt_a), 4},    {MEMBER(toe), 2},    {MEMBER(cic), 2},   {MEMBER(omega0), 4},
        {MEMBER(cis), 2},      {MEMBER(crc), 2},       {MEMBER(i0), 4},     {MEMBER(omega), 4}, {MEMBER(omega_dot), 4},
        {MEMBER(idot), 2},     {RESERVED, 2},
    };
    if (prn < 1 || prn > MESSAGES[GPS].highest_prn)
        return EPHEMCAST_BAD_INPUT;
    uint8_t *next = put_little(put_little(bytes + UBX_HEAD_BYTES, 2, EPHEMERIS), 2, prn);
    for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
        next = put_little(next, fields[k].size, fields[k].member == RESERVED ? 0 : member_of(set, fields[k].member));
    frame_ubx(bytes, EPHEMCAST_UBX_SET_BYTES, MGA_GPS);
    return EPHEMCAST_OK;
}

static uint32_t days_in_month(uint32_t year, uint32_t month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month - 1] + (uint32_t)(month == 2 && year % 4 == 0 && year != 2100);
}

ephemcast_status ephemcast_pack_ubx_time(double time, int leap_seconds, double accuracy,
                                         uint8_t bytes[EPHEMCAST_UBX_TIME_BYTES])
{
    enum { TIME_UTC = 0x10, WORST_ACCURACY = 65535 };
    const double utc = time - leap_seconds;
    if (!is_gps_time(utc) || !(accuracy >= 0) || leap_seconds < -127 || leap_seconds > 127)
        return EPHEMCAST_BAD_INPUT;
    const uint32_t second = (uint32_t)utc % 86400;
    uint32_t year = 1980, month = 1, day = 6 + (uint32_t)utc / 86400;
    while (day > days_in_month(year, month)) {
        day -= days_in_month(year, month);
        year += month / 12;
        month = month % 12 + 1;
    }

    uint8_t *next = put_little(bytes + UBX_HEAD_BYTES, 3, TIME_UTC); /* the time holds when the message arrives */
    next = put_little(next, 1, (uint32_t)leap_seconds);
    next = put_little(next, 2, year);
    next = put_little(next, 2, month | day << 8);
    next = put_little(next, 4, second / 3600 | second / 60 % 60 << 8 | second % 60 << 16);
    next = put_little(next, 4, (uint32_t)(1e9 * (utc - floor(utc))));
    next = put_little(next, 4, (uint32_t)ceil(smaller(accuracy, WORST_ACCURACY)));
    put_little(next, 4, 0);
    frame_ubx(bytes, EPHEMCAST_UBX_TIME_BYTES, MGA_INI);
    return EPHEMCAST_OK;
}
