/* The normal and bivariate normal distribution functions, on the log scale.
 *
 * With a = (h + k) / 2, b = (h - k) / 2 and r = tanh(u), the derivative of Phi2(h, k; r) in u is
 *
 *     exp(-(a^2 (1 + exp(-2u)) + b^2 (1 + exp(2u))) / 2) / (2 pi cosh(u)).
 *
 * It is smooth and log-concave, so Gauss-Legendre panels in u integrate it. Most points take nodes
 * from u = 0 that all share. Those far out, or that lose digits to the subtraction when r < 0, get
 * nodes of their own, on a sum of positive terms.
 */
#ifndef SX_NORMAL_CDF_H
#define SX_NORMAL_CDF_H

#include "normal_constants.h"

#define LOG_ROOT_2PI 0.9189385332046728
#define PI 3.141592653589793
#define MAX_PANELS 10

#define LOG2_E 1.4426950408889634
#define STRIP 64 /* points that go through each stage together; short loops overlap their iterations */

/* Four vectors take each step in turn: one alone would wait on its own chain of operations. */
#define FOUR_TIMES SX_UNROLL for (int q = 0; q < 4; q++)

typedef struct { /* the shared nodes, for the correlation |rho|: each adds weight 2^(of_a a^2 + of_b b^2) */
    double rho;
    int count; /* 0 if |rho| is too near 1 */
    double of_a[16 * MAX_PANELS], of_b[16 * MAX_PANELS], weights[16 * MAX_PANELS];
} Rule;

/* A short range takes the fewest nodes whose error stays below that of rounding. */
static inline void make_rule(double rho, Rule *rule)
{
    const double end = atanh(fabs(rho));
    const int panels = end <= 0.75 * MAX_PANELS ? (int)fmax(ceil(end / 0.75), 1) : 0;
    const int order = end <= 0.02 ? 4 : end <= 0.1 ? 6 : end <= 0.2 ? 8 : end <= 0.55 ? 12 : 16;
    const double *nodes[] = {NODES_4, NODES_6, NODES_8, NULL, NODES_12, NULL, NODES_16};
    const double *weights[] = {WEIGHTS_4, WEIGHTS_6, WEIGHTS_8, NULL, WEIGHTS_12, NULL, WEIGHTS_16};
    rule->rho = rho;
    rule->count = order * panels;
    for (int i = 0; i < rule->count; i++) {
        const double u = (i / order + nodes[order / 2 - 2][i % order]) * end / panels;
        rule->of_a[i] = -(1 + exp(-2 * u)) / 2 * LOG2_E;
        rule->of_b[i] = -(1 + exp(2 * u)) / 2 * LOG2_E;
        rule->weights[i] = weights[order / 2 - 2][i % order] * end / panels / (2 * PI * cosh(u));
    }
}

#endif

/* exp(a^2 / 2) Phi(-a), for finite a >= 0. */
SX_INLINE vec SX(scaled_tail)(vec a)
{
    const vec inverse = v_set(1.0) / (a + v_set(5.0)), t = (a - v_set(5.0)) * inverse, t2 = t * t;
    vec odd = v_set(TAIL_POLYNOMIAL[0]), even = v_set(TAIL_POLYNOMIAL[1]);
    for (int i = 2; i < 24; i += 2) {
        odd = v_fma(odd, t2, v_set(TAIL_POLYNOMIAL[i]));
        even = v_fma(even, t2, v_set(TAIL_POLYNOMIAL[i + 1]));
    }
    return v_fma(odd, t, even) * inverse;
}

