/* Compile one kernel twice: for AVX2 with FMA, and in portable C.
 *
 *     #define SX_KERNEL "my_kernel.h"
 *     #include "both_paths.h"
 *
 * my_kernel.h has no include guard. It works on `vec`, a pack of LANES doubles with the usual
 * operators and the v_* functions below, and declares each function as
 *
 *     SX_INLINE vec SX(helper)(vec x) { ... }
 *     SX_FUNCTION void SX(my_sum)(const double *x, ...) { ... }
 *
 * That gives my_sum_avx2 and my_sum_portable; SX_CALL(avx2, my_sum, x, ...) picks one.
 */
#ifndef SX_BOTH_PATHS_H
#define SX_BOTH_PATHS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GNUC__)
#define SX_BUILDS_AVX2
#include "vector_avx2.h"
#define SX_CALL(avx2, name, ...) \
    ((avx2) ? name##_avx2(__VA_ARGS__) : name##_portable(__VA_ARGS__))
#else
#define SX_CALL(avx2, name, ...) name##_portable(__VA_ARGS__)
#endif
#include "vector_portable.h"

#define SX_UNROLL _Pragma("GCC unroll 4") /* before a short loop of constant length */

#define vec SX(vec)
#define v_mask SX(v_mask)
#define v_set SX(v_set)       /* the same double in every lane */
#define v_load SX(v_load)     /* unaligned */
#define v_store SX(v_store)
#define v_fma SX(v_fma)       /* a * b + c */
#define v_sqrt SX(v_sqrt)
#define v_abs SX(v_abs)
#define v_min SX(v_min)       /* the second argument if either is NaN */
#define v_max SX(v_max)
#define v_less SX(v_less)
#define v_any SX(v_any)
#define v_select SX(v_select) /* mask ? a : b */
#define v_sum SX(v_sum)
#define v_exp SX(v_exp)       /* for x <= 709; may give 0 below -708 */
#define v_log SX(v_log)       /* for positive, finite, normal x */

#endif

#ifdef SX_BUILDS_AVX2
#define SX(name) name##_avx2
#define LANES 4
#define SX_INLINE SX_AVX2_INLINE
#define SX_FUNCTION static __attribute__((target("avx2,fma"), unused))
#include SX_KERNEL
#undef SX
#undef LANES
#undef SX_INLINE
#undef SX_FUNCTION
#endif

#define SX(name) name##_portable
#define LANES 1
#ifdef __GNUC__
#define SX_INLINE static inline __attribute__((always_inline))
#else
#define SX_INLINE static inline
#endif
#define SX_FUNCTION static inline
#include SX_KERNEL
#undef SX
#undef LANES
#undef SX_INLINE
#undef SX_FUNCTION
#undef SX_KERNEL
