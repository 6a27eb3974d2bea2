/* exp and log on vectors, to about an ulp. each_path.h includes this once for each vector path. */
#define SX_LN2_HIGH 0.6931471803691238 /* ln 2 to 32 bits: its integer multiples are exact */
#define SX_LN2_LOW 1.9082149292705877e-10

#if LANES == 2
/* Two lanes look up 2^n cheaply for a multiple n of 1 / 256, and then need only a short series. */
SX_INLINE vec v_exp(vec x)
{
    const vec shift = v_set(6755399441055744.0 / 256 + 1023.0);
    const v_bits underflow = (v_bits)v_less(x, v_set(-708.0));
    const vec shifted = v_fma(x, v_set(1.4426950408889634), shift);
    const vec n = shifted - shift, power = v_looked_up_portable(shifted);
    const vec r = v_fma(n, v_set(-SX_LN2_LOW), v_fma(n, v_set(-SX_LN2_HIGH), x)), r2 = r * r;
    const vec expm1 = v_fma(v_fma(r2, v_set(1.0 / 24), v_fma(r, v_set(1.0 / 6), v_set(0.5))), r2, r);
    return (vec)(~underflow & (v_bits)v_fma(expm1, power, power));
}
#else
/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2. The series is split into even and odd terms, which
 * halves the chain of dependent operations. */
SX_INLINE vec v_exp(vec x)
{
    /* Adding 1.5 * 2^52 rounds to an integer and leaves n + 1023 in the low bits. */
    const vec shift = v_set(6755399441055744.0 + 1023.0);
    const v_bits underflow = (v_bits)v_less(x, v_set(-708.0));
    const vec shifted = v_fma(x, v_set(1.4426950408889634), shift);
    const vec n = shifted - shift;
    vec r = v_fma(n, v_set(-SX_LN2_HIGH), x);
    r = v_fma(n, v_set(-SX_LN2_LOW), r);
    const vec r2 = r * r;
    vec even = v_fma(v_set(1.0 / 479001600), r2, v_set(1.0 / 3628800));
    vec odd = v_fma(v_set(1.0 / 39916800), r2, v_set(1.0 / 362880));
    even = v_fma(even, r2, v_set(1.0 / 40320));
    odd = v_fma(odd, r2, v_set(1.0 / 5040));
    even = v_fma(even, r2, v_set(1.0 / 720));
    odd = v_fma(odd, r2, v_set(1.0 / 120));
    even = v_fma(even, r2, v_set(1.0 / 24));
    odd = v_fma(odd, r2, v_set(1.0 / 6));
    even = v_fma(even, r2, v_set(0.5));
    const vec expm1 = v_fma(v_fma(odd, r, even), r2, r);
    const vec power = (vec)((v_bits)shifted << 52);
    return (vec)(~underflow & (v_bits)v_fma(expm1, power, power));
}
#endif

/* log(x) = n ln 2 + 2 atanh(s), where x = 2^n m, 1/sqrt(2) <= m < sqrt(2), s = (m - 1) / (m + 1). */
SX_INLINE vec v_log(vec x)
{
    const v_bits one = (v_bits)v_set(1.0), root_half = (v_bits)v_set(0.7071067811865476);
    const vec two_52 = v_set(4503599627370496.0);
    const v_bits biased = ((v_bits)x + (one - root_half)) >> 52;
    const vec n = (vec)(biased | (v_bits)two_52) - (two_52 + 1023.0);
    const vec m = (vec)((v_bits)x - (biased << 52) + one);
    const vec s = (m - 1.0) / (m + 1.0);
    const vec s2 = s * s;
    vec series = v_set(2.0 / 19);
#pragma GCC unroll 8
    for (int k = 17; k >= 3; k -= 2)
        series = v_fma(series, s2, v_set(2.0 / k));
    const vec small = v_fma(series * s2, s, n * SX_LN2_LOW);
    return v_fma(n, v_set(SX_LN2_HIGH), (s + s) + small);
}
