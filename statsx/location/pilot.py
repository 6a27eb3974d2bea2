"""A rough fit that outliers do not carry away. It sets the origin and the units of the search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from statsx._typing import Array, IntArray
from statsx.location.components import Component

_EARLY_ROWS = 10


@dataclass(frozen=True, eq=False)
class Pilot:
    """All of it is in the filter's terms: y and x less their first rows."""

    beta: Array
    axes: Array  # directions in which the regressors' changes are uncorrelated, with unit size
    variance: float  # of the changes, less the regression and the seasonals
    centre: float
    mean_x: Array
    drift: float
    first_states: dict[str, float]
    first_distance: float  # of the first row from the next five, in standard deviations


def pilot(y: Array, x: Array, components: Sequence[Component]) -> Pilot:
    """A regression in differences, which the level does not disturb, and a seasonal beside it."""
    periods, first = np.flatnonzero(~np.isnan(y)), dict[str, float]()
    span, y, x = len(y), y[periods], x.take(periods, axis=0)
    cyclic = [each for each in components if each.period]
    if cyclic and len(y) > 2:
        longest = max(each.period for each in cyclic)
        used = periods < max(10 * longest, 200)
        effects = _seasonal_fit(periods[used], y[used], x[used], cyclic, longest)
        for each in cyclic:
            waves = each.waves(periods)
            own, effects = np.split(effects, [waves.shape[1]])
            first |= dict(zip(each.unknown_starts, own.tolist(), strict=False))
            y = y - waves @ own
    changes, x_changes = np.diff(y), np.diff(x, axis=0)
    beta, axes = np.zeros(x.shape[1]), np.eye(x.shape[1])
    if 0 < x.shape[1] <= len(changes):
        root = np.linalg.qr(x_changes, mode="r") / np.sqrt(len(changes))
        if np.diag(root).all():  # a dummy may be zero throughout the part that is searched
            axes = scipy.linalg.solve_triangular(root, axes)
        typical = np.clip(changes, *np.quantile(changes, [0.01, 0.99]))
        beta = axes @ (axes.T @ (x_changes.T @ typical)) / len(changes)
    rest, mean_x = (y - x @ beta, x.mean(axis=0)) if len(beta) else (y, beta)
    if len(y) < 2:
        return Pilot(beta, axes, 1.0, 0.0, mean_x, 0.0, first, 0.0)
    variance = robust_variance(np.diff(rest)) or robust_variance(y) or 1.0
    slope = _median(np.diff(rest[:100]) / np.diff(periods[:100]))
    steps = periods[1:6]
    apart = _median((rest[1:6] - rest[0] - slope * steps) / np.sqrt(np.maximum(steps / 3, 1)))
    if any(each.counts_first for each in components):
        first |= _first_line(periods[:_EARLY_ROWS], rest[:_EARLY_ROWS])
    centre, drift = _median(rest + mean_x @ beta), (rest[-1] - rest[0]) / max(span - 1, 1)
    return Pilot(beta, axes, variance, centre, mean_x, drift, first, abs(apart) / variance**0.5)


def _first_line(periods: IntArray, values: Array) -> dict[str, float]:
    """Theil and Sen's slope, and the level that the first five rows then give."""
    earlier, later = np.triu_indices(len(periods), 1)
    slope = _median((values[later] - values[earlier]) / (periods[later] - periods[earlier]))
    return {"slope": slope, "level": _median((values - slope * periods)[:5])}


def _seasonal_fit(
    periods: IntArray, y: Array, x: Array, cyclic: Sequence[Component], longest: float
) -> Array:
    """The harmonics' coefficients, beside a broken line, by reweighted least squares."""
    step = max(longest, 6.0, periods[-1] / 60)
    knots = np.linspace(0, periods[-1], max(int(periods[-1] / step), 1) + 1)
    line = np.maximum(1 - np.abs(periods[:, None] - knots) / knots[1], 0)
    design = np.hstack(
        [*(each.waves(periods) for each in cyclic), line, x / (np.abs(x).max(axis=0) + 1e-300)]
    )
    weights, ridge = np.ones(len(y)), 1e-8 * np.eye(design.shape[1])
    for _ in range(6):
        weighted = design.T * weights
        found = np.linalg.solve(weighted @ design + ridge, weighted @ y)
        errors = y - design @ found
        spread = _median(np.abs(errors)) / 0.6745 * np.sqrt(len(y) / max(len(y) - len(found), 1))
        if not spread > 0:
            break
        weights = 1 / (1 + (errors / (2.4 * spread)) ** 2) ** 2 + 1e-6
    return found


def robust_variance(values: Array) -> float:
    """From the median absolute deviation or, if most values tie, the mean one."""
    sizes = np.sort(np.abs(values - _median(values)))
    spread = max(quantile(sizes, 0.5) / 0.6745, np.minimum(sizes, quantile(sizes, 0.98)).mean())
    return float(spread or sizes.mean()) ** 2


def _median(values: Array) -> float:
    return float(quantile(np.sort(values), 0.5))


def quantile(ordered: Array, share: float) -> float:
    """np.quantile of sorted values, without its overhead, which daily refits would feel."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    pair = ordered[int(below) : int(below) + 2]
    return pair[0] + part * (pair[-1] - pair[0])