/* Replace four vectors t <= 1000 by 2^t, or by 2^-1000 if that is more. */
SX_INLINE void SX(four_powers)(vec *t)
{
#if LANES == 1
    FOUR_TIMES t[q] = exp2(v_max(t[q], -1000.0));
#elif LANES == 2 /* two lanes look up 2^(j / 256) cheaply, and then need only a short series */
    const vec shift = v_set(6755399441055744.0 / 256 + 1023.0);
    vec shifted[4], series[4];
    FOUR_TIMES t[q] = v_max(t[q], v_set(-1000.0));
    FOUR_TIMES shifted[q] = t[q] + shift;
    FOUR_TIMES t[q] = t[q] - (shifted[q] - shift);
    FOUR_TIMES series[q] = v_set(SHORT_POWER_POLYNOMIAL[0]);
    for (int i = 1; i < 5; i++)
        FOUR_TIMES series[q] = v_fma(series[q], t[q], v_set(SHORT_POWER_POLYNOMIAL[i]));
    FOUR_TIMES t[q] = series[q] * v_looked_up_portable(shifted[q]);
#else
    const vec shift = v_set(6755399441055744.0 + 1023.0); /* as in v_exp */
    vec shifted[4], series[4];
    FOUR_TIMES t[q] = v_max(t[q], v_set(-1000.0));
    FOUR_TIMES shifted[q] = t[q] + shift;
    FOUR_TIMES t[q] = t[q] - (shifted[q] - shift);
    FOUR_TIMES series[q] = v_set(POWER_POLYNOMIAL[0]);
    for (int i = 1; i < 12; i++)
        FOUR_TIMES series[q] = v_fma(series[q], t[q], v_set(POWER_POLYNOMIAL[i]));
    FOUR_TIMES t[q] = series[q] * (vec)((v_bits)shifted[q] << 52);
#endif
}

/* Phi(x), for at most STRIP points, in a multiple of four vectors. It stays above 1e-305. */
SX_INLINE void SX(cdfs)(const double *x, ptrdiff_t length, double *out)
{
    double t[STRIP]; /* scaled_tail, in stages */
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec a = v_abs(v_load(x + i)), inverse = v_set(1.0) / (a + v_set(5.0));
        v_store(out + i, inverse);
        v_store(t + i, (a - v_set(5.0)) * inverse);
    }
    for (ptrdiff_t i = 0; i < length; i += 4 * LANES) {
        vec t2[4], odd[4], even[4];
        FOUR_TIMES t2[q] = v_load(t + i + q * LANES) * v_load(t + i + q * LANES);
        FOUR_TIMES odd[q] = v_set(TAIL_POLYNOMIAL[0]), even[q] = v_set(TAIL_POLYNOMIAL[1]);
        for (int j = 2; j < 24; j += 2) {
            FOUR_TIMES odd[q] = v_fma(odd[q], t2[q], v_set(TAIL_POLYNOMIAL[j]));
            FOUR_TIMES even[q] = v_fma(even[q], t2[q], v_set(TAIL_POLYNOMIAL[j + 1]));
        }
        FOUR_TIMES v_store(out + i + q * LANES, v_fma(odd[q], v_load(t + i + q * LANES), even[q]) * v_load(out + i + q * LANES));
    }
    for (ptrdiff_t i = 0; i < length; i += 4 * LANES) {
        vec heights[4];
        FOUR_TIMES heights[q] = v_set(-0.5 * LOG2_E) * v_load(x + i + q * LANES) * v_load(x + i + q * LANES);
        SX(four_powers)(heights);
        FOUR_TIMES {
            const vec tail = heights[q] * v_load(out + i + q * LANES);
            v_store(out + i + q * LANES, v_select(v_less(v_load(x + i + q * LANES), v_set(0.0)), tail, v_set(1.0) - tail));
        }
    }
}

/* From scaled_tail(|x|) and exp(-x^2 / 2), a number whose log plus `rest` is log Phi(x). */
SX_INLINE vec SX(cdf_in_parts)(vec x, vec scaled, vec height, vec *ratio, vec *rest)
{
    const v_mask lower = v_less(x, v_set(0.0));
    const vec tail = scaled * height, kept = v_select(lower, scaled, v_set(1.0) - tail), inverse = v_set(1.0) / kept;
    *ratio = v_select(lower, v_set(1.0), height) * inverse * v_set(0.3989422804014327);
    /* Above zero, the rest restores what the rounding of 1 - tail lost. */
    *rest = v_select(lower, v_set(-0.5) * x * x, ((v_set(1.0) - kept) - tail) * inverse);
    return kept;
}

/* log Phi(x), and the inverse Mills ratio phi(x) / Phi(x). */
SX_INLINE vec SX(log_cdf)(vec x, vec *ratio)
{
    const vec scaled = SX(scaled_tail)(v_min(v_set(1e300), v_abs(x)));
    vec rest;
    const vec kept = SX(cdf_in_parts)(x, scaled, v_exp(v_set(-0.5) * x * x), ratio, &rest);
    return v_log(kept) + rest;
}

