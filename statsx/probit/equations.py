"""The equations (5) and (6) on arrays: outcomes, regressors, and where each parameter stands."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy import special

from statsx._typing import Array, BoolArray, IntArray
from statsx.formula import Sample

MAX_RHO = 0.9999
"""A correlation that reaches this is on the boundary."""


@dataclass(frozen=True, eq=False)
class Equations:
    """The parameters are each equation's coefficients, then the correlations row by row.

    With unit effects, their standard deviations and their correlations follow.
    """

    signs: Array  # (outcomes, rows): 2y - 1, and 0 where the outcome is not observed
    regressors: tuple[Array, ...]  # equations with the same columns share one array
    columns: tuple[IntArray, ...]  # where those stand in the sample's exog
    offset: Any = 0.0
    offset_column: int | None = None
    weights: Array | None = None  # the counts times the sampling weights, whose mean is one
    starts: IntArray | None = None  # with unit effects, each unit's first row
    penalised: bool = False
    penalty: Callable[[Array], tuple[float, Array, Array]] | None = None  # of a joint estimator

    @classmethod
    def of(cls, sample: Sample, effects: bool = False, penalised: bool = False) -> Equations:
        exog, at = sample.exog, sample.design.offset_column
        if np.isnan(exog).any():
            exog = np.nan_to_num(exog)  # in rows that only other equations use
        weights = counts = sample.weights.get("freq_weights")
        if (sampling := sample.weights.get("weights")) is not None:
            weights = (
                sampling / np.average(sampling, weights=counts) * (1 if counts is None else counts)
            )
        whole = np.arange(sample.exog.shape[1]).tobytes()
        distinct = {columns.tobytes(): columns for columns in sample.equations}
        shared = {
            key: exog if key == whole else exog[:, columns] for key, columns in distinct.items()
        }
        regressors = tuple(shared[columns.tobytes()] for columns in sample.equations)
        return cls(
            np.nan_to_num(2 * sample.endog.T.copy() - 1),
            regressors,
            sample.equations,
            0.0 if at is None else exog[:, at],
            at,
            weights,
            sample.timeline.starts if effects else None,
            penalised,
        )

    def weighted(self, values: Any, rows: Any = slice(None)) -> Array:
        return values if self.weights is None else values * self.weights[rows]

    @property
    def counts(self) -> Array:
        """The weighted numbers of zeros and of ones, (2, outcomes)."""
        return np.array([self.weighted(1.0 * (self.signs == q)).sum(axis=1) for q in (-1, 1)])

    @property
    def has_effects(self) -> bool:
        return self.starts is not None

    @property
    def units(self) -> IntArray:
        assert self.starts is not None
        return self.starts

    @property
    def size(self) -> int:
        return len(self.signs)

    @property
    def nobs(self) -> int:
        return self.signs.shape[1]

    @cached_property
    def shares_regressors(self) -> bool:
        return all(x is self.regressors[0] for x in self.regressors)

    @cached_property
    def slices(self) -> list[slice]:
        edges = [0, *itertools.accumulate(len(columns) for columns in self.columns)]
        return list(itertools.starmap(slice, itertools.pairwise(edges)))

    @property
    def n_coefs(self) -> int:
        return self.slices[-1].stop

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(self.size), 2))

    @property
    def n_params(self) -> int:
        return self.unit_rhos.stop

    @property
    def rhos(self) -> slice:
        return slice(self.n_coefs, self.n_coefs + len(self.pairs))

    @property
    def sigmas(self) -> slice:
        return slice(self.rhos.stop, self.rhos.stop + self.size * self.has_effects)

    @property
    def unit_rhos(self) -> slice:
        return slice(self.sigmas.stop, self.sigmas.stop + len(self.pairs) * self.has_effects)

    @cached_property
    def is_correlation(self) -> BoolArray:
        return np.isin(np.arange(self.n_params), np.r_[self.rhos, self.unit_rhos])

    def spreads(self, params: Array) -> Array:
        """The standard deviation of each outcome's shock and unit effect together."""
        return np.sqrt(1 + params[self.sigmas] ** 2) if self.has_effects else np.ones(self.size)

    @cached_property
    def typical_index(self) -> Array:
        """The index that would give each outcome its share of ones."""
        return special.ndtri(
            ((self.signs > 0).sum(axis=1) + 0.5) / ((self.signs != 0).sum(axis=1) + 1)
        )

    def index(self, params: Array) -> Array:
        """The paper's lambda, (outcomes, rows)."""
        if self.size > 2 and self.shares_regressors:
            coefs = params[: self.n_coefs].reshape(self.size, len(self.columns[0]))
            return coefs @ self.regressors[0].T + self.offset
        return np.array(
            [
                x @ params[at] + self.offset
                for x, at in zip(self.regressors, self.slices, strict=True)
            ]
        )

    def coefficients(self, width: int, params: Array) -> Array:
        """(`width` columns of exog, outcomes), with zeros where an equation lacks a column."""
        matrix = np.zeros((width, self.size))
        for outcome, (columns, at) in enumerate(zip(self.columns, self.slices, strict=True)):
            matrix[columns, outcome] = params[at]
        if self.offset_column is not None:
            matrix[self.offset_column] = 1
        return matrix

    def index_at(self, exog: Array, params: Array) -> Array:
        """The index (..., outcomes) of other regressors (..., columns)."""
        coefficients = self.coefficients(exog.shape[-1], params)
        if not (missing := np.isnan(exog)).any():
            return exog @ coefficients
        is_lacking = missing @ self.coefficients(exog.shape[-1], np.ones(self.n_coefs)) > 0
        return np.where(is_lacking, np.nan, np.where(missing, 0, exog) @ coefficients)

    def corr(self, params: Array) -> Array:
        return self._matrix(params[self.rhos])

    def unit_corr(self, params: Array) -> Array:
        return self._matrix(params[self.unit_rhos])

    def _matrix(self, correlations: Array) -> Array:
        matrix, upper = np.eye(self.size), np.triu_indices(self.size, 1)
        matrix[upper] = matrix[upper[::-1]] = correlations
        return matrix

    def conditioned(self, rotate: bool) -> tuple[Equations, scipy.sparse.csr_array]:
        """The equations on columns of unit size, and the map from its parameters to the user's.

        With `rotate` the columns are orthogonal too, so that neither units nor a far origin cost
        digits. That needs each equation to have full rank on its own.
        """
        maps = {}
        for x in {id(x): x for x in self.regressors}.values():
            if rotate and x.shape[1]:
                root = np.linalg.qr(x, mode="r") / np.sqrt(len(x))
                back = np.triu(np.linalg.inv(root))
            else:
                sizes = np.sqrt((x * x).mean(axis=0))
                back = np.diag(1 / np.where(sizes > 0, sizes, 1.0))
            maps[id(x)] = back, (back.T @ x.T).T
        blocks, regressors = zip(*(maps[id(x)] for x in self.regressors), strict=True)
        others = [np.ones((1, 1))] * (self.n_params - self.n_coefs)
        return replace(self, regressors=regressors), block_diagonal([*blocks, *others])


def block_diagonal(blocks: list[Array]) -> scipy.sparse.csr_array:
    """Of square blocks. scipy's own goes through a dense matrix, or is slow for small ones."""
    sizes = np.array([len(block) for block in blocks])
    pointers = np.r_[0, np.repeat(sizes, sizes).cumsum()]
    firsts = np.repeat(sizes.cumsum() - sizes, sizes) - pointers[:-1]
    columns = np.arange(pointers[-1]) + np.repeat(firsts, np.diff(pointers))
    values = np.concatenate([block.ravel() for block in blocks])
    matrix = scipy.sparse.csr_array((values, columns, pointers), shape=(sizes.sum(),) * 2)
    matrix.eliminate_zeros()
    return matrix
