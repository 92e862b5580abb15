/* Fault detection and exclusion, by the residuals of a fix.
 *
 * Their sum of squares, each over its sigma, is chi squared where no range is faulty (Parkinson and Axelrad's RAIM).
 * Leaving one out lowers that sum by its own square over its redundancy number (Baarda's data snooping), so the largest
 * such gain names the fault. See Teunissen and Montenbruck, Springer Handbook of GNSS, chapter 24.
 */

enum { FIX_UNKNOWNS = 3 + SYSTEMS };
#define ALARM_SIGMAS 3.09     /* one sound fix in 1,000 fails */
#define CLEAR_LEAD 9.21       /* the fault is 100 times likelier in this range than in the next */
#define LEAST_REDUNDANCY 1e-3 /* under which a range's fault hides in the fix */

typedef struct {
    double factor[TRIANGLE(FIX_UNKNOWNS)], solution[FIX_UNKNOWNS];
    int freedom;
} adjustment;

/* The weighted partials by the position and the clocks. */
static void set_design(const ephemcast_range *range, double row[FIX_UNKNOWNS])
{
    set_vector(row, scaled(-1 / range->sigma, range->direction));
    for (unsigned system = 0; system < SYSTEMS; system++)
        row[3 + system] = system == system_number(range->system) ? 1 / range->sigma : 0;
}

/* Least squares. Returns 0 if the geometry gives no fix. */
static int adjust(const ephemcast_range *ranges, unsigned count, adjustment *fix)
{
    *fix = (adjustment){.freedom = -FIX_UNKNOWNS};
    for (const ephemcast_range *range = ranges; range < ranges + count; range++) {
        double row[FIX_UNKNOWNS];
        if (range->is_excluded)
            continue;
        set_design(range, row);
        add_outer(FIX_UNKNOWNS, fix->factor, 1, row);
        for (int k = 0; k < FIX_UNKNOWNS; k++)
            fix->solution[k] += row[k] * range->residual / range->sigma;
        fix->freedom++;
    }
    for (int k = 3; k < FIX_UNKNOWNS; k++) {
        if (fix->factor[packed(k, k)] == 0) { /* an absent system's clock is no unknown */
            fix->factor[packed(k, k)] = 1;
            fix->freedom++;
        }
    }
    if (!factorise(FIX_UNKNOWNS, fix->factor))
        return 0;
    divide(FIX_UNKNOWNS, fix->factor, fix->solution);
    return 1;
}

/* By Wilson and Hilferty's cube (1931). */
static double chi_squared_limit(int freedom)
{
    const double variance = 2 / (9.0 * freedom), root = 1 - variance + ALARM_SIGMAS * sqrt(variance);
    return freedom * root * root * root;
}

static int is_range(const ephemcast_range *range)
{
    const int is_direction = fabs(dot(range->direction, range->direction) - 1) < 0.01;
    const int is_finite = isfinite(range->residual) && isfinite(range->sigma);
    return is_direction && is_finite && range->sigma > 0 && system_number(range->system) < SYSTEMS;
}

ephemcast_status ephemcast_check_fix(ephemcast_range *ranges, unsigned count, ephemcast_vector *shift)
{
    adjustment fix;
    for (unsigned k = 0; k < count; k++)
        if (!ranges[k].is_excluded && !is_range(&ranges[k]))
            return EPHEMCAST_BAD_INPUT;
    while (count && adjust(ranges, count, &fix) && fix.freedom > 0) {
        double chi_squared = 0, worst = 0, runner_up = 0;
        ephemcast_range *suspect = ranges;
        for (ephemcast_range *range = ranges; range < ranges + count; range++) {
            double row[FIX_UNKNOWNS];
            if (range->is_excluded)
                continue;
            set_design(range, row);
            const double left = square(range->residual / range->sigma - inner(FIX_UNKNOWNS, row, fix.solution));
            whiten(FIX_UNKNOWNS, fix.factor, row);
            const double gain = left / larger(1 - inner(FIX_UNKNOWNS, row, row), LEAST_REDUNDANCY);
            chi_squared += left;
            runner_up = larger(runner_up, smaller(gain, worst));
            suspect = gain > worst ? range : suspect;
            worst = larger(gain, worst);
        }
        if (chi_squared <= chi_squared_limit(fix.freedom)) {
            *shift = vector_at(fix.solution);
            return EPHEMCAST_OK;
        }
        if (fix.freedom < 2 || !(worst - runner_up >= CLEAR_LEAD))
            return EPHEMCAST_BAD_FIX;
        suspect->is_excluded = 1;
    }
    return EPHEMCAST_UNCHECKED;
}
