"""Paths of the model, for simulations and forecasts.

Given the errors, the states follow linear recursions, and they do not depend on the regressors.
"""

from collections.abc import Callable

import numpy as np

from statsx._checks import check_integer, check_size
from statsx._ext import recursions
from statsx._typing import Array, BoolArray, IntArray
from statsx.forecast.forecasts import Forecast
from statsx.forecast.laws import Law
from statsx.forecast.shifted import shifted
from statsx.forecast.sums import KnownMoments, earlier_sums, laws_of_sums
from statsx.formula import Scenario
from statsx.location.filter import Filter, Path


def _draws(
    filter_: Filter,
    params: Array,
    shape: tuple[int, int],
    rng: np.random.Generator,
    past: Path | None = None,
    centred: bool = False,
) -> tuple[Array, Array, Array]:
    """Locations, scales and errors (periods, paths), from the first state or the end of `past`.

    If `centred`, the steps are given their exact mean of zero across the paths.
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
    means = steps.mean(axis=1, keepdims=True) if centred else 0.0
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


def _ahead(
    scenario: Scenario,
    filter_: Filter,
    params: Array,
    path: Path,
    count: int,
    rng: np.random.Generator,
    centred: bool = False,
) -> tuple[Array, Array, Array]:
    """Locations, scales and errors (targets, paths) after the sample."""
    ahead = _periods_ahead(scenario)
    rows = slice(None) if len(ahead) == ahead[-1] else ahead - 1
    draws = _draws(filter_, params, (ahead[-1], count), rng, path, centred)
    locations, scales, errors = (each[rows] for each in draws)
    return locations, scales, errors


def _periods_ahead(scenario: Scenario) -> IntArray:
    return scenario.timeline.periods - scenario.sample.timeline.periods[-1]


def continued(
    scenario: Scenario,
    filter_: Filter,
    params: Array,
    path: Path,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Responses (targets, paths) that go on from the end of `path`."""
    locations, _, errors = _ahead(scenario, filter_, params, path, count, rng)
    return _means(scenario, filter_.beta(params), locations, errors) + errors


def _mixture(filter_: Filter, params: Array) -> Callable[[Array, Array], Law]:
    """The law of a response, from its mean and its scale on each path."""
    dist, law = filter_.dist, filter_.law(params)
    of_error = None if filter_.layout.dynamic else dist.predictive_law(law, np.zeros(1), np.ones(1))

    def over_paths(means: Array, scales: Array) -> Law:
        quick = shifted(of_error, means) if of_error is not None and len(means) > 1 else None
        return quick or dist.predictive_law(law, means, scales)

    return over_paths


def forecast(
    scenario: Scenario,
    filter_: Filter,
    params: Array,
    path: Path,
    n_paths: int,
    rng: np.random.Generator,
) -> Forecast:
    """The law one period after the last observation is exact; later ones mix over paths."""
    ahead = _periods_ahead(scenario)
    if ahead[-1] == 1:
        known = filter_.origin(params) + path.location[-1], np.exp(path.log_scale[-1]), 0.0
        location, scale, error = np.array(known)[:, None, None]
        mean = _means(scenario, filter_.beta(params), location, error)
        law = filter_.dist.predictive_law(filter_.law(params), mean[0], scale[0])
        return Forecast(scenario, [law])
    n_paths = check_integer("n_paths", n_paths, 2)
    locations, scales, errors = _ahead(scenario, filter_, params, path, n_paths, rng, centred=True)
    beta, mixture = filter_.beta(params), _mixture(filter_, params)

    def laws_with(errors: Array) -> list[Law]:
        means = _means(scenario, beta, locations, errors)
        used = [slice(1 if steps == 1 else None) for steps in ahead.tolist()]
        return [mixture(means[i, paths], scales[i, paths]) for i, paths in enumerate(used)]

    if not any(scenario.design.lagged_responses):  # only those lags feed on the errors
        return Forecast(scenario, laws_with(errors))
    laws = laws_with(errors - errors.mean(axis=1, keepdims=True))
    if np.isinf(filter_.dist.error_variance(filter_.law(params))):
        # A few huge draws then decide the errors' mean, and centring would move all the others.
        pairs = zip(laws_with(errors), laws, strict=True)
        laws = [KnownMoments(plain, centred.mean, 0.0) for plain, centred in pairs]
    return Forecast(scenario, laws)


def cumulative_forecast(
    scenario: Scenario,
    filter_: Filter,
    params: Array,
    path: Path,
    n_paths: int,
    rng: np.random.Generator,
) -> Forecast:
    """The laws of the sums of the first steps."""
    laws = forecast(scenario, filter_, params, path, n_paths, rng).laws
    locations, scales, errors = _ahead(scenario, filter_, params, path, n_paths, rng)
    means = _means(scenario, filter_.beta(params), locations, errors)
    paths = means + errors
    means = means + earlier_sums(paths)
    mixture = _mixture(filter_, params)
    sums = laws_of_sums(laws, paths, lambda step: mixture(means[step], scales[step]))
    return Forecast(scenario, sums, cumulative=True)
