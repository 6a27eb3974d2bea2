"""What a process's filter gives: one-step predictions in the sample, and paths beyond it.

A filter sees one value for each period of the sample's span, and NaN where there is none.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from statsx._typing import Array
from statsx.forecast.laws import Law, NormalLaw, PoissonLaw, StudentTLaw
from statsx.mmd.processes import innovations


@dataclass(frozen=True)
class Filtered:
    """The law of each observation given those before it."""

    mean: Array
    variance: Array
    pit: Array
    log_density: Array
    updated_variance: Array  # the observation's own variance, once it has been seen too

    @classmethod
    def of_moments(
        cls, series: Array, mean: Array | float, variance: Array, df: float | None
    ) -> Filtered:
        """For laws that are the innovations' law, shifted and scaled."""
        u = (series - mean) / np.sqrt(variance)
        log_density = innovations.log_density(u, df) - 0.5 * np.log(variance)
        return cls(mean + np.zeros_like(u), variance, innovations.cdf(u, df), log_density, variance)


@dataclass(frozen=True)
class Outlook:
    """The mean and standard deviation of each future step (rows), given each path (columns).

    `draws` are the paths themselves. With `counts` the laws are Poisson.
    """

    means: Array
    deviations: Array
    df: float | None
    draws: Array | None = None
    counts: bool = False

    def law(self, step: int, shift: Array) -> Law:
        """The mixture over the paths, each moved by its `shift`."""
        if self.counts:
            return PoissonLaw(self.means[step])
        means, scales = self.means[step] + shift, self.deviations[step]
        if (means == means[0]).all() and (scales == scales[0]).all():
            means, scales = means[:1], scales[:1]
        if self.df is None:
            return NormalLaw(means, scales)
        return StudentTLaw(self.df, means, innovations.unit_scale(self.df) * scales)


class ProcessFilter(Protocol):
    """A process at given parameters, as it predicts."""

    def run(self, series: Array, rng: np.random.Generator) -> Filtered: ...

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook: ...
