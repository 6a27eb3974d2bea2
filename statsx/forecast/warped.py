"""Normal mixtures on a bent scale, which may be rounded to whole numbers or held above a floor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, special

from statsx._typing import Array, ArrayLike
from statsx.forecast.laws import Law, NormalLaw, log_mixture

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
_LONGEST_SUM = 400


@dataclass(frozen=True)
class Warp:
    """The map from a latent value v to an observation.

    It is ``bend * sinh(v)``, or v itself for an infinite bend; then rounded if `whole`, and held
    at `floor` or above. A bent value stops at the latent size `reach`, since sinh would give a
    wide component of next to no weight the whole mean.
    """

    bend: float = np.inf
    whole: bool = False
    floor: float = -np.inf
    reach: float = 50.0

    def latent(self, x: Array) -> Array:
        return x if np.isinf(self.bend) else np.arcsinh(x / self.bend)

    def unrounded(self, v: Array) -> Array:
        if np.isinf(self.bend):
            return v
        return self.bend * np.sinh(np.clip(v, -self.reach, self.reach))

    def observed(self, v: Array) -> Array:
        x = self.unrounded(v)
        return np.maximum(np.round(x) if self.whole else x, self.floor)

    def interval(self, x: Array) -> tuple[Array, Array]:
        """The latent values (low, high] behind each observation; equal where it has a density."""
        half = 0.5 * self.whole
        low = np.where(x <= self.floor, -np.inf, self.latent(x - half))
        return low, np.where(x < self.floor, -np.inf, self.latent(x + half))

    def cdfs(self, x: Array, weights: Array, means: Array, scales: Array) -> tuple[Array, Array]:
        """P(X < x) and P(X <= x) for possible values x. Components run along the last axis."""
        low, high = (special.ndtr((end - means) / scales) for end in self.interval(x))
        return (weights * low).sum(axis=-1), np.minimum((weights * high).sum(axis=-1), 1.0)

    def log_density(self, x: Array, weights: Array, means: Array, scales: Array) -> Array:
        """The log density, or at an atom the log probability."""
        low, high = self.interval(x)
        a, b = (low - means) / scales, (high - means) / scales
        with np.errstate(all="ignore"):
            slope = 0.0 if np.isinf(self.bend) else -np.log(np.hypot(x, self.bend))
            logs = -0.5 * (b * b + np.log(2 * np.pi)) - np.log(scales) + slope
            if (low < high).any():
                near, far = special.log_ndtr(np.minimum(b, -a)), special.log_ndtr(np.minimum(a, -b))
                logs = np.where(low < high, near + np.log1p(-np.exp(far - near)), logs)
        return log_mixture(np.where(self.whole & (x > np.floor(x)), -np.inf, logs), weights)

    def moments(self, means: Array, scales: Array) -> tuple[Array, Array]:
        """The mean and variance of each component."""
        if self == Warp():
            return means, scales**2
        x = np.maximum(self.unrounded(means[..., None] + scales[..., None] * _NODES), self.floor)
        mean = x @ _WEIGHTS / _WEIGHTS.sum()
        variance = (x - mean[..., None]) ** 2 @ _WEIGHTS / _WEIGHTS.sum() + self.whole / 12
        if not self.whole:
            return mean, variance
        # Rounding matters to a narrow component, which is summed over the counts around its mean.
        is_narrow, steps = variance < 4, np.arange(-14, 15)
        counts = np.round(mean[is_narrow])[:, None] + steps
        high = self.interval(counts)[1]
        masses = np.diff(
            special.ndtr((high - means[is_narrow][:, None]) / scales[is_narrow][:, None]), prepend=0
        )
        mean[is_narrow] = (masses * counts).sum(axis=1) / masses.sum(axis=1)
        variance[is_narrow] = (masses * (counts - mean[is_narrow][:, None]) ** 2).sum(axis=1)
        return mean, variance


class WarpedLaw(Law):
    """A mixture of the laws of ``shift + warp(N(mean, scale²))``, with one shift for them all."""

    def __init__(
        self, warp: Warp, weights: Array, means: Array, scales: Array, shift: float
    ) -> None:
        self.warp, self.shift, self._latent = warp, shift, NormalLaw(means, scales, weights)
        self._parts = self._latent.weights, self._latent.locations, self._latent.scales

    @cached_property
    def _moments(self) -> tuple[float, float]:
        weights, (means, variances) = self._parts[0], self.warp.moments(*self._parts[1:])
        return float(weights @ means), float(weights @ (variances + (means - weights @ means) ** 2))

    @property
    def mean(self) -> float:
        return self._moments[0] + self.shift

    @property
    def variance(self) -> float:
        return self._moments[1]

    def _unshifted(self, y: ArrayLike) -> Array:
        return np.asarray(y, dtype=float)[..., None] - self.shift

    def cdf(self, y: ArrayLike) -> Array:
        x = self._unshifted(y)
        return self._latent.cdf(
            self.warp.interval(np.floor(x) if self.warp.whole else x)[1][..., 0]
        )

    def cdf_below(self, y: ArrayLike) -> Array:
        x = self._unshifted(y)
        return self._latent.cdf(self.warp.interval(np.ceil(x) if self.warp.whole else x)[0][..., 0])

    def logpdf(self, y: ArrayLike) -> Array:
        return self.warp.log_density(self._unshifted(y), *self._parts)

    def ppf(self, q: ArrayLike) -> Array:
        return self.warp.observed(self._latent.ppf(q)) + self.shift

    def shortfall(self, y: float) -> float:
        """The integral of the distribution function up to y, which for counts is a sum."""
        if not self.warp.whole and np.isfinite(floor := self.warp.floor + self.shift):
            return integrate.quad(lambda x: float(self.cdf(x)), floor, y, epsabs=0, epsrel=1e-6)[0]
        least = float(self.warp.observed(self._latent.ppf(1e-12)))
        if not self.warp.whole or not y - self.shift - least < 10 * _LONGEST_SUM:
            return super().shortfall(y)
        counts = np.arange(least, y - self.shift)
        # Half way to the next count, rounding cannot put a shifted count below itself.
        below = [float(self.cdf(count + 0.5 + self.shift)) for count in counts]
        return float(np.minimum(y - self.shift - counts, 1) @ below)

    def crps(self, y: float) -> float:
        """The sum of (F - 1{x >= y})² over the counts, or else over a fine grid of quantiles."""
        x = y - self.shift
        if np.isnan(x):
            return np.nan
        latent = self._latent.ppf(special.ndtr(np.linspace(-5, 5, 21)))
        least, most = self.warp.observed(latent[[0, -1]])
        if self.warp.whole and most - least < _LONGEST_SUM:
            edges = np.arange(least, most + 2)
            below = self.cdf(edges[:-1] + self.shift)
        else:
            fine = np.interp(np.linspace(0, 20, _LONGEST_SUM + 1), np.arange(21), latent)
            edges, below = (
                np.maximum(self.warp.unrounded(fine), self.warp.floor),
                self._latent.cdf((fine[1:] + fine[:-1]) / 2),
            )
        before, widths = np.clip(x, edges[:-1], edges[1:]) - edges[:-1], np.diff(edges)
        inside = before @ below**2 + (widths - before) @ (1 - below) ** 2
        return float(inside + max(edges[0] - x, 0) + max(x - edges[-1], 0))
