"""Paths of the model, for simulations and forecasts.

Given the errors, the states follow linear recursions, and they do not depend on the regressors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_integer, check_size
from statsx._ext import score_filter
from statsx._typing import Array, Labelled
from statsx.forecast.forecasts import Forecast
from statsx.formula import Sample, Scenario, future
from statsx.location.filter import Parts, Path, System


def _autoregression(first: float, phi: float, inputs: Array) -> Array:
    """x[0] = first and x[t + 1] = phi x[t] + inputs[t], with a column for each path."""
    matrices = np.full((len(inputs), 1, 1), phi)
    return score_filter.linear_recursion(
        matrices, inputs[:, None], np.full((1, inputs.shape[1]), first)
    )[:, 0]


def _states(
    system: System,
    p: Parts,
    first: tuple[float, float],
    shape: tuple[int, int],
    rng: np.random.Generator,
    centred: bool = False,
) -> tuple[Array, Array, Array]:
    """Levels, scales and errors (periods, paths), from the first level and log scale.

    `centred` gives the level's steps their exact mean of zero across the paths.
    """
    check_size("the simulation", *shape, 5 + 4 * (system.dist._components or 1))
    z = system.dist.sample(p.law, shape, rng)
    scores, scales = system.dist.score(z, p.law), np.ones(shape)
    if system.dynamic:
        scales = np.exp(_autoregression(first[1], p.scale_phi, p.scale_alpha * (z * scores - 1)))
    steps = p.alpha * scales * scores
    if centred:
        steps -= steps.mean(axis=1, keepdims=True)
    return p.origin + _autoregression(first[0], p.phi, p.omega + steps), scales, scales * z


def _responses(
    scenario: Scenario, beta: Array, levels: Array, errors: Array
) -> tuple[Array, Array]:
    """The conditional means and the responses (targets, paths), with lags of these fed back."""
    if not any(scenario.design.lagged_responses):
        means = levels + (scenario.exog @ beta)[:, None]
        return means, means + errors
    means, endog = levels.copy(), scenario.paths(levels.shape[1])
    for (target,) in scenario.waves:
        means[target] += scenario.exog_at([target], endog)[:, 0] @ beta
        endog[:, scenario.targets[target], 0] = means[target] + errors[target]
    return means, means + errors


def on_own_rows(
    scenario: Scenario, system: System, params: Array, count: int, rng: np.random.Generator
) -> Array:
    """Responses (rows, paths). The level also moves in the periods between the rows."""
    p, rows = system.parts(params), scenario.timeline.age
    levels, _, errors = _states(system, p, (p.first_level, 0.0), (len(system.y), count), rng)
    return _responses(scenario, p.beta, levels[rows], errors[rows])[1]


def simulate(
    sample: Sample,
    system: System,
    params: Array,
    nobs: int | None,
    repetitions: int | None,
    rng: np.random.Generator,
) -> Labelled:
    count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
    name = sample.endog_names[0] if repetitions is None else None
    paths: Any = 0 if repetitions is None else slice(None)
    if nobs is None:
        return sample.label(
            on_own_rows(future.resimulation(sample), system, params, count, rng)[:, paths], name
        )
    if system.exog_names:
        raise ValueError("the regressors exist only for the sample's own rows; leave nobs out")
    p = system.parts(params)
    levels, _, errors = _states(
        system, p, (p.first_level, 0.0), (check_integer("nobs", nobs, 1), count), rng
    )
    draws = (levels + errors)[:, paths]
    if not sample.is_pandas:
        return draws
    return pd.Series(draws, name=name) if repetitions is None else pd.DataFrame(draws)


def forecast(
    scenario: Scenario,
    system: System,
    params: Array,
    path: Path,
    n_paths: int,
    rng: np.random.Generator,
) -> Forecast:
    """The law one period after the last observation is exact; later ones mix over paths."""
    p, ahead = (
        system.parts(params),
        scenario.timeline.periods - scenario.sample.timeline.periods[-1],
    )
    count = check_integer("n_paths", n_paths, 2) if ahead[-1] > 1 else 1
    first = path.level[-1], path.log_scale[-1]
    if count == 1:
        levels, scales, errors = np.array([p.origin + first[0], np.exp(first[1]), 0.0])[
            :, None, None
        ]
    else:
        levels, scales, errors = (
            each[ahead - 1] for each in _states(system, p, first, (ahead[-1], count), rng, True)
        )
        errors -= errors.mean(axis=1, keepdims=True)
    means, _ = _responses(scenario, p.beta, levels, errors)
    paths = [slice(1 if steps == 1 else None) for steps in ahead]
    laws = [
        system.dist._predictive(p.law, m[used], s[used])
        for m, s, used in zip(means, scales, paths, strict=True)
    ]
    return Forecast(scenario, laws)
