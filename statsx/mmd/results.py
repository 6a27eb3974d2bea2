"""The results of a minimum-MMD fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsx._checks import check_choice, check_integer
from statsx._typing import Array, Labelled, Seed
from statsx.base.results import Results
from statsx.base.summary import Report
from statsx.formula import Sample, Scenario, future
from statsx.mmd import plots, report
from statsx.mmd.criterion.simulation import stationary_paths
from statsx.mmd.estimation import estimator as estimation
from statsx.mmd.estimation.adagrad import Solution
from statsx.mmd.estimation.options import Lags
from statsx.mmd.estimation.search import Search, is_smooth
from statsx.mmd.inference import goodness_of_fit as goodness
from statsx.mmd.inference import held_out as selection
from statsx.mmd.inference import profiles
from statsx.mmd.prediction import paths
from statsx.mmd.prediction.filters import Filtered

if TYPE_CHECKING:
    from statsx.mmd.model import MinimumMMD


class NoLikelihoodError(NotImplementedError, AttributeError):
    """Also an AttributeError, so that tables which look for a likelihood pass over it."""


class MinimumMMDResults(Results):
    """A fitted `MinimumMMD`.

    Examples
    --------
    >>> import statsx as sx
    >>> y = sx.ARMA(1, 0).sample([0.7, 1.0], 500, rng=0)
    >>> res = sx.MinimumMMD(y, process=sx.ARMA(1, 0)).fit()
    >>> res.converged, res.nobs
    (True, 500)
    >>> res.get_forecast(3).conf_int().shape
    (3, 2)
    """

    model: MinimumMMD
    _kept = ("nobs", "criterion")

    @property
    def _own(self) -> Array:
        """The parameters of the process."""
        return self._estimate.params[self.model._k_mean :]

    @property
    def _seed(self) -> int:
        return self._estimate.settings.get("rng", 0)

    @cached_property
    def _found(self) -> Search:
        """The fit's last criterion, rebuilt; at given parameters, the one that they would pilot."""
        details, task = self._estimate.details, self.model._task(self._estimate.params)
        origin, pilot = details.get("origin", self._own), details.get("pilot", self._own)
        coordinates = self.model.process._coordinates(origin)
        free = details.get("free", coordinates.inside(self._own))
        solution = Solution(
            free, self.converged, details.get("iterations", 0), details.get("steps")
        )
        return Search(
            self._own, origin, pilot, task.criterion(pilot, coordinates, self._seed), solution
        )

    @cached_property
    def _memory(self) -> int:
        return self.model._task(self._estimate.params).features(self._own).memory

    @cached_property
    def nobs(self) -> int:
        """The number of points y_t: the rows that have a whole window behind them."""
        return int((self.model._task(self._estimate.params).age >= self._memory).sum())

    @cached_property
    def criterion(self) -> float:
        """The squared MMD at the estimates, weighted if the fit was."""
        if "criterion" in self._estimate.details:
            return float(self._estimate.details["criterion"])
        return self._found.criterion.at_params(self._own)

    @cached_property
    def mmd_ic(self) -> float:
        """The held-out MMD of the paper's section 6; smaller is better.

        The model is fitted again on the first three quarters of the rows (parameters that were
        given are kept), and 10,000 simulated windows are compared with those of the last quarter.
        A fit with default features is judged on five lags, so processes can be compared.
        """
        estimate, share = self._estimate, selection.TRAINING_SHARE
        if estimate.fitted:
            estimate = selection.training_estimate(self.model, share, estimate.settings)
        return selection.held_out_mmd(self.model, estimate.params, share, self._seed)

    @property
    def llf(self) -> float:
        """Not available, and neither are `aic`, `bic` and `hqic`: see `mmd_ic`."""
        raise NoLikelihoodError(
            "minimum MMD maximises no likelihood, so it has no llf, aic, bic or hqic; compare "
            "fits by mmd_ic, the held-out MMD, or by backtest()"
        )

    aic = bic = hqic = llf

    @property
    def simulation_share(self) -> Labelled:
        """The share of each estimate's variance that is simulation noise."""
        return self._label(
            self._estimate.details.get("noise", np.full(self.model.k_params, np.nan))
        )

    @property
    def influence(self) -> Labelled:
        """What each row adds to each estimate, to first order, through the point that ends there.

        Leaving that point out would move the estimate by about minus this much.
        """
        return self.model._sample.label(self._influence, self.model.param_names)

    @cached_property
    def _influence(self) -> Array:
        if not self._estimate.fitted:
            raise ValueError("influence needs parameters that were estimated on this sample")
        linear = estimation.linearization(
            self.model, self._estimate, self.model._mean(), self._found
        )
        return linear.influence(linear.task.series)

    def profile(self, name: str, points: int = 13) -> pd.Series:
        """The least criterion at values of one parameter, up to three standard errors away.

        For a simulator without derivatives, such as Ricker's, the other parameters follow their
        regression on this one and are not minimised out.
        """
        names, own = list(self.model.process.names), slice(self.model._k_mean, None)
        index, found = names.index(check_choice("name", name, names)), self._found
        free = found.solution.free
        smooth = is_smooth(self.model._task(self._estimate.params), found.criterion, free)
        values, criteria = profiles.profile(
            found.criterion,
            free,
            self._cov[own, own],
            index,
            smooth,
            check_integer("points", points, 3),
        )
        return pd.Series(criteria, pd.Index(values, name=name), name="criterion")

    def test_fit(
        self, reps: int = 199, *, lags: Lags = None, rng: Seed = None, n_jobs: int = 1
    ) -> goodness.GoodnessOfFit:
        """Test whether the data could have come from the process, by parametric bootstrap.

        Parameters
        ----------
        reps : int
            Samples to simulate from the fit. Each is fitted afresh.
        lags : int or sequence of int, optional
            The window whose law is compared: by default the model's, or else five lags.
        rng : int or Generator, optional
        n_jobs : int
        """
        return goodness.goodness_of_fit(self, reps, lags, rng, n_jobs)

    # ---- One step ahead

    @cached_property
    def _filtered(self) -> Filtered:
        model, params = self.model, self._estimate.params
        series, age = paths.errors_by_period(model, params), model._sample.timeline.age
        filtered = paths.filter_of(model, params).run(
            series, np.random.default_rng([self._seed, 4])
        )
        return Filtered(*(values[age] for values in vars(filtered).values()))

    @property
    def _has_filter(self) -> bool:
        return self.model.process._filter(self._own) is not None

    @cached_property
    def _fitted(self) -> Array:
        regression = self.model._regression(self._estimate.params)
        if self._has_filter:
            return regression + self._filtered.mean[:, None]
        rng = np.random.default_rng([self._seed, 4])
        return regression + stationary_paths(self.model.process, self._own, 500, 200, rng).mean(
            (0, 1)
        )

    def _like_endog(self, values: Array, name: str) -> Labelled:
        sample = self.model._sample
        if values.shape[1] > 1:
            return sample.label(values.copy(), sample.endog_names)
        return sample.label(values[:, 0].copy(), name)

    @property
    def fittedvalues(self) -> Labelled:
        """The one-step predictive means. For your own process, the stationary mean."""
        return self._like_endog(self._fitted, "fitted")

    @property
    def resid(self) -> Labelled:
        """The response less `fittedvalues`."""
        return self._like_endog(self.model._sample.endog - self._fitted, "resid")

    @property
    def conditional_volatility(self) -> Labelled:
        """The standard deviation of each observation, given those before it."""
        return self.model._sample.label(np.sqrt(self._filtered.variance), "conditional_volatility")

    @property
    def filtered_volatility(self) -> Labelled:
        """The volatility once the observation itself is known, which matters if it is latent."""
        values = np.sqrt(self._filtered.updated_variance)
        return self.model._sample.label(values, "filtered_volatility")

    @property
    def pit(self) -> Labelled:
        """The predictive cdf of each observation, randomised for counts: uniform if all is well."""
        return self.model._sample.label(self._filtered.pit.copy(), "pit")

    @property
    def predictive_logpdf(self) -> Labelled:
        """The log density (or probability) of each observation, given those before it."""
        return self.model._sample.label(self._filtered.log_density.copy(), "predictive_logpdf")

    # ---- Draws

    def simulate(
        self, nobs: int | None = None, *, rng: Seed = None, repetitions: int | None = None
    ) -> Labelled:
        """Draw the response at the estimates, as `MinimumMMD.simulate` does."""
        return self.model.simulate(self._estimate.params, nobs, rng=rng, repetitions=repetitions)

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        n_paths = 5000 if n_paths is None else n_paths
        return paths.forecast(self.model, self._estimate.params, scenario, n_paths, rng)

    def _resamples(self, rngs: Sequence[np.random.Generator]) -> Iterable[Sample]:
        model, scenario = self.model, future.resimulation(self.model._sample)
        for rng in rngs:
            yield scenario.to_sample(
                paths.responses(model, self._estimate.params, scenario, 1, rng)[0]
            )

    def _report(self) -> Report:
        return report.report(self)

    # ---- Plots

    def plot_diagnostics(
        self, fig: Any = None, *, response: str | None = None, rng: Seed = 0
    ) -> Any:
        """The data against simulations: a path, quantiles, and the memory of level and size.

        `response` picks one series of a vector process; the default is the first.
        """
        return plots.data_against_simulations(self, response, rng, fig)

    def plot_influence(self, fig: Any = None) -> Any:
        """`influence` over time, in standard errors, with a panel for each parameter."""
        return plots.influence(self, fig)

    def plot_profile(self, fig: Any = None) -> Any:
        """`profile` for each parameter of the process, with its 95% interval shaded."""
        return plots.profiles(self, fig)
