"""The set-up of the criterion on plain arrays: its points, kernel, simulation and weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from statsx._checks import check_size
from statsx._typing import Array, IntArray
from statsx.base.transforms import Transform
from statsx.mmd.auxiliary.scaling import regressor_summaries
from statsx.mmd.auxiliary.scores import NORMAL_BANDWIDTH, AuxiliaryScores
from statsx.mmd.criterion import weighting
from statsx.mmd.criterion.embeddings import KernelSpace, LandmarkSpace, NormalPoints
from statsx.mmd.criterion.features import ControlledScores, LagWindow, PilotScores, SquashedWindow
from statsx.mmd.criterion.kernels import MEDIAN_ROWS, Kernel, median_bandwidth
from statsx.mmd.criterion.matching import Matching, Steps
from statsx.mmd.criterion.settings import Settings
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.criterion.squared_mmd import Criterion, ModelLaw
from statsx.mmd.processes.base import Process, transform_by_bounds
from statsx.mmd.processes.driven import exog_of, has_own_transform
from statsx.mmd.robust import spread

#: The most pairs of points that the unweighted criterion may sum over.
MAX_PAIRS = 10**10
#: The fewest points y_t that a fit accepts.
MIN_POINTS = 20

# Landmarks' weights, and the auxiliary filter, come from simulations of their own of this size.
_PILOT_POINTS = 20_000
_FEW_POINTS = 2000
_POINTS_AT_ONCE = 64_000
# A control variate does nothing for the kernel's part, and so divides the anchor by at most this.
_MOST_SAVED = 8
# Beside scores the kernel has little weight, so one simulated point in so many will do for it.
_THINNING = 7
# A numpy simulator loops over steps, so a long series is simulated in pieces of this length.
_PIECE = 2000
# Screening that would set aside more of the rows than this has found a bad pilot, not outliers.
_MOST_SET_ASIDE = 0.25
# Keeps the innovations apart from data that a user simulated from the same seed.
_SALT = 0x6D6D64


@dataclass(frozen=True)
class Setup:
    """Settings, a series (T, columns) without its regression mean, and the gap before each row."""

    settings: Settings
    series: Array
    gaps: IntArray

    @property
    def process(self) -> Process:
        return self.settings.process

    @property
    def data(self) -> Array:
        """The series as a process sees it: one-dimensional if it is scalar."""
        return self.series[:, 0] if self.series.shape[1] == 1 else self.series

    def transform(self, origin: Array) -> Transform:
        """The coordinates of a search. The default's must not depend on the data's origin."""
        if self.settings.is_default and not has_own_transform(self.process):
            return transform_by_bounds(self.process, origin, at_least_start=False)
        return self.process.parameter_transform(origin)

    # ---- What is matched

    def _steps(self, carries: bool) -> Steps:
        is_driven = exog_of(self.process) is not None
        if carries or is_driven:
            return Steps.through(self.gaps, whole=is_driven, restarts=not carries)
        return Steps.restarting(self.gaps)

    @cached_property
    def _window(self) -> LagWindow | None:
        settings = self.settings
        if settings.lags is None:
            return None
        several = self.series.shape[1] > 1
        scales = np.array([spread(column) for column in self.series.T]) if several else None
        return LagWindow(settings.lags, scales, settings.features)

    @cached_property
    def _auxiliary(self) -> Matching:
        steps, exog = self._steps(carries=True), exog_of(self.process)
        if exog is None:
            steps = steps.in_pieces(_PIECE)
            exog = np.empty((len(steps.age), 0))
        bandwidth = self.settings.bandwidth
        kernel = Kernel(
            self.settings.kernel, NORMAL_BANDWIDTH if isinstance(bandwidth, str) else bandwidth
        )
        known = regressor_summaries(exog[: len(steps.age)], len(steps.age))
        path = steps.spread_out(self.series)
        return Matching(AuxiliaryScores.of_data(path, steps.age, known, kernel), steps)

    def matching(self, pilot: Array, rng: np.random.Generator | None = None) -> Matching:
        """The features at a pilot, without the outliers that they find.

        With `rng`, the auxiliary filter is fitted to simulations at the pilot and not to the data.
        """
        settings, age = self.settings, Steps.restarting(self.gaps).age
        features = self._window or self.process.default_features(pilot, self.data, age)
        if features is None and settings.is_default:
            found = self._auxiliary
            if rng is not None:
                simulation = self._simulation(found, _PILOT_POINTS, pilot, rng)
                scores = self._auxiliary.features
                assert isinstance(scores, AuxiliaryScores)
                scores = scores.refitted(simulation.paths(pilot), simulation.age)
                found = self._screened(Matching(scores, found.steps))
        elif isinstance(features, PilotScores):
            carries = features.carries and settings.scheme != "independent"
            carries = carries and not settings.first_edition
            found = Matching(features.whitened_on(self.data, age), self._steps(carries))
            found = self._screened(found) if carries else found
        else:
            features = features or SquashedWindow.of(self.data, lags=2, history=10)
            found = Matching(features, self._steps(carries=False))
        if len(found.rows) < (needed := self._fewest_points):
            raise ValueError(
                f"only {len(found.rows)} of {len(age)} observations have the "
                f"{found.features.memory} periods before them that the window needs, and a fit "
                f"takes at least {needed}; use fewer lags or more data"
            )
        return found

    @property
    def _fewest_points(self) -> int:
        return max(MIN_POINTS, 2 * len(self.process.names))

    def _screened(self, found: Matching) -> Matching:
        """Outliers become gaps, so that simulations repeat what their absence does to a filter."""
        screen, steps = getattr(found.features, "screen", None), found.steps
        if screen is None:
            return found
        fewer = Matching(
            found.features, steps.without(screen(steps.spread_out(self.series), steps.age))
        )
        enough = max((1 - _MOST_SET_ASIDE) * len(found.rows), self._fewest_points)
        return fewer if len(fewer.rows) >= enough else found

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

    # ---- The criterion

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

        Rounds take a `share` of the usual simulated points, and the first is not `weighted`.
        """
        for_fit, for_weights, for_anchor = np.random.default_rng([seed, _SALT]).spawn(3)
        # Landmarks, their weights and the auxiliary filter only choose the kernel. Any choice is
        # valid, so it does not change with the seed.
        for_filter = np.random.default_rng(_SALT)
        for_weights = for_filter if self.settings.is_default else for_weights
        found = self.matching(pilot, for_filter if weighted else None)
        features, points = found.features, found.points(self.series)
        law = self._law(found, points, pilot, share, for_fit)
        if self.settings.weighting == "none":
            space = KernelSpace(self.kernel(points), points)
            return Criterion(space, found, points, law, transform, noise=0.1)
        if isinstance(features, AuxiliaryScores):
            plain = weighting.linear_space(features.kernel, points)
            criterion = Criterion(plain, found, points, law, transform, noise=1.0)
            if not weighted:
                return criterion
            size = max(int(min(share, 1) * self.settings.size(len(self.series))), _PILOT_POINTS)
            length = max(weighting.BLOCK, size // 10_000)
            means = np.vstack(list(self._large(found, size, pilot, for_anchor, length)))
            span = len(points) / -(-len(points) // length)
            criterion = replace(criterion, space=weighting.weighted_by_blocks(plain, means, span))
            criterion = criterion.with_reach(transform.inside(pilot))
            return self._anchored(criterion, pilot, iter([means]), size)
        kernel = self.kernel(points)
        if not weighted:
            first = weighting.unweighted_space(kernel, points, features, points)
            return Criterion(first, found, points, law, transform, noise=0.3)
        # Scores that can be matched exactly give the same estimate with any weights.
        is_exact = self.settings.is_default and points.shape[1] == len(pilot) and features.recursive
        size = int(_FEW_POINTS if is_exact else share * _PILOT_POINTS)
        short = found
        if exog_of(self.process) is None:
            short = replace(found, steps=replace(found.steps, age=found.steps.age[: size // 2]))
        sample = self._simulation(short, size, pilot, for_weights)(pilot)
        weighted_space = weighting.weighted_by_windows(kernel, sample, features, points)
        if self.settings.is_default and features.recursive:
            weighted_space = replace(weighted_space, thinning=_THINNING)
        criterion = Criterion(weighted_space, found, points, law, transform, noise=1.0)
        size = int(min(share, 1) * self.settings.size(len(self.series), is_final=share >= 1))
        return self._anchored(criterion, pilot, self._large(found, size, pilot, for_anchor), size)

    def _anchored(
        self, criterion: Criterion, pilot: Array, large: Iterator[Any], size: int
    ) -> Criterion:
        """Take from the searched simulation its error at the pilot, which `large` ones show."""
        law, space = criterion.law, criterion.space
        if not (self.settings.is_anchored and isinstance(law, Simulation) and size > law.size):
            return criterion
        assert isinstance(space, LandmarkSpace)
        means, counts = zip(*((space.mean(each), len(each)) for each in large), strict=True)
        error = space.mean(law.law(pilot)) - np.average(means, axis=0, weights=counts)
        return replace(criterion, space=space.shifted(error), noise_left=law.size / size)

    def _large(
        self,
        found: Matching,
        size: int,
        pilot: Array,
        rng: np.random.Generator,
        block: int | None = None,
    ) -> Iterator[Any]:
        """The points of a simulation that is too large to hold at once.

        With a control variate it ends as soon as its noise is what `size` plain points would leave.
        """
        features, copies = found.features, -(-size // len(self.series))
        at_once = max(_POINTS_AT_ONCE // len(found.steps.age), 4)
        is_controlled = isinstance(features, ControlledScores) and features.process is self.process
        if is_controlled:
            at_once = min(at_once, max(copies // _MOST_SAVED, 4))
        simulation: Any = None
        noises = list[float]()
        for first in range(0, copies, at_once):
            count = min(at_once, copies - first)
            if first and count == at_once:
                simulation = simulation.redrawn(rng)
            else:
                simulation = self._simulation(
                    found, count * len(found.rows), pilot, rng, block=block
                )
            if not is_controlled:
                yield simulation.law(pilot)
                continue
            points, noise = simulation.controlled(pilot)
            yield points
            noises.append(noise)
            if np.mean(noises) * copies <= first + count:
                return

    def _simulation(
        self, found: Matching, size: int, pilot: Array, rng: np.random.Generator,
        scheme: str = "combined", block: int | None = None,
    ) -> Simulation:  # fmt: skip
        burn = self.process.burn_in(pilot)
        return Simulation.draw(self.process, found, scheme, size, burn, rng, block)

    def _law(
        self, found: Matching, points: Array, pilot: Array, share: float, rng: np.random.Generator
    ) -> ModelLaw:
        process, settings = self.process, self.settings
        size = 0 if settings.scheme == "exact" else settings.search_size(len(self.series))
        if not isinstance(found.features, AuxiliaryScores):
            check_size("the simulation", 2 * len(process.names) + 1, size, points.shape[1])
        if settings.weighting == "none" and (size + len(points)) ** 2 > MAX_PAIRS:
            raise ValueError(
                f"weighting='none' sums over all pairs of {len(points):,} observed and {size:,} "
                f"simulated points, past the limit of {MAX_PAIRS:,} pairs; use "
                "weighting='efficient', whose time is linear, or a smaller n_sim"
            )
        if settings.scheme == "exact":
            lags = settings.lags or ()
            return lambda params: NormalPoints(process.window_covariance(params, lags))
        size = max(int(share * size), min(size, 1000))
        if settings.is_default and found.features.recursive and settings.n_sim is None:
            size = size * len(found.rows) // len(self.series)  # whole copies of the rows that count
        return self._simulation(found, size, pilot, rng, settings.scheme)
