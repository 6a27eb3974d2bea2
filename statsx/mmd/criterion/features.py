"""Features: the map from a series to the points y_t whose laws are compared.

The same map is applied to the data and to every simulated path. A series has the shape
(steps, paths, columns); `age` counts the steps since the series began or started again;
`rows` picks the wanted (step, path) pairs by their flat position.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from statsx._typing import Array, BoolArray, IntArray
from statsx.mmd.criterion.points import ScorePoints
from statsx.mmd.robust import spread


class Features(Protocol):
    """What the estimator asks of a feature map."""

    @property
    def memory(self) -> int:
        """The past observations that a point needs."""

    @property
    def reach(self) -> int:
        """The lags over which the map itself leaves the points correlated."""

    @property
    def recursive(self) -> bool:
        """Whether a point depends on the whole past since the last gap."""

    @property
    def bounded(self) -> bool:
        """Whether the points stay in a bounded set, whatever the data."""

    def __call__(self, series: Array, age: IntArray, rows: IntArray) -> Array: ...


def windows(series: Array, rows: IntArray, lags: tuple[int, ...]) -> Array:
    """(x_t, x_{t - lag}, ...) with the shape (rows, 1 + lags, columns)."""
    _, paths, columns = series.shape
    return series.reshape(-1, columns).take(rows[:, None] - paths * np.array((0, *lags)), axis=0)


@dataclass(frozen=True)
class LagWindow:
    """The paper's y_t = (x_t, x_{t - lag}, ...), or a user's function of it.

    The columns of a vector series are divided by `scales`, so that their units do not decide
    which of them counts.
    """

    lags: tuple[int, ...]
    scales: Array | None = None
    function: Callable[[Array], Array] | None = None
    recursive = False
    bounded = False

    @property
    def memory(self) -> int:
        return max(self.lags, default=0)

    @property
    def reach(self) -> int:
        return 2 * self.memory

    def __call__(self, series: Array, age: IntArray, rows: IntArray) -> Array:
        points = windows(series, rows, self.lags)
        if self.function is not None:
            return self._transformed(self.function, points)
        return (points if self.scales is None else points / self.scales).reshape(len(rows), -1)

    @staticmethod
    def _transformed(function: Callable[[Array], Array], points: Array) -> Array:
        given = points[:, :, 0] if points.shape[2] == 1 else points
        result = np.asarray(function(given), dtype=float)
        if result.ndim not in (1, 2) or len(result) != len(points) or not result.size:
            raise ValueError(
                f"features must return one row for each window: given the shape {given.shape}, "
                f"it returned {result.shape}"
            )
        return result.reshape(len(points), -1)


@dataclass(frozen=True)
class SquashedWindow:
    """Recent values passed through tanh, and optionally a summary of the older past.

    With `history`, the mean and the mean square of the squashed values from the end of the
    window back to that lag are two more coordinates for each column. For `counts`, square roots
    are squashed, and the one summary is a mean with alternating signs, which follows the
    two-period swings of a crowded population.
    """

    centres: Array
    scales: Array
    lags: int
    history: int = 0
    counts: bool = False
    recursive = False
    bounded = True

    @classmethod
    def of(cls, data: Array, lags: int, history: int = 0, counts: bool = False) -> SquashedWindow:
        """Centred and scaled on the data."""
        columns = (np.sqrt(data + 0.375) if counts else data).reshape(len(data), -1).T
        scales = np.array([spread(column) for column in columns])
        return cls(np.median(columns, axis=1), scales, lags, history, counts)

    @property
    def memory(self) -> int:
        return max(self.lags, self.history)

    @property
    def reach(self) -> int:
        return 2 * self.memory

    def __call__(self, series: Array, age: IntArray, rows: IntArray) -> Array:
        values = np.sqrt(series + 0.375) if self.counts else series
        squashed = 3 * np.tanh((values - self.centres) / (3 * self.scales))
        parts = [windows(squashed, rows, tuple(range(1, self.lags + 1))).reshape(len(rows), -1)]
        if self.history and self.counts:
            signs = 1 - 2 * (np.arange(len(series)) % 2)
            own_sign = signs[rows // series.shape[1], None]
            parts.append(own_sign * self._older_mean(signs[:, None, None] * squashed, rows))
        elif self.history:
            parts += [self._older_mean(squashed, rows), self._older_mean(squashed**2, rows)]
        return np.hstack(parts)

    def _older_mean(self, series: Array, rows: IntArray) -> Array:
        ends = windows(np.cumsum(series, axis=0) - series, rows, (self.lags, self.history))
        return (ends[:, 1] - ends[:, 2]) / (self.history - self.lags)


@dataclass(frozen=True)
class PilotScores:
    """The bounded scores of an outlier-resistant filter at pilot parameters.

    Near the truth, matching their means is almost as efficient as maximum likelihood. The filter
    need not be right: whatever it does to the data, it does to the simulations.

    Parameters
    ----------
    scores : callable
        Maps series (steps, paths), with a third axis if there are several, and the age of each step
        to an array (steps, paths, scores). The filter must start afresh where the age is 0.
    reach : int
        The lags over which the scores are correlated; those of an exact filter are not.
    whitening : ndarray, optional
        A matrix by which the scores are multiplied. The fit finds it on the data.
    carries : bool
        True if the filter predicts through a missing step, whose age is then -1. Otherwise the age
        starts again after each gap.
    screen : callable, optional
        For a filter that `carries`: maps the data (steps, 1, series) and the ages to a mask of
        outliers. Those steps then count as missing, in the simulations too.
    """

    scores: Callable[[Array, IntArray], Array]
    reach: int = 0
    whitening: Array | None = None
    carries: bool = False
    screen: Callable[[Array, IntArray], BoolArray] | None = None
    memory = 0
    recursive = True
    bounded = True

    def whitened_on(self, data: Array, age: IntArray) -> PilotScores:
        """The same scores, uncorrelated and of unit size on the data.

        Parameters
        ----------
        data : ndarray
            One row a period.
        age : ndarray
            For each row, the number of periods since the last gap.

        Returns
        -------
        PilotScores
            These, if they are whitened already.
        """
        if self.whitening is not None:
            return self
        points = self(data.reshape(len(data), 1, -1), age, np.arange(len(data)))
        if not np.isfinite(points).all():
            raise ValueError("the process's scores hold NaN or an infinity on the data")
        moments = points.T @ points / len(points)
        sizes = np.sqrt(np.diag(moments))
        sizes[sizes == 0] = 1.0
        values, vectors = np.linalg.eigh(moments / np.outer(sizes, sizes))
        root = vectors / np.sqrt(np.maximum(values, 1e-6)) @ vectors.T
        return replace(self, whitening=root / sizes[:, None])

    def _of_every_step(self, series: Array, age: IntArray) -> Array:
        given = np.ascontiguousarray(series[:, :, 0] if series.shape[2] == 1 else series)
        scores = np.asarray(self.scores(given, age), dtype=float)
        if scores.ndim != 3 or scores.shape[:2] != series.shape[:2]:
            raise ValueError(
                f"the process's scores have the shape {scores.shape}; for series of the shape "
                f"{given.shape} they must be (steps, paths, scores)"
            )
        return scores.reshape(-1, scores.shape[2])

    def __call__(self, series: Array, age: IntArray, rows: IntArray) -> Array:
        points = self._of_every_step(series, age).take(rows, axis=0)
        return points if self.whitening is None else points @ self.whitening


@dataclass(frozen=True)
class ControlledScores(PilotScores):
    """With a control variate, which holds for simulations of `process` at the pilot.

    `controlled` also takes the innovations. It gives the scores less a term of mean zero that
    carries most of their noise.
    """

    process: object = None
    controlled: Callable[[Array, IntArray, Array], Array] | None = None


def score_points(
    features: PilotScores, series: Array, age: IntArray, rows: IntArray, shares: Array
) -> ScorePoints:
    """What calling the features gives, but worked out only as far as it is used."""
    return ScorePoints(features._of_every_step(series, age), rows, shares, features.whitening)
