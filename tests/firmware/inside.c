/* The library, and one of its private steps for the tests. */
#include "ephemcast.c"

/* Writes a seed's series for the mean pole and a day of the usual length. */
void write_mean_sky(double epoch, double expiry, int leap_seconds, uint8_t *bytes)
{
    const double orientation[ORIENTATION_STATES] = {0};
    write_sky(&(ephemcast_seed){.epoch = epoch, .expiry = expiry}, orientation, leap_seconds, bytes);
}
