"""The criterion's profile in one parameter."""

import numpy as np
from scipy import optimize

from statsx._typing import Array
from statsx.mmd.criterion.squared_mmd import Criterion

_REACH = 3.0  # standard errors
_LONGEST_MOVE = 1.5  # in the search coordinates


def profile(
    criterion: Criterion, free: Array, cov: Array, index: int, smooth: bool, points: int
) -> tuple[Array, Array]:
    """Values of one parameter, and the least criterion at each.

    The other parameters start on their regression on this one, which is the profile to first
    order. For a smooth simulator they are then minimised out.
    """
    box = criterion.transform
    inverse = np.linalg.pinv(box.jacobian(free))
    direction = inverse @ cov[:, index] / np.sqrt(cov[index, index]) * _REACH
    if not np.isfinite(direction).all():
        direction = inverse[:, index] / np.abs(inverse[:, index]).max()
    direction /= max(1.0, np.abs(direction).max() / _LONGEST_MOVE)
    path = [box.clip(free + share * direction) for share in np.linspace(-1, 1, points)]
    values = np.array([box.transform_params(point)[index] for point in path])
    if smooth and len(free) > 1:
        path = [_least_at(criterion, point, index, np.ptp(values)) for point in path]
    order = np.argsort(values)
    return values[order], np.array([criterion.value_or_inf(point) for point in path])[order]


def _least_at(criterion: Criterion, start: Array, index: int, unit: float) -> Array:
    box = criterion.transform
    target = box.transform_params(start)[index]

    def objective(free: Array) -> tuple[float, Array]:
        slope = criterion.slope(box.clip(free))
        return criterion.scale * slope.value, criterion.scale * slope.gradient

    def miss(free: Array) -> float:
        return (box.transform_params(box.clip(free))[index] - target) / unit

    found = optimize.minimize(
        objective, start, jac=True, method="SLSQP", bounds=optimize.Bounds(box.lower, box.upper),
        constraints={"type": "eq", "fun": miss}, options={"ftol": 1e-3, "maxiter": 25},
    )  # fmt: skip
    end = box.clip(found.x)
    improved = abs(miss(end)) < 2e-3 and criterion.value(end) < criterion.value(start)
    return end if improved else start
