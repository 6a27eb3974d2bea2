"""The response along simulated and forecast paths: the process plus the regression mean."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from statsx._checks import check_integer, check_size
from statsx._typing import Array, Labelled
from statsx.forecast.forecasts import Forecast
from statsx.forecast.laws import NormalLaw
from statsx.formula import Scenario, future
from statsx.mmd.criterion.simulation import stationary_paths
from statsx.mmd.prediction.filters import Filter

if TYPE_CHECKING:
    from statsx.mmd.model import MinimumMMD


def errors_on_rows(model: MinimumMMD, params: Array, count: int, rng: np.random.Generator) -> Array:
    """Paths of the process (paths, rows, series). It runs on through the sample's gaps."""
    age = model._sample.timeline.age
    paths = stationary_paths(model.process, params, int(age[-1]) + 1, count, rng)
    return paths[age].transpose(1, 0, 2)


def _means_along(
    model: MinimumMMD, params: Array, scenario: Scenario, errors: Array | None
) -> Array:
    """The regression mean (paths, targets, series), where each path has these errors."""
    if not any(scenario.design.lagged_responses):
        return model._regression(params, scenario.exog)[None]
    assert errors is not None
    endog, means = scenario.paths(len(errors)), np.empty_like(errors)
    for wave in scenario.waves:
        means[:, wave] = model._regression(params, scenario.exog_at(wave, endog))
        endog[:, scenario.targets[wave]] = means[:, wave] + errors[:, wave]
    return means


def responses(
    model: MinimumMMD, params: Array, scenario: Scenario, count: int, rng: np.random.Generator
) -> Array:
    """Draws (paths, rows, series) for the sample's own rows."""
    errors = errors_on_rows(model, params[model._k_mean :], count, rng)
    return errors + _means_along(model, params, scenario, errors)


def simulate(
    model: MinimumMMD,
    params: Array,
    nobs: int | None,
    repetitions: int | None,
    rng: np.random.Generator,
) -> Labelled:
    sample = model._sample
    count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
    if nobs is None:
        draws, index = (
            responses(model, params, future.resimulation(sample), count, rng),
            sample.index,
        )
    elif np.ptp(sample.exog, axis=0).any():
        raise ValueError(
            "the mean has regressors, which nobs does not give; leave nobs out, and build the "
            "model on the rows that you want to simulate"
        )
    else:
        errors = stationary_paths(model.process, params[model._k_mean :], nobs, count, rng)
        draws = errors.transpose(1, 0, 2) + model._regression(params, sample.exog[:1])
        index = pd.RangeIndex(nobs)
    values, names = draws.transpose(1, 2, 0), sample.endog_names
    values = values[..., 0] if repetitions is None else values
    values = values[:, 0] if len(names) == 1 else values
    if not sample.is_pandas:
        return sample.label(values) if nobs is None else values
    if values.ndim == 1:
        return pd.Series(values, index, name=names[0])
    columns = pd.MultiIndex.from_product([names, range(count)]) if values.ndim == 3 else None
    return pd.DataFrame(
        values.reshape(len(index), -1), index, names if repetitions is None else columns
    )


def filter_of(model: MinimumMMD, params: Array) -> Filter:
    found = model.process._filter(params[model._k_mean :])
    if found is None:
        raise NotImplementedError(
            f"{type(model.process).__name__} can be simulated but has no filter, so it has no "
            "predictive laws; simulate() draws from its stationary law"
        )
    model.process._check_data(model.endog)
    return found


def errors_by_period(model: MinimumMMD, params: Array) -> Array:
    """The residuals of the regression for each period of the span, with NaN in the gaps."""
    age = model._sample.timeline.age
    series = np.full(age[-1] + 1, np.nan)
    series[age] = (model._sample.endog - model._regression(params))[:, 0]
    return series


def forecast(
    model: MinimumMMD, params: Array, scenario: Scenario, n_paths: int, rng: np.random.Generator
) -> Forecast:
    steps = scenario.timeline.periods - model._sample.timeline.periods[-1] - 1
    check_size("the forecast", 4, int(steps[-1]) + 1, check_integer("n_paths", n_paths, 2))
    series = errors_by_period(model, params)
    outlook = filter_of(model, params).ahead(series, int(steps[-1]) + 1, n_paths, rng)
    draws = None if outlook.draws is None else outlook.draws[steps].T[:, :, None]
    shifts = _means_along(model, params, scenario, draws)[:, :, 0].T
    laws = [
        NormalLaw(np.nan, np.nan) if np.isnan(shift).any() else outlook.law(step, shift)
        for step, shift in zip(steps, shifts, strict=True)
    ]
    return Forecast(scenario, laws)
