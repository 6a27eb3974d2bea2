/* The score-driven filter, its gradient, and its contraction, with one parameter vector a lane.
 *
 * The recursion is a chain of dependent operations, so one filter leaves the processor idle.
 * Filling the lanes, and interleaving two vectors, runs eight starts in little more time than one.
 */
#define AT(array, index) v_load((array) + (index) * LANES)
#define PUT(array, index, value) v_store((array) + (index) * LANES, value)
#define ADD(array, index, value) PUT(array, index, AT(array, index) + (value))
#define MAX_TERMS 10
#define MAX_PACKS 2
#define MAX_STATES 256
#define MAX_LOG_SCALE 50.0
#include "laws/all.h"

#ifndef SX_SCORE_RECURSION_H
#define SX_SCORE_RECURSION_H

/* A row of parameters is: the scale's two; each state's constant, gain and first value; the links
 * between states; the law's; the regression coefficients; the log of the widening after each length
 * of gap; and, with `breaks`, the size of a large error. PHI and LAW are those of one state. */
enum { SCALE_ALPHA, SCALE_PHI, OMEGA, ALPHA, FIRST, PHI, LAW };
/* What the forward pass keeps of each period; after the states come whether the level was reset,
 * if it can be, and the law's part. */
enum { KEPT_LOG_SCALE, KEPT_SCALE, KEPT_Z, KEPT_SCORE, KEPT_STATES };
#define KIND(name) KIND_##name,
enum { EACH_LAW(KIND) };
#define NAME(name) #name " "
#define LAW_NAMES EACH_LAW(NAME)

typedef struct {
    const double *y; /* NaN where missing */
    const double *x;
    const double *loadings; /* of each state in y */
    const int *links;       /* the row and column of each entry of the transition matrix */
    const int *gaps;        /* which length of gap each period follows, or -1; NULL for none */
    const unsigned char *resets; /* where the level is reset; NULL lets `breaks` decide */
    ptrdiff_t start, length; /* the periods that are run */
    /* For a series that is run in stretches, or NULL. Each pack has a vector for each state, the log
     * scale and the run of large errors: at `start`, and afterwards at the end. `adjoints` carries
     * their derivatives the other way. */
    double *carried, *adjoints;
    int regressors, states, n_links, n_gaps, kind, terms, dynamic, counts_first;
    int breaks; /* so many large errors of one sign in a row reset the level; 0 for never */
} Series;

#define WIDTH(name) kind == KIND_##name ? name##_WIDTH(J) :
static inline int law_width(int kind, int J) { return EACH_LAW(WIDTH) -1; }
#define KEPT(name) kind == KIND_##name ? name##_KEPT(J) :
static inline int law_kept(int kind, int J) { return EACH_LAW(KEPT) -1; }

#define EVALUATE(name) if (kind == KIND_##name) SX(name##_evaluate)(J, packs, law, z, own, score, term, factor);
#define ADJOINT(name) kind == KIND_##name ? SX(name##_adjoint)(J, law, z, own, score, counts, of_score, of_z, gradient) :
/* With `single` a constant, a lone level compiles to the scalar recursion. At 2 it also has a
 * constant scale and no regressors, as in the paper. */
#define POSITIONS \
    const int m = single ? 1 : s.states, n_links = single ? 1 : s.n_links, at_links = OMEGA + 3 * m; \
    const int dynamic = single == 2 ? 0 : s.dynamic, regressors = single == 2 ? 0 : s.regressors; \
    const int at_law = at_links + n_links, beta = at_law + law_width(kind, J); \
    const int breaks = single ? 0 : s.breaks, at_gaps = beta + regressors; \
    const int width = at_gaps + (single ? 0 : s.n_gaps) + !!breaks, kept_reset = KEPT_STATES + m; \
    const int kept_law = kept_reset + !!breaks, stride = kept_law + law_kept(kind, J)
#define CARRIED(i) (p * (m + 2) + (i))
#define GAP(t) (single || !s.gaps ? -1 : s.gaps[t])
#define TO(link) (single ? 0 : s.links[2 * (link)])
#define FROM(link) (single ? 0 : s.links[2 * (link) + 1])
#define LOADED(i, value) (v_set(single ? 1.0 : s.loadings[i]) * (value))

#endif

SX_INLINE vec SX(law_adjoint)(int kind, int J, const double *law, vec z, const double *own, vec score,
                              vec counts, vec of_score, vec of_z, double *gradient)
{
    return EACH_LAW(ADJOINT) of_z;
}

