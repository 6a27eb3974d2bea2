"""Lag polynomials 1 - c_1 z - c_2 z² - ..., and a map onto those that are stationary."""

import numpy as np
from statsmodels.tsa.statespace.tools import (
    constrain_stationary_univariate,
    unconstrain_stationary_univariate,
)

from statsx._typing import Array


def largest_root(coefficients: Array) -> float:
    """The largest modulus among the inverse roots."""
    return float(np.abs(np.roots(np.r_[1, -coefficients])).max(initial=0.0))


def damped(coefficients: Array, limit: float = 0.97) -> Array:
    """The polynomial with its inverse roots shrunk to a modulus of at most `limit`."""
    factor = limit / max(largest_root(coefficients), limit)
    return coefficients * factor ** np.arange(1, len(coefficients) + 1)


def from_partial(free: Array) -> Array:
    """The coefficients whose partial autocorrelations are tanh(free)."""
    # statsmodels maps x to x / sqrt(1 + x²), which for x = sinh(free) is tanh(free).
    return constrain_stationary_univariate(-np.sinh(free)) if len(free) > 1 else np.tanh(free)


def to_partial(coefficients: Array) -> Array:
    inside = damped(coefficients, 1 - 1e-6)
    return -np.arcsinh(unconstrain_stationary_univariate(inside)) if len(inside) else inside
