/* The log-likelihood of two outcomes in their correlation, summed over rows.
 *
 * The margins' probabilities do not change with the correlation or with the partner, so they come
 * ready made. With D the derivative of log Phi2(h, k; r) in r, the second derivatives are
 *
 *     in r and r:  D (g - D),   g = (r + h k - r q) / (1 - r^2),   q = (h^2 - 2 r h k + k^2) / (1 - r^2),
 *     in r and h:  -D ((h - r k) / (1 - r^2) + d log Phi2 / dh),
 *
 * and the third in r is D (g - D) (g - 2 D) + D g'.
 */
#include "normal_cdf.h"

#ifndef SX_PAIR_SUMS_H
#define SX_PAIR_SUMS_H

typedef struct { /* one outcome, by row */
    const double *limits; /* the sign times the index */
    const double *signs;  /* 1 or -1, and 0 where the outcome is not observed */
    const double *cdfs;   /* Phi of the limits */
    const double *densities; /* phi of the limits; needed only with `mixed` */
    double *mixed;        /* gets the derivative in rho and this outcome's index, or is NULL */
} Side;

#endif

/* `count` values from `source`, and then `filler` up to a whole strip. */
SX_INLINE const double *SX(padded)(const double *source, ptrdiff_t count, double filler, double *room)
{
    if (count == STRIP)
        return source;
    for (ptrdiff_t i = 0; i < STRIP; i++)
        room[i] = i < count ? source[i] : filler;
    return room;
}

typedef struct { /* STRIP rows of a pair */
    const double *limits[2], *signs[2], *cdfs[2], *densities[2];
    double both[STRIP], shares[STRIP], products[STRIP];
    double in_r[STRIP], in_limits[2][STRIP]; /* the derivatives of log Phi2 */
} SX(Strip);

/* Fills the derivatives and returns the weighted logs, in lanes. This is right however far out. */
SX_INLINE vec SX(by_logs)(SX(Strip) *s, const Rule *rule, int with_limits)
{
    double logs[STRIP];
    vec value = v_set(0.0);
    SX(strip_logs)(s->limits[0], s->limits[1], s->both, s->products, rule, STRIP, logs);
    SX(slopes_in_r)(s->limits[0], s->limits[1], s->both, rule->rho, STRIP, logs, s->in_r);
    for (int side = 0; with_limits && side < 2; side++)
        SX(slopes_in_h)(s->limits[side], s->limits[1 - side], s->both, rule->rho, STRIP, logs, s->in_r, s->in_limits[side]);
    for (int i = 0; i < STRIP; i += LANES)
        value = v_fma(v_load(s->shares + i), v_load(logs + i), value);
    return value;
}

/* The same at half the cost, if the shared nodes serve every row: they then give the derivatives in
 * the limits too, and no probability is so small that a few cannot be multiplied. */
SX_INLINE vec SX(by_chances)(SX(Strip) *s, const Rule *rule, int with_limits, int is_weighted)
{
    double chances[STRIP], sound[STRIP], in_A[STRIP], in_B[STRIP];
    const double *h = s->limits[0], *k = s->limits[1], spread = (1 - rule->rho) * (1 + rule->rho);
    const vec zero = v_set(0.0), one = v_set(1.0), half = v_set(0.5), rho = v_set(rule->rho);
    if (with_limits)
        SX(strip_chances)(h, k, s->both, s->products, rule, STRIP, chances, sound, in_A, in_B);
    else
        SX(strip_chances)(h, k, s->both, s->products, rule, STRIP, chances, sound, NULL, NULL);
    vec value = zero, unsound = zero;
    for (int i = 0; i < STRIP; i += LANES)
        unsound = unsound + v_select(v_less(zero, v_load(sound + i)), zero, one);
    if (v_any(v_less(zero, unsound)))
        return SX(by_logs)(s, rule, with_limits);
    for (int i = 0; i < STRIP; i += 4 * LANES) {
        vec heights[4], product = one;
        FOUR_TIMES {
            const int at = i + q * LANES;
            const vec x = v_load(h + at), given = v_load(k + at) - v_load(s->both + at) * rho * x;
            heights[q] = v_fma(given * given, v_set(-0.5 * LOG2_E / spread), v_set(-0.5 * LOG2_E) * x * x);
        }
        SX(four_powers)(heights);
        FOUR_TIMES {
            const int at = i + q * LANES;
            const vec chance = v_load(chances + at), inverse = one / chance, share = v_load(s->shares + at);
            v_store(s->in_r + at, heights[q] * inverse * v_set(1 / (2 * PI * sqrt(spread))));
            if (is_weighted)
                value = v_fma(share, v_log(chance), value);
            else
                product = product * v_select(v_less(zero, share), chance, one);
            if (with_limits) {
                const vec sign = v_set(rule->rho < 0 ? -1.0 : 1.0) * v_load(s->both + at);
                const vec x = half * v_load(h + at), y = half * sign * v_load(k + at), ln2 = v_set(1 / LOG2_E);
                const vec of_a = v_load(in_A + at) * (x + y), of_b = v_load(in_B + at) * (x - y);
                const vec of_h = v_load(s->densities[0] + at) * v_load(s->cdfs[1] + at);
                const vec of_k = v_load(s->densities[1] + at) * v_load(s->cdfs[0] + at);
                v_store(s->in_limits[0] + at, v_fma(sign * ln2, of_a + of_b, of_h) * inverse);
                v_store(s->in_limits[1] + at, v_fma(ln2, of_a - of_b, of_k) * inverse);
            }
        }
        if (!is_weighted)
            value = value + v_log(product);
    }
    return value;
}

