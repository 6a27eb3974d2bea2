"""Outlier-resistant filters whose bounded scores are the default features of minimum MMD.

Series are (steps, paths). A filter starts afresh where `age` is 0, and predicts through a step
whose age is negative. `limits` are (tail, inner, outer, centre): a squared standardised residual
counts in full up to `inner`, fades smoothly, and is ignored from `outer` on. The scores are those
of a Student-t law with 1 / `tail` degrees of freedom; `tail` = 0 is the normal law. Unless
`centre` is NaN, a last score is that in the degrees of freedom, less `centre`.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, isnan, log, log1p, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t

cdef extern from *:
    """
    #define SX_KERNEL "pilot_steps.h"
    #include "each_path.h"
    #define garch_pilot(avx2, ...) SX_CALL(avx2, garch_pilot, __VA_ARGS__)
    #define log_variance_pilot(avx2, ...) SX_CALL(avx2, log_variance_pilot, __VA_ARGS__)
    #define arma_pilot(avx2, ...) SX_CALL(avx2, arma_pilot, __VA_ARGS__)
    """
    enum: SX_MOST_LANES
    ctypedef struct Trust:
        double tail, inner, outer, centre
    ctypedef struct Stretch:
        const double *x
        const double *shocks
        const int64_t *age
        ptrdiff_t steps, paths, padded, width
        double *state
        double *scores
    void garch_pilot(bint avx2, Stretch s, Trust limits, const double *p, int asymmetric,
                     double *variances) nogil
    void log_variance_pilot(bint avx2, Stretch s, Trust limits, const double *p) nogil
    void arma_pilot(bint avx2, Stretch s, Trust limits, const double *p, int n_ar, int n_ma,
                    int size) nogil

cdef enum:
    GARCH, GJR, LOG_VARIANCE, ARMA
    BETWEEN_SIGNALS = 1 << 20


cdef _run(int kind, const double[:, ::1] x, const int64_t[::1] age, const double[::1] p, limits,
          Py_ssize_t width, bint avx2, double[:, ::1] variances=None, int n_ar=0, int n_ma=0,
          const double[:, ::1] shocks=None):
    """All steps, in stretches between which Python sees Ctrl-C."""
    if age.shape[0] != x.shape[0] or (age.shape[0] and age[0] != 0):
        raise ValueError("one age is needed for each step, and the first is 0")
    cdef Trust trust
    trust.tail, trust.inner, trust.outer, trust.centre = limits
    cdef Stretch s
    s.paths, s.width = x.shape[1], width + (kind != LOG_VARIANCE and not isnan(trust.centre))
    s.padded = (s.paths // SX_MOST_LANES + 1) * SX_MOST_LANES
    cdef int size = max(n_ar, n_ma, 1)
    result = np.empty((x.shape[0], s.paths, s.width))
    cdef double[:, :, ::1] scores = result
    cdef double[:, ::1] state = np.empty((1 + 4 * size, s.padded))
    cdef Py_ssize_t t = 0
    cdef double *kept
    s.state, s.shocks = &state[0, 0], NULL
    while s.paths and t < x.shape[0]:
        PyErr_CheckSignals()
        s.steps = min(BETWEEN_SIGNALS // s.paths + 1, x.shape[0] - t)
        s.x, s.age, s.scores = &x[t, 0], &age[t], &scores[t, 0, 0]
        if shocks is not None:
            s.shocks = &shocks[t, 0]
        kept = NULL if variances is None else &variances[t, 0]
        with nogil:
            if kind == ARMA:
                arma_pilot(avx2, s, trust, &p[0], n_ar, n_ma, size)
            elif kind == LOG_VARIANCE:
                log_variance_pilot(avx2, s, trust, &p[0])
            else:
                garch_pilot(avx2, s, trust, &p[0], kind == GJR, kept)
        t += s.steps
    return result


def garch_scores(x, age, params, double initial, limits, bint avx2, variances=None, shocks=None):
    """Scores in `params`, which are omega, alpha, beta and perhaps gamma.

    An ignored observation updates the variance as if its square had its expected value. An array
    of `variances` gets the filtered ones. Given the `shocks` that made x, each score is less that
    of its shock, which keeps its mean and takes out most of its noise.
    """
    if not 3 <= len(params) <= 4 or any(each is not None and each.shape != x.shape for each in (variances, shocks)):
        raise ValueError("three or four parameters are needed, and one variance or shock for each value")
    p = np.array([*params, *[0.0] * (4 - len(params)), initial])
    return _run(GJR if len(params) == 4 else GARCH, x, age, p, limits, len(params), avx2, variances,
                0, 0, shocks)


def log_variance_scores(x, age, double level, double phi, double gain, limits, bint avx2):
    """Scores of the filter h_{t+1} = phi h_t + gain s_t, where x_t has scale^2 level exp(h_t).

    They are in (level, phi, gain), always followed by a score for the weight of the tails.
    """
    return _run(LOG_VARIANCE, x, age, np.array([level, phi, gain]), limits, 4, avx2)


def arma_scores(x, age, ar, ma, double sigma, double initial, double carry, limits, bint avx2):
    """Scores in (ar, ma, variance).

    An ignored observation is replaced by its prediction, and passes the share `carry` of its
    prediction variance on to the next, so that the filter finds its way back to the data.
    `initial` is the first prediction variance over sigma^2.
    """
    p = np.array([sigma, initial, carry, *ar, *ma])
    return _run(ARMA, x, age, p, limits, len(ar) + len(ma) + 1, avx2, None, len(ar), len(ma))


cdef inline double _next_variance(const double *p, double h, double x) noexcept nogil:
    if isnan(x):
        return p[0] + (p[1] + p[2] + p[3] / 2) * h
    return p[0] + (p[1] + p[3] * (x < 0)) * x * x + p[2] * h


def garch_variances(const double[::1] x, const double[::1] params, double initial):
    """The variance of each period and of the next, at (omega, alpha, beta, gamma). NaN is a gap."""
    if params.shape[0] != 4:
        raise ValueError("four parameters are needed")
    cdef double[::1] h = np.full(x.shape[0] + 1, initial)
    cdef Py_ssize_t t
    for t in range(x.shape[0]):
        h[t + 1] = _next_variance(&params[0], h[t], x[t])
    return np.asarray(h)


cdef inline double _loss(double x, double h, double tail) noexcept nogil:
    """Minus the log density, less its constant."""
    if tail:
        return 0.5 * (log(h) + (1 / tail + 1) * log1p(x * x / h * tail / (1 - 2 * tail)))
    return 0.5 * (log(h) + x * x / h)


cdef double _loss_after(const double[::1] x, Py_ssize_t first, Py_ssize_t stop, const double *p,
                        double h, double tail, double outer) noexcept nogil:
    """The loss of the following rows, in which a further outlier counts as a gap at a fixed cost."""
    cdef double total = 0
    cdef Py_ssize_t t
    for t in range(first, min(stop, x.shape[0])):
        if x[t] * x[t] < outer * h:
            total += _loss(x[t], h, tail)
            h = _next_variance(p, h, x[t])
        else:
            total += 0 if isnan(x[t]) else _loss(sqrt(outer * h), h, tail)
            h = _next_variance(p, h, NAN)
    return total


def garch_patches(const double[::1] x, const double[::1] params, double initial, limits,
                  int longest, int horizon, double evidence):
    """The rows in patches of outliers, which mask each other from a one-step residual.

    A patch is 3 to `longest` rows, of which both ends and three in four are large. It is set aside
    if the rows up to `horizon` after it are likelier by exp(`evidence`) as a run of bad values,
    which leave the variance alone, than as shocks. Bad values share a shift, or a wider spread.
    """
    if params.shape[0] != 4:
        raise ValueError("four parameters are needed")
    result = np.zeros(x.shape[0], bool)
    cdef const double *p = &params[0]
    cdef double tail = limits[0], large = limits[1] / 2, outer = limits[2]
    cdef double h = initial, raised, calm, as_shocks, as_bad, total, squares, gain, best, u
    cdef Py_ssize_t t = 0, last, found, n, small
    while t < x.shape[0]:
        best, found = evidence, t
        raised = calm = h
        as_shocks = total = squares = small = 0
        for last in range(t, min(t + longest, x.shape[0]) if x[t] * x[t] > large * h else t):
            if isnan(x[last]):
                break
            u = max(min(x[last] / sqrt(h), sqrt(outer)), -sqrt(outer))
            n, total, squares = last - t + 1, total + u, squares + u * u
            as_shocks += _loss(u * sqrt(h), raised, tail)
            raised, calm = _next_variance(p, raised, u * sqrt(h)), _next_variance(p, calm, NAN)
            small += u * u <= large
            if n > 2 and u * u > large and 4 * small <= n:
                as_bad = 0.5 * n * log(h) + min(0.5 * (squares - total * total / n + log(n)) + 2,
                                                0.5 * n * (log(squares / n) + 1) + 1)
                gain = (as_shocks - as_bad
                        + _loss_after(x, last + 1, last + 1 + horizon, p, raised, tail, outer)
                        - _loss_after(x, last + 1, last + 1 + horizon, p, calm, tail, outer))
                if gain > best:
                    best, found = gain, last
        if found > t:
            result[t : found + 1] = True
        for last in range(t, found + 1):
            h = _next_variance(p, h, x[last] if found == t and x[t] * x[t] < outer * h else NAN)
        t = found + 1
    return result
