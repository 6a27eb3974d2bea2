"""The response along simulated and forecast paths: the process plus the regression mean."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import check_integer, check_size
from statsx._typing import Array, BoolArray, IntArray
from statsx._warnings import warn
from statsx.forecast.forecasts import Forecast
from statsx.forecast.laws import Law, NormalLaw
from statsx.forecast.sums import earlier_sums, laws_of_sums
from statsx.forecast.vectors import VectorForecast
from statsx.formula import Sample, Scenario, future
from statsx.mmd.estimation.estimator import MMDEstimator
from statsx.mmd.prediction.discounting import discounted
from statsx.mmd.prediction.filters import Filtered
from statsx.mmd.prediction.learned import LearnedFilter, LearnedOutlook
from statsx.mmd.prediction.particles import PARTICLES, ParticleFilter
from statsx.mmd.processes.driven import by_period, exog_of, known_regressors
from statsx.mmd.processes.simulator import stationary_paths


def _means_along(scenario: Scenario, coefficients: Array, errors: Array) -> Array:
    """The regression mean (paths or 1, targets, series), where each path has these errors."""
    if not len(coefficients):
        return np.where(scenario.blocked[:, None], np.nan, np.zeros((1, *errors.shape[1:])))
    return scenario.regression(
        coefficients, lambda wave, means: means + errors[:, wave], len(errors)
    )


def _warn_of_partial_rows(sample: Sample) -> None:
    """A row of several series counts only if it has them all, which matters most at the end."""
    later = slice(sample.rows[-1] + 1, None)
    names = sample.design.specification.driven
    present = np.array([sample.table.columns[name].present[later] for name in names])
    if (present.any(axis=0) & ~present.all(axis=0) & sample.subset[later]).any():
        warn(
            "the last rows hold only some of the series, and the forecast does not use them; it "
            "goes on from the last complete row",
            ValueWarning,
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
    return errors.transpose(1, 0, 2) + estimator.design[:1] @ coefficients


def filter_at(estimator: MMDEstimator, params: Array, seed: int) -> Any:
    """The process's own filter, or else one that is learned from its simulations."""
    process, own = estimator.process, params[estimator.own]
    found = process.make_filter(own)
    if found is not None and estimator.sample.endog.shape[1] > 1:
        raise ValueError(f"{process.label}.make_filter serves one series; for several, return None")
    return found or LearnedFilter.train(process, own, np.random.default_rng([seed, 7]))


