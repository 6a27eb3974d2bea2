/* The score-driven filter, its gradient, and its contraction, with one parameter vector a lane.
 *
 * The recursion is a chain of dependent operations, so one filter leaves the processor idle.
 * Filling the lanes, and interleaving two vectors, runs eight starts in little more time than one.
 */
#ifndef SX_SCORE_RECURSION_H
#define SX_SCORE_RECURSION_H

#define MAX_COMPONENTS 10
#define MAX_PACKS 2
#define MAX_LOG_SCALE 50.0

/* A row of parameters is: these six, then the law's, then the regression coefficients.
 * A mixture's are the mean, the precision and log(weight / sqrt(2 pi variance)) of each component
 * in turn. Student's t (no components) has df * sigma2, df + 1 and the log of its density at 0. */
enum { OMEGA, PHI, ALPHA, SCALE_ALPHA, SCALE_PHI, FIRST_LEVEL, LAW };
/* What the forward pass keeps of each period; each component's share of the density follows. */
enum { KEPT_LEVEL, KEPT_LOG_SCALE, KEPT_SCALE, KEPT_Z, KEPT_SCORE, KEPT_SHARES };

typedef struct {
    const double *y; /* NaN where missing */
    const double *x;
    ptrdiff_t length;
    int regressors, components, dynamic;
} Series;

static inline int law_size(int components) { return components ? 3 * components : 3; }

#endif

#define AT(array, index) v_load((array) + (index) * LANES)
#define PUT(array, index, value) v_store((array) + (index) * LANES, value)
#define ADD(array, index, value) PUT(array, index, AT(array, index) + (value))

/* Each component's slope, and its log density less the largest, which is returned. Without that
 * shift, far outliers would underflow every component. */
SX_INLINE vec SX(mixture_terms)(vec z, const double *law, int J, vec *terms, vec *slopes)
{
    vec top = v_set(-1e300);
    for (int j = 0; j < J; j++) {
        const vec d = z - AT(law, 3 * j);
        slopes[j] = d * AT(law, 3 * j + 1);
        terms[j] = v_fma(v_set(-0.5) * d, slopes[j], AT(law, 3 * j + 2));
        top = v_max(terms[j], top);
    }
    for (int j = 0; j < J; j++)
        terms[j] = terms[j] - top;
    return top;
}

/* Replace those terms by their exponentials. One of them is 1, which saves the cost of another. */
SX_INLINE void SX(exponentiate)(vec *terms, int J)
{
    const vec one = v_set(1.0), last = terms[J - 1];
    vec of_last = one;
    SX_UNROLL for (int j = 0; j < J - 1; j++) { /* a term that is 0 lends its turn to the last */
        const v_mask lends = v_less(v_set(-1e-300), terms[j]); /* NaN does not, and so spreads */
        const vec value = v_exp(v_select(lends, last, terms[j]));
        terms[j] = v_select(lends, one, value);
        of_last = v_select(lends, value, of_last);
    }
    terms[J - 1] = of_last;
}

/* The score s(z) of equation (3), from those exponentials, whose sum is *total. */
SX_INLINE vec SX(mixture_score)(const vec *terms, const vec *slopes, int J, double *shares, vec *total)
{
    vec sum = terms[0], weighted = terms[0] * slopes[0];
    for (int j = 1; j < J; j++) {
        sum = sum + terms[j];
        weighted = v_fma(terms[j], slopes[j], weighted);
    }
    const vec inverse = v_set(1.0) / sum;
    for (int j = 0; j < J; j++)
        PUT(shares, j, terms[j] * inverse);
    *total = sum;
    return weighted * inverse;
}

/* Equations (4) and (5), for `packs` vectors of parameters. `values` holds zeros at the call.
 * Each stage of a period is done for every pack before the next, so that their chains overlap. */
