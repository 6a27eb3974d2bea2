"""Simulated scores as points, without the cost of putting them all in order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsx._typing import Array, IntArray


@dataclass(frozen=True, eq=False)
class ScorePoints:
    """``scores[rows] @ whitening``. A search needs only its mean, and a few of its rows.

    `shares` holds the share of each row of `scores` in that mean. A `better_mean`, from a control
    variate, takes its place.
    """

    scores: Array
    rows: IntArray
    shares: Array
    whitening: Array | None
    better_mean: Array | None = None

    def _whitened(self, values: Array) -> Array:
        return values if self.whitening is None else values @ self.whitening

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice) -> Array:
        return self._whitened(self.scores.take(self.rows[which], axis=0))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:]

    def mean(self) -> Array:
        if self.better_mean is not None:
            return self.better_mean
        mean = self._whitened(self.shares @ self.scores)
        # A score that is left out may be anything, and zero times infinity is not zero.
        return mean if np.isfinite(mean).all() else self[:].mean(axis=0)
