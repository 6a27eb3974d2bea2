"""Simulated samples, forecasts, impulse responses and long-run prevalence."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import check_integer
from statsx._typing import Array, BoolArray, Labelled
from statsx.forecast.forecasts import BinaryForecast
from statsx.formula import Sample, Scenario, future
from statsx.probit.chain import Chain, prevalence
from statsx.probit.equations import Equations
from statsx.probit.orthants import orthants

MAX_ROWS = 2_000
"""Impulse responses and prevalence average over at most this many evenly spaced rows."""


def scenario_for(
    sample: Sample, nobs: int | None, n_groups: int | None, data: Any, groups: Any, time: Any
) -> Scenario:
    if nobs is not None and data is None:
        return future.blank_paths(sample, nobs, n_groups)
    if nobs is not None or n_groups is not None:
        raise ValueError("give either nobs (with n_groups for a panel) or data")
    return (
        future.resimulation(sample)
        if data is None
        else future.simulation(sample, data, groups, time)
    )


def _run(chain: Chain, endog: Array, errors: Array) -> Array:
    """Fill the targets of each path in `endog`, wave by wave."""
    scenario = chain.scenario

    def respond(wave: Any, index: Array) -> Array:
        return np.where(np.isnan(index), np.nan, index + errors[:, wave] > 0)

    coefficients = chain.equations.coefficients(scenario.exog.shape[1], chain.params)
    index = scenario.regression(coefficients, respond, endog)
    endog[:, scenario.targets] = respond(slice(None), index)
    return endog


def simulate(
    scenario: Scenario,
    equations: Equations,
    params: Array,
    only_targets: bool,
    repetitions: int | None,
    rng: np.random.Generator,
) -> Labelled:
    """A row that is neither drawn nor lends a lag, as with a missing regressor, is NaN."""
    chain = Chain(scenario, equations, params)
    if np.linalg.eigvalsh(equations.corr(params))[0] <= 0:
        raise ValueError("the correlations do not form a positive-definite matrix")
    count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
    endog = np.full_like(scenario.paths(count), np.nan)
    is_target = np.isin(np.arange(endog.shape[1]), scenario.targets)
    sources = np.array(
        [scenario.source(lag)[scenario.targets] for lag in range(1, chain.depth + 1)]
    )
    lends = (sources >= 0) & ~is_target[sources]
    if len(openers := np.flatnonzero(lends[0] | (lends.any(axis=0) & (sources[0] < 0)))):
        histories = chain.draw_stationary(openers, count, rng)
        for lag, (source, needed) in enumerate(
            zip(sources[:, openers], lends[:, openers], strict=True)
        ):
            endog[:, source[needed]] = histories[:, needed, lag]
    endog = _run(chain, endog, chain.errors((count, len(scenario.targets)), rng))

    rows = scenario.targets if only_targets else np.argsort(scenario.table.positions)
    index = scenario.table.index[rows]
    return scenario.sample.label_draws(endog[:, rows], repetitions is not None, index)


def resamples(
    sample: Sample, equations: Equations, params: Array, rngs: Sequence[np.random.Generator]
) -> Iterator[Sample]:
    """From the observed first values, and with the same outcomes unobserved."""
    scenario = future.resimulation(sample)
    chain = Chain(scenario, equations, params)
    errors = np.array([chain.errors((len(sample),), rng) for rng in rngs])
    for endog in _run(chain, scenario.paths(len(rngs)), errors):
        yield scenario.to_sample(np.where(np.isnan(sample.endog), np.nan, endog[scenario.targets]))


def forecast(chain: Chain, n_paths: int, rng: np.random.Generator) -> BinaryForecast:
    scenario, waves = chain.scenario, chain.scenario.waves
    steps = list(
        chain.follow(waves, chain.history(waves[0]), check_integer("n_paths", n_paths, 2), rng)
    )
    probabilities = np.empty((len(scenario.targets), chain.equations.size))
    for wave, step in zip(waves, steps, strict=True):
        probabilities[wave] = prevalence(*step)
    probabilities[scenario.blocked] = np.nan
    return BinaryForecast(
        scenario, probabilities, partial(_log_joint, waves, steps, chain.corr, scenario.blocked)
    )


def _log_joint(
    waves: Any, steps: list[tuple[Array, Array]], corr: Array, blocked: BoolArray, outcomes: Array
) -> Array:
    logs = np.empty(len(outcomes))
    for wave, (index, weights) in zip(waves, steps, strict=True):
        signs = np.broadcast_to(np.nan_to_num(2 * outcomes[wave] - 1), index.shape)
        each = orthants(index.reshape(-1, len(corr)), signs.reshape(-1, len(corr)), corr).logs
        logs[wave] = special.logsumexp(each.reshape(index.shape[:2]), axis=0, b=weights)
    return np.where(blocked, np.nan, logs)


def _spread_rows(chain: Chain) -> Any:
    count = len(chain.scenario.targets)
    return np.unique(np.linspace(0, count - 1, min(count, MAX_ROWS)).round().astype(int))


def impulse_responses(
    chain: Chain, observed: Array, steps: int, n_paths: int, rng: np.random.Generator
) -> Array:
    """(steps, impulses, responses): the effect of last period's outcome being 1 and not 0.

    `observed` holds the sample's outcomes, which give each row the rest of its history.
    """
    rows, size = _spread_rows(chain), chain.equations.size
    endog = chain.scenario.endog.copy()
    endog[chain.scenario.targets] = observed
    sources = np.column_stack(
        [
            chain.scenario.source(lag)[chain.scenario.targets[rows]]
            for lag in range(1, chain.depth + 1)
        ]
    )
    responses, each = np.zeros((steps, size, size)), max(n_paths // len(rows), 2)
    for impulse, seed in enumerate(rng.integers(2**32, size=size)):
        for value in (0, 1):  # on the same random numbers
            history = np.nan_to_num(endog[sources])
            history[:, 0, impulse] = value
            path = chain.follow([rows] * steps, history, each, np.random.default_rng(seed))
            responses[:, impulse] += (2 * value - 1) * np.array(
                [prevalence(*step).mean(axis=0) for step in path]
            )
    return responses


def long_run_prevalence(chain: Chain, n_paths: int, rng: np.random.Generator) -> Array:
    rows = _spread_rows(chain)
    histories, weights = chain.stationary(rows, max(n_paths // len(rows), 2), rng)
    return prevalence(chain.index(rows, histories), weights).mean(axis=0)
