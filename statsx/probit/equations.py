"""The equations (5) and (6) on arrays: outcomes, regressors, and where each parameter stands."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy import special

from statsx._typing import Array, IntArray
from statsx.formula import Sample

MAX_RHO = 0.9999
"""A correlation that reaches this is on the boundary."""


@dataclass(frozen=True, eq=False)
class Equations:
    """The parameters are each equation's coefficients, then the correlations row by row."""

    signs: Array  # (outcomes, rows): 2y - 1, and 0 where the outcome is not observed
    regressors: tuple[Array, ...]  # equations with the same columns share one array
    columns: tuple[IntArray, ...]  # where those stand in the sample's exog

    @classmethod
    def of(cls, sample: Sample) -> Equations:
        whole = np.arange(sample.exog.shape[1]).tobytes()
        distinct = {columns.tobytes(): columns for columns in sample.equations}
        shared = {
            key: sample.exog if key == whole else sample.exog[:, columns]
            for key, columns in distinct.items()
        }
        regressors = tuple(shared[columns.tobytes()] for columns in sample.equations)
        return cls(np.nan_to_num(2 * sample.endog.T.copy() - 1), regressors, sample.equations)

    @property
    def size(self) -> int:
        return len(self.signs)

    @property
    def nobs(self) -> int:
        return self.signs.shape[1]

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
        return self.n_coefs + len(self.pairs)

    @cached_property
    def typical_index(self) -> Array:
        """The index that would give each outcome its share of ones."""
        return special.ndtri(
            ((self.signs > 0).sum(axis=1) + 0.5) / ((self.signs != 0).sum(axis=1) + 1)
        )

    def index(self, params: Array) -> Array:
        """The paper's lambda, (outcomes, rows)."""
        return np.array(
            [x @ params[at] for x, at in zip(self.regressors, self.slices, strict=True)]
        )

    def coefficients(self, width: int, params: Array) -> Array:
        """(`width` columns of exog, outcomes), with zeros where an equation lacks a column."""
        matrix = np.zeros((width, self.size))
        for outcome, (columns, at) in enumerate(zip(self.columns, self.slices, strict=True)):
            matrix[columns, outcome] = params[at]
        return matrix

    def index_at(self, exog: Array, params: Array) -> Array:
        """The index (..., outcomes) of other regressors (..., columns)."""
        return exog @ self.coefficients(exog.shape[-1], params)

    def corr(self, params: Array) -> Array:
        matrix, upper = np.eye(self.size), np.triu_indices(self.size, 1)
        matrix[upper] = matrix[upper[::-1]] = params[self.n_coefs :]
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
        to_user = scipy.sparse.csr_array(scipy.linalg.block_diag(*blocks, np.eye(len(self.pairs))))
        return replace(self, regressors=regressors), to_user
