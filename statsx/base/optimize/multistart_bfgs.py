"""BFGS from many starts at once, so that each call of a kernel can fill its vector lanes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from statsx._ext import bfgs
from statsx._typing import Array, BoolArray, IntArray

_REVIEW_EVERY = 6  # rounds
_MOST_AT_ONCE = 2**31 - 1  # the kernel counts rounds in a C int
_SAME_PLACE = 0.1  # in every coordinate
_PATIENCE = 12  # reviews over which the present pace of a start is extrapolated


@dataclass(frozen=True, eq=False)
class Ends:
    """Where each start ended."""

    free: Array
    values: Array  # -inf for a start at which the objective is not finite
    curvatures: Array  # the estimates of the inverse of minus the Hessian
    converged: BoolArray
    leaders: IntArray  # for a start that joined another's path, that one; otherwise itself
    gradients: Array

    def one_step_on(self, rows: Any) -> Array:
        """From starts that converged, a last step is safe without a look at where it lands."""
        return self.free[rows] + (self.curvatures[rows] @ self.gradients[rows, :, None])[..., 0]


def numbered(starts: Array, curvatures: Array) -> tuple[Array, Array]:
    """With a last coordinate that never moves, and tells the objective whose point it has."""
    return np.c_[starts, np.arange(len(starts))], np.pad(curvatures, [(0, 0), (0, 1), (0, 1)])


def multistart_bfgs(
    objective: Callable[[Array], tuple[Array, Array]],
    starts: Array,
    curvatures: Array,
    rounds: int,
    tolerance: float,
    review: Callable[[Ends, Array], BoolArray] | None = None,
) -> Ends:
    """Maximise from each row of `starts`, until its decrement g' C g is below `tolerance`.

    A round tries one point for every start that is still moving. A start whose point fails
    Armijo's test shortens its step, while the others go on. Starts that meet a higher one stop.
    So do those that `review` marks, given the ends so far and the value each may yet reach.
    """
    with np.errstate(all="ignore"):  # a trial point may overflow; it then simply fails
        x, curvatures = np.array(starts, order="C"), np.array(curvatures, order="C")
        values, gradients = objective(x)
        is_sound = np.isfinite(values + gradients.sum(axis=1))
        values = np.where(is_sound, values, -np.inf)
        gradients = np.ascontiguousarray(np.where(is_sound[:, None], gradients, 0))
        lengths, decrements, own = 1.0 * is_sound, np.empty(len(x)), np.arange(len(x))
        leaders, state = own.copy(), (x, values, gradients, curvatures, lengths, decrements)
        while True:
            wanted = min(_REVIEW_EVERY if len(x) > 1 else _MOST_AT_ONCE, rounds)
            reviewed = values.copy()
            taken = bfgs.climb(objective, *state, tolerance, wanted)
            converged, rounds = (
                is_sound & (decrements < tolerance + 1e-14 * np.abs(values)),
                rounds - taken,
            )
            ends, is_live = (
                Ends(x, values, curvatures, converged, leaders, gradients),
                ~converged & (lengths > 0),
            )
            if taken < wanted or not rounds:
                return ends
            bfgs.merge(x, values, leaders, is_live.nonzero()[0], _SAME_PLACE)
            lengths[leaders != own] = 0
            if review is not None:
                reach = values + _PATIENCE * np.maximum(
                    values - reviewed, np.minimum(decrements, 1)
                )
                lengths[review(ends, np.where(is_live & (lengths > 0), reach, -np.inf))] = 0
