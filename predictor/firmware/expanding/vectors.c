/* Vectors in double precision, and in single. */

typedef ephemcast_vector vec;
typedef ephemcast_float_vector fvec;

static vec scaled(double k, vec a) { return (vec){k * a.x, k * a.y, k * a.z}; }
static vec plus(vec a, vec b) { return (vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static vec minus(vec a, vec b) { return (vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static vec plus_scaled(vec a, double k, vec b) { return plus(a, scaled(k, b)); }
static double dot(vec a, vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static vec cross(vec a, vec b) { return (vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
static vec widened(fvec a) { return (vec){(double)a.x, (double)a.y, (double)a.z}; }

static fvec narrowed(vec a) { return (fvec){(float)a.x, (float)a.y, (float)a.z}; }
static fvec fscaled(float k, fvec a) { return (fvec){k * a.x, k * a.y, k * a.z}; }
static fvec fplus_scaled(fvec a, float k, fvec b) { return (fvec){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z}; }
static fvec fminus(fvec a, fvec b) { return (fvec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static float fdot(fvec a, fvec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static float flength(fvec a) { return sqrtf(fdot(a, a)); }
static fvec funit(fvec a) { return fscaled(1 / flength(a), a); }

static fvec fcross(fvec a, fvec b)
{
    return (fvec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

/* Two steps of Newton's method from single precision cost less than a root and a division in software. */
static double inverse_length(vec a)
{
    const double squared = dot(a, a), half = 0.5 * squared;
    double inverse = (double)(1 / sqrtf((float)squared));
    inverse *= 1.5 - half * inverse * inverse;
    return inverse * (1.5 - half * inverse * inverse);
}

static vec unit(vec a) { return scaled(inverse_length(a), a); }

/* Into a frame that is turned about z, or tipped about x. */
static vec turned(vec a, double cosine, double sine)
{
    return (vec){cosine * a.x + sine * a.y, cosine * a.y - sine * a.x, a.z};
}

static vec tipped(vec a, double cosine, double sine)
{
    return (vec){a.x, cosine * a.y + sine * a.z, cosine * a.z - sine * a.y};
}
