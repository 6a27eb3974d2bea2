"""The law of the sum of the first k steps.

Given a simulated path, the earlier steps are known. So the law of the sum is that of the last
step, moved on each path by what came before it.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from statsx._typing import Array, ArrayLike
from statsx.forecast.laws import Law


class KnownMoments(Law):
    """A simulated law whose moments are known more precisely than its paths give them."""

    def __init__(self, law: Law, mean: float, missed_variance: float) -> None:
        self.law, self._mean, self.missed_variance = law, mean, missed_variance

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def variance(self) -> float:
        return max(self.law.variance + self.missed_variance, 0.0)

    def cdf(self, y: ArrayLike) -> Array:
        return self.law.cdf(y)

    def cdf_below(self, y: ArrayLike) -> Array:
        return self.law.cdf_below(y)

    def logpdf(self, y: ArrayLike) -> Array:
        return self.law.logpdf(y)

    def ppf(self, q: ArrayLike) -> Array:
        return self.law.ppf(q)

    def shortfall(self, y: float) -> float:
        return self.law.shortfall(y)

    def crps(self, y: float) -> float:
        return self.law.crps(y)


def earlier_sums(paths: Array) -> Array:
    """For each step of `paths` (steps, ...), the sum of the steps before it."""
    return np.cumsum(np.concatenate([np.zeros_like(paths[:1]), paths[:-1]]), axis=0)


def laws_of_sums(laws: Sequence[Law], paths: Array, law_of_sum: Callable[[int], Law]) -> list[Law]:
    """From each step's own law, and the simulated law of the sum that ends at a later step.

    Under heavy tails the `paths` (steps, paths) miss much of a step's variance. Its own law knows
    that part, so only the covariances between steps are left to the simulation.
    """
    means = list(accumulate(law.mean for law in laws))
    missed = [law.variance - float(step.var()) for law, step in zip(laws, paths, strict=True)]
    before = [0.0, *accumulate(missed)]
    later = [KnownMoments(law_of_sum(k), means[k], before[k]) for k in range(1, len(laws))]
    return [laws[0], *later]
