"""The response along simulated and forecast paths: the process plus the regression mean."""

import numpy as np

from statsx._checks import check_integer, check_size
from statsx._typing import Array
from statsx.forecast.forecasts import Forecast
from statsx.forecast.laws import NormalLaw
from statsx.formula import Scenario, future
from statsx.mmd.estimation.estimator import MMDEstimator
from statsx.mmd.prediction.filters import ProcessFilter
from statsx.mmd.processes.simulator import stationary_paths


def _means_along(scenario: Scenario, coefficients: Array, errors: Array) -> Array:
    """The regression mean (paths or 1, targets, series), where each path has these errors."""
    return scenario.regression(
        coefficients, lambda wave, means: means + errors[:, wave], len(errors)
    )


def draw(
    estimator: MMDEstimator, params: Array, nobs: int | None, count: int, rng: np.random.Generator
) -> Array:
    """Responses (paths, rows, series), for the sample's own rows or for `nobs` new ones."""
    sample, coefficients = estimator.sample, estimator.coefficients(params)
    if nobs is None:
        errors = estimator.errors_on_rows(params, count, rng)
        return errors + _means_along(future.resimulation(sample), coefficients, errors)
    errors = stationary_paths(estimator.process, params[estimator.own], nobs, count, rng)
    return errors.transpose(1, 0, 2) + sample.exog[:1] @ coefficients


def filter_and_errors(estimator: MMDEstimator, params: Array) -> tuple[ProcessFilter, Array]:
    """The filter, and the regression's residual in each period of the span, or NaN in a gap."""
    found, age = estimator.process.make_filter(params[estimator.own]), estimator.sample.timeline.age
    if found is None:
        raise NotImplementedError(
            f"{type(estimator.process).__name__} can be simulated but has no filter, so it has no "
            "predictive laws; simulate() draws from its stationary law"
        )
    estimator.check_data()
    series = np.full(age[-1] + 1, np.nan)
    series[age] = estimator.setup(params).series[:, 0]
    return found, series


def forecast(
    estimator: MMDEstimator,
    params: Array,
    scenario: Scenario,
    n_paths: int,
    rng: np.random.Generator,
) -> Forecast:
    steps = scenario.timeline.periods - estimator.sample.timeline.periods[-1] - 1
    check_size("the forecast", 4, int(steps[-1]) + 1, check_integer("n_paths", n_paths, 2))
    predictor, series = filter_and_errors(estimator, params)
    outlook = predictor.ahead(series, int(steps[-1]) + 1, n_paths, rng)
    draws = (outlook.means if outlook.draws is None else outlook.draws)[steps].T[:, :, None]
    shifts = _means_along(scenario, estimator.coefficients(params), draws)[:, :, 0].T
    laws = [
        NormalLaw(np.nan, np.nan) if np.isnan(shift).any() else outlook.law(step, shift)
        for step, shift in zip(steps, shifts, strict=True)
    ]
    return Forecast(scenario, laws)
