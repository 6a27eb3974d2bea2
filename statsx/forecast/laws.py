"""The predictive law of one future value.

A simulated forecast is a mixture with one component for each path: the law of the last step,
given the path before it. So it has a density, and far less noise than the draws themselves.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, special

from statsx._ext import mixtures, runtime
from statsx._typing import Array, ArrayLike
from statsx.forecast import numerical

_FEW_COMPONENTS = 200


class Law(ABC):
    """A distribution on the line. A subclass needs only the abstract members."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def cdf(self, y: ArrayLike) -> Array: ...

    @abstractmethod
    def logpdf(self, y: ArrayLike) -> Array:
        """The log density, or for counts the log probability."""

    def cdf_below(self, y: ArrayLike) -> Array:
        """P(Y < y), which differs from `cdf` only at an atom."""
        return self.cdf(y)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantiles at probabilities `q`."""
        levels = np.asarray(q, dtype=float)
        centre = self.mean if np.isfinite(self.mean) else 0.0
        if np.isnan(self.cdf(centre)):
            return np.full(levels.shape, np.nan)
        # Heavy tails have no variance, and the density may vanish at the centre.
        scale = np.fmin(np.sqrt(self.variance), np.exp(-np.maximum(self.logpdf(centre), -700)))
        low, high = numerical.bracket(self.cdf, levels, centre, float(scale))

        def excess(y: Array) -> tuple[Array, Array]:
            return self.cdf(y) - levels, np.exp(self.logpdf(y))

        tolerance = 1e-10 * (high - low) + 1e-15 * np.abs(high)
        return numerical.newton_in_bracket(excess, (low + high) / 2, low, high, tolerance)

    def shortfall(self, y: float) -> float:
        """E max(y - Y, 0), which is infinite under a tail as heavy as Cauchy's."""
        return numerical.shortfall(self, y)

    def crps(self, y: float) -> float:
        """The continuous ranked probability score: the integral of (F(x) - 1{x >= y})^2."""
        low, median, high = self.ppf([0.25, 0.5, 0.75])
        scale = high - low
        outcome = (y - median) / scale
        edges = [-np.inf, *sorted([0.0, outcome]), np.inf]

        def squared_gap(z: float) -> float:
            return float(self.cdf(median + scale * z) - (z >= outcome)) ** 2

        return scale * sum(integrate.quad(squared_gap, *edges[i : i + 2])[0] for i in range(3))


def _components(weights: ArrayLike | None, *parameters: ArrayLike) -> list[Array]:
    """Normalised weights and parameters, broadcast together and flattened."""
    given: list[Any] = [1.0 if weights is None else weights, *parameters]
    flat = np.empty((len(given), *np.broadcast(*given).shape))
    for at, each in enumerate(given):
        flat[at] = each
    flat = flat.reshape(len(given), -1)
    flat[0] /= flat[0].sum()
    return list(flat)


def log_mixture(log_terms: Array, weights: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = log_terms + np.log(weights)
        # Shift by the largest term: far outliers underflow every component.
        top = terms.max(axis=-1)
        top = np.where(np.isfinite(top), top, 0.0)
        return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))


def normal_quantiles(
    weights: Array, means: Array, scales: Array, plain: int, q: ArrayLike
) -> Array:
    """Of a mixture whose components are normal, and from `plain` on lognormal."""
    levels = np.array(q, dtype=float).ravel()
    found = mixtures.quantiles(
        weights, means, scales, plain, levels, special.ndtri(levels), runtime.use_avx2()
    )
    return found.reshape(np.shape(q))


