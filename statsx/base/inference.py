"""Standard errors, intervals and Wald tests, labelled and free of the formula engine."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from statsx._checks import check_probability
from statsx._typing import Array, Labelled
from statsx.base.estimate import Estimate

if TYPE_CHECKING:
    from statsx.base.model import Model


def read_constraints(constraints: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """R and q of ``R params = q``, from strings, a matrix, a pair (R, q) or a dict of values."""
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(constraints)
    except (patsy.PatsyError, ValueError) as error:
        shown = ", ".join(map(repr, names[:8])) + (", ..." if names[8:] else "")
        raise ValueError(
            f"cannot read the constraints: {error}\nThe parameters are {shown}"
        ) from None
    return parsed.coefs, parsed.constants[:, 0]


class Inference(LikelihoodModelResults):
    """The part of the results that needs only the estimate."""

    scale = 1.0
    _use_t = False

    def __init__(self, model: Model, estimate: Estimate) -> None:
        self.model, self._estimate = model, estimate
        self.converged: bool = bool(estimate.converged)
        self.cov_type: str = estimate.cov_type
        self.cov_kwds = {key: value for key, value in estimate.cov_kwds.items() if key != "given"}
        self.k_constant = model.k_constant

    def _label(self, values: Array, columns: Any = None) -> Labelled:
        if not self.model._is_pandas:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, self.model.param_names, copy=True)
        return pd.DataFrame(values, self.model.param_names, columns, copy=True)

    @cached_property
    def _cov(self) -> Array:
        cov = self._estimate.cov
        return np.full((self.model.k_params,) * 2, np.nan) if cov is None else cov

    @cached_property
    def _errors(self) -> Array:
        return np.sqrt(np.diag(self._cov))

    @property
    def _z(self) -> Array:
        return self._estimate.params / np.where(self._errors > 0, self._errors, np.nan)

    @property
    def params(self) -> Labelled:
        """The estimates, in the user's units."""
        return self._label(self._estimate.params)

    @property
    def bse(self) -> Labelled:
        """Standard errors: zero for a fixed parameter, NaN where none is valid."""
        return self._label(self._errors)

    @property
    def tvalues(self) -> Labelled:
        """Estimates over their standard errors."""
        return self._label(self._z)

    @property
    def pvalues(self) -> Labelled:
        """Two-sided p-values from the normal distribution."""
        return self._label(2 * special.ndtr(-np.abs(self._z)))

    @property
    def normalized_cov_params(self) -> Array:
        return self._cov.copy()

    @property
    def df_model(self) -> int:
        """The number of parameters that were estimated."""
        return self.model.k_params if self._estimate.n_free is None else self._estimate.n_free

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Wald intervals with coverage ``1 - alpha``."""
        reach = special.ndtri(check_probability("alpha", alpha) / 2) * self._errors
        return self._label(self._estimate.params[:, None] + np.outer(reach, [1, -1]))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Labelled:
        """The covariance of the estimates; the arguments are statsmodels'."""
        if all(option is None for option in (r_matrix, column, scale, cov_p, other)):
            return self._label(self._cov, self.model.param_names)
        return super().cov_params(r_matrix, column, scale, cov_p, other)

    def _restricted(self, constraints: Any, cov_p: Any) -> tuple[Array, Array, Array]:
        """R params, its covariance, and q. Parameters outside R may lack standard errors."""
        matrix, values = read_constraints(constraints, self.model.param_names)
        used = matrix.any(axis=0)
        cov = (self._cov if cov_p is None else np.asarray(cov_p))[np.ix_(used, used)]
        if np.isnan(cov).any():
            raise ValueError("the test involves parameters that have no standard errors")
        return matrix @ self._estimate.params, matrix[:, used] @ cov @ matrix[:, used].T, values

    def _stand_in(self, effects: Array, cov: Array) -> LikelihoodModelResults:
        """Plain statsmodels results whose parameters are `effects`."""
        names = [f"c{position}" for position in range(len(effects))]
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        results = LikelihoodModelResults(model, effects, cov)
        results.df_resid = self.df_resid
        return results

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each linear restriction, such as ``"alpha = 1"``, on its own."""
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
    ) -> Any:
        """Test linear restrictions, such as ``"x1 = 0, x2 = x3"``, jointly."""
        effects, cov, values = self._restricted(r_matrix, cov_p)
        if not (np.diag(cov) > 0).all():
            raise ValueError("a restriction involves only what was fixed, so it cannot be tested")
        # In standard errors, or else statsmodels would take small units for a loss of rank.
        units = np.sqrt(np.diag(cov)) if invcov is None else np.ones(len(cov))
        results = self._stand_in((effects - values) / units, cov / np.outer(units, units))
        return results.wald_test(np.eye(len(values)), None, invcov, use_f, df_constraints, scalar)

    def _terms(self) -> dict[str, list[int]]:
        """The positions of each formula term's parameters."""
        terms: dict[str, list[int]] = {}
        for position, block in enumerate(self.model._sample.design.column_blocks):
            terms.setdefault(block.term, []).append(position)
        return terms

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test that each term of the formula is zero; the arguments are statsmodels'."""
        terms = self._terms()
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
            [(test.statistic, float(test.pvalue), int(test.df_denom)) for test in outcomes],
            index=[name for name, _ in constraints],
            columns=["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)
