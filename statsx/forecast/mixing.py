"""Laws made of laws: a mixture of any, and the exponential of one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from statsx._typing import Array, ArrayLike
from statsx.forecast.laws import (
    Law,
    NormalLaw,
    PoissonLaw,
    SampleLaw,
    StudentTLaw,
    log_mixture,
    normal_quantiles,
)
from statsx.forecast.shifted import Shifted
from statsx.forecast.sums import KnownMoments

_TAIL = 1e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_SCORES = -special.ndtri(_TAIL) * np.r_[-1, _NODES, 1]
_WEIGHTS = _WEIGHTS * np.exp(-(_SCORES[1:-1] ** 2) / 2)
_WEIGHTS = np.r_[_TAIL, (1 - 2 * _TAIL) * _WEIGHTS / _WEIGHTS.sum(), _TAIL]


def mix(laws: Sequence[Any], weights: ArrayLike | None = None) -> Law:
    """The mixture, as one law of their kind where they have the same kind."""
    shares = np.full(len(laws), 1 / len(laws)) if weights is None else np.asarray(weights, float)
    if len(laws) == 1:
        return laws[0]
    if all(isinstance(law, KnownMoments) for law in laws):
        mean = float(np.average([law.mean for law in laws], weights=shares))
        missed = float(np.average([law.missed_variance for law in laws], weights=shares))
        return KnownMoments(mix([law.law for law in laws], weights), mean, missed)
    if weights is None and all(isinstance(law, SampleLaw) for law in laws):
        return SampleLaw([law.draws for law in laws], MixtureLaw(laws, shares).logpdf)
    laws = [law.whole if isinstance(law, Shifted) else law for law in laws]
    kind = type(laws[0])
    if kind not in (NormalLaw, StudentTLaw, PoissonLaw) or any(type(x) is not kind for x in laws):
        return MixtureLaw(laws, shares / shares.sum())

    def joined(name: str) -> Array:
        return np.concatenate([getattr(law, name) + 0 * law.weights for law in laws])

    inner = np.concatenate([share * law.weights for share, law in zip(shares, laws, strict=True)])
    if kind is PoissonLaw:
        return PoissonLaw(joined("rates"), inner)
    parts = joined("locations"), joined("scales"), inner
    return NormalLaw(*parts) if kind is NormalLaw else StudentTLaw(joined("df"), *parts)


class MixtureLaw(Law):
    """A mixture of any laws, with `weights` that sum to one."""

    def __init__(self, laws: Sequence[Law], weights: Array) -> None:
        self.laws, self.weights = list(laws), weights

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ [law.mean for law in self.laws])

    @cached_property
    def variance(self) -> float:
        return float(
            self.weights @ [law.variance + (law.mean - self.mean) ** 2 for law in self.laws]
        )

    def _each(self, method: str, y: ArrayLike) -> Array:
        return np.stack([getattr(law, method)(y) for law in self.laws], axis=-1)

    def cdf(self, y: ArrayLike) -> Array:
        return np.minimum(self._each("cdf", y) @ self.weights, 1.0)

    def cdf_below(self, y: ArrayLike) -> Array:
        return self._each("cdf_below", y) @ self.weights

    def logpdf(self, y: ArrayLike) -> Array:
        return log_mixture(self._each("logpdf", y), self.weights)

    def shortfall(self, y: float) -> float:
        return float(self.weights @ [law.shortfall(y) for law in self.laws])

    def ppf(self, q: ArrayLike) -> Array:
        """Newton's method on the normal scale, which settles in a few steps if it does at all."""
        plain, logged = self.laws[0], getattr(self.laws[-1], "law", None)
        is_pair = len(self.laws) == 2 and type(plain) is type(logged) is NormalLaw
        if is_pair and (vars(self.laws[1]).get("rate"), vars(self.laws[1]).get("shift")) == (1, 0):
            parts = [
                np.concatenate([getattr(law, name) for law in (plain, logged)])
                for name in ("weights", "locations", "scales")
            ]
            count = len(vars(plain)["weights"])
            parts[0] *= np.repeat(self.weights, [count, len(parts[0]) - count])
            return normal_quantiles(parts[0], parts[1], parts[2], count, q)
        target, spread = special.ndtri(np.asarray(q, dtype=float)), np.sqrt(self.variance)
        with np.errstate(all="ignore"):
            y = self.mean + 0.8 * spread * target
            for _ in range(12):
                score = special.ndtri(self.cdf(y))
                step = (
                    (score - target) * np.exp(-(score**2) / 2 - self.logpdf(y)) / np.sqrt(2 * np.pi)
                )
                y = y - np.clip(step, -spread, spread)
                if (np.abs(score - target) < 1e-7).all():
                    return y
        return super().ppf(q)


class ExpLaw(Law):
    """The law of ``exp(rate * X) + shift``.

    Under tails as heavy as Student's t it has no moments. So unless X is normal, `mean` and
    `variance` are those of X held within its 0.01% and 99.99% quantiles. If it is a mixture of
    normals, `mean` takes no component for wider than `widest`, a standard deviation of the log.
    """

    def __init__(
        self, law: Law, rate: float = 1.0, shift: float = 0.0, widest: float = np.inf
    ) -> None:
        self.law, self.rate, self.shift, self.widest = law, rate, shift, widest

    @cached_property
    @np.errstate(over="ignore")  # a variance beyond the floats is infinite
    def _moments(self) -> tuple[float, float]:
        law, rate = self.law, self.rate
        if isinstance(law, NormalLaw):
            spreads, weights = (rate * law.scales) ** 2, law.weights
            values = np.exp(rate * law.locations + spreads / 2)
            within = values**2 * np.expm1(spreads)
            held = np.exp(rate * law.locations + np.minimum(spreads, self.widest**2) / 2)
        else:
            weights, values = _WEIGHTS, np.exp(rate * law.ppf(special.ndtr(_SCORES)))
            within, held = 0 * weights, values
        return float(weights @ held), float(weights @ (within + (values - weights @ values) ** 2))

    @property
    def mean(self) -> float:
        return self._moments[0] + self.shift

    @property
    def variance(self) -> float:
        return self._moments[1]

    def _logs(self, y: ArrayLike) -> tuple[Array, Any]:
        above = np.asarray(y, dtype=float) - self.shift
        return np.log(np.where(above <= 0, 1.0, above)), above <= 0

    def cdf(self, y: ArrayLike) -> Array:
        logs, is_below = self._logs(y)
        return np.where(is_below, 0.0, self.law.cdf(logs / self.rate))

    def logpdf(self, y: ArrayLike) -> Array:
        logs, is_below = self._logs(y)
        return np.where(
            is_below, -np.inf, self.law.logpdf(logs / self.rate) - logs - np.log(self.rate)
        )

    def ppf(self, q: ArrayLike) -> Array:
        return np.exp(self.rate * self.law.ppf(q)) + self.shift