class LocationScaleMixture(Law):
    """A mixture of shifted and scaled copies of one law with mean zero, in closed forms."""

    _unit_variance: float
    _reach = 7.0  # the tails are spent at sinh of this many interquartile ranges

    def __init__(
        self, location: ArrayLike, scale: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        self.weights, self.locations, self.scales = _components(weights, location, scale)

    @abstractmethod
    def _cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, q: Array) -> Array: ...

    @abstractmethod
    def _shortfall(self, z: Array) -> Array:
        """E max(z - Z, 0)."""

    def _tail(self, z: Array, side: Array) -> Array:
        """P(Z <= z) where `side` is 1, and P(Z > z) where it is -1; here of a symmetric law."""
        return self._cdf(side * z)

    def _z(self, y: ArrayLike) -> Array:
        return (np.asarray(y, dtype=float)[..., None] - self.locations) / self.scales

    @cached_property
    def mean(self) -> float:
        return float(np.einsum("i,i", self.weights, self.locations))

    @cached_property
    def variance(self) -> float:
        spread = self._unit_variance * self.scales**2 + (self.locations - self.mean) ** 2
        used = slice(None) if self.weights.all() else self.weights > 0
        return float((self.weights[used] * spread[used]).sum())

    def cdf(self, y: ArrayLike) -> Array:
        return np.minimum((self._cdf(self._z(y)) * self.weights).sum(axis=-1), 1.0)

    def logpdf(self, y: ArrayLike) -> Array:
        return log_mixture(self._logpdf(self._z(y)) - np.log(self.scales), self.weights)

    def ppf(self, q: ArrayLike) -> Array:
        """Newton's method, kept between the smallest and the largest component's quantile."""
        q = np.asarray(q, dtype=float)
        each = self.locations + self.scales * self._ppf(q[..., None])
        low, high, y = each.min(axis=-1), each.max(axis=-1), (each * self.weights).sum(axis=-1)
        if len(self.weights) == 1:
            return y
        # An upper quantile is solved in its own tail, since 1 - cdf would lose its digits.
        side, tail = np.where(q > 0.5, -1.0, 1.0), np.minimum(q, 1 - q)

        def excess(y: Array) -> tuple[Array, Array]:
            z = self._z(y)
            chance = (self._tail(z, side[..., None]) * self.weights).sum(axis=-1)
            density = (np.exp(self._logpdf(z)) * (self.weights / self.scales)).sum(axis=-1)
            return side * (chance - tail), density

        tolerance = 1e-9 * self.scales.min() + 1e-15 * np.abs(y)
        return numerical.newton_in_bracket(excess, y, low, high, tolerance)

    def shortfall(self, y: float) -> float:
        each = self.scales * self._shortfall(self._z(y))
        return float((self.weights[self.weights > 0] * each[self.weights > 0]).sum())

    def crps(self, y: float) -> float:
        """E|Y - y| - E|Y - Y'| / 2."""
        z = self._z(y)
        distance = (self.weights * self.scales * (2 * self._shortfall(z) - z)).sum()
        return float(distance - self._half_mean_difference())

    def _half_mean_difference(self) -> float:
        """The integral of F (1 - F), by the trapezoid rule after x = sinh(u)."""
        low, median, high = self.ppf([0.25, 0.5, 0.75])
        count = len(self.weights)
        step, reach = (
            np.clip(count / 10_000, 0.02, 0.2),
            self._reach if count > _FEW_COMPONENTS else 25,
        )
        u = np.arange(-reach, reach + step / 2, step)
        below = self.cdf(median + (high - low) * np.sinh(u))
        return float(
            step * (high - low) * (below * (1 - below) * np.cosh(u))[below < 1 - 1e-15].sum()
        )


class NormalLaw(LocationScaleMixture):
    """A normal law or, with arrays, a mixture of them.

    Parameters
    ----------
    location, scale : array_like
        Means and standard deviations. They broadcast with each other and with `weights`.
    weights : array_like, optional
        Normalised here; equal by default.
    """

    _unit_variance = 1.0

    def _cdf(self, z: Array) -> Array:
        return special.ndtr(z)

    def _logpdf(self, z: Array) -> Array:
        return -0.5 * (z * z + np.log(2 * np.pi))

    def _ppf(self, q: Array) -> Array:
        return special.ndtri(q)

    def ppf(self, q: ArrayLike) -> Array:
        return normal_quantiles(self.weights, self.locations, self.scales, len(self.weights), q)

    def _shortfall(self, z: Array) -> Array:
        return z * self._cdf(z) + np.exp(self._logpdf(z))

    def _half_mean_difference(self) -> float:
        if len(self.weights) > _FEW_COMPONENTS:
            return super()._half_mean_difference()
        scales = np.hypot(self.scales[:, None], self.scales)  # Y - Y' is a normal mixture too
        halves = scales * self._shortfall((self.locations[:, None] - self.locations) / scales)
        return float((halves * self.weights[:, None] * self.weights).sum())


