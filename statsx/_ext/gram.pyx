"""Row sums of a kernel's Gram matrix, with their gradients, in one pass and linear memory."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid

cdef extern from *:
    """
    #define SX_KERNEL "gram_sums.h"
    #include "each_path.h"
    #define gram_rows(avx2, ...) SX_CALL(avx2, gram_rows, __VA_ARGS__)
    """
    enum: GRAM_TILE, GRAM_ROWS, GRAM_PAD
    void gram_rows(bint avx2, int kind, const double *x, int n_rows, Py_ssize_t dim,
                   const double *tiles, const double *norms, const double *weights, Py_ssize_t n_columns,
                   double *sums, double *gradient, double *moments) noexcept nogil

KINDS = ("gaussian", "laplace", "imq")

# Work is counted in coordinates of pairs; the exponential costs about as much as ten of them.
cdef Py_ssize_t WORK_BETWEEN_SIGNALS = 200_000_000
# About half a millisecond. On a busy machine, waiting for a thread costs more than less would save.
cdef Py_ssize_t WORK_WORTH_THREADS = 4_000_000


cdef _aligned_zeros(Py_ssize_t size):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(size + 8)
    cdef double[::1] view = spare
    cdef Py_ssize_t offset = (64 - <size_t>&view[0] % 64) % 64 // 8
    return spare[offset:offset + size]


cdef _tiled(const double[:, :] y, const double[::1] centre, double bandwidth):
    cdef Py_ssize_t j, c, at, dim = y.shape[1]
    cdef double inverse = 1 / bandwidth
    packed = _aligned_zeros((y.shape[0] + GRAM_TILE - 1) // GRAM_TILE * GRAM_TILE * dim)
    cdef double[::1] tiles = packed
    with nogil:
        for j in range(y.shape[0]):
            at = j // GRAM_TILE * GRAM_TILE * dim + j % GRAM_TILE
            for c in range(dim):
                tiles[at + c * GRAM_TILE] = (y[j, c] - centre[c]) * inverse
    return packed


def row_sums(const double[:, :] x, const double[:, :] y, const double[::1] weights, str kernel,
             double bandwidth, bint gradient, bint avx2, int threads):
    """sum_j weights[j] k(x[i], y[j]) for each row of x, and its gradient in x[i] or None."""
    cdef Py_ssize_t n = x.shape[0], m = y.shape[0], dim = x.shape[1]
    if y.shape[1] != dim or weights.shape[0] != m or dim == 0:
        raise ValueError("x and y need the same columns, at least one, and y one weight a row")
    if not bandwidth > 0 or threads < 1:
        raise ValueError("bandwidth and threads must be positive")
    cdef int kind = KINDS.index(kernel)
    sums_array = np.zeros(n)
    slopes_array = np.zeros((n if gradient else 1, dim))
    if n == 0 or m == 0:
        return sums_array, slopes_array if gradient else None

    # A coordinate-wise median of a few rows: the gradient's two terms then cancel little.
    sample = np.sort(np.asarray(y)[::m // 9 + 1], axis=0)
    centre = np.ascontiguousarray(sample[len(sample) // 2])
    cdef const double[:, ::1] rows = np.ascontiguousarray((np.asarray(x) - centre) * (1 / bandwidth))
    cdef const double[::1] tiles = _tiled(y, centre, bandwidth)
    cdef Py_ssize_t n_columns = (m + GRAM_PAD - 1) // GRAM_PAD * GRAM_PAD
    cdef double[::1] padded = _aligned_zeros(n_columns)
    padded[:m] = weights
    cdef const double[::1] norms
    cdef const double *of_columns = NULL
    if not avx2 and dim > 2 and n >= 32:  # fewer would not repay the norms
        by_tile = np.asarray(tiles).reshape(-1, dim, GRAM_TILE)
        norms = np.einsum("tcj,tcj->tj", by_tile, by_tile).ravel()
        if np.max(norms) < 1e300:
            of_columns = &norms[0]

    cdef Py_ssize_t block_work = GRAM_ROWS * n_columns * (dim + 10)
    cdef Py_ssize_t n_blocks = (n + GRAM_ROWS - 1) // GRAM_ROWS
    if n_blocks * block_work < WORK_WORTH_THREADS:
        threads = 1
    cdef Py_ssize_t scratch_size = (dim + 1) * GRAM_ROWS * 4 + 64
    cdef double[::1] scratch = _aligned_zeros(threads * scratch_size)
    cdef double[::1] sums = sums_array
    cdef double[:, ::1] slopes = slopes_array
    cdef Py_ssize_t batch = threads * max(1, WORK_BETWEEN_SIGNALS // block_work)
    cdef Py_ssize_t block, i, first = 0, last
    while first < n_blocks:
        last = min(first + batch, n_blocks)
        for block in prange(first, last, nogil=True, num_threads=threads, schedule="guided"):
            i = block * GRAM_ROWS
            gram_rows(avx2, kind, &rows[i, 0], <int>min(<Py_ssize_t>GRAM_ROWS, n - i), dim,
                      &tiles[0], of_columns, &padded[0], n_columns, &sums[i],
                      &slopes[i, 0] if gradient else NULL, &scratch[threadid() * scratch_size])
        PyErr_CheckSignals()
        first = last
    return sums_array, slopes_array / bandwidth if gradient else None
