"""The search over normal mixtures: coordinates, collapsed components, and growth from J - 1."""

import copy
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from statsx._ext import mixture_rows
from statsx._typing import Array, BoolArray
from statsx.location.distributions.search_space import FLOOR, SearchSpace

_FEW_POINTS = 10

Components = list[tuple[float, float, float]]  # each one's mean, variance and weight


class MixtureSpace(SearchSpace):
    def __init__(self, dist: Any, variance: float) -> None:
        super().__init__(dist, variance)
        self.advice = " Try fewer components." * (dist.J > 1)
        if not dist.geometric:
            self.chain_rule = partial(mixture_rows.InCoordinates, variance=variance, floor=FLOOR)

    def transform_params(self, free: Any) -> Any:
        """The coordinates: each mean less the last, log variances, and log odds on the last."""
        apart, logs, log_odds = self.dist.split(free)
        odds = np.exp(log_odds)
        weights = odds / (1 + odds.sum(axis=-1, keepdims=True))
        means = np.sqrt(self.variance) * (apart - (weights * apart).sum(axis=-1, keepdims=True))
        variances = self.variance * (FLOOR + np.exp(logs))
        if self.dist.geometric:
            variances[..., 1] = np.exp(logs[..., 1])
        return np.concatenate([means, variances, weights], -1)

    def untransform_params(self, params: Array) -> Array:
        means, _, weights = self.dist.unpack(params)
        variances = self.dist.split(params)[1]
        logs = np.log(np.maximum(variances / self.variance - FLOOR, FLOOR / 100))
        if self.dist.geometric:
            logs[..., 1] = np.log(variances[..., 1])
        apart = (means[..., :-1] - means[..., -1:]) / np.sqrt(self.variance)
        return np.concatenate([apart, logs, np.log(weights[..., :-1] / weights[..., -1:])], -1)

    def precision(self, params: Any) -> Any:
        _, variances, weights = self.dist.unpack(params)
        return (weights / variances).sum(axis=-1)

    def information(self, params: Array) -> Array:
        _, variances, weights = self.dist.unpack(params)
        logs = np.full((*params.shape[:-1], 2), 0.3) if self.dist.geometric else weights / 3
        spread = (weights * (1 - weights))[..., :-1]
        return np.concatenate([spread * self.variance / variances[..., :-1], logs, spread / 2], -1)

    def ordered(self, params: Array) -> Array:
        return self.dist.pack(*self.dist.unpack(params))

    def at_boundary(self, params: Array) -> BoolArray:
        _, variances, weights = self.dist.split(params)
        floors = (
            [10 * FLOOR * self.variance, 0] if self.dist.geometric else 10 * FLOOR * self.variance
        )
        return np.concatenate([weights < 1e-8, variances < floors, weights < 1e-8])

    def _collapses(self, params: Array, nobs: int) -> tuple[BoolArray, BoolArray, Array]:
        """For each component: whether it is a spike, whether it has too few points, and those."""
        means, variances, weights = self.dist.unpack(params)
        bulk, points = (
            np.exp((weights * np.log(variances)).sum(axis=-1, keepdims=True)),
            nobs * weights,
        )
        needed = np.minimum(
            np.where(variances < bulk / 4, 5, 1) * _FEW_POINTS, nobs / (4.0 * self.dist.J)
        )
        # A rare component is sound if it is the widest, and spreads over its outliers.
        needed[..., 0] = np.where(
            means[..., 0] ** 2 > 25 * variances[..., 0], _FEW_POINTS / 2, 1e-2
        )
        return variances < np.maximum(1e-4 * self.variance, 1e-2 * bulk), points < needed, points

    def collapse(self, params: Array, nobs: int) -> str:
        for j, (is_spike, is_bare, points) in enumerate(
            zip(*self._collapses(params, nobs), strict=True), 1
        ):
            if is_spike:
                return f"component {j} has collapsed to a spike"
            if is_bare:
                return f"component {j} sits on only {points:.1f} observations"
        return ""

    def collapsed(self, params: Array, nobs: int) -> BoolArray:
        return np.logical_or(*self._collapses(params, nobs)[:2]).any(axis=-1)

    def redundancy(self, params: Array) -> str:
        means, variances, _ = self.dist.unpack(params)
        apart = np.abs(means[1:] - means[:-1]) / np.sqrt(variances[1:])
        apart += np.abs(np.log(variances[1:] / variances[:-1]))
        text = (
            "Two components coincide: no admissible maximum beats the one with a component fewer."
        )
        return text if (apart < 1e-4).any() else ""

    def n_starts(self, nobs: int) -> int:
        """Short series have more maxima, and their starts cost less."""
        count = self.dist.J
        if self.dist.compiled is None:
            return 4 * count
        short = 400 if count == 2 else 1000 if count > 2 else 0
        return max(16 * (count - 1), 4) * (8 if nobs < short else 2 if nobs < 3000 else 1)

    def loosest(self, params: Array) -> Array:
        means, variances, weights = self.dist.split(params)
        return np.r_[means, variances, 0 * weights + 1e-9]

    def weak_identification(self, params: Array, variances: Array, nobs: int) -> str:
        weights, spreads = self.dist.split(params)[2], self.dist.split(variances)[2]
        weak = (spreads > np.minimum(weights, 1 - weights) ** 2) & (nobs * weights > 5)
        names = ", ".join(f"weight.{j + 1}" for j in np.flatnonzero(weak))
        text = f"Weak identification: the error of {names} exceeds the weight itself.{self.advice}"
        return text if names else ""

    def limits(self) -> list[dict[str, float]]:
        """Centred components: one that holds a few outliers must then be wide enough for them."""
        return [{f"mean.{j}": 0.0 for j in range(1, self.dist.J)}]

    def simpler(self) -> Any:
        if self.dist.J == 1 or self.dist.compiled is None:
            return None
        smaller = copy.copy(self.dist)  # of the same class, whatever its constructor takes
        vars(smaller).update(J=self.dist.J - 1, geometric=self.dist.geometric and self.dist.J > 2)
        return smaller

    def grown(self, params: Array, errors: Array) -> Array:
        """The first start has the very same law."""
        mixtures = np.array(list(_splits(errors, *self.simpler().unpack(params))))
        return self.dist.pack(*mixtures.transpose(2, 0, 1))

    def embed(self, params: Any) -> Any:
        """The last component as two equal halves. A geometric sequence has no room for that,
        unless its ratio is one, so it gets a first component without weight."""
        means, variances, weights = self.simpler().unpack(params)
        if not self.dist.geometric:
            variances = np.concatenate([variances, variances[..., -1:]], -1)
        elif self.dist.J == 2:
            variances = np.concatenate([variances, 1 + 0 * variances], -1)
        else:
            nothing = 0 * means[..., :1]
            parts = [nothing, means[..., :-1], self.simpler().split(params)[1], nothing + 1e-14]
            return np.concatenate([*parts, weights[..., :-1]], -1)
        return np.concatenate([means, variances, weights[..., :-1], weights[..., -1:] / 2], -1)

    def unidentified(self, simpler: Any) -> BoolArray:
        first = np.arange(1, self.dist.J)
        if self.dist.geometric:
            absent = first <= self.dist.J - simpler.J + (simpler.J == 1)
            return np.r_[absent, False, simpler.J == 1, absent]
        return np.r_[
            (first > 0) & (simpler.J == 1), np.zeros(self.dist.J, bool), first >= simpler.J
        ]


def _splits(errors: Array, means: Array, variances: Array, weights: Array) -> Iterator[Components]:
    table = list(zip(means.tolist(), variances.tolist(), weights.tolist(), strict=True))

    def split(j: int, share: float, shift: float, ratio: float) -> Components:
        """Move `share` of component j to a new one, `shift` standard deviations away."""
        mean, variance, weight = table[j]
        move = shift * variance**0.5
        rest = mean - move * share / (1 - share), variance, weight * (1 - share)
        return [*table[:j], rest, *table[j + 1 :], (mean + move, ratio * variance, share * weight)]

    yield split(int(weights.argmax()), 0.5, 0, 1)
    for j in range(len(means)):
        for shape in [(0.25, 0, 3), (0.3, 0, 0.25), (0.2, 1, 0.5), (0.2, -1, 0.5)]:
            yield split(j, *shape)
    # New components for the furthest errors: on either side, and on both.
    errors = np.sort(errors)
    for tail in (errors[:3], errors[-3:]):
        yield [*table, (tail.sum() / 3, (tail**2).sum() / 3 / 4 + variances.min(), 3 / len(errors))]
    yield [*table, (0, np.maximum(-errors[0], errors[-1]) ** 2, 2 / len(errors))]
