"""The sandwich of many outcomes, without ever holding every row's score of every parameter.

A coefficient's score is its equation's slope times a regressor. Where all equations share many 0/1
regressors, as the lags of the outcomes are, rows that agree in a few of those are summed before
they meet them. One product of matrices then serves all of these few.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from statsx._long_run import gram
from statsx._typing import Array, IntArray
from statsx.probit.terms import Terms

_CELLS = 2**21  # of the scores that are held at once
_WORTH_GROUPING = 1e10  # products that the 0/1 regressors would take row by row
_SLAB = 64  # rows or columns of a large matrix that are worked on at once


class _Patterns:
    """The rows, grouped by their values of a few 0/1 columns."""

    def __init__(self, columns: Array) -> None:
        codes = (2.0 ** np.arange(len(columns)) @ columns).astype(np.uint8)
        self.order: IntArray = np.argsort(codes, kind="stable")
        firsts = np.flatnonzero(np.diff(codes[self.order], prepend=-1))
        self.values = columns[:, self.order[firsts]]
        self.runs = list(itertools.starmap(slice, itertools.pairwise([*firsts, len(codes)])))

    def sums(self, weights: Array, left: Array, right: Array) -> Array:
        """For each row of `weights`, by pattern, the weighted ``left.T @ right`` of sorted rows."""
        each = np.empty((len(self.runs), left.shape[1], right.shape[1]))
        for own, run in zip(each, self.runs, strict=True):
            np.matmul(left[run].T, right[run], out=own)
        return np.tensordot(weights, each, 1)


def _pieces(count: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def _among_binaries(slopes: Array, binaries: Array, out: Array) -> None:
    """`out` is (outcomes, binaries, outcomes, binaries), and `slopes` (rows, outcomes)."""
    for a, b in itertools.combinations_with_replacement(_pieces(len(binaries), 4), 2):
        patterns, count = _Patterns(np.vstack([binaries[a], binaries[b]])), a.stop - a.start
        own = slopes.take(patterns.order, axis=0)
        sums = patterns.sums(patterns.values[:count, None] * patterns.values[count:], own, own)
        out[:, a, :, b], out[:, b, :, a] = sums.transpose(2, 0, 3, 1), sums.transpose(3, 1, 2, 0)


def _with_binaries(slopes: Array, binaries: Array, others: Iterator[Array], out: Array) -> None:
    """`out` is (outcomes, binaries, the rows of all `others`)."""
    groups = [(at, _Patterns(binaries[at])) for at in _pieces(len(binaries), 6)]
    first = 0
    for slab in others:
        by_row = np.ascontiguousarray(slab.T)
        for at, patterns in groups:
            left, right = (each.take(patterns.order, axis=0) for each in (slopes, by_row))
            sums = patterns.sums(patterns.values, left, right)
            out[:, at, first : first + len(slab)] = sums.swapaxes(0, 1)
        first += len(slab)


def _split(terms: Terms, given: tuple[Array, ...]) -> tuple[Array, list[Array], Array | None]:
    """The shared 0/1 columns of `given`, each equation's others, and the map to the terms' own."""
    regressors, size = terms.equations.regressors, terms.equations.size
    if terms.equations.shares_regressors:
        x, is_binary = regressors[0], ((given[0] == 0) | (given[0] == 1)).all(axis=0)
        if len(x) * float(size * is_binary.sum()) ** 2 > _WORTH_GROUPING:
            binaries = given[0].T[is_binary]
            within = binaries @ x / len(x)  # the conditioned regressors are orthonormal
            beyond = np.linalg.svd(within)[2][len(within) :]
            return binaries, [beyond @ x.T] * size, np.linalg.inv(np.vstack([within, beyond]))
    return np.empty((0, terms.equations.nobs)), [x.T for x in regressors], None


class Meat:
    """The sum of the outer products of the rows' scores, each over its count.

    `given` holds the regressors as they were before they were conditioned. What needs the
    correlations' scores is done at once, so that those can be freed before `matrices`.
    """

    def __init__(self, terms: Terms, given: tuple[Array, ...], counts: Array | None) -> None:
        self._binaries, others, self._back = _split(terms, given)
        slopes, in_rho, size = terms.in_index, terms.in_rho, len(others)
        if counts is not None:
            slopes, in_rho = slopes / np.sqrt(counts), in_rho / np.sqrt(counts)
        count = sum(map(len, others)) + len(in_rho)
        self._slopes, self._rest = np.ascontiguousarray(slopes.T), np.zeros((count, count))
        for rows in _pieces(len(self._slopes), max(_CELLS // count, 1024)):
            scores = [x[:, rows] * own[rows] for x, own in zip(others, slopes, strict=True)]
            self._rest += gram(np.vstack([*scores, in_rho[:, rows]]).T)
        self._across = np.empty((size, len(self._binaries), count))
        if self._back is not None:
            x = others[0]
            outcomes = _pieces(size, max(_SLAB // len(x), 1)) if len(x) else []
            slabs = itertools.chain(
                ((slopes[at, None] * x).reshape(-1, x.shape[1]) for at in outcomes),
                (in_rho[at] for at in _pieces(len(in_rho), _SLAB)),
            )
            _with_binaries(self._slopes, self._binaries, slabs, self._across)

    def matrices(self) -> tuple[Array, scipy.sparse.csr_array]:
        """M and T, of which it is T M T'."""
        if self._back is None:
            return self._rest, scipy.sparse.eye_array(len(self._rest), format="csr")
        size, width, count = self._across.shape
        edge = size * width
        total = np.empty((edge + count,) * 2)
        _among_binaries(
            self._slopes, self._binaries, total[:edge, :edge].reshape((size, width) * 2)
        )
        across = self._across.reshape(edge, count)
        total[:edge, edge:], total[edge:, :edge], total[edge:, edge:] = across, across.T, self._rest
        each, parts = scipy.sparse.eye_array(size), np.hsplit(self._back, [width])
        of_coefs = scipy.sparse.hstack([scipy.sparse.kron(each, part, "csr") for part in parts])
        of_rhos = scipy.sparse.eye_array(size * (size - 1) // 2)
        return total, scipy.sparse.csr_array(scipy.sparse.block_diag([of_coefs, of_rhos]))


def congruent(outer: scipy.sparse.sparray, inner: Array) -> Array:
    """``outer @ inner @ outer.T``, exactly symmetric, in the place of the symmetric `inner`.

    A few columns of `outer` reach only a few rows, and those go as one dense block.
    """
    columns, blocks = scipy.sparse.csc_array(outer), []
    for at in _pieces(len(inner), _SLAB):
        part = columns[:, at]
        rows, dense = np.unique(part.indices), part.toarray()
        blocks += [(at, rows[own], dense[rows[own]]) for own in _pieces(len(rows), _SLAB)]
    half = np.empty_like(inner)
    for source, target in (inner, half), (half.T, inner):
        target[:] = 0
        for at, own in itertools.groupby(blocks, lambda block: block[0]):
            right = np.ascontiguousarray(source[at])
            for _, rows, block in own:
                for row, values in zip(rows.tolist(), block @ right, strict=True):
                    target[row] += values
    for a, b in itertools.combinations_with_replacement(_pieces(len(inner), 4 * _SLAB), 2):
        mean = (inner[a, b] + inner[b, a].T) / 2
        inner[a, b], inner[b, a] = mean, mean.T
    return inner
