"""Lasting jumps: those that a robust filter has not followed, and those at which it was reset."""

import numpy as np

from statsx._tables import time_text
from statsx._typing import Array, IntArray
from statsx.base.estimate import Problem
from statsx.formula import Sample
from statsx.location.likelihood import Likelihood
from statsx.location.pilot import quantile

# So many large errors of one sign in a row; or, at the end, fewer that are twice as large.
_LOST_AFTER, _LOST_AT_THE_END = 12, 4
_LARGE_CHANGE = 4.0  # times the change that four in five stay below


def _runs(signs: IntArray) -> tuple[IntArray, IntArray]:
    """The first position and the length of each run of one sign."""
    edges = (np.append(signs, 0) != np.append(0, signs)).nonzero()[0]
    firsts, lengths = edges[:-1], edges[1:] - edges[:-1]
    return firsts[signs[firsts] != 0], lengths[signs[firsts] != 0]


def find(likelihood: Likelihood) -> list[tuple[int, float, int, bool]]:
    """Each break's first row, its size, the rows until it was followed, and whether by a reset."""
    filter_ = likelihood.filter
    z, scale = likelihood.z[filter_.observed], likelihood.scale[filter_.observed]
    large, resets = filter_.large_error(likelihood.params), likelihood.path.resets[filter_.observed]
    firsts, lengths = _runs((np.sign(z) * (np.abs(z) > large)).astype(int))
    found = []
    is_long = lengths >= min(filter_.breaks or _LOST_AT_THE_END, _LOST_AT_THE_END)
    for first, length in zip(firsts[is_long].tolist(), lengths[is_long].tolist(), strict=True):
        run = slice(first, first + length)
        at_the_end = run.stop == len(z) and length >= _LOST_AT_THE_END
        is_lost = length >= _LOST_AFTER or (at_the_end and np.abs(z[run]).min() > 2 * large)
        if (is_reset := bool(resets[run].any())) or is_lost:
            found.append((first, float(np.median((z * scale)[run][:3])), length, is_reset))
    return found or _absorbed(z * scale)


def _absorbed(errors: Array) -> list[tuple[int, float, int, bool]]:
    """Jumps for which the fitted law has grown wide, so that only the errors' changes show them."""
    changes = np.append(0, errors[1:] - errors[:-1])
    large = _LARGE_CHANGE * quantile(np.sort(np.abs(changes)), 0.8)
    firsts, lengths = _runs((np.sign(errors) * (np.abs(errors) > large)).astype(int))
    return [
        (first, float(changes[first]), length, False)
        for first, length in zip(firsts.tolist(), lengths.tolist(), strict=True)
        if length >= _LOST_AFTER and changes[first] * np.sign(errors[first]) > large > 0
    ]


def problems(likelihood: Likelihood, sample: Sample) -> list[Problem]:
    lost = [each for each in find(likelihood) if not each[-1]]
    if not lost:
        return []
    first, size, length, _ = max(lost, key=lambda each: (each[0] + each[2] == len(sample), each[2]))
    until = "is still far off" if first + length == len(sample) else f"was off for {length} rows"
    text = (
        f"The filter lost the series at {time_text(sample.timeline.times[first])}: it took a "
        f"lasting jump of {size:.3g} for outliers, and {until}. "
        + f"See .breaks for {len(lost) - 1} more. " * (len(lost) > 1)
        + "With breaks=True the level follows such jumps."
    )
    return [Problem("break", text)]
