"""The filter of a process that has none: its one-step law, learned from its own simulations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import Array, IntArray
from statsx._warnings import warn
from statsx.forecast.laws import Law, NormalLaw, SampleLaw
from statsx.forecast.warped import Warp, WarpedLaw
from statsx.mmd.auxiliary.filter import LOG_SCALE, LOG_WIDENING, MEAN, AuxiliaryFilter
from statsx.mmd.auxiliary.scaling import Scaling, is_whole, regressor_summaries
from statsx.mmd.prediction.filters import Filtered
from statsx.mmd.prediction.network import Network
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.driven import Driven
from statsx.mmd.processes.simulator import stationary_paths

_POINTS, _LENGTH = 200_000, 500
# The lengths of the gaps that are cut into one path in four, so that the law after one is learned.
_GAPS = (1, 1, 1, 1, 2, 2, 3, 5, 10)
# A value that so many of the simulated ones share at their minimum is an atom.
_ATOM = 0.002
# A bent law ends at the largest simulated value. Regressors may lead to this multiple of it.
_DRIVEN_REACH = 100
# From the middle of a regressor's range, in widths of that range.
_FARTHEST_REGRESSOR = 0.6

Mixtures = tuple[Array, Array, Array]  # weights, means and scales, with a row for each law


@dataclass(frozen=True)
class LearnedFilter:
    """The auxiliary filter summarises the past, and a network gives its residual's law.

    In a vector series, each series' law is also given those before it in the same period.
    `rows` is the number of periods on which regressors are standardised.
    """

    auxiliary: AuxiliaryFilter
    warps: list[Warp]
    networks: list[Network]
    rows: int

    @classmethod
    def train(cls, process: Process, params: Array, rng: np.random.Generator) -> LearnedFilter:
        if isinstance(process, Driven):
            rows, exog = len(process.exog), _with_jumps(process.exog, rng)
            process = Driven(process.process, exog)
        else:
            rows, exog = _LENGTH, np.empty((_LENGTH, 0))
        length, known = len(exog), regressor_summaries(exog, rows)
        paths = stationary_paths(process, params, length, max(_POINTS // length, 8), rng)
        few, age = paths[:, : paths.shape[1] // 8], np.arange(length)
        scaling = Scaling.of(few, age)
        warps = [
            _warp(x, bend, is_driven=isinstance(process, Driven))
            for x, bend in zip(np.moveaxis(paths, 2, 0), scaling.bends, strict=True)
        ]
        found = cls(AuxiliaryFilter.fit(few, age, known, scaling, resistant=False), warps, [], rows)
        parts: list[list[tuple[Array, ...]]] = [[] for _ in warps]
        for index, group in enumerate(np.array_split(paths, 8, axis=1)):
            ages = _with_gaps(age, rng) if index < 2 else age
            summaries, kept = found.auxiliary.run(group, ages, known)
            for i, warp in enumerate(warps):
                inputs, mean, scale = found._inputs(i, summaries, kept, ages)
                ends = [(end - mean) / scale for end in warp.interval(group[:, :, i].T.ravel())]
                is_seen = np.tile(ages >= 0, group.shape[1])
                parts[i].append(
                    (inputs[is_seen].astype(np.float32), *(end[is_seen] for end in ends))
                )
        for part in parts:
            inputs, lower, upper = map(np.concatenate, zip(*part, strict=True))
            found.networks.append(Network.train(inputs, lower, upper, rng))
        return found

    def _inputs(
        self, i: int, summaries: Array, kept: Array, age: IntArray
    ) -> tuple[Array, Array, Array]:
        """For each path's steps in turn: the network's inputs, and the latent mean and scale.

        `age` ends at the last step, and may begin before the first.
        """
        own, scaling = kept[i].reshape(-1, kept.shape[-1]), self.auxiliary.scaling
        fresh = np.tile(_freshness(age)[-summaries.shape[1] :], (len(summaries), 1))
        past = summaries.reshape(len(own), -1)[:, self.auxiliary.columns(i)[1:]]
        inputs = np.hstack([past, own[:, [MEAN, LOG_SCALE, LOG_WIDENING]], fresh])
        scale = scaling.sizes[i] * np.exp(own[:, LOG_SCALE] + own[:, LOG_WIDENING])
        return inputs, scaling.centres[i] + scaling.sizes[i] * own[:, MEAN], scale

    def mixtures(self, i: int, summaries: Array, kept: Array, age: IntArray) -> Mixtures:
        """The latent law of series i at every step."""
        inputs, mean, scale = self._inputs(i, summaries, kept, age)
        weights, means, scales = self.networks[i](inputs)
        return weights, mean[:, None] + scale[:, None] * means, scale[:, None] * scales

    def known(self, exog: Array | None, periods: int) -> Array:
        return regressor_summaries(np.empty((periods, 0)) if exog is None else exog, self.rows)

    def run(self, series: Array, rng: np.random.Generator, exog: Array | None = None) -> Filtered:
        """A vector has its joint log density, Rosenblatt's PITs, and marginal moments."""
        x, age = _as_path(series)
        known = self.known(exog, len(x))
        summaries, kept = self.auxiliary.run(x, age, known)
        laws = [self.mixtures(i, summaries, kept, age) for i in range(x.shape[2])]
        moments = [self._moments(0, laws[0])]
        if laws[1:]:
            moments += self._later_moments(summaries, kept, age, laws[0], rng)
        mean, variance = (
            np.transpose(each).reshape(series.shape) for each in zip(*moments, strict=True)
        )
        chances = rng.random((len(laws), len(x)))

        def at(values: Array) -> Filtered:
            pits, log_density = [], np.zeros(len(x))
            for column, warp, law, chance in zip(
                values.reshape(len(x), -1).T, self.warps, laws, chances, strict=True
            ):
                below, up_to = warp.cdfs(column[:, None], *law)
                pits.append(below + chance * (up_to - below))
                log_density += warp.log_density(column[:, None], *law)
            pit = np.minimum(np.transpose(pits).reshape(series.shape), 1)
            return Filtered(mean, variance, pit, log_density, variance, at=at)

        return at(series)

    def _moments(self, i: int, law: Mixtures) -> tuple[Array, Array]:
        means, variances = self.warps[i].moments(*law[1:])
        mean = (law[0] * means).sum(axis=1)
        return mean, (law[0] * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)

    def _later_moments(
        self,
        summaries: Array,
        kept: Array,
        age: IntArray,
        first: Mixtures,
        rng: np.random.Generator,
    ) -> list[tuple[Array, Array]]:
        """Of the later series given the past alone, over stratified draws of the earlier ones."""
        count, draws = len(self.warps), 64
        levels = (rng.permuted(np.tile(np.arange(draws), (count, 1)), axis=1) + 0.5) / draws
        found = np.empty((draws, count - 1, 2, len(age)))
        for draw in range(draws):
            law, rows, held = first, summaries.copy(), kept.copy()
            for i in range(1, count):
                latent = _quantiles(law, levels[i, draw])
                self.auxiliary.observe(
                    i - 1, self.warps[i - 1].observed(latent), rows[0], held[:, 0]
                )
                law = self.mixtures(i, rows, held, age)
                found[draw, i - 1] = self._moments(i, law)
        return [
            (m.mean(axis=0), v.mean(axis=0) + m.var(axis=0)) for m, v in found.transpose(1, 2, 0, 3)
        ]

    def ahead(
        self,
        series: Array,
        steps: int,
        paths: int,
        rng: np.random.Generator,
        exog: Array | None = None,
    ) -> LearnedOutlook:
        x, age = _as_path(series)
        if exog is not None:
            _warn_of_new_regressors(exog[: self.rows], exog[len(x) :])
        known, state = self.known(exog, len(x) + steps), self.auxiliary.new_state(1)
        self.auxiliary.run(x, age, known[: len(x)], state)
        outlook = LearnedOutlook(self, [], [], np.zeros((steps, paths, x.shape[2])))
        state, recent = np.repeat(state, paths, axis=0), age
        for step in range(steps):
            now = known[len(x) + step][None]
            recent = np.r_[recent[-12:], 1]
            summaries, kept = self.auxiliary.run(
                outlook.draws[step][None], np.array([-1]), now, state.copy()
            )
            rows = slice(None if step or x.shape[2] > 1 else 1)  # at first, all paths are one
            outlook.pasts.append((summaries[rows], kept[:, rows], recent))
            outlook.laws.append(self.given(*outlook.pasts[-1], outlook.draws[step], rng))
            self.auxiliary.run(outlook.draws[step][None], np.array([len(x) + step + 3]), now, state)
        return outlook

    def given(
        self,
        summaries: Array,
        kept: Array,
        recent: IntArray,
        values: Array,
        rng: np.random.Generator | None = None,
    ) -> list[Mixtures]:
        """Each series' law at one step, given the `values` before it, which `rng` draws."""
        summaries, kept, laws = summaries.copy(), kept.copy(), []
        for i, warp in enumerate(self.warps):
            laws.append(self.mixtures(i, summaries, kept, recent))
            if rng is not None:
                values[:, i] = warp.observed(_draws(laws[-1], len(values), rng))
            if i + 1 < len(self.warps):
                self.auxiliary.observe(i, values[:, i], summaries[:, 0], kept[:, :, 0])
        return laws


