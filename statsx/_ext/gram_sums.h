/* Weighted row sums of a Gram matrix and their gradients, without storing the matrix.
 *
 * Points are in units of the bandwidth. The columns arrive in tiles of GRAM_TILE points, one
 * coordinate after another, so that a tile stays in the first-level cache between the pass that
 * finds the kernel values and the pass that adds up the gradient.
 */
#ifndef GRAM_TILE
#define GRAM_TILE 64
#define GRAM_ROWS 4
#define GRAM_NEAR 16.0 /* a squared norm */
#define GRAM_PAD 8 /* the number of columns is a multiple of this */
enum { GRAM_GAUSSIAN, GRAM_LAPLACE, GRAM_IMQ };
#endif

/* Squared distances of GRAM_ROWS rows from a tile. Differences are taken first: expanding the
 * square would cancel for points far from the origin. */
SX_INLINE void SX(gram_distances)(const double *const *rows, const double *tile, ptrdiff_t dim,
                                  int width, double out[GRAM_ROWS][GRAM_TILE])
{
    for (int j = 0; j < width; j += 2 * LANES) {
        vec left[GRAM_ROWS], right[GRAM_ROWS];
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) left[i] = right[i] = v_set(0.0);
        for (ptrdiff_t c = 0; c < dim; c++) {
            const vec a = v_load(tile + c * GRAM_TILE + j);
            const vec b = v_load(tile + c * GRAM_TILE + j + LANES);
            SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
                const vec x = v_set(rows[i][c]), to_a = x - a, to_b = x - b;
                left[i] = v_fma(to_a, to_a, left[i]);
                right[i] = v_fma(to_b, to_b, right[i]);
            }
        }
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
            v_store(out[i] + j, left[i]);
            v_store(out[i] + j + LANES, right[i]);
        }
    }
}

/* The same by |x|^2 + |y|^2 - 2 x'y, for points so near the origin that this loses no more than
 * their own rounding did. It takes one addition for two, which are what limits SSE2. `doubled` holds
 * -2 x, a vector for each coordinate and row, and then |x|^2. */
SX_INLINE void SX(gram_near_distances)(const double *doubled, const double *tile, const double *norms, ptrdiff_t dim,
                                       int width, double out[GRAM_ROWS][GRAM_TILE])
{
    for (int j = 0; j < width; j += 2 * LANES) {
        vec left[GRAM_ROWS], right[GRAM_ROWS];
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
            const vec own = v_load(doubled + (dim * GRAM_ROWS + i) * LANES);
            left[i] = own + v_load(norms + j), right[i] = own + v_load(norms + j + LANES);
        }
        for (ptrdiff_t c = 0; c < dim; c++) {
            const vec a = v_load(tile + c * GRAM_TILE + j), b = v_load(tile + c * GRAM_TILE + j + LANES);
            SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
                const vec x = v_load(doubled + (c * GRAM_ROWS + i) * LANES);
                left[i] = v_fma(x, a, left[i]);
                right[i] = v_fma(x, b, right[i]);
            }
        }
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
            v_store(out[i] + j, left[i]);
            v_store(out[i] + j + LANES, right[i]);
        }
    }
}

/* Fills `doubled`, and says whether all the rows are near the origin. */
SX_INLINE int SX(gram_prepare_near)(const double *const *rows, ptrdiff_t dim, double *doubled)
{
    int are_near = 1;
    for (int i = 0; i < GRAM_ROWS; i++) {
        double norm = 0;
        for (ptrdiff_t c = 0; c < dim; c++) {
            norm += rows[i][c] * rows[i][c];
            v_store(doubled + (c * GRAM_ROWS + i) * LANES, v_set(-2 * rows[i][c]));
        }
        v_store(doubled + (dim * GRAM_ROWS + i) * LANES, v_set(norm));
        are_near &= norm < GRAM_NEAR;
    }
    return are_near;
}

/* Add up weight * k, and replace each squared distance by its pull: the gradient of weight * k
 * in x is pull * (y - x). */
