"""The paper's three ways of simulating points, on innovations that stay fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from statsx._typing import Array, IntArray
from statsx.mmd.criterion.features import Features
from statsx.mmd.processes.base import Process

#: The most innovations that one simulation may hold (400 MB).
MAX_INNOVATIONS = 50_000_000

_PATH_LENGTH = 250
_FEWEST_PATHS = 16
# Under the independent scheme, a recursive feature sees at most this much of a path's past.
_LONGEST_PAST = 200


class SimulationError(ValueError):
    """The simulator gave NaN or an infinity."""


def innovations_for(process: Process, steps: int, paths: int, rng: np.random.Generator) -> Array:
    """Read-only innovations, after a check of their number."""
    shape = (steps, paths) if process.n_shocks == 1 else (steps, paths, process.n_shocks)
    if steps * paths * process.n_shocks > MAX_INNOVATIONS:
        raise ValueError(
            f"{paths:,} paths of {steps:,} steps, burn-in included, pass the limit of "
            f"MAX_INNOVATIONS = {MAX_INNOVATIONS:,}; simulate less, or use scheme='combined'"
        )
    innovations = np.ascontiguousarray(process.draw(rng, shape), dtype=float)
    if innovations.shape != shape:
        raise ValueError(
            f"{type(process).__name__}.draw returned the shape {innovations.shape}, not {shape}"
        )
    innovations.flags.writeable = False
    return innovations


def finite_paths(process: Process, params: Array, innovations: Array, burn: int) -> Array:
    """The paths, or an error: dropping those that fail would bias the fit."""
    paths = process._paths(params, innovations, burn)
    if not np.isfinite(paths).all():
        values = ", ".join(f"{n}={v:.6g}" for n, v in zip(process.names, params, strict=True))
        raise SimulationError(
            f"{type(process).__name__}.simulate returned NaN or an infinity at {values}; narrow "
            "the bounds, or keep the recursion finite"
        )
    return paths


def stationary_paths(
    process: Process, params: Array, steps: int, paths: int, rng: np.random.Generator
) -> Array:
    """Fresh paths with the shape (steps, paths, series)."""
    if not (isinstance(steps, Integral) and steps > 0):
        raise ValueError(f"the number of observations must be a positive integer, not {steps!r}")
    burn = process.burn_in(params)
    return finite_paths(process, params, innovations_for(process, burn + steps, paths, rng), burn)


def check_simulator(process: Process, params: Array, columns: int) -> None:
    """Refuse a simulator with randomness of its own, or with the wrong number of series."""
    name = type(process).__name__
    innovations = innovations_for(process, 53, 7, np.random.default_rng(0))
    first, second = (finite_paths(process, params, innovations, 0).copy() for _ in range(2))
    if not np.array_equal(first, second):
        raise ValueError(
            f"{name}.simulate gave different paths for the same innovations, so it uses randomness "
            "of its own; take every random number from `innovations` (raise n_shocks for more)"
        )
    if first.shape[2] != columns:
        raise ValueError(
            f"{name}.simulate returns {first.shape[2]} series, but the data have {columns}"
        )
    other = innovations_for(process, 53, 7, np.random.default_rng(1))
    if np.ptp(first) > 0 and np.array_equal(first, process._paths(params, other, 0)):
        raise ValueError(
            f"{name}.simulate ignores its innovations; take every random number from them, and "
            "not from a generator of its own"
        )


def sensitivity_units(process: Process, start: Array, wanted: IntArray) -> Array:
    """The change in each wanted parameter that moves the paths by their own spread.

    The size of the start is a floor: alone it would be of no use for a start near zero.
    """
    units = np.where(start == 0, 1.0, np.abs(start))
    if not len(wanted):
        return units
    innovations = innovations_for(process, 60, 20, np.random.default_rng(0))
    paths = finite_paths(process, start, innovations, 0)
    spreads = paths.std(axis=(0, 1)) + 1e-300
    for index in wanted:
        moved = start.copy()
        moved[index] += 0.01 * max(abs(start[index]), 1.0)
        change = (
            (np.abs(process._paths(moved, innovations, 0) - paths) / spreads).mean((0, 1)).max()
        )
        if 0 < change < np.inf:
            units[index] = max(abs(start[index]), (moved[index] - start[index]) / change)
    return units


@dataclass(frozen=True)
class Simulation:
    """Fixed innovations, and the way from parameters to the N simulated points.

    Points are ordered path by path; `path_of` gives the path of each.
    """

    process: Process
    features: Features
    innovations: Array
    burn: int
    age: IntArray
    rows: IntArray
    path_of: IntArray

    @classmethod
    def draw(
        cls,
        process: Process,
        features: Features,
        scheme: str,
        size: int,
        data_age: IntArray,
        burn: int,
        rng: np.random.Generator,
    ) -> Simulation:
        """Draw innovations for `size` points."""
        age, paths, step_of, path_of = _layout(scheme, features, size, data_age)
        innovations = innovations_for(process, burn + len(age), paths, rng)
        return cls(process, features, innovations, burn, age, step_of * paths + path_of, path_of)

    def redrawn(self, rng: np.random.Generator) -> Simulation:
        """The same layout on fresh innovations."""
        steps, paths = self.innovations.shape[:2]
        return replace(self, innovations=innovations_for(self.process, steps, paths, rng))

    def __call__(self, params: Array) -> Array:
        paths = finite_paths(self.process, params, self.innovations, self.burn)
        points = self.features(paths, self.age, self.rows)
        if not (self.features.bounded or np.isfinite(points).all()):
            raise SimulationError(
                "features returned NaN or an infinity for a simulated window; it must be finite "
                "for every window that the process can produce"
            )
        return points


def _layout(
    scheme: str, features: Features, size: int, data_age: IntArray
) -> tuple[IntArray, int, IntArray, IntArray]:
    """The age at each step, the number of paths, and the step and path of each point.

    A recursive filter is restarted in the simulations as often as gaps restart it in the data, so
    that its start-up affects both alike.
    """
    memory, count = features.memory, np.arange(size)
    if scheme == "independent":
        step_of = np.full(size, memory)
        if features.recursive:
            step_of = np.minimum(data_age[count * len(data_age) // size], _LONGEST_PAST)
        return np.arange(step_of.max() + 1), size, step_of, count
    if not features.recursive:
        paths = 1 if scheme == "path" else min(size, max(_FEWEST_PATHS, size // _PATH_LENGTH))
        length = -(-size // paths)
        return np.arange(memory + length), paths, memory + count % length, count // length
    length = len(data_age)
    copies = max(-(-size // length), 1 if scheme == "path" else 2)
    position = count * (copies * length) // size
    if scheme == "path":
        return np.tile(data_age, copies), 1, position, np.zeros_like(count)
    return data_age, copies, position % length, position // length
