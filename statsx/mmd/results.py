"""The results of a minimum-MMD fit."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsx._checks import MAX_POINTS, check_choice, check_integer, check_probability
from statsx._typing import Array, Labelled, Seed
from statsx.base.ahead import N_PATHS
from statsx.base.results import Results
from statsx.base.summary import Report
from statsx.formula import Sample, Scenario
from statsx.mmd import plots
from statsx.mmd.estimation.estimator import MMDEstimator
from statsx.mmd.estimation.options import Lags
from statsx.mmd.estimation.rounds import Search, is_smooth
from statsx.mmd.inference import held_out, profiles
from statsx.mmd.inference.goodness_of_fit import GoodnessOfFit, goodness_of_fit
from statsx.mmd.prediction import paths
from statsx.mmd.prediction.discounting import LEAST_WEIGHT
from statsx.mmd.processes.simulator import stationary_paths
from statsx.mmd.report import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    _kept = ("nobs", "criterion")
    _paths_a_draw = 500  # they are the particles of a filter too

    @cached_property
    def _estimator(self) -> MMDEstimator:
        return self.model._estimator.behind(self.estimate)

    @property
    def _own(self) -> Array:
        """The parameters of the process."""
        return self.estimate.params[self._estimator.own]

    @property
    def _seed(self) -> int:
        return self.estimate.settings.get("rng", 0)

    @cached_property
    def _found(self) -> Search:
        return self._estimator.search_behind(self.estimate)

    @cached_property
    def nobs(self) -> int:
        """The number of points y_t: the rows that have a whole window behind them."""
        matching = self._estimator.setup(self.estimate.params).matching(self._own)
        return int(len(matching.rows) + matching.set_aside.sum())

    @cached_property
    def criterion(self) -> float:
        """The squared MMD at the estimates, weighted if the fit was."""
        if "criterion" in self.estimate.details:
            return float(self.estimate.details["criterion"])
        return self._found.criterion.at_params(self._own)

    @cached_property
    def mmd_ic(self) -> float:
        """The held-out MMD of the paper's section 6; smaller is better.

        The model is fitted again on the first three quarters of the rows (parameters that were
        given are kept), and 10,000 simulated windows are compared with those of the last quarter.
        A fit with default features is judged on five lags, so processes can be compared.
        """
        estimate, share = self._estimate, held_out.TRAINING_SHARE
        if estimate.fitted:
            estimate = held_out.training_estimate(self.model._estimator, share, estimate.settings)
        return held_out.held_out_mmd(self._estimator, estimate.params, share, self._seed)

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
        return self._label(self.estimate.details.get("noise", np.full(self.model.k_params, np.nan)))

    @property
    def influence(self) -> Labelled:
        """What each row adds to each estimate, to first order, through the point that ends there.

        Leaving that point out would move the estimate by about minus this much.
        """
        return self.model.sample.label(self._influence, self.model.param_names)

    @cached_property
    def _influence(self) -> Array:
        if not self.estimate.fitted:
            raise ValueError("influence needs parameters that were estimated on this sample")
        linear = self._estimator.linearization(self.estimate, self._estimator.mean(), self._found)
        return linear.influence(linear.setup.series)

    def profile(self, name: str, points: int = 13) -> pd.Series:
        """The least criterion at values of one parameter, up to three standard errors away.

        For a simulator without derivatives, such as Ricker's, the other parameters follow their
        regression on this one and are not minimised out.

        Parameters
        ----------
        name : str
            The parameter's label.
        points : int
            The number of values.

        Returns
        -------
        Series
            The criterion, indexed by the parameter's value.
        """
        points = check_integer("points", points, 3, MAX_POINTS)
        names, own = list(self.model.process.names), self._estimator.own
        index, found = names.index(check_choice("name", name, names)), self._found
        free = found.solution.free
        smooth = is_smooth(self._estimator.setup(self.estimate.params), found.criterion, free)
        values, criteria = profiles.profile(
            found.criterion,
            free,
            self.estimate.covariance[own, own],
            index,
            smooth,
            points,
        )
        return pd.Series(criteria, pd.Index(values, name=name), name="criterion")

    def test_fit(
        self, reps: int = 199, *, lags: Lags = None, rng: Seed = None, n_jobs: int = 1
    ) -> GoodnessOfFit:
        """Test whether the data could have come from the process, by parametric bootstrap.

        Parameters
        ----------
        reps : int
            Samples to simulate from the fit. Each is fitted afresh.
        lags : int or sequence of int, optional
            The window whose law is compared: by default the model's, or else five lags.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        n_jobs : int
            Worker processes. No result depends on it.

        Returns
        -------
        GoodnessOfFit
            With `statistic`, `pvalue` and the simulated statistics.
        """
        return goodness_of_fit(self._estimator, self.estimate, reps, lags, rng, n_jobs)

    # ---- One step ahead

    @cached_property
    def _filter(self) -> Any:
        return paths.filter_at(self._estimator, self.estimate.params, self._seed)

    @cached_property
    def _predictor(self) -> paths.Predictor:
        return paths.Predictor(self._estimator, self.estimate.params, self._filter, self._seed)

    def _on(self, sample: Sample, refit: bool) -> Any:
        """A learned filter serves other data too, unless it was learned on other regressors."""
        other, own = super()._on(sample, refit), self.model.sample.exog
        is_same = not self.model.process.uses_exog or np.array_equal(sample.exog[: len(own)], own)
        if is_same and not refit and "_filter" in vars(self):
            other._filter = self._filter
        return other

    def _by_row(self, values: Array, name: str) -> Labelled:
        """Values for each period, on the sample's rows."""
        sample = self.model.sample
        return sample.label(
            values[sample.timeline.age], sample.endog_names if values.ndim > 1 else name
        )

    def _predictions(self, means: Array) -> Array:
        """Of the response in each row, from the process's in each period."""
        regression = self._estimator.design @ self._estimator.coefficients(self.estimate.params)
        return regression + means.reshape(len(means), -1)[self.model.sample.timeline.age]

    @cached_property
    def _fitted(self) -> Array:
        process = self._estimator.process
        if not self._estimator.settings.first_edition or process.make_filter(self._own) is not None:
            return self._predictions(self._predictor.filtered.mean)
        # Such results were saved with the stationary mean as their fitted value.
        mean = stationary_paths(
            process, self._own, 500, 200, np.random.default_rng([self._seed, 4])
        ).mean((0, 1))
        return self._predictions(np.tile(mean, (self.model.sample.timeline.age[-1] + 1, 1)))

    def _like_endog(self, values: Array, name: str) -> Labelled:
        sample = self.model.sample
        if values.shape[1] > 1:
            return sample.label(values.copy(), sample.endog_names)
        return sample.label(values[:, 0].copy(), name)

    @property
    def fittedvalues(self) -> Labelled:
        """The one-step predictive means."""
        return self._like_endog(self._fitted, "fitted")

    @property
    def resid(self) -> Labelled:
        """The response less `fittedvalues`."""
        return self._like_endog(self.model.sample.endog - self._fitted, "resid")

    @property
    def conditional_volatility(self) -> Labelled:
        """The standard deviation of each observation, given those before it."""
        return self._by_row(np.sqrt(self._predictor.filtered.variance), "conditional_volatility")

    @property
    def filtered_volatility(self) -> Labelled:
        """The volatility once the observation itself is known, which matters if it is latent."""
        return self._by_row(
            np.sqrt(self._predictor.filtered.updated_variance), "filtered_volatility"
        )

    @property
    def pit(self) -> Labelled:
        """The predictive cdf of each observation, randomised for counts: uniform if all is well.

        In a vector series, each series is also given those before it in the same period.
        """
        return self._by_row(self._predictor.filtered.pit, "pit")

    @property
    def predictive_logpdf(self) -> Labelled:
        """The log density (or probability) of each observation, given those before it."""
        return self._by_row(self._predictor.filtered.log_density, "predictive_logpdf")

    def outliers(self, threshold: float = LEAST_WEIGHT) -> pd.DataFrame:
        """The rows that the fit discounts, with their weights.

        A weight is one within three standard deviations of the prediction, or as far out in a law
        with heavier tails, and falls to zero at five. It is zero too for a row that the fit counted
        as missing, from the values on both sides of it. Predictions pass over earlier outliers.

        Parameters
        ----------
        threshold : float
            List the rows whose weight is below this. ``robust_filter=True`` passes over those
            below the default.

        Returns
        -------
        DataFrame
            `observed`, `fitted`, `error` and `weight`, under the rows' labels, or their positions.
            A vector series has the first three for each series, as ``error.<name>``.

        Examples
        --------
        >>> import statsx as sx
        >>> y = sx.ARMA(1, 0).sample([0.7, 1.0], 300, rng=0)
        >>> y[100] += 9
        >>> sx.MinimumMMD(y, process=sx.ARMA(1, 0)).fit().outliers(0.1).index.tolist()
        [100]
        """
        sample, filtered = self.model.sample, self._predictor.resistant[0]
        weights = filtered.weights[sample.timeline.age] * ~self._found.criterion.matching.set_aside
        fitted, table = self._predictions(filtered.mean), dict[str, Array]()
        for label, values in {
            "observed": sample.endog,
            "fitted": fitted,
            "error": sample.endog - fitted,
        }.items():
            names = (
                [f"{label}.{name}" for name in sample.endog_names]
                if values.shape[1] > 1
                else [label]
            )
            table |= dict(zip(names, values.T, strict=True))
        frame = pd.DataFrame(table | {"weight": weights}, sample.row_labels)
        return frame[weights < check_probability("threshold", threshold)]

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        return self._predictor.forecast(scenario, n_paths or N_PATHS, rng)

    def _sums(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        return self._predictor.cumulative_forecast(scenario, n_paths or N_PATHS, rng)

    def _paths(self, scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
        return self._predictor.continued(scenario, count, rng)

    def _report(self) -> Report:
        bandwidth = (
            self.estimate.details.get("bandwidth") or self._found.criterion.space.kernel.bandwidth
        )
        return report(
            self._estimator,
            self.estimate,
            self.nobs,
            self.criterion,
            bandwidth,
            lambda: self._predictor.resistant[0],
        )

    # ---- Plots

    def plot_diagnostics(
        self, fig: Any = None, *, response: str | None = None, rng: Seed = 0
    ) -> "Figure":
        """The data against simulations: a path, quantiles, and the memory of level and size.

        Parameters
        ----------
        fig : Figure, optional
            Where to draw; by default a new figure.
        response : str, optional
            One series of a vector process; by default the first.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        return plots.data_against_simulations(
            self._estimator, self.estimate.params, response, rng, fig
        )

    def plot_influence(self, fig: Any = None) -> "Figure":
        """`influence` over time, in standard errors, with a panel for each parameter.

        Parameters
        ----------
        fig : Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        scaled, times = self._influence / self.estimate.errors, self.model.sample.timeline.labels
        return plots.influence(scaled, self.model.param_names, times, fig)

    def plot_profile(self, fig: Any = None) -> "Figure":
        """`profile` for each parameter of the process, with its 95% interval shaded.

        Parameters
        ----------
        fig : Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        curves = [self.profile(name) for name in self.model.process.names]
        return plots.profiles(
            curves, self._own, np.asarray(self.conf_int())[self._estimator.own], fig
        )