@dataclass(frozen=True)
class Predictor:
    """A filter, on the sample's residuals from the regression mean."""

    estimator: MMDEstimator
    params: Array
    filter: Any
    seed: int

    @cached_property
    def _series(self) -> Array:
        """A value for each period of the span, or NaN in a gap."""
        self.estimator.check_data()
        data, age = self.estimator.setup(self.params).data, self.estimator.sample.timeline.age
        series = np.full((age[-1] + 1, *data.shape[1:]), np.nan)
        series[age] = data
        return series

    def _run(self, series: Array) -> Filtered:
        exog, rng = exog_of(self.estimator.process), np.random.default_rng([self.seed, 4])
        return self.filter.run(series, rng, *([] if exog is None else [exog]))

    @cached_property
    def resistant(self) -> tuple[Filtered, BoolArray]:
        """The laws when outliers count as missing, and their periods."""
        return discounted(self._run, self._series)

    @cached_property
    def filtered(self) -> Filtered:
        return (
            self.resistant[0] if self.estimator.settings.robust_filter else self._run(self._series)
        )

    def _ahead(
        self, look: Any, scenario: Scenario, count: int, rng: np.random.Generator
    ) -> _Future:
        """What one of the filter's methods gives, with the regression mean along its paths."""
        sample, series, extra = self.estimator.sample, self._series.copy(), []
        steps = scenario.timeline.periods - sample.timeline.periods[-1] - 1
        width = 150 if isinstance(self.filter, LearnedFilter) else 4
        check_size("the forecast", width, int(steps[-1]) + 1, check_integer("n_paths", count, 2))
        _warn_of_partial_rows(sample)
        if self.estimator.settings.robust_filter:
            series[self.resistant[1]] = np.nan
        if self.estimator.settings.process.uses_exog:
            known, ages = known_regressors(sample)
            is_past, is_given = ages < len(series) + steps[0], ~scenario.blocked
            ages = np.r_[ages[is_past], len(series) + steps[is_given]]
            exog = by_period(np.vstack([known[is_past], scenario.exog[is_given]]), ages)
            extra = [np.pad(exog, ((0, len(series) + steps[-1] + 1 - len(exog)), (0, 0)), "edge")]
        outlook = look(series, int(steps[-1]) + 1, count, rng, *extra)
        draws = np.atleast_3d(outlook.means if outlook.draws is None else outlook.draws)
        draws = draws[steps].swapaxes(0, 1)
        shifts = _means_along(scenario, self.estimator.coefficients(self.params), draws)
        return _Future(outlook, steps, shifts, draws + shifts)

    def _along_paths(self, scenario: Scenario, count: int, rng: np.random.Generator) -> _Future:
        """A filter whose `ahead` is in closed form simulates in a method of its own."""
        look = getattr(self.filter, "along_paths", self.filter.ahead)
        found = self._ahead(look, scenario, count, rng)
        if found.outlook.draws is None:
            raise ValueError(
                f"the filter of {self.estimator.process.label} simulates no paths; let its ahead() "
                "give the Outlook its draws, or let make_filter return None"
            )
        return found

    def forecast(
        self, scenario: Scenario, n_paths: int, rng: np.random.Generator
    ) -> Forecast | VectorForecast:
        found = self._ahead(self.filter.ahead, scenario, n_paths, rng)
        return found.forecast(scenario, found.laws(), cumulative=False)

    def cumulative_forecast(
        self, scenario: Scenario, n_paths: int, rng: np.random.Generator
    ) -> Forecast | VectorForecast:
        if hasattr(self.filter, "along_paths"):
            own = self._ahead(self.filter.ahead, scenario, n_paths, rng)
            found = self._along_paths(scenario, n_paths, rng)
        else:
            own = found = self._along_paths(scenario, n_paths, rng)
        earlier = earlier_sums(found.responses.swapaxes(0, 1)).swapaxes(0, 1)
        sums = replace(found, shifts=found.shifts + earlier)
        laws = [
            laws_of_sums(each, found.responses[:, :, i].T, partial(sums.law, i))
            for i, each in enumerate(own.laws())
        ]
        return sums.forecast(scenario, laws, cumulative=True)

    def continued(self, scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
        """Responses (paths, targets, series) that go on from the sample."""
        if not isinstance(self.filter, ParticleFilter):
            return self._along_paths(scenario, max(count, 2), rng).responses[:count]
        # The paths are its particles too, and a few would not know the past.
        responses = self._along_paths(scenario, max(count, PARTICLES), rng).responses
        return responses[rng.permutation(len(responses))[:count]]


@dataclass(frozen=True)
class _Future:
    """A filter's outlook at the `steps` that are targets, and what each path adds to it."""

    outlook: Any
    steps: IntArray
    shifts: Array  # (paths or 1, targets, series)
    responses: Array  # (paths, targets, series); the means, if the outlook has no draws

    def law(self, series: int, target: int) -> Law:
        shift = self.shifts[:, target, series]
        if np.isnan(shift).any():
            return NormalLaw(np.nan, np.nan)
        if series == 0:
            return self.outlook.law(self.steps[target], shift)
        return self.outlook.law(self.steps[target], shift, series)

    def laws(self) -> list[list[Law]]:
        _, targets, series = self.shifts.shape
        return [[self.law(i, target) for target in range(targets)] for i in range(series)]

    def forecast(
        self, scenario: Scenario, laws: list[list[Law]], cumulative: bool
    ) -> Forecast | VectorForecast:
        if len(laws) == 1:
            return Forecast(scenario, laws[0], cumulative)
        log_joint = partial(_log_joint, self.outlook, self.steps, self.shifts)
        return VectorForecast(scenario, laws, log_joint, cumulative)


def _log_joint(outlook: LearnedOutlook, steps: Any, shifts: Array, outcomes: Array) -> Array:
    errors = (outcomes - shifts).swapaxes(0, 1)
    return np.array([
        np.nan if np.isnan(each).any() else outlook.log_joint(step, each)
        for step, each in zip(steps, errors, strict=True)
    ])  # fmt: skip
