"""A fitted dynamic probit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from statsx._checks import check_choice, check_integer
from statsx._typing import Array, IntArray, Labelled, Seed
from statsx.base.results import LikelihoodResults
from statsx.base.summary import Report
from statsx.forecast.scores import score_binary
from statsx.formula import Sample, Scenario, future, newdata
from statsx.probit import effects, plots, prediction, report, simulation
from statsx.probit.chain import Chain
from statsx.probit.correlation import usable
from statsx.probit.equations import Equations
from statsx.probit.estimators.terms import margin
from statsx.probit.orthants import orthants

if TYPE_CHECKING:
    from statsx.probit.model import DynamicProbit

Names = str | Sequence[str]


class DynamicProbitResults(LikelihoodResults):
    """A fitted `DynamicProbit`.

    For the two-step and pairwise estimators, `llf` is the likelihood of the pairs, and `aic`,
    `bic` and `hqic` are its composite criteria.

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
        if self.model._estimator.is_likelihood:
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
        """The standard error of a GHK log-likelihood; 0 where nothing is simulated."""
        return self.model._estimator.simulation_error(self._equations, self.estimate.params)

    def _constrained(self, which: IntArray, starts: Array) -> tuple[Array, Array]:
        if not self.model._estimator.is_likelihood:
            raise ValueError("profile intervals need a true likelihood; use estimator='full'")
        estimation = self.model._estimation(self.estimate.settings)
        values, found = zip(*map(estimation.held_at, which, starts), strict=True)
        return np.array(values), np.array(found)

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
        return self._equations.index(self.estimate.params).T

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
        """One-step probabilities, for the sample's rows or for other data.

        Parameters
        ----------
        data, exog, groups, time
            Other data, as in `apply`. A frame needs the outcomes only where they are lagged or
            conditioned on, and a static array model needs only its regressors. Rows whose lags
            are missing are left out, or are NaN in an array.
        which : {"marginal", "pattern", "conditional", "linear"}
            P(outcome = 1); the probability of each vector, labelled as in ``"01"``; P(outcome = 1)
            given other outcomes of the same period; or the index.
        given : dict, optional
            The outcomes to condition on, such as ``{"cod": 1}``; by default the others.
        """
        sample = self.model.sample
        if data is not None or exog is not None:
            sample = newdata.to_predict(sample, data, exog, groups, time)
        index = self._equations.index_at(sample.exog, self.estimate.params)
        return prediction.predict(sample, index, self._joint_corr, which, given)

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
        return float(self._losses(np.zeros(self.nobs))["brier"].mean())

    @property
    def log_score(self) -> float:
        """Minus the mean log probability of the whole outcome vector in the sample."""
        return float(-orthants(self._index, self._equations.signs.T, self._joint_corr).logs.mean())

    def get_margeff(self) -> effects.MarginalEffects:
        """Average marginal effects on each outcome's probability, with delta-method errors.

        Binary regressors, lagged outcomes and categories get discrete changes. An effect takes in
        every interaction and transform of its variable.
        """
        return effects.marginal_effects(
            self.model.sample, self._equations, self.estimate.params, self.estimate.covariance
        )

    # ---- Tests

    def _outcomes(self, argument: str, names: Names) -> set[int]:
        known = self.model.sample.endog_names
        return {
            known.index(check_choice(argument, name, known))
            for name in np.atleast_1d(names).tolist()
        }

    def _test_zero(self, positions: Sequence[int], what: str) -> Any:
        if not (
            free := [position for position in positions if self.estimate.errors[position] != 0]
        ):
            raise ValueError(f"the model has no free {what} to test")
        return self.wald_test(1.0 * np.equal.outer(free, np.arange(self.model.k_params)))

    def test_causality(self, caused: Names, causing: Names | None = None) -> Any:
        """The Wald test that the past of `causing` does not help to predict `caused`.

        `causing` defaults to all other outcomes. Interactions with their lags are tested too.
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
        return self._test_zero(positions, "lag of those outcomes in those equations")

    def test_independence(self) -> Any:
        """The Wald test of R = I: that the outcomes are independent, given the past."""
        return self._test_zero(range(self._equations.n_coefs, self.model.k_params), "correlation")

    def _report(self) -> Report:
        model, equations, estimator = self.model, self._equations, self.model._estimator
        effective = None if estimator.is_likelihood else self._penalty
        constraints = model.k_params - self.df_model
        return Report(
            "Dynamic Probit Results",
            estimator.summary_rows(),
            self._criteria("" if estimator.is_likelihood else "Composite "),
            report.sections(model.sample, equations, self.estimate, model.param_names),
            notes=report.notes(
                model.sample, equations, effective, self.simulation_error, constraints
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
        """The change in each probability, 1 to `steps` periods after an outcome is 1 and not 0.

        It is averaged over the sample's rows, each with its regressors held fixed. The columns are
        (impulse, response). Up to three outcomes and six lagged values it is exact; beyond, it
        takes `n_paths` simulated paths.
        """
        sample, steps = self.model.sample, check_integer("steps", steps, 1, 10_000)
        values = simulation.impulse_responses(
            self._chain(),
            sample.endog,
            steps,
            check_integer("n_paths", n_paths, 2),
            np.random.default_rng(rng),
        )
        columns = pd.MultiIndex.from_product(
            [sample.endog_names] * 2, names=["impulse", "response"]
        )
        return pd.DataFrame(
            values.reshape(steps, -1), pd.RangeIndex(1, steps + 1, name="step"), columns
        )

    def long_run_prevalence(self, *, n_paths: int = 20_000, rng: Seed = 0) -> pd.Series:
        """P(outcome = 1) in the stationary law, averaged as `impulse_responses` is."""
        values = simulation.long_run_prevalence(
            self._chain(), check_integer("n_paths", n_paths, 2), np.random.default_rng(rng)
        )
        return pd.Series(values, self.model.sample.endog_names, name="prevalence")

    def simulate(self, nobs: int | None = None, **options: Any) -> Labelled:
        """Draw outcomes at the estimates, with `R_repaired`, as `DynamicProbit.simulate` does."""
        equations = self._equations
        rhos = self._joint_corr[np.triu_indices(equations.size, 1)]
        return self.model.simulate(
            np.r_[self.estimate.params[: equations.n_coefs], rhos], nobs, **options
        )

    def _forecast(self, scenario: Scenario, rng: np.random.Generator, n_paths: int | None) -> Any:
        n_paths = 2000 if n_paths is None else n_paths
        return simulation.forecast(self._chain(scenario), n_paths, rng)

    def _resamples(self, rngs: Sequence[np.random.Generator]) -> Iterable[Sample]:
        return simulation.resamples(self.model.sample, self._equations, self.estimate.params, rngs)

    # ---- Plots

    @property
    def _z(self) -> dict[str, Any]:
        return report.matrices(self.model.sample, self._equations, np.nan_to_num(self.estimate.z))

    def plot_interactions(self, lag: int = 1, ax: Any = None) -> Any:
        """The matrix ``A[lag]``, with a star where a coefficient is significant at 5%."""
        if lag not in self.A:
            raise ValueError(f"the model has no lag {lag} of the outcomes; it has {list(self.A)}")
        return plots.interactions(self.A[lag], self._z["A"][lag], lag, ax)

    def plot_correlations(self, ax: Any = None) -> Any:
        """The matrix `R`, starred in the same way."""
        return plots.correlations(self.R, self._z["R"], ax)

    def plot_probabilities(self, group: Any = None, fig: Any = None) -> Any:
        """Each outcome and its probability over time: for one group, or else averaged over all."""
        return plots.probabilities(self.model.sample, special.ndtr(self._index), group, fig)

    def plot_impulse_responses(self, steps: int = 10, fig: Any = None) -> Any:
        """`impulse_responses`, with a panel for each response."""
        return plots.impulse_responses(self.impulse_responses(steps), fig)

    def plot_diagnostics(self, fig: Any = None) -> Any:
        """Observed against predicted shares, and the autocorrelations left in the residuals."""
        return plots.diagnostics(
            self.model.sample, special.ndtr(self._index), self._generalized, fig
        )
