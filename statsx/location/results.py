"""A fitted location model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from statsx._checks import check_flag, check_integer, check_probability
from statsx._typing import Array, IntArray, Labelled
from statsx.base.ahead import N_PATHS
from statsx.base.estimate import Estimate
from statsx.base.results import LikelihoodResults
from statsx.base.summary import Report, delta_method_errors
from statsx.base.uncertainty import normal_draws
from statsx.formula import Sample, Scenario
from statsx.location import (
    breaks,
    decomposition,
    invertibility,
    plots,
    profiles,
    report,
    search,
    simulation,
)
from statsx.location.filter import Filter, Path
from statsx.location.likelihood import Likelihood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from statsx.location.model import ScoreDrivenLocation


class ScoreDrivenLocationResults(LikelihoodResults):
    """A fitted `ScoreDrivenLocation`.

    Examples
    --------
    >>> import statsx as sx
    >>> from statsmodels.datasets import nile
    >>> res = sx.ScoreDrivenLocation.from_formula(
    ...     "volume ~ 1", nile.load().data, dist=sx.NormalMixture(1), time="year").fit()
    >>> res.get_forecast(2).predicted_mean.round().to_dict()
    {1971: 805.0, 1972: 805.0}
    """

    model: ScoreDrivenLocation

    @property
    def _filter(self) -> Filter:
        return self.model._filter

    @cached_property
    def _likelihood(self) -> Likelihood:
        if (states := self.estimate.details.get("initial")) is None:
            return search.at_best_start(self._filter, self.estimate.params)
        return Likelihood(self._filter, np.r_[self.estimate.params, states])

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates."""
        return float(self._likelihood.terms.sum())

    @property
    def df_model(self) -> int:
        """The number of parameters and starting states that were estimated."""
        n_free = self.estimate.n_free
        if n_free is None and "_filter" in vars(self.model):
            return len(self._filter.names)
        return self.model.k_params if n_free is None else n_free

    @property
    def initial_states(self) -> dict[str, Any]:
        """The first level and slope, and the seasonal effects of the first cycle.

        It is in the form that the model's ``initial=`` takes.
        """
        filter_, first = self._filter, self._likelihood.path.states[0]
        states: dict[str, Any] = {"level": float(self._level[0])}
        if "slope" in filter_.layout.states:
            states["slope"] = float(first[filter_.layout.states.index("slope")])
        for each, own in filter_.layout.owned:
            if each.period:
                cycle = np.arange(np.ceil(each.period))
                states[getattr(each, "name", each.title.lower())] = each.waves(cycle) @ first[own]
        return states

    def _on(self, sample: Sample, refit: bool) -> Any:
        """Data that begin as these do keep their starting states. A lost series is reported."""
        results, own = super()._on(sample, refit), self.model.sample
        if refit:
            return results
        estimate, count = results.estimate, min(len(own), len(sample))
        details = {k: v for k, v in self.estimate.details.items() if k == "joint_cov"}
        if self._filter.estimated_states and np.array_equal(
            sample.endog[:count], own.endog[:count]
        ):
            details["initial"] = self._likelihood.params[self.model.k_params :]
        results = results.model.results_at(replace(estimate, details=details))
        lost = breaks.problems(results._likelihood, sample)
        for problem in set(lost) - set(estimate.problems):
            problem.warn()
        others = (problem for problem in estimate.problems if problem.kind != "break")
        results._estimate = replace(results.estimate, problems=(*others, *lost))
        return results

    @property
    def n_starts(self) -> int:
        """The starts of the search; 0 at given parameters."""
        return self.estimate.details.get("starts", 0)

    @property
    def n_agreeing(self) -> int:
        """The starts that reached this maximum."""
        return self.estimate.details.get("agreeing", 0)

    @property
    def implied_params(self) -> pd.DataFrame:
        """The last mean and weight of a mixture, or else the gain, with delta-method errors."""
        section = report.implied(self._filter, self.estimate)
        return pd.DataFrame({"coef": section.values, "std err": section.errors}, section.names)

    # ---- The filter

    @cached_property
    def _spanned(self) -> tuple[IntArray, IntArray]:
        """The table's rows from the first used one to the last, and their periods in the filter."""
        sample = self.model.sample
        rows = np.arange(sample.rows[0], sample.rows[-1] + 1)
        return rows, sample.table.timeline.periods[rows] - sample.timeline.periods[0]

    def _through_gaps(self, by_period: Array, name: str) -> Labelled:
        rows, periods = self._spanned
        return self.model.sample.label(by_period[periods], name, rows=rows)

    @property
    def _level(self) -> Array:
        return self._likelihood.path.states[:, 0] + self._filter.origin(self.estimate.params)

    @property
    def level(self) -> Labelled:
        """The filtered level of each row given the rows before it, also where y is missing."""
        return self._through_gaps(self._level, "level")

    @property
    def conditional_scale(self) -> Labelled:
        """The factor on each row's error: 1 unless the scale is dynamic."""
        return self._through_gaps(self._likelihood.scale, "conditional_scale")

    def level_bands(self, alpha: float = 0.05) -> pd.DataFrame:
        """The level, with delta-method bands for the uncertainty of the parameters.

        They are no prediction intervals: given the parameters, the level is known.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            The level and its limits in each period.
        """
        rows, periods = self._spanned
        level, jacobian = self._level[periods], self._likelihood.dstates[periods, 0]
        jacobian[:, self._filter.at["Regression"]] -= self._filter.first_x  # the origin moves too
        errors = delta_method_errors(jacobian, self._joint_cov)
        reach = -special.ndtri(check_probability("alpha", alpha) / 2) * errors
        columns = {
            "level": level,
            "level_se": errors,
            "lower": level - reach,
            "upper": level + reach,
        }
        bands = np.column_stack(list(columns.values()))
        return pd.DataFrame(
            self.model.sample.label(bands, list(columns), rows=rows), columns=list(columns)
        )

    @cached_property
    def _errors_by_row(self) -> Array:
        return (self._likelihood.z * self._likelihood.scale)[self._filter.observed]

    @property
    def fittedvalues(self) -> Labelled:
        """The one-step predictions: the level plus the regression."""
        return self.model.sample.label(self.model.endog - self._errors_by_row, "fitted")

    @property
    def resid(self) -> Labelled:
        """The prediction errors. The first is zero if it starts the filter."""
        return self.model.sample.label(self._errors_by_row.copy(), "resid")

    # ---- Components

    def components(self, smoothed: bool = False, *, by_period: bool = False) -> pd.DataFrame:
        """The series as a sum of its parts, also in the rows where it is missing.

        Parameters
        ----------
        smoothed : bool
            Use all rows, by a Kalman smoother that discounts outliers. By default each row has
            the components given the rows before it, and `irregular` is its prediction error.
        by_period : bool
            Give each of several seasonals a column, such as ``seasonal.7``, in place of their sum.

        Returns
        -------
        DataFrame
            `level`; `slope`, `seasonal`, `transient` and `regression` where the model has them;
            and `irregular`. All but the slope add up to the response.
        """
        filter_, params, (rows, periods) = self._filter, self._likelihood.params, self._spanned
        states = self._states(smoothed)
        columns = decomposition.by_component(filter_, params, states, by_period)
        if filter_.exog_names:
            regression = (filter_.x + filter_.first_x) @ filter_.beta(params)
            columns["regression"] = np.where(filter_.observed, regression, np.nan)
        location = states @ filter_.layout.loadings
        columns["irregular"] = filter_.y - filter_.x @ filter_.beta(params) - location
        values = np.column_stack(list(columns.values()))[periods]
        return pd.DataFrame(
            self.model.sample.label(values, list(columns), rows=rows), columns=list(columns)
        )

    def _states(self, smoothed: bool) -> Array:
        return (
            self._smoothed
            if check_flag("smoothed", smoothed)
            else self._likelihood.path.states[:-1]
        )

    @cached_property
    def _smoothed(self) -> Array:
        return decomposition.smoothed_states(self._likelihood)

    def seasonally_adjusted(self, smoothed: bool = True) -> Labelled:
        """The response less its seasonal `components`; outliers stay in it.

        Parameters
        ----------
        smoothed : bool
            Take the seasonal given all rows, and not given the earlier ones.

        Returns
        -------
        Series or ndarray
            In the response's units.
        """
        filter_ = self._filter
        if not any(each.period for each in filter_.components):
            raise ValueError("the model has no seasonal; give it one, as in seasonal=12")
        parts = decomposition.by_component(
            filter_, self._likelihood.params, self._states(smoothed), False
        )
        return self._through_gaps(filter_.y + filter_.first_y - parts["seasonal"], "adjusted")

    def outliers(self, threshold: float = 0.25) -> pd.DataFrame:
        """The rows that the filter discounts, with their weights.

        A weight is the row's score over what a normal law with the same core would give it.

        Parameters
        ----------
        threshold : float
            List the rows whose weight is below this.

        Returns
        -------
        DataFrame
            `observed`, `fitted`, `error` and `weight`, under the rows' labels, or their positions.
        """
        likelihood, sample = self._likelihood, self.model.sample
        weights = decomposition.weights(self._filter, likelihood.law, likelihood.z)
        weights = np.where(likelihood.path.resets, 1, weights)[self._filter.observed]
        y, errors = self.model.endog, self._errors_by_row
        table = {"observed": y, "fitted": y - errors, "error": errors, "weight": weights}
        return pd.DataFrame(table, sample.row_labels)[
            weights < check_probability("threshold", threshold)
        ]

    @property
    def breaks(self) -> pd.DataFrame:
        """The lasting jumps, by the time of their first row.

        It has their `size`, the `rows` for which the filter was far off, and whether it was
        `reset`, as ``breaks=True`` allows.
        """
        table = pd.DataFrame(
            breaks.find(self._likelihood), columns=["first", "size", "rows", "reset"]
        )
        firsts = table.pop("first").to_numpy(int)
        return table.set_axis(self.model.sample.timeline.labels[firsts])

    # ---- Checks

    @property
    def _standardised(self) -> Array:
        return self._likelihood.z[self._filter.counted]

    @property
    def _counted_rows(self) -> IntArray:
        return self.model.sample.rows[not self._filter.counts_first :]

    @property
    def pit(self) -> Labelled:
        """The predictive cdf of each row in the likelihood: uniform if the model is right."""
        values = self.model.dist.cdf(self._standardised, self._likelihood.law)
        return self.model.sample.label(values, "pit", rows=self._counted_rows)

    @cached_property
    def _quantile_resid(self) -> Array:
        return self.model.dist.normal_scores(self._standardised, self._likelihood.law)

    @property
    def quantile_resid(self) -> Labelled:
        """`pit` on the normal scale: independent N(0, 1) if the model is right."""
        return self.model.sample.label(
            self._quantile_resid.copy(), "quantile_resid", rows=self._counted_rows
        )

    @property
    def _quantile_resid_by_period(self) -> Array:
        values = np.full(len(self._filter.y), np.nan)
        values[self._filter.counted] = self._quantile_resid
        return values[not self._filter.counts_first :]

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Ljung-Box, normality and heteroskedasticity tests of the quantile residuals.

        The tests take the parameters as known.

        Parameters
        ----------
        lags : int, optional
            Those of the Ljung-Box test: 10, or a fifth of a short sample.

        Returns
        -------
        DataFrame
            The statistic and the p-value of each test.
        """
        lags = max(min(10, self.nobs // 5), 1) if lags is None else lags
        return report.diagnostics(
            self._quantile_resid_by_period, check_integer("lags", lags, 1, self.nobs - 1)
        )

    def invertibility(self, max_r: int = 500, moments: float = 4) -> invertibility.Invertibility:
        """The Lyapunov exponent, and the paper's contraction conditions (8) and (9).

        Parameters
        ----------
        max_r : int
            The longest iterate of the filter to examine.
        moments : float
            The n of condition (9). The paper's asymptotic normality needs 4.

        Returns
        -------
        Invertibility
            The findings, with ``summary()``.
        """
        return invertibility.examine(self._likelihood, max_r, moments)

    def _report(self) -> Report:
        can_test = self.nobs >= 10 and np.isfinite(self.llf) and np.ptp(self._quantile_resid)
        tests = self.diagnostics() if can_test else None
        return report.report(self._likelihood, self.estimate, self._criteria(), tests)

    # ---- Draws

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        return simulation.forecast(scenario, *self._at_the_end, n_paths or N_PATHS, rng)

    def _sums(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        return simulation.cumulative_forecast(scenario, *self._at_the_end, n_paths or N_PATHS, rng)

    def _paths(self, scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
        return simulation.continued(scenario, *self._at_the_end, count, rng).T[..., None]

    @property
    def _at_the_end(self) -> tuple[Filter, Array, Path]:
        return self._filter, self._likelihood.params, self._likelihood.path

    @property
    def _joint_cov(self) -> Array:
        """With the starting states, and with zeros for what is held on a boundary."""
        size, cov = len(self._filter.names), self.estimate.covariance
        padded = np.pad(cov, (0, size - len(cov)), constant_values=np.nan)
        return self.estimate.details.get("joint_cov", padded)

    def _plausible(self, count: int, rng: np.random.Generator) -> Iterator[Estimate]:
        moves, k = normal_draws(self._joint_cov, count, rng), self.model.k_params
        for params in profiles.admissible_near(self._likelihood, moves):
            yield Estimate(params[:k], fitted=False, details={"initial": params[k:]})

    def _constrained(self, which: IntArray, starts: Array) -> tuple[Array, Array]:
        fixed = self.estimate.settings.get("fixed") or {}
        return profiles.constrained(self._likelihood, fixed, which, starts)

    @property
    def _typical_sizes(self) -> Array:
        return profiles.typical_sizes(self._likelihood.filter)

    @property
    def _profiled(self) -> tuple[Array, Array]:
        return self._likelihood.params, self._joint_cov

    # ---- Plots

    def plot_components(self, smoothed: bool = True, fig: Any = None) -> Figure:
        """The data with the level, and a panel for each other column of `components`.

        Parameters
        ----------
        smoothed : bool
            Show the components given all rows, and not given the earlier ones.
        fig : Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        sample, rows = self.model.sample, self._spanned[0]
        table = self.components(smoothed, by_period=True)
        table = table if sample.is_pandas else table.iloc[sample.table.positions[rows]]
        return plots.components(table.set_axis(sample.table.timeline.times[rows]), sample, fig)

    def plot_level(self, ax: Any = None, *, alpha: float | None = None, **line: Any) -> Figure:
        """The data and the level, as in the paper's Figure 3. Several fits can share `ax`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        alpha : float, optional
            Add the `level_bands` with coverage ``1 - alpha``.
        **line
            Keywords that style the line, such as `label`.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        sample, (rows, periods) = self.model.sample, self._spanned
        path = pd.DataFrame({"level": self._level[periods]}, sample.table.timeline.times[rows])
        if alpha is not None:
            bands = self.level_bands(alpha)[["lower", "upper"]].to_numpy()
            ends = bands if sample.is_pandas else bands[sample.table.positions[rows]]
            path[[f"{1 - alpha:.0%} band", "upper"]] = ends
        data = self.model.endog - sample.exog @ self._filter.beta(self.estimate.params)
        return plots.level(sample, data, path, ax, {"label": self.model.dist.label} | line)

    def plot_density(self, ax: Any = None, **line: Any) -> Figure:
        """The errors' density over their histogram, as in the paper's Figure 4.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        **line
            Keywords that style the line, such as `label`.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        dist, law = self.model.dist, self._likelihood.law
        line.setdefault("label", dist.label)
        return plots.density(self._standardised, lambda z: dist.logpdf(z, law), ax, line)

    def plot_score(self, ax: Any = None, **line: Any) -> Figure:
        """The level's response to an error, alpha s(x), as in the paper's Figure 4.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        **line
            Keywords that style the line, such as `label`.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        dist, law = self.model.dist, self._likelihood.law
        alpha, line = self.estimate.params[self._filter.at["alpha"]], {"label": dist.label} | line
        return plots.response(self._standardised, lambda z: alpha * dist.score(z, law), ax, line)

    def plot_diagnostics(self, fig: Any = None) -> Figure:
        """The quantile residuals: over time, against the normal, and their autocorrelations.

        Parameters
        ----------
        fig : Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        return plots.diagnostics(
            self._quantile_resid_by_period, self.model.sample.timeline.times[-self.nobs :], fig
        )
