"""The second of the probit's two steps: one pair's likelihood in rho. pair_sums.h has the method.

Rows go in blocks of a fixed size, so no result depends on the threads.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stddef cimport ptrdiff_t

cdef extern from *:
    """
    #define SX_KERNEL "pair_sums.h"
    #include "each_path.h"
    #define pair_rows(avx2, ...) SX_CALL(avx2, pair_rows, __VA_ARGS__)
    """
    ctypedef struct Rule:
        double rho
    ctypedef struct Side:
        const double *limits
        const double *signs
        const double *cdfs
        const double *densities
        double *mixed
    void make_rule(double rho, Rule *rule)
    void pair_rows(bint avx2, const Side *sides, const double *weights, const Rule *rule,
                   ptrdiff_t start, ptrdiff_t stop, double *sums, double *in_rho) nogil

cdef enum:
    BLOCK = 4096
    BETWEEN_SIGNALS = 64  # blocks
    WORTH_THREADS = 8


def sums(const double[:, ::1] limits, const double[:, ::1] signs, const double[:, ::1] cdfs,
         const double[::1] weights, Py_ssize_t i, Py_ssize_t j, double rho,
         const double[:, ::1] densities, double[::1] scores, double[:, ::1] mixed, bint avx2, int threads):
    """The log-likelihood of outcomes i and j, and its first three derivatives in rho.

    The first three arrays are (outcomes, rows): signs * index, the signs (0 where not observed)
    and Phi(limits). `weights` may be None. So may `densities`, which is phi(limits). Otherwise
    `scores` and `mixed` get each row's derivative in rho, and the derivatives of that in the two indices.
    """
    cdef Py_ssize_t size = limits.shape[0], count = limits.shape[1], first, stop, block, side
    cdef Py_ssize_t blocks = (count + BLOCK - 1) // BLOCK
    if ((signs.shape[0], signs.shape[1], cdfs.shape[0], cdfs.shape[1]) != (size, count, size, count)
            or (weights is not None and weights.shape[0] != count)
            or (densities is not None and (scores is None or mixed is None or (
                densities.shape[0], densities.shape[1], scores.shape[0], mixed.shape[0], mixed.shape[1]
            ) != (size, count, count, 2, count)))):
        raise ValueError("the shapes of the outcomes' arrays, the weights and the outputs do not fit")
    if not (0 <= i < size and 0 <= j < size):
        raise ValueError("i and j must be outcomes")
    if not count:
        return 0.0, 0.0, 0.0, 0.0
    cdef const double *weight = NULL
    if weights is not None:
        weight = &weights[0]
    cdef double *in_rho = NULL if densities is None else &scores[0]
    cdef Side sides[2]
    cdef Py_ssize_t outcome
    for side in range(2):
        outcome = j if side else i
        sides[side].limits, sides[side].signs = &limits[outcome, 0], &signs[outcome, 0]
        sides[side].cdfs = &cdfs[outcome, 0]
        if densities is not None:
            sides[side].densities, sides[side].mixed = &densities[outcome, 0], &mixed[side, 0]
    cdef Rule rule
    make_rule(rho, &rule)
    cdef double[:, ::1] parts = np.empty((blocks, 4))
    threads = max(threads, 1) if blocks >= WORTH_THREADS else 1
    for first in range(0, blocks, BETWEEN_SIGNALS):
        PyErr_CheckSignals()
        stop = min(first + BETWEEN_SIGNALS, blocks)
        for block in prange(first, stop, nogil=True, num_threads=threads, schedule="dynamic"):
            pair_rows(avx2, sides, weight, &rule, block * BLOCK, min((block + 1) * BLOCK, count),
                      &parts[block, 0], in_rho)
    for block in range(1, blocks):
        for side in range(4):
            parts[0, side] += parts[block, side]
    return parts[0, 0], parts[0, 1], parts[0, 2], parts[0, 3]
