/* One orientation of the Earth from those of all the filters.
 *
 * Each satellite estimates its own, so that its slot of the state stands alone and its faults stay its own. They are
 * pooled only for a seed, as in a federated filter without feedback (Carlson, IEEE Transactions on Aerospace and
 * Electronic Systems 26, 1990).
 */

#define POOL_FREEDOM 6.0 /* of Student's t, by which a satellite counts less as it disagrees with the rest */

typedef struct {
    double information[TRIANGLE(ORIENTATION_STATES)], weighted[ORIENTATION_STATES];
} orientation_pool;

/* `consensus` is the result of an earlier round, or NULL. */
static void add_to_pool(orientation_pool *pool, const orbit_filter *filter, const double *consensus)
{
    const double *own = filter->state + ORIENTATION;
    double factor[TRIANGLE(ORIENTATION_STATES)], apart[ORIENTATION_STATES] = {0};
    for (int j = 0; j < ORIENTATION_STATES; j++) {
        for (int k = 0; k <= j; k++)
            factor[packed(j, k)] = filter->covariance[packed(ORIENTATION + j, ORIENTATION + k)];
        apart[j] = consensus ? own[j] - consensus[j] : 0;
    }
    if (!factorise(ORIENTATION_STATES, factor))
        return;
    whiten(ORIENTATION_STATES, factor, apart);
    const double weight = 1 / (POOL_FREEDOM + inner(ORIENTATION_STATES, apart, apart));

    for (int j = 0; j < ORIENTATION_STATES; j++) {
        double row[ORIENTATION_STATES] = {j == 0, j == 1, j == 2}; /* of the inverse of the covariance */
        divide(ORIENTATION_STATES, factor, row);
        pool->weighted[j] += weight * inner(ORIENTATION_STATES, row, own);
        for (int k = 0; k <= j; k++)
            pool->information[packed(j, k)] += weight * row[k];
    }
}

/* Empties the pool. Returns 0 if it held nothing. */
static int take_consensus(orientation_pool *pool, double *consensus)
{
    if (!factorise(ORIENTATION_STATES, pool->information))
        return 0;
    divide(ORIENTATION_STATES, pool->information, pool->weighted);
    set_vector(consensus, vector_at(pool->weighted));
    *pool = (orientation_pool){.weighted = {0}};
    return 1;
}

/* Corrects an orbit for what its own orientation missed. */
static void adopt_consensus(orbit_filter *filter, const double *consensus)
{
    for (int k = 0; k < ORIENTATION_STATES; k++) {
        double row[STATES] = {0};
        row[ORIENTATION + k] = 1 / ORIENTATION_TUNING[k].pooled;
        observe(STATES, filter->state, filter->covariance, row, row[ORIENTATION + k] * consensus[k]);
    }
}
