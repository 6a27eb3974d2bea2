/* The sinh-arcsinh skewed t: with x = p z + q and r = sqrt(1 + x^2), t = C x - S r is Student's t.
 * Its row holds p, q, C = cosh(skew), S = sinh(skew), df and the log density's constant. */
#define skewt_WIDTH(J) 6
#define skewt_KEPT(J) 1

#define SKEWT_TERMS(law, z) \
    const vec one = v_set(1.0), C = AT(law, 2), S = AT(law, 3), df = AT(law, 4), n = df + one; \
    const vec x = v_fma(AT(law, 0), z, AT(law, 1)), r = v_sqrt(v_fma(x, x, one)); \
    const vec t = C * x - S * r, slope = C - S * x / r, spread = v_fma(t, t, df); \
    const vec pull = n * t / spread, bend = one / (r * r * r * slope)

SX_INLINE void SX(skewt_evaluate)(int J, int packs, const double *const *law, const vec *z,
                                  double *const *kept, vec *score, vec *term, vec *factor)
{
    SX_UNROLL for (int p = 0; p < packs; p++) {
        SKEWT_TERMS(law[p], z[p]);
        const vec log_ratio = v_log(v_min(spread / df, v_set(1e300)));
        score[p] = AT(law[p], 0) * (pull * slope + S * bend);
        term[p] = v_fma(v_set(-0.5) * n, log_ratio, AT(law[p], 5)) + v_log(slope);
        factor[p] = one;
        PUT(kept[p], 0, log_ratio);
    }
}

SX_INLINE vec SX(skewt_adjoint)(int J, const double *law, vec z, const double *kept, vec score,
                                vec of_logpdf, vec of_score, vec of_z, double *gradient)
{
    SKEWT_TERMS(law, z);
    const vec of_sum = of_score * AT(law, 0), of_pull = of_sum * slope, of_bend = of_sum * S * bend;
    const vec of_slope = of_sum * pull + (of_logpdf - of_bend) / slope;
    const vec of_t = of_pull * (n - (t + t) * pull) / spread - of_logpdf * pull;
    const vec of_x = of_t * slope - (of_slope * S / r + v_set(3.0) * of_bend * x) / (r * r);
    ADD(gradient, 0, of_x * z + of_score * (pull * slope + S * bend));
    ADD(gradient, 1, of_x);
    ADD(gradient, 2, of_t * x + of_slope);
    ADD(gradient, 3, of_sum * bend - of_t * r - of_slope * x / r);
    ADD(gradient, 4, of_pull * (t - pull) / spread + v_set(0.5) * of_logpdf * (pull * t / df - AT(kept, 0)));
    ADD(gradient, 5, of_logpdf);
    return of_z + of_x * AT(law, 0);
}
