"""Where mean embeddings are compared: the kernel's whole space, or a weighted part of it.

A law is a sample of points, or a centred normal law in the exact scheme. A contrast is a row of
weights on a list of laws, and stands for that combination of their embeddings: (1, -1) on the
model and the data is the function whose norm is the MMD.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from statsx._typing import Array
from statsx.mmd.criterion.kernels import Kernel
from statsx.mmd.criterion.points import ScorePoints

_ROWS_AT_ONCE = 4096
_FEW_CONTRASTS = 4  # so many compiled passes over the kernel cost less than storing it once


@dataclass(frozen=True)
class NormalPoints:
    """A centred normal law, whose embedding under the Gaussian kernel has a closed form."""

    covariance: Array

    def embedding(self, bandwidth: float, points: Array) -> Array:
        """E k(Y, y) = det(S)^(-1/2) exp(-y' S^(-1) y / (2 b²)), with S = I + covariance / b²."""
        values, vectors = np.linalg.eigh(self.covariance / bandwidth**2)
        squares = (points @ vectors / bandwidth) ** 2 @ (1 / (1 + values))
        return np.exp(-0.5 * (squares + np.log1p(values).sum()))

    def product(self, bandwidth: float, other: NormalPoints) -> float:
        """E k(Y, Y'), which is the embedding of Y - Y' at zero."""
        difference = NormalPoints(self.covariance + other.covariance)
        return float(difference.embedding(bandwidth, np.zeros((1, len(self.covariance))))[0])


Law = Array | ScorePoints | NormalPoints


def embedding(kernel: Kernel, law: Law, points: Array) -> Array:
    """The mean embedding of a law at each point."""
    if isinstance(law, NormalPoints):
        return law.embedding(kernel.bandwidth, points)
    return kernel.means(points, np.asarray(law))


class Space(Protocol):
    """Inner products of embeddings, and their values at points."""

    @property
    def kernel(self) -> Kernel: ...

    def products(self, contrasts: Array, laws: list[Law], others: list[Law] | None = None) -> Array:
        """The inner products of all pairs of contrasts, the second on `others` if given."""

    def function(self, contrasts: Array, laws: list[Law]) -> Callable[[Array], Array]:
        """The map from points (rows) to the value of each contrast (columns) there."""


@dataclass(frozen=True)
class KernelSpace:
    """The paper's criterion: Gram sums over all pairs of points."""

    kernel: Kernel
    data: Array
    _data_product: list[float] = field(default_factory=list)

    def product(self, first: Law, second: Law) -> float:
        """The mean of the kernel over a point from each law."""
        if not isinstance(first, NormalPoints):
            if first is not second:
                return float(embedding(self.kernel, second, np.asarray(first)).mean())
            if first is not self.data:
                return self.kernel.self_product(np.asarray(first))
            if not self._data_product:
                self._data_product.append(self.kernel.self_product(self.data))
            return self._data_product[0]
        if isinstance(second, NormalPoints):
            return first.product(self.kernel.bandwidth, second)
        return self.product(second, first)

    def products(self, contrasts: Array, laws: list[Law], others: list[Law] | None = None) -> Array:
        if others is not None:
            gram = np.array([[self.product(law, other) for other in others] for law in laws])
        else:
            gram = np.empty((len(laws), len(laws)))
            for i, j in zip(*np.triu_indices(len(laws)), strict=True):
                gram[i, j] = gram[j, i] = self.product(laws[i], laws[j])
        return contrasts @ gram @ contrasts.T

    def function(self, contrasts: Array, laws: list[Law]) -> Callable[[Array], Array]:
        return lambda x: (
            np.transpose([embedding(self.kernel, law, x) for law in laws]) @ contrasts.T
        )

    def distance_and_pull(self, points: Array) -> tuple[float, Array]:
        """The squared MMD from the data, and its derivative in each point, from one pass."""
        n, m = len(points), len(self.data)
        within, pull_within = self.kernel.sums_and_gradient(points, points, np.full(n, 1 / n))
        across, pull_across = self.kernel.sums_and_gradient(points, self.data, np.full(m, 1 / m))
        value = within.mean() - 2 * across.mean() + self.product(self.data, self.data)
        return float(value), 2 / n * (pull_within - pull_across)


@dataclass(frozen=True)
class LandmarkSpace:
    """A space of finite dimension, in which the criterion takes time linear in the points.

    The basis is k(., l) for each landmark l, followed by the coordinates of the point itself
    if `linear`. The kernel of this space is basis(y)' root root' basis(y'), which is bounded.
    `shift` is added to the data's embedding. `freedom` is the mean of T times the squared distance
    of a sample from its own law. The kernel sees one simulated point in `thinning`.
    """

    kernel: Kernel
    landmarks: Array
    linear: bool
    root: Array
    data: Array
    freedom: float = np.inf
    shift: Array | float = 0.0
    thinning: int = 1

    def basis(self, points: Array) -> Array:
        """The basis functions (columns) at each point (rows)."""
        sections = self.kernel.matrix(points, self.landmarks)
        return np.hstack([sections, points]) if self.linear else sections

    def shifted(self, shift: Array) -> LandmarkSpace:
        return replace(self, shift=shift)

    def mean(self, law: Law) -> Array:
        """The mean of each basis function. Several derivatives ask for it of the same points."""
        known = self._means.get(id(law))
        if known is None or known[0]() is not law:
            known = self._means[id(law)] = weakref.ref(law), self._mean(law)
        return known[1]

    @cached_property
    def _means(self) -> dict[int, tuple[weakref.ref[Law], Array]]:
        return {}

    def _mean(self, law: Law) -> Array:
        some = law if isinstance(law, NormalPoints) or law is self.data else law[:: self.thinning]
        mean = embedding(self.kernel, some, self.landmarks) if len(self.landmarks) else np.empty(0)
        if not self.linear:
            return mean
        assert not isinstance(law, NormalPoints)
        linear = law.mean() if isinstance(law, ScorePoints) else np.ones(len(law)) @ law / len(law)
        return np.concatenate([mean, linear])

    @cached_property
    def _target(self) -> Array:
        return self.mean(self.data) + self.shift

    def vectors(self, contrasts: Array, laws: list[Law]) -> Array:
        """Each contrast in coordinates in which the inner product is the usual one."""
        means = [self._target if law is self.data else self.mean(law) for law in laws]
        return contrasts @ np.array(means) @ self.root

    def products(self, contrasts: Array, laws: list[Law], others: list[Law] | None = None) -> Array:
        vectors = self.vectors(contrasts, laws)
        return vectors @ (vectors if others is None else self.vectors(contrasts, others)).T

    def function(self, contrasts: Array, laws: list[Law]) -> Callable[[Array], Array]:
        weights, count = self.root @ self.vectors(contrasts, laws).T, len(self.landmarks)

        def at(points: Array) -> Array:
            values = (
                points @ weights[count:] if self.linear else np.zeros((len(points), len(contrasts)))
            )
            if count and len(contrasts) <= _FEW_CONTRASTS:
                columns = np.ascontiguousarray(weights[:count].T)
                sums = [self.kernel.sums(points, self.landmarks, each) for each in columns]
                return values + np.transpose(sums)
            for first in range(0, len(points) if count else 0, _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                values[rows] += self.kernel.matrix(points[rows], self.landmarks) @ weights[:count]
            return values

        return at