/* `sums` gets the value and three derivatives over the rows from `start` to `stop`. `weights` may be
 * NULL. Unless `in_rho` is, it gets each row's first derivative, and both sides their `mixed`. */
SX_FUNCTION void SX(pair_rows)(const Side *sides, const double *weights, const Rule *rule, ptrdiff_t start,
                               ptrdiff_t stop, double *sums, double *in_rho)
{
    SX(Strip) s;
    double room[9][STRIP], out[3][STRIP];
    const vec rho = v_set(rule->rho), inverse = v_set(1 / ((1 - rule->rho) * (1 + rule->rho)));
    vec value = v_set(0.0), slope = value, bend = value, third = value;
    for (ptrdiff_t at = start; at < stop; at += STRIP) {
        const ptrdiff_t count = stop - at < STRIP ? stop - at : STRIP;
        const double *given = weights ? SX(padded)(weights + at, count, 0.0, room[8]) : NULL;
        for (int side = 0; side < 2; side++) {
            s.limits[side] = SX(padded)(sides[side].limits + at, count, 0.0, room[side]);
            s.signs[side] = SX(padded)(sides[side].signs + at, count, 0.0, room[2 + side]);
            s.cdfs[side] = SX(padded)(sides[side].cdfs + at, count, 0.5, room[4 + side]);
            s.densities[side] = in_rho ? SX(padded)(sides[side].densities + at, count, 0.0, room[6 + side]) : NULL;
        }
        for (int i = 0; i < STRIP; i += LANES) { /* a row that lacks an outcome has no weight */
            const vec sign = v_load(s.signs[0] + i) * v_load(s.signs[1] + i), seen = v_abs(sign);
            v_store(s.both + i, sign + (v_set(1.0) - seen));
            v_store(s.shares + i, seen * (given ? v_load(given + i) : v_set(1.0)));
            v_store(s.products + i, v_load(s.cdfs[0] + i) * v_load(s.cdfs[1] + i));
        }
        value = value + SX(by_chances)(&s, rule, in_rho != NULL, weights != NULL);
        double *rows[] = {out[0], out[1], out[2]};
        if (in_rho && count == STRIP)
            rows[0] = sides[0].mixed + at, rows[1] = sides[1].mixed + at, rows[2] = in_rho + at;
        for (int i = 0; i < STRIP; i += LANES) {
            const vec h = v_load(s.limits[0] + i), k = v_load(s.limits[1] + i), both = v_load(s.both + i);
            const vec r = both * rho, D = v_load(s.in_r + i), weighted = v_load(s.shares + i) * D;
            const vec given_h = k - r * h, quadratic = v_fma(given_h * given_h, inverse, h * h);
            const vec g = (v_fma(h, k, r) - r * quadratic) * inverse;
            const vec g_slope = (v_set(1.0) - quadratic + v_set(2.0) * r * (g + g - r * inverse)) * inverse;
            slope = v_fma(weighted, both, slope);
            bend = v_fma(weighted, g - D, bend);
            third = v_fma(weighted * both, v_fma(g - D, g - D - D, g_slope), third);
            if (in_rho) {
                const vec of_h = (r * k - h) * inverse - v_load(s.in_limits[0] + i);
                v_store(rows[0] + i, weighted * v_load(s.signs[1] + i) * of_h);
                v_store(rows[1] + i, -weighted * v_load(s.signs[0] + i) * v_fma(given_h, inverse, v_load(s.in_limits[1] + i)));
                v_store(rows[2] + i, weighted * both);
            }
        }
        for (ptrdiff_t i = 0; in_rho && count < STRIP && i < count; i++)
            sides[0].mixed[at + i] = out[0][i], sides[1].mixed[at + i] = out[1][i], in_rho[at + i] = out[2][i];
    }
    sums[0] = v_sum(value), sums[1] = v_sum(slope), sums[2] = v_sum(bend), sums[3] = v_sum(third);
}
