/* Student's t. Its row holds df * sigma2, df + 1 and the log of its density at 0. */
#define student_WIDTH(J) 3
#define student_KEPT(J) 1

SX_INLINE void SX(student_evaluate)(int J, int packs, const double *const *law, const vec *z,
                                    double *const *kept, vec *score, vec *term, vec *factor)
{
    SX_UNROLL for (int p = 0; p < packs; p++) {
        const vec spread = v_fma(z[p], z[p], AT(law[p], 0));
        const vec log_ratio = v_log(v_min(spread / AT(law[p], 0), v_set(1e300)));
        score[p] = AT(law[p], 1) * z[p] / spread;
        term[p] = v_fma(v_set(-0.5) * AT(law[p], 1), log_ratio, AT(law[p], 2));
        factor[p] = v_set(1.0);
        PUT(kept[p], 0, log_ratio);
    }
}

SX_INLINE vec SX(student_adjoint)(int J, const double *law, vec z, const double *kept, vec score,
                                  vec of_logpdf, vec of_score, vec of_z, double *gradient)
{
    const vec half = v_set(0.5) * of_logpdf, inverse = v_set(1.0) / v_fma(z, z, AT(law, 0));
    ADD(gradient, 0, score * (half * z / AT(law, 0) - of_score * inverse));
    ADD(gradient, 1, of_score * z * inverse - half * AT(kept, 0));
    ADD(gradient, 2, of_logpdf);
    return of_z + of_score * inverse * (AT(law, 1) - (z + z) * score) - of_logpdf * score;
}
