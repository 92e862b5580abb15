/* Opening a seed, and listing its satellites. */

static size_t seed_size(unsigned satellites)
{
    return SATELLITES_AT + (size_t)satellites * SATELLITE_BYTES + CHECK_BYTES;
}

/* Only its checksum tells where a seed of a later version ends, and where padding begins. */
static int holds_checksum(const uint8_t *bytes, size_t size)
{
    uint32_t crc = 0;
    for (size_t end = 1; end + CHECK_BYTES <= size; end++) {
        crc = crc32_after(crc, bytes + end - 1, 1);
        if (end > VERSION_AT && crc == word_at(bytes + end))
            return 1;
    }
    return 0;
}

ephemcast_status ephemcast_open(ephemcast_seed *seed, const uint8_t *bytes, size_t size)
{
    seed->satellites = 0;
    if (size < VERSION_AT || word_at(bytes + MAGIC_AT) != MAGIC)
        return EPHEMCAST_NOT_A_SEED;
    if (size < SUN_AT + CHECK_BYTES)
        return EPHEMCAST_DAMAGED;

    bit_reader reader = {bytes + VERSION_AT, 0};
    const unsigned version = (unsigned)take(&reader, 8);
    const unsigned satellites = (unsigned)take(&reader, 8);
    const double start = (double)take(&reader, 32);
    const double end = (double)take(&reader, 32);
    if (version != EPHEMCAST_SEED_VERSION)
        return version > EPHEMCAST_SEED_VERSION && holds_checksum(bytes, size) ? EPHEMCAST_NEWER : EPHEMCAST_DAMAGED;
    if (!satellites || size < seed_size(satellites))
        return EPHEMCAST_DAMAGED;
    const size_t checked = seed_size(satellites) - CHECK_BYTES;
    seed->checksum = word_at(bytes + checked);
    if (crc32_of(bytes, checked) != seed->checksum)
        return EPHEMCAST_DAMAGED;
    if (start < 2 * GRID || end <= start || end > start + LONGEST_SPAN)
        return EPHEMCAST_DAMAGED;

    seed->epoch = (floor(start / GRID) - 1) * GRID;
    seed->expiry = (ceil(end / GRID) + 1) * GRID;
    seed->satellites = satellites;
    seed->bytes = bytes;
    set_weights(seed);
    return EPHEMCAST_OK;
}

ephemcast_status ephemcast_describe(const ephemcast_seed *seed, unsigned index, ephemcast_satellite *satellite)
{
    satellite_record record;
    if (index >= seed->satellites)
        return EPHEMCAST_NO_SATELLITE;
    read_satellite(seed, index, &record);
    *satellite = record.satellite;
    return EPHEMCAST_OK;
}