SX_INLINE double SX(log_cdf_at)(double x)
{
    double lanes[LANES];
    vec ratio;
    v_store(lanes, SX(log_cdf)(v_set(x), &ratio));
    return lanes[0];
}

/* log_cdf, in stages. `length` is a multiple of LANES here and below. */
SX_FUNCTION void SX(univariate)(const double *x, ptrdiff_t length, double *logs, double *ratios)
{
    double scaled[STRIP], heights[STRIP];
    for (; length > 0; length -= STRIP, x += STRIP, logs += STRIP, ratios += STRIP) {
        const ptrdiff_t count = length < STRIP ? length : STRIP;
        for (ptrdiff_t i = 0; i < count; i += LANES)
            v_store(scaled + i, SX(scaled_tail)(v_min(v_set(1e300), v_abs(v_load(x + i)))));
        for (ptrdiff_t i = 0; i < count; i += LANES)
            v_store(heights + i, v_exp(v_set(-0.5) * v_load(x + i) * v_load(x + i)));
        for (ptrdiff_t i = 0; i < count; i += LANES) {
            vec ratio, rest;
            v_store(scaled + i, SX(cdf_in_parts)(v_load(x + i), v_load(scaled + i), v_load(heights + i), &ratio, &rest));
            v_store(ratios + i, ratio);
            v_store(heights + i, rest);
        }
        for (ptrdiff_t i = 0; i < count; i += LANES)
            v_store(logs + i, v_log(v_load(scaled + i)) + v_load(heights + i));
    }
}

/* log Phi2 at r = -1: the log of Phi(low) - Phi(-high), if that is positive. */
SX_INLINE double SX(log_opposed)(double low, double high)
{
    if (low + high <= 0)
        return -INFINITY;
    const double whole = SX(log_cdf_at)(low), share = -expm1(SX(log_cdf_at)(-high) - whole);
    if ((low + high) * (1 + fabs(low)) < 1e-4) /* the midpoint rule, where that would cancel */
        return log(low + high) - (high - low) * (high - low) / 8 - LOG_ROOT_2PI
            + (low + high) * (low + high) * (low * low - 1) / 24;
    return whole + log(share);
}

/* Any point: the value at r = 0, or at r = -1 if r < 0, plus the integral from there. */
SX_FUNCTION double SX(log_bivariate_at)(double h, double k, double r)
{
    const double low = fmin(h, k), high = fmax(h, k);
    if (isnan(h) || isnan(k) || isnan(r))
        return NAN;
    if (low < -1e150)
        return -INFINITY;
    if (high > 1e150 || r == 1)
        return SX(log_cdf_at)(low);
    const double base = r < 0 ? SX(log_opposed)(low, high) : SX(log_cdf_at)(h) + SX(log_cdf_at)(k);
    if (r == 0 || r == -1)
        return base;

    /* In v = exp(2u) the exponent is -(A / v + B v) / 2. Keep the part within 30 of its top. */
    const double A = (h + k) * (h + k) / 4 + 1e-300, B = (h - k) * (h - k) / 4 + 1e-300;
    const double last = (1 + r) / (1 - r), first = r < 0 ? 1e-26 * last : 1.0;
    const double peak = fmin(fmax(sqrt(A) / sqrt(B), first), last), least = A / peak + B * peak;
    const double level = least + 60, apart = A / peak - B * peak;
    const double root = level + sqrt(apart * apart + 60 * (level + least));
    const double from = log(fmax(first, 2 * A / root)) / 2, to = log(fmin(last, root / (2 * B))) / 2;
    double integral;
    if (least < 1e9) {
        const int panels = (int)fmax(ceil((to - from) / 0.7), 3);
        const double width = (to - from) / panels;
        const vec stride = v_exp(v_set(width));
        vec sum = v_set(0.0), nodes[12 / LANES]; /* in w = exp(u), a panel's are the last one's times stride */
        for (int i = 0; i < 12; i += LANES)
            nodes[i / LANES] = v_exp(v_fma(v_load(NODES_12 + i), v_set(width), v_set(from)));
        for (int panel = 0; panel < panels; panel++)
            SX_UNROLL for (int i = 0; i < 12; i += LANES) {
                const vec w = nodes[i / LANES];
                nodes[i / LANES] = w * stride;
                const vec v = w * w, shared = v_set(1.0) / (v * (v + v_set(1.0)));
                const vec exponent = v_set(least) - v_set(A) * shared * (v + v_set(1.0)) - v_set(B) * v;
                sum = v_fma(v_load(WEIGHTS_12 + i) * w * v * shared, v_exp(v_set(0.5) * exponent), sum);
            }
        integral = v_sum(sum) * fmax(width, 0);
    } else { /* too narrow for doubles to resolve, and the leading term is all that counts */
        integral = sqrt(peak) / (1 + peak) / hypot(apart, sqrt(least / PI));
    }
    const double added = log(integral / PI) - (A + B + least) / 2, top = fmax(base, added);
    return fmin(base == -INFINITY ? added : top + log1p(exp(fmin(base, added) - top)), 0.0);
}

