"""Three ways to the minimum: quasi-Newton steps, secant steps, and the paper's AdaGrad."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from statsx._typing import Array
from statsx.mmd.criterion.simulation import SimulationError
from statsx.mmd.criterion.squared_mmd import Criterion
from statsx.mmd.criterion.weighting import long_run_covariance

#: R and epsilon of the paper's section 4.
ADAGRAD_RATE = 0.025
ADAGRAD_EPSILON = 1e-6

# Secants span this many standard errors each way, but no more than a set move in the coordinates.
_SECANT_REACH = 2.5
_LONGEST_SECANT = 0.3


@dataclass(frozen=True)
class Solution:
    """Where a search ended. `steps` are the secants of a simulator without derivatives."""

    free: Array
    converged: bool
    iterations: int
    steps: Array | None = None


def _best_step(
    criterion: Criterion, free: Array, gradient: Array, curvature: Array, radius: float
) -> tuple[Array, float]:
    """The minimum of a convex quadratic model inside the box and the radius, and its gain."""
    values, vectors = np.linalg.eigh(criterion.scale * curvature)
    roots = np.sqrt(np.abs(values) + 1e-12 * np.abs(values).max() + 1e-9)
    factor, target = (vectors * roots).T, -criterion.scale * (gradient @ vectors) / roots
    box = criterion.coordinates
    low, high = np.maximum(box.lower - free, -radius), np.minimum(box.upper - free, radius)
    step = vectors @ (target / roots)
    if (step < low).any() or (step > high).any():
        step = lsq_linear(factor, target, (low, high), method="bvls", tol=1e-14).x
    moved = factor @ step
    return step, float(moved @ (target - moved / 2))


def quasi_newton(criterion: Criterion, free: Array, tolerance: float, maxiter: int) -> Solution:
    """A trust-region search on fixed innovations.

    The curvature is Gauss and Newton's (or the first Hessian), plus what the gradients reveal of
    the remainder. The search has converged when a full step would gain less than `tolerance`, in
    squared standard errors.
    """
    slope = criterion.slope(free)
    base = criterion.rough_hessian(free, slope) if slope.curvature is None else slope.curvature
    remainder, radius = np.zeros_like(base), 0.5
    for iteration in range(maxiter):
        curvature = base + remainder
        if _best_step(criterion, free, slope.gradient, curvature, 1.0)[1] < tolerance:
            return Solution(free, True, iteration)
        step, gain = _best_step(criterion, free, slope.gradient, curvature, radius)
        trial = criterion.coordinates.clip(free + step)
        try:
            new = criterion.slope(trial)
        except SimulationError:
            new = replace(slope, value=np.inf)
        achieved = criterion.scale * (slope.value - new.value)
        if achieved < 0.1 * gain:
            radius = np.abs(step).max() / 3
        elif achieved > 0.5 * gain:
            radius = min(max(radius, 2 * np.abs(step).max()), 2.0)
        if radius < 1e-9:
            return Solution(free, False, iteration)
        change = new.gradient - slope.gradient
        if achieved > 0:
            free, slope = trial, new
            base = base if new.curvature is None else new.curvature
        if np.isfinite(achieved) and (new.curvature is None or abs(achieved) < 1):
            remainder = _updated(base + remainder, step, change) - base
        else:
            remainder = np.zeros_like(base)
    return Solution(free, False, maxiter)


def _updated(curvature: Array, step: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping where the criterion bends the wrong way."""
    values, vectors = np.linalg.eigh(curvature)
    curvature = vectors * np.abs(values) @ vectors.T
    expected = curvature @ step
    bend, seen = step @ expected, step @ change
    if not bend > 0:
        return curvature
    if seen < 0.2 * bend:
        change = expected + 0.8 * bend / (bend - seen) * (change - expected)
    return (
        curvature + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / bend
    )


def secant_steps(criterion: Criterion, curvature: Array) -> Array:
    """Steps along the axes of the confidence ellipsoid, wide enough to rise above the noise."""
    values, vectors = np.linalg.eigh(criterion.scale * curvature / 2)
    lengths = _SECANT_REACH / np.sqrt(np.maximum(values, 1e-12))
    return (vectors * np.minimum(lengths, _LONGEST_SECANT)).T


def settled_steps(criterion: Criterion, free: Array) -> Array:
    """The secant steps at a point that no search has reached."""
    steps = 0.1 * np.eye(len(free))
    for _ in range(2):
        curvature = criterion.slope(free, steps).curvature
        assert curvature is not None
        steps = secant_steps(criterion, curvature)
    return steps


def secant_newton(
    criterion: Criterion, free: Array, steps: Array | None, tolerance: float, maxiter: int
) -> Solution:
    """Gauss-Newton steps for counts, thresholds and chaos, where derivatives are zero or noise.

    Secants over a few standard errors see the trend of the embedding and not its jumps. Values
    are too rough to compare, so a step is shortened whenever it turns back on the one before.
    """
    steps = 0.1 * np.eye(len(free)) if steps is None else steps
    radius, damping, previous = 0.5, 1.0, np.zeros_like(free)
    for iteration in range(maxiter):
        slope = criterion.slope(free, steps)
        assert slope.curvature is not None
        step, gain = _best_step(criterion, free, slope.gradient, slope.curvature, radius)
        turned = step @ slope.curvature @ previous < 0
        damping = damping / 2 if turned else min(1.0, 1.25 * damping)
        trial = criterion.coordinates.clip(free + damping * step)
        # After turns on both sides of the root, what is left is the distance between them.
        remaining = gain * (damping**2 if turned else 1.0)
        if remaining < tolerance and iteration:
            return Solution(trial, True, iteration + 1, steps)
        rise = criterion.value_or_inf(trial) - slope.value
        if rise > 0.5 * slope.value + 4 / criterion.scale:
            radius = damping * np.abs(step).max() / 2
            continue
        if gain > 1 or iteration < 2:
            steps = secant_steps(criterion, slope.curvature)
        free, previous, radius = trial, step, min(0.5, 2 * radius)
    return Solution(free, False, maxiter, steps)


def adagrad(
    criterion: Criterion,
    free: Array,
    steps: Array | None,
    rate: float,
    maxiter: int,
    rng: np.random.Generator,
) -> Solution:
    """Section 4 of the paper: stochastic gradients on fresh innovations, with AdaGrad's rates.

    The estimate is the mean of the second half of the iterates. It has converged if the mean
    gradient over that half is within half a standard error of zero.
    """
    squares, iterates, gradients = np.zeros_like(free), [], []
    for _ in range(maxiter):
        gradient = criterion.redrawn(rng).slope(free, steps).gradient
        squares += gradient**2
        free = criterion.coordinates.clip(
            free - rate * gradient / (np.sqrt(squares) + ADAGRAD_EPSILON)
        )
        iterates.append(free)
        gradients.append(gradient)
    free, gradient = (np.mean(path[maxiter // 2 :], axis=0) for path in (iterates, gradients))
    # Across a boundary the gradient need not vanish.
    box = criterion.coordinates
    inside = np.where(gradient > 0, free - box.lower, box.upper - free) > rate / 10
    terms = criterion.gradient_terms(free, steps)[0](criterion.data)[:, inside]
    variance = long_run_covariance(terms, 1 + int(len(terms) ** (1 / 3))) / len(terms)
    distance = gradient[inside] @ np.linalg.pinv(variance) @ gradient[inside]
    return Solution(free, bool(distance < 0.25), maxiter, steps)
