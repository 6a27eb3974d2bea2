/* A mixture of J normal laws. Its row holds each component's mean, precision and
 * log(weight / sqrt(2 pi variance)) in turn. It keeps each component's share of the density. */
#define mixture_WIDTH(J) (3 * (J))
#define mixture_KEPT(J) (J)

/* Each stage is done for every pack before the next, so that their chains overlap. */
SX_INLINE void SX(mixture_evaluate)(int J, int packs, const double *const *law, const vec *z,
                                    double *const *kept, vec *score, vec *term, vec *factor)
{
    const vec one = v_set(1.0);
    vec terms[MAX_PACKS][MAX_TERMS], slopes[MAX_PACKS][MAX_TERMS];
    SX_UNROLL for (int p = 0; p < packs; p++) {
        term[p] = v_set(-1e300);
        for (int j = 0; j < J; j++) {
            const vec d = z[p] - AT(law[p], 3 * j);
            slopes[p][j] = d * AT(law[p], 3 * j + 1);
            terms[p][j] = v_fma(v_set(-0.5) * d, slopes[p][j], AT(law[p], 3 * j + 2));
            term[p] = v_max(terms[p][j], term[p]);
        }
    }
    /* Shift by the largest term: far outliers underflow every component. The largest is then
     * exp(0) = 1, so its call can work out the last term instead. NaN is never the largest. */
    SX_UNROLL for (int p = 0; p < packs; p++) {
        const vec last = terms[p][J - 1] - term[p];
        vec of_last = one;
        SX_UNROLL for (int j = 0; j < J - 1; j++) {
            const vec shifted = terms[p][j] - term[p];
            const v_mask is_largest = v_less(v_set(-1e-300), shifted);
            const vec value = v_exp(v_select(is_largest, last, shifted));
            terms[p][j] = v_select(is_largest, one, value);
            of_last = v_select(is_largest, value, of_last);
        }
        terms[p][J - 1] = of_last;
    }
    SX_UNROLL for (int p = 0; p < packs; p++) { /* equation (3) */
        vec sum = terms[p][0], weighted = terms[p][0] * slopes[p][0];
        for (int j = 1; j < J; j++) {
            sum = sum + terms[p][j];
            weighted = v_fma(terms[p][j], slopes[p][j], weighted);
        }
        const vec inverse = one / sum;
        for (int j = 0; j < J; j++)
            PUT(kept[p], j, terms[p][j] * inverse);
        factor[p] = sum;
        score[p] = weighted * inverse;
    }
}

SX_INLINE vec SX(mixture_adjoint)(int J, const double *law, vec z, const double *kept, vec score,
                                  vec of_logpdf, vec of_score, vec of_z, double *gradient)
{
    for (int j = 0; j < J; j++) {
        const vec d = z - AT(law, 3 * j), slope = d * AT(law, 3 * j + 1), share = AT(kept, j);
        const vec of_term = share * v_fma(of_score, slope - score, of_logpdf), of_slope = of_score * share;
        const vec of_d = of_slope * AT(law, 3 * j + 1) - of_term * slope;
        ADD(gradient, 3 * j, -of_d);
        ADD(gradient, 3 * j + 1, d * (of_slope - v_set(0.5) * of_term * d));
        ADD(gradient, 3 * j + 2, of_term);
        of_z = of_z + of_d;
    }
    return of_z;
}
