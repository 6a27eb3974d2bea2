"""The base of all three results classes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import check_choice, check_flag, check_integer
from statsx._tables import Tables
from statsx._typing import Array, IntArray, Labelled, Seed
from statsx._warnings import warn
from statsx.base import ahead, saving, state
from statsx.base.bootstrap import Bootstrap, bootstrap
from statsx.base.estimate import Estimate
from statsx.base.inference import Inference
from statsx.base.summary import Pairs, Report
from statsx.base.uncertainty import normal_draws, profile_limits
from statsx.forecast.accuracy import DieboldMariano, backtest_and_test
from statsx.forecast.backtesting import backtest
from statsx.forecast.forecasts import BinaryForecast, Forecast
from statsx.forecast.record import Backtest
from statsx.forecast.vectors import VectorForecast
from statsx.formula import Sample, Scenario, future, newdata

R = TypeVar("R", bound="Results")
_PARAMETER_DRAWS = 50


class Results(Inference):
    """A model and an Estimate. Everything else is worked out when it is first asked for.

    So a subclass has no constructor, and keeps what is costly in `functools.cached_property`.
    """

    # Cached properties that outlive remove_data(); they must hold plain values.
    _kept: ClassVar[tuple[str, ...]] = ("nobs",)
    _paths_a_draw: ClassVar[int] = 100  # of the parameters, in a forecast
    _frozen: dict[str, Any] | None = None

    @cached_property
    def nobs(self) -> int:
        """The number of terms in the estimation criterion."""
        return int(self.model.nobs)

    @property
    def df_resid(self) -> int:
        """`nobs` less the number of estimated parameters."""
        return self.nobs - self.df_model

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """Whether the search converged, where statsmodels keeps it."""
        return {"converged": self.converged}

    # ---- What a family supplies

    def _report(self) -> Report:
        """The family's part of the summary."""
        raise NotImplementedError

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        """The forecast of consecutive periods after the sample; NaN where a regressor is."""
        raise NotImplementedError

    def _sums(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        """As `_forecast`, for the sum of the steps up to each."""
        raise ValueError(
            "cumulative=True is for continuous and count series; add up the paths of "
            "simulate(steps, anchor='end', repetitions=...)"
        )

    def _paths(self, scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
        """Responses (paths, targets, responses) that go on from the sample."""
        raise NotImplementedError

    def _scenario(self, steps: int, exog: Any) -> Scenario:
        return future.forecasting(self.model.sample, steps, exog)

    def _resamples(self, rngs: Sequence[np.random.Generator]) -> Iterable[Sample]:
        """For each generator, a sample like the model's, drawn at the estimates from it alone."""
        scenario = future.resimulation(self.model.sample)
        return (
            scenario.to_sample(self.model._draw(self.estimate.params, None, 1, rng)) for rng in rngs
        )

    def _carried(self) -> Estimate:
        """The estimate as it applies to other data, without the details of this sample's fit."""
        return replace(self._estimate, fitted=False, details={})

    # ---- Summary

    @cached_property
    def _full_report(self) -> Report:
        return self._report().completed(self.model.sample, self._estimate, self.nobs)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> Tables:
        """The fit as tables, with ``as_text()``, ``as_html()``, ``as_latex()`` and ``as_csv()``.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.
        title, yname : str, optional
            Replace the heading, and the name of the response.
        xname : sequence of str, optional
            A name for each parameter.

        Returns
        -------
        Tables
            With ``as_text()``, ``as_html()``, ``as_latex()`` and ``as_csv()``.
        """
        if xname is not None and (isinstance(xname, str) or len(xname) != self.model.k_params):
            raise ValueError(f"xname must list a name for each of {self.model.k_params} parameters")
        return self._full_report.renamed(yname, () if xname is None else xname).tables(
            alpha, title, self._df
        )

    # ---- Forecasts

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        index: Any = None,
        n_paths: int | None = None,
        rng: Seed = 0,
        parameter_uncertainty: bool = False,
        cumulative: bool = False,
    ) -> Forecast | VectorForecast | BinaryForecast:
        """The predictive law of the `steps` periods after the last row (of each group).

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        exog : DataFrame or array_like, optional
            The future regressors, one row a step. For a formula model it is a frame of the
            original columns, with the group in a panel. What lags give need not be in it.
        index : array_like, optional
            A label for each step, in place of its time. The results are then pandas objects.
        n_paths : int, optional
            For the steps that are simulated: by default 5,000 paths, or 2,000 for a probit.
        rng : int or Generator
            The source of those paths. The default makes forecasts repeatable.
        parameter_uncertainty : bool
            Mix over the estimates' sampling law, by about 50 draws from their normal
            approximation, less those that are not admissible. By default the estimates are taken
            as the truth, which makes the intervals of a short series too narrow.
        cumulative : bool
            Row k is the law of the sum of the first k steps, such as a quarter's sales or a ten-day
            return. From the second row on it is simulated.

        Returns
        -------
        Forecast or VectorForecast or BinaryForecast
            For one series, for several, and for a probit.
        """
        ahead.check_paths(steps, n_paths, "n_paths")
        scenario = self._scenario(steps, exog)
        ahead.check_reachable(scenario)
        make = type(self)._sums if check_flag("cumulative", cumulative) else type(self)._forecast
        rng = np.random.default_rng(rng)
        if check_flag("parameter_uncertainty", parameter_uncertainty):
            forecast = self._mixed_forecast(make, scenario, rng, n_paths)
        else:
            forecast = make(self, scenario, rng, n_paths)
        return forecast if index is None else forecast.relabelled(index)

    def _plausible(self, count: int, rng: np.random.Generator) -> Iterator[Estimate]:
        """Those of `count` draws from the estimates' sampling law that are valid."""
        for move in normal_draws(self.estimate.covariance, count, rng):
            with suppress(ValueError):
                yield self.model.filter(self.estimate.params + move).estimate

    def _mixed_forecast(
        self,
        make: Callable[..., Any],
        scenario: Scenario,
        rng: np.random.Generator,
        n_paths: int | None,
    ) -> Any:
        draws = list(self._plausible(_PARAMETER_DRAWS, rng))
        if len(draws) < _PARAMETER_DRAWS // 2:
            draws += islice(self._plausible(20 * _PARAMETER_DRAWS, rng), _PARAMETER_DRAWS // 2)
        if len(draws) < 2:
            raise ValueError("too few draws from the estimates' sampling law are admissible")
        paths = self._paths_a_draw
        if n_paths is not None:
            paths = max(check_integer("n_paths", n_paths, 2) // len(draws), paths)
        forecasts = [make(self.model.results_at(each), scenario, rng, paths) for each in draws]
        return forecasts[0].mixed(forecasts)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        index: Any = None,
        n_paths: int | None = None,
        rng: Seed = 0,
        parameter_uncertainty: bool = False,
        cumulative: bool = False,
    ) -> Labelled:
        """The predictive means of `get_forecast`.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        exog : DataFrame or array_like, optional
            The future regressors, one row a step.
        index : array_like, optional
            A label for each step, in place of its time.
        n_paths : int, optional
            The number of paths, for the steps that are simulated.
        rng : int or Generator
            The source of those paths.
        parameter_uncertainty : bool
            Mix over the estimates' sampling law.
        cumulative : bool
            Give the mean of the sum of the steps up to each.

        Returns
        -------
        Series or DataFrame or ndarray
            The mean at each step; for a probit, each outcome's probability.
        """
        return self.get_forecast(
            steps,
            exog,
            index=index,
            n_paths=n_paths,
            rng=rng,
            parameter_uncertainty=parameter_uncertainty,
            cumulative=cumulative,
        ).predicted_mean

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
        """Draw the response at the estimates: as the model's `simulate` does, or from the end.

        Parameters
        ----------
        nobs : int, optional
            The length of the path. By default the draws are for the sample's own rows.
        anchor : {"start", "end"}, optional
            "end" gives paths that go on from the sample, labelled as a forecast is.
        exog : DataFrame or array_like, optional
            With ``anchor="end"``, the future regressors, as in `get_forecast`.
        steps : int, optional
            Another name for `nobs`.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        repetitions : int, optional
            Draw this many paths, one a column.

        Returns
        -------
        Series or DataFrame or ndarray
            The draws, with a row for each period.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsmodels.datasets import nile
        >>> res = sx.ScoreDrivenLocation.from_formula(
        ...     "volume ~ 1", nile.load().data, dist=sx.NormalMixture(1), time="year").fit()
        >>> paths = res.simulate(3, anchor="end", repetitions=1000, rng=0)
        >>> paths.index.tolist(), paths.shape
        ([1971, 1972, 1973], (3, 1000))
        """
        nobs = ahead.length_of(nobs, steps)
        if ahead.starts_at_the_end(anchor, nobs, exog):
            return self._continued(nobs, exog, repetitions, rng)
        return self.model.simulate(self.estimate.params, nobs, rng=rng, repetitions=repetitions)

    def _continued(self, steps: Any, exog: Any, repetitions: int | None, rng: Seed) -> Labelled:
        ahead.check_paths(steps, repetitions, "repetitions")
        scenario = self._scenario(steps, exog)
        ahead.check_reachable(scenario)
        paths = self._paths(scenario, repetitions or 1, np.random.default_rng(rng))
        labels = scenario.timeline.labels
        return self.model.sample.label_draws(paths, repetitions is not None, labels)

    def backtest(self, start: Any, **options: Any) -> Backtest:
        """Out-of-sample forecasts from `start` on.

        Each window is fitted as these results were. Their estimates, which saw the whole sample,
        play no part.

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
        """Backtest this model and `other` from `start`, and test for equal accuracy.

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

    # ---- Other data

    def apply(
        self: R,
        data: Any,
        exog: Any = None,
        *,
        refit: bool = False,
        groups: Any = None,
        time: Any = None,
    ) -> R:
        """Results on other data, coded with the training levels and transforms.

        In a weighted model, new rows without the column of weights count once, with a warning.

        Parameters
        ----------
        data : DataFrame or array_like
            A frame for a formula model, else the new endog.
        exog : array_like, optional
            The new regressors of an array model.
        refit : bool
            Estimate again. By default the parameters and their covariance are kept.
        groups, time : array_like, optional
            For an array model; a formula model finds them under their names.

        Returns
        -------
        Results
            New ones, of the same class.
        """
        return self._on(newdata.applied(self.model.sample, data, exog, groups, time), refit)

    def append(
        self: R,
        data: Any,
        exog: Any = None,
        *,
        refit: bool = False,
        groups: Any = None,
        time: Any = None,
    ) -> R:
        """Results on the sample with later rows added.

        Parameters
        ----------
        data : DataFrame or array_like
            The later rows: a frame for a formula model, else their endog.
        exog : array_like, optional
            Their regressors, for an array model.
        refit : bool
            Estimate again. By default the parameters and their covariance are kept.
        groups : array_like, optional
            Their groups, for an array model.
        time : array_like, optional
            Their times, for an array model.

        Returns
        -------
        Results
            New ones, of the same class.
        """
        return self._on(newdata.appended(self.model.sample, data, exog, groups, time), refit)

    def predict(self, data: Any = None, exog: Any = None, *, time: Any = None) -> Labelled:
        """One-step predictions: `fittedvalues`, here or on other data given as in `apply`.

        They need the responses before each row; `get_forecast` goes beyond the data.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            A frame for a formula model, else the new endog. By default the sample.
        exog : array_like, optional
            The new regressors of an array model.
        time : array_like, optional
            The times of an array model's new rows.

        Returns
        -------
        Series or DataFrame or ndarray
            The predictive mean of each row.
        """
        if data is None and exog is not None:
            raise ValueError("predict() needs the response too; for future periods use forecast()")
        return (self if data is None else self.apply(data, exog, time=time)).fittedvalues

    def _on(self, sample: Sample, refit: bool) -> Any:
        model, estimate = self.model.clone(sample), self._estimate
        if not refit:
            return model.results_at(self._carried())
        if estimate.cov is None:
            return model.fit(**estimate.settings, use_t=self.use_t)
        if lost := [key for key in estimate.cov_kwds["given"] if key not in estimate.cov_kwds]:
            raise ValueError(
                f"cov_kwds[{lost[0]!r}] was an array for the old rows; name a column instead"
            )
        cov_kwds = {key: estimate.cov_kwds[key] for key in estimate.cov_kwds["given"]}
        return model.fit(
            **estimate.settings, cov_type=estimate.cov_type, cov_kwds=cov_kwds, use_t=self.use_t
        )

    def bootstrap(
        self, reps: int = 500, *, kind: str = "parametric", rng: Seed = None, n_jobs: int = 1
    ) -> Bootstrap:
        """The estimates on `reps` other samples, each fitted afresh.

        Parameters
        ----------
        reps : int
            The number of samples.
        kind : {"parametric", "cluster"}
            Draw the responses from the fit, with the regressors, groups and gaps as observed; or
            draw whole groups of a panel with replacement, which does not assume the model.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        n_jobs : int
            Worker processes. No result depends on it.

        Returns
        -------
        Bootstrap
            The replications, with their covariance and percentile intervals.
        """
        by_cluster = check_choice("kind", kind, ("parametric", "cluster")) == "cluster"
        if by_cluster and len(self.model.sample.timeline.starts) < 2:
            raise ValueError("kind='cluster' resamples groups, so it needs a panel with several")
        estimate = pd.Series(self.estimate.params, self.model.param_names)
        return replace(
            bootstrap(partial(self._replicate, by_cluster), estimate, reps, rng, n_jobs), kind=kind
        )

    def _replicate(
        self, by_cluster: bool, seeds: Sequence[np.random.SeedSequence]
    ) -> list[Array | str]:
        """For each seed, the estimates on another sample, or why there are none."""
        outcomes: list[Array | str] = []
        rngs, settings = [np.random.default_rng(seed) for seed in seeds], self.estimate.settings
        own = self.model.sample
        groups = np.unique(np.searchsorted(own.table.timeline.starts, own.rows, "right") - 1)
        samples = (
            (own.of_groups(rng.choice(groups, len(groups))) for rng in rngs)
            if by_cluster
            else self._resamples(rngs)
        )
        for sample, rng in zip(samples, rngs, strict=True):
            if isinstance(settings.get("rng"), int):
                # An estimator's own simulation noise is part of its variance.
                settings = settings | {"rng": int(rng.integers(2**32))}
            try:
                # No warm start: the fitted parameters are the truth of this simulation.
                found = self.model.clone(sample).refit(settings)
                outcomes.append(found.estimate.params if found.converged else "no convergence")
            except (ValueError, ArithmeticError) as error:
                outcomes.append(str(error))
        return outcomes

    # ---- Saving

    def remove_data(self) -> None:
        """Drop the data and all that has its length. The estimates and summary() remain."""
        frozen, estimate, model = self._freeze(), self._estimate, self.model
        if estimate.cov is not None:  # one that is deferred needs the data
            estimate = replace(estimate, cov=estimate.covariance)
        model = model._without_data(model.labels, _options=model._options)
        self.__dict__.clear()
        Inference.__init__(self, model, estimate)
        self.__dict__.update(frozen, _frozen=frozen)

    def _freeze(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_full_report", *self._kept)}

    def save(self, fname: saving.File, remove_data: bool = False) -> None:
        """Write the results to a path or binary file, for `statsx.load`.

        The results are read back before anything is written, so a saved file always opens.

        Parameters
        ----------
        fname : path or binary file
            The file, by name or already open.
        remove_data : bool
            Leave the data out of the file; these results keep theirs.
        """
        results = self
        if remove_data and self._frozen is None:
            results = type(self)(self.model, self._estimate)
            results.remove_data()
        saving.write(state.of_results(results), fname)

    @classmethod
    def load(cls, fname: saving.File) -> "Results":
        """The same as `statsx.load`.

        Parameters
        ----------
        fname : path or binary file
            The file, by name or already open.

        Returns
        -------
        Results
            Those that were saved.
        """
        return load(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        return state.restore_results, (state.of_results(self),)


class LikelihoodResults(Results):
    """Results with a likelihood, full or composite."""

    _kept: ClassVar[tuple[str, ...]] = ("nobs", "llf", "_penalty")

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates."""
        return float(self.model.loglike(self.estimate.params))

    @cached_property
    def _penalty(self) -> float:
        """The number of parameters in the criteria; a composite likelihood has an effective one."""
        return self.df_model

    def _constrained(self, which: IntArray, starts: Array) -> tuple[Array, Array]:
        """The likelihood's maxima from `starts`, each with one parameter held where it starts."""
        raise NotImplementedError

    @property
    def _profiled(self) -> tuple[Array, Array]:
        """All that the likelihood is maximised in, and its covariance."""
        return self.estimate.params, self.estimate.covariance

    @property
    def _typical_sizes(self) -> Array:
        """Of the profiled parameters, in the data's units."""
        return np.full(len(self._profiled[0]), 0.01)

    def _profile_limits(self, alpha: float) -> Array:
        if not self.estimate.fitted:
            raise ValueError("profile intervals need parameters that were estimated on this sample")
        (params, cov), free = self._profiled, np.flatnonzero(self.estimate.errors != 0)
        limits, reach = np.tile(self.estimate.params[:, None], 2), -special.ndtri(alpha / 2)
        if len(free):
            limits[free] = profile_limits(
                self._constrained, params, cov, self._typical_sizes, self.llf, free, reach
            )
        if self.cov_type.casefold() != "nonrobust":
            warn(
                f"profile intervals assume the model, and ignore cov_type={self.cov_type!r}",
                ValueWarning,
            )
        return limits

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 llf + 2 k."""
        return -2 * self.llf + 2 * self._penalty

    @property
    def bic(self) -> float:
        """Schwarz's criterion, -2 llf + k log(nobs)."""
        return -2 * self.llf + float(np.log(self.nobs)) * self._penalty

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, -2 llf + 2 k log(log(nobs))."""
        return -2 * self.llf + 2 * float(np.log(np.log(self.nobs))) * self._penalty

    def _criteria(self, prefix: str = "") -> Pairs:
        """The summary's rows for the likelihood and the criteria."""
        values = {"Log-Likelihood": self.llf, "AIC": self.aic, "BIC": self.bic, "HQIC": self.hqic}
        return [(prefix + name, f"{value:.3f}") for name, value in values.items()]


def load(fname: saving.File) -> Results:
    """Open results that ``results.save()`` wrote, with this or any earlier release.

    A saved formula runs as Python code when it meets new data, and your own functions and
    classes are stored as pickles. Open only files from a source that you trust.

    Parameters
    ----------
    fname : path or binary file
        The file, by name or already open.

    Returns
    -------
    results
        If your own process or distribution cannot be restored, they have their estimates, tests
        and summary, and all else raises an error that says how to get it back.

    Examples
    --------
    >>> import io
    >>> import statsx as sx
    >>> from statsmodels.datasets import nile
    >>> res = sx.ScoreDrivenLocation(nile.load().data["volume"], dist=sx.NormalMixture(1)).fit()
    >>> file = io.BytesIO()
    >>> res.save(file)
    >>> sx.load(file).params.equals(res.params)
    True
    """
    return saving.read(fname)
