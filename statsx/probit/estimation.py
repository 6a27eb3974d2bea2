"""From a sample to an Estimate: the checks, the chosen estimator, and its sandwich."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import spsolve

from statsx._typing import Array, BoolArray
from statsx.base.covariance import Covariance, inverse_information
from statsx.base.estimate import Estimate, Problem
from statsx.base.optimize.multistart_bfgs import climb
from statsx.base.optimize.newton import Derivatives
from statsx.formula import Sample
from statsx.probit import separation
from statsx.probit.correlation import SMALLEST_EIGENVALUE, repaired
from statsx.probit.equations import MAX_RHO, System
from statsx.probit.estimators import full, pairwise, two_step
from statsx.probit.estimators.terms import Terms
from statsx.probit.estimators.two_step import Solution
from statsx.probit.restrictions import Restrictions

_DENSE_UP_TO = 100  # parameters


@dataclass(frozen=True)
class Estimator:
    """Which criterion is maximised, and which equations the estimates solve."""

    name: str
    size: int
    points: int

    @property
    def is_likelihood(self) -> bool:
        return self.size == 1 or self.name == "full" or (self.name, self.size) == ("pairwise", 2)

    @property
    def integrates(self) -> bool:
        return self.name == "full" and self.size > 2

    @property
    def has_two_steps(self) -> bool:
        return self.name == "two-step" or self.size == 1

    def criterion(self, system: System, params: Array, hessian: bool = False) -> Terms:
        if self.integrates:
            return full.terms(system, params, self.points, hessian)
        return pairwise.terms(system, params, hessian)

    def equations(self, system: System, params: Array) -> Terms:
        return (
            two_step.equations(system, params)
            if self.has_two_steps
            else self.criterion(system, params, True)
        )


class Fit:
    """One estimation. It works on conditioned regressors, and reports in the user's units."""

    def __init__(
        self,
        sample: Sample,
        system: System,
        names: list[str],
        estimator: Estimator,
        restrictions: Restrictions,
    ) -> None:
        self.sample, self.given, self.names, self.estimator = sample, system, names, estimator
        self._users = restrictions
        self._ties_coefs = bool(restrictions.involved[: system.n_coefs].any())

    @cached_property
    def _conditioned(self) -> tuple[System, Any, Restrictions]:
        system, to_user = self.given.conditioned(rotate=not self._ties_coefs)
        matrix = self._users.matrix @ to_user
        sizes = np.linalg.norm(matrix, axis=1)
        return system, to_user, Restrictions(matrix / sizes[:, None], self._users.values / sizes)

    def _equation(self, i: int) -> tuple[Array, Array, list[str], str]:
        names = [self.sample.exog_names[column] for column in self.given.columns[i]]
        return self.given.regressors[i], self.given.signs[i], names, self.sample.endog_names[i]

    def _check(self) -> None:
        """Constraints may identify what an equation alone cannot, so theirs wait for the fit."""
        own = [i for i, at in enumerate(self.given.slices) if not self._users.involved[at].any()]
        if len(self.sample) <= (widest := max(map(len, self.given.columns))):
            raise ValueError(
                f"too few rows: {len(self.sample)} are usable, for {widest} regressors"
            )
        for i in own:
            separation.check_varies(self.given.signs[i], self.sample.endog_names[i])
        self.sample.check_rank(own)
        for i in own:
            separation.check_each_regressor(*self._equation(i))

    def solve(self, start: Array | None, maxiter: int) -> Solution:
        self._check()
        system, to_user, restrictions = self._conditioned
        coefs, rhos = slice(system.n_coefs), slice(system.n_coefs, None)
        mixed = restrictions.matrix[:, coefs].any(axis=1) & restrictions.matrix[:, rhos].any(axis=1)
        if mixed.any() and self.estimator.has_two_steps:
            raise ValueError(
                "two steps cannot tie a coefficient to a correlation; use estimator='pairwise'"
            )
        apart = Restrictions(restrictions.matrix[~mixed], restrictions.values[~mixed])
        margins = two_step.fit_margins(system, apart.within(coefs), maxiter)
        for i, optimum in enumerate(margins):
            if np.linalg.eigvalsh(-optimum.hessian).min(initial=np.inf) < 1e-6:  # a flat direction
                if self._ties_coefs:
                    raise ValueError(
                        "the constraints leave a coefficient unidentified: look for collinear "
                        "regressors, separation, or an outcome that never varies"
                    )
                separation.check_combinations(*self._equation(i))
        found = two_step.fit_correlations(
            system, np.concatenate([m.x for m in margins]), apart.within(rhos), maxiter
        )
        if self.estimator.has_two_steps:
            return replace(found, converged=found.converged and all(m.converged for m in margins))
        if start is not None:
            found = replace(
                found,
                params=spsolve(to_user, start),
                held=found.held & (found.params == 0),
            )
        return self._jointly(found, maxiter)

    def _objective(self, params: Array, hessian: bool = True) -> Derivatives:
        system, nothing = self._conditioned[0], (-np.inf, params, np.diag(params))
        if np.abs(params[system.n_coefs :]).max() > MAX_RHO + 1e-12:
            return nothing
        if self.estimator.integrates and np.linalg.eigvalsh(system.corr(params))[0] < 1e-6:
            return nothing
        terms = self._last = self.estimator.criterion(system, params, hessian)
        self._last_at = params.copy() if hessian else None
        return (
            terms.logs.sum(),
            terms.gradient,
            nothing[2] if terms.hessian is None else terms.hessian,
        )

    _last_at: Array | None = None

    def _jointly(self, start: Solution, maxiter: int) -> Solution:
        system, _, restrictions = self._conditioned
        params, held = start.params, start.held
        if self.estimator.integrates:
            held = held & (params == 0)
            inside = repaired(system.corr(params), 0.05)[np.triu_indices(system.size, 1)]
            params = np.where(held, 0, np.r_[params[: system.n_coefs], inside])
            params = self._approach(restrictions.holding(held, params), params, maxiter)
            maxiter = min(maxiter, 5)
        while True:
            tolerance = 1e-8 if self.estimator.integrates else 1e-12
            optimum = restrictions.holding(held, params).maximize(
                self._objective, params, maxiter, tolerance
            )
            params = optimum.x
            reached = (np.arange(len(params)) >= system.n_coefs) & (np.abs(params) > 0.999) & ~held
            if optimum.converged or self.estimator.integrates or not reached.any():
                return Solution(params, optimum.converged, held)
            params, held = np.where(reached, np.sign(params) * MAX_RHO, params), held | reached

    def _approach(self, restrictions: Restrictions, start: Array, maxiter: int) -> Array:
        """BFGS from the outer product of the scores, since each Hessian costs many gradients."""
        origin, basis = restrictions.nearest(start), restrictions.directions()
        scores = self.estimator.criterion(self._conditioned[0], origin).scores() @ basis

        def objective(free: Array) -> tuple[Array, Array]:
            value, gradient, _ = self._objective(origin + basis @ free[0], hessian=False)
            return np.array([value]), (gradient @ basis)[None]

        first: Any = np.linalg.pinv(
            scores.T @ scores + 1e-6 * np.eye(basis.shape[1]), hermitian=True
        )
        return (
            origin
            + basis
            @ climb(objective, np.zeros((1, len(first))), first[None], maxiter, 1e-11).free[0]
        )

    def estimate(self, solution: Solution) -> Estimate:
        _, to_user, restrictions = self._conditioned
        params = to_user @ solution.params
        n_free = len(params) - (np.linalg.matrix_rank(restrictions.matrix) if restrictions else 0)
        return Estimate(
            np.where(np.abs(params) < 1e-14 * np.abs(to_user.diagonal()), 0.0, params),
            converged=solution.converged,
            n_free=int(n_free),
            problems=tuple(self._doubts(solution)),
            details={"held": solution.held},
        )

    def _doubts(self, solution: Solution) -> Iterator[Problem]:
        def listed(which: BoolArray) -> str:
            names = np.array(self.names)[which].tolist()
            return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")

        if not solution.converged:
            yield Problem("convergence", "The search did not converge to a strict maximum.")
        if (limit := solution.held & (solution.params != 0)).any():
            yield Problem(
                "boundary",
                f"On the boundary, and so without a standard error: {listed(limit)}. Some "
                "combination of those outcomes never occurs.",
            )
        if (unseen := solution.held & (solution.params == 0)).any():
            yield Problem(
                "identification",
                f"Set to zero, since the outcomes are never observed together: {listed(unseen)}.",
            )
        least = np.linalg.eigvalsh(self.given.corr(solution.params))[0]
        if self.estimator.integrates and least < 1e-3:
            yield Problem(
                "boundary", f"The correlation matrix is all but singular (eigenvalue {least:.2g})."
            )
        elif self.given.size > 2 and least < SMALLEST_EIGENVALUE:
            yield Problem(
                "specification",
                f"The correlations, estimated by pairs, are not positive definite (eigenvalue "
                f"{least:.3g}). Joint probabilities, forecasts and simulations use R_repaired.",
            )

    def _linearised(
        self, params: Array, held: BoolArray, rescaled: bool = False
    ) -> tuple[Array, Any]:
        """The scores of the estimating equations, and the inverse of minus their Jacobian."""
        system = self._conditioned[0]
        is_known = self._last_at is not None and np.array_equal(self._last_at, params)
        terms = self._last if is_known else self.estimator.equations(system, params)
        assert terms.hessian is not None
        bread = self._inverted(terms.hessian, params, held)
        if rescaled:
            return two_step.scores_under_the_model(terms), bread
        terms = replace(terms, hessian=None)  # with many outcomes, memory counts
        return terms.scores(), bread

    def _inverted(self, jacobian: Array, params: Array, held: BoolArray) -> Any:
        system, _, restrictions = self._conditioned
        try:
            if self.estimator.has_two_steps and not restrictions and len(params) > _DENSE_UP_TO:
                return two_step.sparse_bread(system, jacobian, held)
            tied = restrictions.holding(held, params)
            basis = tied.directions() if tied else None
            free = jacobian if basis is None else basis.T @ jacobian @ basis
            invert = self.estimator.has_two_steps
            bread = np.linalg.inv(-free) if invert else inverse_information(free)
        except np.linalg.LinAlgError:
            return np.full(jacobian.shape, np.nan)
        return bread if basis is None else basis @ bread @ basis.T

    def with_covariance(
        self, estimate: Estimate, solution: Solution, covariance: Covariance
    ) -> Estimate:
        to_user, description = self._conditioned[1], None
        trusts_model = covariance.kind == "nonrobust"
        rescaled = trusts_model and self.estimator.has_two_steps and self.given.size > 1
        scores, cov = self._linearised(solution.params, solution.held, rescaled)
        if not (trusts_model and self.estimator.is_likelihood):
            meat = covariance.meat(scores, n_params=max(map(len, self.given.columns)))
            del scores
            cov = cov @ (cov @ meat).T
        cov = to_user @ (to_user @ cov).T
        cov = (cov + cov.T) / 2
        cov[solution.held] = cov[:, solution.held] = np.nan
        if not self.estimator.is_likelihood:
            both = "both steps" if self.estimator.has_two_steps else "the composite likelihood"
            basis = covariance.description
            if rescaled:
                basis = "Each equation's standard errors are from its own inverse Hessian."
            elif trusts_model:
                basis = "The inverse Hessian is not valid here, even if the model is right."
            description = f"{basis} The sandwich is Godambe's, for {both}."
        return covariance.attach(estimate, cov, description)

    def effective_parameters(self, params: Array, held: BoolArray) -> float:
        """The optimism of the composite likelihood: each row's influence times its own score.

        For the pairwise estimator this is Varin and Vidoni's trace of H^-1 J.
        """
        system, to_user, _ = self._conditioned
        params = spsolve(to_user, params)
        scores, bread = self._linearised(params, held)
        terms = self.estimator.criterion(system, params)
        total = np.vdot(bread[system.n_coefs :] @ scores.T, terms.in_rho)
        for slopes, x, at in zip(terms.in_index, system.regressors, system.slices, strict=True):
            total += np.vdot(bread[at] @ scores.T, x.T * slopes)
        return float(total)
