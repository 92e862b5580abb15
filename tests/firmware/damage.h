/* Repeatable chance, and a right checksum for damaged bytes. */
#include <stddef.h>
#include <stdint.h>

static unsigned below(size_t limit)
{
    static uint32_t state = 18; /* Marsaglia's xorshift */
    state ^= state << 13;
    state ^= state >> 17;
    state ^= state << 5;
    return (unsigned)(state % limit);
}

static void seal(uint8_t *bytes, size_t size)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t bit = 0; bit < 8 * (size - 4); bit++)
        crc = crc >> 1 ^ ((crc ^ (uint32_t)bytes[bit / 8] >> bit % 8) & 1 ? 0xEDB88320u : 0);
    for (unsigned k = 0; k < 4; k++)
        bytes[size - 1 - k] = (uint8_t)(~crc >> 8 * k);
}