@dataclass(frozen=True)
class LearnedOutlook:
    """For each step: the filter's summaries along the paths, each series' laws, and the draws."""

    filter: LearnedFilter
    pasts: list[tuple[Array, Array, IntArray]]
    laws: list[list[Mixtures]]
    draws: Array

    def law(self, step: int, shift: Array, series: int = 0) -> Law:
        """The mixture over the paths, each moved by its `shift`."""
        warp, (weights, means, scales) = self.filter.warps[series], self.laws[step][series]
        if warp == Warp():
            return NormalLaw(means + shift[: len(means), None], scales, weights)
        if np.ptp(shift) > 0:
            draws = self.draws[step, :, series] + shift
            if np.isfinite(warp.floor) and not warp.whole:
                return SampleLaw(draws)  # each path has its own atom, so they give no density
            return SampleLaw(draws, partial(_log_density, warp, (weights, means, scales), shift))
        return WarpedLaw(warp, weights, means, scales, float(shift[0]))

    def log_joint(self, step: int, errors: Array) -> float:
        """The log density of a vector at one step, given less each path's regression mean."""
        values = np.array(np.broadcast_to(errors, self.draws.shape[1:]))
        laws = zip(
            values.T, self.filter.warps, self.filter.given(*self.pasts[step], values), strict=True
        )
        logs = sum(warp.log_density(x[:, None], *law) for x, warp, law in laws)
        return float(special.logsumexp(logs, b=1 / len(values)))


