/* Where a seed keeps its numbers, and one satellite's record of them. */

enum { SUN_TERMS = 6, MOON_TERMS = 14, ANGLE_TERMS = 10, TERM_BYTES = 3, KNOTS = 6 };
enum { WITHDRAWN = 255 }; /* as the last knot's accuracy: the satellite ends at that knot */

/* Offsets and sizes in bytes. */
enum {
    MAGIC_AT = 0,
    VERSION_AT = 4,
    SUN_AT = 14,
    MOON_AT = SUN_AT + 3 * SUN_TERMS * TERM_BYTES,
    ANGLES_AT = MOON_AT + 3 * MOON_TERMS * TERM_BYTES,
    SATELLITES_AT = ANGLES_AT + 5 * ANGLE_TERMS * TERM_BYTES,
    SATELLITE_BYTES = 82,
    CHECK_BYTES = 4
};

#define MAGIC 0x89455048u
#define GRID 7200.0 /* seconds: of the epoch, and of the knots of the accuracy */
#define LONGEST_SPAN (15 * DAY)

static const char SYSTEM_LETTERS[] = "GECJ";
static const double GROUP_DELAY_STEPS[] = {0x1p-31, 0x1p-32, 1e-10, 0x1p-31};

/* Radiation pressure in nm/s^2, and the sine of the Sun's elevation under which the attitude is orbit-normal. */
typedef struct {
    float d0, d_cos2, b0, b_cos, b_lag, y0, radial, along, normal_below;
} radiation_model;

typedef struct {
    ephemcast_satellite satellite;
    int32_t first_node; /* at which the state holds: 0 in a seed */
    vec position, velocity;
    double af0, af1, af2;
    radiation_model radiation;
    float antenna_side, antenna_height;
    uint16_t codes, l2p_flag;
    uint8_t intervals[KNOTS], accuracies[KNOTS];
} satellite_record;

static float take_radiation(bit_reader *reader) { return (float)take_signed(reader, 22, 0x1p-12); }

/* Leaves the reader at the satellite's position. */
static bit_reader read_satellite(const ephemcast_seed *seed, unsigned index, satellite_record *record)
{
    bit_reader reader = {seed->bytes + SATELLITES_AT + (size_t)index * SATELLITE_BYTES, 0};
    const unsigned system = (unsigned)take(&reader, 2);
    record->satellite.system = SYSTEM_LETTERS[system];
    record->satellite.prn = (unsigned)take(&reader, 6);
    record->satellite.health = (unsigned)take(&reader, 9);
    record->codes = (uint16_t)take(&reader, 10);
    record->l2p_flag = (uint16_t)take(&reader, 1);
    record->satellite.tgd = take_signed(&reader, 10, GROUP_DELAY_STEPS[system]);
    record->satellite.tgd2 = take_signed(&reader, 10, GROUP_DELAY_STEPS[system]);
    return reader;
}

static void read_record(const ephemcast_seed *seed, unsigned index, satellite_record *record)
{
    bit_reader reader = read_satellite(seed, index, record);
    record->first_node = 0;
    record->position = take_vector(&reader, 32, 0x1p-5);
    record->velocity = take_vector(&reader, 38, 0x1p-24);
    record->radiation.d0 = take_radiation(&reader);
    record->radiation.d_cos2 = take_radiation(&reader);
    record->radiation.b0 = take_radiation(&reader);
    record->radiation.b_cos = take_radiation(&reader);
    record->radiation.b_lag = take_radiation(&reader);
    record->radiation.y0 = take_radiation(&reader);
    record->radiation.radial = take_radiation(&reader);
    record->radiation.along = take_radiation(&reader);
    const double normal_below = 0x1p-10 * (double)take(&reader, 11);
    record->radiation.normal_below = normal_below > 0 ? (float)sin(normal_below) : -1.0f;
    record->antenna_side = (float)take_signed(&reader, 10, 0x1p-8);
    record->antenna_height = (float)take_signed(&reader, 12, 0x1p-8);
    record->af0 = take_signed(&reader, 32, 0x1p-34);
    record->af1 = take_signed(&reader, 32, 0x1p-54);
    record->af2 = take_signed(&reader, 29, 0x1p-74);
    for (int knot = 0; knot < KNOTS; knot++) {
        record->intervals[knot] = (uint8_t)take(&reader, 8);
        record->accuracies[knot] = (uint8_t)take(&reader, 8);
    }
}

static int is_withdrawn(const satellite_record *record, double age)
{
    unsigned last_knot = 0;
    for (int knot = 0; knot < KNOTS; knot++)
        last_knot += record->intervals[knot];
    return record->accuracies[KNOTS - 1] == WITHDRAWN && age > last_knot * GRID;
}
