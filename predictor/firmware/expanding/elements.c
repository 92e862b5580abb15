/* Broadcast elements: the user algorithm of IS-GPS-200, table 20-IV, with its partials. */

#define GPS_GM 3.986005e14
#define GPS_EARTH_RATE 7.2921151467e-5

/* NODE is the node's longitude at toe. LATITUDE is the mean argument of latitude, M0 + PERIGEE. */
enum {
    AXIS, ECCENTRICITY, PERIGEE, LATITUDE, INCLINATION, NODE, DELTA_N, I_RATE, NODE_RATE, CUC, CUS, CRC, CRS, CIC, CIS,
    ELEMENTS
};
enum { RADIAL, ALONG, ACROSS };

/* The osculating elements (M&G 2.2.4), from which the fit begins. */
static void set_osculating(const ephemcast_prediction *state, double *p)
{
    const vec r = state->position, v = plus(state->velocity, cross((vec){0, 0, GPS_EARTH_RATE}, r));
    const vec normal = unit(cross(r, v)), node = unit((vec){-normal.y, normal.x, 0});
    const double inverse = inverse_length(r), axis = 1 / (2 * inverse - dot(v, v) / GPS_GM);
    const double e_cos = 1 - 1 / (inverse * axis), e_sin = dot(r, v) / sqrt(GPS_GM * axis);
    const double e = sqrt(e_cos * e_cos + e_sin * e_sin);
    const double true_anomaly = atan2(sqrt(1 - e * e) * e_sin, e_cos - e * e);
    for (int k = 0; k < ELEMENTS; k++)
        p[k] = 0;
    p[AXIS] = axis;
    p[ECCENTRICITY] = e;
    p[PERIGEE] = atan2(dot(r, cross(normal, node)), dot(r, node)) - true_anomaly;
    p[LATITUDE] = atan2(e_sin, e_cos) - e_sin + p[PERIGEE];
    p[INCLINATION] = atan2(sqrt(normal.x * normal.x + normal.y * normal.y), normal.z);
    p[NODE] = atan2(node.y, node.x);
}

/* Where the elements put the satellite at one time. */
typedef struct {
    double cos_true, sin_true, nearness; /* the true anomaly, and the axis over Kepler's radius */
    double cos2, sin2;                   /* of twice the argument of latitude */
    double r, cos_u, sin_u, cos_i, sin_i, cos_node, sin_node;
} orbit_point;

static double mean_motion_of(double axis) { return sqrt(GPS_GM / (axis * axis * axis)); }

/* `t` is seconds from toe. */
static void locate(const double *p, double t, orbit_point *at)
{
    const double a = p[AXIS], e = p[ECCENTRICITY];
    const double mean_anomaly = p[LATITUDE] - p[PERIGEE] + (mean_motion_of(a) + p[DELTA_N]) * t;
    double anomaly = mean_anomaly;
    for (int k = 0; k < 3; k++)
        anomaly -= (anomaly - e * sin(anomaly) - mean_anomaly) / (1 - e * cos(anomaly));
    const double cos_anomaly = cos(anomaly);
    at->nearness = 1 / (1 - e * cos_anomaly);
    at->cos_true = (cos_anomaly - e) * at->nearness;
    at->sin_true = sqrt(1 - e * e) * sin(anomaly) * at->nearness;

    const double phi = atan2(at->sin_true, at->cos_true) + p[PERIGEE];
    at->cos2 = cos(2 * phi);
    at->sin2 = sin(2 * phi);
    const double u = phi + p[CUC] * at->cos2 + p[CUS] * at->sin2;
    const double i = p[INCLINATION] + p[I_RATE] * t + p[CIC] * at->cos2 + p[CIS] * at->sin2;
    const double node = p[NODE] + (p[NODE_RATE] - GPS_EARTH_RATE) * t;
    at->r = a / at->nearness + p[CRC] * at->cos2 + p[CRS] * at->sin2;
    at->cos_u = cos(u);
    at->sin_u = sin(u);
    at->cos_i = cos(i);
    at->sin_i = sin(i);
    at->cos_node = cos(node);
    at->sin_node = sin(node);
}

/* The three equations of one sample, `t` seconds from toe: partials, then the residual. They are not yet weighted.
 * The unknown at PERIGEE is the eccentricity times its change, which stays finite on a circular orbit. */
static void set_equations(const double *p, double t, vec wanted, double rows[3][ELEMENTS + 1])
{
    orbit_point at;
    locate(p, t, &at);
    const double a = p[AXIS], e = p[ECCENTRICITY], root = sqrt(1 - e * e), mean_motion = mean_motion_of(a);
    const double r = at.r, nearness = at.nearness, cos_true = at.cos_true, sin_true = at.sin_true;
    const double cos_u = at.cos_u, sin_u = at.sin_u, cos_i = at.cos_i, sin_i = at.sin_i, cos2 = at.cos2, sin2 = at.sin2;
    const vec local = turned(tipped(turned(wanted, at.cos_node, at.sin_node), cos_i, sin_i), cos_u, sin_u);

    double *radial = rows[RADIAL], *along = rows[ALONG], *across = rows[ACROSS];
    for (int k = 0; k < ELEMENTS; k++)
        radial[k] = along[k] = across[k] = 0;
    radial[ELEMENTS] = local.x - r;
    along[ELEMENTS] = local.y;
    across[ELEMENTS] = local.z;

    radial[LATITUDE] = a * e * sin_true / root;
    along[LATITUDE] = r * nearness * nearness * root;
    radial[DELTA_N] = radial[LATITUDE] * t;
    along[DELTA_N] = along[LATITUDE] * t;
    radial[AXIS] = 1 / nearness - 1.5 * mean_motion / a * radial[DELTA_N];
    along[AXIS] = -1.5 * mean_motion / a * along[DELTA_N];
    radial[ECCENTRICITY] = -a * cos_true;
    along[ECCENTRICITY] = r * sin_true * (2 + e * cos_true) / (root * root);
    radial[PERIGEE] = -a * sin_true / root;
    along[PERIGEE] = e > 1e-8 ? (r - along[LATITUDE]) / e : -2 * r * cos_true;
    along[NODE] = r * cos_i;
    across[NODE] = -r * sin_i * cos_u;
    along[NODE_RATE] = along[NODE] * t;
    across[NODE_RATE] = across[NODE] * t;
    across[INCLINATION] = r * sin_u;
    across[I_RATE] = r * sin_u * t;
    along[CUC] = r * cos2;
    along[CUS] = r * sin2;
    radial[CRC] = cos2;
    radial[CRS] = sin2;
    across[CIC] = r * sin_u * cos2;
    across[CIS] = r * sin_u * sin2;
}