SX_INLINE void SX(forward_with)(const Series series, int J, int packs, const double *__restrict rows,
                                double *__restrict kept, double *__restrict values)
{
    const int beta = LAW + law_size(J), width = beta + series.regressors, stride = KEPT_SHARES + (J ? J : 1);
    const vec one = v_set(1.0);
    vec level[MAX_PACKS], log_scale[MAX_PACKS], product[MAX_PACKS];
    for (int p = 0; p < packs; p++) {
        level[p] = AT(rows, p * width + FIRST_LEVEL);
        log_scale[p] = v_set(0.0);
        product[p] = one;
    }
    for (ptrdiff_t t = 0; t < series.length; t++) {
        vec z[MAX_PACKS], scale[MAX_PACKS], term[MAX_PACKS];
        vec terms[MAX_PACKS][MAX_COMPONENTS], slopes[MAX_PACKS][MAX_COMPONENTS];
        SX_UNROLL for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES;
            z[p] = v_set(series.y[t]);
            scale[p] = one;
            for (int i = 0; i < series.regressors; i++)
                z[p] = v_fma(v_set(-series.x[t * series.regressors + i]), AT(row, beta + i), z[p]);
            z[p] = z[p] - level[p];
            if (series.dynamic) {
                scale[p] = v_exp(log_scale[p]);
                z[p] = z[p] / scale[p];
            }
            term[p] = SX(mixture_terms)(z[p], row + LAW * LANES, J, terms[p], slopes[p]);
        }
        SX_UNROLL for (int p = 0; p < packs; p++)
            if (J) SX(exponentiate)(terms[p], J);
        SX_UNROLL for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES;
            double *keep = kept + (t * packs + p) * stride * LANES;
            vec next = v_fma(AT(row, PHI), level[p], AT(row, OMEGA));
            vec next_log_scale = AT(row, SCALE_PHI) * log_scale[p];
            PUT(keep, KEPT_LEVEL, level[p]);
            PUT(keep, KEPT_LOG_SCALE, log_scale[p]);
            if (!isnan(series.y[t])) {
                vec score, total = one;
                if (J) {
                    score = SX(mixture_score)(terms[p], slopes[p], J, keep + KEPT_SHARES * LANES, &total);
                } else {
                    const vec spread = v_fma(z[p], z[p], AT(row, LAW));
                    const vec log_ratio = v_log(v_min(spread / AT(row, LAW), v_set(1e300)));
                    score = AT(row, LAW + 1) * z[p] / spread;
                    term[p] = v_fma(v_set(-0.5) * AT(row, LAW + 1), log_ratio, AT(row, LAW + 2));
                    PUT(keep, KEPT_SHARES, log_ratio);
                }
                PUT(keep, KEPT_SCALE, scale[p]);
                PUT(keep, KEPT_Z, z[p]);
                PUT(keep, KEPT_SCORE, score);
                next = v_fma(AT(row, ALPHA) * scale[p], score, next);
                if (t) { /* the first observation only starts the filter */
                    ADD(values, p, term[p] - log_scale[p]);
                    product[p] = product[p] * total;
                    next_log_scale = v_fma(AT(row, SCALE_ALPHA), z[p] * score - one, next_log_scale);
                }
            }
            level[p] = next;
            if (series.dynamic)
                log_scale[p] = v_min(v_set(MAX_LOG_SCALE), v_max(v_set(-MAX_LOG_SCALE), next_log_scale));
            /* Each total lies in [1, J], so one logarithm serves many periods. */
            if (t % 128 == 127 || t == series.length - 1) {
                ADD(values, p, v_log(product[p]) + v_set(0.0) * (level[p] + product[p]));
                product[p] = one;
            }
        }
    }
}

/* The gradient by the adjoint recursion: a and b are the derivatives of the log-likelihood in the
 * next level and the next log scale. `gradients` holds zeros at the call. */
SX_INLINE void SX(backward_with)(const Series series, int J, int packs, const double *__restrict rows,
                                 const double *__restrict kept, double *__restrict gradients)
{
    const int beta = LAW + law_size(J), width = beta + series.regressors, stride = KEPT_SHARES + (J ? J : 1);
    const vec half = v_set(0.5);
    vec levels[MAX_PACKS], log_scales[MAX_PACKS];
    for (int p = 0; p < packs; p++)
        levels[p] = log_scales[p] = v_set(0.0);
    for (ptrdiff_t t = series.length - 1; t >= 0; t--) {
        for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES, *keep = kept + (t * packs + p) * stride * LANES;
            double *g = gradients + p * width * LANES;
            const vec a = levels[p], b = log_scales[p], counts = v_set(t > 0);
            ADD(g, OMEGA, a);
            ADD(g, PHI, a * AT(keep, KEPT_LEVEL));
            levels[p] = a * AT(row, PHI);
            if (series.dynamic) {
                ADD(g, SCALE_PHI, b * AT(keep, KEPT_LOG_SCALE));
                log_scales[p] = b * AT(row, SCALE_PHI);
            }
            if (isnan(series.y[t]))
                continue;
            const vec z = AT(keep, KEPT_Z), score = AT(keep, KEPT_SCORE), scale = AT(keep, KEPT_SCALE);
            const vec of_level = a * AT(row, ALPHA) * scale, of_scale = b * AT(row, SCALE_ALPHA) * counts;
            const vec of_score = v_fma(of_scale, z, of_level);
            vec of_z = of_scale * score;
            ADD(g, ALPHA, a * scale * score);
            for (int j = 0; j < J; j++) {
                const int at = LAW + 3 * j;
                const vec d = z - AT(row, at), slope = d * AT(row, at + 1), share = AT(keep, KEPT_SHARES + j);
                const vec of_term = share * v_fma(of_score, slope - score, counts), of_slope = of_score * share;
                const vec of_d = of_slope * AT(row, at + 1) - of_term * slope;
                ADD(g, at, -of_d);
                ADD(g, at + 1, d * (of_slope - half * of_term * d));
                ADD(g, at + 2, of_term);
                of_z = of_z + of_d;
            }
            if (!J) {
                const vec k = AT(row, LAW), n = AT(row, LAW + 1), inverse = v_set(1.0) / v_fma(z, z, k);
                ADD(g, LAW, score * (counts * half * z / k - of_score * inverse));
                ADD(g, LAW + 1, of_score * z * inverse - counts * half * AT(keep, KEPT_SHARES));
                ADD(g, LAW + 2, counts);
                of_z = of_z + of_score * inverse * (n - (z + z) * score) - counts * score;
            }
            if (series.dynamic) {
                ADD(g, SCALE_ALPHA, b * counts * (z * score - v_set(1.0)));
                log_scales[p] = log_scales[p] + of_level * score - of_z * z - counts;
                of_z = of_z / scale;
            }
            levels[p] = levels[p] - of_z;
            for (int i = 0; i < series.regressors; i++)
                ADD(g, beta + i, v_set(-series.x[t * series.regressors + i]) * of_z);
        }
    }
    for (int p = 0; p < packs; p++)
        PUT(gradients, p * width + FIRST_LEVEL, levels[p]);
}

