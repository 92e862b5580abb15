/* The one ocean tide that counts, which a seed's model lacks.
 *
 * A GPS orbit resonates with the retrograde part of M2 in degree and order 2. That pushes it along its track, forward
 * and back each fortnight, by the term of Kaula's expansion with p = q = 0 (Theory of Satellite Geodesy, 3.3).
 */

#define M2_AMPLITUDE 7.04e-11                   /* FES2004's C- and S- (IERS Conventions 2010, 6.3), not normalised */
#define M2_PHASE 0.501                          /* and their angle */
#define MOON_RATE (13.17639648 * PI / 180)      /* of its mean longitude, a day */
#define MOON_AT_J2000 (218.3164 * PI / 180)
#define SIDEREAL_AT_J2000 (280.4606 * PI / 180) /* Greenwich's mean sidereal time */

/* The steady thrust, in nm/s^2, that moves the satellite as far as the tide does in so many days from the epoch. */
static double tidal_thrust(const orbit_filter *filter, double days)
{
    if (filter->kind != GPS_ORBIT)
        return 0;
    const state_vector s = motion_of(filter);
    const vec r = s.position, normal = unit(cross(s.position, s.velocity));
    const double lift = r.z / (1 + normal.z);
    const double longitude = atan2(r.y - lift * normal.y, r.x - lift * normal.x); /* of the node, plus u */

    const double since = filter->epoch - J2000;
    const double argument = 2 * (SIDEREAL_AT_J2000 + EARTH_RATE * since - MOON_AT_J2000 - MOON_RATE * since / DAY);
    const double phase = 2 * longitude - argument + M2_PHASE, turn = 2 * MOON_RATE * days;

    const double inclination_function = 0.75 * square(1 + normal.z);
    const double size = 2e9 * GM_EARTH * square(EARTH_RADIUS / dot(r, r)) * inclination_function * M2_AMPLITUDE;
    return -size * 2 * (turn * cos(phase) + sin(phase) - sin(phase + turn)) / square(turn);
}
