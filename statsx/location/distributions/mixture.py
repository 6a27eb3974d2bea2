"""Errors from a mixture of normal laws with mean zero: the paper's section 2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import check_flag, check_integer
from statsx._typing import Array, BoolArray
from statsx.base.jacobian import with_jacobian
from statsx.forecast.laws import Law, NormalLaw, log_mixture
from statsx.location.distributions.base import Curvature, Distribution, Local
from statsx.location.distributions.mixture_derivatives import Components, MixtureAt, Shares

MAX_COMPONENTS = 10
"""The most components of a mixture."""

FLOOR = 1e-8  # of a variance, relative to that of the data's changes
_FEW_POINTS = 10


@dataclass(frozen=True)
class NormalMixture(Distribution):
    """A mixture of J normal laws whose mean is zero.

    The parameters are `mean.1` ... `mean.J-1`, `sigma2.1` ... `sigma2.J` in decreasing order, and
    `weight.1` ... `weight.J-1`. The last mean and weight follow from the others.

    Parameters
    ----------
    J : int
        The number of components. One gives simple exponential smoothing.
    geometric : bool
        Restrict the variances to a geometric sequence, as in the paper's section 4.1. They are
        then given by `sigma2.J` and `sigma2.ratio`.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.NormalMixture(2).names
    ('mean.1', 'sigma2.1', 'sigma2.2', 'weight.1')
    """

    J: int = 2
    geometric: bool = False

    def __post_init__(self) -> None:
        count = check_integer("J, the number of components,", self.J, 1, MAX_COMPONENTS)
        object.__setattr__(self, "J", count)  # a plain int, even if numpy gave it
        if check_flag("geometric", self.geometric) and self.J == 1:
            raise ValueError("geometric=True needs at least two components")

    @property
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        first = range(1, self.J)
        variances = [self.J, "ratio"] if self.geometric else [*first, self.J]
        groups = ("mean", first), ("sigma2", variances), ("weight", first)
        return tuple(f"{name}.{j}" for name, labels in groups for j in labels)

    @property
    def _components(self) -> int:  # type: ignore[override]
        return self.J

    @property
    def _title(self) -> str:
        return "normal" if self.J == 1 else f"mixture of {self.J} normals"

    def _split(self, params: Any) -> tuple[Any, Any, Any]:
        last = params.shape[-1] - (self.J - 1)
        return params[..., : self.J - 1], params[..., self.J - 1 : last], params[..., last:]

    def _unpack(self, params: Any) -> tuple[Any, Any, Any]:
        """All J means, variances and weights."""
        means, variances, weights = self._split(np.asarray(params))
        last_weight = 1 - weights.sum(axis=-1, keepdims=True)
        last_mean = -(weights * means).sum(axis=-1, keepdims=True) / last_weight
        if self.geometric:
            variances = variances[..., :1] * variances[..., 1:] ** np.arange(self.J)[::-1]
        return (
            np.concatenate([means, last_mean], -1),
            variances,
            np.concatenate([weights, last_weight], -1),
        )

    def _pack(self, means: Array, variances: Array, weights: Array) -> Array:
        """Parameters from components in any order, with any overall mean and total weight."""
        order = np.argsort(-variances, axis=-1, kind="stable")
        means, variances, weights = (
            np.take_along_axis(x, order, -1) for x in (means, variances, weights)
        )
        weights = weights / weights.sum(axis=-1, keepdims=True)
        means = means - (weights * means).sum(axis=-1, keepdims=True)
        if self.geometric:
            ratio = (variances[..., :1] / variances[..., -1:]) ** (1 / (self.J - 1))
            variances = np.concatenate([variances[..., -1:], ratio], -1)
        return np.concatenate([means[..., :-1], variances, weights[..., :-1]], -1)

    def _check(self, params: Array) -> None:
        weights = self._split(params)[2]
        if (weights <= 0).any() or weights.sum() >= 1:
            raise ValueError(f"the weights must be positive and sum to less than 1, not {weights}")
        if (self._split(params)[1] <= 0).any():
            raise ValueError(f"the variances must be positive, not {self._split(params)[1]}")

    def start(self, variance: float) -> Array:
        steps: Any = 3.0 ** np.arange(self.J)
        return self._pack(0 * steps, variance * steps / self.J, 1 / steps)

    def logpdf(self, z: Array, params: Array) -> Array:
        return self._predictive(params, np.zeros(1), np.ones(1)).logpdf(z)

    def score(self, z: Array, params: Array) -> Array:
        return Shares(np.ravel(z), *self._unpack(params)).score.reshape(np.shape(z))

    def cdf(self, z: Array, params: Array) -> Array:
        return self._predictive(params, np.zeros(1), np.ones(1)).cdf(z)

    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        means, variances, weights = self._unpack(params)
        drawn = rng.choice(self.J, size, p=weights)
        return means[drawn] + np.sqrt(variances[drawn]) * rng.standard_normal(size)

    def _normal_scores(self, z: Array, params: Array) -> Array:
        """Through the log of the nearer tail, so that far outliers stay finite and exact."""
        means, variances, weights = self._unpack(params)
        side = np.where(z > 0, -1.0, 1.0)
        tails = special.log_ndtr(side[:, None] * (z[:, None] - means) / np.sqrt(variances))
        return side * special.ndtri_exp(np.minimum(log_mixture(tails, weights), -1e-17))

    def _predictive(self, params: Array, locations: Array, scales: Array) -> Law:
        means, variances, weights = self._unpack(params)
        return NormalLaw(
            locations[:, None] + np.outer(scales, means),
            np.outer(scales, np.sqrt(variances)),
            weights,
        )

    def _at(self, z: Array, params: Array) -> MixtureAt:
        params = np.asarray(params, dtype=float)
        values, jacobian = with_jacobian(lambda x: np.concatenate(self._unpack(x), -1), params)
        means, variances, weights = values.reshape(3, self.J)
        dmeans, dvariances, dweights = jacobian.reshape(3, self.J, -1)
        second = np.zeros((self.J, len(params), len(params)))
        if self.geometric:  # log v is linear in the logs of its two parameters
            second = dvariances[:, :, None] * dvariances[:, None, :] / variances[:, None, None]
            for at in (self.J - 1, self.J):
                second[:, at, at] -= dvariances[:, at] / params[at]
        return MixtureAt(
            z, Components(means, variances, weights, dmeans, dvariances, dweights, second)
        )

    def _local(self, z: Array, params: Array) -> Local:
        return self._at(z, params).local()

    def _score_and_slope(self, z: Array, params: Array) -> tuple[Array, Array]:
        at = Shares(z, *self._unpack(params))
        return at.score, at.slope

    def _curvature(self, z: Array, params: Array, a: Array, c: Array) -> Curvature:
        return self._at(z, params).curvature(a, c)

    def _kernel_row(self, params: Any) -> Any:
        means, variances, weights = self._unpack(params)
        heights = np.log(
            np.where(weights.real > 0, weights, np.nan) / np.sqrt(2 * np.pi * variances)
        )
        return np.stack([means, 1 / variances, heights], axis=-1).reshape(*params.shape[:-1], -1)

    def _constrain(self, free: Any, variance: float) -> Any:
        """The coordinates: each mean less the last, log variances, and log odds on the last."""
        apart, logs, log_odds = self._split(free)
        odds = np.exp(log_odds)
        weights = odds / (1 + odds.sum(axis=-1, keepdims=True))
        means = np.sqrt(variance) * (apart - (weights * apart).sum(axis=-1, keepdims=True))
        variances = variance * (FLOOR + np.exp(logs))
        if self.geometric:
            variances[..., 1] = np.exp(logs[..., 1])
        return np.concatenate([means, variances, weights], -1)

    def _free(self, params: Array, variance: float) -> Array:
        means, _, weights = self._unpack(params)
        variances = self._split(params)[1]
        logs = np.log(np.maximum(variances / variance - FLOOR, FLOOR / 100))
        if self.geometric:
            logs[..., 1] = np.log(variances[..., 1])
        apart = (means[..., :-1] - means[..., -1:]) / np.sqrt(variance)
        return np.concatenate([apart, logs, np.log(weights[..., :-1] / weights[..., -1:])], -1)

    def _precision(self, params: Any, variance: float) -> Any:
        _, variances, weights = self._unpack(params)
        return (weights / variances).sum(axis=-1)

    def _information(self, params: Array, variance: float) -> Array:
        _, variances, weights = self._unpack(params)
        logs = np.full((*params.shape[:-1], 2), 0.3) if self.geometric else weights / 3
        spread = (weights * (1 - weights))[..., :-1]
        return np.concatenate([spread * variance / variances[..., :-1], logs, spread / 2], -1)

    def _starts(self, variance: float, design: Array) -> Array:
        """A main component, and others that are mostly wider, rarer and off centre."""
        sizes, places, shares = np.moveaxis(design[:, : 3 * self.J].reshape(-1, self.J, 3), -1, 0)
        main = variance * 0.15 ** sizes[:, :1]
        variances = np.hstack([main, main * 0.15 * 300 ** sizes[:, 1:]])
        means = np.sqrt(np.maximum(variances, main)) * (3 * places - 1.5) * (np.arange(self.J) > 0)
        return self._pack(means, variances, np.where(np.arange(self.J) > 0, 0.02 * 40**shares, 1.0))

    def _default_starts(self) -> int:
        return 4 if self.J == 1 else 16 * (self.J - 1)

    def _ordered(self, params: Array) -> Array:
        return self._pack(*self._unpack(params))

    def _at_boundary(self, params: Array, variance: float) -> BoolArray:
        means, variances, weights = self._split(params)
        floors = [10 * FLOOR * variance, 0] if self.geometric else 10 * FLOOR * variance
        return (
            np.r_[weights < 1e-8, variances < floors, weights < 1e-8]
            if len(means)
            else variances < floors
        )

    def _collapse(self, params: Array, nobs: int, variance: float) -> str:
        means, variances, weights = self._unpack(params)
        bulk = np.exp(weights @ np.log(variances))
        for j, (own, points) in enumerate(zip(variances, nobs * weights, strict=True), start=1):
            if own < 1e-4 * variance or own < 1e-2 * bulk:
                return f"component {j} has collapsed to a spike"
            # A rare component is sound if it is the widest, and spreads over its outliers.
            if j == 1:
                needed = _FEW_POINTS / 2 if means[0] ** 2 > 25 * own else 1e-2
            else:
                needed = min(_FEW_POINTS * (5 if own < bulk / 4 else 1), nobs / (4 * self.J))
            if points < needed:
                return f"component {j} sits on only {points:.1f} observations"
        return ""

    def _has_twins(self, params: Array) -> bool:
        means, variances, _ = self._unpack(params)
        apart = np.abs(np.diff(means)) / np.sqrt(variances[1:]) + np.abs(np.diff(np.log(variances)))
        return bool((apart < 1e-4).any())

    def _implied(self, alpha: Any, params: Any) -> dict[str, Any]:
        means, variances, weights = self._unpack(params)
        if self.J == 1:
            return {"gain": alpha / variances[..., 0]}
        wider = {f"sigma2.{j + 1}": variances[..., j] for j in range(self.J - 1) if self.geometric}
        return {f"mean.{self.J}": means[..., -1], **wider, f"weight.{self.J}": weights[..., -1]}
