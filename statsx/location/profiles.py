"""The likelihood round a fit: its maxima with one parameter held, and admissible draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from statsx._typing import Array, IntArray
from statsx.base.jacobian import with_jacobian
from statsx.base.optimize.multistart_bfgs import multistart_bfgs, numbered
from statsx.location import admissibility
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.objective import BatchObjective
from statsx.location.transforms import ParameterTransform


def _is_valid(filter_: Filter, params: Array) -> bool:
    try:
        filter_.check(params)
    except ValueError:
        return False
    return all(params[filter_.at[p.name]] >= 0 for p in filter_.layout.parameters if p.is_rate)


def typical_sizes(filter_: Filter) -> Array:
    """Those of the search's start; where that is zero, the size of the data's changes."""
    sizes = np.abs(ParameterTransform(filter_, {}).neutral)
    return np.where(sizes > 0, sizes, np.sqrt(filter_.pilot.variance))


def constrained(
    best: Likelihood, fixed: Mapping[str, float], which: IntArray, starts: Array
) -> tuple[Array, Array]:
    """The maximum from each row of `starts`, with the parameter `which` held where it is there."""
    filter_ = replace(best.filter, resets=best.path.resets)
    transform, rows = ParameterTransform(filter_, fixed), np.arange(len(which))
    held = np.tile(transform.fixed, (len(which), 1))
    held[rows, which] = starts[rows, which]
    valid = np.array([_is_valid(filter_, start) for start in starts])
    values, found = np.full(len(which), -np.inf), starts.copy()
    if not valid.any():
        return values, found
    with np.errstate(all="ignore"):
        free, held = transform.untransform_params(starts[valid]), held[valid]
        slopes = with_jacobian(partial(transform.transform_params, fixed=held[:, None]), free)[1]
        sizes, axes = np.linalg.eigh(
            np.nan_to_num(slopes.transpose(0, 2, 1) @ best.hessian @ slopes)
        )
        curvatures = axes / np.maximum(np.abs(sizes), 1.0)[:, None] @ axes.transpose(0, 2, 1)
        objective = BatchObjective(transform, held)
        ends = multistart_bfgs(objective, *numbered(free, curvatures), 200, 1e-7)
        values[valid], found[valid] = (
            ends.values,
            transform.transform_params(ends.free[:, :-1], held),
        )
    return values, found


def admissible_near(best: Likelihood, moves: Array) -> Iterator[Array]:
    """The parameters after each move that leaves them admissible.

    The law's move is made in its coordinates, where its estimates are nearer to normal.
    """
    filter_, space = best.filter, best.filter.space
    transform, law = ParameterTransform(filter_, {}), filter_.at["Errors"]
    free = space.untransform_params(best.law)
    centre, slopes = with_jacobian(space.transform_params, free)
    units = np.abs(slopes).max(axis=1) + 1e-300
    steps = np.linalg.lstsq(slopes / units[:, None], (moves[:, law] / units).T, rcond=None)[0].T
    points = best.params + moves
    with np.errstate(all="ignore"):
        points[:, law] = best.law + (space.transform_params(free + steps) - centre) * (
            moves[:, law] != 0
        )
        is_flawed = bool(admissibility.flaw(transform, best))
    for params in points:
        with np.errstate(all="ignore"):
            is_kept = _is_valid(filter_, params) and (
                is_flawed or not admissibility.flaw(transform, Likelihood(filter_, params))
            )
        if is_kept:
            yield params
