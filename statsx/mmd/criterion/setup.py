"""The set-up of the criterion on plain arrays: its points, kernel, simulation and weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsx._checks import check_size
from statsx._typing import Array, IntArray
from statsx.base.transforms import Transform
from statsx.mmd.criterion.embeddings import KernelSpace, NormalPoints
from statsx.mmd.criterion.features import Features, LagWindow
from statsx.mmd.criterion.kernels import MEDIAN_ROWS, Kernel, median_bandwidth
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.criterion.squared_mmd import Criterion
from statsx.mmd.criterion.weighting import efficiently_weighted, unweighted_space
from statsx.mmd.processes.base import Process
from statsx.mmd.robust import spread

#: The most pairs of points that the unweighted criterion may sum over.
MAX_PAIRS = 10**10
#: The fewest points y_t that a fit accepts.
MIN_POINTS = 20


@dataclass(frozen=True)
class _Recipe:
    """How the weighted step treats a kind of features."""

    landmarks: int
    ridge: float
    span: int  # of the batches behind the long-run covariance


# Scores hold nearly all the information in their means. Weight on the kernel's part would add
# noise and spoil the coverage of intervals, so it gets little. Windows have nothing else.
_FOR_SCORES = _Recipe(landmarks=12, ridge=30.0, span=4)
_FOR_WINDOWS = _Recipe(landmarks=96, ridge=0.01, span=24)

# The weights come from a simulation of their own, of this many points.
_WEIGHTING_POINTS = 20_000
# Keeps the innovations apart from data that a user simulated from the same seed.
_SALT = 0x6D6D64


@dataclass(frozen=True)
class Settings:
    """The options of a model, checked, with nothing left on 'auto' but the size."""

    process: Process
    lags: tuple[int, ...] | None
    features: Callable[[Array], Array] | None
    weighting: str
    kernel: str
    bandwidth: str | float
    scheme: str
    n_sim: int | None

    def size(self, nobs: int) -> int:
        """N, the number of simulated points."""
        if self.n_sim is not None:
            return self.n_sim
        if self.weighting == "none":
            return int(np.clip(nobs, 1000, 5000))
        if self.scheme == "independent":
            return int(np.clip(4 * nobs, 4000, 10_000))
        # Whole copies of the sample: 20, more for a short one, and down to 4 for a long one.
        return nobs * int(max(-(-10_000 // nobs), np.clip(1_000_000 // nobs, 4, 20)))


@dataclass(frozen=True)
class Setup:
    """Settings and a series without its regression mean, of the shape (T, columns)."""

    settings: Settings
    series: Array
    age: IntArray

    @property
    def process(self) -> Process:
        return self.settings.process

    @property
    def data(self) -> Array:
        """The series as a process sees it: one-dimensional if it is scalar."""
        return self.series[:, 0] if self.series.shape[1] == 1 else self.series

    @cached_property
    def _window(self) -> LagWindow | None:
        settings = self.settings
        if settings.lags is None:
            return None
        several = self.series.shape[1] > 1
        scales = np.array([spread(column) for column in self.series.T]) if several else None
        return LagWindow(settings.lags, scales, settings.features)

    def features(self, pilot: Array) -> Features:
        return self._window or self.process.default_features(pilot, self.data, self.age)

    def rows(self, features: Features) -> IntArray:
        """The observations with enough of a past since the last gap."""
        rows = np.flatnonzero(self.age >= features.memory)
        needed = max(MIN_POINTS, 2 * len(self.process.names))
        if len(rows) < needed:
            raise ValueError(
                f"only {len(rows)} of {len(self.age)} observations have the {features.memory} "
                f"periods before them that the window needs, and a fit takes at least {needed}; "
                "use fewer lags or more data"
            )
        return rows

    def points(self, features: Features, series: Array | None = None) -> Array:
        """The observed points y_t, or those of another series on the same timeline."""
        series = self.series if series is None else series
        points = features(series[:, None, :], self.age, self.rows(features))
        if not np.isfinite(points).all():
            raise ValueError("features returned NaN or an infinity for a window of the data")
        return points

    def kernel(self, points: Array) -> Kernel:
        bandwidth = self.settings.bandwidth
        if isinstance(bandwidth, str):
            # The weights make up for a rough bandwidth, so fewer rows will do for them.
            rows = MEDIAN_ROWS if self.settings.weighting == "none" else 300
            bandwidth = median_bandwidth(points, rows)
            if not 0 < bandwidth < np.inf:
                raise ValueError(
                    "the features take one value only, so there is nothing to match; check that "
                    "the series varies, that its mean is in the model, and that gaps leave runs of "
                    "consecutive periods"
                )
        return Kernel(self.settings.kernel, bandwidth)

    def criterion(
        self,
        pilot: Array,
        transform: Transform,
        seed: int,
        *,
        weighted: bool = True,
        share: float = 1.0,
    ) -> Criterion:
        """The criterion whose features and weights come from `pilot`.

        Preliminary rounds take a `share` of the simulated points, and the first is not `weighted`.
        """
        features = self.features(pilot)
        points = self.points(features)
        self._check_size(points)
        kernel = self.kernel(points)
        for_fit, for_weights = np.random.default_rng([seed, _SALT]).spawn(2)
        law = self._law(features, pilot, share, for_fit)
        if self.settings.weighting == "none":
            return Criterion(KernelSpace(kernel, points), points, law, transform, noise=0.1)
        recipe = _FOR_SCORES if features.recursive else _FOR_WINDOWS
        if not weighted:
            space = unweighted_space(kernel, points, recipe.landmarks, features.bounded, points)
            return Criterion(space, points, law, transform, noise=0.3)
        size, burn = int(share * _WEIGHTING_POINTS), self.process.burn_in(pilot)
        sample = Simulation.draw(
            self.process, features, "combined", size, self.age[: size // 2], burn, for_weights
        )(pilot)
        space = unweighted_space(kernel, sample, recipe.landmarks, features.bounded, points)
        span = min(recipe.span + features.reach, 100)
        space = efficiently_weighted(space, sample, span, recipe.ridge)
        return Criterion(space, points, law, transform, noise=1.0)

    def _check_size(self, points: Array) -> None:
        size = 0 if self.settings.scheme == "exact" else self.settings.size(len(self.series))
        check_size("the simulation", 2 * len(self.process.names) + 1, size, points.shape[1])
        if self.settings.weighting == "none" and (size + len(points)) ** 2 > MAX_PAIRS:
            raise ValueError(
                f"weighting='none' sums over all pairs of {len(points):,} observed and {size:,} "
                f"simulated points, past the limit of {MAX_PAIRS:,} pairs; use "
                "weighting='efficient', whose time is linear, or a smaller n_sim"
            )

    def _law(
        self, features: Features, pilot: Array, share: float, rng: np.random.Generator
    ) -> Simulation | Callable[[Array], NormalPoints]:
        process, settings = self.process, self.settings
        if settings.scheme == "exact":
            lags = settings.lags or ()
            return lambda params: NormalPoints(process.window_covariance(params, lags))
        size = settings.size(len(self.series))
        size = max(int(share * size), min(size, 1000))
        burn = process.burn_in(pilot)
        return Simulation.draw(process, features, settings.scheme, size, self.age, burn, rng)
