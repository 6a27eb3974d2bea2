"""Simulated samples, forecasts, impulse responses and long-run prevalence."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import MAX_PATHS, check_integer, check_size
from statsx._typing import Array, BoolArray, IntArray, Labelled
from statsx.forecast.forecasts import BinaryForecast
from statsx.formula import Sample, Scenario, future
from statsx.probit import bridging, outcomes, quadrature, structure
from statsx.probit.chain import Chain
from statsx.probit.equations import Equations

MAX_ROWS = 2_000
"""Impulse responses and prevalence average over at most this many evenly spaced rows."""

N_PATHS = 2_000
"""The default for a forecast that is simulated."""

_NODES = {1: 24, 2: 9}  # a dimension, in the law of the unit effects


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


def _run(chain: Chain, endog: Array, errors: Array, observed: Any = np.nan) -> Array:
    """Fill the targets of each path in `endog`. One that lacks a regressor stays `observed`."""
    scenario = chain.scenario
    observed = np.broadcast_to(observed, errors.shape[1:])

    def respond(wave: Any, index: Array) -> Array:
        return np.where(np.isnan(index), observed[wave], index + errors[:, wave] > 0)

    index = scenario.regression(
        partial(chain.equations.index_at, params=chain.params), respond, endog
    )
    endog[:, scenario.targets] = respond(slice(None), index)
    return endog


def _new_effects(chain: Chain, count: int, rng: np.random.Generator) -> Array:
    """A draw for each path and group, (paths, targets, outcomes)."""
    equations, groups = chain.equations, chain.scenario.timeline.groups
    if not equations.has_effects:
        return np.zeros(1)
    root = quadrature.effect_loadings(equations, chain.params)
    return (rng.standard_normal((count, groups.max() + 1, equations.size)) @ root.T)[:, groups]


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
    count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1, MAX_PATHS)
    endog, effects = scenario.paths(count), _new_effects(chain, count, rng)
    specification = scenario.design.specification
    keeps_first = any(specification.feeds_back(node.inner) for node in specification.of_units)
    if not keeps_first:
        endog[:] = np.nan
    is_target = np.isin(np.arange(endog.shape[1]), scenario.targets)
    sources = np.array(
        [scenario.source(lag)[scenario.targets] for lag in range(1, chain.depth + 1)]
    )
    has_lags = any(lag for used in scenario.design.lagged_responses for _, lag in used)
    lends = (sources >= 0) & ~is_target[sources] & has_lags
    openers = np.flatnonzero(lends[0] | (lends.any(axis=0) & (sources[0] < 0)))
    if len(openers) and not keeps_first:
        if equations.has_effects:
            shifted = replace(chain, shifts=effects[:, openers].reshape(-1, equations.size))
            histories = shifted.draw_stationary(np.tile(openers, count), 1, rng)
            histories = histories.reshape(count, len(openers), chain.depth, -1)
        else:
            histories = chain.draw_stationary(openers, count, rng)
        for lag, (source, needed) in enumerate(
            zip(sources[:, openers], lends[:, openers], strict=True)
        ):
            endog[:, source[needed]] = histories[:, needed, lag]
    endog = _run(chain, endog, chain.errors((count, len(scenario.targets)), rng) + effects)

    rows = scenario.targets if only_targets else np.argsort(scenario.table.positions)
    index = scenario.table.index[rows]
    return scenario.sample.label_draws(endog[:, rows], repetitions is not None, index)


def resamples(
    sample: Sample, equations: Equations, params: Array, rngs: Sequence[np.random.Generator]
) -> Iterator[Sample]:
    """From the observed first values, and with the same outcomes unobserved."""
    scenario = future.resimulation(sample)
    chain = Chain(scenario, equations, params)
    errors = np.array(
        [chain.errors((len(sample),), rng) + _new_effects(chain, 1, rng)[0] for rng in rngs]
    )
    observed = Scenario(sample, sample.table, np.zeros(len(sample.table), bool)).endog[sample.rows]
    for endog in _run(chain, scenario.paths(len(rngs)), errors, observed):
        draws = endog[scenario.targets]
        unseen = np.isnan(observed)
        for chooser, chosen in structure.selections(sample):  # seen where the draw selects it
            unseen[:, chosen] = (
                draws[:, chooser] != sample.endog[~np.isnan(sample.endog[:, chosen]), chooser][0]
            )
        drawn = scenario.to_sample(np.where(unseen, np.nan, draws))
        lacking = np.isnan(equations.index_at(drawn.exog, params))
        yield replace(drawn, endog=np.where(lacking, np.nan, drawn.endog))


def _over_effects(chain: Chain, which: IntArray, given_rows: bool) -> tuple[Chain, IntArray, Array]:
    """The targets once for each value of their unit's effects, with weights (values, targets)."""
    equations, scenario = chain.equations, chain.scenario
    if not equations.has_effects:
        return chain, which, np.ones((1, len(which)))
    count = _NODES.get(equations.size, 0)
    values, weights = quadrature.effect_law(equations, chain.params, count, False)
    values, weights = np.repeat(values, len(which), axis=1), np.repeat(weights, len(which), axis=1)
    if given_rows:  # a group without a usable row keeps the law of all units
        fitted, groups = (
            scenario.sample.timeline.groups[equations.units],
            scenario.timeline.groups[which],
        )
        known = np.isin(groups, fitted)
        own, shares = quadrature.effect_law(equations, chain.params, count, True)
        units = np.searchsorted(fitted, groups[known])
        values[:, known], weights[:, known] = own[:, units], shares[:, units]
    return (
        replace(chain, shifts=values.reshape(-1, equations.size)),
        np.tile(which, len(values)),
        weights,
    )


