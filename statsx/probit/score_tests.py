"""Score tests whose p-values come from draws under the null, and so hold in small samples.

A Wald test needs the covariance of all that it tests, which few rows, rare outcomes or few
clusters cannot give. A score test needs only the null model. Its statistic is compared with those
of outcomes drawn from that model at the observed regressors, each fitted again; or, for clusters,
with those in which each cluster's residuals have a random sign.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy import special
from statsmodels.stats.contrast import ContrastResults

from statsx._typing import Array, IntArray
from statsx.probit.equations import Equations
from statsx.probit.normal import log_cdf
from statsx.probit.terms import margin

_MOST_CELLS = 2e7  # draws times rows times outcomes; a larger sample has fewer draws
_RIDGE = 0.02  # on orthonormal regressors: it only keeps a separated draw finite


class ScoreTest(ContrastResults):
    """The outcome of a score test, with ``statistic``, ``pvalue`` and ``df_denom``."""

    def __init__(self, draws: Array, df: int) -> None:
        """The first of `draws` is the sample's statistic."""
        super().__init__(
            distribution="chi2", statistic=float(draws[0]), df_denom=df, distargs=(df,)
        )
        others, self.reps = draws[1:], len(draws) - 1
        higher, ties = (
            (others > draws[0] * (1 + 1e-9)).sum(),
            np.isclose(others, draws[0], 1e-9, 0).sum(),
        )
        self.pvalue = (higher + 1 + ties / 2) / len(draws)
        if not higher + ties:  # beyond every draw: the tail of a chi-squared law with their moments
            unit = others.var() / others.mean() / 2 + 1e-300
            self.pvalue = min(self.pvalue, special.chdtrc(others.mean() / unit, draws[0] / unit))

    def summary(self) -> str:
        return (
            f"<Score test: statistic={self.statistic:.4f}, p-value={self.pvalue:.3g} from "
            f"{self.reps} draws, df_denom={self.df_denom}>"
        )

    __str__ = __repr__ = summary


def _fitted(x: Array, signs: Array, start: Array, steps: int) -> Array:
    """The index (samples, rows) after some Newton steps from `start`, for each row of `signs`."""
    index, moved = np.tile(start, (len(signs), 1)), np.zeros((len(signs), x.shape[1]))
    for _ in range(steps if x.shape[1] else 0):
        _, slopes, bends = margin(index, signs)
        information = _RIDGE * np.eye(x.shape[1]) - (x.T * bends[:, None]) @ x
        moved += np.linalg.solve(information, (slopes @ x - _RIDGE * moved)[..., None])[..., 0]
        index = start + moved @ x.T
    return index


def _residuals(x: Array, signs: Array, offset: Array, errors: Array) -> tuple[Array, Array]:
    """Generalised residuals and their variances, for the sample and for each row of `errors`."""
    x = np.linalg.qr(x)[0] * np.sqrt(len(x))
    null = _fitted(x, signs[None], offset + 0 * signs, 12)[0]
    signs = np.vstack([signs, np.abs(signs) * np.sign(null + errors)])
    index = _fitted(x, signs, null, 4)
    own, other = log_cdf(signs * index)[1], log_cdf(-signs * index)[1]
    return signs * own, np.abs(signs) * own * other


def _sums(clusters: IntArray, values: Array) -> Array:
    rows = np.arange(len(clusters))
    return scipy.sparse.csr_array((np.ones(len(rows)), (clusters, rows))) @ values


def _count(equations: Equations, outcomes: int, reps: int, clusters: IntArray | None) -> int:
    return (
        0
        if clusters is not None
        else int(np.clip(_MOST_CELLS / (outcomes * equations.nobs), 39, reps))
    )


def independence(
    equations: Equations,
    pairs: Sequence[tuple[int, int]],
    clusters: IntArray | None,
    reps: int,
    rng: np.random.Generator,
) -> ScoreTest:
    """The sum of the squared scores of the correlations, over their variances."""
    count, (first, second) = _count(equations, equations.size, reps, clusters), np.array(pairs).T
    found = [
        _residuals(x, signs, equations.offset, rng.standard_normal((count, equations.nobs)))
        for x, signs in zip(equations.regressors, equations.signs, strict=True)
    ]
    residuals, variances = np.transpose(found, (1, 2, 0, 3))  # (samples, outcomes, rows)
    if clusters is None:
        scores, spreads = (
            (each @ each.transpose(0, 2, 1))[:, first, second] for each in (residuals, variances)
        )
    else:
        totals = _sums(clusters, (residuals[0, first] * residuals[0, second]).T)
        flips = _flips(reps, rng, len(totals), equations.size)
        scores = np.array(
            [(totals * each[:, first] * each[:, second]).sum(axis=0) for each in flips]
        )
        spreads = (totals**2).sum(axis=0)
    return ScoreTest((scores**2 / (spreads + 1e-300)).sum(axis=1), len(pairs))


def _flips(reps: int, rng: np.random.Generator, *shape: int) -> Array:
    return np.concatenate([np.ones((1, *shape)), rng.choice([-1.0, 1.0], (reps, *shape))])


def exclusion(
    equations: Equations,
    tested: Sequence[int],
    corr: Array,
    clusters: IntArray | None,
    reps: int,
    rng: np.random.Generator,
) -> ScoreTest:
    """The sum over equations of Rao's statistic that the coefficients `tested` are zero."""
    masks = {i: np.isin(np.r_[at], tested) for i, at in enumerate(equations.slices)}
    own = [i for i, mask in masks.items() if mask.any()]
    count, total = _count(equations, len(own), reps, clusters), np.zeros(1)
    errors = (
        rng.standard_normal((count, equations.nobs, len(own)))
        @ np.linalg.cholesky(corr[np.ix_(own, own)]).T
    )
    flips: Any = None if clusters is None else _flips(reps, rng, int(clusters.max()) + 1)
    for position, i in enumerate(own):
        kept = equations.regressors[i][:, ~masks[i]]
        x = np.linalg.qr(np.hstack([kept, equations.regressors[i][:, masks[i]]]))[0]
        residuals, variances = _residuals(
            kept, equations.signs[i], equations.offset, errors[..., position]
        )
        roots = np.linalg.cholesky((x.T * variances[:, None]) @ x + 1e-10 * np.eye(x.shape[1]))
        scores = residuals @ x if clusters is None else flips @ _sums(clusters, residuals.T * x)
        efficient = np.linalg.solve(roots, scores[..., None])[:, kept.shape[1] :, 0]
        total = total + (efficient**2).sum(axis=1)
    return ScoreTest(total, len(tested))


def of_unit_effects(equations: Equations, starts: IntArray, params: Array) -> Array:
    """For each outcome of a pooled fit, the z of the score for a unit effect's variance."""
    _, slopes, bends = margin(equations.index(params), equations.signs)
    values = []
    for x, slope, bend in zip(equations.regressors, slopes, bends, strict=True):
        own = np.add.reduceat(slope, starts) ** 2 + np.add.reduceat(bend, starts)
        others = np.add.reduceat(slope[:, None] * x, starts)
        left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        values.append(
            own.sum() / np.sqrt(left @ left)
            if len(starts) > 2 * x.shape[1] + 10 and left.any()
            else np.nan
        )
    return np.array(values)
