"""The GARCH(1, 1) process (section 5.2 of the paper), and its asymmetric form."""

from dataclasses import dataclass

import numpy as np

from statsx._ext import pilot_filters, runtime, simulators
from statsx._typing import Array, BoolArray, IntArray
from statsx.base.transforms import LOG_RANGE, Transform
from statsx.mmd.criterion.features import ControlledScores, Features
from statsx.mmd.prediction.filters import Filtered, Outlook, ProcessFilter
from statsx.mmd.processes import innovations
from statsx.mmd.processes.compiled import CompiledProcess, Freedom, forgetting_time, with_df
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
# Of a patch of outliers: its longest length, the rows after it that bear witness, and the log
# likelihood ratio that it takes.
_PATCHES = 12, 30, 7.0
# Real shocks have heavy tails, so a patch must be unlikely even for a t law with 8 degrees.
_LIGHTEST_TAIL = 1 / 8


def _contraction(reaction: float, beta: float) -> float:
    """About exp E log(beta + reaction u²), the rate at which a path forgets its first variance."""
    return float(reaction + beta - reaction**2 / 2)


def _typical_variance(data: Array, df: float | None) -> float:
    return (
        spread(data, 0.0) * innovations.quantile(0.75, None) / innovations.quantile(0.75, df)
    ) ** 2