SX_INLINE void SX(gram_profile)(int kind, double *block, const double *weights, int width,
                                vec *total, vec *total_pull)
{
    const vec zero = v_set(0.0), one = v_set(1.0);
    vec sum = zero, pulls = zero;
    if (kind == GRAM_GAUSSIAN) {
        for (int j = 0; j < width; j += LANES) {
            const vec value = v_exp(v_load(block + j) * v_set(-0.5)) * v_load(weights + j);
            sum = sum + value;
            v_store(block + j, value);
        }
        pulls = sum;
    } else if (kind == GRAM_LAPLACE) {
        for (int j = 0; j < width; j += LANES) {
            const vec distance = v_sqrt(v_load(block + j));
            const vec value = v_exp(zero - distance) * v_load(weights + j);
            /* At the cusp the pulls from both sides cancel. */
            const vec pull = v_select(v_less(zero, distance), value / distance, zero);
            sum = sum + value;
            pulls = pulls + pull;
            v_store(block + j, pull);
        }
    } else {
        for (int j = 0; j < width; j += LANES) {
            const vec inverse = one / (one + v_load(block + j));
            const vec value = v_sqrt(inverse) * v_load(weights + j), pull = value * inverse;
            sum = sum + value;
            pulls = pulls + pull;
            v_store(block + j, pull);
        }
    }
    *total = *total + sum;
    *total_pull = *total_pull + pulls;
}

/* moments[c][i] += sum over the tile of pull[i][j] * y[j][c], two coordinates at a time. */
SX_INLINE void SX(gram_moments)(double pull[GRAM_ROWS][GRAM_TILE], const double *tile,
                                ptrdiff_t dim, int width, double *moments)
{
    for (ptrdiff_t c = 0; c < dim; c += 2) {
        const double *first = tile + c * GRAM_TILE;
        const double *second = c + 1 < dim ? first + GRAM_TILE : first;
        double *out = moments + c * GRAM_ROWS * LANES;
        vec upper[GRAM_ROWS], lower[GRAM_ROWS];
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
            upper[i] = v_load(out + i * LANES);
            lower[i] = v_load(out + (GRAM_ROWS + i) * LANES);
        }
        for (int j = 0; j < width; j += LANES) {
            const vec a = v_load(first + j), b = v_load(second + j);
            SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
                const vec p = v_load(pull[i] + j);
                upper[i] = v_fma(p, a, upper[i]);
                lower[i] = v_fma(p, b, lower[i]);
            }
        }
        SX_UNROLL for (int i = 0; i < GRAM_ROWS; i++) {
            v_store(out + i * LANES, upper[i]);
            v_store(out + (GRAM_ROWS + i) * LANES, lower[i]);
        }
    }
}

/* Up to GRAM_ROWS rows against every column. `gradient` may be NULL; `moments` is scratch space
 * for (dim + 1) * GRAM_ROWS * 4 doubles. `norms` holds the columns' squared norms, or is NULL. */
SX_FUNCTION void SX(gram_rows)(int kind, const double *x, int n_rows, ptrdiff_t dim,
                               const double *tiles, const double *norms, const double *weights, ptrdiff_t n_columns,
                               double *sums, double *gradient, double *moments)
{
    double block[GRAM_ROWS][GRAM_TILE];
    const double *rows[GRAM_ROWS];
    vec total[GRAM_ROWS], total_pull[GRAM_ROWS];
    for (int i = 0; i < GRAM_ROWS; i++) {
        rows[i] = x + (i < n_rows ? i : 0) * dim;
        total[i] = total_pull[i] = v_set(0.0);
    }
    /* A far column cancels nothing against a near row. The Laplace kernel's root would magnify the
     * error in a small distance. */
    double *doubled = moments + (dim + 1) * GRAM_ROWS * 2;
    const int are_near = LANES == 2 && norms && kind != GRAM_LAPLACE && SX(gram_prepare_near)(rows, dim, doubled);
    if (gradient)
        for (ptrdiff_t k = 0; k < (dim + 1) * GRAM_ROWS * LANES; k++) moments[k] = 0.0;
    for (ptrdiff_t start = 0; start < n_columns; start += GRAM_TILE) {
        const int width = n_columns - start < GRAM_TILE ? (int)(n_columns - start) : GRAM_TILE;
        const double *tile = tiles + start * dim;
        if (are_near)
            SX(gram_near_distances)(doubled, tile, norms + start, dim, width, block);
        else
            SX(gram_distances)(rows, tile, dim, width, block);
        for (int i = 0; i < GRAM_ROWS; i++)
            SX(gram_profile)(kind, block[i], weights + start, width, total + i, total_pull + i);
        if (gradient) SX(gram_moments)(block, tile, dim, width, moments);
    }
    for (int i = 0; i < n_rows; i++) {
        sums[i] = v_sum(total[i]);
        if (!gradient) continue;
        const double pull = v_sum(total_pull[i]);
        for (ptrdiff_t c = 0; c < dim; c++)
            gradient[i * dim + c] =
                v_sum(v_load(moments + (c * GRAM_ROWS + i) * LANES)) - pull * rows[i][c];
    }
}
