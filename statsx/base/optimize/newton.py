"""Newton's method with a convergence test that means something.

scipy's trust-region solvers cost more for each step than most of the likelihoods here, and they
stop on the gradient's norm, which depends on the units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from statsx._typing import Array

Derivatives = tuple[float, Array, Array]


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the search stopped, with the derivatives there."""

    x: Array
    value: float
    gradient: Array
    hessian: Array
    converged: bool
    iterations: int
    message: str


def maximize(
    objective: Callable[[Array], Derivatives],
    start: Array,
    *,
    value: Callable[[Array], float] | None = None,
    maxiter: int = 200,
    tolerance: float = 1e-12,
    max_step: float = np.inf,
) -> Optimum:
    """Climb from `start` on scaled, unconstrained parameters.

    Parameters
    ----------
    objective
        Gives the value, gradient and Hessian. A value that is not finite marks a point to avoid.
    value
        The value alone, if that is cheaper; it is used once a full step has failed.
    tolerance
        The search has converged when the Hessian is negative definite and the Newton decrement
        g' (-H)^-1 g is below this. For a log-likelihood, its root is the distance left to go in
        standard errors.
    max_step
        The most that any coordinate may move in one step.
    """
    x = np.array(start, dtype=float)
    here = objective(x)

    def stop(converged: bool, message: str) -> Optimum:
        return Optimum(x, float(here[0]), here[1], here[2], converged, iteration, message)

    iteration = 0
    if not _is_finite(here):
        return stop(False, "the objective is not finite at the start")
    while True:
        step, is_concave = ascent_step(here[1], here[2])
        decrement = float(here[1] @ step)
        if decrement <= tolerance:
            return stop(
                is_concave, "converged" if is_concave else "the objective is flat or at a saddle"
            )
        if iteration == maxiter:
            return stop(False, f"no convergence in {maxiter} iterations")
        step *= min(1.0, max_step / np.abs(step).max())
        rounding = 1e-13 * abs(here[0])
        for halvings in range(40):
            needed = here[0] + 1e-4 * float(here[1] @ step) - rounding
            if not halvings or value is None or value(x + step) >= needed:
                there = objective(x + step)
                if _is_finite(there) and there[0] >= needed:
                    break
            step /= 2
        else:
            return stop(False, "no step improves the objective")
        # Where rounding in the objective hides the gain, the decrement still shows the maximum.
        if halvings and is_concave and decrement <= max(1e3 * tolerance, 100 * rounding):
            return stop(True, "converged")
        x, here, iteration = x + step, there, iteration + 1


def _is_finite(point: Derivatives) -> bool:
    return bool(
        np.isfinite(point[0]) and np.isfinite(point[1]).all() and np.isfinite(point[2]).all()
    )


def ascent_step(gradient: Array, hessian: Array) -> tuple[Array, bool]:
    """Newton's step and whether the Hessian is negative definite.

    Where it is not, its eigenvalues are replaced by their sizes, so the step still climbs.
    """
    if not len(gradient):
        return gradient, True
    factor, step, failed = lapack.dposv(-hessian, gradient)
    if not failed and (factor.diagonal() ** 2 > -1e-9 * hessian.diagonal()).all():
        return step, True
    sizes = np.sqrt(np.abs(np.diag(hessian)))
    sizes = np.maximum(sizes, 1e-8 * sizes.max()) if sizes.any() else np.ones(len(sizes))
    values, vectors = np.linalg.eigh(-hessian / np.outer(sizes, sizes))
    floor = 1e-13 * max(np.abs(values).max(), 1.0)
    step = vectors @ (vectors.T @ (gradient / sizes) / np.maximum(np.abs(values), floor))
    return step / sizes, bool(values[0] > floor)
