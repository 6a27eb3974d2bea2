"""The rounds of BFGS from many starts at once; base/optimize/multistart_bfgs.py has the method."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, fmax, fmin, isfinite
from libc.stdint cimport int64_t

from statsx._ext.objective cimport Objective, Room

cdef double MAX_STEP = 1.0


cdef void _update(double *curvature, const double *step, const double *change, Py_ssize_t size,
                  double *mapped) noexcept:
    """Of the inverse. Where a step showed no concavity, steps grow instead."""
    cdef Py_ssize_t i, j
    cdef double product = 0, factor = 0, total
    for i in range(size):
        total = 0
        for j in range(size):
            total += curvature[i * size + j] * change[j]
        mapped[i] = total
        product += step[i] * change[i]
        factor += total * change[i]
    if not product > 0:
        for i in range(size * size):
            curvature[i] *= 1.5
        return
    factor = 1 + factor / product
    for i in range(size):
        mapped[i] = (factor * step[i] / 2 - mapped[i]) / product
    for i in range(size):
        for j in range(size):
            curvature[i * size + j] += step[i] * mapped[j] + step[j] * mapped[i]


cdef class _InPython(Objective):
    cdef object function

    def __cinit__(self, function, Py_ssize_t size):
        self.function, self.size = function, size

    cdef int evaluate(self, const double *points, Py_ssize_t count, double *values,
                      double *gradients) except -1:
        cdef Py_ssize_t k, i, size = self.size
        cdef const double[:] found
        cdef const double[:, :] slopes
        rows = np.empty((count, size))
        cdef double[:, ::1] of_rows = rows
        for k in range(count):
            for i in range(size):
                of_rows[k, i] = points[k * size + i]
        found, slopes = self.function(rows)
        if (found.shape[0], slopes.shape[0], slopes.shape[1]) != (count, count, size):
            raise ValueError("the objective must give a value and a gradient for each point")
        for k in range(count):
            values[k] = found[k]
            for i in range(size):
                gradients[k * size + i] = slopes[k, i]
        return 0


def climb(objective, double[:, ::1] x, double[::1] values, double[:, ::1] gradients,
          double[:, :, ::1] curvatures, double[::1] lengths, double[::1] decrements,
          double tolerance, int rounds):
    """Up to so many rounds, in place; returns how many were taken.

    A start moves while its length is above 1e-8 and its decrement above the tolerance.
    """
    cdef Py_ssize_t count = x.shape[0], size = x.shape[1], b, i, j, k, n_live
    cdef Objective function = objective if isinstance(objective, Objective) else _InPython(objective, size)
    if (values.shape[0], gradients.shape[0], curvatures.shape[0], lengths.shape[0],
            decrements.shape[0]) != (count,) * 5 or (
            gradients.shape[1], curvatures.shape[1], curvatures.shape[2], function.size) != (size,) * 4:
        raise ValueError("the shapes of the starts do not fit")
    cdef Room room = Room()
    cdef double *trials = room.at_least(3 * count * size + 2 * count + 2 * size)
    cdef double *steps = trials + count * size
    cdef double *slopes = steps + count * size
    cdef double *new_values = slopes + count * size
    cdef double *promised = new_values + count
    cdef double *change = promised + count
    cdef int64_t[::1] live = np.arange(count, dtype=np.int64)
    cdef double total, largest, share, gained
    cdef int done = 0
    while True:
        n_live = 0
        for k in range(count):  # only a start that moved can move again
            b = live[k]
            decrements[b], largest = 0, 0
            for i in range(size):
                total = 0
                for j in range(size):
                    total += curvatures[b, i, j] * gradients[b, j]
                steps[n_live * size + i] = total
                largest = fabs(total) if fabs(total) > largest else largest
                decrements[b] += total * gradients[b, i]
            if lengths[b] > 1e-8 and not decrements[b] < tolerance + 1e-14 * fabs(values[b]):
                share = lengths[b] * fmin(1, MAX_STEP / largest)
                for i in range(size):
                    steps[n_live * size + i] *= share
                    trials[n_live * size + i] = x[b, i] + steps[n_live * size + i]
                live[n_live], promised[n_live] = b, share * decrements[b]
                n_live += 1
        if done == rounds or not n_live:
            return done
        done, count = done + 1, n_live
        PyErr_CheckSignals()
        function.evaluate(trials, count, new_values, slopes)
        for k in range(count):
            b, total = live[k], 0
            for i in range(size):
                total += slopes[k * size + i]
            gained = new_values[k] - values[b] + 0 * total  # NaN unless the gradient is finite
            if gained >= 1e-4 * promised[k] - 1e-14 * fabs(new_values[k]) and isfinite(new_values[k]):
                for i in range(size):
                    change[i] = gradients[b, i] - slopes[k * size + i]
                    x[b, i], gradients[b, i] = trials[k * size + i], slopes[k * size + i]
                _update(&curvatures[b, 0, 0], steps + k * size, change, size, change + size)
                lengths[b], values[b] = 1.0, new_values[k]
            else:  # the top of the parabola through the two values, kept within bounds
                lengths[b] *= fmin(fmax(promised[k] / (2 * (promised[k] - gained)), 0.1), 0.5)


def merge(const double[:, ::1] x, const double[::1] values, int64_t[::1] leaders,
          const int64_t[::1] live, double same_place):
    """Hand each live start, and its followers, to the highest start in the same place."""
    cdef Py_ssize_t count = x.shape[0], size = x.shape[1], b, head, i, k
    if (values.shape[0], leaders.shape[0]) != (count, count) or (
            live.shape[0] and not 0 <= live[0] <= live[live.shape[0] - 1] < count):
        raise ValueError("the shapes of the starts do not fit")
    cdef int64_t[::1] handed = np.arange(count, dtype=np.int64), near = np.empty(count, np.int64)
    cdef Py_ssize_t n_near, at, last = size - 1
    for k in range(live.shape[0] if size else 0):
        b, n_near = live[k], 0
        for head in range(count):  # two coordinates rule out most, without a branch to mispredict
            near[n_near] = head
            n_near += ((leaders[head] == head) & (fabs(x[b, 0] - x[head, 0]) < same_place)
                       & (fabs(x[b, last] - x[head, last]) < same_place))
        for at in range(n_near):
            head = near[at]
            if values[head] > values[handed[b]] or (values[head] == values[handed[b]] and head < handed[b]):
                i = 0
                while i < size and fabs(x[b, i] - x[head, i]) < same_place:
                    i += 1
                if i == size:
                    handed[b] = head
    for b in range(count):
        while handed[leaders[b]] != leaders[b]:
            leaders[b] = handed[leaders[b]]
