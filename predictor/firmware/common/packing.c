/* Writing fields of any width, the highest bit first. */

typedef struct {
    uint8_t *bytes;
    unsigned bit;
    int has_overflowed; /* a value was beyond its field, or no number */
} bit_writer;

/* The low `width` bits of the value. */
static void put(bit_writer *writer, unsigned width, uint64_t value)
{
    while (width) {
        const unsigned room = 8 - writer->bit % 8, taken = width < room ? width : room;
        const unsigned mask = ((1u << taken) - 1) << (room - taken);
        uint8_t *byte = writer->bytes + writer->bit / 8;
        width -= taken;
        *byte = (uint8_t)((*byte & ~mask) | ((unsigned)(value >> width) << (room - taken) & mask));
        writer->bit += taken;
    }
}

static double rounded_to(double step, double value) { return step * floor(value / step + 0.5); }

static void put_signed(bit_writer *writer, unsigned width, double step, double value)
{
    const double count = floor(value / step + 0.5), limit = (double)((uint64_t)1 << (width - 1));
    const int fits = count >= -limit && count < limit;
    writer->has_overflowed |= !fits;
    put(writer, width, fits ? (uint64_t)(int64_t)count : 0);
}

static void put_vector(bit_writer *writer, unsigned width, double step, vec a)
{
    put_signed(writer, width, step, a.x);
    put_signed(writer, width, step, a.y);
    put_signed(writer, width, step, a.z);
}

static void put_word(uint8_t *bytes, uint32_t word) { put(&(bit_writer){bytes, 0, 0}, 32, word); }

/* Ends `size` bytes with the checksum of those before it. */
static void seal(uint8_t *bytes, size_t size)
{
    put_word(bytes + size - CHECK_BYTES, crc32_of(bytes, size - CHECK_BYTES));
}

/* The system's place in SYSTEM_LETTERS, or SYSTEMS if it has none. */
enum { GPS, GALILEO, BEIDOU, QZSS, SYSTEMS };

static unsigned system_number(char letter)
{
    unsigned system = 0;
    while (system < SYSTEMS && SYSTEM_LETTERS[system] != letter)
        system++;
    return system;
}