/* Equations (4) and (5), for `packs` vectors of parameters. `values` holds zeros at the call. */
SX_INLINE void SX(forward_with)(const Series s, int kind, int J, int single, int packs,
                                const double *__restrict rows, double *__restrict kept, double *__restrict values)
{
    POSITIONS;
    const vec zero = v_set(0.0), one = v_set(1.0);
    vec state[MAX_PACKS][MAX_STATES], log_scale[MAX_PACKS], product[MAX_PACKS], run[MAX_PACKS];
    for (int p = 0; p < packs; p++) {
        for (int i = 0; i < m; i++)
            state[p][i] = AT(rows, p * width + FIRST + 3 * i);
        log_scale[p] = run[p] = zero;
        product[p] = one;
        if (s.start) {
            for (int i = 0; i < m; i++)
                state[p][i] = AT(s.carried, CARRIED(i));
            log_scale[p] = AT(s.carried, CARRIED(m)), run[p] = AT(s.carried, CARRIED(m + 1));
        }
    }
    for (ptrdiff_t t = s.start; t < s.length; t++) {
        vec z[MAX_PACKS], scale[MAX_PACKS], score[MAX_PACKS], term[MAX_PACKS], factor[MAX_PACKS];
        vec total_log_scale[MAX_PACKS];
        const double *law[MAX_PACKS];
        double *own[MAX_PACKS];
        SX_UNROLL for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES;
            law[p] = row + at_law * LANES;
            own[p] = kept + (((t - s.start) * packs + p) * stride + kept_law) * LANES;
            z[p] = v_set(s.y[t]);
            scale[p] = one;
            for (int i = 0; i < regressors; i++)
                z[p] = v_fma(v_set(-s.x[t * regressors + i]), AT(row, beta + i), z[p]);
            for (int i = 0; i < m; i++)
                z[p] = z[p] - LOADED(i, state[p][i]);
            total_log_scale[p] = log_scale[p];
            if (GAP(t) >= 0)
                total_log_scale[p] = log_scale[p] + AT(row, at_gaps + GAP(t));
            if (dynamic || GAP(t) >= 0) {
                scale[p] = v_exp(total_log_scale[p]);
                z[p] = z[p] / scale[p];
            }
        }
        EACH_LAW(EVALUATE)
        SX_UNROLL for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES;
            double *keep = kept + ((t - s.start) * packs + p) * stride * LANES;
            const vec lone = state[p][0];
            vec next_log_scale = AT(row, SCALE_PHI) * log_scale[p];
            if (single < 2)
                PUT(keep, KEPT_LOG_SCALE, log_scale[p]);
            for (int i = 0; i < m; i++) {
                PUT(keep, KEPT_STATES + i, state[p][i]);
                state[p][i] = AT(row, OMEGA + 3 * i);
            }
            for (int k = 0; k < n_links; k++) {
                const vec source = single ? lone : AT(keep, KEPT_STATES + FROM(k));
                state[p][TO(k)] = v_fma(AT(row, at_links + k), source, state[p][TO(k)]);
            }
            if (!isnan(s.y[t])) {
                if (single < 2)
                    PUT(keep, KEPT_SCALE, scale[p]);
                PUT(keep, KEPT_Z, z[p]);
                PUT(keep, KEPT_SCORE, score[p]);
                vec drive = score[p];
                if (breaks) { /* `run` counts the large errors in a row, with their sign */
                    const vec large = AT(row, width - 1);
                    run[p] = v_select(v_less(large, z[p]), v_max(run[p], zero) + one,
                                      v_select(v_less(z[p], -large), v_min(run[p], zero) - one, zero));
                    const vec reset = s.resets ? v_set(s.resets[t])
                                               : v_select(v_less(v_set(breaks - 0.5), v_abs(run[p])), one, zero);
                    PUT(keep, kept_reset, reset);
                    state[p][0] = v_fma(reset * scale[p], z[p], state[p][0]);
                    drive = drive - reset * drive;
                }
                for (int i = 0; i < m; i++)
                    state[p][i] = v_fma(AT(row, ALPHA + 3 * i) * scale[p], drive, state[p][i]);
                if (t || s.counts_first) {
                    ADD(values, p, term[p] - total_log_scale[p]);
                    product[p] = product[p] * factor[p];
                    next_log_scale = v_fma(AT(row, SCALE_ALPHA), z[p] * score[p] - one, next_log_scale);
                }
            }
            if (dynamic)
                log_scale[p] = v_min(v_set(MAX_LOG_SCALE), v_max(v_set(-MAX_LOG_SCALE), next_log_scale));
            /* Each factor lies in [1, J], so one logarithm serves many periods. */
            if (t % 128 == 127 || t == s.length - 1) {
                ADD(values, p, v_log(product[p]) + v_set(0.0) * (state[p][0] + product[p]));
                product[p] = one;
            }
        }
    }
    for (int p = 0; s.carried && p < packs; p++) {
        for (int i = 0; i < m; i++)
            PUT(s.carried, CARRIED(i), state[p][i]);
        PUT(s.carried, CARRIED(m), log_scale[p]), PUT(s.carried, CARRIED(m + 1), run[p]);
    }
}

