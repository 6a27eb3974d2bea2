"""A fitted dynamic probit."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from statsx._checks import MAX_DRAWS, MAX_PATHS, check_choice, check_integer, check_probability
from statsx._typing import Array, IntArray, Labelled, Seed
from statsx.base import ahead
from statsx.base.results import LikelihoodResults
from statsx.base.summary import Report
from statsx.forecast.scores import score_binary
from statsx.formula import Sample, Scenario, future, newdata
from statsx.probit import (
    bridging,
    effects,
    goodness_of_fit,
    inference,
    plots,
    prediction,
    report,
    simulation,
)
from statsx.probit.chain import Chain
from statsx.probit.correlation import usable
from statsx.probit.equations import Equations
from statsx.probit.terms import margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.stats.contrast import ContrastResults

    from statsx.probit.model import DynamicProbit

Names = str | Sequence[str]


class DynamicProbitResults(LikelihoodResults):
    r"""A fitted `DynamicProbit`.

    For the two-step and pairwise estimators, `llf` is the likelihood of the pairs, and `aic`,
    `bic` and `hqic` are its composite criteria.

    Parameters
    ----------
    model : DynamicProbit
        The model that was fitted. Results come from its `fit` or `filter`.
    estimate : Estimate
        The plain record of what the fit found.

    Notes
    -----
    The properties `A`, `B`, `C` and `R` are the matrices of

    .. math::

        y_t = 1\Big\{C + \sum_l A_l y_{t-l} + B x_t + \varepsilon_t > 0\Big\}, \qquad
        \varepsilon_t \sim N(0, R).

    References
    ----------
    Franchi, G. and Truquet, L. *Theory and inference for multivariate autoregressive binary
    models with an application to absence-presence data in ecology*,
    sections 3 and 4.

    Examples
    --------
    >>> import statsx as sx
    >>> from statsx.demo import us_quarters
    >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
    >>> res.A[1].shape, bool(res.test_independence().pvalue < 0.01)
    ((2, 2), True)
    """

    model: DynamicProbit
    _kept = (*LikelihoodResults._kept, "_matrices", "simulation_error")

    @property
    def _equations(self) -> Equations:
        return self.model._equations

    @cached_property
    def _penalty(self) -> float:
        if self.model._estimator.is_likelihood and "weights" not in self.model.sample.weights:
            return self.df_model
        estimate = self._estimate
        held = estimate.details.get("held", np.zeros(self.model.k_params, bool))
        try:
            return self.model._estimation(estimate.settings).effective_parameters(
                estimate.params, held
            )
        except np.linalg.LinAlgError:  # other data, on which the parameters are not identified
            return np.nan

    @cached_property
    def simulation_error(self) -> float:
        """The error of a log-likelihood by GHK, or by quadrature over unit effects; otherwise 0."""
        return self.model._estimator.simulation_error(self._equations, self.estimate.params)

    def _constrained(self, which: IntArray, starts: Array) -> tuple[Array, Array]:
        estimator, settings = self.model._estimator, self.estimate.settings
        has_own_steps = self._equations.penalised and not estimator.is_joint
        if not (estimator.is_likelihood or has_own_steps) or "weights" in self.model.sample.weights:
            raise ValueError(
                "profile intervals need a true likelihood; use estimator='full', without sampling "
                "weights"
            )
        falls, found = self.model._estimation(settings).falls(self.estimate.params, which, starts)
        return self.llf - falls, found

    # ---- The paper's matrices

    @cached_property
    def _matrices(self) -> dict[str, Any]:
        return report.matrices(self.model.sample, self._equations, self.estimate.params)

    def _frame(self, values: Array, columns: Any = None) -> pd.DataFrame:
        outcomes = self.model.labels["endog"]
        return pd.DataFrame(values, outcomes, outcomes if columns is None else columns, copy=True)

    @property
    def A(self) -> dict[int, pd.DataFrame]:
        """For each lag, the effect of each outcome (column) on each equation (row)."""
        return {lag: self._frame(matrix) for lag, matrix in self._matrices["A"].items()}

    @property
    def B(self) -> pd.DataFrame:
        """The coefficients of the other regressors; 0 where an equation lacks one."""
        return self._frame(self._matrices["B"], self._matrices["regressors"])

    @property
    def C(self) -> pd.Series:
        """The intercepts."""
        return self._frame(self._matrices["C"], ["Intercept"])["Intercept"]

    @property
    def R(self) -> pd.DataFrame:
        """The correlations of the errors, as estimated."""
        return self._frame(self._matrices["R"])

    @property
    def R_repaired(self) -> pd.DataFrame:
        """The matrix that joint laws use: `R`, with its eigenvalues raised if they had to be."""
        return self._frame(self._joint_corr)

    @cached_property
    def _joint_corr(self) -> Array:
        return usable(self._matrices["R"])

    # ---- Probabilities and residuals

    @cached_property
    def _index(self) -> Array:
        return self._equations.index(self.estimate.params).T / self._equations.spreads(
            self.estimate.params
        )

    def predict(
        self,
        data: Any = None,
        exog: Any = None,
        *,
        which: str = "marginal",
        given: Mapping[str, int] | None = None,
        groups: Any = None,
        time: Any = None,
    ) -> Labelled:
        r"""One-step probabilities, for the sample's rows or for other data.

        Unit effects are integrated out, as for a unit drawn at random. An outcome that stands
        unlagged in an equation keeps its given value in a marginal probability.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            Other data, as in `apply`. A frame needs the outcomes only where they are lagged or
            conditioned on, and a static array model needs only its regressors. Rows whose lags
            are missing are left out, or are NaN in an array.
        exog : array_like, optional
            The regressors of `data`, for an array model.
        which : {"marginal", "pattern", "conditional", "linear"}
            P(outcome = 1); the probability of each vector, labelled as in ``"01"``; P(outcome =
            1) given other outcomes of the same period; or the index.
        given : dict, optional
            The outcomes to condition on, such as ``{"cod": 1}``; by default the others.
        groups, time : array_like, optional
            Those of `data`, for an array model.

        Returns
        -------
        DataFrame or ndarray
            A column for each outcome that is not `given`, or for each pattern.

        Notes
        -----
        With :math:`\sigma_i` the standard deviation of any unit effect, the marginal probability is

        .. math::

            P(y_{i,t} = 1 \mid \text{past}) = \Phi\big(\lambda_{i,t} / \sqrt{1 + \sigma_i^2}\big).

        Probabilities that involve more than three outcomes are simulated on fixed points.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> res.predict(which="pattern").columns.tolist()
        ['00', '01', '10', '11']
        >>> given = res.predict(which="conditional", given={"unemp_up": 1})
        >>> bool((given["gdp_down"] > res.predict()["gdp_down"]).all())
        True
        """
        sample = self.model.sample
        if data is not None or exog is not None:
            sample = newdata.to_predict(sample, data, exog, groups, time)
        return prediction.predict(sample, self._equations, self.estimate.params, which, given)

    @property
    def fittedvalues(self) -> Labelled:
        """P(outcome = 1) in each row, given the past."""
        return self.predict()

    @property
    def resid(self) -> Labelled:
        """The outcomes less `fittedvalues`."""
        sample = self.model.sample
        return sample.label(sample.endog - special.ndtr(self._index), sample.endog_names)

    @property
    def resid_generalized(self) -> Labelled:
        """The mean of each latent error, given its own outcome."""
        return self.model.sample.label(self._generalized, self.model.sample.endog_names)

    @property
    def _generalized(self) -> Array:
        signs = self._equations.signs.T
        return np.where(signs == 0, np.nan, margin(self._index, signs)[1])

    def _losses(self, log_joint: Array) -> dict[str, Array]:
        sample = self.model.sample
        return score_binary(special.ndtr(self._index), log_joint, sample.endog, sample.endog_names)

    @property
    def brier_score(self) -> float:
        """The mean squared error of the probabilities in the sample."""
        return float(
            np.average(
                self._losses(np.zeros(len(self._index)))["brier"], weights=self._equations.weights
            )
        )

    @property
    def log_score(self) -> float:
        """Minus the mean log probability of the whole outcome vector in the sample."""
        return goodness_of_fit.log_score(self._equations, self.estimate.params)

    @property
    def llnull(self) -> float:
        """The log-likelihood of independent outcomes with constant probabilities."""
        return goodness_of_fit.null_loglike(self._equations)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo-R², from the sum of the outcomes' own log-likelihoods."""
        return goodness_of_fit.pseudo_r_squared(self._equations, self.estimate.params)

    @property
    def auc(self) -> pd.Series:
        """For each outcome, the chance that a row with a 1 has a higher index than one with a 0."""
        values = goodness_of_fit.areas_under_roc(self._equations, self.estimate.params)
        return pd.Series(values, self.model.sample.endog_names, name="auc")

    def predict_bands(
        self,
        data: Any = None,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        groups: Any = None,
        time: Any = None,
    ) -> pd.DataFrame:
        """The probabilities of `predict`, with intervals for the error of the estimates.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            Other data, as in `predict`.
        exog : array_like, optional
            The regressors of `data`, for an array model.
        alpha : float
            The intervals have coverage ``1 - alpha``.
        groups, time : array_like, optional
            Those of `data`, for an array model.

        Returns
        -------
        DataFrame
            `probability`, `lower` and `upper`, under each outcome.
        """
        sample = self.model.sample
        if data is not None or exog is not None:
            sample = newdata.to_predict(sample, data, exog, groups, time)
        return prediction.bands(
            sample, self._equations, self.estimate, check_probability("alpha", alpha)
        )

    def get_margeff(self, at: str | Mapping[str, Any] = "overall") -> effects.MarginalEffects:
        r"""Marginal effects on each outcome's probability, with delta-method errors.

        Binary regressors, lagged outcomes and categories get discrete changes. An effect takes in
        every interaction and transform of its variable, and is averaged over any unit effects.

        Parameters
        ----------
        at : {"overall", "mean", "median"} or dict
            Average over the rows; take the row of the regressors' means or medians; or average
            with some inputs set in every row, as in ``{"married": 1, "lag(union)": 0}``.

        Returns
        -------
        MarginalEffects
            The effects and their errors, by outcome and variable; it prints as a summary.

        Notes
        -----
        With :math:`p_{i,t}` the probability of `predict`, the average effects are

        .. math::

            \frac1n \sum_t \frac{\partial p_{i,t}}{\partial x} \qquad \text{and} \qquad
            \frac1n \sum_t \big(p_{i,t}|_{x = 1} - p_{i,t}|_{x = 0}\big)

        for a continuous and for a discrete :math:`x`.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> effects = res.get_margeff()
        >>> print(f"{effects.margeff['unemp_up', 'lag(unemp_up, 1)']:.2f}")
        0.33
        """
        return effects.marginal_effects(self.model.sample, self._equations, self.estimate, at)

    def transitions(self) -> pd.DataFrame:
        """Each outcome's chance of `entry` after a 0 and of `exit` after a 1, with errors.

        They are averaged over the rows and any unit effects. `spell of 1` and `spell of 0` are the
        expected lengths of a spell at those chances.

        Returns
        -------
        DataFrame
            A row for each outcome whose equation has its own first lag. Each of the four columns
            is followed by its standard error, such as `entry se`.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> res.transitions().columns[:4].tolist()
        ['entry', 'entry se', 'spell of 0', 'spell of 0 se']
        """
        return effects.transitions(self.model.sample, self._equations, self.estimate)

    def treatment_effects(self) -> pd.DataFrame:
        """The effect of one outcome on another's probability, in a recursive system.

        ATE is the average over all rows, and ATT that among the treated.

        Returns
        -------
        DataFrame
            The `estimate` and its delta-method `std err`, by outcome, treatment and effect.
        """
        return effects.treatment_effects(self.model.sample, self._equations, self.estimate)

    @property
    def unit_effects(self) -> pd.DataFrame:
        """The `mean` and `std` of each unit's effects, given its rows and the estimates."""
        return prediction.unit_effects(self.model.sample, self._equations, self.estimate.params)

    # ---- Tests

    def _outcomes(self, argument: str, names: Names) -> set[int]:
        known = self.model.sample.endog_names
        return {
            known.index(check_choice(argument, name, known))
            for name in np.atleast_1d(names).tolist()
        }

    def _test(
        self, positions: Sequence[int], what: str, method: str, reps: int, rng: Seed
    ) -> ContrastResults:
        if not (free := [at for at in positions if self.estimate.errors[at] != 0]):
            raise ValueError(f"the model has no free {what} to test")
        sample, equations = self.model.sample, self._equations
        draws = check_integer("reps", reps, 39, MAX_DRAWS), np.random.default_rng(rng)
        return inference.zero_test(
            sample, equations, self.estimate, free, method, self.wald_test, self._joint_corr, *draws
        )

    def test_causality(
        self,
        caused: Names,
        causing: Names | None = None,
        *,
        method: str = "auto",
        reps: int = 399,
        rng: Seed = 0,
    ) -> ContrastResults:
        r"""The test that the past of `causing` does not help to predict `caused`.

        Parameters
        ----------
        caused : str or sequence of str
            The outcomes whose equations are tested.
        causing : str or sequence of str, optional
            The outcomes whose lags are tested, with any interactions; by default all others.
        method : {"auto", "wald", "score"}
            "auto" is the Wald test where events and clusters are many for what is tested.
            Elsewhere that rejects too often, and it is a score test with a p-value from draws
            under the null.
        reps : int
            The number of those draws; a large sample has fewer.
        rng : int or Generator
            The seed, or the source, of the random numbers.

        Returns
        -------
        ContrastResults
            With ``statistic``, ``pvalue``, and the number of restrictions in ``df_denom``.

        Notes
        -----
        The null hypothesis is that of no Granger causality:

        .. math::

            (A_l)_{ij} = 0 \quad \text{for every lag } l, \text{ caused } i \text{ and causing } j.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> bool(res.test_causality("unemp_up", "gdp_down", method="wald").pvalue < 0.05)
        True
        """
        equations, lagged = self._equations, self.model.sample.design.lagged_responses
        targets = self._outcomes("caused", caused)
        sources = (
            set(range(equations.size)) - targets
            if causing is None
            else self._outcomes("causing", causing)
        )
        positions = [
            position
            for i in sorted(targets)
            for position, column in enumerate(equations.columns[i], start=equations.slices[i].start)
            if any(response in sources for response, _ in lagged[column])
        ]
        return self._test(positions, "lag of those outcomes in those equations", method, reps, rng)

    def test_independence(
        self, *, method: str = "auto", reps: int = 399, rng: Seed = 0
    ) -> ContrastResults:
        """The test of R = I: that the shocks are independent.

        Parameters
        ----------
        method : {"auto", "wald", "score"}
            "auto" is the Wald test where events and clusters are many for what is tested.
            Elsewhere that rejects too often, and it is a score test with a p-value from draws
            under the null.
        reps : int
            The number of those draws; a large sample has fewer.
        rng : int or Generator
            The seed, or the source, of the random numbers.

        Returns
        -------
        ContrastResults
            With ``statistic``, ``pvalue``, and the number of restrictions in ``df_denom``.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> bool(res.test_independence().pvalue < 0.01)
        True
        """
        return self._test(np.r_[self._equations.rhos].tolist(), "correlation", method, reps, rng)

    def test_unit_effects(self) -> pd.DataFrame:
        """For each outcome, the test that its unit effects have no variance.

        That lies on the boundary, so the p-value is half a chi-squared one. A fit with effects
        gives each outcome's likelihood ratio, and a pooled fit its score test.

        Returns
        -------
        DataFrame
            `statistic` and `pvalue`, by outcome.
        """
        return inference.unit_effect_tests(self.model.sample, self._equations, self.estimate.params)

    def network(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects of one outcome's past on another, with control of the false discovery rate.

        With clustered errors, the p-values are from Student's t on one less than the clusters.

        Parameters
        ----------
        alpha : float
            The expected share of false ones among those marked `discovered`.

        Returns
        -------
        DataFrame
            A row for each `source`, `target` and `lag`, with its `coef`, `pvalue` and `qvalue`.
        """
        pvalues, alpha = np.asarray(self.pvalues), check_probability("alpha", alpha)
        return inference.network(self.model.sample, self._equations, self.estimate, pvalues, alpha)

    def _report(self) -> Report:
        model, equations, estimator = self.model, self._equations, self.model._estimator
        effective = None if estimator.is_likelihood else self._penalty
        constraints = model.k_params - self.df_model
        is_tested = model.sample.timeline.is_panel and self.estimate.fitted and not constraints
        tests = self.test_unit_effects() if is_tested else None
        return Report(
            "Dynamic Probit Results",
            estimator.summary_rows(),
            self._criteria("" if estimator.is_likelihood else "Composite "),
            report.sections(model.sample, equations, self.estimate, model.param_names),
            notes=report.notes(
                model.sample, equations, effective, self.simulation_error, constraints, tests
            ),
        )

    # ---- Dynamics

    def _chain(self, scenario: Scenario | None = None) -> Chain:
        return Chain(
            scenario or future.resimulation(self.model.sample),
            self._equations,
            self.estimate.params,
        )

    def impulse_responses(
        self, steps: int = 10, *, n_paths: int = 20_000, rng: Seed = 0
    ) -> pd.DataFrame:
        r"""The change in each probability, 1 to `steps` periods after an outcome is 1 and not 0.

        It is averaged over the sample's rows, each with its regressors held fixed, and over any
        unit effects. Up to three outcomes and six lagged values it is exact; beyond, it is
        simulated.

        Parameters
        ----------
        steps : int
            The number of periods after the impulse.
        n_paths : int
            The simulated paths, over all rows, of a chain that is too large to follow exactly.
        rng : int or Generator
            The seed, or the source, of the random numbers.

        Returns
        -------
        DataFrame
            A row for each step; the columns are (impulse, response).

        Notes
        -----
        The response of outcome :math:`i` to outcome :math:`j` after :math:`s` periods is

        .. math::

            P(y_{i,t+s} = 1 \mid y_{j,t} = 1) - P(y_{i,t+s} = 1 \mid y_{j,t} = 0),

        with the rest of the history as it was observed.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsx.demo import us_quarters
        >>> res = sx.DynamicProbit(us_quarters()[["gdp_down", "unemp_up"]]).fit()
        >>> responses = res.impulse_responses(8)["gdp_down", "unemp_up"]
        >>> bool(responses[1] > responses[8] > 0)
        True
        """
        sample, steps = self.model.sample, check_integer("steps", steps, 1, 10_000)
        values = simulation.impulse_responses(
            self._chain(),
            steps,
            check_integer("n_paths", n_paths, 2, MAX_PATHS),
            np.random.default_rng(rng),
        )
        columns = pd.MultiIndex.from_product(
            [sample.endog_names] * 2, names=["impulse", "response"]
        )
        return pd.DataFrame(
            values.reshape(steps, -1), pd.RangeIndex(1, steps + 1, name="step"), columns
        )

    def impulse_response_bands(
        self, steps: int = 10, alpha: float = 0.05, *, draws: int = 200, rng: Seed = 0
    ) -> pd.DataFrame:
        """Pointwise intervals for `impulse_responses`, by draws from the estimates' sampling law.

        Parameters
        ----------
        steps : int
            The number of periods after the impulse.
        alpha : float
            The intervals have coverage ``1 - alpha``.
        draws : int
            The number of parameter vectors that are drawn.
        rng : int or Generator
            The seed, or the source, of the random numbers.

        Returns
        -------
        DataFrame
            The columns of `impulse_responses`, under `lower` and under `upper`.
        """
        estimates = self._plausible(
            check_integer("draws", draws, 20, MAX_DRAWS), np.random.default_rng(rng)
        )
        steps, alpha = check_integer("steps", steps, 1, 10_000), check_probability("alpha", alpha)
        lower, upper = simulation.impulse_response_errors(
            self._chain(), steps, (each.params for each in estimates), alpha
        ).reshape(2, steps, -1)
        centre = self.impulse_responses(steps)
        return pd.concat({"lower": centre + lower, "upper": centre + upper}, axis=1)

    def long_run_prevalence(self, *, n_paths: int = 20_000, rng: Seed = 0) -> pd.Series:
        """P(outcome = 1) in the stationary law, averaged as `impulse_responses` is.

        Parameters
        ----------
        n_paths : int
            The simulated paths, over all rows, of a chain that is too large to follow exactly.
        rng : int or Generator
            The seed, or the source, of the random numbers.

        Returns
        -------
        Series
            The long-run share of ones, by outcome.
        """
        values = simulation.long_run_prevalence(
            self._chain(),
            check_integer("n_paths", n_paths, 2, MAX_PATHS),
            np.random.default_rng(rng),
        )
        return pd.Series(values, self.model.sample.endog_names, name="prevalence")

    def simulate(
        self,
        nobs: int | None = None,
        *,
        anchor: str | None = None,
        exog: Any = None,
        steps: int | None = None,
        n_groups: int | None = None,
        data: Any = None,
        groups: Any = None,
        time: Any = None,
        rng: Seed = None,
        repetitions: int | None = None,
    ) -> Labelled:
        """Draw outcomes at the estimates, with `R_repaired`, as `DynamicProbit.simulate` does.

        With ``anchor="end"`` each group goes on from its own last outcomes, and its effects are
        drawn given its rows.

        Parameters
        ----------
        nobs : int, optional
            Draw a new path of this many periods, for a model without regressors; or so many steps
            from the end.
        anchor : {"start", "end"}, optional
            "end" gives paths that go on from the sample, labelled as a forecast is.
        exog : DataFrame or array_like, optional
            With ``anchor="end"``, the future regressors, as in `get_forecast`.
        steps : int, optional
            Another name for `nobs`.
        n_groups : int, optional
            With `nobs`, draw a panel of this many units.
        data : DataFrame or array_like, optional
            Other rows to draw for: a frame, or the exog of an array model.
        groups, time : array_like, optional
            Those of `data`, for an array model.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        repetitions : int, optional
            Draw this many samples, along a last axis or a second level of columns.

        Returns
        -------
        DataFrame or ndarray
            Zeros and ones, with a column for each outcome. A row that is neither drawn nor lends
            a lag is NaN.
        """
        nobs = ahead.length_of(nobs, steps)
        if ahead.starts_at_the_end(anchor, nobs, exog):
            if any(each is not None for each in (n_groups, data, groups, time)):
                raise ValueError(
                    "anchor='end' goes on from the sample's own groups, so it takes no n_groups, "
                    "data, groups or time; give the future rows as exog="
                )
            return self._continued(nobs, exog, repetitions, rng)
        equations, params = self._equations, self.estimate.params.copy()
        params[equations.rhos] = self._joint_corr[np.triu_indices(equations.size, 1)]
        return self.model.simulate(
            params, nobs, n_groups=n_groups, data=data, groups=groups, time=time, rng=rng,
            repetitions=repetitions,
        )  # fmt: skip

    def _scenario(self, steps: int, exog: Any) -> Scenario:
        scenario = super()._scenario(steps, exog)
        if (
            any(scenario.design.lagged_responses)
            and np.isnan(np.delete(scenario.endog, scenario.targets, 0)).any()
        ):
            bridging.fill_in(scenario, self._chain(scenario).depth)
        return scenario

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        return simulation.forecast(self._chain(scenario), n_paths or simulation.N_PATHS, rng)

    def _paths(self, scenario: Scenario, count: int, rng: np.random.Generator) -> Array:
        return simulation.continued(self._chain(scenario), count, rng)

    def _resamples(self, rngs: Sequence[np.random.Generator]) -> Iterable[Sample]:
        return simulation.resamples(self.model.sample, self._equations, self.estimate.params, rngs)

    # ---- Plots

    @property
    def _z(self) -> dict[str, Any]:
        return report.matrices(self.model.sample, self._equations, np.nan_to_num(self.estimate.z))

    def plot_interactions(self, lag: int = 1, ax: Axes | None = None) -> Figure:
        """The matrix ``A[lag]``, with a star where a coefficient is significant at 5%.

        Parameters
        ----------
        lag : int
            The lag whose matrix is shown.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        if lag not in self.A:
            raise ValueError(f"the model has no lag {lag} of the outcomes; it has {list(self.A)}")
        return plots.interactions(self.A[lag], self._z["A"][lag], lag, ax)

    def plot_correlations(self, ax: Axes | None = None) -> Figure:
        """The matrix `R`, with a star where a correlation is significant at 5%.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plots.correlations(self.R, self._z["R"], ax)

    def plot_probabilities(
        self, group: Hashable | None = None, fig: Figure | None = None
    ) -> Figure:
        """Each outcome and its probability over time.

        Parameters
        ----------
        group : hashable, optional
            The label of the one group to show; by default the average over all.
        fig : matplotlib.figure.Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plots.probabilities(self.model.sample, special.ndtr(self._index), group, fig)

    def plot_impulse_responses(
        self, steps: int = 10, fig: Figure | None = None, *, alpha: float | None = None
    ) -> Figure:
        """The `impulse_responses`, with a panel for each response.

        Parameters
        ----------
        steps : int
            The number of periods after the impulse.
        fig : matplotlib.figure.Figure, optional
            Where to draw; by default a new figure.
        alpha : float, optional
            Add bands with coverage ``1 - alpha``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        bands = None if alpha is None else self.impulse_response_bands(steps, alpha)
        return plots.impulse_responses(self.impulse_responses(steps), bands, fig)

    def plot_network(self, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """An arrow for each effect that `network` discovers: solid if positive, else dashed.

        Parameters
        ----------
        alpha : float
            The false discovery rate.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plots.network(
            self.model.sample.endog_names, self.network(alpha).query("discovered"), alpha, ax
        )

    def plot_diagnostics(self, fig: Figure | None = None) -> Figure:
        """Observed against predicted shares, and the autocorrelations left in the residuals.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plots.diagnostics(
            self.model.sample, special.ndtr(self._index), self._generalized, fig
        )
