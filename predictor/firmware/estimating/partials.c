/* The variational equations: how an orbit depends on its first state and on the forces (M&G 7.2). Single precision is
 * enough, and of gravity only the central term and J2 count. */

enum { VARIED = HEIGHT }; /* the states that move the centre of mass */

static void begin_partials(motion partials[VARIED])
{
    for (int k = 0; k < VARIED; k++) {
        double one[VARIED] = {0};
        one[k] = 1;
        partials[k] = (motion){narrowed(vector_at(one + POSITION)), narrowed(vector_at(one + VELOCITY))};
    }
}

/* The gradient of gravity at one place. */
typedef struct {
    fvec up;
    float central, flattening;
} gradient;

static gradient gradient_at(fvec position)
{
    const float inverse = 1 / flength(position), central = (float)GM_EARTH * inverse * inverse * inverse;
    const float nearness = (float)EARTH_RADIUS * inverse;
    return (gradient){fscaled(inverse, position), central, -1.5f * (float)J2 * central * nearness * nearness};
}

/* The change of the acceleration that a displacement `d` brings. */
static fvec pull_on(const gradient *g, fvec d)
{
    const float rise = fdot(g->up, d), z = g->up.z;
    const float of_d = g->flattening * (1 - 5 * z * z) - g->central;
    const float of_up = 3 * g->central * rise + g->flattening * ((35 * z * z - 5) * rise - 10 * z * d.z);
    fvec pull = fplus_scaled(fscaled(of_d, d), of_up, g->up);
    pull.z += g->flattening * (2 * d.z - 10 * z * rise);
    return pull;
}

/* One step of Nystroem's fourth-order method, along the orbit from `a` to `b`. */
static void coast_partials(motion partials[VARIED], const motion *a, const motion *b)
{
    const float h = (float)STEP;
    const fvec chord = fscaled(0.5f, fplus_scaled(a->position, 1, b->position));
    const gradient first = gradient_at(a->position), last = gradient_at(b->position);
    const gradient middle = gradient_at(fplus_scaled(chord, h / 8, fminus(a->velocity, b->velocity)));
    for (motion *p = partials; p < partials + VARIED; p++) {
        const fvec coasted_to = fplus_scaled(p->position, h, p->velocity);
        const fvec k1 = pull_on(&first, p->position);
        const fvec k2 = pull_on(&middle, fplus_scaled(fplus_scaled(p->position, h / 2, p->velocity), h * h / 8, k1));
        const fvec k3 = pull_on(&last, fplus_scaled(coasted_to, h * h / 2, k2));
        p->position = fplus_scaled(coasted_to, h * h / 6, fplus_scaled(k1, 2, k2));
        p->velocity = fplus_scaled(p->velocity, h / 6, fplus_scaled(fplus_scaled(k1, 4, k2), 1, k3));
    }
}

/* The acceleration of one unit of a force, in so much light. */
static fvec unit_force(int force, const motion *satellite, fvec sun, float light)
{
    float one[FORCES] = {0};
    fvec parts[2];
    one[force] = 1;
    const radiation_model model = radiation_of(one);
    set_radiation(&model, satellite, sun, parts);
    return fplus_scaled(parts[STEADY], light, parts[SWITCHED]);
}

/* Radiation pressure over half a step, as an impulse. */
static void push_partials(motion partials[VARIED], const motion *satellite, fvec sun, float light)
{
    for (int k = 0; k < FORCES; k++) {
        fvec *velocity = &partials[FORCE + k].velocity;
        *velocity = fplus_scaled(*velocity, (float)STEP / 2, unit_force(k, satellite, sun, light));
    }
}
