"""Draws from the estimates' sampling law, and intervals from the profile likelihood."""

from collections.abc import Callable

import numpy as np

from statsx._typing import Array, IntArray

_FARTHEST = 1e4  # standard errors; a profile that is still high there never falls


def normal_draws(cov: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows in opposite pairs, with exactly this covariance if they are enough. NaN is held."""
    sizes = np.sqrt(np.nan_to_num(np.diag(cov)))
    if np.isnan(np.diag(cov)).all():
        raise ValueError(
            "parameter_uncertainty needs the estimates' covariance, which these results lack"
        )
    moving = np.flatnonzero(sizes > 0)
    sizes = sizes[moving]
    values, vectors = np.linalg.eigh(cov[np.ix_(moving, moving)] / np.outer(sizes, sizes))
    shocks = rng.standard_normal((count // 2, len(moving)))
    if len(shocks) > len(moving):
        shocks = np.linalg.qr(shocks)[0] * np.sqrt(len(shocks))
    draws = np.zeros((len(shocks), 2, len(cov)))
    draws[:, 0, moving] = shocks @ (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T) * sizes
    draws[:, 1] = -draws[:, 0]
    return draws.reshape(-1, len(cov))


def profile_limits(
    constrained: Callable[[IntArray, Array], tuple[Array, Array]],
    params: Array,
    cov: Array,
    typical: Array,
    llf: float,
    wanted: IntArray,
    reach: float,
) -> Array:
    """Where the root of twice the fall in the profile likelihood is `reach`, (wanted, 2).

    ``constrained(which, starts)`` maximises from each row with one parameter held where it starts,
    and gives -inf for a start that is not valid. The root is nearly linear in the parameter, so
    secants find each limit in a few steps; the edge of the valid range is found by bisection.
    A parameter without a standard error steps by its own size, or by its `typical` one.
    """
    which, sides = np.repeat(wanted, 2), np.tile([-1.0, 1.0], len(wanted))
    cov, live = np.nan_to_num(cov), np.arange(len(which))
    errors = np.sqrt(np.diag(cov))[which]
    # How all parameters move with a unit of distance, and the last point known to be inside.
    trends = np.where(errors[:, None] > 0, cov[which] / (errors[:, None] + 1e-300), 0)
    errors = np.where(errors > 0, errors, 0.1 * np.maximum(np.abs(params), typical)[which])
    trends[live, which] = errors
    trends, inside = trends * sides[:, None], np.tile(params, (len(which), 1))
    near, near_root = np.zeros((2, len(which)))
    far, far_root = np.full((2, len(which)), np.inf)
    tried = np.full(len(which), reach)
    for step in range(80):
        own, moves = which[live], (tried - near)[live, None] * trends[live]
        values, found = constrained(own, inside[live] + moves)
        if (again := np.isneginf(values)).any():  # without the others' moves
            alone = inside[live] + moves * np.equal.outer(own, np.arange(len(params)))
            values[again], found[again] = constrained(own[again], alone[again])
        roots = np.sqrt(2 * np.maximum(llf - values, 0))
        is_in, last, last_root = roots < reach, near[live], near_root[live]
        ins, outs = live[is_in], live[~is_in]
        trends[ins] = (found[is_in] - inside[ins]) / (tried - near)[ins, None]
        inside[ins], near[ins], near_root[ins] = found[is_in], tried[ins], roots[is_in]
        far[outs], far_root[outs] = tried[outs], roots[~is_in]
        low, high, left = near[live], far[live], reach - near_root[live]
        with np.errstate(all="ignore"):
            beyond = low + left * (low - last) / np.maximum(near_root[live] - last_root, 0)
            between = low + left * (high - low) / (far_root - near_root)[live]
        guess = np.where(is_in & (beyond < high), beyond, between)
        is_slow = ~((guess > low) & (guess < high)) | (step > 6 and step % 2 == 1)
        guess = np.where(is_slow, (low + high) / 2, guess)
        guess = np.where(np.isinf(high), np.fmin(beyond, 3 * low), guess)
        at_root, at_edge = np.abs(roots - reach) < 1e-4, high - low < 1e-7 * (1 + low)
        tried[live] = np.select(
            [at_root, at_edge, low > _FARTHEST], [tried[live], low, np.inf], guess
        )
        if not len(live := live[~(at_root | at_edge | (low > _FARTHEST))]):
            break
    limits = params[which] + sides * errors * tried
    return np.where(np.abs(limits) < 1e-6 * errors, 0, limits).reshape(-1, 2)
