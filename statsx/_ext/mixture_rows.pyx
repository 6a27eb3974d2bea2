"""From the search's coordinates to the filter's rows and back, for the paper's own model.

A row of coordinates holds the drift if there is one, the root of the gain, then those of
MixtureSpace. The general map goes by the complex step in numpy, which costs a third as much as the
filter of a long series.
"""

from libc.math cimport M_PI, NAN, exp, log, sqrt

from statsx._ext.objective cimport Objective, Room

cdef extern from *:
    """
    #define SX_KERNEL "score_recursion.h"
    #include "each_path.h"
    """
    enum: OMEGA, PHI, ALPHA, LAW


cdef class InCoordinates(Objective):
    """`of_rows` as a function of the coordinates. `drift` is that at a coordinate of zero, or None."""

    cdef Objective of_rows
    cdef Room room
    cdef Py_ssize_t J, has_drift
    cdef double variance, floor, drift

    def __cinit__(self, Objective of_rows not None, double variance, double floor, drift):
        self.J, self.has_drift = (of_rows.size - LAW) // 3, drift is not None
        if self.J < 1 or of_rows.size != LAW + 3 * self.J:
            raise ValueError("the rows do not fit a mixture")
        self.of_rows, self.room, self.size = of_rows, Room(), self.has_drift + 3 * self.J - 1
        self.variance, self.floor, self.drift = variance, floor, drift or 0

    cdef int evaluate(self, const double *points, Py_ssize_t count, double *values,
                      double *gradients) except -1:
        cdef Py_ssize_t i, at, width = self.of_rows.size
        cdef double *rows = self.room.at_least(count * (2 * width + self.J))
        cdef double *in_rows = rows + count * width
        cdef double *weights = in_rows + count * width
        for i in range(count):
            at = i * self.size
            self.forward(points + at + self.has_drift, rows + i * width, weights + i * self.J)
            if self.has_drift:
                rows[i * width + OMEGA] = self.drift + sqrt(self.variance) * points[at]
        self.of_rows.evaluate(rows, count, values, in_rows)
        for i in range(count):
            at = i * self.size
            self.backward(points + at + self.has_drift, rows + i * width, weights + i * self.J,
                          in_rows + i * width, gradients + at + self.has_drift)
            if self.has_drift:
                gradients[at] = sqrt(self.variance) * in_rows[i * width + OMEGA]
        return 0

    cdef void forward(self, const double *free, double *row, double *weights) noexcept:
        """The row, without a drift, and each component's weight."""
        cdef Py_ssize_t j, J = self.J
        cdef double total = 1, centre = 0, last = 1, moment = 0, precision = 0, own
        for j in range(LAW):
            row[j] = 0
        for j in range(J - 1):
            weights[j] = exp(free[2 * J + j])
            total += weights[j]
        for j in range(J - 1):
            weights[j] /= total
            centre += weights[j] * free[1 + j]
            last -= weights[j]
        weights[J - 1] = last
        for j in range(J - 1):
            row[LAW + 3 * j] = sqrt(self.variance) * (free[1 + j] - centre)
            moment += weights[j] * row[LAW + 3 * j]
        row[LAW + 3 * (J - 1)] = -moment / last
        for j in range(J):
            own = self.variance * (self.floor + exp(free[J + j]))
            precision += weights[j] / own
            row[LAW + 3 * j + 1] = 1 / own
            row[LAW + 3 * j + 2] = log(weights[j] / sqrt(2 * M_PI * own)) if weights[j] > 0 else NAN
        row[PHI], row[ALPHA] = 1, free[0] * free[0] / precision

    cdef void backward(self, const double *free, const double *row, const double *weights,
                       const double *in_row, double *out) noexcept:
        """The gradient in the coordinates, from that in the row."""
        cdef Py_ssize_t j, J = self.J
        cdef double precision = 0, in_means = 0, in_weights = 0, in_precision, in_weight, inverse
        for j in range(J):
            precision += weights[j] * row[LAW + 3 * j + 1]
            in_means += in_row[LAW + 3 * j]
        out[0] = 2 * free[0] * in_row[ALPHA] / precision
        in_precision = -in_row[ALPHA] * row[ALPHA] / precision
        for j in range(J):
            inverse = row[LAW + 3 * j + 1]
            out[J + j] = (self.variance * self.floor * inverse - 1) * (
                inverse * (in_row[LAW + 3 * j + 1] + in_precision * weights[j])
                + in_row[LAW + 3 * j + 2] / 2)
            in_weight = in_row[LAW + 3 * j + 2] + weights[j] * (  # in its logarithm
                in_precision * inverse - in_means * row[LAW + 3 * j])
            in_weights += in_weight
            if j < J - 1:
                out[1 + j] = sqrt(self.variance) * (in_row[LAW + 3 * j] - weights[j] * in_means)
                out[2 * J + j] = in_weight
        for j in range(J - 1):
            out[2 * J + j] -= weights[j] * in_weights
