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

typedef struct { /* the shared nodes, for the correlation |rho| */
    double rho;
    int count; /* 0 if |rho| is too near 1 */
    double of_a[16 * MAX_PANELS], of_b[16 * MAX_PANELS], weights[16 * MAX_PANELS];
} Rule;

static inline void make_rule(double rho, Rule *rule)
{
    const double end = atanh(fabs(rho));
    const int panels = end <= 0.75 * MAX_PANELS ? (int)fmax(ceil(end / 0.75), 1) : 0;
    rule->rho = rho;
    rule->count = 16 * panels;
    for (int i = 0; i < rule->count; i++) {
        const double u = (i / 16 + NODES_16[i % 16]) * end / panels;
        rule->of_a[i] = -(1 + exp(-2 * u)) / 2;
        rule->of_b[i] = -(1 + exp(2 * u)) / 2;
        rule->weights[i] = WEIGHTS_16[i % 16] * end / panels / (2 * PI * cosh(u));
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

SX_INLINE vec SX(cdf)(vec x)
{
    const vec tail = SX(scaled_tail)(v_abs(x)) * v_exp(v_set(-0.5) * x * x);
    return v_select(v_less(x, v_set(0.0)), tail, v_set(1.0) - tail);
}

/* log Phi(x), and the inverse Mills ratio phi(x) / Phi(x). */
SX_INLINE vec SX(log_cdf)(vec x, vec *ratio)
{
    const v_mask lower = v_less(x, v_set(0.0));
    const vec a = v_min(v_set(1e300), v_abs(x)), exponent = v_set(-0.5) * x * x;
    const vec scaled = SX(scaled_tail)(a), height = v_exp(exponent), tail = scaled * height;
    const vec kept = v_select(lower, scaled, v_set(1.0) - tail), inverse = v_set(1.0) / kept;
    *ratio = v_select(lower, v_set(1.0), height) * inverse * v_set(0.3989422804014327);
    /* Above zero, the second term restores what the rounding of 1 - tail lost. */
    return v_log(kept) + v_select(lower, exponent, ((v_set(1.0) - kept) - tail) * inverse);
}

SX_INLINE double SX(log_cdf_at)(double x)
{
    double lanes[LANES];
    vec ratio;
    v_store(lanes, SX(log_cdf)(v_set(x), &ratio));
    return lanes[0];
}

/* `length` is a multiple of LANES here and below. */
SX_FUNCTION void SX(univariate)(const double *x, ptrdiff_t length, double *logs, double *ratios)
{
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        vec ratio;
        v_store(logs + i, SX(log_cdf)(v_load(x + i), &ratio));
        v_store(ratios + i, ratio);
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

/* log Phi2(h, k; sign * rho), where `signs` holds 1 or -1, or is NULL for all 1. */
SX_FUNCTION void SX(bivariate)(const double *h, const double *k, const double *signs, const Rule *rule,
                               ptrdiff_t length, double *logs)
{
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec x = v_load(h + i), y = v_load(k + i);
        const vec sign = (signs ? v_load(signs + i) : v_set(1.0)) * v_set(rule->rho < 0 ? -1.0 : 1.0);
        const vec a = v_set(0.5) * (x + sign * y), b = v_set(0.5) * (x - sign * y), A = a * a, B = b * b;
        vec sum = v_set(0.0);
        SX_UNROLL for (int j = 0; j < rule->count; j++)
            sum = v_fma(v_set(rule->weights[j]), v_exp(v_fma(A, v_set(rule->of_a[j]), B * v_set(rule->of_b[j]))), sum);
        const vec product = SX(cdf)(x) * SX(cdf)(y), p = v_min(v_set(1.0), v_fma(sign, sum, product));
        double sound[LANES]; /* written so that NaN fails */
        v_store(sound, v_select(v_less(A + B, v_set(rule->count ? 20.0 : 0.0)), p - v_set(1e-4) * product, v_set(0.0)));
        v_store(logs + i, v_log(v_max(p, v_set(1e-300))));
        for (int lane = 0; lane < LANES; lane++)
            if (!(sound[lane] > 0))
                logs[i + lane] = SX(log_bivariate_at)(h[i + lane], k[i + lane], (signs ? signs[i + lane] : 1) * rule->rho);
    }
}

/* The derivatives of `logs`, from bivariate, in h, in k and in the signed correlation. */
SX_FUNCTION void SX(bivariate_slopes)(const double *h, const double *k, const double *signs, double rho,
                                      ptrdiff_t length, const double *logs, double *in_h, double *in_k, double *in_r)
{
    const double spread = sqrt((1 - rho) * (1 + rho));
    const vec inverse = v_set(1 / spread), half = v_set(-0.5);
    for (ptrdiff_t i = 0; i < length; i += LANES) {
        const vec x = v_load(h + i), y = v_load(k + i), r = v_load(signs + i) * v_set(rho);
        const vec given_x = (y - r * x) * inverse, given_y = (x - r * y) * inverse;
        const vec shift = v_set(-LOG_ROOT_2PI) - v_load(logs + i), at_x = v_fma(half * x, x, shift);
        vec ratio;
        v_store(in_h + i, v_exp(at_x + SX(log_cdf)(given_x, &ratio)));
        v_store(in_k + i, v_exp(v_fma(half * y, y, shift) + SX(log_cdf)(given_y, &ratio)));
        v_store(in_r + i, v_exp(v_fma(half * given_x, given_x, at_x - v_set(LOG_ROOT_2PI))) * inverse);
    }
}
