"""A fitted location model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from statsx._checks import check_integer, check_probability
from statsx._typing import Array, IntArray, Labelled
from statsx.base.results import LikelihoodResults
from statsx.base.summary import Report, delta_method_errors
from statsx.formula import Scenario
from statsx.location import invertibility, plots, report, simulation
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood

if TYPE_CHECKING:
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
        return Likelihood(self._filter, self.estimate.params)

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
        return self._likelihood.path.location + self._filter.origin(self.estimate.params)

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
        """
        rows, periods = self._spanned
        level, loadings = self._level[periods], self._filter.layout.loadings
        jacobian = loadings @ self._likelihood.dstates[periods, : len(loadings)]
        jacobian[:, self._filter.at["Regression"]] -= self._filter.first_x  # the origin moves too
        errors = delta_method_errors(jacobian, self.estimate.covariance)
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
        """The prediction errors. The first is zero unless `initial` was given."""
        return self.model.sample.label(self._errors_by_row.copy(), "resid")

    # ---- Checks

    @property
    def _standardised(self) -> Array:
        return self._likelihood.z[self._filter.counted]

    @property
    def pit(self) -> Labelled:
        """The predictive cdf of each observation after the first: uniform if the model is right."""
        values = self.model.dist.cdf(self._standardised, self._likelihood.law)
        return self.model.sample.label(values, "pit", rows=self.model.sample.rows[1:])

    @cached_property
    def _quantile_resid(self) -> Array:
        return self.model.dist.normal_scores(self._standardised, self._likelihood.law)

    @property
    def quantile_resid(self) -> Labelled:
        """`pit` on the normal scale: independent N(0, 1) if the model is right."""
        return self.model.sample.label(
            self._quantile_resid.copy(), "quantile_resid", rows=self.model.sample.rows[1:]
        )

    @property
    def _quantile_resid_by_period(self) -> Array:
        values = np.full(len(self._filter.y), np.nan)
        values[self._filter.counted] = self._quantile_resid
        return values[1:]

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Ljung-Box, normality and heteroskedasticity tests of the quantile residuals.

        `lags` defaults to 10, or a fifth of a short sample. The tests take the parameters as known.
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
        """
        return invertibility.examine(self._likelihood, max_r, moments)

    def _report(self) -> Report:
        can_test = self.nobs >= 10 and np.isfinite(self.llf) and np.ptp(self._quantile_resid)
        tests = self.diagnostics() if can_test else None
        return report.report(self._likelihood, self.estimate, self._criteria(), tests)

    # ---- Draws

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        n_paths = 5000 if n_paths is None else n_paths
        return simulation.forecast(
            scenario, self._filter, self.estimate.params, self._likelihood.path, n_paths, rng
        )

    # ---- Plots

    def plot_level(self, ax: Any = None, *, alpha: float | None = None, **line: Any) -> Any:
        """The data and the level, as in the paper's Figure 3; `alpha` adds `level_bands`.

        Several fits can share `ax`. Other keywords, such as `label`, style the level's line.
        """
        sample, (rows, periods) = self.model.sample, self._spanned
        path = pd.DataFrame({"level": self._level[periods]}, sample.table.timeline.times[rows])
        if alpha is not None:
            bands = self.level_bands(alpha)[["lower", "upper"]].to_numpy()
            ends = bands if sample.is_pandas else bands[sample.table.positions[rows]]
            path[[f"{1 - alpha:.0%} band", "upper"]] = ends
        data = self.model.endog - sample.exog @ self._filter.beta(self.estimate.params)
        return plots.level(sample, data, path, ax, {"label": self.model.dist.label} | line)

    def plot_density(self, ax: Any = None, **line: Any) -> Any:
        """The errors' density over their histogram, as in the paper's Figure 4."""
        dist, law = self.model.dist, self._likelihood.law
        line.setdefault("label", dist.label)
        return plots.density(self._standardised, lambda z: dist.logpdf(z, law), ax, line)

    def plot_score(self, ax: Any = None, **line: Any) -> Any:
        """The level's response to an error, alpha s(x), as in the paper's Figure 4."""
        dist, law = self.model.dist, self._likelihood.law
        alpha, line = self.estimate.params[self._filter.at["alpha"]], {"label": dist.label} | line
        return plots.response(self._standardised, lambda z: alpha * dist.score(z, law), ax, line)

    def plot_diagnostics(self, fig: Any = None) -> Any:
        """The quantile residuals: over time, against the normal, and their autocorrelations."""
        return plots.diagnostics(
            self._quantile_resid_by_period, self.model.sample.timeline.times[1:], fig
        )
