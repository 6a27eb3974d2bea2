"""A normal mixture's components: from its parameters and back, along the last axis, and draws.

A short fit goes back and forth a hundred times, on arrays so small that numpy's calls are the cost.
The parameters are J - 1 means, the variances, and J - 1 weights. Geometric variances are given by
the last one and the ratio.
"""

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport pow

ctypedef fused number:
    double
    double complex


cdef void _unpack(const number *params, Py_ssize_t J, bint geometric, number *means,
                  number *variances, number *weights) noexcept:
    cdef Py_ssize_t j, at_weights = J - 1 + (2 if geometric else J)
    cdef number total = 0, moment = 0
    for j in range(J - 1):
        means[j], weights[j] = params[j], params[at_weights + j]
        total, moment = total + weights[j], moment + weights[j] * means[j]
    weights[J - 1] = 1 - total
    means[J - 1] = -moment / weights[J - 1]
    for j in range(J - 1, -1, -1):
        if geometric:
            variances[j] = params[J - 1] if j == J - 1 else variances[j + 1] * params[J]
        else:
            variances[j] = params[J - 1 + j]


cdef void *_address(array) except? NULL:
    """Of a contiguous array that the caller keeps. A typed view would cost more than the work."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void *address = view.buf
    PyBuffer_Release(&view)
    return address


def unpack(params, Py_ssize_t J, bint geometric):
    """All J means, variances and weights, real or complex."""
    params = np.asarray(params)
    cdef bint is_complex = params.dtype.kind == "c"
    params = np.ascontiguousarray(params, complex if is_complex else float)
    shape = params.shape
    cdef Py_ssize_t width = 2 * (J - 1) + (2 if geometric else J), i, given = shape[len(shape) - 1]
    if J < 1 or given != width:
        raise ValueError(f"a mixture of {J} normals has {width} parameters, not {given}")
    parts = np.empty((3, *shape[:len(shape) - 1], J), params.dtype)
    cdef Py_ssize_t count = params.size // width
    cdef void *source = _address(params)
    cdef double *real = <double *>_address(parts)
    cdef double complex *both = <double complex *>real
    for i in range(count):
        if is_complex:
            _unpack(<double complex *>source + i * width, J, geometric, both + i * J,
                    both + (count + i) * J, both + (2 * count + i) * J)
        else:
            _unpack(<double *>source + i * width, J, geometric, real + i * J, real + (count + i) * J,
                    real + (2 * count + i) * J)
    return parts[0], parts[1], parts[2]


def pack(means, variances, weights, bint geometric):
    """The parameters, with the widest component first, a mean of zero, and weights that sum to one."""
    parts = np.array([means, variances, weights], float)
    cdef Py_ssize_t J = parts.shape[parts.ndim - 1], i, j, k, at
    if J < 1 + geometric:
        raise ValueError("the mixture has too few components")
    cdef Py_ssize_t width = 2 * (J - 1) + (2 if geometric else J)
    params = np.empty((*parts.shape[1:parts.ndim - 1], width))
    cdef double[:, :, :] own = parts.reshape(3, -1, J)
    cdef double[:, ::1] out = params.reshape(-1, width)
    cdef double total, centre
    for i in range(out.shape[0]):
        for j in range(1, J):  # a stable sort, by insertion
            at = j
            while at and own[1, i, at] > own[1, i, at - 1]:
                for k in range(3):
                    own[k, i, at], own[k, i, at - 1] = own[k, i, at - 1], own[k, i, at]
                at -= 1
        total, centre = 0, 0
        for j in range(J):
            total += own[2, i, j]
        for j in range(J):
            own[2, i, j] /= total
            centre += own[2, i, j] * own[0, i, j]
        for j in range(J - 1):
            out[i, j], out[i, width - J + 1 + j] = own[0, i, j] - centre, own[2, i, j]
        if geometric:
            out[i, J - 1], out[i, J] = own[1, i, J - 1], pow(own[1, i, 0] / own[1, i, J - 1], 1.0 / (J - 1))
        else:
            for j in range(J):
                out[i, J - 1 + j] = own[1, i, j]
    return params


def mixed(const double[::1] means, const double[::1] scales, const double[::1] edges, chances, normals):
    """Standard `normals`, in place, as draws of the component whose edge is the first above each chance."""
    normals = np.require(normals, float, "CW")
    cdef const double[::1] chance = np.ravel(chances)
    cdef double[::1] draws = normals.reshape(-1)
    cdef Py_ssize_t J = means.shape[0], i, j, drawn
    if not J or (scales.shape[0], edges.shape[0], chance.shape[0]) != (J, J, draws.shape[0]):
        raise ValueError("the shapes of the mixture and its draws do not fit")
    with nogil:
        for i in range(draws.shape[0]):
            drawn = 0
            for j in range(J - 1):
                drawn += chance[i] >= edges[j]
            draws[i] = means[drawn] + scales[drawn] * draws[i]
    return normals[()]
