/* The library, and two of its private steps for the tests. */
#include "ephemcast.c"

/* Writes a seed's series for the mean pole and a day of the usual length. */
void write_mean_sky(double epoch, double expiry, int leap_seconds, uint8_t *bytes)
{
    const double orientation[ORIENTATION_STATES] = {0};
    write_sky(&(ephemcast_seed){.epoch = epoch, .expiry = expiry}, orientation, leap_seconds, bytes);
}

/* For a GPS satellite's position and inertial velocity, in the Earth's axes. */
double thrust_of_tide(double epoch, const state_vector *s, double days)
{
    orbit_filter filter = {.epoch = epoch, .kind = GPS_ORBIT};
    set_motion(filter.state, *s);
    return tidal_thrust(&filter, days);
}
