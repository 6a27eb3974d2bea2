"""The outcome of `ScoreDrivenLocation.select`: a table, the best fit, and averaged forecasts."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsx._checks import check_flag, check_integer
from statsx._typing import Labelled, Seed
from statsx.base import ahead
from statsx.forecast.accuracy import DieboldMariano, backtest_and_test
from statsx.forecast.backtesting import backtest
from statsx.forecast.forecasters import Fit, OwnForecaster
from statsx.forecast.forecasts import Forecast
from statsx.forecast.record import Backtest
from statsx.forecast.sums import laws_of_sums
from statsx.formula import Sample, Scenario, future
from statsx.formula.sample import with_log_response
from statsx.location import candidates
from statsx.location.candidate_futures import CandidateFuture, averaged_laws, averaged_paths
from statsx.location.candidates import Candidate
from statsx.location.distributions import NormalMixture
from statsx.location.seasons import default_season

if TYPE_CHECKING:
    from statsx.location.results import ScoreDrivenLocationResults

_SPIKY = NormalMixture(2, geometric=True)


def select(model: Any, seasonal: Any, logs: bool | None) -> "ModelAverage":
    """From a model with the sample and nothing else."""
    sample: Sample = model.sample
    if any(sample.design.lagged_responses):
        raise ValueError("select() takes no lags of the response; its components stand for them")
    if seasonal is None:
        seasonal = default_season(sample)
    if logs is None:
        logs = not re.search(r"\blog(10|2|1p)?\(", sample.endog_names[0])
    whole = model.clone(
        sample, dist=_SPIKY, drift=True, slope="damped", breaks=candidates.RUN_OF_A_BREAK,
        seasonal=None if np.isscalar(seasonal) and seasonal == 1 else seasonal,
    )  # fmt: skip
    return ModelAverage(whole, check_flag("logs", logs))


class ModelAverage:
    """The outcome of `ScoreDrivenLocation.select`: candidates, and the average of their forecasts.

    The weights follow AICc only loosely: they also favour a drift in the response's own units,
    and normal errors. So the first candidate of `table` need not have the largest.

    Examples
    --------
    >>> import statsx as sx
    >>> from statsmodels.datasets import co2
    >>> monthly = co2.load().data["co2"].resample("MS").mean()["1990":]
    >>> average = sx.ScoreDrivenLocation.select(monthly)
    >>> bool(average.table["seasonal"].iloc[0]), average.forecast(2).round().tolist()
    (True, [372.0, 373.0])
    """

    def __init__(self, model: Any, logs: bool, found: list[Candidate] | None = None) -> None:
        self.model, self._logs, self._filter = model, logs, model._filter
        if found is None:
            model.sample.check_rank()
            found = candidates.fit(self._filter, model.endog_names, logs)
        self._candidates = sorted(found, key=lambda each: each.aicc)
        self._weights = candidates.weights(self._candidates)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The candidates by AICc, with their likelihoods in the response's units, and weights."""
        columns = ("trend", "seasonal", "robust", "logs", "llf", "aicc")
        rows = {each.name: [getattr(each, c) for c in columns] for each in self._candidates}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return table.assign(weight=self._weights).rename_axis("candidate")

    @cached_property
    def best(self) -> "ScoreDrivenLocationResults":
        """The first candidate of `table`, fitted again by plain maximum likelihood.

        If it is in logs, so are its forecasts, until `Forecast.in_original_units`.
        """
        best, sample = self._candidates[0], self.model.sample
        model = self.model.clone(
            with_log_response(sample) if best.logs else sample,
            dist=_SPIKY if best.robust else NormalMixture(1),
            drift=best.trend == "drift",
            slope=best.trend == "damped" and "damped",
            initial="estimate",
            **({} if best.seasonal else {"seasonal": None}),
        )
        fixed = {"slope.phi": candidates.DAMPING} | candidates.SPIKES
        return model.fit(fixed={k: v for k, v in fixed.items() if k in model.param_names})

    def __repr__(self) -> str:
        return str(self.table[["llf", "aicc", "weight"]].round(3))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.model, self._logs, [vars(each) for each in self._candidates])

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        index: Any = None,
        n_paths: int | None = None,
        rng: Seed = 0,
        parameter_uncertainty: bool = True,
        cumulative: bool = False,
    ) -> Forecast:
        """The weighted mixture of the candidates' predictive laws, in the response's units.

        A candidate in logs adds to the mean at most 13% more than its median, which is exact up to
        a standard deviation of 0.5 in the log. Quantiles and densities are always exact.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        exog : DataFrame or array_like, optional
            The future regressors, one row a step.
        index : array_like, optional
            A label for each step, in place of its time.
        n_paths : int, optional
            The paths of a cumulative forecast, by default 5,000. Other laws are in closed form.
        rng : int or Generator
            The source of those paths.
        parameter_uncertainty : bool
            Allow for the error in each candidate's estimates.
        cumulative : bool
            Row k is the law of the sum of the first k steps, such as a quarter's sales or a ten-day
            return. From the second row on it is simulated.

        Returns
        -------
        Forecast
            The law of each step.
        """
        ahead.check_paths(steps, n_paths, "n_paths")
        scenario = future.forecasting(self.model.sample, steps, exog)
        ahead.check_reachable(scenario)
        futures = self._futures(
            scenario, check_flag("parameter_uncertainty", parameter_uncertainty)
        )
        laws = averaged_laws(futures)
        if check_flag("cumulative", cumulative):
            count = check_integer("n_paths", n_paths or ahead.N_PATHS, 2)
            paths = averaged_paths(futures, count, np.random.default_rng(rng))
            laws = laws_of_sums(laws, paths.values, paths.law_of_sum)
        forecast = Forecast(scenario, laws, cumulative)
        return forecast if index is None else forecast.relabelled(index)

    def forecast(self, steps: int = 1, exog: Any = None, **options: Any) -> Labelled:
        """The predictive means of `get_forecast`.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        exog : DataFrame or array_like, optional
            The future regressors, one row a step.
        **options
            The keywords of `get_forecast`.

        Returns
        -------
        Series or ndarray
            The mean at each step.
        """
        return self.get_forecast(steps, exog, **options).predicted_mean

    def simulate(
        self,
        nobs: int | None = None,
        *,
        anchor: str | None = None,
        exog: Any = None,
        steps: int | None = None,
        rng: Seed = None,
        repetitions: int | None = None,
    ) -> Labelled:
        """Paths that go on from the sample, with the laws of `get_forecast`.

        Each path follows one candidate, and has that candidate's error of estimation.

        Parameters
        ----------
        nobs : int
            The number of steps.
        anchor : {"end"}
            An average has paths only from the end of the sample.
        exog : DataFrame or array_like, optional
            The future regressors, one row a step.
        steps : int, optional
            Another name for `nobs`.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        repetitions : int, optional
            Draw this many paths, one a column.

        Returns
        -------
        Series or DataFrame or ndarray
            In the response's units, labelled as a forecast is.
        """
        length: Any = ahead.length_of(nobs, steps)
        if not ahead.starts_at_the_end(anchor, length, exog):
            raise ValueError(
                "an average has paths only from the end of the sample; pass anchor='end', or use "
                "best.simulate()"
            )
        ahead.check_paths(length, repetitions, "repetitions")
        scenario = future.forecasting(self.model.sample, length, exog)
        ahead.check_reachable(scenario)
        futures = self._futures(scenario, uncertain=True)
        values = averaged_paths(futures, repetitions or 1, np.random.default_rng(rng)).values
        labels = scenario.timeline.labels
        return self.model.sample.label_draws(values.T[..., None], repetitions is not None, labels)

    def _futures(self, scenario: Scenario, uncertain: bool) -> list[CandidateFuture]:
        periods = scenario.timeline.periods - self.model.sample.timeline.periods[-1]
        filters: Any = {False: self._filter, True: candidates.in_logs(self._filter)}
        return [
            CandidateFuture.of(filters[each.logs], each, weight, periods, scenario.exog, uncertain)
            for each, weight in zip(self._candidates, self._weights, strict=True)
            if weight
        ]

    def _forecast(self, scenario: Scenario, rng: Any, n_paths: Any) -> Forecast:
        return Forecast(scenario, averaged_laws(self._futures(scenario, uncertain=True)))

    def _on(self, sample: Sample, refit: bool) -> "ModelAverage":
        """On a sample that begins as this one does, with the same estimates unless `refit`."""
        kept = [c for c in self._candidates if not c.logs or sample.endog.min() > 0]
        return ModelAverage(self.model.clone(sample), self._logs, None if refit else kept)

    def make_forecaster(self, n_paths: int | None) -> OwnForecaster:
        """What `statsx.backtest` runs: the whole selection, on each window.

        Parameters
        ----------
        n_paths : int or None
            Passed to each forecast.

        Returns
        -------
        OwnForecaster
            It fits a window and forecasts from it.
        """
        return _AverageForecaster(self)

    def backtest(self, start: Any, **options: Any) -> Backtest:
        """Out-of-sample forecasts from `start` on.

        Parameters
        ----------
        start : int or label
            The first target, as in `statsx.backtest`.
        **options
            Those of `statsx.backtest`.

        Returns
        -------
        Backtest
            The forecasts, the outcomes and the losses.
        """
        return backtest(self, start, **options)

    def diebold_mariano(self, other: Any, start: Any, **options: Any) -> DieboldMariano:
        """Backtest this average and `other` from `start`, and test for equal accuracy.

        Parameters
        ----------
        other : model or results or Backtest
            The rival.
        start : int or label
            The first target, as in `statsx.backtest`.
        **options
            Those of `statsx.backtest` and `statsx.diebold_mariano`.

        Returns
        -------
        DieboldMariano
            Its statistic is positive if the rival loses less.
        """
        return backtest_and_test(self, other, start, options)


def _restore(model: Any, logs: bool, fields: list[dict[str, Any]]) -> ModelAverage:
    """Pickles name this function, so it can never move."""
    return ModelAverage(model, logs, [Candidate(**each) for each in fields])


class _AverageForecaster(OwnForecaster):
    starts_warm = False

    def __init__(self, average: ModelAverage) -> None:
        super().__init__(average.model, None, None)
        self.name, self._average = "ModelAverage", average

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        average = self._average._on(self._average.model.sample.between(first, last), refit=True)
        return Fit(first, last, average.table["weight"].to_dict(), True, (), average)