def _warp(simulated: Array, bend: float, is_driven: bool) -> Warp:
    least = simulated.min()
    floor = least if (simulated == least).mean() > _ATOM else -np.inf
    if np.isinf(bend):
        return Warp(bend, is_whole(simulated), floor)
    largest = (_DRIVEN_REACH if is_driven else 1) * simulated.max()
    return Warp(bend, is_whole(simulated), floor, reach=np.arcsinh(largest / bend))


def _log_density(warp: Warp, laws: Mixtures, shifts: Array, y: Array) -> Array:
    """Of the mixture over the paths, each of which has its own law and its own shift."""
    x = y[..., None] - shifts
    if warp.whole:  # the sum of the shifts may be off by rounding
        x = np.where(np.abs(x - np.round(x)) < 1e-9, np.round(x), x)
    return special.logsumexp(warp.log_density(x[..., None], *laws), axis=-1, b=1 / len(shifts))


def _as_path(series: Array) -> tuple[Array, IntArray]:
    """One path, and its ages. A period counts as missing if any series is."""
    x = series.reshape(len(series), 1, -1)
    is_missing = np.isnan(x).any(axis=(1, 2))
    return np.nan_to_num(x), np.where(is_missing, -1, np.arange(len(x)) - is_missing.argmin())


def _with_jumps(exog: Array, rng: np.random.Generator) -> Array:
    """The regressors, then their short stretches in random order, as a scenario may have them."""
    stretches = np.split(exog, np.flatnonzero(rng.random(len(exog)) < 0.25))
    return np.vstack([exog, *(stretches[i] for i in rng.permutation(len(stretches)))])


def _warn_of_new_regressors(seen: Array, future: Array) -> None:
    low, high = seen.min(axis=0), seen.max(axis=0)
    if (np.abs(future - (low + high) / 2) > _FARTHEST_REGRESSOR * (high - low)).any():
        warn(
            "a future regressor lies well outside the sample's range, on which the forecast's law "
            "was learned; it may be far off. Give the process its own make_filter",
            ValueWarning,
        )


def _with_gaps(age: IntArray, rng: np.random.Generator) -> IntArray:
    ages = age.copy()
    for first in np.flatnonzero(rng.random(len(age) - 1) < 0.08) + 1:
        ages[first : first + rng.choice(_GAPS)] = -1
    return ages


def _freshness(age: IntArray) -> Array:
    """For each step: whether the one before was missing, and a mark of the last gap that fades."""
    steps = np.arange(len(age))
    last = np.maximum.accumulate(np.where(age < 0, steps, np.where(age == 0, steps - 1, -99)))
    since = steps - np.r_[-1 if age[0] == 0 else -99, last[:-1]]
    return np.transpose([since == 1, np.where(since < 11, 0.75**since, 0.0)])


def _draws(law: Mixtures, count: int, rng: np.random.Generator) -> Array:
    weights, means, scales = (np.broadcast_to(each, (count, each.shape[1])) for each in law)
    picks = np.arange(count), (weights.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
    return means[picks] + scales[picks] * rng.standard_normal(count)


def _quantiles(law: Mixtures, level: float) -> Array:
    weights, means, scales = law
    each = means + scales * special.ndtri(level)
    low, high = each.min(axis=1), each.max(axis=1)
    for _ in range(12):
        middle = (low + high) / 2
        is_below = (weights * special.ndtr((middle[:, None] - means) / scales)).sum(axis=1) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2