@dataclass(frozen=True)
class _Threshold(CompiledProcess):
    """What both share. They work on (omega, alpha, beta, gamma), with gamma = 0 for a GARCH."""

    df: Freedom = None

    has_level = False
    is_uncorrelated = True
    _is_asymmetric = False

    def _four(self, params: Array) -> Array:
        return params[[0, 1, 3, 2]] if self._is_asymmetric else np.array([*params[:3], 0.0])

    def _start(self, data: Array, df: float | None) -> Array:
        """The point of a coarse grid with the best outlier-resistant quasi-likelihood."""
        level, limits = _typical_variance(data, df), innovations.trust_limits(df)
        series = np.ascontiguousarray(data[:20_000, None])
        age, h = np.arange(len(series)), np.empty_like(series)

        def loss(params: Array) -> float:
            pilot_filters.garch_scores(series, age, params, level, limits, runtime.use_avx2(), h)
            capped = np.minimum(np.abs(series) / np.sqrt(h), 1.3 * np.sqrt(limits[2]))
            return float(np.mean(0.5 * np.log(h) - innovations.log_density(capped, df)))

        grid = (np.array([1.1 * level * (1 - a - b), a, b]) for a, b in _START_GRID)
        omega, alpha, beta = best = min(grid, key=loss)
        if not self._is_asymmetric:
            return best
        tilted = (
            np.array([omega, (1 - s) * alpha, beta, 2 * s * alpha]) for s in (-0.4, 0, 0.4, 0.8)
        )
        return min(tilted, key=loss)[[0, 1, 3, 2]]

    def burn_in(self, params: Array) -> int:
        _, alpha, beta, gamma = self._four(params)
        return forgetting_time(_contraction(alpha + gamma / 2, beta))

    def _simulate(self, own: Array, u: Array, burn: int) -> Array:
        omega, alpha, beta, gamma = self._four(own)
        initial = omega / (1 - _contraction(alpha + gamma / 2, beta))
        return simulators.garch(omega, alpha, beta, gamma, initial, u, burn, runtime.use_avx2())

    def check_params(self, params: Array) -> None:
        super().check_params(params)
        omega, alpha, beta, gamma = self._four(params)
        if omega == 0 or alpha + gamma / 2 + beta >= 1:
            raise ValueError(
                f"a stationary {self.label} needs omega > 0 and {self._persistence} < 1; omega is "
                f"{omega:g} and {self._persistence} is {alpha + gamma / 2 + beta:g}"
            )
        if alpha + gamma < 0:
            raise ValueError(f"{self.label} needs alpha + gamma >= 0; it is {alpha + gamma:g}")

    @property
    def _persistence(self) -> str:
        return "alpha + gamma / 2 + beta" if self._is_asymmetric else "alpha + beta"

    def _transform(self, start: Array) -> Transform:
        """The typical variance, the persistence, how much the variance moves, and the asymmetry.

        Data pin down the first and the third whatever the persistence, so that the valley of the
        criterion is nearly straight in these coordinates.
        """
        omega, alpha, beta, gamma = self._four(start)
        level, size = omega / (1 - _contraction(alpha + gamma / 2, beta)), 3 + self._is_asymmetric

        def untransform_params(params: Array) -> Array:
            omega, alpha, beta, gamma = self._four(params)
            reaction = alpha + gamma / 2
            slack, share = _CUSHION - reaction - beta, reaction / max(reaction + beta, 1e-300)
            movement = share / np.sqrt(share**2 + (1 - share**2) * slack)
            typical, tilt = (
                omega / (1 - _contraction(reaction, beta)),
                gamma / max(2 * reaction, 1e-300),
            )
            return np.array([np.log(typical / level), -np.log(slack), 3 * movement, tilt])[:size]

        def transform_params(free: Array) -> Array:
            slack, movement = np.exp(-free[1]), free[2] / 3
            share = min(movement * np.sqrt(slack / (1 - movement**2 * (1 - slack))), 1.0)
            reaction, beta = (_CUSHION - slack) * share, (_CUSHION - slack) * (1 - share)
            omega = level * np.exp(free[0]) * (1 - _contraction(reaction, beta))
            if not self._is_asymmetric:
                return np.array([omega, reaction, beta])
            return np.array([omega, reaction * (1 - free[3]), 2 * reaction * free[3], beta])

        least, most = -np.log(_CUSHION - np.array([1e-4, 1 - 1e-4]))
        lower, upper = np.array([[-LOG_RANGE, least, 0, -1], [LOG_RANGE, most, 3, 1]])[:, :size]
        share = "beta or the reaction" if self._is_asymmetric else "alpha / (alpha + beta)"
        edges = ("omega", self._persistence, share, "alpha or alpha + gamma")[:size]
        return Transform(untransform_params, transform_params, lower, upper, edges)

    def default_features(self, pilot: Array, data: Array, age: IntArray) -> Features:
        four, df = self._four(pilot), self._split(pilot)[1]
        level, limits = _typical_variance(data, df), innovations.trust_limits(df, self.estimates_df)
        if four[1] + four[3] / 2 < 0.02:
            # Without a reaction to the data, the scores in omega and beta would coincide.
            beta = min(four[2], 0.97)
            four = np.array([level * (0.98 - beta), 0.02, beta, 0.0])
        params, avx2 = four[: 3 + self._is_asymmetric], runtime.use_avx2()

        def scores(series: Array, age: IntArray) -> Array:
            return pilot_filters.garch_scores(series, age, params, level, limits, avx2)

        def patches(series: Array, age: IntArray) -> BoolArray:
            values = np.where(age < 0, np.nan, series[:, 0, 0])
            heavy = (max(limits[0], _LIGHTEST_TAIL), *limits[1:])
            return pilot_filters.garch_patches(values, four, level, heavy, *_PATCHES)

        def controlled(series: Array, age: IntArray, u: Array) -> Array:
            shocks = self._shocks(pilot, u)
            return pilot_filters.garch_scores(
                series, age, params, level, limits, avx2, None, shocks
            )

        # A subclass may draw its shocks from another law, under which their scores have a mean.
        own = self if type(self) in (GARCH, GJR) else None
        return ControlledScores(
            scores, carries=True, screen=patches, process=own, controlled=controlled
        )

    def weak_identification(self, params: Array, nobs: int) -> str | None:
        _, alpha, beta, gamma = self._four(params)
        # The noncentrality of the score test for no reaction, under which beta means nothing.
        if (alpha + gamma / 2) * np.sqrt(nobs / (1 - beta**2)) < 3:
            return "the data show too little volatility clustering to tell beta from omega"
        return None

    def make_filter(self, params: Array) -> ProcessFilter:
        return _VarianceRecursion(self._four(params), self._split(params)[1])


