/* The pull of the Earth, the Sun and the Moon. */

/* EGM2008 (Pavlis, Holmes, Kenyon and Factor, 2008; NGA), tide-free and not normalised. */
#define J2 1.0826261738522227e-3
enum { DEGREE = 6 };
static const struct {
    uint8_t n, m;
    float c, s;
} STOKES[] = {
    {2, 1, -2.66739475e-10f, 1.78727065e-09f},
    {2, 2, 1.57461533e-06f, -9.03872789e-07f},
    {3, 0, 2.53241052e-06f, 0.00000000e+00f},
    {3, 1, 2.19314963e-06f, 2.68087089e-07f},
    {3, 2, 3.09043900e-07f, -2.11430621e-07f},
    {3, 3, 1.00583513e-07f, 1.97221582e-07f},
    {4, 0, 1.61989760e-06f, 0.00000000e+00f},
    {4, 1, -5.08643560e-07f, -4.49265432e-07f},
    {4, 2, 7.83745457e-08f, 1.48135037e-07f},
    {4, 3, 5.92150178e-08f, -1.20094613e-08f},
    {4, 4, -3.98320425e-09f, 6.52467287e-09f},
    {5, 0, 2.27753591e-07f, 0.00000000e+00f},
    {5, 1, -5.38824900e-08f, -8.08134749e-08f},
    {5, 2, 1.05528867e-07f, -5.23297730e-08f},
    {5, 3, -1.49264877e-08f, -7.10091727e-09f},
    {5, 4, -2.29951140e-09f, 3.87811504e-10f},
    {5, 5, 4.30428042e-10f, -1.64817193e-09f},
    {6, 0, -5.40666576e-07f, 0.00000000e+00f},
    {6, 1, -5.97343298e-08f, 2.08597341e-08f},
    {6, 2, 6.05208461e-09f, -4.65006396e-08f},
    {6, 3, 1.18691485e-09f, 1.85610014e-10f},
    {6, 4, -3.25640750e-10f, -1.78456879e-09f},
    {6, 5, -2.15620819e-10f, -4.32985146e-10f},
    {6, 6, 2.20647849e-12f, -5.53052835e-11f},
};

/* The field without its central term and J2, Earth-fixed, by Cunningham's recursion (M&G 3.2.4 and 3.2.5). */
static fvec harmonics(fvec position)
{
    const float radius = (float)EARTH_RADIUS, scale = radius / fdot(position, position), rho2 = scale * radius;
    const fvec p = fscaled(scale, position);
    float v[DEGREE + 2][DEGREE + 2], w[DEGREE + 2][DEGREE + 2];
    for (int m = 0; m <= DEGREE + 1; m++) {
        const float rise = (float)(2 * m - 1);
        v[m][m] = m ? rise * (p.x * v[m - 1][m - 1] - p.y * w[m - 1][m - 1]) : sqrtf(rho2);
        w[m][m] = m ? rise * (p.x * w[m - 1][m - 1] + p.y * v[m - 1][m - 1]) : 0;
        for (int n = m + 1; n <= DEGREE + 1; n++) {
            const float last = (float)(2 * n - 1) * p.z / (float)(n - m);
            const float older = (float)(n + m - 1) * rho2 / (float)(n - m);
            v[n][m] = last * v[n - 1][m] - (n > m + 1 ? older * v[n - 2][m] : 0);
            w[n][m] = last * w[n - 1][m] - (n > m + 1 ? older * w[n - 2][m] : 0);
        }
    }

    fvec sum = {0, 0, 0};
    for (size_t k = 0; k < sizeof STOKES / sizeof *STOKES; k++) {
        const int n = STOKES[k].n, m = STOKES[k].m;
        const float c = STOKES[k].c, s = STOKES[k].s, *vn = v[n + 1], *wn = w[n + 1];
        if (m == 0) {
            sum.x -= c * vn[1];
            sum.y -= c * wn[1];
        } else {
            const float down = (float)((n - m + 2) * (n - m + 1));
            sum.x += (down * (c * vn[m - 1] + s * wn[m - 1]) - c * vn[m + 1] - s * wn[m + 1]) / 2;
            sum.y += (down * (s * vn[m - 1] - c * wn[m - 1]) - c * wn[m + 1] + s * vn[m + 1]) / 2;
        }
        sum.z -= (float)(n - m + 1) * (c * vn[m] + s * wn[m]);
    }
    return fscaled((float)(GM_EARTH / (EARTH_RADIUS * EARTH_RADIUS)), sum);
}

/* The field without its central term, Earth-fixed. `inverse` is one over the radius. */
static vec flattening_and_harmonics(vec position, double inverse)
{
    const double inverse2 = inverse * inverse;
    const double size = -1.5 * J2 * GM_EARTH * EARTH_RADIUS * EARTH_RADIUS * inverse2 * inverse2 * inverse;
    vec sum = scaled(size * (1 - 5 * position.z * position.z * inverse2), position);
    sum.z += 2 * size * position.z;
    return plus(sum, widened(harmonics(narrowed(position))));
}

/* A body's pull on the satellite, less its pull on the Earth (M&G 3.3.1). */
static vec third_body(vec position, vec body, double gm)
{
    const vec apart = minus(body, position);
    const double near = inverse_length(apart), far = inverse_length(body);
    return plus_scaled(scaled(gm * near * near * near, apart), -gm * far * far * far, body);
}

/* The pull of the bulge that a body raises in the solid Earth, with a Love number of 0.3 (IERS Conventions, 6.2). */
static fvec solid_tide(fvec position, fvec body, float gm)
{
    const float near = (float)EARTH_RADIUS / flength(position), distance = flength(body);
    const float at_surface = gm / (distance * distance) * ((float)EARTH_RADIUS / distance);
    const float size = 1.5f * 0.3f * at_surface * near * near * near * near;
    const fvec up = funit(position), toward = funit(body);
    const float cosine = fdot(up, toward);
    return fplus_scaled(fscaled(size * (1 - 5 * cosine * cosine), up), 2 * size * cosine, toward);
}

/* The Schwarzschild term (IERS Conventions 2010, equation 10.12). */
static fvec relativity(fvec position, fvec velocity)
{
    const float inverse = 1 / flength(position);
    const float size = (float)(GM_EARTH / (LIGHT_SPEED * LIGHT_SPEED)) * inverse * inverse * inverse;
    const float radial = 4 * (float)GM_EARTH * inverse - fdot(velocity, velocity);
    return fplus_scaled(fscaled(size * radial, position), 4 * size * fdot(position, velocity), velocity);
}

static vec gravitation(const environment *now, vec position, vec velocity)
{
    const fvec r = narrowed(position);
    fvec tiny = relativity(r, narrowed(velocity));
    tiny = fplus_scaled(tiny, 1, solid_tide(r, narrowed(now->sun), (float)GM_SUN));
    tiny = fplus_scaled(tiny, 1, solid_tide(r, narrowed(now->moon), (float)GM_MOON));

    const double inverse = inverse_length(position);
    vec sum = to_inertial(now, flattening_and_harmonics(to_earth_fixed(now, position), inverse));
    sum = plus(sum, widened(tiny));
    sum = plus(sum, third_body(position, now->sun, GM_SUN));
    sum = plus(sum, third_body(position, now->moon, GM_MOON));
    return plus_scaled(sum, -GM_EARTH * inverse * inverse * inverse, position);
}
