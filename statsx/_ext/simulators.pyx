"""Paths of the built-in processes from given innovations.

Arrays are (steps, paths): the inner loops run across paths, which do not depend on each other.
The first `burn` steps are run but not returned.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport erfc, exp, floor, sqrt

# Above this mean the Poisson quantile comes from its normal expansion, not from a search.
cdef double POISSON_SEARCH_LIMIT = 100.0
cdef double[256] RECIPROCALS
for _count in range(1, 256):
    RECIPROCALS[_count] = 1.0 / _count


cdef inline int _allow_interrupt(Py_ssize_t t, Py_ssize_t paths) except -1 nogil:
    """Let Python see Ctrl-C about once in a million values."""
    if (t * paths) >> 20 != ((t + 1) * paths) >> 20:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef _output(Py_ssize_t steps, Py_ssize_t paths, Py_ssize_t burn):
    if not 0 <= burn <= steps:
        raise ValueError("burn must lie between 0 and the number of steps")
    return np.empty((steps - burn, paths))


def garch(double omega, double alpha, double beta, const double[::1] initial,
          const double[:, ::1] u, Py_ssize_t burn):
    """x_t = sqrt(h_t) u_t, h_{t+1} = omega + alpha x_t^2 + beta h_t, from h_0 = initial."""
    cdef Py_ssize_t t, i, paths = u.shape[1]
    if initial.shape[0] != paths:
        raise ValueError("one initial variance is needed for each path")
    result = _output(u.shape[0], paths, burn)
    cdef double[:, ::1] x = result
    cdef double[::1] h = np.array(initial)
    with nogil:
        for t in range(u.shape[0]):
            _allow_interrupt(t, paths)
            if t >= burn:
                for i in range(paths):
                    x[t - burn, i] = sqrt(h[i]) * u[t, i]
            for i in range(paths):
                h[i] = omega + (beta + alpha * u[t, i] * u[t, i]) * h[i]
    return result


def arma(const double[::1] ar, const double[::1] ma, double sigma, const double[:, ::1] u,
         Py_ssize_t burn):
    """x_t = sum ar_k x_{t-k} + sigma (u_t + sum ma_k u_{t-k}), from a past of zeros."""
    cdef Py_ssize_t t, i, k, paths = u.shape[1], order = max(ar.shape[0], ma.shape[0])
    result = _output(u.shape[0], paths, burn)
    cdef double[:, ::1] x = result
    # Row k of the state is the part of x_{t+k} that the past has already fixed.
    cdef double[:, ::1] state = np.zeros((order + 1, paths))
    cdef double[::1] now = np.empty(paths)
    cdef double on_level, on_shock
    with nogil:
        for t in range(u.shape[0]):
            _allow_interrupt(t, paths)
            for i in range(paths):
                now[i] = state[0, i] + sigma * u[t, i]
            for k in range(order):
                on_level = ar[k] if k < ar.shape[0] else 0.0
                on_shock = sigma * ma[k] if k < ma.shape[0] else 0.0
                for i in range(paths):
                    state[k, i] = state[k + 1, i] + on_level * now[i] + on_shock * u[t, i]
            if t >= burn:
                for i in range(paths):
                    x[t - burn, i] = now[i]
    return result


def stochastic_volatility(double phi, double sigma_eta, double sigma_x,
                          const double[:, :, ::1] u, Py_ssize_t burn):
    """x_t = sigma_x exp(h_t / 2) v_t, h_t = phi h_{t-1} + sigma_eta eta_t, with u = (v, eta).

    The first h has the stationary variance.
    """
    cdef Py_ssize_t t, i, paths = u.shape[1]
    if u.shape[2] != 2:
        raise ValueError("two innovations are needed at each step")
    result = _output(u.shape[0], paths, burn)
    cdef double[:, ::1] x = result
    cdef double[::1] h = np.zeros(paths)
    cdef double spread
    with nogil:
        for t in range(u.shape[0]):
            _allow_interrupt(t, paths)
            spread = sigma_eta if t else sigma_eta / sqrt(1 - phi * phi)
            for i in range(paths):
                h[i] = phi * h[i] + spread * u[t, i, 1]
            if t >= burn:
                for i in range(paths):
                    x[t - burn, i] = sigma_x * exp(0.5 * h[i]) * u[t, i, 0]
    return result


def nonlinear_ma(double psi, const double[:, ::1] u, Py_ssize_t burn):
    """x_t = u_t + psi u_{t-1}^2, with a zero before the first innovation."""
    cdef Py_ssize_t t, i
    result = _output(u.shape[0], u.shape[1], burn)
    cdef double[:, ::1] x = result
    with nogil:
        for t in range(burn, u.shape[0]):
            for i in range(u.shape[1]):
                x[t - burn, i] = u[t, i] + (psi * u[t - 1, i] * u[t - 1, i] if t else 0.0)
    return result


cdef inline double _poisson_quantile(double mean, double z) noexcept nogil:
    """The Poisson quantile at the probability of a standard normal z."""
    cdef double root, z2, mass, left
    cdef int count = 0
    if not mean <= POISSON_SEARCH_LIMIT:
        root, z2 = sqrt(mean), z * z
        return floor(mean + root * z + (z2 + 2) / 6 - z * (z2 + 2) / (72 * root)
                     + (z2 * (3 * z2 + 7) - 16) / (810 * mean))
    mass = exp(-mean)
    left = 0.5 * erfc(-z * 0.7071067811865476) - mass
    while left > 1e-15 and count < 255:
        count += 1
        mass *= mean * RECIPROCALS[count]
        left -= mass
    return count


def ricker(double log_r, double sigma, double phi, const double[:, :, ::1] u, Py_ssize_t burn):
    """Counts with mean phi N_t, log N_t = log r + log N_{t-1} - N_{t-1} + sigma u_t, N_0 = 1.

    The second innovation is standard normal and picks the count's quantile, so that on fixed
    innovations a count never falls when its mean rises.
    """
    cdef Py_ssize_t t, i, paths = u.shape[1]
    if u.shape[2] != 2:
        raise ValueError("two innovations are needed at each step")
    result = _output(u.shape[0], paths, burn)
    cdef double[:, ::1] x = result
    cdef double[::1] log_size = np.zeros(paths)
    cdef double[::1] size = np.ones(paths)
    with nogil:
        for t in range(u.shape[0]):
            _allow_interrupt(t, paths)
            for i in range(paths):
                log_size[i] += log_r - size[i] + sigma * u[t, i, 0]
                size[i] = exp(min(log_size[i], 700.0))
            if t >= burn:
                for i in range(paths):
                    x[t - burn, i] = _poisson_quantile(phi * size[i], u[t, i, 1])
    return result
