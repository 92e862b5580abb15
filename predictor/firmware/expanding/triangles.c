/* Symmetric matrices, of which the lower triangle is kept row by row. */

/* Row j, column k <= j of a packed triangle. */
static int packed(int j, int k) { return j * (j + 1) / 2 + k; }

/* Solves normal equations, whose last row is their right side, by L D L^T. That row becomes the solution. */
static void solve(double *normal)
{
    double *x = normal + packed(ELEMENTS, 0);
    for (int k = 0; k < ELEMENTS; k++) {
        for (int j = ELEMENTS; j > k; j--) {
            const double factor = normal[packed(j, k)] / normal[packed(k, k)];
            for (int column = k + 1; column <= j; column++)
                normal[packed(j, column)] -= factor * normal[packed(column, k)];
            normal[packed(j, k)] = factor;
        }
    }
    for (int k = ELEMENTS - 1; k >= 0; k--)
        for (int j = k + 1; j < ELEMENTS; j++)
            x[k] -= normal[packed(j, k)] * x[j];
}
