/* Reading fields of any width, the highest bit first, and the checksum. */

typedef struct {
    const uint8_t *bytes;
    unsigned bit;
} bit_reader;

static uint64_t take(bit_reader *reader, unsigned width)
{
    const unsigned end = reader->bit + width;
    uint64_t value = 0;
    for (unsigned byte = reader->bit / 8; 8 * byte < end; byte++)
        value = value << 8 | reader->bytes[byte];
    reader->bit = end;
    return value >> (8 - end % 8) % 8 & (((uint64_t)1 << width) - 1);
}

static double take_signed(bit_reader *reader, unsigned width, double scale)
{
    const uint64_t sign = (uint64_t)1 << (width - 1);
    return scale * (double)((int64_t)(take(reader, width) ^ sign) - (int64_t)sign);
}

static vec take_vector(bit_reader *reader, unsigned width, double scale)
{
    const double x = take_signed(reader, width, scale);
    const double y = take_signed(reader, width, scale);
    const double z = take_signed(reader, width, scale);
    return (vec){x, y, z};
}

static uint32_t word_at(const uint8_t *bytes)
{
    bit_reader reader = {bytes, 0};
    return (uint32_t)take(&reader, 32);
}

/* The CRC-32 of zlib and Ethernet, carried on from that of the bytes before. */
static uint32_t crc32_after(uint32_t before, const uint8_t *bytes, size_t size)
{
    uint32_t crc = ~before;
    for (size_t k = 0; k < size; k++) {
        crc ^= bytes[k];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return ~crc;
}

static uint32_t crc32_of(const uint8_t *bytes, size_t size) { return crc32_after(0, bytes, size); }
