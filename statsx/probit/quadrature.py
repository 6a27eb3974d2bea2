"""A unit's likelihood with normal unit effects, by adaptive Gauss-Hermite quadrature.

The effects are L u for standard normal u. The nodes are centred on each unit's posterior mode and
scaled by the curvature there. At a node the model is a probit with u among its regressors, so the
score is the posterior mean of that probit's, and the Hessian follows by Louis's identity.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from statsx._typing import Array, IntArray
from statsx.probit.correlation import usable
from statsx.probit.equations import Equations
from statsx.probit.terms import Pair, margin

_CELLS = 2**16  # units times nodes times periods in one pass, which keeps it in the cache
_CERTAIN = 30.0  # the index that stands for an outcome that is not observed


class UnitTerms(NamedTuple):
    """The likelihood of one or two outcomes, in the parameters `at`."""

    at: IntArray
    logs: Array
    scores: Array  # (units, parameters)
    hessian: Array


@cache
def rule(size: int, count: int) -> tuple[Array, Array]:
    """Nodes and log weights for a standard normal vector: a pruned product, or Sobol points."""
    if size > 2:
        half = special.ndtri(qmc.Sobol(size, seed=0).random(128))
        return np.vstack([half, -half]), np.full(256, -np.log(256))
    nodes, weights = special.roots_hermitenorm(count)
    points = np.array(list(itertools.product(nodes, repeat=size)))
    logs = np.log(list(itertools.product(weights / weights.sum(), repeat=size))).sum(axis=1)
    kept = logs > (-np.inf if size == 1 else -1.2 * count - 6)
    return points[kept], logs[kept]


def _adapted(index: Array, signs: Array, starts: IntArray, loadings: Array) -> tuple[Array, Array]:
    """Each unit's mode of u and a root of its variance there, for independent shocks."""
    size, lengths = len(loadings), np.diff(starts, append=index.shape[1])
    modes = np.zeros((len(starts), size))
    for _ in range(100):
        moved = index + np.repeat(loadings @ modes.T, lengths, axis=1)
        slopes, bends = np.add.reduceat(np.array(margin(moved, signs)[1:]), starts, axis=2)
        precision = np.eye(size) - np.einsum("kn,ki,kj->nij", bends, loadings, loadings)
        step = np.linalg.solve(precision, (slopes.T @ loadings - modes)[..., None])[..., 0]
        modes += np.clip(step, -2, 2)
        if not np.abs(step).max() > 1e-6:
            break
    return modes, np.linalg.cholesky(np.linalg.inv(precision))


