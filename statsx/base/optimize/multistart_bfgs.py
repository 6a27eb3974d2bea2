"""BFGS from many starts at once, so that each call of a kernel can fill its vector lanes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsx._typing import Array, BoolArray, IntArray

_MAX_STEP = 1.0
_REVIEW_EVERY = 6  # rounds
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
        x, curvatures = starts.copy(), curvatures.copy()
        values, gradients = objective(x)
        is_sound = np.isfinite(values + gradients.sum(axis=1))
        values, gradients = (
            np.where(is_sound, values, -np.inf),
            np.where(is_sound[:, None], gradients, 0),
        )
        lengths, converged = 1.0 * is_sound, np.zeros(len(x), bool)
        leaders, reviewed = np.arange(len(x)), values.copy()
        for done in range(rounds + 1):
            directions = np.einsum("bij,bj->bi", curvatures, gradients)
            decrements = np.einsum("bi,bi->b", directions, gradients)
            converged = is_sound & (decrements < tolerance + 1e-14 * np.abs(values))
            if len(x) > 1 and done and done % _REVIEW_EVERY == 0:
                _merge(x, values, leaders, np.flatnonzero(~converged & (lengths > 0)))
                lengths[leaders != np.arange(len(x))] = 0
                if review is not None:
                    reach = values + _PATIENCE * np.maximum(
                        values - reviewed, np.minimum(decrements, 1)
                    )
                    so_far = Ends(x, values, curvatures, converged, leaders)
                    lengths[
                        review(so_far, np.where(converged | (lengths == 0), -np.inf, reach))
                    ] = 0
                reviewed = values.copy()
            live = np.flatnonzero(~converged & (lengths > 1e-8))
            if done == rounds or not len(live):
                break
            sizes = lengths[live] * np.minimum(1, _MAX_STEP / np.abs(directions[live]).max(axis=1))
            steps, promised = sizes[:, None] * directions[live], sizes * decrements[live]
            trial, slopes = objective(x[live] + steps)
            gained = np.where(np.isfinite(slopes.sum(axis=1)), trial - values[live], np.nan)
            passed = (gained >= 1e-4 * promised - 1e-14 * np.abs(trial)) & np.isfinite(trial)
            # The top of the parabola through the two values, kept within bounds.
            shorter = np.fmin(np.fmax(promised / (2 * (promised - gained)), 0.1), 0.5)
            lengths[live] = np.where(passed, 1.0, lengths[live] * shorter)
            moved = live[passed]
            curvatures[moved] = _bfgs_update(
                curvatures[moved], steps[passed], gradients[moved] - slopes[passed]
            )
            x[moved] += steps[passed]
            values[moved], gradients[moved] = trial[passed], slopes[passed]
    return Ends(x, values, curvatures, converged, leaders)


def _merge(x: Array, values: Array, leaders: IntArray, live: IntArray) -> None:
    """Hand each live start, and its followers, to the highest start in the same place."""
    heads = np.flatnonzero(leaders == np.arange(len(x)))
    is_near = np.abs(x[live, None] - x[heads]).max(axis=2) < _SAME_PLACE
    handed = np.arange(len(x))
    handed[live] = heads[np.where(is_near, values[heads], -np.inf).argmax(axis=1)]
    for _ in range(len(x).bit_length()):
        handed = handed[handed]
    leaders[:] = handed[leaders]


def _bfgs_update(curvatures: Array, steps: Array, changes: Array) -> Array:
    """Of all inverses at once. Where a step showed no concavity, steps grow instead."""
    products = np.einsum("bi,bi->b", steps, changes)[:, None]
    mapped = np.einsum("bij,bj->bi", curvatures, changes)
    factor = 1 + np.einsum("bi,bi->b", mapped, changes)[:, None] / products
    half = (steps / products)[:, :, None] * (factor * steps / 2 - mapped)[:, None, :]
    updated = curvatures + half + half.transpose(0, 2, 1)
    return np.where(products[:, :, None] > 0, updated, 1.5 * curvatures)
