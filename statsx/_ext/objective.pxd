cdef class Objective:
    cdef readonly Py_ssize_t size
    cdef int evaluate(self, const double *points, Py_ssize_t count, double *values,
                      double *gradients) except -1


cdef class Room:
    cdef double[::1] numbers
    cdef double *at_least(self, Py_ssize_t size) except NULL