def forecast(chain: Chain, n_paths: int, rng: np.random.Generator) -> BinaryForecast:
    scenario, waves = chain.scenario, chain.scenario.waves
    chain, first, shares = _over_effects(chain, waves[0], given_rows=True)
    n_paths = max(check_integer("n_paths", n_paths, 2) // len(shares), 2)
    start = bridging.first_histories(chain, first, n_paths, rng)
    steps, probabilities = [], np.empty((len(scenario.targets), chain.equations.size))
    path = chain.follow([np.tile(wave, len(shares)) for wave in waves], *start, n_paths, rng)
    for wave, (index, weights) in zip(waves, path, strict=True):
        weights = (weights * shares.ravel()).reshape(-1, len(wave))
        steps.append((index.reshape(*weights.shape, *index.shape[2:]), weights))
        probabilities[wave] = chain.prevalence(*steps[-1])
    probabilities[scenario.blocked] = np.nan
    return BinaryForecast(
        scenario, probabilities, partial(_log_joint, waves, steps, chain.corr, scenario.blocked)
    )


def continued(chain: Chain, count: int, rng: np.random.Generator) -> Array:
    """Outcomes (paths, targets, outcomes) that go on from each group's history and effects."""
    scenario, size = chain.scenario, chain.equations.size
    check_size("the simulation", count, len(scenario.targets), size)
    chain, histories = _starting_points(chain, count, rng)
    paths = np.empty((count, len(scenario.targets), size))
    for wave in scenario.waves:
        errors = chain.errors((count, len(wave)), rng)
        histories = chain.stepped(wave, histories, errors)
        paths[:, wave] = histories[:, :, 0]
    paths[:, scenario.blocked] = np.nan
    return paths


def _starting_points(chain: Chain, count: int, rng: np.random.Generator) -> tuple[Chain, Array]:
    """For each path and group, its effects and its last outcomes, drawn given what is known."""
    n_groups = len(chain.scenario.waves[0])
    chain, first, shares = _over_effects(chain, chain.scenario.waves[0], given_rows=True)
    particles = max(N_PATHS // len(shares), 2)
    histories, weights = bridging.first_histories(chain, first, particles, rng)
    histories = np.broadcast_to(histories, (*weights.shape, *histories.shape[2:]))
    chances = (weights * shares.ravel()).reshape(-1, n_groups)
    picks = np.transpose([rng.choice(len(own), count, p=own / own.sum()) for own in chances.T])
    history, effect = np.divmod(picks, len(shares))
    targets = effect * n_groups + np.arange(n_groups)
    shifts = None if chain.shifts is None else chain.shifts[targets]
    return replace(chain, shifts=shifts), histories[history, targets]


def _log_joint(
    waves: Any, steps: list[tuple[Array, Array]], corr: Array, blocked: BoolArray, values: Array
) -> Array:
    logs = np.empty(len(values))
    for wave, (index, weights) in zip(waves, steps, strict=True):
        each = outcomes.joint_logs(index, values[wave], corr, index.ndim == 4)
        logs[wave] = special.logsumexp(each, axis=0, b=weights)
    return np.where(blocked, np.nan, logs)


def _spread_rows(chain: Chain, most: int = MAX_ROWS) -> tuple[Chain, IntArray, Array]:
    """Evenly spaced rows that have all regressors, for each value of the effects, with weights."""
    equations, usable = (
        chain.equations,
        np.flatnonzero(~np.isnan(chain.scenario.sample.exog).any(axis=1)),
    )
    most //= 4 ** min(equations.size - 1, 2) if equations.has_effects else 1
    rows = usable[
        np.unique(np.linspace(0, len(usable) - 1, min(len(usable), most)).round().astype(int))
    ]
    chain, which, shares = _over_effects(chain, rows, given_rows=False)
    shares = equations.weighted(shares, rows).ravel()
    return chain, which, shares / shares.sum()


def impulse_responses(
    chain: Chain, steps: int, n_paths: int, rng: np.random.Generator, most: int = MAX_ROWS
) -> Array:
    """(steps, impulses, responses): the effect of last period's outcome being 1 and not 0.

    The sample's outcomes give each row the rest of its history.
    """
    (chain, rows, shares), size, sample = (
        _spread_rows(chain, most),
        chain.equations.size,
        chain.scenario.sample,
    )
    past = Scenario(sample, sample.table, np.zeros(len(sample.table), bool))
    sources = np.column_stack(
        [past.source(lag)[sample.rows[rows]] for lag in range(1, chain.depth + 1)]
    )
    responses, each = np.zeros((steps, size, size)), max(n_paths // len(rows), 2)
    for impulse, seed in enumerate(rng.integers(2**32, size=size)):
        for value in (0, 1):  # on the same random numbers
            history = np.nan_to_num(past.endog[sources])
            history[:, 0, impulse] = value
            path = chain.follow(
                [rows] * steps,
                history[None],
                np.ones((1, len(rows))),
                each,
                np.random.default_rng(seed),
            )
            responses[:, impulse] += (2 * value - 1) * np.array(
                [shares @ chain.prevalence(*step) for step in path]
            )
    return responses


def impulse_response_errors(
    chain: Chain, steps: int, draws: Iterable[Array], alpha: float
) -> Array:
    """The two ends (2, steps, impulses, responses) of an interval, less the responses themselves.

    The `draws` of the parameters run on fewer rows and paths, so only their distances count.
    """
    own, *others = (
        impulse_responses(replace(chain, params=params), steps, 2000, np.random.default_rng(0), 200)
        for params in (chain.params, *draws)
    )
    return np.quantile(others, (alpha / 2, 1 - alpha / 2), axis=0) - own


def long_run_prevalence(chain: Chain, n_paths: int, rng: np.random.Generator) -> Array:
    chain, rows, shares = _spread_rows(chain)
    histories, weights = chain.stationary(rows, max(n_paths // len(rows), 2), rng)
    return shares @ chain.prevalence(chain.index(rows, histories), weights)
