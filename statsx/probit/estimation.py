"""From a sample to an Estimate: the checks, the chosen estimator, and its sandwich."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from statsx._typing import Array, BoolArray, IntArray
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate, LazyCovariance, Problem
from statsx.formula import Sample
from statsx.probit import jeffreys, separation, structure, wide_sandwich
from statsx.probit.equations import Equations
from statsx.probit.estimators import two_step
from statsx.probit.estimators.base import Estimator, Maximum
from statsx.probit.influence import Influence
from statsx.probit.pair_sums import PairSums
from statsx.probit.restrictions import Restrictions
from statsx.probit.terms import Terms

_WORTH_DEFERRING = 2e9  # products in the sandwich's meat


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
        if self.sample.weights.get("freq_weights", np.ones(len(self.sample))).sum() <= (
            widest := max(map(len, self.given.columns))
        ):
            raise ValueError(
                f"too few rows: {len(self.sample)} are usable, for {widest} regressors"
            )
        if self.given.has_effects and not 1 < len(self.given.units) < self.given.nobs:
            raise ValueError("unit effects need several groups, and some with several usable rows")
        unbounded = [i for i in own if not (self.given.penalised and self.given.signs[i].any())]
        for i in unbounded:
            separation.check_varies(self.given.signs[i], self.sample.endog_names[i])
        self.sample.check_rank(own)
        for i in unbounded:
            separation.check_each_regressor(*self._equation(i))

    def _pooled(self, maxiter: int) -> Maximum:
        """The two-step estimates without unit effects, from which every estimator starts."""
        equations, _, restrictions = self._conditioned
        pooled, matrix = replace(equations, starts=None), restrictions.matrix
        mixed = matrix[:, equations.is_correlation].any(axis=1) & matrix[
            :, ~equations.is_correlation
        ].any(axis=1)
        if mixed.any() and not self.estimator.is_joint:
            raise ValueError(
                "two steps cannot tie a coefficient to a correlation; use estimator='pairwise'"
            )
        kept = ~mixed & ~matrix[:, pooled.n_params :].any(axis=1)
        apart = Restrictions(matrix[kept], restrictions.values[kept])
        margins = two_step.fit_margins(pooled, apart.within(slice(pooled.n_coefs)), maxiter)
        for i, optimum in enumerate(margins):
            is_flat = np.linalg.eigvalsh(-optimum.hessian).min(initial=np.inf) < 1e-6
            if is_flat and self._ties_coefs:
                raise ValueError(
                    "the constraints leave a coefficient unidentified: look for collinear "
                    "regressors, separation, or an outcome that never varies"
                )
            if is_flat and not pooled.penalised:
                separation.check_combinations(*self._equation(i))
        coefs = np.concatenate([m.x for m in margins])
        found = two_step.fit_correlations(pooled, coefs, apart.within(pooled.rhos), maxiter)
        converged = found.converged and all(m.converged for m in margins)
        return replace(found, converged=converged, hessians=[m.hessian for m in margins])

    def start(self) -> Array:
        self._check()
        (equations, to_user, _), found = self._conditioned, self._pooled(100)
        of_effects = np.r_[np.full(equations.size, 0.7), np.zeros(len(equations.pairs))]
        return to_user @ np.r_[found.params, of_effects][: equations.n_params]

    def _penalise(self, pooled: Maximum | None = None) -> None:
        """A joint estimator's penalty on the correlations is that at the two-step indices."""
        equations, to_user, restrictions = self._conditioned
        if equations.penalised and self.estimator.is_joint and equations.penalty is None:
            index = equations.index((pooled or self._pooled(100)).params)
            penalty = partial(jeffreys.of_all, equations, index)
            self._conditioned = replace(equations, penalty=penalty), to_user, restrictions

    def solve(self, start: Array | None, maxiter: int) -> Maximum:
        self._check()
        found = self._pooled(maxiter)
        self._penalise(found)
        equations, to_user, restrictions = self._conditioned
        starts = [found]
        if start is not None and self.estimator.is_joint:
            unseen = np.pad(found.held & (found.params == 0), (0, len(start) - len(found.held)))
            starts = [Maximum(spsolve(to_user, start), False, unseen)]
        elif self.estimator.is_likelihood and (
            self.sample.design.specification.is_recursive or structure.selections(self.sample)
        ):
            # The two steps say nothing of this correlation, and there may be two peaks.
            rhos = (0.0,) if equations.has_effects else (0.0, -0.5 / (equations.size - 1), 0.5)
            unseen, coefs = found.held & (found.params == 0), found.params[: equations.n_coefs]
            starts = [
                Maximum(np.r_[coefs, rho * ~unseen[equations.rhos]], False, unseen) for rho in rhos
            ]
        ends = [self.estimator.maximize(equations, restrictions, each, maxiter) for each in starts]
        return (
            ends[0]
            if len(ends) == 1
            else max(ends, key=lambda end: (end.converged, self._value(end.params)))
        )

    def _value(self, params: Array) -> float:
        return self.estimator.penalised(self._conditioned[0], params, hessian=False)[0][0]

    def falls(self, best: Array, which: IntArray, starts: Array) -> tuple[Array, Array]:
        """How far the criterion falls from `best`, with each parameter `which` held at its start.

        For two steps it is the parameter's own step's: its equation's, or its pair's.
        """
        self._penalise()
        equations, to_user, restrictions = self._conditioned
        best, falls, found = spsolve(to_user, best), np.full(len(which), np.inf), starts.copy()
        for row, (position, start) in enumerate(zip(which, starts, strict=True)):
            params, line = spsolve(to_user, start), to_user[[position]].toarray()
            at, objective = self._step_of(position, best)
            if self.estimator.is_valid(
                equations, np.where(np.isin(np.arange(len(best)), np.r_[at]), params, best)
            ):
                own, size = restrictions.within(at), np.linalg.norm(line)
                tied = Restrictions(
                    np.vstack([own.matrix, line[:, at] / size]),
                    np.r_[own.values, start[position] / size],
                )
                end = tied.maximize(objective, params[at], 50, 1e-9)
                params[at], falls[row] = end.x, objective(best[at])[0] - end.value
                found[row] = to_user @ params
        return falls, found

    def _step_of(self, position: int, best: Array) -> tuple[slice, Any]:
        equations, estimator = self._conditioned[0], self.estimator

        def whole(params: Array) -> Any:
            params[equations.sigmas] = np.abs(params[equations.sigmas])
            if not estimator.is_valid(equations, params):
                return -np.inf, params, np.diag(params)
            return estimator.penalised(equations, params)[0]

        if estimator.is_joint or equations.has_effects:
            return slice(0, equations.n_params), whole
        if position >= equations.n_coefs:
            pair = equations.pairs[position - equations.n_coefs]
            sums = PairSums(equations, equations.index(best))
            return slice(position, position + 1), partial(two_step.pair_objective, sums, pair)
        if self._ties_coefs and equations.size > 1:
            raise ValueError("profile intervals under constraints need estimator='full'")
        i = next(i for i, at in enumerate(equations.slices) if position < at.stop)
        return equations.slices[i], partial(two_step.margin_objective, equations, i)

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
        of_effects = np.arange(len(found.params)) >= self.given.rhos.stop
        if (limit := found.held & (found.params != 0) & ~of_effects).any():
            yield Problem(
                "boundary",
                f"On the boundary, and so without a standard error: {listed(limit)}. Some "
                "combination of those outcomes never occurs; penalty='jeffreys' allows for that.",
            )
        if (limit := found.held & of_effects).any():
            yield Problem(
                "boundary",
                f"On the boundary, and so without a standard error: {listed(limit)}. An outcome "
                "whose sigma is zero shows no unit effect; see test_unit_effects().",
            )
        yield from structure.problems(
            self.sample, self.estimator.is_likelihood, self.given.has_effects
        )
        if self.given.has_effects and not self.estimator.is_likelihood:
            yield from structure.feedback(self.sample, self.given, found.params)
        if self.given.has_effects and (largest := found.params[self.given.sigmas].max()) > 3:
            error = self.estimator.simulation_error(self._conditioned[0], found.params)
            if error > 0.01:
                yield Problem(
                    "convergence",
                    f"With a sigma of {largest:.3g}, the quadrature has an error of {error:.2g} in "
                    "the log-likelihood.",
                )
        if (unseen := found.held & (found.params == 0) & ~of_effects).any():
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

    def _covariance(self, found: Maximum, covariance: Covariance) -> Array:
        """With many outcomes memory counts, so each large array goes as soon as it can."""
        estimator, to_user = self.estimator, self._conditioned[1]
        trusts_model = covariance.kind == "nonrobust"
        terms, bread = self._linearised(found)
        is_wide = scipy.sparse.issparse(bread)
        if trusts_model and estimator.is_likelihood:
            cov = bread.toarray() if is_wide else bread
        elif is_wide and covariance.kind == "robust":
            parts = wide_sandwich.Meat(terms, self.given.regressors, covariance.counts)
            del terms
            meat, back = parts.matrices()
            del parts
            return wide_sandwich.congruent(to_user @ bread @ back, meat)
        else:
            scores, widest = (
                estimator.scores(terms, trusts_model),
                max(map(len, self.given.columns)),
            )
            del terms
            if is_wide:
                meat = covariance.meat(scores, estimator.units, widest)
                return wide_sandwich.congruent(to_user @ bread, meat)
            cov = covariance.sandwich(bread, scores, estimator.units, widest)
        cov = to_user @ (to_user @ cov).T
        return (cov + cov.T) / 2

    def _whole(self, found: Maximum, covariance: Covariance) -> Array:
        cov = self._covariance(found, covariance)
        cov[found.held] = cov[:, found.held] = np.nan
        return cov

    @property
    def _has_plain_steps(self) -> bool:
        """Whether `Influence` serves."""
        is_plain = not (self._users or self.given.penalised or self.given.has_effects)
        return is_plain and type(self.estimator) is two_step.TwoStep

    def _deferred(self, found: Maximum, covariance: Covariance) -> LazyCovariance | None:
        """A large covariance waits until more than its diagonal is asked for."""
        equations, to_user, _ = self._conditioned
        is_large = (
            equations.size > 2
            and equations.nobs * float(equations.n_params) ** 2 > _WORTH_DEFERRING
        )
        if not (is_large and self._has_plain_steps and covariance.kind == "robust"):
            return None
        try:
            influence = Influence(
                equations, found.params, found.held, covariance.counts, found.hessians
            )
            variances = influence.variances([to_user[at, at].toarray() for at in equations.slices])
        except np.linalg.LinAlgError:
            return None
        variances[found.held] = np.nan
        if not (variances[~found.held] > 0).all():
            return None
        return LazyCovariance(variances, partial(self._whole, found, covariance))

    def with_covariance(
        self, estimate: Estimate, found: Maximum, covariance: Covariance
    ) -> Estimate:
        estimator, trusts_model = self.estimator, covariance.kind == "nonrobust"
        if estimator.units is not None:
            covariance = covariance.of_units(estimator.units)
        cov = self._deferred(found, covariance) or self._whole(found, covariance)
        composite = estimator.describe_covariance(covariance.description, trusts_model)
        return covariance.attach(estimate, cov, None if estimator.is_likelihood else composite)

    def effective_parameters(self, params: Array, held: BoolArray) -> float:
        """The optimism of the composite likelihood: each row's influence times its own score.

        For the pairwise estimator this is Varin and Vidoni's trace of H^-1 J.
        """
        self._penalise()
        equations, to_user, _ = self._conditioned
        params = spsolve(to_user, params)
        counts = self.sample.weights.get("freq_weights")
        if self._has_plain_steps:
            try:
                influence = Influence(equations, params, held, counts)
                return influence.optimism(self.estimator.criterion(equations, params))
            except np.linalg.LinAlgError:
                return np.nan
        terms, bread = self._linearised(Maximum(params, True, held))
        units = self.estimator.units
        scores, terms = terms.scores(units), self.estimator.criterion(equations, params)
        if counts is not None:
            scores = scores / (counts if units is None else counts[units])[:, None]
        if units is not None:
            return float(np.vdot(bread @ scores.T, terms.scores(units).T))
        total = np.vdot(bread[equations.n_coefs :] @ scores.T, terms.in_rho)
        for slopes, x, at in zip(
            terms.in_index, equations.regressors, equations.slices, strict=True
        ):
            total += np.vdot(bread[at] @ scores.T, x.T * slopes)
        return float(total)
