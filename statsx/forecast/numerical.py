"""Quantiles and integrals of a law that has no closed forms for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from statsx._typing import Array

_MOST_STEPS = 200  # more than bisection alone needs to reach the last digit
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Panels in arcsinh of the distance from the median: narrow in the bulk, and out to 1e10 scales.
_PANEL_EDGES = np.array([0.0, 0.3, 0.7, 1.2, 1.8, 2.5, 3.5, 5.0, 7.0, 11.0, 17.0, 24.0])


def newton_in_bracket(
    excess: Callable[[Array], tuple[Array, Array]],
    y: Array,
    low: Array,
    high: Array,
    tolerance: Array | float,
) -> Array:
    """The roots of a rising function, by Newton's steps where they stay within (low, high).

    `excess` gives the function and its derivative. Any other step is a bisection.
    """
    for _ in range(_MOST_STEPS):
        value, slope = excess(y)
        low = np.where(value < 0, y, low)
        high = np.where(value > 0, y, high)
        step = value / np.maximum(slope, 1e-300)
        is_safe = (np.abs(step) <= tolerance) | (np.abs(step) < (high - low) / 2)
        moved = np.where(is_safe, np.clip(y - step, low, high), (low + high) / 2)
        y, change = moved, np.abs(moved - y)
        if not (change > tolerance).any():
            break
    return y


def bracket(
    cdf: Callable[[Array], Array], levels: Array, centre: float, scale: float
) -> tuple[Array, Array]:
    """Limits between which each quantile lies, found by going out from the centre."""
    side = np.where(cdf(np.array(centre)) < levels, 1.0, -1.0)
    near, far = np.zeros(levels.shape), np.full(levels.shape, scale)
    for _ in range(_MOST_STEPS):
        is_short = side * (cdf(centre + side * far) - levels) < 0
        if not is_short.any():
            break
        near = np.where(is_short, far, near)
        far = np.where(is_short, 4 * far, far)
    ends = centre + side * near, centre + side * far
    return np.minimum(*ends), np.maximum(*ends)


def tail_index(logpdf: Callable[[Array], Array], centre: float, far: float) -> float:
    """The a of a density that falls as distance ** -(a + 1), at the signed distance `far`.

    The moments of order a and above are infinite. A light tail has a large or infinite index.
    """
    with np.errstate(all="ignore"):
        nearer, farther = logpdf(centre + far * np.array([0.5, 1.0]))
    if not np.isfinite(farther):
        return np.inf
    return round(float((nearer - farther) / np.log(2) - 1), 7)  # so that Cauchy's is exactly 1


def _panels(median: float, scale: float, y: float) -> tuple[Array, Array]:
    """Gauss and Legendre's nodes and weights along the line, after x = sinh(u), with a cut at y."""
    edges = np.unique(np.r_[-_PANEL_EDGES, _PANEL_EDGES, np.arcsinh((y - median) / scale)])
    halves = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + halves * (_PANEL_NODES + 1)).ravel()
    return median + scale * np.sinh(u), scale * np.cosh(u) * (halves * _PANEL_WEIGHTS).ravel()


def shortfall(law: Any, y: float) -> float:
    """The integral of the distribution function up to y. Beyond the panels the tail is Pareto's."""
    chance = float(law.cdf_below(y))
    if chance < 1e-12:  # a quantile so far out may have no digit left
        return 0.0
    low, median, high = law.ppf(chance * np.array([0.25, 0.5, 0.75]))
    far = (high - low) * np.sinh(_PANEL_EDGES[-1])
    index = tail_index(law.logpdf, median, -far)
    if index <= 1:
        return np.inf
    x, weights = _panels(median, high - low, y)
    with np.errstate(all="ignore"):
        inside = law.cdf(x[x < y]) @ weights[x < y]
        beyond = np.exp(law.logpdf(median - far)) * far**2 / (index * (index - 1))
    return float(inside + np.nan_to_num(beyond))


def crps(law: Any, y: float) -> float:
    """The integral of (F(x) - 1{x >= y})²."""
    low, median, high = law.ppf([0.25, 0.5, 0.75])
    x, weights = _panels(median, high - low, y)
    with np.errstate(over="ignore"):
        return float((law.cdf(x) - (x >= y)) ** 2 @ weights)
