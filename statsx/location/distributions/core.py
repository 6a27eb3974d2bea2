"""The width of a law's core, which says what a large error is and how far a gap widens one."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize

from statsx._typing import Numbers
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
    precision = cache(partial(_from_quartiles, space))  # the rows mostly share their real parts
    rows = np.reshape(params, (-1, np.shape(params)[-1]))
    return np.reshape([_with_complex_step(precision, row) for row in rows], np.shape(params)[:-1])


def _with_complex_step(function: Callable[..., float], params: Any) -> Any:
    """A user's law takes no complex numbers, so differences give the imaginary part."""
    value = function(*params.real)
    if not np.iscomplexobj(params):
        return value
    change = 0.0
    for i in np.flatnonzero(params.imag):
        step = _STEP * (abs(params[i].real) or 1.0) * (np.arange(len(params)) == i)
        rise = function(*params.real + step) - function(*params.real - step)
        change += rise / (2 * step[i]) * params[i].imag
    return complex(value, change)


def _from_quartiles(space: SearchSpace, *params: float) -> float:
    """NaN for parameters at which the law has no quartiles, as the search may try."""
    law, unit = np.array(params), np.sqrt(space.variance)
    grid = unit * np.sinh(np.linspace(-40, 40, 81))
    below = space.dist.cdf(grid, law)
    if not (below[0] < 0.25 and below[-1] > 0.75 and np.isfinite(below).all()):
        return np.nan

    def quartile(level: float) -> float:
        def excess(z: float) -> float:
            return space.dist.cdf(np.array([z]), law)[0] - level

        at = int((below >= level).argmax())
        return optimize.brentq(excess, grid[at - 1], grid[at], xtol=1e-18 * unit, disp=False)

    return float(_NORMAL_QUARTILE_RANGE / np.float64(quartile(0.75) - quartile(0.25))) ** 2
