"""Exact Jacobians of small analytic maps between parametrisations, by the complex step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from statsx._typing import Array

_STEP = 1e-100


def with_jacobian(function: Callable[[Any], Any], x: Array) -> tuple[Array, Array]:
    """f(x) and its Jacobian (..., outputs, inputs), for an f that works along the last axis.

    f(x + ih) = f(x) + ih f'(x) to machine precision, since nothing is subtracted.
    """
    values = function(x[..., None, :] + 1j * _STEP * np.eye(x.shape[-1]))
    return np.ascontiguousarray(values[..., 0, :].real), np.swapaxes(values.imag, -1, -2) / _STEP


def weighted_hessian(
    function: Callable[[Any], Any], weights: Array, x: Array, steps: Array
) -> Array:
    """The Hessian of ``weights @ f(x)``, from central differences of its exact gradient."""
    up, down = with_jacobian(function, x + np.multiply.outer([1, -1], np.diag(steps)))[1]
    return weights @ (up - down) / (2 * steps[:, None])
