"""The ARMA(p, q) process (section 5.3 of the paper)."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from statsx._ext import pilot_filters, runtime, simulators
from statsx._typing import Array, BoolArray, IntArray
from statsx.base.transforms import ATANH_LIMIT, LOG_RANGE, Transform
from statsx.mmd.criterion.features import Features, PilotScores
from statsx.mmd.prediction.filters import Filtered, Outlook, ProcessFilter
from statsx.mmd.processes import innovations
from statsx.mmd.processes.additive_outliers import additive_outliers
from statsx.mmd.processes.compiled import CompiledProcess, Freedom, forgetting_time, with_df
from statsx.mmd.processes.polynomials import damped, from_partial, largest_root, to_partial
from statsx.mmd.robust import spread

#: The largest autoregressive or moving-average order.
MAX_ORDER = 12


@dataclass(frozen=True)
class ARMA(CompiledProcess):
    """x_t = sum of ar.Lk x_{t-k} + v_t + sum of ma.Lk v_{t-k}, where v_t has variance sigma2.

    The search stays among stationary and invertible processes.

    Parameters
    ----------
    p, q : int
        The autoregressive and moving-average orders, from 0 to 12.
    df : float or "estimate", optional
        The degrees of freedom of Student-t innovations, scaled to unit variance. With "estimate"
        they are a last parameter, ``df``. The default is normal innovations.

    References
    ----------
    Alquier, Fermanian and Poignard (2026), Estimation of time series by Maximum Mean Discrepancy,
    section 5.3.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.ARMA(2, 1).names
    ('ar.L1', 'ar.L2', 'ma.L1', 'sigma2')
    """

    p: int = 1
    q: int = 1
    df: Freedom = None

    n_shocks = with_df((), ())[2]
    has_level = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, order in (("p", self.p), ("q", self.q)):
            if not (isinstance(order, Integral) and 0 <= order <= MAX_ORDER):
                raise ValueError(
                    f"{name} must be an integer from 0 to the limit of {MAX_ORDER}, not {order!r}"
                )

    @property
    def names(self) -> tuple[str, ...]:
        """``ar.L1``, ..., ``ma.L1``, ..., ``sigma2``, and perhaps ``df``."""
        ar = [f"ar.L{lag + 1}" for lag in range(self.p)]
        return (
            *ar,
            *(f"ma.L{lag + 1}" for lag in range(self.q)),
            "sigma2",
            *["df"] * self.estimates_df,
        )

    @property
    def bounds(self) -> tuple[tuple[float | None, float | None], ...]:
        """A lone coefficient lies in (-1, 1); several are restricted jointly."""
        free, unit = ((None, None),), ((-1.0, 1.0),)
        ar, ma = (unit if order == 1 else free * order for order in (self.p, self.q))
        return (*ar, *ma, (0.0, None), *[(2.0, None)] * self.estimates_df)

    def _start(self, data: Array, df: float | None) -> Array:
        """Hannan and Rissanen's two regressions, on a series cleared of isolated spikes."""
        x = _without_spikes(data[:20_000])
        shocks = np.zeros_like(x)
        if self.q:
            past = _lagged(x, min(self.p + self.q + 6, len(x) // 4))
            shocks = x - past @ np.linalg.lstsq(past, x, rcond=None)[0]
        past = np.hstack([_lagged(x, self.p), _lagged(shocks, self.q)])
        slopes = np.asarray(np.linalg.lstsq(past, x, rcond=None)[0], dtype=float)
        ratio = innovations.quantile(0.75, None) / innovations.quantile(0.75, df)
        sigma = ratio * spread(x - past @ slopes, 0.0) or spread(data, 0.0)
        return np.r_[damped(slopes[: self.p]), -damped(-slopes[self.p :]), sigma**2]

    def burn_in(self, params: Array) -> int:
        # Longer, the closer an autoregressive root is to the unit circle.
        return self.q + forgetting_time(largest_root(params[: self.p]))

    def _parts(self, params: Array) -> tuple[Array, Array, float]:
        count = self.p + self.q
        return params[: self.p].copy(), params[self.p : count].copy(), float(np.sqrt(params[count]))

    def _simulate(self, own: Array, u: Array, burn: int) -> Array:
        return simulators.arma(*self._parts(own), u, burn, runtime.use_avx2())

    def check_params(self, params: Array) -> None:
        super().check_params(params)
        if largest_root(params[: self.p]) >= 1 or params[self.p + self.q] == 0:
            raise ValueError(
                "ARMA needs sigma2 > 0 and a stationary autoregression, with every root of its "
                f"polynomial outside the unit circle; the parameters are {params}"
            )

    def _state_space(self, params: Array) -> tuple[Array, Array, Array]:
        """Transition, shock loadings and stationary variance of a state that begins with x_t."""
        ar, ma, sigma = self._parts(params)
        size = max(self.p, self.q + 1)
        transition = np.eye(size, k=1)
        transition[: self.p, 0] = ar
        loadings = sigma * np.r_[1.0, ma, np.zeros(size - self.q - 1)]
        variance = linalg.solve_discrete_lyapunov(transition, np.outer(loadings, loadings))
        return transition, loadings, variance

    @property
    def is_gaussian(self) -> bool:  # type: ignore[override]
        return self.df is None

    def window_covariance(self, params: Array, lags: tuple[int, ...]) -> Array:
        transition, _, variance = self._state_space(params)
        times, column, autocovariances = np.array((0, *lags)), variance[:, 0], []
        for _ in range(times.max() + 1):
            autocovariances.append(column[0])
            column = transition @ column
        return np.array(autocovariances)[np.abs(times[:, None] - times)]

    def _transform(self, start: Array) -> Transform:
        """atanh of the partial autocorrelations of each polynomial, and the log variance."""
        p, count = self.p, self.p + self.q

        def untransform_params(params: Array) -> Array:
            variance = np.log(params[-1] / start[-1])
            return np.r_[to_partial(params[:p]), to_partial(-params[p:-1]), variance]

        def transform_params(free: Array) -> Array:
            variance = start[-1] * np.exp(free[-1:])
            return np.concatenate([from_partial(free[:p]), -from_partial(free[p:-1]), variance])

        reach = np.r_[np.full(count, ATANH_LIMIT), LOG_RANGE]
        edges = ("an autoregressive root",) * p + ("a moving-average root",) * self.q + ("sigma2",)
        return Transform(untransform_params, transform_params, -reach, reach, edges)

    def default_features(self, pilot: Array, data: Array, age: IntArray) -> Features:
        ar, ma, sigma = self._parts(pilot)
        ma = -damped(-ma, 0.98)
        initial = self._state_space(pilot)[2][0, 0] / sigma**2
        carry = min((ar[:1].sum() + ma[:1].sum()) ** 2, 0.99)
        df, avx2 = self._split(pilot)[1], runtime.use_avx2()
        limits = innovations.trust_limits(df, self.estimates_df)

        def scores(series: Array, age: IntArray) -> Array:
            return pilot_filters.arma_scores(
                series, age, ar, ma, sigma, initial, carry, limits, avx2
            )

        def outliers(series: Array, age: IntArray) -> BoolArray:
            limit = 4 / 3 * innovations.trusted(df)
            return additive_outliers(series[:, 0, 0] / sigma, age < 0, ar, ma, limit)

        return PilotScores(scores, carries=True, screen=outliers)

    def weak_identification(self, params: Array, nobs: int) -> str | None:
        ar, ma, _ = self._parts(params)
        # About the 5% point of Dickey and Fuller's coefficient test.
        if self.p and nobs * (1 - largest_root(ar)) < 14:
            unit_root = "this sample cannot tell an autoregressive root from a unit root"
            return f"{unit_root}; try the series' changes, or a lower order"
        if not (self.p and self.q):
            return None
        first, second = np.roots(np.r_[1, -ar])[:, None], np.roots(np.r_[1, ma])
        # The hyperbolic distance of two roots is what the data can resolve.
        distance = np.abs(first - second) / np.sqrt(np.abs(1 - first * second.conj()))
        # Estimates of cancelling roots also pile up on the unit circle.
        has_piled_up = (np.abs(first - second) < 0.1) & (np.abs(second) > 0.99)
        if distance.min() * np.sqrt(nobs) < 3 or has_piled_up.any():
            return "an autoregressive and a moving-average root nearly cancel; lower p and q"
        return None

    def summary_rows(self) -> list[tuple[str, str]]:
        return [
            ("Process", f"{self.label}({self.p}, {self.q})"),
            *super().summary_rows()[1:],
        ]

    def make_filter(self, params: Array) -> ProcessFilter:
        return _Kalman(self, *self._split(params))


@dataclass(frozen=True)
class _Kalman:
    """The Kalman filter: exact for normal innovations, and the best linear predictor otherwise."""

    process: ARMA
    params: Array
    df: float | None

    def _output(self, series: Array) -> Any:
        """statsmodels' filter, in units of sigma, since its tolerances are absolute."""
        sigma = np.sqrt(self.params[-1])
        transition, loadings, variance = self.process._state_space(np.r_[self.params[:-1], 1.0])
        size = len(loadings)
        kalman = KalmanFilter(
            k_endog=1, k_states=size, k_posdef=1, design=np.eye(1, size), transition=transition,
            selection=loadings[:, None], state_cov=np.ones((1, 1)), tolerance=0.0,
        )  # fmt: skip
        kalman.bind(series / sigma)
        kalman.initialize_known(np.zeros(size), variance)
        return kalman.filter()

    def _moments(self, series: Array) -> tuple[Array, Array]:
        output, sigma = self._output(series), np.sqrt(self.params[-1])
        mean, variances = output.predicted_state[0, :-1], output.predicted_state_cov[0, 0, :-1]
        return sigma * mean, sigma**2 * variances

    def run(self, series: Array, rng: np.random.Generator) -> Filtered:
        return Filtered.of_moments(series, *self._moments(series), self.df)

    def ahead(self, series: Array, steps: int, paths: int, rng: np.random.Generator) -> Outlook:
        moments = self._moments(np.r_[series, np.full(steps, np.nan)])
        mean, variance = (each[-steps:, None] for each in moments)
        df = self.df
        if df is None:
            return Outlook(mean, np.sqrt(variance), df)
        # A sum of Student-t shocks is not Student-t: all but the last are simulated, in +- pairs.
        u = innovations.draw(rng, (steps, -(-paths // 2)), df)
        earlier = self.process._simulate(self.params, u, 0) - np.sqrt(self.params[-1]) * u
        earlier[0] = 0.0
        weights = self.process._simulate(self.params, np.eye(steps, 1), 0)
        last = variance - np.cumsum(weights**2, axis=0) + weights[0] ** 2
        return Outlook(mean + np.hstack([earlier, -earlier]), np.sqrt(last), df)

    def along_paths(
        self, series: Array, steps: int, paths: int, rng: np.random.Generator
    ) -> Outlook:
        """Draw each prediction error, and update the state by it."""
        # The gains and the variances do not depend on the values, so zeros can stand for those.
        output, sigma = self._output(np.r_[series, np.zeros(steps)]), np.sqrt(self.params[-1])
        transition = output.transition[:, :, 0]
        covariances = output.predicted_state_cov[:, 0, len(series) : -1].T  # with the response
        deviations = sigma * np.sqrt(covariances[:, :1])
        errors = deviations * innovations.draw(rng, (steps, paths), self.df)
        state = sigma * output.predicted_state[:, len(series), None]
        means = np.empty((steps, paths))
        for step, covariance in enumerate(covariances):
            means[step] = state[0]
            state = transition @ (state + np.outer(covariance / covariance[0], errors[step]))
        return Outlook(means, deviations, self.df, means + errors)


def _lagged(x: Array, count: int) -> Array:
    return linalg.toeplitz(np.r_[0.0, x[:-1]], np.zeros(count + 1))[:, :count]


def _without_spikes(x: Array) -> Array:
    """Replace values far from the median of their four neighbours by that median."""
    padded = np.pad(x, 2, mode="reflect")
    local = np.median([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    return np.where(np.abs(x - local) > 4 * spread(x - local, 0.0), local, x)
