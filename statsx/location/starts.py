"""Where the search begins: a fixed design, and the best mixtures with one component fewer."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.stats import qmc

from statsx._typing import Array
from statsx.location.distributions import NormalMixture
from statsx.location.distributions.mixture import MAX_COMPONENTS
from statsx.location.filter import System
from statsx.location.transforms import Coordinates

DIMENSIONS = 3 + 3 * MAX_COMPONENTS


@cache
def fixed_design(count: int) -> Array:
    """Sobol points, moved to the middles of their cells. They are the same everywhere."""
    power = max(count - 1, 1).bit_length()
    return qmc.Sobol(DIMENSIONS, scramble=False).random_base2(power)[:count] + 0.5 ** (power + 1)


def spread_out(coordinates: Coordinates, design: Array) -> Array:
    """A start for each row of `design`, which holds points of the unit cube."""
    system, variance = coordinates.system, coordinates.variance
    starts = np.tile(coordinates.neutral, (len(design), 1))
    laws = starts[:, system.at_law] = system.dist._starts(variance, design[:, 3:])
    gains = 0.03 + 1.2 * design[:, 0] ** 1.5
    starts[:, system.at_alpha] = gains / system.dist._precision(laws, variance)
    if system.reverts:
        starts[:, system.at_alpha - 1] = 1 - 0.7 * 0.02 ** design[:, 1]
    if system.dynamic:
        starts[:, -2], starts[:, -1] = 0.01 * 8 ** design[:, 2], 0.99 - 0.15 * design[:, 2]
    return starts


def grown(smaller: System, params: Array, system: System) -> Array:
    """Starts with one more component than `params`. The first has the very same law."""
    assert isinstance(smaller.dist, NormalMixture)
    assert isinstance(system.dist, NormalMixture)
    errors = smaller.filter(params).z[smaller.counted]
    mixtures = np.array(list(_splits(*smaller.dist._unpack(params[smaller.at_law]), errors)))
    laws = system.dist._pack(*mixtures.transpose(1, 0, 2))
    before, after = params[: smaller.at_law.start], params[smaller.at_law.stop :]
    return np.array([np.concatenate([before, law, after]) for law in laws])


def _splits(means: Array, variances: Array, weights: Array, errors: Array) -> Iterator[Array]:
    table = np.array([means, variances, weights])

    def split(j: int, share: float, shift: float, ratio: float) -> Array:
        """Move `share` of component j to a new one, `shift` standard deviations away."""
        rest = table.copy()
        rest[2, j] *= 1 - share
        move = shift * np.sqrt(variances[j])
        rest[0, j] -= move * share / (1 - share)
        return np.column_stack([rest, [means[j] + move, ratio * variances[j], share * weights[j]]])

    yield split(int(weights.argmax()), 0.5, 0, 1)
    for j in range(len(means)):
        for shape in [(0.25, 0, 3), (0.3, 0, 0.25), (0.2, 1, 0.5), (0.2, -1, 0.5)]:
            yield split(j, *shape)
    # New components for the furthest errors: on either side, and on both.
    for tail in (np.sort(errors)[:3], np.sort(errors)[-3:]):
        yield np.column_stack(
            [table, [tail.mean(), np.mean(tail**2) / 4 + variances.min(), 3 / len(errors)]]
        )
    yield np.column_stack([table, [0, np.max(errors**2), 2 / len(errors)]])
