"""Does the filter forget where it started? The feasible forms of the paper's (8) and (9)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statsx._checks import check_integer
from statsx._ext import runtime, score_filter
from statsx._tables import Grid, Tables, number
from statsx._typing import Array
from statsx.location.distributions import NormalMixture
from statsx.location.likelihood import Likelihood

MAX_R = 1_000
"""The longest iterate that is examined."""
EXAMINED_PERIODS = 10_000
"""The conditions are averaged over at most this many of the last periods."""

_GRID = 800


@dataclass(frozen=True, eq=False, repr=False)
class Invertibility:
    """The outcome of `ScoreDrivenLocationResults.invertibility`.

    Attributes
    ----------
    lyapunov : float
        The mean log contraction along the filtered path. Negative: a small error in the start
        dies out.
    r_consistency, r_normality : int or None
        The smallest r at which the paper's sufficient conditions (8) and (9) hold in the sample;
        None if they hold at no r that was examined.
    moments : float
        The n of condition (9).
    table : DataFrame
        For each r, the left side of (8), which must be below 0, and that of (9), which must be
        below 1. It is empty for a dynamic scale or a law of your own, which they do not cover.
    """

    lyapunov: float
    r_consistency: int | None
    r_normality: int | None
    moments: float
    table: pd.DataFrame

    @property
    def invertible(self) -> bool:
        """Whether the Lyapunov exponent is negative."""
        return self.lyapunov < 0

    def summary(self) -> Tables:
        """The findings as a table."""
        failed = f"not up to r = {len(self.table)}" if len(self.table) else "does not apply"
        holds = [f"at r = {r}" if r else failed for r in (self.r_consistency, self.r_normality)]
        left = [
            ("Lyapunov exponent", number(self.lyapunov)),
            ("Invertible on the path", str(self.invertible)),
        ]
        right = [("Condition (8)", holds[0]), (f"Condition (9), n = {self.moments:g}", holds[1])]
        note = "The conditions take the worst state, so they are sufficient and not necessary."
        return Tables("Invertibility", [Grid.of_pairs(left, right)], [note])

    def __repr__(self) -> str:
        return self.summary().as_text()


def examine(likelihood: Likelihood, max_r: int, moments: float) -> Invertibility:
    system = likelihood.system
    max_r = min(check_integer("max_r", max_r, 1, MAX_R), len(system.y) - 1)
    if not moments > 0:
        raise ValueError(f"moments must be positive, not {moments!r}")
    sides, steps = np.empty((0, 2)), min(8, max_r)
    while steps and not system.dynamic and system.dist._components is not None:
        largest = largest_derivatives(likelihood, steps)
        with np.errstate(divide="ignore", over="ignore"):
            sides = np.column_stack(
                [np.nanmean(np.log(largest), axis=0), np.nanmean(largest**moments, axis=0)]
            )
        # If the map does not contract far from the data, no r can help.
        is_settled = steps == max_r or (sides[:, 1] < 1).any() or _tail_slope(likelihood) >= 1
        steps = 0 if is_settled else min(4 * steps, max_r)
    table = pd.DataFrame(
        sides, pd.RangeIndex(1, len(sides) + 1, name="r"), ["condition (8)", "condition (9)"]
    )
    first = [int(holds.argmax()) + 1 if holds.any() else None for holds in (sides < [0, 1]).T]
    return Invertibility(likelihood.lyapunov, first[0], first[1], moments, table)


def _tail_slope(likelihood: Likelihood) -> float:
    """The size of the map's derivative far out, where the widest component alone counts."""
    p, dist = likelihood.parts, likelihood.system.dist
    slope = 1 / dist._unpack(p.law)[1].max() if isinstance(dist, NormalMixture) else 0.0
    return float(abs(p.phi - p.alpha * slope))


def _grid(likelihood: Likelihood) -> Array:
    """States, dense where the score bends and reaching to where it is all but linear."""
    law, dist = likelihood.parts.law, likelihood.system.dist
    if isinstance(dist, NormalMixture):
        means, variances, _ = dist._unpack(law)
        unit = (variances.min() * variances.max()) ** 0.25
        reach = np.abs(means).max() + 9 * np.sqrt(variances.max())
    else:
        unit, reach = np.sqrt(law[0]), 100 * np.sqrt(law[0] * law[1])
    return 3 * unit * np.sinh(np.linspace(-1, 1, _GRID) * np.arcsinh(reach / (3 * unit)))


def largest_derivatives(likelihood: Likelihood, steps: int) -> Array:
    """The supremum over the state of the r-fold map's derivative, by first period and r."""
    system, p = likelihood.system, likelihood.parts
    series = (likelihood.path.level[:-1] + likelihood.z)[-EXAMINED_PERIODS:]  # the level in a gap
    shifts = series[1:] - p.omega - p.phi * series[:-1]  # equation (7)
    observed = system.observed[-EXAMINED_PERIODS:][:-1].astype(float)
    grid = _grid(likelihood)
    edges = grid[[0, -1]]
    images = (
        p.phi * edges
        - np.outer(observed, p.alpha * system.dist.score(edges, p.law))
        + shifts[:, None]
    )
    limits = np.clip(np.sort(np.vstack([edges, images[:-1]])), grid[1], grid[-2])
    row = system.kernel_row(likelihood.params)
    row = row[: len(row) - len(p.beta)]
    largest, outer = score_filter.contraction(
        row, system.dist._components or 0, shifts, observed, limits, grid, steps, runtime.use_avx2()
    )
    # A state beyond the grid has the tail's slope until it enters the grid from outside, which it
    # does outside the image of the grid: so `outer` of a later period continues it.
    slopes = np.where(observed > 0, _tail_slope(likelihood), abs(p.phi))
    beyond = slopes
    for r in range(steps):
        largest[:, r] = np.maximum(largest[:, r], beyond)
        beyond = slopes * np.append(np.maximum(outer[1:, r], beyond[1:]), np.nan)
    return largest
