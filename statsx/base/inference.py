"""Standard errors, intervals and Wald tests, labelled and free of the formula engine."""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import check_choice, check_flag, check_probability, suggest
from statsx._typing import Array, Labelled
from statsx._warnings import warn
from statsx.base.estimate import Estimate
from statsx.base.summary import reference_law
from statsx.formula.terms.contrasts import Block


def read_constraints(constraints: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """R and q of ``R params = q``, from strings, a matrix, a pair (R, q) or a dict of values."""
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, ValueError) as error:
        shown = ", ".join(map(repr, names[:8])) + (", ..." if names[8:] else "")
        raise ValueError(
            f"cannot read the constraints: {error}\nThe parameters are {shown}"
        ) from None
    except RecursionError:
        raise ValueError(
            "the constraints are too long for one string; give a list of strings, or a matrix"
        ) from None
    return parsed.coefs, parsed.constants[:, 0]


class Inference(LikelihoodModelResults):
    """The part of the results that needs only the estimate."""

    scale = 1.0

    def __init__(self, model: Any, estimate: Estimate) -> None:
        self.model, self._estimate = model, estimate
        self.converged: bool = bool(estimate.converged)
        self.cov_type: str = estimate.cov_type
        self.cov_kwds = {key: value for key, value in estimate.cov_kwds.items() if key != "given"}
        self.k_constant = model.k_constant

    def _label(self, values: Array, columns: Any = None) -> Labelled:
        if not self.model.labels["is_pandas"]:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, self.model.param_names, copy=True)
        return pd.DataFrame(values, self.model.param_names, columns, copy=True)

    @property
    def estimate(self) -> Estimate:
        """The plain record of the fit, from which all else is worked out."""
        return self._estimate

    @property
    def params(self) -> Labelled:
        """The estimates, in the user's units."""
        return self._label(self.estimate.params)

    @property
    def bse(self) -> Labelled:
        """Standard errors: zero for a fixed parameter, NaN where none is valid."""
        return self._label(self.estimate.errors)

    @property
    def tvalues(self) -> Labelled:
        """Estimates over their standard errors."""
        return self._label(self.estimate.z)

    @property
    def pvalues(self) -> Labelled:
        """Two-sided p-values from the normal distribution, or from Student's t with `use_t`."""
        return self._label(2 * reference_law(self._df).cdf(-np.abs(self.estimate.z)))

    @property
    def use_t(self) -> bool:
        """Whether tests, intervals and the summary refer to Student's t and F. It can be set.

        The degrees of freedom are `df_resid`, or one less than the clusters (or the periods, for
        Driscoll-Kraay).
        """
        return self.estimate.use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._estimate = replace(self._estimate, use_t=check_flag("use_t", value))

    @property
    def df_resid_inference(self) -> int:
        """The degrees of freedom of t and F tests."""
        return self.cov_kwds.get("n_groups", self.df_resid + 1) - 1

    @property
    def _df(self) -> int | None:
        return self.df_resid_inference if self.use_t else None

    def initialize(self, *args: Any, **kwargs: Any) -> None:
        """Not available: results never change their estimates."""
        raise NotImplementedError("for results at other parameters, use model.filter(params)")

    @property
    def normalized_cov_params(self) -> Array:
        return self.estimate.covariance.copy()

    @property
    def df_model(self) -> int:
        """The number of parameters that were estimated."""
        return self.model.k_params if self.estimate.n_free is None else self.estimate.n_free

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> Labelled:
        """Intervals with coverage ``1 - alpha``.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.
        method : {"wald", "profile"}
            The estimate plus and minus so many standard errors; or, for a true likelihood, the
            values that a likelihood-ratio test does not reject. Those stay within the valid range,
            and cover better where the estimate's law is skewed, as for a mixture.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limit of each parameter.
        """
        check_probability("alpha", alpha)
        if check_choice("method", method, ("wald", "profile")) == "profile":
            return self._label(self._profile_limits(alpha))
        reach = reference_law(self._df).quantile(alpha / 2) * self.estimate.errors
        return self._label(self.estimate.params[:, None] + np.outer(reach, [1, -1]))

    def _profile_limits(self, alpha: float) -> Array:
        raise ValueError("profile intervals need a likelihood; use method='wald', or bootstrap()")

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Labelled:
        """The covariance of the estimates, or of linear combinations of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            A matrix R, for the covariance of ``R @ params``.
        column : array_like, optional
            Only the parameters at these positions.
        scale : float, optional
            A factor for the covariance, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        other : array_like, optional
            A second matrix S, for the covariance of ``R @ params`` with ``S @ params``.

        Returns
        -------
        DataFrame or ndarray
            Without arguments, a row and a column for each parameter.
        """
        if all(option is None for option in (r_matrix, column, scale, cov_p, other)):
            return self._label(self.estimate.covariance, self.model.param_names)
        return super().cov_params(r_matrix, column, scale, cov_p, other)

    def _restricted(self, constraints: Any, cov_p: Any) -> tuple[Array, Array, Array]:
        """R params, its covariance, and q. Parameters outside R may lack standard errors."""
        matrix, values = read_constraints(constraints, self.model.param_names)
        used = matrix.any(axis=0)
        cov = (self.estimate.covariance if cov_p is None else np.asarray(cov_p))[np.ix_(used, used)]
        if np.isnan(cov).any():
            raise ValueError("the test involves parameters that have no standard errors")
        return matrix @ self.estimate.params, matrix[:, used] @ cov @ matrix[:, used].T, values

    def _stand_in(self, effects: Array, cov: Array) -> LikelihoodModelResults:
        """Plain statsmodels results whose parameters are `effects`."""
        names = [f"c{position}" for position in range(len(effects))]
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        results = LikelihoodModelResults(model, effects, cov)
        results.df_resid, results.use_t = self.df_resid_inference, self.use_t
        return results

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear restriction, such as ``"alpha = 1"``, on its own.

        Parameters
        ----------
        r_matrix : str or array_like or tuple
            The restrictions: in words, as a matrix R for R params = 0, or as (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Refer to Student's t; by default as the fit does.

        Returns
        -------
        ContrastResults
            The effect, standard error, test and interval of each restriction.
        """
        effects, cov, values = self._restricted(r_matrix, cov_p)
        cov[np.diag(cov) == 0] = np.nan
        return self._stand_in(effects, cov).t_test((np.eye(len(values)), values), use_t=use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions, such as ``"x1 = 0, x2 = x3"``, jointly.

        Parameters
        ----------
        r_matrix : str or array_like or tuple
            The restrictions: in words, as a matrix R for R params = 0, or as (R, q).
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse covariance of the restrictions, if it is known.
        use_f : bool, optional
            Refer to F and not to chi-squared; by default if the fit has `use_t`.
        df_constraints : int, optional
            The number of restrictions, in place of their rank.
        scalar : bool
            Give statistics as numbers, and not as arrays.

        Returns
        -------
        ContrastResults
            With `statistic` and `pvalue`.
        """
        effects, cov, values = self._restricted(r_matrix, cov_p)
        if not (np.diag(cov) > 0).all():
            raise ValueError("a restriction involves only what was fixed, so it cannot be tested")
        clusters = self.cov_kwds.get("n_groups") if cov_p is None and invcov is None else None
        if (
            clusters is not None
            and (
                count := np.linalg.matrix_rank(
                    read_constraints(r_matrix, self.model.param_names)[0]
                )
            )
            >= clusters
        ):
            raise ValueError(
                f"{count} restrictions cannot be tested with {clusters} clusters or periods, whose "
                f"covariance has a rank of at most {clusters - 1}; test fewer at once"
            )
        if clusters is not None and count > max(clusters / 4, 2):
            warn(
                f"with {count} restrictions and {clusters} clusters or periods, a Wald test "
                "rejects far too often",
                ValueWarning,
            )
        # In standard errors, or else statsmodels would take small units for a loss of rank.
        units = np.sqrt(np.diag(cov)) if invcov is None else np.ones(len(cov))
        results = self._stand_in((effects - values) / units, cov / np.outer(units, units))
        return results.wald_test(np.eye(len(values)), None, invcov, use_f, df_constraints, scalar)

    def _terms(self) -> dict[str, dict[int, Block]]:
        """For each term of the formula, the position and the block of each of its parameters."""
        sample, terms = self.model.sample, {}  # type: ignore[var-annotated]
        columns = (column for equation in sample.equations for column in equation)
        for position, column in enumerate(columns):
            block = sample.design.column_blocks[column]
            equation = self.model.param_names[position].removesuffix(sample.exog_names[column])
            terms.setdefault(equation + block.term, {})[position] = block
        return terms

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Test the difference of every two levels of a category, with corrected p-values.

        Parameters
        ----------
        term_name : str
            The term, such as ``"C(g)"``; with several equations, as in ``"cod:C(g)"``.
        method : str or list of str
            The corrections, as ``statsmodels.stats.multitest.multipletests`` names them.
        alpha : float
            The level of the tests.
        factor_labels : list of str, optional
            Names in place of the levels'.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its ``result_frame`` has a row for each pair.
        """
        terms = self._terms()
        found = (
            [term_name]
            if term_name in terms
            else [name for name, at in terms.items() if next(iter(at.values())).term == term_name]
        )
        if len(found) != 1:
            raise ValueError(f"{term_name!r} names no one term; {suggest(None, found or terms)}")
        at = terms[found[0]]
        parts = next(iter(at.values())).parts
        if len(set(at.values())) > 1 or len(parts) != 1 or parts[0].levels is None:
            raise ValueError(f"{term_name!r} is not one category, so it has no levels to compare")
        levels, coding = parts[0].levels, np.asarray(parts[0].contrast)
        names: Any = levels if factor_labels is None else factor_labels
        if len(names) != len(levels):
            raise ValueError(f"factor_labels must name each of the {len(levels)} levels")
        first, second = np.triu_indices(len(levels), 1)
        contrasts = np.zeros((len(first), self.model.k_params))
        contrasts[:, list(at)] = coding[second] - coding[first]
        labels = [f"{names[j]}-{names[i]}" for i, j in zip(first, second, strict=True)]
        table = t_test_multi(self, contrasts, method, alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=table, contrasts=contrasts, term=found[0], contrast_labels=labels,
            term_encoding_matrix=coding,
        )  # fmt: skip

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test that each term of the formula is zero.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms of one column.
        extra_constraints : list of tuple, optional
            Further tests, each a name and its matrix of restrictions.
        combine_terms : sequence of str, optional
            For each name, also test jointly all terms that contain it.
        scalar : bool
            Give statistics as numbers, and not as arrays.

        Returns
        -------
        WaldTestResults
            Its `table` has a row for each term.
        """
        terms = {name: list(at) for name, at in self._terms().items()}
        tests = {name: at for name, at in terms.items() if not (skip_single and len(at) == 1)}
        for part in combine_terms or ():
            tests[part] = [position for name in terms if part in name for position in terms[name]]
        positions = np.arange(self.model.k_params)
        constraints = [(name, 1.0 * np.equal.outer(at, positions)) for name, at in tests.items()]
        constraints += extra_constraints or []
        if not constraints:
            raise ValueError("the formula has no term to test")
        outcomes = [self.wald_test(constraint, scalar=scalar) for _, constraint in constraints]
        table = pd.DataFrame(
            [
                (
                    test.statistic,
                    float(test.pvalue),
                    int(test.df_num if self.use_t else test.df_denom),
                )
                for test in outcomes
            ],
            index=[name for name, _ in constraints],
            columns=["statistic", "pvalue", "df_constraint"],
        )
        if self.use_t:
            table["df_denom"] = self.df_resid_inference
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)
