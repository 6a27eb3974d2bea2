"""The future under `select`'s candidates: their averaged laws in closed form, and their paths.

A value ahead is its mean, plus the estimates' error in that mean, plus the steps that earlier
errors will have given the states, plus its own error. All but the last are taken as normal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import signal, special, stats

from statsx._checks import check_size
from statsx._typing import Array, BoolArray, IntArray
from statsx.forecast.laws import Law, NormalLaw, SampleLaw
from statsx.forecast.mixing import ExpLaw, mix
from statsx.location.candidates import Candidate
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
_WIDEST_LOG = 0.5  # past it, a lognormal mean is decided by a tail that the data say nothing of


@dataclass(frozen=True)
class CandidateFuture:
    """In the candidate's own units, which may be logs."""

    weight: float
    logs: bool
    ahead: IntArray  # the targets' periods after the last observation
    means: Array
    gains: Array  # the share of an ordinary error that remains after 1, 2, ... periods
    loadings: Array  # (targets, estimates): the means' error, in ordinary errors
    variances: Array  # of an error's components; the ordinary one is the last
    shares: Array
    factors: Array  # on every variance, for its sampling error
    chances: Array

    @classmethod
    def of(
        cls,
        filter_: Filter,
        candidate: Candidate,
        weight: float,
        ahead: IntArray,
        exog: Array,
        uncertain: bool,
    ) -> CandidateFuture:
        """With `uncertain`, the means' error is found by the delta method."""
        count, params = int(ahead.max()), candidate.params
        x = np.zeros((count, exog.shape[1]))
        x[ahead - 1] = exog - filter_.first_x
        longer = replace(
            filter_, y=np.r_[filter_.y, np.full(count, np.nan)], x=np.vstack([filter_.x, x])
        )
        at, rows = Likelihood(longer, params), len(filter_.y) - 1 + ahead
        _, variances, shares = filter_.dist.unpack(at.law)  # type: ignore[attr-defined]
        if not candidate.robust:
            variances, shares = variances[1:], np.ones(1)
        means = filter_.first_y + at.path.location[rows] + longer.x[rows] @ filter_.beta(params)
        gains = filter_.responses(at.matrix, count) * filter_.space.precision(at.law)
        loadings, factors, chances = np.empty((len(ahead), 0)), np.ones(1), np.ones(1)
        if uncertain:
            own = candidate.is_free.copy()
            own[filter_.at["Errors"]] = False
            slopes = at.dlocation[:, own]
            loadings = _whitened(slopes[rows], slopes[longer.observed])
            spare = filter_.nobs - own.sum()
            factors = filter_.nobs / special.chdtri(spare, special.ndtr(_NODES))
            chances = _WEIGHTS / _WEIGHTS.sum()
        return cls(
            weight,
            candidate.logs,
            ahead,
            means,
            gains,
            loadings,
            variances,
            shares,
            factors,
            chances,
        )

    def components(self) -> Array:
        """The means, scales and weights (3, targets, components) of its normal mixtures."""
        from_steps = np.r_[0, np.cumsum(self.gains**2)][self.ahead - 1]
        spreads = from_steps + (self.loadings**2).sum(axis=1)
        variances = self.variances + self.variances[-1] * spreads[:, None]
        parts = np.empty((3, *variances.shape, len(self.factors)))
        parts[0] = self.means[:, None, None]
        parts[1] = np.sqrt(variances[:, :, None] * self.factors)
        parts[2] = self.weight * np.outer(self.shares, self.chances)
        return parts.reshape(3, len(self.ahead), -1)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Each value's mean and scale given its path, and the value (3, targets, paths).

        The states take up the ordinary part of an error, and nothing of a spike.
        """
        ordinary = self.variances[-1]
        factors = rng.choice(self.factors, count, p=self.chances)
        errors = np.sqrt(ordinary * factors) * rng.standard_normal((len(self.gains), count))
        steps = signal.lfilter(np.r_[0, self.gains], 1, errors, axis=0)[self.ahead - 1]
        of_estimates = self.loadings @ rng.standard_normal((self.loadings.shape[1], count))
        means = self.means[:, None] + steps + np.sqrt(ordinary * factors) * of_estimates
        variances = rng.choice(self.variances, means.shape, p=self.shares)
        spikes = np.sqrt((variances - ordinary) * factors) * rng.standard_normal(means.shape)
        values = means + errors[self.ahead - 1] + spikes
        return np.array([means, np.sqrt(variances * factors), values])


def _whitened(future: Array, past: Array) -> Array:
    """The `future` derivatives in coordinates in which the `past` ones give unit information."""
    units = np.sqrt((past**2).sum(axis=0)) + 1e-300
    information = (past / units).T @ (past / units) + 1e-8 * np.eye(len(units))
    return np.linalg.solve(np.linalg.cholesky(information), (future / units).T).T


def averaged_laws(futures: list[CandidateFuture]) -> list[Law]:
    """For each target, the mixture of the candidates' laws, in the response's units."""
    groups, shares = [], []
    for logs in False, True:
        if own := [future for future in futures if future.logs == logs]:
            parts = np.concatenate([future.components() for future in own], axis=2)
            laws: list[Law] = [NormalLaw(*step) for step in parts.swapaxes(0, 1)]
            groups.append([ExpLaw(law, widest=_WIDEST_LOG) for law in laws] if logs else laws)
            shares.append(sum(future.weight for future in own))
    return [mix(step, shares) for step in zip(*groups, strict=True)]


@dataclass(frozen=True)
class AveragedPaths:
    """Values (targets, paths), and the normal law of each, or of its log, given its path."""

    values: Array
    means: Array
    scales: Array
    logs: BoolArray

    def law_of_sum(self, target: int) -> Law:
        earlier = self.values[:target].sum(axis=0)
        density = partial(_log_density, earlier, self.means[target], self.scales[target], self.logs)
        return SampleLaw(earlier + self.values[target], density)


def averaged_paths(
    futures: list[CandidateFuture], count: int, rng: np.random.Generator
) -> AveragedPaths:
    """Each path follows a candidate that is drawn by its weight."""
    check_size("the simulation", 8, len(futures[0].gains), count)
    picks = rng.choice(len(futures), count, p=[future.weight for future in futures])
    means, scales, values = paths = np.empty((3, len(futures[0].ahead), count))
    for pick in np.unique(picks):
        paths[:, :, picks == pick] = futures[pick].paths(int((picks == pick).sum()), rng)
    logs = np.array([future.logs for future in futures])[picks]
    values[:, logs] = np.exp(values[:, logs])
    return AveragedPaths(values, means, scales, logs)


def _log_density(earlier: Array, means: Array, scales: Array, logs: BoolArray, y: Array) -> Array:
    last = y[..., None] - earlier
    each = stats.norm.logpdf(last, means, scales)
    each[..., logs] = stats.lognorm.logpdf(last[..., logs], scales[logs], scale=np.exp(means[logs]))
    return special.logsumexp(each, axis=-1, b=1 / len(earlier))
