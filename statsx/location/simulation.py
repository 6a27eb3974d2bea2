"""Paths of the model, for simulations and forecasts.

Given the errors, the states follow linear recursions, and they do not depend on the regressors.
"""

import numpy as np

from statsx._checks import check_integer, check_size
from statsx._ext import recursions
from statsx._typing import Array, BoolArray
from statsx.forecast.forecasts import Forecast
from statsx.forecast.shifted import shifted
from statsx.formula import Scenario
from statsx.location.filter import Filter, Path


def _draws(
    filter_: Filter,
    params: Array,
    shape: tuple[int, int],
    rng: np.random.Generator,
    past: Path | None = None,
) -> tuple[Array, Array, Array]:
    """Locations, scales and errors (periods, paths), from the first state or the end of `past`.

    After `past`, the steps are given their exact mean of zero across the paths.
    """
    layout, law, count = filter_.layout, filter_.law(params), len(filter_.layout.states)
    check_size("the simulation", *shape, 5 + 2 * (count + len(law)))
    matrix = filter_.matrix(params)
    first = matrix[:, -1] if past is None else np.r_[past.states[-1], past.log_scale[-1]]
    z = filter_.dist.sample(law, shape, rng)
    scores, scales = filter_.dist.score(z, law), np.broadcast_to(1.0, shape)
    if layout.dynamic:
        own = matrix[-1:, count : count + 1], np.zeros(1), matrix[-1:, -2], first[-1:], np.ones(1)
        scales = np.exp(recursions.driven_paths(*own, z * scores - 1, None))
    errors, steps = (scales * z, scales * scores) if layout.dynamic else (z, scores)
    resets = _resets(filter_, params, z, past) if filter_.breaks else None
    means = 0.0 if past is None else steps.mean(axis=1, keepdims=True)
    steps = (steps if resets is None else steps * ~resets) - means
    jumps = None if resets is None else errors * resets
    locations = recursions.driven_paths(
        matrix[:count, :count], matrix[:count, -4], matrix[:count, -3], first[:count],
        layout.loadings, steps, jumps,
    )  # fmt: skip
    locations += filter_.origin(params)
    return locations, scales, errors


def _resets(filter_: Filter, params: Array, z: Array, past: Path | None) -> BoolArray:
    """Where a run of large errors resets the level. A run may have begun in the `past`."""
    count = filter_.breaks
    before = np.r_[np.zeros(count), [] if past is None else past.z[filter_.observed]][1 - count :]
    errors = np.vstack([np.tile(before[:, None], z.shape[1]), z])
    signs = np.sign(errors) * (np.abs(errors) > filter_.large_error(params))
    return np.abs(sum(signs[lag : lag + len(z)] for lag in range(count))) == count


def _means(scenario: Scenario, beta: Array, locations: Array, errors: Array) -> Array:
    """The conditional means (targets, paths), with lags of the responses fed back."""
    if not len(beta):
        return locations
    rest = (locations + errors).T[..., None]
    sums = scenario.regression(beta[:, None], lambda wave, sums: sums + rest[:, wave], len(rest))
    return locations + sums[..., 0].T


def on_own_rows(
    scenario: Scenario, filter_: Filter, params: Array, count: int, rng: np.random.Generator
) -> Array:
    """Responses (rows, paths). The level also moves in the periods between the rows."""
    rows = scenario.timeline.age
    locations, _, errors = (x[rows] for x in _draws(filter_, params, (len(filter_.y), count), rng))
    return _means(scenario, filter_.beta(params), locations, errors) + errors


def new_paths(
    filter_: Filter, params: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    locations, _, errors = _draws(filter_, params, shape, rng)
    return locations + errors + filter_.beta(params) @ filter_.first_x


def forecast(
    scenario: Scenario,
    filter_: Filter,
    params: Array,
    path: Path,
    n_paths: int,
    rng: np.random.Generator,
) -> Forecast:
    """The law one period after the last observation is exact; later ones mix over paths."""
    ahead = scenario.timeline.periods - scenario.sample.timeline.periods[-1]
    if ahead[-1] == 1:
        known = filter_.origin(params) + path.location[-1], np.exp(path.log_scale[-1]), 0.0
        locations, scales, errors = np.array(known)[:, None, None]
    else:
        shape = ahead[-1], check_integer("n_paths", n_paths, 2)
        rows = slice(None) if len(ahead) == ahead[-1] else ahead - 1
        locations, scales, errors = (x[rows] for x in _draws(filter_, params, shape, rng, path))
        if filter_.exog_names:  # only lags of the response feed on the errors
            errors -= errors.mean(axis=1, keepdims=True)
    means = _means(scenario, filter_.beta(params), locations, errors)
    law, is_constant = filter_.law(params), ahead[-1] > 1 and not filter_.layout.dynamic
    of_error = filter_.dist.predictive_law(law, np.zeros(1), np.ones(1)) if is_constant else None
    laws = []
    for steps, mean, scale in zip(ahead.tolist(), means, scales, strict=True):
        used = slice(1 if steps == 1 else None)
        quick = shifted(of_error, mean) if of_error is not None and steps > 1 else None
        laws.append(quick or filter_.dist.predictive_law(law, mean[used], scale[used]))
    return Forecast(scenario, laws)