/* The gradient by the adjoint recursion: a and b are the derivatives of the log-likelihood in the
 * next states and the next log scale. `gradients` holds zeros at the call. */
SX_INLINE void SX(backward_with)(const Series s, int kind, int J, int single, int packs, const double *__restrict rows,
                                 const double *__restrict kept, double *__restrict gradients)
{
    POSITIONS;
    vec states[MAX_PACKS][MAX_STATES], log_scales[MAX_PACKS], a[MAX_STATES];
    for (int p = 0; p < MAX_PACKS; p++)
        for (int i = 0; i < m; i++)
            states[p][i] = log_scales[p] = v_set(0.0);
    for (int p = 0; s.adjoints && p < packs; p++) {
        for (int i = 0; i < m; i++)
            states[p][i] = AT(s.adjoints, CARRIED(i));
        log_scales[p] = AT(s.adjoints, CARRIED(m));
    }
    for (ptrdiff_t t = s.length - 1; t >= s.start; t--) {
        for (int p = 0; p < packs; p++) {
            const double *row = rows + p * width * LANES, *keep = kept + ((t - s.start) * packs + p) * stride * LANES;
            double *g = gradients + p * width * LANES;
            const vec b = log_scales[p], counts = v_set(t || s.counts_first);
            for (int i = 0; i < m; i++) {
                a[i] = states[p][i];
                states[p][i] = v_set(-0.0);
                ADD(g, OMEGA + 3 * i, a[i]);
            }
            for (int k = 0; k < n_links; k++) {
                ADD(g, at_links + k, a[TO(k)] * AT(keep, KEPT_STATES + FROM(k)));
                states[p][FROM(k)] = states[p][FROM(k)] + a[TO(k)] * AT(row, at_links + k);
            }
            if (dynamic) {
                ADD(g, SCALE_PHI, b * AT(keep, KEPT_LOG_SCALE));
                log_scales[p] = b * AT(row, SCALE_PHI);
            }
            if (isnan(s.y[t]))
                continue;
            const vec z = AT(keep, KEPT_Z), score = AT(keep, KEPT_SCORE);
            vec scale = v_set(1.0);
            if (single < 2)
                scale = AT(keep, KEPT_SCALE);
            const vec reset = breaks ? AT(keep, kept_reset) : v_set(0.0);
            const vec moves = (v_set(1.0) - reset) * scale;
            vec of_step = v_set(-0.0);
            for (int i = 0; i < m; i++) {
                ADD(g, ALPHA + 3 * i, a[i] * moves * score);
                of_step = of_step + a[i] * AT(row, ALPHA + 3 * i);
            }
            of_step = of_step * moves;
            vec of_scale = v_set(0.0);
            if (dynamic)
                of_scale = b * AT(row, SCALE_ALPHA) * counts;
            vec of_z = SX(law_adjoint)(kind, J, row + at_law * LANES, z, keep + kept_law * LANES, score,
                                       counts, v_fma(of_scale, z, of_step), of_scale * score, g + at_law * LANES);
            if (dynamic || GAP(t) >= 0) {
                const vec of_log_scale = of_step * score - of_z * z - counts;
                if (dynamic) {
                    ADD(g, SCALE_ALPHA, b * counts * (z * score - v_set(1.0)));
                    log_scales[p] = log_scales[p] + of_log_scale;
                }
                if (GAP(t) >= 0)
                    ADD(g, at_gaps + GAP(t), of_log_scale);
                of_z = of_z / scale;
            }
            if (breaks)
                of_z = v_fma(reset, a[0], of_z);
            for (int i = 0; i < m; i++)
                states[p][i] = states[p][i] - LOADED(i, of_z);
            for (int i = 0; i < regressors; i++)
                ADD(g, beta + i, v_set(-s.x[t * regressors + i]) * of_z);
        }
    }
    for (int p = 0; p < packs; p++)
        for (int i = 0; i < m; i++)
            PUT(gradients, p * width + FIRST + 3 * i, states[p][i]);
    for (int p = 0; s.adjoints && p < packs; p++) {
        for (int i = 0; i < m; i++)
            PUT(s.adjoints, CARRIED(i), states[p][i]);
        PUT(s.adjoints, CARRIED(m), log_scales[p]);
    }
}

