/* Waking: the satellites in view come first. */

enum { WAITING = 91 }; /* added to the elevation of a satellite that has not been served, which makes it positive */

/* In degrees. Two-body motion from the epoch is a degree or two out after a fortnight. */
static int rough_elevation(const satellite_record *record, double age, vec place)
{
    const state_vector at_epoch = {record->position, record->velocity};
    const vec sight = minus(coasted_over_earth(at_epoch, age).position, place);
    const double degrees = atan2(dot(sight, place), length(cross(sight, place))) * (180 / PI);
    return degrees > -90 ? (int)floor(degrees + 0.5) : -90;
}

ephemcast_status ephemcast_wake(ephemcast_planner *p, double now, const ephemcast_vector *place)
{
    const ephemcast_seed *seed = p->seed;
    p->is_serving = 0;
    for (size_t index = 0; index < sizeof p->ranks; index++)
        p->ranks[index] = 0;
    if (!seed->satellites)
        return EPHEMCAST_NO_SATELLITE;
    if (!(now >= seed->epoch)) /* or it is not a number */
        return EPHEMCAST_TOO_EARLY;
    if (now > seed->expiry)
        return EPHEMCAST_EXPIRED;
    p->now = now;
    for (unsigned index = 0; index < seed->satellites; index++) {
        satellite_record record;
        read_record(seed, index, &record);
        if (!is_withdrawn(&record, now - seed->epoch))
            p->ranks[index] = (uint8_t)(WAITING + (place ? rough_elevation(&record, now - seed->epoch, *place) : 90));
    }
    return EPHEMCAST_OK;
}

ephemcast_status ephemcast_serve(ephemcast_planner *p, unsigned most_steps, ephemcast_ready *ready)
{
    unsigned highest = 0;
    for (unsigned index = 1; index < p->seed->satellites; index++)
        if (p->ranks[index] > p->ranks[highest])
            highest = index;
    if (!p->ranks[highest])
        return EPHEMCAST_NO_SATELLITE;
    if (!p->is_serving) {
        take_up(p, highest, p->now - p->seed->epoch, &p->serving);
        p->is_serving = 1;
        return EPHEMCAST_NOT_READY;
    }

    const ephemcast_status status = ephemcast_advance(p->seed, &p->serving, p->now, most_steps);
    if (status == EPHEMCAST_NOT_READY)
        return status;
    ephemcast_describe(p->seed, highest, &ready->satellite);
    ready->elevation = p->ranks[highest] - WAITING;
    ready->orbit = p->serving;
    p->ranks[highest] = 0;
    p->is_serving = 0;
    return status == EPHEMCAST_OK ? status : EPHEMCAST_NOT_READY; /* an impossible orbit is passed over */
}
