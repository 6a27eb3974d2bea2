/* The vector vocabulary of both_paths.h with four lanes, for AVX2 with FMA. */
#include <immintrin.h>

#define SX_AVX2_INLINE static inline __attribute__((target("avx2,fma"), always_inline))

typedef __m256d vec_avx2;
typedef __m256d v_mask_avx2;

SX_AVX2_INLINE __m256d v_set_avx2(double x) { return _mm256_set1_pd(x); }
SX_AVX2_INLINE __m256d v_load_avx2(const double *p) { return _mm256_loadu_pd(p); }
SX_AVX2_INLINE void v_store_avx2(double *p, __m256d x) { _mm256_storeu_pd(p, x); }
SX_AVX2_INLINE __m256d v_fma_avx2(__m256d a, __m256d b, __m256d c) { return _mm256_fmadd_pd(a, b, c); }
SX_AVX2_INLINE __m256d v_sqrt_avx2(__m256d x) { return _mm256_sqrt_pd(x); }
SX_AVX2_INLINE __m256d v_abs_avx2(__m256d x) { return _mm256_andnot_pd(v_set_avx2(-0.0), x); }
SX_AVX2_INLINE __m256d v_min_avx2(__m256d a, __m256d b) { return _mm256_min_pd(a, b); }
SX_AVX2_INLINE __m256d v_max_avx2(__m256d a, __m256d b) { return _mm256_max_pd(a, b); }
SX_AVX2_INLINE __m256d v_less_avx2(__m256d a, __m256d b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
SX_AVX2_INLINE int v_any_avx2(__m256d mask) { return _mm256_movemask_pd(mask); }

SX_AVX2_INLINE __m256d v_select_avx2(__m256d mask, __m256d a, __m256d b)
{
    return _mm256_blendv_pd(b, a, mask);
}

SX_AVX2_INLINE double v_sum_avx2(__m256d x) { return (x[0] + x[1]) + (x[2] + x[3]); }

#define SX_LN2_HIGH 0.6931471803691238      /* ln 2 to 32 bits: its integer multiples are exact */
#define SX_LN2_LOW 1.9082149292705877e-10

/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2. The series is split into even and odd terms, which
 * halves the chain of dependent operations. */
SX_AVX2_INLINE __m256d v_exp_avx2(__m256d x)
{
    /* Adding 1.5 * 2^52 rounds to an integer and leaves n + 1023 in the low bits. */
    const __m256d shift = v_set_avx2(6755399441055744.0 + 1023.0);
    const __m256d underflow = v_less_avx2(x, v_set_avx2(-708.0));
    const __m256d shifted = v_fma_avx2(x, v_set_avx2(1.4426950408889634), shift);
    const __m256d n = shifted - shift;
    __m256d r = v_fma_avx2(n, v_set_avx2(-SX_LN2_HIGH), x);
    r = v_fma_avx2(n, v_set_avx2(-SX_LN2_LOW), r);
    const __m256d r2 = r * r;
    __m256d even = v_fma_avx2(v_set_avx2(1.0 / 479001600), r2, v_set_avx2(1.0 / 3628800));
    __m256d odd = v_fma_avx2(v_set_avx2(1.0 / 39916800), r2, v_set_avx2(1.0 / 362880));
    even = v_fma_avx2(even, r2, v_set_avx2(1.0 / 40320));
    odd = v_fma_avx2(odd, r2, v_set_avx2(1.0 / 5040));
    even = v_fma_avx2(even, r2, v_set_avx2(1.0 / 720));
    odd = v_fma_avx2(odd, r2, v_set_avx2(1.0 / 120));
    even = v_fma_avx2(even, r2, v_set_avx2(1.0 / 24));
    odd = v_fma_avx2(odd, r2, v_set_avx2(1.0 / 6));
    even = v_fma_avx2(even, r2, v_set_avx2(0.5));
    const __m256d expm1 = v_fma_avx2(v_fma_avx2(odd, r, even), r2, r);
    const __m256d power = _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(shifted), 52));
    return _mm256_andnot_pd(underflow, v_fma_avx2(expm1, power, power));
}

/* log(x) = n ln 2 + 2 atanh(s), where x = 2^n m, 1/sqrt(2) <= m < sqrt(2), s = (m - 1) / (m + 1). */
SX_AVX2_INLINE __m256d v_log_avx2(__m256d x)
{
    const __m256i one = _mm256_castpd_si256(v_set_avx2(1.0));
    const __m256i root_half = _mm256_castpd_si256(v_set_avx2(0.7071067811865476));
    const __m256d two_52 = v_set_avx2(4503599627370496.0);
    const __m256i bits = _mm256_castpd_si256(x);
    const __m256i biased = _mm256_srli_epi64(_mm256_add_epi64(bits, _mm256_sub_epi64(one, root_half)), 52);
    const __m256d n = _mm256_or_pd(_mm256_castsi256_pd(biased), two_52) - (two_52 + 1023.0);
    const __m256d m = _mm256_castsi256_pd(
        _mm256_add_epi64(_mm256_sub_epi64(bits, _mm256_slli_epi64(biased, 52)), one));
    const __m256d s = (m - 1.0) / (m + 1.0);
    const __m256d s2 = s * s;
    __m256d series = v_set_avx2(2.0 / 19);
#pragma GCC unroll 8
    for (int k = 17; k >= 3; k -= 2)
        series = v_fma_avx2(series, s2, v_set_avx2(2.0 / k));
    const __m256d small = v_fma_avx2(series * s2, s, n * SX_LN2_LOW);
    return v_fma_avx2(n, v_set_avx2(SX_LN2_HIGH), (s + s) + small);
}
