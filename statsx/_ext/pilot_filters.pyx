"""Outlier-resistant filters whose bounded scores are the default features of minimum MMD.

Series are (steps, paths), and a filter starts afresh where `age` is 0. A squared standardised
residual counts in full up to `inner`, fades smoothly, and is ignored from `outer` on. The scores
are those of a Student-t law with 1 / `tail` degrees of freedom; `tail` = 0 is the normal law.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp
from libc.stdint cimport int64_t


cdef inline double _trust(double square, double inner, double outer) noexcept nogil:
    """One up to inner, zero from outer on, and twice differentiable."""
    if square <= inner:
        return 1.0
    if not square < outer:
        return 0.0
    cdef double s = (outer - square) / (outer - inner)
    return s * s * s * (10 + s * (6 * s - 15))


cdef inline int _allow_interrupt(Py_ssize_t t, Py_ssize_t paths) except -1 nogil:
    """Let Python see Ctrl-C about once in a million values."""
    if (t * paths) >> 20 != ((t + 1) * paths) >> 20:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef _check(const double[:, ::1] x, const int64_t[::1] age):
    if age.shape[0] != x.shape[0]:
        raise ValueError("one age is needed for each step")


def garch_scores(const double[:, ::1] x, const int64_t[::1] age, double omega, double alpha,
                 double beta, double initial, double tail, double inner, double outer):
    """Scores in (omega, alpha, beta), and the filtered variances.

    An ignored observation updates the variance as if its square had its expected value.
    """
    _check(x, age)
    cdef Py_ssize_t t, i, paths = x.shape[1]
    scores_array, variances_array = np.empty((x.shape[0], paths, 3)), np.empty((x.shape[0], paths))
    cdef double[:, :, ::1] scores = scores_array
    cdef double[:, ::1] variances = variances_array
    cdef double[:, ::1] state = np.empty((paths, 4))  # h and its three derivatives
    cdef double h, inverse, square, trust, score, cleaned
    with nogil:
        for t in range(x.shape[0]):
            _allow_interrupt(t, paths)
            for i in range(paths):
                if t == 0 or age[t] == 0:
                    state[i, 0] = initial
                    state[i, 1] = state[i, 2] = state[i, 3] = 0.0
                h = state[i, 0]
                inverse = 1 / h
                square = min(x[t, i] * x[t, i] * inverse, outer)
                trust = _trust(square, inner, outer)
                score = square * (1 + tail) / (1 + tail * (square - 2)) if tail else square
                score = trust * (score - 1)
                variances[t, i] = h
                scores[t, i, 0] = score * state[i, 1] * inverse
                scores[t, i, 1] = score * state[i, 2] * inverse
                # Of the three ratios only this one has no bound of its own.
                scores[t, i, 2] = score * min(state[i, 3] * inverse, 1e3)
                cleaned = h * (1 + trust * (square - 1))
                state[i, 0] = omega + alpha * cleaned + beta * h
                state[i, 1] = omega + beta * state[i, 1]
                state[i, 2] = cleaned + beta * state[i, 2]
                state[i, 3] = h + beta * state[i, 3]
    return scores_array, variances_array


def log_variance_scores(const double[:, ::1] x, const int64_t[::1] age, double level, double phi,
                        double gain, double tail, double inner, double outer):
    """Scores of the filter h_{t+1} = phi h_t + gain s_t, where x_t has scale^2 level exp(h_t).

    They are in (level, phi, gain), followed by a score for the weight of the tails.
    """
    _check(x, age)
    cdef Py_ssize_t t, i, paths = x.shape[1]
    result = np.empty((x.shape[0], paths, 4))
    cdef double[:, :, ::1] scores = result
    cdef double[:, ::1] state = np.empty((paths, 3))  # h and its derivatives in phi and gain
    cdef double square, trust, score, inverse = 1 / level
    cdef double decay = phi - gain / (1 + 3 * tail)  # the mean of d h_{t+1} / d h_t
    with nogil:
        for t in range(x.shape[0]):
            _allow_interrupt(t, paths)
            for i in range(paths):
                if t == 0 or age[t] == 0:
                    state[i, 0] = state[i, 1] = state[i, 2] = 0.0
                square = min(x[t, i] * x[t, i] * inverse * exp(-state[i, 0]), outer)
                trust = _trust(square, inner, outer)
                square = square * (1 + tail) / (1 + tail * square)
                score = trust * (square - 1)
                scores[t, i, 0] = score
                scores[t, i, 1] = score * state[i, 1]
                scores[t, i, 2] = score * state[i, 2]
                scores[t, i, 3] = trust * (square * (square - 6) + 3)
                state[i, 1] = state[i, 0] + decay * state[i, 1]
                state[i, 2] = score + decay * state[i, 2]
                state[i, 0] = phi * state[i, 0] + gain * score
    return result


cdef inline void _push(double *past, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(size - 1, 0, -1):
        past[k] = past[k - 1]
    past[0] = value


def arma_scores(const double[:, ::1] x, const int64_t[::1] age, const double[::1] ar,
                const double[::1] ma, double sigma, double initial, double carry, double tail,
                double inner, double outer):
    """Scores in (ar, ma, variance).

    An ignored observation is replaced by its prediction, and passes the share `carry` of its
    prediction variance on to the next, so that the filter finds its way back to the data.
    `initial` is the first prediction variance over sigma^2.
    """
    _check(x, age)
    cdef Py_ssize_t t, i, k, paths = x.shape[1], p = ar.shape[0], q = ma.shape[0]
    cdef Py_ssize_t size = max(p, q, 1)
    result = np.empty((x.shape[0], paths, p + q + 1))
    cdef double[:, :, ::1] scores = result
    # The past of the cleaned series and of its shocks, then each passed through 1 / ma(L).
    cdef double[:, :, ::1] past = np.empty((paths, 4, size))
    cdef double[::1] variance = np.empty(paths)
    cdef double mean, error, precision, square, trust, weight, along_ar, along_ma
    cdef double inverse = 1 / sigma
    with nogil:
        for t in range(x.shape[0]):
            _allow_interrupt(t, paths)
            if t == 0 or age[t] == 0:
                past[:, :, :] = 0.0
                variance[:] = initial
            for i in range(paths):
                mean = 0.0
                for k in range(p):
                    mean += ar[k] * past[i, 0, k]
                for k in range(q):
                    mean += ma[k] * past[i, 1, k]
                error = x[t, i] * inverse - mean
                precision = 1 / variance[i]
                square = min(error * error * precision, outer)
                trust = _trust(square, inner, outer)
                weight = (1 + tail) / (1 + tail * (square - 2)) if tail else 1.0
                error = trust * error if trust else 0.0
                for k in range(p):
                    scores[t, i, k] = weight * error * precision * past[i, 2, k]
                for k in range(q):
                    scores[t, i, p + k] = weight * error * precision * past[i, 3, k]
                scores[t, i, p + q] = trust * (weight * square - 1)
                along_ar, along_ma = mean + error, error * precision
                _push(&past[i, 0, 0], size, along_ar)
                _push(&past[i, 1, 0], size, along_ma)
                for k in range(q):
                    along_ar -= ma[k] * past[i, 2, k]
                    along_ma -= ma[k] * past[i, 3, k]
                _push(&past[i, 2, 0], size, along_ar)
                _push(&past[i, 3, 0], size, along_ma)
                variance[i] = 1 + carry * (1 - trust) * variance[i]
    return result
