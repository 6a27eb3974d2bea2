"""The paper's three ways of simulating points, on innovations that stay fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsx._typing import Array, IntArray
from statsx.mmd.criterion.features import Features
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.simulator import SimulationError, finite_paths, innovations_for

_PATH_LENGTH = 250
_FEWEST_PATHS = 16
# Under the independent scheme, a recursive feature sees at most this much of a path's past.
_LONGEST_PAST = 200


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
