"""Coordinates for the search: free of the data's units, and confined to a box."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statsx._typing import Array, BoolArray

#: A log coordinate may move this far from its start. Getting there counts as a boundary.
LOG_RANGE = 14.0
#: The inverse hyperbolic tangent of the largest correlation searched, 0.9999.
ATANH_LIMIT = 4.95


@dataclass(frozen=True)
class Coordinates:
    """A map between parameters and coordinates in which a step of one is large.

    `edges` names what has reached its limit when a coordinate touches the box.
    """

    to_free: Callable[[Array], Array]
    to_params: Callable[[Array], Array]
    lower: Array
    upper: Array
    edges: tuple[str, ...]

    def clip(self, free: Array) -> Array:
        return np.clip(free, self.lower, self.upper)

    def inside(self, params: Array) -> Array:
        """The point of the box nearest to the parameters."""
        with np.errstate(divide="ignore"):
            return self.clip(self.to_free(params))

    def on_edge(self, free: Array) -> BoolArray:
        return np.minimum(free - self.lower, self.upper - free) < 1e-7

    def touching(self, free: Array) -> list[str]:
        """What sits on the boundary."""
        return [self.edges[index] for index in np.flatnonzero(self.on_edge(free))]

    def jacobian(self, free: Array) -> Array:
        """The derivative of the parameters (rows) in the coordinates (columns)."""
        ends = [
            (self.clip(free + step), self.clip(free - step)) for step in 1e-6 * np.eye(len(free))
        ]
        return np.transpose(
            [(self.to_params(a) - self.to_params(b)) / (a - b).sum() for a, b in ends]
        )


def from_bounds(names: tuple[str, ...], bounds: Array, start: Array, units: Array) -> Coordinates:
    """Logs for half-lines, and plain rescaling for intervals and for the whole line."""
    low, high = bounds.T
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    interval, half_line = has_low & has_high, has_low ^ has_high
    origin = np.where(has_low, low, np.where(has_high, high, start))
    unit = np.where(interval, (high - low) / 2, np.where(half_line, start - origin, units))

    def to_free(params: Array) -> Array:
        free = (params - origin) / unit
        free[half_line] = np.log(free[half_line])
        return free

    def to_params(free: Array) -> Array:
        return origin + unit * np.where(half_line, np.exp(np.where(half_line, free, 0.0)), free)

    reach = np.where(half_line, LOG_RANGE, 1e6)
    lower, upper = np.where(interval, 1e-4, -reach), np.where(interval, 2 - 1e-4, reach)
    return Coordinates(to_free, to_params, lower, upper, names)
