"""Estimators with normal unit effects. Their terms are units, and not rows.

The two steps carry over: each equation with its sigma by quadrature in one dimension, then each
pair's two correlations in two. For two outcomes the pair's likelihood is the full one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray, IntArray
from statsx.base.optimize.newton import Derivatives
from statsx.formula import Sample
from statsx.probit.equations import MAX_RHO, Equations
from statsx.probit.estimators.base import Estimator, Maximum
from statsx.probit.quadrature import UnitTerms, unit_terms
from statsx.probit.restrictions import Restrictions

NODES = {1: (16, 28, 48, 90, 150), 2: (8, 13, 20, 30, 44, 64)}
"""For one outcome and for two: the nodes a dimension, which are raised until two rules agree."""
_AGREEMENT = {1: 1e-5, 2: 2e-4}  # of the log-likelihoods, for every thousand units
_LEAST_SIGMA = 1e-3

Group = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ByUnit:
    """As `Terms`, with a term for each unit."""

    logs: Array
    unit_scores: Array
    hessian: Array

    @property
    def gradient(self) -> Array:
        return self.unit_scores.sum(axis=0)

    def scores(self, units: IntArray | None = None) -> Array:
        return self.unit_scores


def _limit(equations: Equations, group: Group) -> float:
    return _AGREEMENT[len(group)] * max(len(equations.units) / 1000, 1)


def checked(
    equations: Equations, group: Group, params: Array, first: int = 0
) -> tuple[int, float, float]:
    """The first rule that the next one agrees with, their difference, and the next one's value."""
    ladder = NODES[len(group)]
    value = unit_terms(equations, group, params, ladder[first], 0).logs.sum()
    for level in range(first, len(ladder) - 1):
        coarse, value = value, unit_terms(equations, group, params, ladder[level + 1], 0).logs.sum()
        if not abs(value - coarse) > _limit(equations, group):
            return level, abs(value - coarse), value
    return len(ladder) - 1, abs(value - coarse), value


def converged_terms(equations: Equations, group: Group, params: Array, order: int = 2) -> UnitTerms:
    return unit_terms(
        equations, group, params, NODES[len(group)][checked(equations, group, params)[0]], order
    )


class PairwiseWithEffects(Estimator):
    name = "pairwise"

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        super().__init__(sample)
        self.units, self.is_likelihood = sample.timeline.starts, self.size <= 2

    def _groups(self, equations: Equations) -> list[Group]:
        return list(equations.pairs) or [(0,)]

    def _zeros(self, equations: Equations) -> ByUnit:
        units, count = len(equations.units), equations.n_params
        return ByUnit(np.zeros(units), np.zeros((units, count)), np.zeros((count, count)))

    def criterion(self, equations: Equations, params: Array, hessian: bool = False) -> Any:
        total = self._zeros(equations)
        for group in self._groups(equations):
            at, logs, scores, second = converged_terms(equations, group, params, 1 + hessian)
            total.logs[:] += logs
            total.unit_scores[:, at] += scores
            total.hessian[np.ix_(at, at)] += second
        return total

    def is_valid(self, equations: Equations, params: Array) -> bool:
        correlations = np.r_[params[equations.rhos], params[equations.unit_rhos]]
        return bool(
            np.abs(correlations).max(initial=0) <= MAX_RHO + 1e-12
            and params[equations.sigmas].min() >= 0
        )

    def maximize(
        self, equations: Equations, restrictions: Restrictions, start: Maximum, maxiter: int
    ) -> Maximum:
        """From the pooled estimates, by the two steps and then, if it is joint, all at once."""
        search = _Search(equations, start, maxiter)
        if len(start.params) < equations.n_params:
            search.two_steps(
                Restrictions.none(equations.n_params) if self.is_joint else restrictions
            )
        if self.is_joint:
            search.converged = True
            search.climb(self._groups(equations), np.ones(equations.n_params, bool), restrictions)
        return Maximum(search.params, search.converged, search.held)

    def summary_rows(self) -> list[tuple[str, str]]:
        return [*super().summary_rows(), ("Unit effects", "random")]

    def simulation_error(self, equations: Equations, params: Array) -> float:
        return sum(checked(equations, group, params)[1] for group in self._groups(equations))


class TwoStepWithEffects(PairwiseWithEffects):
    name, is_joint = "two-step", False

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        super().__init__(sample)
        self.is_likelihood = self.size == 1

    def estimating_equations(self, equations: Equations, params: Array) -> Any:
        """Both steps' scores, and their Jacobian, which is block triangular."""
        total = self._zeros(equations)
        for group in [*((i,) for i in range(self.size)), *equations.pairs]:
            at, _, scores, second = converged_terms(equations, group, params)
            own = equations.is_correlation[at] == (len(group) == 2)
            total.unit_scores[:, at[own]] = scores[:, own]
            total.hessian[np.ix_(at[own], at)] = second[own]
        return total

    def _inverse(self, jacobian: Array) -> Any:
        return np.linalg.inv(-jacobian)

    def describe_covariance(self, description: str, trusts_model: bool) -> str:
        return (
            f"{description} The sandwich is Godambe's, for both steps, with a term for each unit."
        )


