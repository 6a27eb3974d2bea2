"""What a process's filter gives: one-step predictions in the sample, and paths beyond it.

A filter sees one value for each period of the sample's span, and NaN where there is none.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import special

from statsx._typing import Array
from statsx.forecast.laws import Law, NormalLaw, PoissonLaw, SampleLaw, StudentTLaw
from statsx.mmd.processes import innovations


@dataclass(frozen=True)
class Filtered:
    """The law of each observation given those before it, as arrays with one entry a period.

    Attributes
    ----------
    mean, variance : ndarray
        Of the predictive law.
    pit : ndarray
        Its distribution function at the observation, randomised within the step of a count.
    log_density : ndarray
        Its log density or log probability there.
    updated_variance : ndarray
        The observation's own variance, once it has been seen too.
    distance : ndarray, optional
        How far out the observation lies, where 3 is still trusted and 5 is not at all. By default
        it is the size of the PIT's normal score.
    at : callable, optional
        The same laws, evaluated at another series.
    """

    mean: Array
    variance: Array
    pit: Array
    log_density: Array
    updated_variance: Array
    distance: Array | None = None
    at: Callable[[Array], Filtered] | None = None

    @classmethod
    def of_moments(
        cls, series: Array, mean: Array | float, variance: Array, df: float | None
    ) -> Filtered:
        """For laws that are normal or Student-t.

        Parameters
        ----------
        series : ndarray
            The observations.
        mean, variance : ndarray or float
            Of each law.
        df : float or None
            The degrees of freedom; None for normal laws.

        Returns
        -------
        Filtered
            With every attribute.
        """
        u = (series - mean) / np.sqrt(variance)
        log_density = innovations.log_density(u, df) - 0.5 * np.log(variance)
        return cls(
            mean + np.zeros(len(u)), variance + np.zeros(len(u)), innovations.cdf(u, df),
            log_density, variance + np.zeros(len(u)), 3 * np.abs(u) / innovations.trusted(df),
            lambda other: cls.of_moments(other, mean, variance, df),
        )  # fmt: skip

    @property
    def weights(self) -> Array:
        """The trust in each observation: one up to a distance of 3, and zero from 5."""
        pit = np.minimum(self.pit, 1)  # a mixture's weights may add up to a hair more
        distance = np.abs(special.ndtri(pit)) if self.distance is None else self.distance
        left = np.clip((5 - distance.reshape(len(distance), -1).max(axis=1)) / 2, 0, 1)
        return left**2 * (3 - 2 * left)


@dataclass(frozen=True)
class Outlook:
    """The law of each future step (rows), given each simulated path before it (columns).

    Attributes
    ----------
    means, deviations : ndarray
        Its mean and standard deviation.
    df : float or None
        The degrees of freedom of Student-t laws; None for normal ones.
    draws : ndarray, optional
        The paths themselves. Cumulative forecasts, simulations from the end of the sample, and a
        mean that holds lagged responses need them.
    counts : bool
        The laws are Poisson.
    """

    means: Array
    deviations: Array
    df: float | None
    draws: Array | None = None
    counts: bool = False

    def law(self, step: int, shift: Array) -> Law:
        """The mixture over the paths.

        Parameters
        ----------
        step : int
            Counted from zero.
        shift : ndarray
            What each path adds: the regression mean, and in a sum the earlier steps.

        Returns
        -------
        Law
            Of the response at that step.
        """
        if self.counts:
            law = PoissonLaw(self.means[step])
            if self.draws is None or not shift.any():
                return law
            return SampleLaw(self.draws[step] + shift, partial(law.shifted_logpdf, shift))
        means, scales = self.means[step] + shift, self.deviations[step]
        if (means == means[0]).all() and (scales == scales[0]).all():
            means, scales = means[:1], scales[:1]
        if self.df is None:
            return NormalLaw(means, scales)
        return StudentTLaw(self.df, means, innovations.unit_scale(self.df) * scales)


class ProcessFilter(Protocol):
    """A scalar process at given parameters, as it predicts.

    The filter of a process that `uses_exog` gets the regressors of every period, future ones
    included, as a last argument of both methods.
    """

    def run(self, series: Array, rng: np.random.Generator) -> Filtered:
        """Predict each period from those before it.

        Parameters
        ----------
        series : ndarray
            One value a period, and NaN where there is none.
        rng : Generator
            The source of any randomness.

        Returns
        -------
        Filtered
            The one-step laws.
        """

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook:
        """Predict the periods after the series.

        Parameters
        ----------
        series : ndarray
            As in `run`.
        steps, paths : int
            The number of periods, and of paths through them if any are simulated.
        rng : Generator
            The source of those paths.

        Returns
        -------
        Outlook
            The laws along the paths.
        """
