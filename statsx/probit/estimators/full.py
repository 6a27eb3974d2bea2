"""The full likelihood, equations (7) and (16), for three outcomes or more."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from statsx._typing import Array
from statsx.base.estimate import Problem
from statsx.base.optimize.multistart_bfgs import multistart_bfgs
from statsx.formula import Sample
from statsx.probit.correlation import repaired
from statsx.probit.equations import Equations
from statsx.probit.estimators.base import Estimator, Maximum
from statsx.probit.orthants import DEFAULT_POINTS, REPLICATES, Orthants, orthants
from statsx.probit.restrictions import Restrictions
from statsx.probit.terms import Terms, weighted_gram

MAX_OUTCOMES = 15
"""The most outcomes of the full likelihood."""


class Full(Estimator):
    name, is_likelihood = "full", True

    def __init__(self, sample: Sample, n_points: int | None = None) -> None:
        super().__init__(sample)
        if self.size > MAX_OUTCOMES:
            raise ValueError(
                f"{self.size} outcomes are past the full likelihood's limit of "
                f"{MAX_OUTCOMES}; use estimator='pairwise' or 'two-step'"
            )
        self.points = n_points or (_default_points(sample) if self.size > 3 else 0)

    def criterion(self, equations: Equations, params: Array, hessian: bool = False) -> Terms:
        index = equations.index(params)
        found = _orthants(equations, index, params, self.points, True)
        second = _hessian(equations, index, params, self.points) if hessian else None
        return Terms(equations, found.logs, found.in_index.T, found.in_rho.T, second)

    def is_valid(self, equations: Equations, params: Array) -> bool:
        inside = super().is_valid(equations, params)
        return inside and np.linalg.eigvalsh(equations.corr(params))[0] >= 1e-6

    def maximize(
        self, equations: Equations, restrictions: Restrictions, start: Maximum, maxiter: int
    ) -> Maximum:
        """BFGS from the outer product of the scores first, since a Hessian costs many gradients."""
        held = start.held & (start.params == 0)
        inside = repaired(equations.corr(start.params), 0.05)[np.triu_indices(self.size, 1)]
        params = np.where(held, 0, np.r_[start.params[: equations.n_coefs], inside])
        tied = restrictions.holding(held, params)
        origin, basis = tied.nearest(params), tied.directions()
        scores = self.criterion(equations, origin).scores() @ basis

        def objective(free: Array) -> tuple[Array, Array]:
            if not self.is_valid(equations, point := origin + basis @ free[0]):
                return np.array([-np.inf]), free
            (value, gradient, _), _ = self.penalised(equations, point, hessian=False)
            return np.array([value]), (gradient @ basis)[None]

        first: Any = np.linalg.pinv(
            scores.T @ scores + 1e-6 * np.eye(basis.shape[1]), hermitian=True
        )
        ends = multistart_bfgs(objective, np.zeros((1, len(first))), first[None], maxiter, 1e-11)
        near = Maximum(origin + basis @ ends.free[0], False, held)
        return self.newton(equations, restrictions, near, min(maxiter, 5), 1e-8)

    def check_correlations(self, least: float) -> Iterator[Problem]:
        if least < 1e-3:
            text = f"The correlation matrix is all but singular (eigenvalue {least:.2g})."
            yield Problem("boundary", text)

    def summary_rows(self) -> list[tuple[str, str]]:
        method = "quadrature" if self.size == 3 else f"GHK, {self.points} points"
        return [*super().summary_rows(), ("Integration", method)]

    def simulation_error(self, equations: Equations, params: Array) -> float:
        """From the spread of GHK's scrambles."""
        if self.size == 3:
            return 0.0
        found = _orthants(equations, equations.index(params), params, self.points, False)
        return float(found.replicates.sum(axis=0).std(ddof=1) / np.sqrt(REPLICATES))


def _default_points(sample: Sample) -> int:
    """Repeated rows are simulated once, so their errors add up, but more points cost little."""
    distinct = len(
        np.unique(np.column_stack([np.nan_to_num(sample.endog, nan=2), sample.exog]), axis=0)
    )
    return int(np.clip(2 ** int(np.log2(2**18 / distinct)), DEFAULT_POINTS, 2**13))


def _orthants(
    equations: Equations, index: Array, params: Array, points: int, gradient: bool
) -> Orthants:
    corr = equations.corr(params)
    if np.linalg.eigvalsh(corr)[0] <= 1e-8:
        raise ValueError("the correlations do not form a positive-definite matrix")
    found = orthants(index.T, equations.signs.T, corr, points, gradient, equations.typical_index)
    return Orthants(*(equations.weighted(each.T).T for each in vars(found).values()))


def _hessian(equations: Equations, index: Array, params: Array, points: int) -> Array:
    """Central differences of the analytic gradient. One move of an index serves its equation."""
    step = 1e-4 * min(np.linalg.eigvalsh(equations.corr(params))[0], 0.1)
    x, at, of_rho = equations.regressors, equations.slices, slice(equations.n_coefs, None)
    hessian = np.zeros((equations.n_params,) * 2)
    for i, move in enumerate(step * np.eye(equations.size)[:, :, None]):
        up, down = (
            _orthants(equations, index + each, params, points, True) for each in (move, -move)
        )
        for j, changes in enumerate((up.in_index - down.in_index).T):
            hessian[at[i], at[j]] = weighted_gram(x[i], changes, x[j])
        hessian[at[i], of_rho] = x[i].T @ (up.in_rho - down.in_rho)
    hessian[of_rho] = hessian[:, of_rho].T
    for own in range(equations.n_coefs, equations.n_params):
        move = step * (np.arange(equations.n_params) == own)
        up, down = (
            _orthants(equations, index, params + each, points, True) for each in (move, -move)
        )
        hessian[own, of_rho] = (up.in_rho - down.in_rho).sum(axis=0)
    return (hessian + hessian.T) / (4 * step)
