"""The width of a law's core, which says what a large error is and how far a gap widens one."""

from typing import Any

import numpy as np

from statsx._typing import Array, Numbers
from statsx.location.distributions.search_space import SearchSpace

_NORMAL_QUARTILE_RANGE = 1.3489795003921634
_STEP = 1e-4  # of a parameter, in central differences


def core_precision(space: SearchSpace, params: Any) -> Numbers:
    """One over the core's variance, for each row of a law's parameters.

    The search's default precision is the data's, and a filter must follow from its parameters
    alone. So a law without a precision of its own has that of a normal law with its quartiles.
    """
    if type(space).precision is not SearchSpace.precision:
        return space.precision(params)
    rows = np.reshape(params, (-1, np.shape(params)[-1]))
    values = [_with_complex_step(space.dist, row) for row in rows]
    return np.reshape(values, np.shape(params)[:-1])


def _with_complex_step(dist: Any, params: Any) -> Any:
    """A user's law takes no complex numbers, so differences give the imaginary part."""
    value = _from_quartiles(dist, params.real)
    if not np.iscomplexobj(params):
        return value
    change = 0.0
    for i in np.flatnonzero(params.imag):
        step = _STEP * (abs(params[i].real) or 1.0) * (np.arange(len(params)) == i)
        rise = _from_quartiles(dist, params.real + step) - _from_quartiles(dist, params.real - step)
        change += rise / (2 * step[i]) * params[i].imag
    return complex(value, change)


def _from_quartiles(dist: Any, params: Array) -> float:
    low, high = dist.predictive_law(params, np.zeros(1), np.ones(1)).ppf([0.25, 0.75])
    return float(_NORMAL_QUARTILE_RANGE / (high - low)) ** 2
