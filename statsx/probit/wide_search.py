"""Quicker ways to both steps' maxima, which repay their set-up only with many outcomes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from statsx._typing import Array
from statsx.base.optimize.multistart_bfgs import multistart_bfgs, numbered
from statsx.base.optimize.newton import Derivatives, Optimum, maximize
from statsx.probit.equations import Equations
from statsx.probit.normal import log_cdf
from statsx.probit.pair_sums import PairSums
from statsx.probit.terms import margin, negative_grams

_MANY_REGRESSORS = 16  # with fewer, a Hessian costs about as much as a gradient
_MANY_CELLS = 100_000  # rows times equations, or rows times pairs
_ROUNDS = 15
_CELLS_AT_ONCE = 2**15  # which stay in the cache
_NEAR_ENOUGH = 1e-6  # in standard errors, as for Newton's method


def suits_margins(equations: Equations) -> bool:
    is_large = equations.size > 2 and equations.size * equations.nobs >= _MANY_CELLS
    is_plain = equations.shares_regressors and not equations.penalised
    return is_large and is_plain and len(equations.columns[0]) >= _MANY_REGRESSORS


def margins(equations: Equations, starts: Array, maxiter: int) -> list[Optimum]:
    """BFGS for all equations at once, in products of matrices. Newton's test then judges each.

    On orthonormal regressors, each Hessian is nearly a multiple of the identity.
    """
    x, size = equations.regressors[0], starts.shape[1]
    weights = np.ones(equations.nobs) if equations.weights is None else equations.weights
    offset = np.broadcast_to(equations.offset, equations.nobs)

    def objective(points: Array) -> tuple[Array, Array]:
        which, coefs = points[:, -1].astype(int), np.ascontiguousarray(points[:, :-1])
        values, gradients = np.zeros(len(points)), np.zeros_like(points)
        step = max(_CELLS_AT_ONCE // len(points), 256)
        for rows in (slice(first, first + step) for first in range(0, len(x), step)):
            signs, limits = equations.signs[which, rows], coefs @ x[rows].T
            limits += offset[rows]
            limits *= signs
            # A row without the outcome adds a constant.
            logs, ratios = log_cdf(limits)
            values += logs @ weights[rows]
            ratios *= signs
            gradients[:, :-1] += equations.weighted(ratios, rows) @ x[rows]
        return values, gradients

    ratios = log_cdf(np.array([equations.typical_index, -equations.typical_index]))[1]
    information = ratios.prod(axis=0) * (np.abs(equations.signs) @ weights)
    curvatures = np.eye(size) / information[:, None, None]
    ends = multistart_bfgs(objective, *numbered(starts, curvatures), min(maxiter, _ROUNDS), 1e-9)
    # Rounding now hides the gains, but not the gradients.
    if len(found := ends.one_step_on(ends.converged)):
        found += (ends.curvatures[ends.converged] @ objective(found)[1][:, :, None])[:, :, 0]
    ends.free[ends.converged] = found
    return list(_judged(equations, ends.free[:, :-1]))


def _judged(equations: Equations, coefs: Array) -> Iterator[Optimum]:
    logs, slopes, bends = margin(equations.index(coefs.ravel()), equations.signs, equations.weights)
    gradients, hessians = slopes @ equations.regressors[0], negative_grams(equations, bends)
    for x, value, gradient, hessian in zip(
        coefs, logs.sum(axis=1), gradients, hessians, strict=True
    ):
        yield maximize(partial(_known, (value, gradient, hessian)), x, maxiter=0)


def _known(derivatives: Derivatives, _: Array) -> Derivatives:
    return derivatives


def suits_correlations(equations: Equations) -> bool:
    is_large = equations.size > 2 and len(equations.pairs) * equations.nobs >= _MANY_CELLS
    return is_large and not equations.penalised


def correlation(sums: PairSums, pair: tuple[int, int], slope: float, bend: float) -> float:
    """Halley's method, from two derivatives at zero; NaN unless it soon ends at a plain maximum.

    What its step leaves is of the order of the step's cube, so no further pass has to confirm it.
    """
    rho = -slope / bend if bend < 0 else np.nan
    for _ in range(3):
        if not abs(rho) < 0.9:
            break
        _, slope, bend, third = sums(pair, rho)
        if not (bend < -1 and abs(slope * third) < 0.5 * bend**2):
            break
        step = -slope / (bend - slope * third / (2 * bend))
        rho, left = rho + step, abs(step) ** 3 * ((third / bend) ** 2 + 2 / (1 - rho**2) ** 2)
        if left * np.sqrt(-bend) < _NEAR_ENOUGH:
            return rho
    return np.nan