def _blocks(
    equations: Equations, outcomes: list[int], params: Array, loadings: Array, count: int
) -> Iterator[tuple[IntArray, IntArray, Array, Array, Array, Array]]:
    """For units of one length: those units, their rows, the nodes u and their log weights, and the
    index and the signs (outcomes, units, nodes, periods)."""
    starts, signs = equations.units, equations.signs[outcomes]
    index = np.array([equations.regressors[i] @ params[equations.slices[i]] for i in outcomes])
    index += equations.offset
    modes, roots = _adapted(index, signs, starts, loadings)
    points, log_weights = rule(len(outcomes), count)
    lengths = np.diff(starts, append=equations.nobs)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for units in np.array_split(
            alike, min(len(alike) * length * len(points) // _CELLS + 1, len(alike))
        ):
            rows = starts[units, None] + np.arange(length)
            u = modes[units, None] + points @ roots[units].transpose(0, 2, 1)
            volumes = np.log(roots[units].diagonal(0, 1, 2)).sum(axis=1, keepdims=True)
            logs = log_weights + volumes + ((points**2).sum(axis=1) - (u**2).sum(axis=2)) / 2
            moved = index[:, rows][:, :, None] + np.moveaxis(u @ loadings.T, 2, 0)[..., None]
            yield (
                units,
                rows,
                u,
                logs,
                moved,
                np.broadcast_to(signs[:, rows][:, :, None], moved.shape),
            )


def _pair(index: Array, signs: Array, rho: float) -> Pair:
    if not signs.all():
        index, signs = np.where(signs == 0, _CERTAIN, index), np.where(signs == 0, 1.0, signs)
    return Pair(index.reshape(2, -1), signs.reshape(2, -1), (0, 1), rho)


def unit_terms(
    equations: Equations, outcomes: tuple[int, ...], params: Array, count: int, order: int = 2
) -> UnitTerms:
    """Each unit's log-likelihood with `count` nodes a dimension, and `order` derivatives."""
    own, is_pair = list(outcomes), len(outcomes) == 2
    number = equations.pairs.index(outcomes) if is_pair else 0  # type: ignore[arg-type]
    at_rho, at_r = equations.rhos.start + number, equations.unit_rhos.start + number
    sigmas, (rho, r) = params[equations.sigmas][own], params[[at_rho, at_r]] if is_pair else (0, 0)
    side = np.sqrt(1 - r * r)
    loadings = sigmas[:, None] * np.array([[1, 0], [r, side]])[: len(own), : len(own)]
    # Each of the two indices and rho moves with some regressors, and with some functions of u.
    places = [
        np.r_[equations.slices[i], equations.sigmas.start + i, [at_r] * (i != own[0])].astype(int)
        for i in own
    ] + [np.array([at_rho])] * is_pair
    at, edges = np.concatenate(places), np.cumsum([0, *map(len, places)])
    out = UnitTerms(
        at,
        np.empty(len(equations.units)),
        np.zeros((len(equations.units), len(at))),
        np.zeros((len(at),) * 2),
    )
    for units, rows, u, logs, index, signs in _blocks(equations, own, params, loadings, count):
        shape = index.shape[1:]
        if is_pair:
            pair = _pair(index, signs, rho)
            each, slopes = pair.logs, [*pair.slopes, pair.in_rho]
        else:
            each, slope, bend = margin(index[0], signs[0])
            slopes = [slope]
        logs = logs + each.reshape(shape).sum(axis=2)
        top = logs.max(axis=1, keepdims=True)
        shares = np.exp(logs - top)
        totals, weights = (
            shares.sum(axis=1, keepdims=True),
            equations.weighted(np.ones(len(units)), rows[:, 0]),
        )
        out.logs[units], shares = weights * (top + np.log(totals))[:, 0], shares / totals
        if not order:
            continue
        xs, vs = [equations.regressors[i][rows] for i in own], [u[..., :1]]
        if is_pair:
            turn = u[..., 0] - r / side * u[..., 1]
            vs += [np.stack([u @ [r, side], sigmas[1] * turn], -1), np.ones_like(vs[0])]
            xs.append(xs[0][..., :0])
        sums = [slope.reshape(shape).sum(axis=2) for slope in slopes]
        parts = [
            (slope.reshape(shape) @ x, total[..., None] * v)
            for slope, total, x, v in zip(slopes, sums, xs, vs, strict=True)
        ]
        gradients = np.concatenate([part for both in parts for part in both], axis=2)
        scores = (shares[:, None] @ gradients)[:, 0]
        out.scores[units], shares = weights[:, None] * scores, shares * weights[:, None]
        if order < 2:
            continue
        flat, hessian = gradients.reshape(-1, len(at)), out.hessian
        hessian += (flat.T * shares.ravel()) @ flat - scores.T @ out.scores[units]
        for (a, b), second in (pair.second_derivatives() if is_pair else {(0, 0): bend}).items():
            block = _expected(shares[..., None] * second.reshape(shape), xs[a], vs[a], xs[b], vs[b])
            hessian[edges[a] : edges[a + 1], edges[b] : edges[b + 1]] += block
            hessian[edges[b] : edges[b + 1], edges[a] : edges[a + 1]] += block.T * (a != b)
        if is_pair:  # the second effect is curved in its sigma and in r
            last, pull = edges[2] - 1, shares * sums[1]
            hessian[[last - 1, last], [last, last - 1]] += (pull * turn).sum()
            hessian[last, last] -= sigmas[1] * (pull * u[..., 1]).sum() / side**3
    return out


def _expected(second: Array, x: Array, v: Array, other_x: Array, other_v: Array) -> Array:
    """The sum of `second` times (x, v)(other x, other v)'; x is by period, and v by node."""

    def product(left: Array, right: Array) -> Array:
        return np.tensordot(left, right, ([0, 1], [0, 1]))

    by_period = second.transpose(0, 2, 1)
    return np.block([
        [product(x * second.sum(axis=1)[..., None], other_x), product(x, by_period @ other_v)],
        [product(by_period @ v, other_x), product(v * second.sum(axis=2)[..., None], other_v)],
    ])  # fmt: skip


def effect_loadings(equations: Equations, params: Array) -> Array:
    """The L that makes the effects L u, for standard normal u."""
    return params[equations.sigmas, None] * np.linalg.cholesky(usable(equations.unit_corr(params)))


def effect_law(
    equations: Equations, params: Array, count: int, posterior: bool
) -> tuple[Array, Array]:
    """Values (nodes, units, outcomes) and weights of the effects, given each unit's rows or not.

    Beyond two outcomes, a unit's rows are weighed as if their shocks were independent.
    """
    size = equations.size
    loadings = effect_loadings(equations, params)
    points, log_weights = rule(size, count)
    if not posterior:
        return (points @ loadings.T)[:, None], special.softmax(log_weights)[:, None]
    values = np.empty((len(points), len(equations.units), size))
    weights = np.empty(values.shape[:2])
    for units, _, u, logs, index, signs in _blocks(
        equations, list(range(size)), params, loadings, count
    ):
        each = (
            _pair(index, signs, params[equations.rhos][0]).logs
            if size == 2
            else margin(index, signs)[0].sum(axis=0)
        )
        weights[:, units] = special.softmax(
            logs + each.reshape(index.shape[1:]).sum(axis=2), axis=1
        ).T
        values[:, units] = (u @ loadings.T).transpose(1, 0, 2)
    return values, weights