class StudentTLaw(LocationScaleMixture):
    """The law of ``location + scale * t(df)`` or, with arrays, a mixture of them."""

    def __init__(
        self, df: Any, location: ArrayLike, scale: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        super().__init__(location, scale, weights)
        self.df: Any = float(df) if np.ndim(df) == 0 else np.asarray(df, float)

    @property
    def _unit_variance(self) -> Any:  # type: ignore[override]
        return np.where(self.df > 2, self.df / np.maximum(self.df - 2, 1e-100), np.inf)

    @property
    def _reach(self) -> float:  # type: ignore[override]
        return float(np.clip(14 / max(np.min(self.df) - 1, 0.1), 7, 25))

    def _cdf(self, z: Array) -> Array:
        return special.stdtr(self.df, z)

    def _logpdf(self, z: Array) -> Array:
        constant = -special.betaln(0.5, self.df / 2) - 0.5 * np.log(self.df)
        return constant - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def _ppf(self, q: Array) -> Array:
        return special.stdtrit(self.df, q)

    def _shortfall(self, z: Array) -> Array:
        deficit = np.exp(self._logpdf(z)) * (self.df + z * z) / np.maximum(self.df - 1, 1e-100)
        return np.where(self.df > 1, z * self._cdf(z) + deficit, np.inf)

    def crps(self, y: float) -> float:
        return super().crps(y) if np.all(self.df > 1) else Law.crps(self, y)  # E|Y| is infinite

    def _half_mean_difference(self) -> float:
        if len(self.weights) > 1:
            return super()._half_mean_difference()
        df = np.ravel(self.df)[0]
        ratio = np.exp(special.betaln(0.5, df - 0.5) - 2 * special.betaln(0.5, df / 2))
        return float(self.scales[0] * 2 * np.sqrt(df) * ratio / (df - 1))


class PoissonLaw(Law):
    """A Poisson law or, with an array of rates, a mixture of them."""

    def __init__(self, rate: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.weights, self.rates = _components(weights, rate)

    @cached_property
    def mean(self) -> float:
        return float((self.weights * self.rates).sum())

    @property
    def variance(self) -> float:
        return self.mean + float((self.weights * (self.rates - self.mean) ** 2).sum())

    def cdf(self, y: ArrayLike) -> Array:
        counts = np.floor(np.asarray(y, dtype=float))
        below = special.pdtr(np.maximum(counts, 0)[..., None], self.rates)
        return np.where(counts < 0, 0.0, np.minimum((below * self.weights).sum(axis=-1), 1.0))

    def cdf_below(self, y: ArrayLike) -> Array:
        return self.cdf(np.ceil(np.asarray(y, dtype=float)) - 1)

    def logpdf(self, y: ArrayLike) -> Array:
        return self.shifted_logpdf(0.0, y)

    def shifted_logpdf(self, shifts: Array | float, y: ArrayLike) -> Array:
        """The log probability, if each component is moved by its shift."""
        counts = np.asarray(y, dtype=float)[..., None] - shifts
        sizes = np.abs(counts)
        terms = special.xlogy(sizes, self.rates) - self.rates - special.gammaln(sizes + 1)
        is_impossible = (counts < 0) | (counts > np.floor(counts))
        return log_mixture(np.where(is_impossible, -np.inf, terms), self.weights)

    def _support(self) -> tuple[float, float]:
        """Counts outside of which lies a probability below 1e-17."""
        least, most = self.rates.min(), self.rates.max()
        return max(np.floor(least - 9 * np.sqrt(least)), 0), np.ceil(most + 9 * np.sqrt(most) + 30)

    def ppf(self, q: ArrayLike) -> Array:
        least, most = self._support()
        low, high = np.full(np.shape(q), least - 1), np.full(np.shape(q), most)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            enough = self.cdf(middle) >= np.asarray(q)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def shortfall(self, y: float) -> float:
        """Since k P(Y = k) is the rate times P(Y = k - 1)."""
        if y < 1:
            return max(y, 0) * float(self.cdf(0))
        own, fewer = special.pdtr([[np.floor(y)], [np.floor(y) - 1]], self.rates)
        return float(self.weights @ (y * own - self.rates * fewer))

    def crps(self, y: float) -> float:
        least, most = self._support()
        if np.isnan(most + y):
            return np.nan
        counts = np.arange(least, most + 1)
        pieces = np.array_split(counts, len(counts) * len(self.rates) // 2**20 + 1)
        below = np.cumsum(np.concatenate([np.exp(self.logpdf(piece)) for piece in pieces]))
        before = np.clip(y - counts, 0, 1)  # the share of [count, count + 1) that lies below y
        inside = (before * below**2 + (1 - before) * (1 - below) ** 2).sum()
        return float(inside + max(least - y, 0) + max(y - most - 1, 0))


class SampleLaw(Law):
    """The empirical law of simulated draws. Without a `log_density`, its log score is NaN."""

    log_density: Callable[[Array], Array] | None = None

    def __init__(
        self, draws: ArrayLike, log_density: Callable[[Array], Array] | None = None
    ) -> None:
        self.draws: Array = np.sort(np.asarray(draws, dtype=float), axis=None)
        self.log_density = log_density

    @property
    def mean(self) -> float:
        return float(self.draws.mean())

    @property
    def variance(self) -> float:
        return float(self.draws.var())

    def _share(self, y: Any, side: Any) -> Array:
        share = np.searchsorted(self.draws, y, side=side) / len(self.draws)
        return np.where(np.isnan(y + self.draws[-1]), np.nan, share)

    def cdf(self, y: ArrayLike) -> Array:
        return self._share(np.asarray(y, dtype=float), "right")

    def cdf_below(self, y: ArrayLike) -> Array:
        return self._share(np.asarray(y, dtype=float), "left")

    def logpdf(self, y: ArrayLike) -> Array:
        if self.log_density is None:
            return np.full(np.shape(y), np.nan)
        return self.log_density(np.asarray(y, dtype=float))

    def ppf(self, q: ArrayLike) -> Array:
        return np.quantile(self.draws, np.asarray(q, dtype=float), method="inverted_cdf")

    def shortfall(self, y: float) -> float:
        return float(np.maximum(y - self.draws, 0).mean())

    def crps(self, y: float) -> float:
        count, errors = len(self.draws), self.draws - y
        ranks = 2 * np.arange(count) + 1 - count
        return float(np.abs(errors).mean() - (ranks * errors).sum() / count**2)


class ScaledMixture(Law):
    """Equally likely shifted and scaled copies of a law with mean zero, which a subclass gives."""

    _locations: Array
    _scales: Array
    _unit_variance = 1.0

    @abstractmethod
    def _cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, z: Array) -> Array: ...

    @property
    def mean(self) -> float:
        return float(self._locations.mean())

    @property
    def variance(self) -> float:
        return float(self._locations.var() + self._unit_variance * (self._scales**2).mean())

    def _z(self, y: ArrayLike) -> Array:
        return (np.asarray(y, dtype=float)[..., None] - self._locations) / self._scales

    def cdf(self, y: ArrayLike) -> Array:
        return self._cdf(self._z(y)).mean(axis=-1)

    def logpdf(self, y: ArrayLike) -> Array:
        terms = self._logpdf(self._z(y)) - np.log(self._scales)
        return log_mixture(terms, np.full(len(self._scales), 1 / len(self._scales)))

    def crps(self, y: float) -> float:
        return numerical.crps(self, y)
