"""The full likelihood, equations (7) and (16), for three outcomes or more."""

import numpy as np

from statsx._typing import Array
from statsx.formula import Sample
from statsx.probit.equations import System
from statsx.probit.estimators.terms import Terms, weighted_gram
from statsx.probit.orthants import DEFAULT_POINTS, REPLICATES, Orthants, orthants

MAX_OUTCOMES = 15
"""The most outcomes of the full likelihood."""


def default_points(sample: Sample) -> int:
    """Repeated rows are simulated once, so their errors add up, but more points cost little."""
    distinct = len(
        np.unique(np.column_stack([np.nan_to_num(sample.endog, nan=2), sample.exog]), axis=0)
    )
    return int(np.clip(2 ** int(np.log2(2**18 / distinct)), DEFAULT_POINTS, 2**13))


def _orthants(system: System, index: Array, params: Array, points: int, gradient: bool) -> Orthants:
    corr = system.corr(params)
    if np.linalg.eigvalsh(corr)[0] <= 1e-8:
        raise ValueError("the correlations do not form a positive-definite matrix")
    return orthants(index.T, system.signs.T, corr, points, gradient, system.typical_index)


def terms(system: System, params: Array, points: int, hessian: bool = False) -> Terms:
    index = system.index(params)
    found = _orthants(system, index, params, points, True)
    second = _hessian(system, index, params, points) if hessian else None
    return Terms(system, found.logs, found.in_index.T, found.in_rho.T, second)


def _hessian(system: System, index: Array, params: Array, points: int) -> Array:
    """Central differences of the analytic gradient. One move of an index serves its equation."""
    step = 1e-4 * min(np.linalg.eigvalsh(system.corr(params))[0], 0.1)
    x, at, of_rho = system.regressors, system.slices, slice(system.n_coefs, None)
    hessian = np.zeros((system.n_params,) * 2)
    for i, move in enumerate(step * np.eye(system.size)[:, :, None]):
        up, down = (_orthants(system, index + each, params, points, True) for each in (move, -move))
        for j, changes in enumerate((up.in_index - down.in_index).T):
            hessian[at[i], at[j]] = weighted_gram(x[i], changes, x[j])
        hessian[at[i], of_rho] = x[i].T @ (up.in_rho - down.in_rho)
    hessian[of_rho] = hessian[:, of_rho].T
    for own in range(system.n_coefs, system.n_params):
        move = step * (np.arange(system.n_params) == own)
        up, down = (_orthants(system, index, params + each, points, True) for each in (move, -move))
        hessian[own, of_rho] = (up.in_rho - down.in_rho).sum(axis=0)
    return (hessian + hessian.T) / (4 * step)


def simulation_error(system: System, params: Array, points: int) -> float:
    """The standard error of the simulated log-likelihood, from the spread of its scrambles."""
    replicates = _orthants(system, system.index(params), params, points, False).replicates
    return float(replicates.sum(axis=0).std(ddof=1) / np.sqrt(REPLICATES))
