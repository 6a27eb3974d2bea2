/* `steps` steps of the pilot filters from their `state`; pilot_filters.pyx has the conventions. */
#include "across_paths.h"

#ifndef SX_PILOT_STEPS_H
#define SX_PILOT_STEPS_H
typedef struct {
    double tail, inner, outer;
    double centre; /* the mean of the score in the tail's weight; NaN if that is not wanted */
} Trust;

typedef struct {
    const double *x;
    const double *shocks; /* those that made x, or NULL */
    const int64_t *age;
    ptrdiff_t steps, paths, padded, width;
    double *state, *scores;
} Stretch;
#endif

#define UNPACK(s) \
    const ptrdiff_t paths = s.paths, padded = s.padded; \
    double *__restrict state = s.state; \
    const vec zero = v_set(0.0), one = v_set(1.0)
#define OBSERVED SX(gather)(s.x + t * paths + i, 1, count)
#define SCORE(column, value) SX(scatter)(s.scores + (t * paths + i) * s.width + (column), s.width, count, value)

/* One up to inner, zero from outer on and at a missing step, and twice differentiable. */
SX_INLINE vec SX(trust)(Trust limits, vec square, int64_t age)
{
    if (age < 0)
        return v_set(0.0);
    if (!v_any(v_less(v_set(limits.inner), square)))
        return v_set(1.0);
    const vec s = v_min((v_set(limits.outer) - square) * v_set(1 / (limits.outer - limits.inner)), v_set(1.0));
    return s * s * s * v_fma(s, v_fma(s, v_set(6.0), v_set(-15.0)), v_set(10.0));
}

/* What Student's t of unit variance multiplies the normal law's scores by. */
SX_INLINE vec SX(damping)(Trust limits, vec square)
{
    if (!limits.tail)
        return v_set(1.0);
    return v_set(1 + limits.tail) / v_fma(v_set(limits.tail), square, v_set(1 - 2 * limits.tail));
}

/* Twice the score in its degrees of freedom. */
SX_INLINE vec SX(tail_score)(Trust limits, vec square, vec damping)
{
    const vec ratio = square * v_set(limits.tail / (1 - 2 * limits.tail));
    return damping * ratio - v_log(v_set(1.0) + ratio) - v_set(limits.centre);
}

/* `p` holds omega, alpha, beta, gamma and the first variance. The state is h and its derivatives. */
SX_FUNCTION void SX(garch_pilot)(Stretch s, Trust limits, const double *p, int asymmetric, double *variances)
{
    UNPACK(s);
    const vec omega = v_set(p[0]), alpha = v_set(p[1]), beta = v_set(p[2]), gamma = v_set(p[3]);
    for (ptrdiff_t t = 0; t < s.steps; t++)
        EACH_VECTOR(i, count) {
            if (s.age[t] == 0)
                for (int k = 0; k < 5; k++)
                    KEEP(k, k ? zero : v_set(p[4]));
            const vec x = OBSERVED, h = STATE(0), inverse = one / h;
            const vec square = v_min(x * x * inverse, v_set(limits.outer));
            const vec trust = SX(trust)(limits, square, s.age[t]), damping = SX(damping)(limits, square);
            const vec cleaned = h * v_fma(trust, square - one, one);
            vec score = trust * v_fma(damping, square, -one);
            vec in_tail = zero;
            if (!isnan(limits.centre))
                in_tail = trust * SX(tail_score)(limits, square, damping);
            if (s.shocks) { /* the shocks' own scores have mean zero, whatever came before */
                const vec u = SX(gather)(s.shocks + t * paths + i, 1, count), own = SX(damping)(limits, u * u);
                score = score - v_fma(own, u * u, -one);
                if (!isnan(limits.centre))
                    in_tail = in_tail - SX(tail_score)(limits, u * u, own);
            }
            vec next = v_fma(alpha, cleaned, v_fma(beta, h, omega));
            if (variances)
                SX(scatter)(variances + t * paths + i, 1, count, h);
            SCORE(0, score * STATE(1) * inverse);
            SCORE(1, score * STATE(2) * inverse);
            /* Of the ratios only this one has no bound of its own. */
            SCORE(2, score * v_min(STATE(3) * inverse, v_set(1e3)));
            if (asymmetric) {
                const vec half = v_set(0.5), fall = v_select(v_less(x, zero), square, zero);
                const vec downside = h * v_fma(trust, fall - half, half);
                SCORE(3, score * STATE(4) * inverse);
                KEEP(4, v_fma(beta, STATE(4), downside));
                next = v_fma(gamma, downside, next);
            }
            if (!isnan(limits.centre))
                SCORE(3 + asymmetric, in_tail);
            KEEP(0, next);
            KEEP(1, v_fma(beta, STATE(1), omega));
            KEEP(2, v_fma(beta, STATE(2), cleaned));
            KEEP(3, v_fma(beta, STATE(3), h));
        }
}