/* Phi2(h, k; signs * rho) by the shared nodes, for at most STRIP points, given `products` =
 * Phi(h) Phi(k). It holds where `sound` is positive. The inputs are padded to a multiple of four
 * vectors. Unless NULL, `in_A` and `in_B` get the sums of the nodes' terms times of_a and of_b. */
SX_INLINE void SX(strip_chances)(const double *h, const double *k, const double *signs, const double *products,
                                 const Rule *rule, ptrdiff_t length, double *sums, double *sound, double *in_A,
                                 double *in_B)
{
    double A[STRIP], B[STRIP];
    const vec side = v_set(rule->rho < 0 ? -1.0 : 1.0), reach = v_set(rule->count ? 20.0 : 0.0);
    const ptrdiff_t padded = (length + 4 * LANES - 1) / (4 * LANES) * (4 * LANES);
    for (ptrdiff_t i = 0; i < padded; i += LANES) {
        const vec x = v_set(0.5) * v_load(h + i), y = v_set(0.5) * side * v_load(signs + i) * v_load(k + i);
        v_store(A + i, (x + y) * (x + y));
        v_store(B + i, (x - y) * (x - y));
        v_store(sums + i, v_set(0.0));
        if (in_A)
            v_store(in_A + i, v_set(0.0)), v_store(in_B + i, v_set(0.0));
    }
    for (int j = 0; j < rule->count; j++) {
        const vec of_a = v_set(rule->of_a[j]), of_b = v_set(rule->of_b[j]), weight = v_set(rule->weights[j]);
        for (ptrdiff_t i = 0; i < padded; i += 4 * LANES) {
            vec t[4];
            FOUR_TIMES t[q] = v_fma(v_load(A + i + q * LANES), of_a, v_load(B + i + q * LANES) * of_b);
            SX(four_powers)(t);
            FOUR_TIMES v_store(sums + i + q * LANES, v_fma(weight, t[q], v_load(sums + i + q * LANES)));
            if (in_A) {
                FOUR_TIMES v_store(in_A + i + q * LANES, v_fma(weight * of_a, t[q], v_load(in_A + i + q * LANES)));
                FOUR_TIMES v_store(in_B + i + q * LANES, v_fma(weight * of_b, t[q], v_load(in_B + i + q * LANES)));
            }
        }
    }
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec product = v_load(products + i);
        const vec p = v_min(v_set(1.0), v_fma(side * v_load(signs + i), v_load(sums + i), product));
        v_store(sound + i, v_select(v_less(v_load(A + i) + v_load(B + i), reach), p - v_set(1e-4) * product, v_set(0.0)));
        v_store(sums + i, v_max(p, v_set(1e-300)));
    }
}

/* The log of that, at every point. */
SX_FUNCTION void SX(strip_logs)(const double *h, const double *k, const double *signs, const double *products,
                                const Rule *rule, ptrdiff_t length, double *logs)
{
    double chances[STRIP], sound[STRIP];
    SX(strip_chances)(h, k, signs, products, rule, length, chances, sound, NULL, NULL);
    for (ptrdiff_t i = 0; i < length; i += LANES)
        v_store(logs + i, v_log(v_load(chances + i)));
    for (ptrdiff_t i = 0; i < length; i++)
        if (!(sound[i] > 0)) /* written so that NaN fails */
            logs[i] = SX(log_bivariate_at)(h[i], k[i], signs[i] * rule->rho);
}