/* The forward pass and, unless `gradients` is NULL, the backward one. */
SX_FUNCTION void SX(run_filter)(const Series *s, int packs, const double *rows, double *kept, double *values, double *gradients)
{
    switch (s->components) { /* constant counts let the compiler unroll the components and packs */
#define CASE(label, J) \
    label: \
        if (packs == 1) SX(forward_with)(*s, J, 1, rows, kept, values); \
        else SX(forward_with)(*s, J, MAX_PACKS, rows, kept, values); \
        if (gradients) SX(backward_with)(*s, J, packs, rows, kept, gradients); \
        break;
    CASE(case 0, 0) CASE(case 1, 1) CASE(case 2, 2) CASE(case 3, 3) CASE(default, s->components)
#undef CASE
    }
}

/* Iterate equation (7) from every state in `grid`, and keep the largest size of the derivative of
 * the r-fold map: over the whole grid, and over its states outside [low, high]. `state` and
 * `size` are work space of the grid's length, which is a multiple of LANES. */
SX_FUNCTION void SX(largest_derivatives)(
    const double *row, int J, const double *shifts, const double *observed, int steps, const double *grid,
    int points, double low, double high, double *state, double *size, double *overall, double *outer)
{
    double shares[MAX_COMPONENTS * LANES], lanes[2 * LANES];
    const double *law = row + LAW * LANES;
    for (int i = 0; i < points; i++) {
        state[i] = grid[i];
        size[i] = 1.0;
    }
    for (int r = 0; r < steps; r++) {
        const vec alpha = AT(row, ALPHA) * v_set(observed[r]);
        vec best = v_set(0.0), best_outer = v_set(0.0);
        for (int i = 0; i < points; i += LANES) {
            const vec g = v_load(state + i), first = v_load(grid + i);
            vec score, slope, total, terms[MAX_COMPONENTS], slopes[MAX_COMPONENTS];
            if (J) {
                SX(mixture_terms)(g, law, J, terms, slopes);
                SX(exponentiate)(terms, J);
                score = SX(mixture_score)(terms, slopes, J, shares, &total);
                slope = v_set(0.0);
                for (int j = 0; j < J; j++) {
                    const vec apart = slopes[j] - score;
                    slope = v_fma(AT(shares, j), AT(law, 3 * j + 1) - apart * apart, slope);
                }
            } else {
                const vec spread = v_fma(g, g, AT(law, 0));
                score = AT(law, 1) * g / spread;
                slope = (AT(law, 1) - (g + g) * score) / spread;
            }
            const vec grown = v_load(size + i) * v_abs(AT(row, PHI) - alpha * slope);
            v_store(size + i, grown);
            v_store(state + i, AT(row, PHI) * g - alpha * score + v_set(shifts[r]));
            best = v_max(best, grown);
            const vec inside = v_min(first - v_set(low), v_set(high) - first);
            best_outer = v_max(best_outer, v_select(v_less(inside, v_set(0.0)), grown, v_set(0.0)));
        }
        PUT(lanes, 0, best);
        PUT(lanes, 1, best_outer);
        overall[r] = outer[r] = 0.0;
        for (int lane = 0; lane < LANES; lane++) {
            overall[r] = fmax(overall[r], lanes[lane]);
            outer[r] = fmax(outer[r], lanes[LANES + lane]);
        }
    }
}

#undef AT
#undef PUT
#undef ADD