class _Search:
    """Newton's method on a few outcomes at a time, with more nodes as long as they matter."""

    def __init__(self, equations: Equations, start: Maximum, maxiter: int) -> None:
        self.equations, self.maxiter, self.converged = equations, maxiter, True
        self.params, self.held = np.zeros(equations.n_params), np.zeros(equations.n_params, bool)
        given = len(start.params)
        self.params[:given], self.held[:given] = start.params, start.held & (start.params == 0)
        if given < equations.n_params:
            self.params[equations.sigmas] = 0.7
            self.params[equations.rhos] = self.params[equations.unit_rhos] = np.clip(
                self.params[equations.rhos], -0.7, 0.7
            )
            self.held[equations.unit_rhos] = self.held[equations.rhos]

    def two_steps(self, restrictions: Restrictions, pairs: bool = True) -> None:
        equations = self.equations
        margins: list[Group] = [(i,) for i in range(equations.size)]
        for groups, own in (
            (margins, ~equations.is_correlation),
            (equations.pairs * pairs, equations.is_correlation),
        ):
            batches = [groups] if restrictions.involved[own].any() else [[each] for each in groups]
            for batch in batches:
                self.climb(list(batch), own & self._of(batch), restrictions)

    def _of(self, groups: Any) -> BoolArray:
        equations, mask = self.equations, np.zeros(self.equations.n_params, bool)
        for group in groups:
            for i in group:
                mask[equations.slices[i]] = mask[equations.sigmas.start + i] = True
            if len(group) == 2:
                number = equations.pairs.index(group)
                mask[[equations.rhos.start + number, equations.unit_rhos.start + number]] = True
        return mask

    def climb(self, groups: list[Group], own: BoolArray, restrictions: Restrictions) -> None:
        equations, levels, left = self.equations, dict.fromkeys(groups, 0), self.maxiter
        if len(groups[0]) == 1 or own[: equations.n_coefs].any():
            self.held &= ~own | (
                (self.params == 0) & equations.is_correlation & ~self._without_effect()
            )
            self.params[equations.sigmas] += 0.05 * (own & (self.params == 0))[equations.sigmas]
        while True:
            moving = own & ~self.held
            rows = restrictions.matrix[:, moving].any(axis=1)
            matrix = restrictions.matrix[rows]
            tied = Restrictions(
                matrix[:, moving],
                restrictions.values[rows] - matrix[:, ~moving] @ self.params[~moving],
            )
            end = tied.maximize(
                self._objective(levels, moving), self.params[moving], min(left, 12), 1e-9
            )
            self.params[moving], left = end.x, left - end.iterations - 1
            is_changed = self._hold_boundaries(moving & ~restrictions.involved, end.converged)
            finer = {
                g: checked(equations, g, self.params, level)[0]
                if level < len(NODES[len(g)]) - 1
                else level
                for g, level in levels.items()
            }
            is_stuck = end.iterations < 12 or left <= 0
            if not is_changed and finer == levels and (end.converged or is_stuck):
                self.converged &= end.converged
                return
            levels, left = finer, max(left, 1)

    def _objective(self, levels: dict[Group, int], moving: BoolArray) -> Any:
        equations, places = self.equations, np.cumsum(moving) - 1

        def objective(x: Array) -> Derivatives:
            params = self.params.copy()
            params[moving] = x
            if np.abs(params[equations.is_correlation]).max(initial=0) > MAX_RHO + 1e-12:
                return -np.inf, x, np.diag(x)
            value, gradient, hessian = 0.0, np.zeros(len(x)), np.zeros((len(x),) * 2)
            for group, level in levels.items():
                at, logs, scores, second = unit_terms(
                    equations, group, params, NODES[len(group)][level]
                )
                used, own = moving[at], places[at[moving[at]]]
                value += logs.sum()
                gradient[own] += scores.sum(axis=0)[used]
                hessian[np.ix_(own, own)] += second[np.ix_(used, used)]
            return value, gradient, hessian

        return objective

    def _without_effect(self) -> BoolArray:
        """The correlations of effects, one of which has no variance."""
        equations, mask = self.equations, np.zeros(self.equations.n_params, bool)
        sigmas = self.params[equations.sigmas]
        mask[equations.unit_rhos] = [sigmas[i] * sigmas[j] == 0 for i, j in equations.pairs]
        return mask

    def _hold_boundaries(self, free: BoolArray, converged: bool) -> bool:
        """The likelihood is even in each sigma, so the search may cross zero, or end there."""
        equations, params, before = self.equations, self.params, self.held.copy()
        sides = np.where(params[equations.sigmas] < 0, -1, 1)
        params[equations.sigmas] *= sides
        params[equations.unit_rhos] *= [sides[i] * sides[j] for i, j in equations.pairs]
        is_small = params[equations.sigmas] < _LEAST_SIGMA
        params[equations.sigmas] *= ~is_small
        self.held[equations.sigmas] |= is_small & free[equations.sigmas]
        reached = free & equations.is_correlation & (np.abs(params) > 0.995) & (not converged)
        params[reached], params[self._without_effect()] = MAX_RHO * np.sign(params[reached]), 0
        self.held |= reached | self._without_effect()
        return bool((self.held != before).any())


def best_margins(equations: Equations, pooled: Maximum) -> Array:
    """The highest log-likelihood of each outcome alone."""
    search = _Search(equations, pooled, 100)
    search.two_steps(Restrictions.none(equations.n_params), pairs=False)
    return np.array([checked(equations, (i,), search.params)[2] for i in range(equations.size)])
