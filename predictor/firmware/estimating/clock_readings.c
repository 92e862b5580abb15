/* What ephemerides say about a clock.
 *
 * Those of one GPS upload are pieces of one prediction, and count as one reading. Their af0 values give its slope far
 * better than af1 does, whose step is 2.9 m a day. In the other systems each ephemeris is an upload.
 */

#define UPLOAD_STEP 0.6  /* metres: more than the rounding of af0 explains */
#define UPLOAD_DRIFT 1.5 /* and metres a day, for that of af1 */

/* A straight line through the phases so far, by Welford's running sums. Times are days from when the upload began. */
typedef struct {
    double began, slot; /* the second is that of the last ephemeris */
    unsigned count;
    double time, phase, frequency; /* means */
    double time_spread, shared_spread;
} upload;

static void add_to_upload(upload *u, const broadcast *b)
{
    const double time = (b->toc - u->began) / DAY, later = time - u->time;
    u->slot = b->slot;
    u->count++;
    u->time += later / u->count;
    u->phase += (b->clock[PHASE] - u->phase) / u->count;
    u->frequency += (b->clock[FREQUENCY] - u->frequency) / u->count;
    u->time_spread += later * (time - u->time);
    u->shared_spread += later * (b->clock[PHASE] - u->phase);
}

/* The first ephemeris of a GPS upload, and usually the second, has a toe just off the hour (IS-GPS-200, 20.3.4.5). */
static int is_marked(const broadcast *b) { return b->toe != b->slot; }

static int continues_upload(const upload *u, const broadcast *b)
{
    const double days = (b->toc - u->began) / DAY - u->time;
    const double expected = u->phase + (u->frequency + b->clock[FREQUENCY]) / 2 * days;
    const int is_second = b->slot - u->slot == 2 * HOUR && b->slot - u->began <= 3 * HOUR;
    const int may_have_missed_one = b->slot - u->slot > 4 * HOUR;
    if (b->system != GPS || !u->count || may_have_missed_one || (is_marked(b) && !is_second))
        return 0;
    return fabs(b->clock[PHASE] - expected) < UPLOAD_STEP + UPLOAD_DRIFT * fabs(days);
}

/* The upload that an ephemeris opens. One that began unheard is taken to be at most half a day old. */
static upload next_upload(const upload *last, const broadcast *b)
{
    upload u = {.began = b->toc};
    if (b->system == GPS) {
        const double unheard_since = larger(last->slot, b->slot - DAY / 2);
        u.began = is_marked(b) ? b->slot - HOUR : smaller(unheard_since, b->slot - HOUR);
    }
    add_to_upload(&u, b);
    return u;
}

static double days_since_upload(const upload *last, const broadcast *b)
{
    return (b->toc - (continues_upload(last, b) ? last->began : next_upload(last, b).began)) / DAY;
}

/* The line's mean and slope, as equations for the clock when the upload began. All af1 values round the same way, so
 * together they count as one. */
static clock_reading reading_of(const upload *u, unsigned system)
{
    const double phase_rounding = square(MESSAGES[system].clock_steps[0] * LIGHT_SPEED) / 12;
    const double rate_rounding = square(MESSAGES[system].clock_steps[1] * LIGHT_SPEED * DAY) / 12;
    const double slope_rounding = 1 / (u->time_spread / phase_rounding + 1 / rate_rounding);
    const double slope = slope_rounding * (u->shared_spread / phase_rounding + u->frequency / rate_rounding);

    const double t = u->time, of_frequency[] = {t, 1}, of_ageing[] = {t * t / 2, t};
    double noise[] = {phase_rounding / u->count + square(CLOCK_ERRORS[system].phase), 0, slope_rounding};
    add_outer(2, noise, square(CLOCK_ERRORS[system].frequency), of_frequency);
    add_outer(2, noise, square(CLOCK_ERRORS[system].ageing), of_ageing);
    factorise(2, noise);

    double columns[CLOCK_STATES + 1][2] = {{1, 0}, {t, 1}, {t * t / 2, t}, {u->phase, slope}};
    for (int k = 0; k <= CLOCK_STATES; k++)
        whiten(2, noise, columns[k]);
    clock_reading reading = {.time = u->began};
    for (int j = 0; j < 2; j++) {
        for (int k = 0; k < CLOCK_STATES; k++)
            reading.rows[j][k] = columns[k][j];
        reading.values[j] = columns[CLOCK_STATES][j];
    }
    return reading;
}

/* Returns the reading's surprise, which is 0 if the upload is empty. */
static double apply_upload(clock_bank *bank, const upload *u, unsigned system)
{
    if (!u->count)
        return 0;
    const clock_reading reading = reading_of(u, system);
    return apply_reading(bank, &reading);
}
