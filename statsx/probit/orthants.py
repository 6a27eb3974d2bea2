"""The probability of a whole outcome vector, the integral in the paper's (7), with its gradient.

With q = 2y - 1 and h = q * index, it is P(Z <= h) for Z normal with correlations q_i q_j R_ij.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from statsx._ext import ghk, runtime
from statsx._typing import Array, IntArray
from statsx.probit.normal import LOG_ROOT_2PI, log_cdf, log_cdf2

REPLICATES = 8
"""GHK's points are this many independent scrambles, whose spread gives the simulation error."""
DEFAULT_POINTS = 1024

_CELLS = 2**16  # rows times nodes in one pass, which keeps it in the cache
_DRAWS = 2**22  # in one call of the GHK kernel, so that Ctrl-C need not wait


@dataclass(frozen=True, eq=False)
class Orthants:
    """The log probability of each row, and its gradient if that was asked for."""

    logs: Array
    in_index: Array  # (rows, outcomes)
    in_rho: Array  # (rows, pairs)
    replicates: Array  # (rows, REPLICATES): each scramble's estimate over their mean, less 1


def orthants(
    index: Array,
    signs: Array,
    corr: Array,
    points: int = DEFAULT_POINTS,
    gradient: bool = False,
    typical: Array | None = None,
) -> Orthants:
    """A sign of zero marks an outcome that is not observed, and so is summed out.

    GHK takes each row's least likely outcomes first. Judging that at one `typical` index, and not
    at the row's own, keeps the order fixed and so the result smooth in the parameters.
    """
    count, size = index.shape
    pair = np.zeros((size, size), np.int64)
    pair[np.triu_indices(size, 1)] = np.arange(size * (size - 1) // 2)
    shapes = (
        count,
        (count, size * gradient),
        (count, size * (size - 1) // 2 * gradient),
        (count, REPLICATES),
    )
    out = Orthants(*map(np.zeros, shapes))
    for rows, seen in _by_pattern(signs):
        q, own = signs[np.ix_(rows, seen)], corr[np.ix_(seen, seen)]
        h = q * index[np.ix_(rows, seen)]
        if len(seen) > 2:  # discrete regressors repeat, and these rows are dear
            distinct, back = np.unique(np.hstack([h, q]), axis=0, return_inverse=True)
            h, q = np.hsplit(distinct, 2)
            ranks = h if typical is None else q * typical[seen]
            found = _in_chunks(h, q, ranks, own, points, gradient)
            found = [each[back.ravel()] for each in found]
        else:
            found = _closed_form(h, q, own, gradient)
        out.logs[rows], out.replicates[rows] = found[0], found[3]
        if gradient:
            out.in_index[np.ix_(rows, seen)] = signs[np.ix_(rows, seen)] * found[1]
            out.in_rho[np.ix_(rows, pair[np.ix_(seen, seen)][np.triu_indices(len(seen), 1)])] = (
                found[2]
            )
    return out


def _by_pattern(signs: Array) -> Iterator[tuple[IntArray, IntArray]]:
    """The rows that share their observed outcomes, with those outcomes."""
    if signs.all():
        yield np.arange(len(signs)), np.arange(signs.shape[1])
        return
    patterns, codes = np.unique(signs != 0, axis=0, return_inverse=True)
    for code, pattern in enumerate(patterns):
        if pattern.any():
            yield np.flatnonzero(codes.ravel() == code), np.flatnonzero(pattern)


def _closed_form(h: Array, q: Array, corr: Array, gradient: bool) -> list[Array]:
    none = np.zeros((len(h), 1))
    if h.shape[1] == 1:
        logs, ratios = log_cdf(h)
        return [logs[:, 0], ratios, none[:, :0], none]
    both = q[:, 0] * q[:, 1]
    rows = log_cdf2(h[:, 0], h[:, 1], both, corr[0, 1], gradient)
    return [rows[0], rows[1:3].T, (both * rows[-1])[:, None], none]


def _in_chunks(
    h: Array, q: Array, ranks: Array, corr: Array, points: int, gradient: bool
) -> list[Array]:
    step = max(_CELLS // 100 if len(corr) == 3 else _DRAWS // (points * len(corr)), 1)
    chunks = [slice(first, first + step) for first in range(0, len(h), step)]
    if len(corr) == 3:
        parts = [_trivariate(h[rows], q[rows], corr, gradient) for rows in chunks]
    else:
        parts = [_ghk(h[rows], q[rows], ranks[rows], corr, points, gradient) for rows in chunks]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _given(h: Array, q: Array, corr: Array, first: int, x: Array) -> Array:
    """The log probability of the other two of three outcomes, given Z[first] = x (rows, nodes)."""
    i, j = (other for other in range(3) if other != first)
    spreads = np.sqrt(1 - corr[first] ** 2 + (np.arange(3) == first))
    limits = [
        (h[:, [n]] - corr[first, n] * q[:, [first]] * q[:, [n]] * x) / spreads[n] for n in (i, j)
    ]
    partial = (corr[i, j] - corr[first, i] * corr[first, j]) / (spreads[i] * spreads[j])
    return log_cdf2(limits[0], limits[1], q[:, [i]] * q[:, [j]], float(np.clip(partial, -1, 1)))[0]


def _trivariate(h: Array, q: Array, corr: Array, gradient: bool) -> list[Array]:
    """Integrate over the least likely coordinate, by the tanh-sinh rule in its quantile."""
    step = max(min(0.1, 0.12 * np.sqrt(np.linalg.eigvalsh(corr)[0].clip(0))), 0.01)
    t = step * np.arange(-int(3.9 / step), int(3.0 / step) + 1)
    log_u = special.log_expit(np.pi * np.sinh(t))
    log_weights = np.log(step * np.pi * np.cosh(t)) + log_u + special.log_expit(-np.pi * np.sinh(t))
    logs, least = np.empty(len(h)), h.argmin(axis=1)
    for first in range(3):
        rows = least == first
        margin = log_cdf(h[rows, first])[0]
        nodes = special.ndtri_exp(margin[:, None] + log_u)
        logs[rows] = margin + special.logsumexp(
            log_weights + _given(h[rows], q[rows], corr, first, nodes), axis=1
        )
    in_h, in_rho = np.zeros((2, len(h), 3))
    for first in range(3 * gradient):
        others = _given(h, q, corr, first, h[:, [first]])[:, 0]
        in_h[:, first] = np.exp(others - h[:, first] ** 2 / 2 - LOG_ROOT_2PI - logs)
    for at, pair in enumerate(
        itertools.combinations(range(3 * gradient), 2)
    ):  # Plackett's identity
        two, last = list(pair), 3 - sum(pair)
        block, x = corr[np.ix_(two, two)], q[:, two] * h[:, two]
        slopes = np.linalg.solve(block, corr[two, last])
        limit = (h[:, last] - q[:, last] * (x @ slopes)) / np.sqrt(1 - corr[two, last] @ slopes)
        density = (
            -((x @ np.linalg.inv(block)) * x).sum(axis=1) / 2
            - 2 * LOG_ROOT_2PI
            - np.log1p(-(block[0, 1] ** 2)) / 2
        )
        in_rho[:, at] = q[:, two].prod(axis=1) * np.exp(density + log_cdf(limit)[0] - logs)
    return [logs, in_h, in_rho, np.zeros((len(h), 1))]


@cache
def _log_uniforms(dimensions: int, points: int) -> Array:
    """Fixed scrambled Sobol points (dimensions, points), one scramble after another."""
    streams = np.random.default_rng(0).spawn(REPLICATES)
    draws = [qmc.Sobol(dimensions, seed=stream).random(points // REPLICATES) for stream in streams]
    return np.log(np.vstack(draws) + 2.0**-31).T.copy()


def _ghk(h: Array, q: Array, ranks: Array, corr: Array, points: int, gradient: bool) -> list[Array]:
    """The Geweke-Hajivassiliou-Keane simulator, with its gradient in h and in the correlations."""
    size, order = len(corr), np.argsort(ranks, axis=1)
    h, ordered_q = (np.take_along_axis(each, order, 1) for each in (h, q))
    flips = ordered_q[:, :, None] * ordered_q[:, None, :]
    root = np.asarray(np.linalg.cholesky(flips * corr[order[:, :, None], order[:, None, :]]), float)
    logs, in_h, in_root, shares = ghk.simulate(
        np.ascontiguousarray(h), root, _log_uniforms(size - 1, points), REPLICATES, gradient,
        runtime.use_avx2(), runtime.threads(),
    )  # fmt: skip
    # From the Cholesky factor to the correlations: dL = L tril(L^-1 dR L^-T), half its diagonal.
    inverse, lower = np.linalg.inv(root), np.tri(size) - np.eye(size) / 2
    in_corr = flips * (
        inverse.transpose(0, 2, 1) @ ((root.transpose(0, 2, 1) @ in_root) * lower) @ inverse
    )
    back, each = np.argsort(order, axis=1), np.arange(len(h))[:, None]
    rows, columns = (back[:, at] for at in np.triu_indices(size, 1))
    in_rho = in_corr[each, rows, columns] + in_corr[each, columns, rows]
    return [logs, in_h[each, back], in_rho, REPLICATES * shares - 1]
