"""The bootstrap particle filter, for processes with one latent state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from statsx._typing import Array
from statsx.mmd.prediction.filters import Filtered, Outlook
from statsx.mmd.processes import innovations

#: The particles behind in-sample predictions. Forecasts take one for each path.
PARTICLES = 2000


@dataclass(frozen=True)
class ParticleFilter(ABC):
    """Given its state, an observation is a shifted and scaled innovation, or a Poisson count.

    `df` belongs to that innovation. A forecast looks back `memory` periods.
    """

    df: float | None
    memory: int
    counts = False

    @abstractmethod
    def first(self, count: int, rng: np.random.Generator) -> Array:
        """States from the stationary law."""

    @abstractmethod
    def components(self, state: Array) -> tuple[Array, Array]:
        """The observation's mean and standard deviation in each state."""

    @abstractmethod
    def following(self, state: Array, observed: Array | float, rng: np.random.Generator) -> Array:
        """The next period's states."""

    def _draw(self, means: Array, deviations: Array, rng: np.random.Generator) -> Array:
        if self.counts:
            return rng.poisson(means).astype(float)
        return means + deviations * innovations.draw(rng, len(means), self.df)

    def _update(self, state: Array, x: float, rng: np.random.Generator) -> tuple[Array, float]:
        """Systematic resampling by the density of x, and the log of its mean."""
        means, deviations = self.components(state)
        if self.counts:
            logs = x * np.log(means) - means - special.gammaln(x + 1)
        else:
            logs = innovations.log_density((x - means) / deviations, self.df) - np.log(deviations)
        # Shift by the largest term: a far outlier underflows every particle.
        totals = np.cumsum(np.exp(logs - logs.max()))
        count = len(state)
        chosen = np.searchsorted(totals, (np.arange(count) + rng.random()) * (totals[-1] / count))
        return state[np.minimum(chosen, count - 1)], logs.max() + np.log(totals[-1] / count)

    def _skip(self, state: Array, rng: np.random.Generator) -> Array:
        return self.following(state, self._draw(*self.components(state), rng), rng)

    def _pit(self, x: float, means: Array, deviations: Array, rng: np.random.Generator) -> float:
        if not self.counts:
            return float(innovations.cdf((x - means) / deviations, self.df).mean())
        # Uniform only if it is drawn from within the count's own probability.
        mass = np.exp(x * np.log(means) - means - special.gammaln(x + 1)).mean()
        return float(special.pdtr(x, means).mean() - rng.random() * mass)

    def run(self, series: Array, rng: np.random.Generator) -> Filtered:
        state, output = self.first(PARTICLES, rng), np.full((5, len(series)), np.nan)
        for t, x in enumerate(series):
            if np.isnan(x):
                state = self._skip(state, rng)
                continue
            means, deviations = self.components(state)
            state, log_density = self._update(state, x, rng)
            output[:, t] = (
                means.mean(),
                means.var() + np.mean(deviations**2),
                self._pit(x, means, deviations, rng),
                log_density,
                np.mean(self.components(state)[1] ** 2),
            )
            state = self.following(state, x, rng)
        return Filtered(*output)

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook:
        state = self.first(paths, rng)
        for x in series[-max(self.memory, 100) :]:
            if np.isnan(x):
                state = self._skip(state, rng)
            else:
                state = self.following(self._update(state, x, rng)[0], x, rng)
        means, deviations, draws = np.empty((3, steps, paths))
        for step in range(steps):
            means[step], deviations[step] = self.components(state)
            draws[step] = self._draw(means[step], deviations[step], rng)
            state = self.following(state, draws[step], rng)
        return Outlook(means, deviations, self.df, draws, self.counts)
