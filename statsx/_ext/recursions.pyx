"""Linear recursions: those of the filter's derivatives, and of its states given the scores."""

import numpy as np

from libc.math cimport fabs, log


def linear_recursion(const double[:, :, :] matrices, const double[:, :, :] inputs,
                     const double[:, :] first):
    """s[0] = first and s[t + 1] = matrices[t] @ s[t] + inputs[t], for as many s as inputs."""
    cdef Py_ssize_t length = inputs.shape[0], size = inputs.shape[1], width = inputs.shape[2]
    cdef Py_ssize_t t, i, j, k
    cdef double entry
    if (matrices.shape[0], matrices.shape[1], matrices.shape[2], first.shape[0], first.shape[1]) != (
            length, size, size, size, width):
        raise ValueError("the shapes of the recursion do not fit")
    cdef double[:, :, ::1] path = np.empty((length, size, width))
    if length:
        np.asarray(path)[0] = first
    with nogil:
        for t in range(length - 1):
            for i in range(size):
                for k in range(width):
                    path[t + 1, i, k] = inputs[t, i, k]
                for j in range(size):
                    entry = matrices[t, i, j]
                    if entry != 0:
                        for k in range(width):
                            path[t + 1, i, k] += entry * path[t, j, k]
    return np.asarray(path)


def driven_paths(const double[:, :] transition, const double[:] constants, const double[:] gains,
                 const double[:] first, const double[:] loadings, const double[:, ::1] steps,
                 const double[:, ::1] jumps):
    """w'a[t] by period and path, where a[0] = first and a[t + 1] = T a[t] + c + k steps[t].

    `jumps`, unless it is None, is added to the first state.
    """
    cdef Py_ssize_t length = steps.shape[0], paths = steps.shape[1], size = first.shape[0], t, i, j, p
    if (transition.shape[0], transition.shape[1], constants.shape[0], gains.shape[0],
            loadings.shape[0]) != (size,) * 5 or (
            jumps is not None and (jumps.shape[0], jumps.shape[1]) != (length, paths)):
        raise ValueError("the shapes of the recursion do not fit")
    result = np.zeros((length, paths))
    cdef double[:, ::1] out = result
    cdef double[:, :, ::1] both = np.empty((2, size, paths))  # this period's states, and the next
    cdef double entry, constant
    cdef double *state
    np.asarray(both)[0] = np.asarray(first)[:, None]
    with nogil:
        for t in range(length if paths else 0):
            for i in range(size):
                entry, constant, state = loadings[i], constants[i], &both[1 - t % 2, i, 0]
                for p in range(paths if entry != 0 else 0):
                    out[t, p] += entry * both[t % 2, i, p]
                entry = gains[i]
                for p in range(paths):
                    state[p] = entry * steps[t, p] + constant
                for p in range(paths if i == 0 and jumps is not None else 0):
                    state[p] += jumps[t, p]
                for j in range(size):
                    entry = transition[i, j]
                    for p in range(paths if entry != 0 else 0):
                        state[p] += entry * both[t % 2, j, p]
    return result


def log_growth(const double[:, :, :] matrices):
    """The log of a vector's growth under the product of the matrices."""
    cdef Py_ssize_t t, i, j, n = matrices.shape[1]
    cdef double size, total = 0
    cdef double[:, ::1] vectors = np.full((2, n), 1.0 / n)
    if matrices.shape[2] != n:
        raise ValueError("the shapes of the product do not fit")
    for t in range(matrices.shape[0]):
        size = 0
        for i in range(n):
            vectors[1, i] = 0
            for j in range(n):
                vectors[1, i] += matrices[t, i, j] * vectors[0, j]
            size += fabs(vectors[1, i])
        for i in range(n):
            vectors[0, i] = vectors[1, i] / size if size else 0
        total += log(size)
    return total