/* `p` holds level, phi and gain. The state is h and its derivatives in phi and gain. */
SX_FUNCTION void SX(log_variance_pilot)(Stretch s, Trust limits, const double *p)
{
    UNPACK(s);
    const vec decay = v_set(p[1] - p[2] / (1 + 3 * limits.tail)); /* the mean of d h_{t+1} / d h_t */
    for (ptrdiff_t t = 0; t < s.steps; t++)
        EACH_VECTOR(i, count) {
            if (s.age[t] == 0)
                for (int k = 0; k < 3; k++)
                    KEEP(k, zero);
            const vec x = OBSERVED, h = STATE(0);
            const vec raw = v_min(x * x * v_set(1 / p[0]) * v_exp(v_min(-h, v_set(700.0))), v_set(limits.outer));
            const vec trust = SX(trust)(limits, raw, s.age[t]);
            const vec square = raw * v_set(1 + limits.tail) / v_fma(v_set(limits.tail), raw, one);
            const vec score = trust * (square - one);
            SCORE(0, score);
            SCORE(1, score * STATE(1));
            SCORE(2, score * STATE(2));
            SCORE(3, trust * v_fma(square, square - v_set(6.0), v_set(3.0)));
            KEEP(1, v_fma(decay, STATE(1), h));
            KEEP(2, v_fma(decay, STATE(2), score));
            KEEP(0, v_fma(v_set(p[1]), h, v_set(p[2]) * score));
        }
}

/* `p` holds sigma, the first variance, the carry, and the n_ar and n_ma coefficients. The state is
 * the variance, and `size` lags each of the cleaned series, its shocks, and both through 1 / ma(L). */
SX_FUNCTION void SX(arma_pilot)(Stretch s, Trust limits, const double *p, int n_ar, int n_ma, int size)
{
    UNPACK(s);
    const double *ar = p + 3, *ma = ar + n_ar;
    for (ptrdiff_t t = 0; t < s.steps; t++)
        EACH_VECTOR(i, count) {
            if (s.age[t] == 0)
                for (int k = 0; k <= 4 * size; k++)
                    KEEP(k, k ? zero : v_set(p[1]));
            vec mean = zero;
            for (int k = 0; k < n_ar; k++)
                mean = v_fma(v_set(ar[k]), STATE(1 + k), mean);
            for (int k = 0; k < n_ma; k++)
                mean = v_fma(v_set(ma[k]), STATE(1 + size + k), mean);
            const vec raw = OBSERVED * v_set(1 / p[0]) - mean, precision = one / STATE(0);
            const vec square = v_min(raw * raw * precision, v_set(limits.outer));
            const vec trust = SX(trust)(limits, square, s.age[t]), damping = SX(damping)(limits, square);
            const vec error = v_select(v_less(zero, trust), trust * raw, zero), pull = damping * error * precision;
            for (int k = 0; k < n_ar; k++)
                SCORE(k, pull * STATE(1 + 2 * size + k));
            for (int k = 0; k < n_ma; k++)
                SCORE(n_ar + k, pull * STATE(1 + 3 * size + k));
            SCORE(n_ar + n_ma, trust * v_fma(damping, square, -one));
            if (!isnan(limits.centre))
                SCORE(n_ar + n_ma + 1, trust * SX(tail_score)(limits, square, damping));
            vec newest[4];
            newest[0] = newest[2] = mean + error;
            newest[1] = newest[3] = error * precision;
            for (int k = 0; k < n_ma; k++) {
                newest[2] = v_fma(v_set(-ma[k]), STATE(1 + 2 * size + k), newest[2]);
                newest[3] = v_fma(v_set(-ma[k]), STATE(1 + 3 * size + k), newest[3]);
            }
            SX_UNROLL for (int row = 0; row < 4; row++) {
                for (int k = size - 1; k > 0; k--)
                    KEEP(1 + row * size + k, STATE(row * size + k));
                KEEP(1 + row * size, newest[row]);
            }
            KEEP(0, v_fma(v_set(p[2]) * (one - trust), STATE(0), one));
        }
}
