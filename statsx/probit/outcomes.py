"""The law of one period's outcomes, given their indices.

An index has the outcomes on its last axis. In a recursive system it depends on the period's own
outcomes, so it then has an axis before that one, with an entry for each pattern.
"""

import itertools
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import check_size
from statsx._typing import Array
from statsx.probit.orthants import orthants


def patterns(size: int) -> Array:
    """Every vector of `size` zeros and ones, counting upwards in binary."""
    return np.array(list(itertools.product([0.0, 1.0], repeat=size))).reshape(2**size, size)


def pattern_logs(index: Array, corr: Array, recursive: bool = False) -> Array:
    """The log probability (..., patterns) of each outcome vector."""
    size, shape = len(corr), index.shape[: -1 - recursive]
    distinct, back = np.unique(index.reshape(int(np.prod(shape)), -1), axis=0, return_inverse=True)
    check_size("the probabilities of all patterns", len(back), 2**size)
    signs = np.tile(2 * patterns(size) - 1, (len(distinct), 1))
    each = distinct.reshape(-1, size) if recursive else np.repeat(distinct, 2**size, axis=0)
    logs = orthants(each, signs, corr).logs.reshape(len(distinct), -1)
    logs -= special.logsumexp(logs, axis=1, keepdims=True)  # GHK's estimates need not sum to one
    return logs[back.ravel()].reshape(*shape, -1)


def marginals(index: Array, corr: Array, recursive: bool) -> Array:
    """P(outcome = 1)."""
    return (
        np.exp(pattern_logs(index, corr, True)) @ patterns(len(corr))
        if recursive
        else special.ndtr(index)
    )


def agrees(outcomes: Array) -> Any:
    """Whether each pattern has the `outcomes` that are not NaN, (..., patterns)."""
    return ~(np.abs(outcomes[..., None, :] - patterns(outcomes.shape[-1])) > 0).any(axis=-1)


def joint_logs(index: Array, outcomes: Array, corr: Array, recursive: bool) -> Array:
    """The log probability of the outcomes that are not NaN."""
    if recursive:
        return special.logsumexp(pattern_logs(index, corr, True), axis=-1, b=agrees(outcomes))
    signs = np.broadcast_to(np.nan_to_num(2 * outcomes - 1), index.shape)
    return orthants(index.reshape(-1, len(corr)), signs.reshape(-1, len(corr)), corr).logs.reshape(
        index.shape[:-1]
    )


def drawn(index: Array, errors: Array, recursive: bool) -> Any:
    """The outcomes that these errors give. A recursive system has one pattern that gives itself."""
    if not recursive:
        return index + errors > 0
    each = patterns(errors.shape[-1])
    return each[((index + errors[..., None, :] > 0) == each).all(axis=-1).argmax(axis=-1)]
