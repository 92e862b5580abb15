/* Two-body motion, for where tens of kilometres a day do not matter. */

/* The velocity is inertial, even where the axes are the Earth's. */
typedef struct {
    vec position, velocity;
} state_vector;

static double axis_of(state_vector s) { return 1 / (2 / length(s.position) - dot(s.velocity, s.velocity) / GM_EARTH); }

/* By the f and g functions of the change of the eccentric anomaly (Battin, An Introduction to the Mathematics and
 * Methods of Astrodynamics, 4.3). */
static state_vector coasted(state_vector s, double seconds)
{
    const double radius = length(s.position), axis = axis_of(s), rate = mean_motion_of(axis);
    const double e_cos = 1 - radius / axis, e_sin = dot(s.position, s.velocity) / (rate * axis * axis);
    double turn = rate * seconds, sine = 0, versine = 0, reach = 1;
    for (int k = 0; k < 4; k++) {
        sine = sin(turn);
        versine = 1 - cos(turn);
        reach = 1 - e_cos * (1 - versine) + e_sin * sine;
        turn -= (turn - e_cos * sine + e_sin * versine - rate * seconds) / reach;
    }
    const double f = 1 - axis / radius * versine, g = ((1 - e_cos) * sine + e_sin * versine) / rate;
    const double f_rate = -rate * axis / radius * sine / reach, g_rate = 1 - versine / reach;
    return (state_vector){plus_scaled(scaled(f, s.position), g, s.velocity),
                          plus_scaled(scaled(f_rate, s.position), g_rate, s.velocity)};
}

/* The same, from the Earth's axes at one time to its axes at the other. */
static state_vector coasted_over_earth(state_vector s, double seconds)
{
    const double cosine = cos(EARTH_RATE * seconds), sine = sin(EARTH_RATE * seconds);
    s = coasted(s, seconds);
    return (state_vector){turned(s.position, cosine, sine), turned(s.velocity, cosine, sine)};
}

/* Radial, along and across the track. */
static void set_track_axes(state_vector s, vec axes[3])
{
    axes[RADIAL] = unit(s.position);
    axes[ACROSS] = unit(cross(s.position, s.velocity));
    axes[ALONG] = cross(axes[ACROSS], axes[RADIAL]);
}
