"""What a backtest asks of a model, and how statsx's own models answer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from statsx._typing import Array, IntArray
from statsx.forecast.forecasts import Forecast
from statsx.forecast.laws import Law
from statsx.forecast.scores import score_binary, score_law, score_risk, score_vector
from statsx.forecast.vectors import VectorForecast
from statsx.formula import Sample, future
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.terms.expression_tree import Expression, walk
from statsx.formula.time.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates on the periods `first` (None: the very first) to `last`."""

    first: int | None
    last: int
    params: dict[str, float]
    converged: bool
    doubts: tuple[str, ...] = ()
    state: Any = None  # what the forecaster needs to use the estimates again


@dataclass(frozen=True, eq=False)
class Request:
    """The forecasts wanted from one origin."""

    origin: int
    targets: IntArray  # rows of the forecaster's timeline
    steps: int  # from the origin to the furthest target
    quantiles: Sequence[float]
    rng: np.random.Generator
    risk: Sequence[float] = ()


Scored = tuple[IntArray, Mapping[str, Any]]  # the targets that could be forecast, and their columns


class Forecaster(ABC):
    """A model that can be fitted on a window, and forecast from an origin."""

    name: str
    timeline: Timeline  # every row
    first_period: int
    scorable: IntArray  # the rows that have an outcome to score
    starts_warm = False

    @abstractmethod
    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        """Estimate on these periods alone; locally from `start`, if there is one."""

    @abstractmethod
    def forecast(self, fit: Fit, request: Request) -> Scored:
        """Forecast and score, from the data up to the origin, at the estimates of `fit`."""


def score_laws(laws: Sequence[Law], outcomes: Array, request: Request) -> dict[str, list[float]]:
    rows = [
        score_law(law, outcome, request.quantiles, request.rng) | score_risk(law, request.risk)
        for law, outcome in zip(laws, outcomes.tolist(), strict=True)
    ]
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


class OwnForecaster(Forecaster):
    """A statsx model. Each window is read anew, so levels and transforms see no later row."""

    starts_warm = True

    def __init__(self, model: Any, results: Any, n_paths: int | None) -> None:
        self._model, self._n_paths = model, n_paths
        self._settings = {} if results is None else results.estimate.settings
        sample: Sample = model.sample
        specification = sample.design.specification
        for response in specification.responses:
            if any(isinstance(n, Expression) and n.stateful for n, _ in walk(response.node)):
                raise ValueError(
                    f"the response {response.name!r} learns from the data, so each window would "
                    "forecast another quantity; transform the column beforehand"
                )
        warn_of_statistics(sample)
        self.name = type(model).__name__
        self.timeline, self.scorable = sample.table.timeline, sample.rows
        self.first_period = int(self.timeline.periods[sample.subset].min())

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        model = self._model.clone(self._model.sample.between(first, last))
        same_labels = start is not None and list(start.params) == model.param_names
        results = model.refit(
            self._settings, start.state.estimate if start and same_labels else None
        )
        params = dict(zip(model.param_names, results.estimate.params.tolist(), strict=True))
        doubts = tuple(problem.text for problem in results.estimate.problems)
        return Fit(first, last, params, results.converged, doubts, results)

    def forecast(self, fit: Fit, request: Request) -> Scored:
        sample, results = self._model.sample, fit.state
        if request.origin != fit.last:
            window = sample.between(fit.first, request.origin, results.model.sample.design)
            results = results._on(window, refit=False)
        scenario, rows = future.continuation(
            results.model.sample, sample.table, request.origin, request.steps
        )
        is_target = np.zeros(len(sample.table) + 1, bool)  # a row of -1 is a period without one
        is_target[request.targets] = True
        chosen = np.flatnonzero(is_target[rows] & ~scenario.blocked)
        if not len(chosen):
            return chosen, {}
        forecast = results._forecast(scenario, request.rng, self._n_paths)
        outcomes = sample.endog[np.searchsorted(sample.rows, rows[chosen])]
        if isinstance(forecast, Forecast):
            return rows[chosen], score_laws(
                [forecast.laws[i] for i in chosen], outcomes[:, 0], request
            )
        everywhere = np.full((len(rows), outcomes.shape[1]), np.nan)
        everywhere[chosen] = outcomes
        if isinstance(forecast, VectorForecast):
            margins = {
                name: score_laws([laws[i] for i in chosen], column, request)
                for name, laws, column in zip(
                    sample.endog_names, forecast.laws, outcomes.T, strict=True
                )
            }
            return rows[chosen], score_vector(
                margins, np.asarray(forecast.logpdf(everywhere))[chosen]
            )
        log_joint = np.asarray(forecast.logpmf(everywhere))[chosen]
        probabilities = np.asarray(forecast.predicted_mean)[chosen]
        return rows[chosen], score_binary(probabilities, log_joint, outcomes, sample.endog_names)
