/* Covariances, kept as triangles, and the Kalman filter's use of them. */

#define TRIANGLE(size) ((size) * ((size) + 1) / 2)
enum { MOST_STATES = 17 };

static double square(double x) { return x * x; }
static double larger(double a, double b) { return a > b ? a : b; }
static double smaller(double a, double b) { return a < b ? a : b; }
static double length(vec a) { return sqrt(dot(a, a)); }
static vec vector_at(const double *first) { return (vec){first[0], first[1], first[2]}; }

static void set_vector(double *first, vec a)
{
    first[0] = a.x;
    first[1] = a.y;
    first[2] = a.z;
}

static double inner(int size, const double *a, const double *b)
{
    double sum = 0;
    for (int k = 0; k < size; k++)
        sum += a[k] * b[k];
    return sum;
}

/* A symmetric matrix times a vector. */
static void multiply(int size, const double *matrix, const double *vector, double *product)
{
    for (int j = 0; j < size; j++)
        product[j] = 0;
    for (int k = 0; k < size; k++)
        for (int j = 0; j < size && vector[k] != 0; j++)
            product[j] += matrix[j > k ? packed(j, k) : packed(k, j)] * vector[k];
}

/* Adds weight v v^T. */
static void add_outer(int size, double *matrix, double weight, const double *v)
{
    for (int j = 0; j < size; j++) {
        const double factor = weight * v[j];
        for (int k = 0; k <= j && factor != 0; k++)
            matrix[packed(j, k)] += factor * v[k];
    }
}

/* Of the combination `row` of the states. */
static double variance_of(int size, const double *covariance, const double *row)
{
    double product[MOST_STATES];
    multiply(size, covariance, row, product);
    return inner(size, row, product);
}

/* Replaces a matrix by Cholesky's L. Returns 0 if it is not positive definite. */
static int factorise(int size, double *matrix)
{
    for (int j = 0; j < size; j++) {
        double *row = matrix + packed(j, 0);
        for (int k = 0; k < j; k++)
            row[k] = (row[k] - inner(k, row, matrix + packed(k, 0))) / matrix[packed(k, k)];
        const double left = row[j] - inner(j, row, row);
        if (!(left > 0))
            return 0;
        row[j] = sqrt(left);
    }
    return 1;
}

/* Replaces L by L L^T. */
static void unfactorise(int size, double *matrix)
{
    for (int j = size - 1; j >= 0; j--)
        for (int k = j; k >= 0; k--)
            matrix[packed(j, k)] = inner(k + 1, matrix + packed(j, 0), matrix + packed(k, 0));
}

/* These two replace v by L^-1 v, and by (L L^T)^-1 v. */
static void whiten(int size, const double *factor, double *v)
{
    for (int j = 0; j < size; j++)
        v[j] = (v[j] - inner(j, factor + packed(j, 0), v)) / factor[packed(j, j)];
}

static void divide(int size, const double *factor, double *v)
{
    whiten(size, factor, v);
    for (int j = size - 1; j >= 0; j--) {
        v[j] /= factor[packed(j, j)];
        for (int k = 0; k < j; k++)
            v[k] -= factor[packed(j, k)] * v[j];
    }
}

typedef struct {
    double chi_squared, variance;
} innovation;

/* Kalman's update by one number: `row` times the state is `value`, with an error of variance 1. */
static innovation observe(int size, double *state, double *covariance, const double *row, double value)
{
    double shared[MOST_STATES];
    multiply(size, covariance, row, shared);
    const double variance = 1 + inner(size, row, shared), miss = value - inner(size, row, state);
    for (int j = 0; j < size; j++)
        state[j] += shared[j] * (miss / variance);
    add_outer(size, covariance, -1 / variance, shared);
    return (innovation){miss * miss / variance, variance};
}

/* The covariance after `count` states from `first` on, at most six, have become `rows` times all the old ones. */
static void transform(int size, double *covariance, int first, int count, const double *rows)
{
    double products[6][MOST_STATES];
    for (int i = 0; i < count; i++)
        multiply(size, covariance, rows + i * size, products[i]);
    for (int i = 0; i < count; i++) {
        const int j = first + i;
        for (int k = 0; k < size; k++) {
            const int is_changed = k >= first && k < first + count;
            const double entry = is_changed ? inner(size, products[i], rows + (k - first) * size) : products[i][k];
            covariance[j > k ? packed(j, k) : packed(k, j)] = entry;
        }
    }
}
