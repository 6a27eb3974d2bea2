"""What this processor and this build can do."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define sx_max_threads() omp_get_max_threads()
    #else
    #define sx_max_threads() 1
    #endif

    #if defined(__x86_64__) && defined(__GNUC__)
    #define sx_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define sx_has_avx2() 0
    #endif
    """
    int sx_max_threads()
    bint sx_has_avx2()


def has_avx2():
    """Whether the AVX2 and FMA path is both compiled and supported."""
    return sx_has_avx2()


def max_threads():
    """OpenMP's limit, which honours OMP_NUM_THREADS; 1 in a build without OpenMP."""
    return sx_max_threads()
