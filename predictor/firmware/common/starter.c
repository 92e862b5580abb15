/* Starting the integrator from any state, in half the usual work. */

enum { PRIMED_SWEEPS = 4 };

/* Two-body motion gives the first accelerations to a part in 10,000, which saves the other sweeps. */
static void start_primed(const ephemcast_seed *seed, const satellite_record *record, ephemcast_orbit *orbit)
{
    for (int node = 0; node < HISTORY; node++) {
        const vec position = coasted((state_vector){record->position, record->velocity}, node * STEP).position;
        const double inverse = inverse_length(position);
        remember(orbit->differences, scaled(-GM_EARTH * inverse * inverse * inverse, position));
    }
    for (int node = 1; node < HISTORY; node++)
        shift_back(orbit->differences);
    for (orbit->sweeps = SWEEPS - PRIMED_SWEEPS; orbit->sweeps < SWEEPS;)
        sweep(seed, record, orbit);
}

static state_vector state_at_node(const ephemcast_orbit *orbit)
{
    return (state_vector){orbit->position, plus_scaled(orbit->velocity, STEP / 2, widened(orbit->srp_before))};
}
