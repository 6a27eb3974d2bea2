"""The contract of an error law, with defaults that need only a few lines of numpy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, special

from statsx._typing import Array, ArrayLike, BoolArray
from statsx.forecast.laws import Law, log_mixture


@dataclass(frozen=True, eq=False)
class Local:
    """The log density L and the score s = -dL/dz at each error, with their first derivatives."""

    logpdf: Array
    score: Array
    slope: Array  # ds/dz
    logpdf_params: Array  # (errors, parameters)
    score_params: Array


@dataclass(frozen=True, eq=False)
class Curvature:
    """Second derivatives of ``a L + c s``, for weights a and c that differ by error."""

    zz: Array
    z_params: Array  # (errors, parameters)
    params: Array  # summed over the errors


class Distribution(ABC):
    """The law of the errors, with mean zero. Subclass it to use a law of your own.

    Give `names` and `bounds`, and write the five methods below. Your own law is filtered in
    Python and its parameter derivatives are numerical, so fits take seconds, not milliseconds.

    Attributes
    ----------
    names : sequence of str
        The parameter labels.
    bounds : sequence of (low, high)
        Open limits, with None for no limit.
    """

    names: Sequence[str]
    bounds: Sequence[tuple[float | None, float | None]]

    @abstractmethod
    def start(self, variance: float) -> ArrayLike:
        """Parameters that give about this variance."""

    @abstractmethod
    def logpdf(self, z: Array, params: Array) -> Array:
        """The log density at each error."""

    @abstractmethod
    def score(self, z: Array, params: Array) -> Array:
        """s(z), minus the derivative of `logpdf` in z. It must be smooth."""

    @abstractmethod
    def cdf(self, z: Array, params: Array) -> Array:
        """The distribution function at each error."""

    @abstractmethod
    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        """Independent errors, drawn from `rng` alone."""

    # ---- What the built-in laws replace with closed forms

    _components: int | None = None  # as the kernel counts them; None if it lacks this law

    @property
    def _title(self) -> str:
        return type(self).__name__

    def _kernel_row(self, params: Any) -> Any:
        """The law's part of the kernel's row. Like `_constrain`, it works along the last axis
        and on complex numbers, which gives its exact Jacobian."""
        raise NotImplementedError

    def _check(self, params: Array) -> None:
        for name, value, (low, high) in zip(self.names, params, self.bounds, strict=True):
            if (low is not None and value <= low) or (high is not None and value >= high):
                raise ValueError(f"{name} must lie strictly within ({low}, {high}), not {value:g}")

    def _constrain(self, free: Any, variance: float) -> Any:
        """Parameters from unconstrained coordinates, for errors of about this variance."""
        columns = []
        for x, (low, high), unit in zip(
            np.moveaxis(free, -1, 0), self.bounds, self._units(variance), strict=True
        ):
            if low is not None and high is not None:
                columns.append(low + (high - low) / (1 + np.exp(-x)))
            elif low is not None or high is not None:
                columns.append(high - np.exp(x) if low is None else low + np.exp(x))
            else:
                columns.append(unit * x)
        return np.stack(columns, axis=-1)

    def _free(self, params: Array, variance: float) -> Array:
        columns = []
        for x, (low, high), unit in zip(params.T, self.bounds, self._units(variance), strict=True):
            above, below = (1.0 if low is None else x - low), (1.0 if high is None else high - x)
            if low is None and high is None:
                columns.append(x / unit)
            else:
                columns.append(np.log(below if low is None else above / below))
        return np.stack(columns, axis=-1)

    def _units(self, variance: float) -> Array:
        sizes = np.abs(np.asarray(self.start(variance), dtype=float))
        return np.where(sizes > 0, sizes, 1.0)

    def _precision(self, params: Any, variance: float) -> Any:
        """Roughly the score's typical slope, so that alpha times this is the filter's gain."""
        return np.ones(params.shape[:-1]) / variance

    def _information(self, params: Array, variance: float) -> Array:
        """Roughly the information of one error on each coordinate, to scale the first step."""
        return np.full(params.shape, 0.5)

    def _starts(self, variance: float, design: Array) -> Array:
        """Starting parameters, one for each row of `design`, which holds points in (0, 1)."""
        return np.array([self.start(variance * 4 ** -row[0]) for row in design], dtype=float)

    def _default_starts(self) -> int:
        return 3

    def _ordered(self, params: Array) -> Array:
        """The same law under the labels that identify it."""
        return params

    def _at_boundary(self, params: Array, variance: float) -> BoolArray:
        free = self._free(params, variance) - self._free(
            np.asarray(self.start(variance), float), variance
        )
        return (np.abs(free) > 10) & [pair != (None, None) for pair in map(tuple, self.bounds)]

    def _collapse(self, params: Array, nobs: int, variance: float) -> str:
        """Why these parameters describe a few points and not a law; empty if they do not."""
        return ""

    def _implied(self, alpha: Any, params: Any) -> dict[str, Any]:
        """Functions of the parameters that the summary shows too."""
        return {}

    def _differences(
        self, z: Array, params: Array, size: float
    ) -> tuple[Array, Callable[..., Array]]:
        """Steps in (z, parameters), and L and s stacked at a move of so many steps."""
        spread = np.abs(z).mean() or 1.0
        room = [min(np.inf if low is None else x - low, np.inf if high is None else high - x)
                for x, (low, high) in zip(params, self.bounds, strict=True)]  # fmt: skip
        sizes = np.where(
            np.isfinite(room), room, np.maximum(np.abs(params), self._units(spread**2))
        )
        steps = size * np.r_[spread, sizes]

        def at(move: Array) -> Array:
            moved = z + move[0] * steps[0], params + move[1:] * steps[1:]
            return np.array([self.logpdf(*moved), self.score(*moved)])

        return steps, at

    def _local(self, z: Array, params: Array) -> Local:
        steps, at = self._differences(z, params, 1e-5)
        first = np.stack([at(move) - at(-move) for move in np.eye(len(steps))], axis=-1) / (
            2 * steps
        )
        logpdf, score = at(0 * steps)
        if np.abs(first[0, :, 0] + score).max() > 1e-3 * np.abs(score).max():
            raise ValueError(f"{self._title}.score is not minus the derivative of its logpdf")
        return Local(logpdf, score, first[1, :, 0], first[0, :, 1:], first[1, :, 1:])

    def _score_and_slope(self, z: Array, params: Array) -> tuple[Array, Array] | None:
        """The part of `_local` that tells whether a filter is invertible, if cheaper alone."""
        return None

    def _curvature(self, z: Array, params: Array, a: Array, c: Array) -> Curvature:
        steps, at = self._differences(z, params, 1e-4)
        moves, second = np.eye(len(steps)), np.empty((len(z), len(steps), len(steps)))
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            both, apart = moves[i] + moves[j], moves[i] - moves[j]
            logpdf, score = (at(both) + at(-both) - at(apart) - at(-apart)) / (
                4 * steps[i] * steps[j]
            )
            second[:, i, j] = second[:, j, i] = a * logpdf + c * score
        return Curvature(second[:, 0, 0], second[:, 0, 1:], second[:, 1:, 1:].sum(axis=0))

    def _normal_scores(self, z: Array, params: Array) -> Array:
        """The normal quantile of `cdf`, which here is limited by the rounding of `cdf` near 1."""
        return special.ndtri(np.clip(self.cdf(z, params), 1e-300, 1 - 1e-16))

    def _predictive(self, params: Array, locations: Array, scales: Array) -> Law:
        """The law of ``location + scale * error``, mixed over the pairs given."""
        return _Mixed(self, params, locations, scales)


class _Mixed(Law):
    def __init__(self, dist: Distribution, params: Array, locations: Array, scales: Array) -> None:
        self._dist, self._params, self._locations, self._scales = dist, params, locations, scales

    @property
    def mean(self) -> float:
        return float(self._locations.mean())

    @cached_property
    def variance(self) -> float:
        unit = np.abs(self._dist.sample(self._params, 100, np.random.default_rng(0))).mean()

        def moment(u: float) -> float:
            return u * u * np.exp(self._dist.logpdf(np.array([u * unit]), self._params)[0])

        errors = unit**3 * sum(
            integrate.quad(moment, *side)[0] for side in [(-np.inf, 0), (0, np.inf)]
        )
        return float(self._locations.var() + errors * (self._scales**2).mean())

    def _z(self, y: ArrayLike) -> Array:
        return (np.asarray(y, dtype=float)[..., None] - self._locations) / self._scales

    def cdf(self, y: ArrayLike) -> Array:
        return self._dist.cdf(self._z(y), self._params).mean(axis=-1)

    def logpdf(self, y: ArrayLike) -> Array:
        terms = self._dist.logpdf(self._z(y), self._params) - np.log(self._scales)
        return log_mixture(terms, np.full(len(self._scales), 1 / len(self._scales)))