/* The forward pass and, unless `gradients` is NULL, the backward one. */
SX_FUNCTION void SX(run_filter)(const Series *s, int packs, const double *rows, double *kept, double *values, double *gradients)
{
    const int single = s->states == 1 && s->n_links == 1 && s->loadings[0] == 1 && !s->breaks && !s->n_gaps;
    if (s->terms < 1 || s->states < 1 || packs > MAX_PACKS)
        return;
    /* Constant counts let the compiler unroll the terms and packs. */
#define RUN(condition, law, J, is_single) \
    if (s->kind == law && (condition)) { \
        if (packs == 1) SX(forward_with)(*s, law, J, is_single, 1, rows, kept, values); \
        else SX(forward_with)(*s, law, J, is_single, MAX_PACKS, rows, kept, values); \
        if (gradients && is_single == 2 && packs == 1) SX(backward_with)(*s, law, J, 2, 1, rows, kept, gradients); \
        else if (gradients) SX(backward_with)(*s, law, J, is_single, packs, rows, kept, gradients); \
        return; \
    }
#define RUN_LAW(name) RUN(single, KIND_##name, s->terms, 1) RUN(1, KIND_##name, s->terms, 0)
#define RUN_MIXTURE(J) \
    RUN(single && s->terms == J && !s->dynamic && !s->regressors, KIND_mixture, J, 2) \
    RUN(single && s->terms == J, KIND_mixture, J, 1)
    RUN_MIXTURE(1) RUN_MIXTURE(2) RUN_MIXTURE(3) EACH_LAW(RUN_LAW)
}

/* For a lone level with a constant scale, after the forward pass of one pack: the sum of the logs of
 * the derivatives of the next level in this one, and the largest such sum over any stretch. */
SX_FUNCTION void SX(growths)(const Series *s, const double *row, const double *kept, double *out)
{
    const int stride = KEPT_STATES + 1 + law_kept(s->kind, s->terms);
    const vec zero = v_set(0.0), one = v_set(1.0);
    double unused[3 * MAX_TERMS * LANES] = {0};
    vec total = zero, product = one, stretch = one, most = one;
    for (ptrdiff_t t = 0; t < s->length; t++) {
        const double *keep = kept + t * stride * LANES;
        vec growth = AT(row, PHI);
        if (!isnan(s->y[t]))
            growth = growth - AT(row, ALPHA) * SX(law_adjoint)(
                s->kind, s->terms, row + LAW * LANES, AT(keep, KEPT_Z), keep + (KEPT_STATES + 1) * LANES,
                AT(keep, KEPT_SCORE), zero, v_set(1.0), zero, unused);
        const vec size = v_max(v_abs(growth), v_set(1e-300)), longer = product * size;
        stretch = v_min(v_max(stretch, one) * size, v_set(1e300));
        most = v_max(most, stretch);
        total = total + zero * growth;
        if (v_any(v_less(longer, v_set(1e-200))) || v_any(v_less(v_set(1e200), longer))) {
            total = total + v_log(product) + v_log(size);
            product = one;
        } else {
            product = longer;
        }
    }
    PUT(out, 0, total + v_log(product));
    PUT(out, 1, v_log(most));
}

/* Iterate equation (7) from every state in `grid`, and keep the largest size of the derivative of
 * the r-fold map: over the whole grid, and over its states outside [low, high]. `state` and
 * `size` are work space of the grid's length, which is a multiple of LANES. */
SX_FUNCTION void SX(largest_derivatives)(
    const double *row, int kind, int J, const double *shifts, const double *observed, int steps, const double *grid,
    int points, double low, double high, double *state, double *size, double *overall, double *outer)
{
    double kept[MAX_TERMS * LANES], unused[3 * MAX_TERMS * LANES] = {0}, lanes[2 * LANES], *own[] = {kept};
    const double *law[] = {row + LAW * LANES};
    const vec zero = v_set(0.0);
    const int packs = 1;
    if (J < 1)
        return;
    for (int i = 0; i < points; i++) {
        state[i] = grid[i];
        size[i] = 1.0;
    }
    for (int r = 0; r < steps; r++) {
        const vec alpha = AT(row, ALPHA) * v_set(observed[r]);
        vec best = zero, best_outer = zero;
        for (int i = 0; i < points; i += LANES) {
            vec z[] = {v_load(state + i)}, score[] = {zero}, term[1], factor[1];
            EACH_LAW(EVALUATE)
            const vec slope = SX(law_adjoint)(kind, J, law[0], z[0], kept, score[0], zero, v_set(1.0), zero, unused);
            const vec grown = v_load(size + i) * v_abs(AT(row, PHI) - alpha * slope), first = v_load(grid + i);
            v_store(size + i, grown);
            v_store(state + i, AT(row, PHI) * z[0] - alpha * score[0] + v_set(shifts[r]));
            best = v_max(best, grown);
            const vec inside = v_min(first - v_set(low), v_set(high) - first);
            best_outer = v_max(best_outer, v_select(v_less(inside, zero), grown, zero));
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
