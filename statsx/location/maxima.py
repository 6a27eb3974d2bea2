"""The ends of a search's climbs, as distinct local maxima that are admissible or not."""

from dataclasses import dataclass

import numpy as np

from statsx._typing import Array, IntArray
from statsx.base.optimize.multistart_bfgs import Ends
from statsx.location import admissibility
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import ParameterTransform

SAME_MAXIMUM = 1e-3
"""Maxima whose log-likelihoods differ by less count as one."""

_SAME_END = 1e-6  # what is left to gain where a climb stops


@dataclass(frozen=True, eq=False)
class LocalMaximum:
    """Where a climb ended."""

    params: Array
    value: float
    converged: bool
    curvature: Array | None  # in the coordinates, for a later climb to begin with
    flaw: str  # why it is not admissible; empty if it is
    lyapunov: float
    agreeing: int = 1


class Verdicts:
    """On the ends of starts that have stopped. Most flaws show without the whole judgement."""

    def __init__(self, transform: ParameterTransform) -> None:
        self._transform = transform
        self._params: dict[int, Array] = {}
        self._flawed: dict[int, bool] = {}
        self._judged: dict[int, LocalMaximum] = {}
        self._bar, self._turned_down = -np.inf, 0  # and how many ends above it are not admissible

    def distinct(self, ends: Ends, rows: IntArray) -> dict[int, list[int]]:
        """A row for each different maximum, highest first, with all the rows that share it."""
        values, groups = ends.values.tolist(), list[list[int]]()
        for row in sorted(rows.tolist(), key=lambda row: (values[row], row), reverse=True):
            if not groups or values[row] < values[groups[-1][0]] - SAME_MAXIMUM:
                groups.append([])
            groups[-1].append(row)
        found = {self._first_of(ends, same): same for same in groups}
        if new := [row for row in found if row not in self._params]:
            with np.errstate(all="ignore"):
                params = self._transform.transform_params(ends.free[new])
                flawed = (
                    admissibility.surely_flawed(self._transform, params) if new[1:] else [False]
                )
            self._params |= zip(new, params, strict=True)
            self._flawed |= zip(new, flawed, strict=True)
        return found

    def _first_of(self, ends: Ends, same: list[int]) -> int:
        """The highest row that converged, or one as high within rounding that is already judged."""
        converged = [row for row in same if ends.converged[row]] or same
        lowest = ends.values[converged[0]] - _SAME_END
        known = (row for row in converged if row in self._judged and not self._judged[row].flaw)
        return next((row for row in known if ends.values[row] > lowest), converged[0])

    def best_value(self, ends: Ends, floor: float) -> float:
        """Of the admissible maxima so far, or `floor`. Only a higher one needs to be judged."""
        self._bar = max(self._bar, floor)
        higher = (ends.converged & (ends.values > self._bar + SAME_MAXIMUM)).nonzero()[0]
        if len(higher) > self._turned_down:  # an end stays where it is, so one of these is new
            sound = (row for row in self.distinct(ends, higher) if self.is_admissible(ends, row))
            self._bar = next((ends.values[row] for row in sound), self._bar)
            self._turned_down = int((ends.values[higher] > self._bar + SAME_MAXIMUM).sum())
        return self._bar

    def is_admissible(self, ends: Ends, row: int) -> bool:
        return not (self._flawed[row] or self.judged(ends, row).flaw)

    def judged(self, ends: Ends, row: int) -> LocalMaximum:
        if row not in self._judged:
            state = ends.values[row], ends.converged[row], ends.curvatures[row]
            self._judged[row] = judge(self._transform, self._params[row], *state)
        return self._judged[row]


def judge(
    transform: ParameterTransform,
    params: Array,
    value: float,
    converged: bool,
    curvature: Array | None,
    known: Likelihood | None = None,
) -> LocalMaximum:
    filter_, law, flaw = transform.filter, transform.filter.at["Errors"], ""
    ordered = transform.space.ordered(params[law])
    if not (
        np.abs(ordered - params[law])
        <= 1e-9 * np.abs(params[law]) + 1e-15 * transform.variance**0.5
    ).all():
        if transform.is_fixed[law].any():
            flaw = "the variances are not in decreasing order, given the fixed parameters"
        else:
            params, curvature = params.copy(), None
            params[law] = ordered
    with np.errstate(all="ignore"):
        likelihood = (
            known if known is not None and known.params is params else Likelihood(filter_, params)
        )
        flaw, lyapunov = admissibility.flaw(transform, likelihood) or flaw, likelihood.lyapunov
    return LocalMaximum(params, float(value), bool(converged), curvature, flaw, lyapunov)
