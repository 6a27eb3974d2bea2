"""The GARCH(1, 1) process (section 5.2 of the paper)."""

import math
from dataclasses import dataclass

import numpy as np

from statsx._ext import pilot_filters, simulators
from statsx._typing import Array, IntArray
from statsx.base.transforms import LOG_RANGE, Transform
from statsx.mmd.criterion.features import Features, PilotScores
from statsx.mmd.prediction.filters import Filtered, Outlook, ProcessFilter
from statsx.mmd.processes import innovations
from statsx.mmd.processes.base import CompiledProcess, forgetting_time
from statsx.mmd.robust import spread

# Keeps log(1 - alpha - beta) from stretching without end towards the integrated process.
_CUSHION = 1.01
_START_GRID = [
    (share * persistence, (1 - share) * persistence)
    for persistence, shares in {
        0.4: (0.25, 0.8),
        0.75: (0.1, 0.25, 0.6),
        0.9: (0.05, 0.12, 0.3),
        0.96: (0.04, 0.1, 0.2),
        0.99: (0.04, 0.1),
    }.items()
    for share in shares
]


@dataclass(frozen=True)
class GARCH(CompiledProcess):
    """x_t = sqrt(h_t) u_t, with h_t = omega + alpha x_{t-1}² + beta h_{t-1}.

    The parameters are ``omega > 0``, ``alpha >= 0`` and ``beta >= 0``, with
    ``alpha + beta < 1``.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom of Student-t innovations, scaled to unit variance. They are not
        estimated. The default is normal innovations.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.GARCH(df=5).names
    ('omega', 'alpha', 'beta')
    """

    df: float | None = None

    names = ("omega", "alpha", "beta")
    bounds = ((0.0, None), (0.0, 1.0), (0.0, 1.0))
    has_level = False
    is_uncorrelated = True
    shortest_run = 25  # with runs of 10, 95% intervals cover about 65%

    def start(self, data: Array) -> Array:
        """The point of a coarse grid with the best outlier-resistant quasi-likelihood."""
        level, limits = self._typical_variance(data), innovations.trust_limits(self.df)
        series = np.ascontiguousarray(data[:20_000, None])
        age = np.arange(len(series))

        def loss(params: Array) -> float:
            omega, alpha, beta = params
            _, h = pilot_filters.garch_scores(series, age, omega, alpha, beta, level, *limits)
            capped = np.minimum(np.abs(series) / np.sqrt(h), 1.3 * np.sqrt(limits[1]))
            return float(np.mean(0.5 * np.log(h) - innovations.log_density(capped, self.df)))

        return min((np.array([1.1 * level * (1 - a - b), a, b]) for a, b in _START_GRID), key=loss)

    def burn_in(self, params: Array) -> int:
        """Longer, the closer alpha + beta is to one."""
        return forgetting_time(self._contraction(params))

    @staticmethod
    def _contraction(params: Array) -> float:
        """About exp E log(beta + alpha u²), the rate at which a path forgets its first variance."""
        alpha, beta = params[1:3]
        return float(alpha + beta - alpha**2 / 2)

    def _simulate(self, params: Array, u: Array, burn: int) -> Array:
        initial = np.full(u.shape[1], params[0] / (1 - self._contraction(params)))
        return simulators.garch(params[0], params[1], params[2], initial, u, burn)

    def check_params(self, params: Array) -> None:
        if params[0] == 0 or params[1] + params[2] >= 1:
            raise ValueError(
                f"a stationary GARCH needs omega > 0 and alpha + beta < 1; omega is {params[0]:g} "
                f"and alpha + beta is {params[1] + params[2]:g}"
            )

    def parameter_transform(self, start: Array) -> Transform:
        """The typical variance, the persistence, and how much the variance moves.

        Data pin down the first and the last whatever the persistence, so that the valley of the
        criterion is nearly straight in these coordinates.
        """
        level = start[0] / (1 - self._contraction(start))

        def untransform_params(params: Array) -> Array:
            omega, alpha, beta = params
            slack, share = _CUSHION - alpha - beta, alpha / max(alpha + beta, 1e-300)
            movement = share / np.sqrt(share**2 + (1 - share**2) * slack)
            typical = omega / (1 - self._contraction(params))
            return np.array([np.log(typical / level), -np.log(slack), 3 * movement])

        def transform_params(free: Array) -> Array:
            slack, movement = np.exp(-free[1]), free[2] / 3
            share = min(movement * np.sqrt(slack / (1 - movement**2 * (1 - slack))), 1.0)
            params = (_CUSHION - slack) * np.array([0.0, share, 1 - share])
            params[0] = level * np.exp(free[0]) * (1 - self._contraction(params))
            return params

        least, most = -np.log(_CUSHION - np.array([1e-4, 1 - 1e-4]))
        lower, upper = np.array([-LOG_RANGE, least, 0.0]), np.array([LOG_RANGE, most, 3.0])
        edges = ("omega", "alpha + beta", "alpha / (alpha + beta)")
        return Transform(untransform_params, transform_params, lower, upper, edges)

    def _typical_variance(self, data: Array) -> float:
        quartile_ratio = innovations.quantile(0.75, None) / innovations.quantile(0.75, self.df)
        return (spread(data, 0.0) * quartile_ratio) ** 2

    def default_features(self, pilot: Array, data: Array, age: IntArray) -> Features:
        omega, alpha, beta = pilot
        level, limits = self._typical_variance(data), innovations.trust_limits(self.df)
        if alpha < 0.02:
            # Without a reaction to the data, the scores in omega and beta would coincide.
            alpha, beta = 0.02, min(beta, 0.97)
            omega = level * (1 - alpha - beta)

        def scores(series: Array, age: IntArray) -> Array:
            return pilot_filters.garch_scores(series, age, omega, alpha, beta, level, *limits)[0]

        return PilotScores(scores).whitened_on(data, age)

    def weak_identification(self, params: Array, nobs: int) -> str | None:
        _, alpha, beta = params
        # The noncentrality of the score test for alpha = 0, under which beta means nothing.
        if alpha * np.sqrt(nobs / (1 - beta**2)) < 3:
            return "the data show too little volatility clustering to tell beta from omega"
        return None

    def make_filter(self, params: Array) -> ProcessFilter:
        return _VarianceRecursion(params, self.df)


@dataclass(frozen=True)
class _VarianceRecursion:
    """The model's own recursion, from the sample's mean square.

    Across a missing value, the square is replaced by its expectation.
    """

    params: Array
    df: float | None

    def _variances(self, series: Array) -> Array:
        """h_t for each period, and for the one after the last."""
        omega, alpha, beta = self.params.tolist()
        variances = [omega + (alpha + beta) * float(np.nanmean(series**2))]
        for square in (series**2).tolist():
            h = variances[-1]
            variances.append(omega + alpha * (h if math.isnan(square) else square) + beta * h)
        return np.array(variances)

    def run(self, series: Array, rng: np.random.Generator) -> Filtered:
        return Filtered.of_moments(series, 0.0, self._variances(series)[:-1], self.df)

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook:
        omega, alpha, beta = self.params
        u = innovations.draw(rng, (steps, paths), self.df)
        h = np.full((steps, paths), self._variances(series)[-1])
        for step in range(1, steps):
            h[step] = omega + (beta + alpha * u[step - 1] ** 2) * h[step - 1]
        return Outlook(np.zeros_like(h), np.sqrt(h), self.df, np.sqrt(h) * u)
