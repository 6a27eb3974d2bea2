/* The vector vocabulary of each_path.h with two lanes, in GNU's vector extensions.
 *
 * They compile to SSE2 on x86-64 and to NEON on aarch64, which every such processor has. Where
 * compilers do not find SSE2's own instruction for an operation, it is named.
 */
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "power_table.h"

typedef double vec_portable __attribute__((vector_size(16)));
typedef uint64_t v_bits_portable __attribute__((vector_size(16)));
typedef v_bits_portable v_mask_portable;

#define SX_PAIR SX_ALWAYS_INLINE vec_portable

SX_PAIR v_set_portable(double x) { return (vec_portable){x, x}; }
SX_PAIR v_fma_portable(vec_portable a, vec_portable b, vec_portable c) { return a * b + c; }
SX_PAIR v_abs_portable(vec_portable x) { return (vec_portable)((v_bits_portable)x & (UINT64_MAX >> 1)); }
SX_ALWAYS_INLINE void v_store_portable(double *p, vec_portable x) { memcpy(p, &x, sizeof x); }
SX_ALWAYS_INLINE double v_sum_portable(vec_portable x) { return x[0] + x[1]; }

SX_PAIR v_load_portable(const double *p)
{
    vec_portable x;
    memcpy(&x, p, sizeof x);
    return x;
}

SX_PAIR v_select_portable(v_mask_portable mask, vec_portable a, vec_portable b)
{
    return (vec_portable)((mask & (v_bits_portable)a) | (~mask & (v_bits_portable)b));
}

/* 2^t, from t + 1.5 * 2^44 + 1023, which rounds t to a multiple of 1 / 256. */
SX_PAIR v_looked_up_portable(vec_portable shifted)
{
    const v_bits_portable bits = (v_bits_portable)shifted;
    return (vec_portable)((bits << 44) + (v_bits_portable){POWER_TABLE[bits[0] & 255], POWER_TABLE[bits[1] & 255]});
}

#ifdef __SSE2__
SX_ALWAYS_INLINE v_mask_portable v_less_portable(vec_portable a, vec_portable b) { return (v_mask_portable)_mm_cmplt_pd(a, b); }
SX_ALWAYS_INLINE int v_any_portable(v_mask_portable mask) { return _mm_movemask_pd((__m128d)mask); }
SX_PAIR v_sqrt_portable(vec_portable x) { return _mm_sqrt_pd(x); }
SX_PAIR v_min_portable(vec_portable a, vec_portable b) { return _mm_min_pd(a, b); }
SX_PAIR v_max_portable(vec_portable a, vec_portable b) { return _mm_max_pd(a, b); }
#else
SX_ALWAYS_INLINE v_mask_portable v_less_portable(vec_portable a, vec_portable b) { return (v_mask_portable)(a < b); }
SX_ALWAYS_INLINE int v_any_portable(v_mask_portable mask) { return (mask[0] | mask[1]) != 0; }
SX_PAIR v_sqrt_portable(vec_portable x) { return (vec_portable){sqrt(x[0]), sqrt(x[1])}; }
SX_PAIR v_min_portable(vec_portable a, vec_portable b) { return v_select_portable(v_less_portable(a, b), a, b); }
SX_PAIR v_max_portable(vec_portable a, vec_portable b) { return v_select_portable(v_less_portable(b, a), a, b); }
#endif
