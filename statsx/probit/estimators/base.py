"""What an estimator of the probit gives: a criterion, its maximum, and scores by row or by unit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from statsx._typing import Array, BoolArray, IntArray
from statsx.base.covariance import inverse_information
from statsx.base.estimate import Problem
from statsx.base.optimize.newton import Derivatives
from statsx.formula import Sample
from statsx.probit.correlation import SMALLEST_EIGENVALUE
from statsx.probit.equations import MAX_RHO, Equations
from statsx.probit.restrictions import Restrictions
from statsx.probit.terms import Terms


@dataclass(frozen=True, eq=False)
class Maximum:
    """Estimates for conditioned equations."""

    params: Array
    converged: bool
    held: BoolArray  # correlations on the boundary, or of outcomes never observed together
    terms: Terms | None = None  # the estimating equations there, if the search has them
    hessians: list[Array] | None = None  # of the margins, if they were fitted one by one


class Estimator(ABC):
    r"""A criterion of the probit. A subclass needs only `name` and `criterion`.

    The other members maximise it by Newton's method and give Godambe's sandwich.

    Parameters
    ----------
    sample : Sample
        The model's rows.
    n_points : int, optional
        The model's `n_points`, for a criterion that is simulated.

    Attributes
    ----------
    name : str
        What the summary calls it.
    is_joint : bool
        Whether all parameters are estimated at once.
    is_likelihood : bool
        Whether the criterion is the true likelihood, and not a composite one.
    units : ndarray or None
        For a criterion with one term a unit, each unit's first row; None for one term a row.

    Notes
    -----
    With :math:`\ell_t` the terms of the criterion, the covariance of its maximum is

    .. math::

        H^{-1} J H^{-1}, \qquad H = -\sum_t \nabla^2 \ell_t, \qquad
        J = \operatorname{Var} \sum_t \nabla \ell_t.

    References
    ----------
    Franchi, G. and Truquet, L. *Theory and inference for multivariate autoregressive binary
    models with an application to absence-presence data in ecology*,
    Theorems 3.2 and 4.3.

    Examples
    --------
    >>> import statsx as sx
    >>> import statsx.extend
    >>> from statsx.demo import us_quarters
    >>> class Doubled(sx.extend.Estimator):
    ...     name = "doubled"
    ...
    ...     def __init__(self, sample, n_points=None):
    ...         super().__init__(sample)
    ...         self.pairs = sx.extend.Pairwise(sample)
    ...
    ...     def criterion(self, equations, params, hessian=False):
    ...         own = self.pairs.criterion(equations, params, True)
    ...         parts = own.logs, own.in_index, own.in_rho, own.hessian
    ...         return sx.extend.Terms(equations, *(2 * part for part in parts))
    >>> outcomes = us_quarters()[["gdp_down", "unemp_up"]]
    >>> doubled = sx.DynamicProbit(outcomes, estimator=Doubled).fit()
    >>> plain = sx.DynamicProbit(outcomes, estimator="pairwise").fit(cov_type="robust")
    >>> bool((doubled.bse - plain.bse).abs().max() < 1e-6)  # the sandwich ignores the scale
    True
    """

    name: ClassVar[str]
    is_joint: ClassVar[bool] = True  # all parameters are estimated at once
    is_likelihood = False
    units: IntArray | None = None

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        self.size = len(sample.endog_names)

    @abstractmethod
    def criterion(self, equations: Equations, params: Array, hessian: bool = False) -> Terms:
        """The terms of the criterion, with their derivatives.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        params : ndarray
            The parameters of those equations.
        hessian : bool
            Whether the Hessian is needed too.

        Returns
        -------
        Terms
            The terms, their derivatives by row and, if it was asked for, the Hessian of their
            sum.
        """

    def estimating_equations(self, equations: Equations, params: Array) -> Terms:
        """The scores whose sum the estimates make zero, with their Jacobian as `hessian`.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        params : ndarray
            The parameters of those equations.

        Returns
        -------
        Terms
            By default the criterion's own, with any penalty in the Hessian.
        """
        return self.penalised(equations, params)[1]

    def penalised(
        self, equations: Equations, params: Array, hessian: bool = True
    ) -> tuple[Derivatives, Terms]:
        """The criterion plus the equations' penalty, if they have one.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        params : ndarray
            The parameters of those equations.
        hessian : bool
            Whether the Hessian is needed too.

        Returns
        -------
        derivatives : tuple
            The value, gradient and Hessian of what is maximised.
        terms : Terms
            The criterion's terms, with that Hessian.
        """
        terms = self.criterion(equations, params, hessian)
        second: Any
        value, gradient, second = (
            (0.0, 0.0, 0.0) if equations.penalty is None else equations.penalty(params)
        )
        if hessian and equations.penalty is not None:
            terms = replace(terms, hessian=terms.hessian + second)
        return (
            terms.logs.sum() + value,
            terms.gradient + gradient,
            np.asarray(terms.hessian),
        ), terms

    def is_valid(self, equations: Equations, params: Array) -> bool:
        """Whether the search may go there.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        params : ndarray
            The parameters of those equations.

        Returns
        -------
        bool
            By default, whether every correlation is within 0.9999 of zero.
        """
        return bool(np.abs(params[equations.rhos]).max(initial=0) <= MAX_RHO + 1e-12)

    def maximize(
        self, equations: Equations, restrictions: Restrictions, start: Maximum, maxiter: int
    ) -> Maximum:
        """Maximise the criterion. A correlation that runs to its limit is held there.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        restrictions : Restrictions
            The linear constraints, if there are any.
        start : Maximum
            The two-step estimates, or the user's start.
        maxiter : int
            The most iterations.

        Returns
        -------
        Maximum
            The `params`, whether the search `converged`, and which of them are `held` fixed.
        """
        while True:
            found = self.newton(equations, restrictions, start, maxiter, 1e-12)
            params, is_rho = found.params, np.arange(equations.n_params) >= equations.n_coefs
            reached = is_rho & (np.abs(params) > 0.999) & ~found.held
            if found.converged or not reached.any():
                return found
            params = np.where(reached, np.sign(params) * MAX_RHO, params)
            start = Maximum(params, False, found.held | reached)

    def newton(
        self, equations: Equations, tied: Restrictions, start: Maximum, maxiter: int, tol: float
    ) -> Maximum:
        """One run of Newton's method on `penalised`.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        tied : Restrictions
            The linear constraints, if there are any.
        start : Maximum
            Where to start, and which parameters stay there.
        maxiter : int
            The most iterations.
        tol : float
            The Newton decrement below which it has converged.

        Returns
        -------
        Maximum
            The `params`, whether the search `converged`, and which of them are `held` fixed.
        """
        last: dict[bytes, Terms] = {}

        def objective(params: Array) -> Derivatives:
            if not self.is_valid(equations, params):
                return -np.inf, params, np.diag(params)
            last.clear()
            derivatives, last[params.tobytes()] = self.penalised(equations, params)
            return derivatives

        end = tied.holding(start.held, start.params).maximize(objective, start.params, maxiter, tol)
        return Maximum(end.x, end.converged, start.held, last.get(end.x.tobytes()))

    def bread(
        self, terms: Terms, restrictions: Restrictions, found: Maximum
    ) -> Array | scipy.sparse.csr_array:
        """The inverse of minus the Jacobian, along the directions that are free.

        Parameters
        ----------
        terms : Terms
            The `estimating_equations` at the estimates.
        restrictions : Restrictions
            The linear constraints, if there are any.
        found : Maximum
            The estimates.

        Returns
        -------
        ndarray or sparse array
            A row and a column for each parameter, which are zero if it is fixed.
        """
        tied, jacobian = restrictions.holding(found.held, found.params), np.asarray(terms.hessian)
        if not tied:
            return self._inverse(jacobian)
        basis = tied.directions()
        return basis @ self._inverse(basis.T @ jacobian @ basis) @ basis.T

    def _inverse(self, jacobian: Array) -> Array:
        return inverse_information(jacobian)

    def scores(self, terms: Terms, trusts_model: bool) -> Array:
        """What the sandwich's meat is made of.

        Parameters
        ----------
        terms : Terms
            The `estimating_equations` at the estimates.
        trusts_model : bool
            Whether the covariance is "nonrobust", and so may assume the model.

        Returns
        -------
        ndarray
            A row for each row, or for each of `units`, and a column for each parameter.
        """
        return terms.scores(self.units)

    def describe_covariance(self, description: str, trusts_model: bool) -> str:
        """The summary's note on the standard errors of a composite likelihood.

        Parameters
        ----------
        description : str
            What the `cov_type` says of itself.
        trusts_model : bool
            Whether the covariance is "nonrobust", and so may assume the model.

        Returns
        -------
        str
            The note.
        """
        if trusts_model:
            description = "The inverse Hessian is not valid here, even if the model is right."
        return f"{description} The sandwich is Godambe's, for the composite likelihood."

    def check_correlations(self, least: float) -> Iterator[Problem]:
        """Doubts about the estimated correlation matrix.

        Parameters
        ----------
        least : float
            Its smallest eigenvalue.

        Yields
        ------
        Problem
            A doubt, which is warned of and stands under the summary.
        """
        if self.size > 2 and least < SMALLEST_EIGENVALUE:
            yield Problem(
                "specification",
                f"The correlations, estimated by pairs, are not positive definite (eigenvalue "
                f"{least:.3g}). Joint probabilities, forecasts and simulations use R_repaired.",
            )

    def summary_rows(self) -> list[tuple[str, str]]:
        """Labels and values for the top of the summary.

        Returns
        -------
        list of (str, str)
            By default, the estimator's name.
        """
        return [("Estimator", "maximum likelihood" if self.is_likelihood else self.name)]

    def simulation_error(self, equations: Equations, params: Array) -> float:
        """The standard error of a criterion that is simulated.

        Parameters
        ----------
        equations : Equations
            The outcomes' signs, the regressors, and where each parameter stands.
        params : ndarray
            The parameters of those equations.

        Returns
        -------
        float
            Zero for a criterion that is exact.
        """
        return 0.0
