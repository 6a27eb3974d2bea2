"""A function of many points at once, with its gradient, that kernels call without going through
Python. On a short series, such a call would cost as much as the arithmetic."""

import numpy as np


cdef class Objective:
    """A subclass sets `size`, the number of coordinates, and writes `evaluate`.

    It may keep work space between calls, so only one thread may use it at a time.
    """

    cdef int evaluate(self, const double *points, Py_ssize_t count, double *values,
                      double *gradients) except -1:
        """At `count` > 0 points. They and their gradients are rows of `size` numbers."""
        raise NotImplementedError

    def __call__(self, points):
        cdef const double[:, ::1] rows = np.ascontiguousarray(points, float)
        if rows.shape[1] != self.size:
            raise ValueError(f"a point of {rows.shape[1]} coordinates does not fit {self.size}")
        values, gradients = np.empty(rows.shape[0]), np.empty((rows.shape[0], self.size))
        cdef double[::1] of_values = values
        cdef double[:, ::1] of_gradients = gradients
        if rows.shape[0] and self.size:
            self.evaluate(&rows[0, 0], rows.shape[0], &of_values[0], &of_gradients[0, 0])
        return values, gradients


cdef class Room:
    """Work space that grows as it is needed, and then forgets its numbers."""

    def __cinit__(self):
        self.numbers = None

    cdef double *at_least(self, Py_ssize_t size) except NULL:
        if self.numbers is None or size + 8 > self.numbers.shape[0]:
            self.numbers = None
            self.numbers = np.empty(size + 8)
        return <double *>((<size_t>&self.numbers[0] + 63) // 64 * 64)  # on a cache line
