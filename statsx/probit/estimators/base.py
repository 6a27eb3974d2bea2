"""What an estimator of the probit gives: a criterion, its maximum, and scores by row or by unit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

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


class Estimator(ABC):
    """A criterion of the probit. A subclass needs only `name` and `criterion`.

    The other members maximise it by Newton's method and give Godambe's sandwich.

    Attributes
    ----------
    is_likelihood : bool
        Whether the criterion is the true likelihood, and not a composite one.
    units : ndarray or None
        For a criterion with one term a unit, each unit's first row; None for one term a row.
    """

    name: ClassVar[str]
    is_joint: ClassVar[bool] = True  # all parameters are estimated at once
    is_likelihood = False
    units: IntArray | None = None

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        self.size = len(sample.endog_names)

    @abstractmethod
    def criterion(self, equations: Equations, params: Array, hessian: bool = False) -> Terms:
        """The terms of the criterion, with their derivatives."""

    def estimating_equations(self, equations: Equations, params: Array) -> Terms:
        """The scores whose sum the estimates make zero, with their Jacobian as `hessian`."""
        return self.penalised(equations, params)[1]

    def penalised(
        self, equations: Equations, params: Array, hessian: bool = True
    ) -> tuple[Derivatives, Terms]:
        """What is maximised, with its derivatives; and the criterion's terms, with that Hessian."""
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
        """Whether the search may go there."""
        return bool(np.abs(params[equations.rhos]).max(initial=0) <= MAX_RHO + 1e-12)

    def maximize(
        self, equations: Equations, restrictions: Restrictions, start: Maximum, maxiter: int
    ) -> Maximum:
        """From the two-step estimates. A correlation that runs to its limit is held there."""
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
        last: dict[bytes, Terms] = {}

        def objective(params: Array) -> Derivatives:
            if not self.is_valid(equations, params):
                return -np.inf, params, np.diag(params)
            last.clear()
            derivatives, last[params.tobytes()] = self.penalised(equations, params)
            return derivatives

        end = tied.holding(start.held, start.params).maximize(objective, start.params, maxiter, tol)
        return Maximum(end.x, end.converged, start.held, last.get(end.x.tobytes()))

    def bread(self, terms: Terms, restrictions: Restrictions, found: Maximum) -> Any:
        """The inverse of minus the Jacobian, along the directions that are free."""
        tied, jacobian = restrictions.holding(found.held, found.params), np.asarray(terms.hessian)
        if not tied:
            return self._inverse(jacobian)
        basis = tied.directions()
        return basis @ self._inverse(basis.T @ jacobian @ basis) @ basis.T

    def _inverse(self, jacobian: Array) -> Array:
        return inverse_information(jacobian)

    def scores(self, terms: Terms, trusts_model: bool) -> Array:
        """What the sandwich's meat is made of: a row for each row, or for each of `units`."""
        return terms.scores(self.units)

    def describe_covariance(self, description: str, trusts_model: bool) -> str:
        """The summary's note on the standard errors of a composite likelihood."""
        if trusts_model:
            description = "The inverse Hessian is not valid here, even if the model is right."
        return f"{description} The sandwich is Godambe's, for the composite likelihood."

    def check_correlations(self, least: float) -> Iterator[Problem]:
        """Doubts about a correlation matrix whose smallest eigenvalue is `least`."""
        if self.size > 2 and least < SMALLEST_EIGENVALUE:
            yield Problem(
                "specification",
                f"The correlations, estimated by pairs, are not positive definite (eigenvalue "
                f"{least:.3g}). Joint probabilities, forecasts and simulations use R_repaired.",
            )

    def summary_rows(self) -> list[tuple[str, str]]:
        """Labels and values for the top of the summary."""
        return [("Estimator", "maximum likelihood" if self.is_likelihood else self.name)]

    def simulation_error(self, equations: Equations, params: Array) -> float:
        """The standard error of a criterion that is simulated."""
        return 0.0