/* log Phi2(h, k; sign * rho), where `signs` holds 1 or -1, or is NULL for all 1. */
SX_FUNCTION void SX(bivariate)(const double *h, const double *k, const double *signs, const Rule *rule,
                               ptrdiff_t length, double *logs)
{
    double x[STRIP], y[STRIP], sign[STRIP], products[STRIP], others[STRIP];
    for (ptrdiff_t at = 0; at < length; at += STRIP) {
        const ptrdiff_t count = length - at < STRIP ? length - at : STRIP;
        const ptrdiff_t padded = (count + 4 * LANES - 1) / (4 * LANES) * (4 * LANES);
        for (ptrdiff_t i = 0; i < padded; i += LANES) {
            v_store(x + i, i < count ? v_load(h + at + i) : v_set(0.0));
            v_store(y + i, i < count ? v_load(k + at + i) : v_set(0.0));
            v_store(sign + i, signs && i < count ? v_load(signs + at + i) : v_set(1.0));
        }
        SX(cdfs)(x, padded, products);
        SX(cdfs)(y, padded, others);
        for (ptrdiff_t i = 0; i < padded; i += LANES)
            v_store(products + i, v_load(products + i) * v_load(others + i));
        SX(strip_logs)(x, y, sign, products, rule, count, logs + at);
    }
}

/* The derivative of `logs`, from bivariate, in the signed correlation: the density over Phi2. */
SX_FUNCTION void SX(slopes_in_r)(const double *h, const double *k, const double *signs, double rho,
                                 ptrdiff_t length, const double *logs, double *in_r)
{
    const vec inverse = v_set(1 / sqrt((1 - rho) * (1 + rho)));
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec x = v_load(h + i), given = (v_load(k + i) - v_load(signs + i) * v_set(rho) * x) * inverse;
        v_store(in_r + i, v_fma(v_set(-0.5), v_fma(x, x, given * given), v_set(-2 * LOG_ROOT_2PI) - v_load(logs + i)));
    }
    for (ptrdiff_t i = 0; i < length; i += LANES)
        v_store(in_r + i, v_exp(v_load(in_r + i)) * inverse);
}

/* The derivative in h, phi(h) Phi(g) / Phi2 with g = (k - r h) / spread. The tail of Phi(g) is a
 * multiple of the density, and so of `in_r`. */
SX_FUNCTION void SX(slopes_in_h)(const double *h, const double *k, const double *signs, double rho,
                                 ptrdiff_t length, const double *logs, const double *in_r, double *in_h)
{
    const double spread = sqrt((1 - rho) * (1 + rho));
    const vec inverse = v_set(1 / spread), scale = v_set(spread * 2.5066282746310002);
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec given = (v_load(k + i) - v_load(signs + i) * v_set(rho) * v_load(h + i)) * inverse;
        v_store(in_h + i, SX(scaled_tail)(v_min(v_set(1e300), v_abs(given))) * scale * v_load(in_r + i));
    }
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec x = v_load(h + i), tail = v_load(in_h + i);
        const vec whole = v_exp(v_min(v_set(709.0), v_fma(v_set(-0.5) * x, x, v_set(-LOG_ROOT_2PI) - v_load(logs + i))));
        v_store(in_h + i, v_select(v_less(v_load(k + i), v_load(signs + i) * v_set(rho) * x), tail, whole - tail));
    }
}

/* The derivatives of `logs`, from bivariate, in h, in k and in the signed correlation. */
SX_FUNCTION void SX(bivariate_slopes)(const double *h, const double *k, const double *signs, double rho,
                                      ptrdiff_t length, const double *logs, double *in_h, double *in_k, double *in_r)
{
    SX(slopes_in_r)(h, k, signs, rho, length, logs, in_r);
    SX(slopes_in_h)(h, k, signs, rho, length, logs, in_r, in_h);
    SX(slopes_in_h)(k, h, signs, rho, length, logs, in_r, in_k);
}
