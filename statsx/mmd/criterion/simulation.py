"""The paper's three ways of simulating points, on innovations that stay fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsx._typing import Array, IntArray
from statsx.mmd.auxiliary.scores import AuxiliaryScores
from statsx.mmd.criterion.features import ControlledScores, Features, PilotScores, score_points
from statsx.mmd.criterion.matching import Matching
from statsx.mmd.criterion.points import ScorePoints
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.driven import exog_of
from statsx.mmd.processes.simulator import SimulationError, finite_paths, innovations_for

_PATH_LENGTH = 250
_FEWEST_PATHS = 16
_BLOCKS = 64
# Under the independent scheme, a recursive feature sees at most this much of a path's past.
_LONGEST_PAST = 200


@dataclass(frozen=True)
class Simulation:
    """Fixed innovations, and the way from parameters to the N simulated points.

    Points are ordered path by path; `path_of` gives the path of each. Auxiliary scores are too
    many to keep, so the means of so many `blocks` of each path stand in for them. A path is joined
    from `pieces` that are simulated side by side.
    """

    process: Process
    features: Features
    innovations: Array
    burn: int
    age: IntArray
    rows: IntArray
    path_of: IntArray
    blocks: int = 0
    pieces: int = 1
    shares: Array | None = None  # of each step of each path in the mean of pilot scores

    @classmethod
    def draw(
        cls,
        process: Process,
        matching: Matching,
        scheme: str,
        size: int,
        burn: int,
        rng: np.random.Generator,
        block: int | None = None,
    ) -> Simulation:
        """Draw innovations for `size` points; `block` is the length of a block."""
        features, steps = matching.features, matching.steps
        if isinstance(features, AuxiliaryScores):
            count, length = len(matching.rows), steps.piece or len(steps.age)
            paths, pieces = max(-(-size // count), 2), -(-len(steps.age) // length)
            blocks = -(-count // block) if block else min(-(-_BLOCKS // paths), count)
            innovations = innovations_for(process, burn + length, paths * pieces, rng)
            rows, path_of = np.arange(paths * count), np.arange(paths * blocks)
            return cls(
                process, features, innovations, burn, steps.age, rows, path_of, blocks, pieces
            )
        copies_rows = features.recursive or exog_of(process) is not None
        age, paths, step_of, path_of = _layout(
            scheme, features.memory, size, steps.age, copies_rows
        )
        innovations = innovations_for(process, burn + len(age), paths, rng)
        rows, shares = step_of * paths + path_of, None
        if isinstance(features, PilotScores):
            shares = np.bincount(rows, minlength=len(age) * paths) / len(rows)
        return cls(process, features, innovations, burn, age, rows, path_of, shares=shares)

    @property
    def size(self) -> int:
        return len(self.rows)

    def redrawn(self, rng: np.random.Generator) -> Simulation:
        """The same layout on fresh innovations."""
        steps, paths = self.innovations.shape[:2]
        return replace(self, innovations=innovations_for(self.process, steps, paths, rng))

    def paths(self, params: Array) -> Array:
        """The series (steps, paths, columns)."""
        paths = finite_paths(self.process, params, self.innovations, self.burn)
        if self.pieces == 1:
            return paths
        return np.concatenate(np.split(paths, self.pieces, axis=1))[: len(self.age)]

    def law(self, params: Array) -> Array | ScorePoints:
        """The points, for a use that may not need each of them."""
        if not isinstance(self.features, PilotScores) or self.shares is None:
            return self(params)
        return score_points(self.features, self.paths(params), self.age, self.rows, self.shares)

    def controlled(self, pilot: Array) -> tuple[ScorePoints, float]:
        """The points with their controlled mean, and the share of the noise that is left in it."""
        features, paths = self.features, self.paths(pilot)
        assert isinstance(features, ControlledScores) and features.controlled is not None
        assert self.shares is not None and features.whitening is not None
        quiet = features.controlled(paths[:, :, 0], self.age, self.innovations[self.burn :])
        counted = self.age >= 0
        means = np.tensordot(counted / counted.sum(), quiet, 1) @ features.whitening
        left = counted.sum() * means.var(axis=0, ddof=1).max()  # whitened scores have variance one
        points = score_points(features, paths, self.age, self.rows, self.shares)
        return replace(points, better_mean=means.mean(axis=0)), float(left)

    def __call__(self, params: Array) -> Array:
        if isinstance(self.features, AuxiliaryScores):
            return self.features.block_means(self.paths(params), self.age, self.blocks)
        points = self.features(self.paths(params), self.age, self.rows)
        if not (self.features.bounded or np.isfinite(points).all()):
            raise SimulationError(
                "features returned NaN or an infinity for a simulated window; it must be finite "
                "for every window that the process can produce"
            )
        return points


def _layout(
    scheme: str, memory: int, size: int, data_age: IntArray, copies_rows: bool
) -> tuple[IntArray, int, IntArray, IntArray]:
    """The age at each step, the number of paths, and the step and path of each point.

    Paths that copy the sample's rows have its gaps and its start, which then affect both alike.
    """
    count = np.arange(size)
    if scheme == "independent":
        step_of = np.full(size, memory)
        if copies_rows:
            step_of = np.minimum(data_age[count * len(data_age) // size], _LONGEST_PAST)
        return np.arange(step_of.max() + 1), size, step_of, count
    if not copies_rows:
        paths = 1 if scheme == "path" else min(size, max(_FEWEST_PATHS, size // _PATH_LENGTH))
        length = -(-size // paths)
        return np.arange(memory + length), paths, memory + count % length, count // length
    ends = np.flatnonzero(data_age >= memory)
    copies = max(-(-size // len(ends)), 1 if scheme == "path" else 2)
    position = slice(None) if size == copies * len(ends) else count * (copies * len(ends)) // size
    step_of, copy_of = (
        np.tile(ends, copies)[position],
        np.repeat(np.arange(copies), len(ends))[position],
    )
    if scheme == "path":
        return np.tile(data_age, copies), 1, step_of + copy_of * len(data_age), np.zeros_like(count)
    return data_age, copies, step_of, copy_of
