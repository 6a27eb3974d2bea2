"""The pieces of every criterion: a margin, a pair, and the record of a sum of such terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from statsx._typing import Array, IntArray
from statsx.probit.equations import Equations
from statsx.probit.normal import log_cdf, log_cdf2


def weighted_gram(left: Array, weights: Array, right: Array) -> Array:
    return left.T @ (weights[:, None] * right)


def negative_gram(x: Array, weights: Array) -> Array:
    """`weighted_gram` of x with itself for weights up to zero, whose symmetry halves the work."""
    if x.shape[1] < 16:
        return weighted_gram(x, weights, x)
    roots, total = np.sqrt(np.abs(weights)), np.zeros((x.shape[1],) * 2)
    step = max(2**15 // x.shape[1], 512)  # rows that stay in the cache
    for first in range(0, len(x), step):
        scaled = x[first : first + step].T * roots[first : first + step]
        total -= scaled @ scaled.T
    return total


def negative_grams(equations: Equations, weights: Array) -> list[Array]:
    """`negative_gram` of each equation's regressors, with its row of `weights`.

    Where many share their regressors, the products of those meet all weights in one matrix product.
    """
    x = equations.regressors[0].T
    if not (equations.shares_regressors and 16 <= len(x) <= 2 * equations.size):
        return list(map(negative_gram, equations.regressors, weights))
    upper, step = np.triu_indices(len(x)), 256
    sums, room = np.zeros((len(weights), len(upper[0]))), np.empty((len(upper[0]), step))
    for first in range(0, equations.nobs, step):
        columns = x[:, first : first + step]
        products = room[:, : columns.shape[1]]
        for k, at in enumerate(np.flatnonzero(upper[0] == upper[1]).tolist()):
            np.multiply(columns[k:], columns[k], out=products[at : at + len(x) - k])
        sums += weights[:, first : first + step] @ products.T
    grams = np.empty((len(weights), len(x), len(x)))
    grams[:, upper[0], upper[1]] = grams[:, upper[1], upper[0]] = sums
    return list(grams)


def margin(index: Array, signs: Array, weights: Array | None = None) -> tuple[Array, Array, Array]:
    """log Phi(q index), a term of equation (8), and its two derivatives; 0 where q is."""
    logs, ratios = log_cdf(signs * index)
    slopes = signs * ratios
    logs, bends = logs * np.abs(signs), -slopes * (slopes + index)
    return (
        (logs, slopes, bends)
        if weights is None
        else (weights * logs, weights * slopes, weights * bends)
    )


class Pair:
    """The terms of equation (9) for two outcomes, on the rows that have both.

    Derivatives are in the two indices and in rho. With P = Phi2(h, k; r), the second ones follow
    from the first, since dP/dr = d2P/dh dk is the density.
    """

    def __init__(
        self,
        index: Array,
        signs: Array,
        pair: tuple[int, int],
        rho: float,
        weights: Array | None = None,
    ) -> None:
        i, j = pair
        both = signs[i] * signs[j]
        self.rows: Any = slice(None) if both.all() else np.flatnonzero(both)
        self.x, self.y, self.rho = index[i, self.rows], index[j, self.rows], rho
        first, second, both = signs[i, self.rows], signs[j, self.rows], both[self.rows]
        self.logs, in_h, in_k, in_r = log_cdf2(first * self.x, second * self.y, both, rho, True)
        self._plain = weighted = [first * in_h, second * in_k, both * in_r]
        if weights is not None:
            self.logs, weighted = (
                self.logs * weights[self.rows],
                [each * weights[self.rows] for each in weighted],
            )
        self.slopes, self.in_rho = (weighted[0], weighted[1]), weighted[2]

    @property
    def _rho_rho(self) -> Array:
        x, y, rho = self.x, self.y, self.rho
        quadratic = (x * x - 2 * rho * x * y + y * y) / (1 - rho**2)
        return (rho + x * y - rho * quadratic) / (1 - rho**2) - self._plain[2]

    @cached_property
    def rho_rho(self) -> float:
        return float(self.in_rho @ self._rho_rho)

    def with_rho(self, side: int) -> Array:
        own, other = (self.y, self.x) if side else (self.x, self.y)
        return -self.in_rho * ((own - self.rho * other) / (1 - self.rho**2) + self._plain[side])

    def with_itself(self, side: int) -> Array:
        return (
            -self.slopes[side] * ((self.y if side else self.x) + self._plain[side])
            - self.rho * self.in_rho
        )

    @property
    def across(self) -> Array:
        return self.in_rho - self.slopes[0] * self._plain[1]


@dataclass(frozen=True, eq=False)
class Terms:
    """A criterion's terms, with its derivatives in each row's indices and correlations.

    Each argument is an attribute too.

    Parameters
    ----------
    equations : Equations
        Those that the criterion was given.
    logs : ndarray
        The terms: one a row, or one a unit.
    in_index : ndarray
        The derivatives of their sum in each index, (outcomes, rows).
    in_rho : ndarray
        Each row's part of the derivatives in the correlations, (pairs, rows).
    hessian : ndarray, optional
        The Hessian of their sum in the parameters.
    """

    equations: Equations
    logs: Array
    in_index: Array
    in_rho: Array
    hessian: Array | None = None

    @property
    def gradient(self) -> Array:
        """The gradient of the sum of the terms in the parameters."""
        of_coefs = [
            slopes @ x for slopes, x in zip(self.in_index, self.equations.regressors, strict=True)
        ]
        return np.concatenate([*of_coefs, self.in_rho.sum(axis=1)])

    def scores(self, units: IntArray | None = None) -> Array:
        """The gradient in the parameters, row by row or unit by unit.

        Parameters
        ----------
        units : ndarray, optional
            The first row of each unit, over whose rows to sum.

        Returns
        -------
        ndarray
            A row for each row or unit, and a column for each parameter.
        """
        equations = self.equations
        scores = np.empty((equations.n_params, equations.nobs))
        for slopes, x, at in zip(
            self.in_index, equations.regressors, equations.slices, strict=True
        ):
            np.multiply(x.T, slopes, out=scores[at])
        scores[equations.n_coefs :] = self.in_rho
        return scores.T if units is None else np.add.reduceat(scores.T, units)
