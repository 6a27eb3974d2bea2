"""From a sample to an Estimate: the checks, the chosen estimator, and its sandwich."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import spsolve

from statsx._typing import Array, BoolArray
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate, Problem
from statsx.formula import Sample
from statsx.probit import separation
from statsx.probit.equations import Equations
from statsx.probit.estimators import two_step
from statsx.probit.estimators.base import Estimator, Maximum
from statsx.probit.estimators.terms import Terms
from statsx.probit.restrictions import Restrictions


class Estimation:
    """One estimation. It works on conditioned regressors, and reports in the user's units."""

    def __init__(
        self,
        sample: Sample,
        equations: Equations,
        names: list[str],
        estimator: Estimator,
        restrictions: Restrictions,
    ) -> None:
        self.sample, self.given, self.names, self.estimator = sample, equations, names, estimator
        self._users = restrictions
        self._ties_coefs = bool(restrictions.involved[: equations.n_coefs].any())

    @cached_property
    def _conditioned(self) -> tuple[Equations, Any, Restrictions]:
        equations, to_user = self.given.conditioned(rotate=not self._ties_coefs)
        matrix = self._users.matrix @ to_user
        sizes = np.linalg.norm(matrix, axis=1)
        return equations, to_user, Restrictions(matrix / sizes[:, None], self._users.values / sizes)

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

    def solve(self, start: Array | None, maxiter: int) -> Maximum:
        self._check()
        equations, to_user, restrictions = self._conditioned
        coefs, rhos = slice(equations.n_coefs), slice(equations.n_coefs, None)
        mixed = restrictions.matrix[:, coefs].any(axis=1) & restrictions.matrix[:, rhos].any(axis=1)
        if mixed.any() and not self.estimator.is_joint:
            raise ValueError(
                "two steps cannot tie a coefficient to a correlation; use estimator='pairwise'"
            )
        apart = Restrictions(restrictions.matrix[~mixed], restrictions.values[~mixed])
        margins = two_step.fit_margins(equations, apart.within(coefs), maxiter)
        for i, optimum in enumerate(margins):
            if np.linalg.eigvalsh(-optimum.hessian).min(initial=np.inf) < 1e-6:  # a flat direction
                if self._ties_coefs:
                    raise ValueError(
                        "the constraints leave a coefficient unidentified: look for collinear "
                        "regressors, separation, or an outcome that never varies"
                    )
                separation.check_combinations(*self._equation(i))
        found = two_step.fit_correlations(
            equations, np.concatenate([m.x for m in margins]), apart.within(rhos), maxiter
        )
        found = replace(found, converged=found.converged and all(m.converged for m in margins))
        if start is not None and self.estimator.is_joint:
            found = Maximum(spsolve(to_user, start), False, found.held & (found.params == 0))
        return self.estimator.maximize(equations, restrictions, found, maxiter)

    def held_at(self, position: int, start: Array) -> tuple[float, Array]:
        """The criterion's maximum from `start`, with one parameter held where it is there."""
        equations, to_user, restrictions = self._conditioned
        params, row = spsolve(to_user, start), to_user[[position]].toarray()
        if not self.estimator.is_valid(equations, params):
            return -np.inf, start
        size = np.linalg.norm(row)
        tied = Restrictions(
            np.vstack([restrictions.matrix, row / size]),
            np.r_[restrictions.values, start[position] / size],
        )
        found = self.estimator.newton(
            equations, tied, Maximum(params, False, np.zeros(len(params), bool)), 50, 1e-9
        )
        return float(
            self.estimator.criterion(equations, found.params).logs.sum()
        ), to_user @ found.params

    def estimate(self, found: Maximum) -> Estimate:
        _, to_user, restrictions = self._conditioned
        params = to_user @ found.params
        n_free = len(params) - (np.linalg.matrix_rank(restrictions.matrix) if restrictions else 0)
        return Estimate(
            np.where(np.abs(params) < 1e-14 * np.abs(to_user.diagonal()), 0.0, params),
            converged=found.converged,
            n_free=int(n_free),
            problems=tuple(self._doubts(found)),
            details={"held": found.held},
        )

    def _doubts(self, found: Maximum) -> Iterator[Problem]:
        def listed(which: BoolArray) -> str:
            names = np.array(self.names)[which].tolist()
            return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")

        if not found.converged:
            yield Problem("convergence", "The search did not converge to a strict maximum.")
        if (limit := found.held & (found.params != 0)).any():
            yield Problem(
                "boundary",
                f"On the boundary, and so without a standard error: {listed(limit)}. Some "
                "combination of those outcomes never occurs.",
            )
        if (unseen := found.held & (found.params == 0)).any():
            yield Problem(
                "identification",
                f"Set to zero, since the outcomes are never observed together: {listed(unseen)}.",
            )
        least = np.linalg.eigvalsh(self.given.corr(found.params))[0]
        yield from self.estimator.check_correlations(least)

    def _linearised(self, found: Maximum) -> tuple[Terms, Any]:
        """The estimating equations, and the inverse of minus their Jacobian."""
        equations, _, restrictions = self._conditioned
        terms = found.terms or self.estimator.estimating_equations(equations, found.params)
        try:
            return terms, self.estimator.bread(terms, restrictions, found)
        except np.linalg.LinAlgError:
            return terms, np.full((len(found.params),) * 2, np.nan)

    def with_covariance(
        self, estimate: Estimate, found: Maximum, covariance: Covariance
    ) -> Estimate:
        estimator, to_user = self.estimator, self._conditioned[1]
        trusts_model = covariance.kind == "nonrobust"
        terms, cov = self._linearised(found)
        if not (trusts_model and estimator.is_likelihood):
            scores, widest = (
                estimator.scores(terms, trusts_model),
                max(map(len, self.given.columns)),
            )
            del terms  # with many outcomes, memory counts
            cov = covariance.sandwich(cov, scores, estimator.units, widest)
        cov = to_user @ (to_user @ cov).T
        cov = (cov + cov.T) / 2
        cov[found.held] = cov[:, found.held] = np.nan
        composite = estimator.describe_covariance(covariance.description, trusts_model)
        return covariance.attach(estimate, cov, None if estimator.is_likelihood else composite)

    def effective_parameters(self, params: Array, held: BoolArray) -> float:
        """The optimism of the composite likelihood: each row's influence times its own score.

        For the pairwise estimator this is Varin and Vidoni's trace of H^-1 J.
        """
        equations, to_user, _ = self._conditioned
        params = spsolve(to_user, params)
        terms, bread = self._linearised(Maximum(params, True, held))
        units = self.estimator.units
        scores, terms = terms.scores(units), self.estimator.criterion(equations, params)
        if units is not None:
            return float(np.vdot(bread @ scores.T, terms.scores(units).T))
        total = np.vdot(bread[equations.n_coefs :] @ scores.T, terms.in_rho)
        for slopes, x, at in zip(
            terms.in_index, equations.regressors, equations.slices, strict=True
        ):
            total += np.vdot(bread[at] @ scores.T, x.T * slopes)
        return float(total)