@dataclass(frozen=True)
class GARCH(_Threshold):
    r"""The GARCH(1, 1) process of returns whose variance follows their past squares.

    .. math:: x_t = \sqrt{h_t}\, u_t, \qquad h_t = \omega + \alpha x_{t-1}^2 + \beta h_{t-1}

    The parameters are ``omega > 0``, ``alpha >= 0`` and ``beta >= 0``, with ``alpha + beta < 1``.

    Parameters
    ----------
    df : float or "estimate", optional
        The degrees of freedom of Student-t innovations, scaled to unit variance. With "estimate"
        they are a last parameter, ``df``. The default is normal innovations.

    See Also
    --------
    GJR : Falls may raise the variance more than rises do.

    References
    ----------
    Alquier, Fermanian and Poignard (2026), Estimation of time series by Maximum Mean Discrepancy,
    section 5.2.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.GARCH(df=5).names, sx.GARCH(df="estimate").names
    (('omega', 'alpha', 'beta'), ('omega', 'alpha', 'beta', 'df'))
    """

    names, bounds, n_shocks = with_df(
        ("omega", "alpha", "beta"), ((0.0, None), (0.0, 1.0), (0.0, 1.0))
    )


@dataclass(frozen=True)
class GJR(_Threshold):
    r"""The GARCH process of Glosten, Jagannathan and Runkle, in which a fall has its own weight.

    .. math::

        x_t = \sqrt{h_t}\, u_t, \qquad
        h_t = \omega + (\alpha + \gamma 1\{x_{t-1} < 0\})\, x_{t-1}^2 + \beta h_{t-1}

    The parameters are ``omega > 0``, ``alpha >= 0``, ``gamma >= -alpha`` and ``beta >= 0``, with
    ``alpha + gamma / 2 + beta < 1``. They are those of arch's ``GARCH(1, 1, 1)``.

    Parameters
    ----------
    df : float or "estimate", optional
        The degrees of freedom of Student-t innovations, scaled to unit variance. With "estimate"
        they are a last parameter, ``df``; that is the choice for real returns. The default is
        normal innovations.

    Examples
    --------
    >>> import statsx as sx
    >>> process = sx.GJR(df="estimate")
    >>> returns = process.sample([0.05, 0.05, 0.12, 0.85, 6.0], 4000, rng=0)
    >>> res = sx.MinimumMMD(returns, process=process).fit()
    >>> res.model.param_names
    ['omega', 'alpha', 'gamma', 'beta', 'df']
    """

    names, bounds, n_shocks = with_df(
        ("omega", "alpha", "gamma", "beta"), ((0.0, None), (0.0, 2.0), (-2.0, 2.0), (0.0, 1.0))
    )
    _is_asymmetric = True


@dataclass(frozen=True)
class _VarianceRecursion:
    """The model's own recursion at (omega, alpha, beta, gamma), from the sample's mean square.

    Across a missing value, the square is replaced by its expectation.
    """

    params: Array
    df: float | None

    def _variances(self, series: Array) -> Array:
        """h_t for each period, and for the one after the last."""
        omega, alpha, beta, gamma = self.params
        first = omega + (alpha + gamma / 2 + beta) * float(np.nanmean(series**2))
        return pilot_filters.garch_variances(np.ascontiguousarray(series), self.params, first)

    def run(self, series: Array, rng: np.random.Generator) -> Filtered:
        return Filtered.of_moments(series, 0.0, self._variances(series)[:-1], self.df)

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook:
        omega, alpha, beta, gamma = self.params
        u = innovations.draw(rng, (steps, paths), self.df)
        h = np.full((steps, paths), self._variances(series)[-1])
        for step, shock in enumerate(u[:-1]):
            h[step + 1] = omega + (beta + (alpha + gamma * (shock < 0)) * shock**2) * h[step]
        return Outlook(np.zeros_like(h), np.sqrt(h), self.df, np.sqrt(h) * u)
