"""A few weighted nodes that stand for many points in the mean of a smooth function.

The line is cut into cells. In each, the function is replaced by the polynomial through its values
at Chebyshev's nodes, so a node's weight is the mean of its Lagrange polynomial, and may be negative.
"""

import numpy as np

cdef enum:
    NODES = 12  # in a cell

_PLACES = np.cos((np.arange(NODES) + 0.5) * np.pi / NODES)
cdef double[::1] PLACES = _PLACES
# Row k holds the coefficients of node k's polynomial, from the constant up.
cdef double[:, ::1] LAGRANGE = np.array([
    np.poly(np.delete(_PLACES, k))[::-1] / np.prod(_PLACES[k] - np.delete(_PLACES, k)) for k in range(NODES)
])


cdef inline void _add_powers(double x, double *sums) noexcept nogil:
    cdef double square = x * x, fourth = square * square, eighth = fourth * fourth
    cdef double[4] first = [1, x, square, square * x]
    cdef int n
    for n in range(4):
        sums[n] += first[n]
        sums[4 + n] += first[n] * fourth
        sums[8 + n] += first[n] * eighth


def condense(const double[::1] points, double width):
    """Nodes and weights, for cells of this width; None unless they are fewer than half the points.

    The points should lie around zero, so that the nodes keep their digits.
    """
    cdef Py_ssize_t count = points.shape[0], i, cell, n, k, used = 0
    if count <= 2 * NODES or not width > 0:
        return None
    cdef double low = points[0], high = low, zero = 0, inverse = 1 / width
    for i in range(count):
        low, high = points[i] if points[i] < low else low, points[i] if points[i] > high else high
        zero += 0 * points[i]
    cdef double span = (high - low) / width + zero
    if not span < count:  # also if a point is not finite
        return None
    cdef Py_ssize_t cells = <Py_ssize_t>(span + 0.02) + 1
    low -= (cells - span) / 2 * width  # the outermost nodes then lie beyond every point
    cdef double[:, ::1] sums = np.zeros((cells, NODES))
    cdef double place, total
    with nogil:
        for i in range(count):
            place = (points[i] - low) * inverse
            cell = min(<Py_ssize_t>place, cells - 1)
            _add_powers(2 * (place - cell) - 1, &sums[cell, 0])
        for cell in range(sums.shape[0]):
            used += NODES * (sums[cell, 0] > 0)
    if 2 * used >= count:
        return None
    found = np.empty((2, used))
    cdef double[:, ::1] out = found
    used = 0
    for cell in range(sums.shape[0]):
        for k in range(NODES if sums[cell, 0] else 0):
            total = 0
            for n in range(NODES):
                total += sums[cell, n] * LAGRANGE[k, n]
            out[0, used], out[1, used] = low + width * (cell + (1 + PLACES[k]) / 2), total / count
            used += 1
    return found[0], found[1]
