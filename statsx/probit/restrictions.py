"""Linear equality constraints, as the directions in which the parameters may still move."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from statsx._typing import Array, BoolArray
from statsx.base.optimize.newton import Derivatives, Optimum, maximize


@dataclass(frozen=True, eq=False)
class Restrictions:
    """``matrix @ params == values``."""

    matrix: Array
    values: Array

    @classmethod
    def none(cls, size: int) -> Restrictions:
        return cls(np.zeros((0, size)), np.zeros(0))

    def __bool__(self) -> bool:
        return bool(len(self.values))

    @property
    def involved(self) -> BoolArray:
        return np.asarray(self.matrix.any(axis=0))

    def within(self, at: slice) -> Restrictions:
        """Those on the parameters `at`; none of them may involve other parameters too."""
        rows = self.matrix[:, at].any(axis=1)
        return Restrictions(self.matrix[rows, at], self.values[rows])

    def holding(self, held: BoolArray, params: Array) -> Restrictions:
        """With the parameters `held` fixed at their values."""
        rows = 1.0 * np.equal.outer(np.flatnonzero(held), np.arange(len(held)))
        return Restrictions(np.vstack([self.matrix, rows]), np.r_[self.values, params[held]])

    def directions(self) -> Array:
        """An orthonormal basis, in which a parameter that is pinned down has an exact zero."""
        involved = self.involved
        inner = scipy.linalg.null_space(self.matrix[:, involved]) if self else np.zeros((0, 0))
        tied = np.zeros((len(involved), inner.shape[1]))
        tied[involved] = np.where(np.abs(inner) < 1e-13, 0, inner)
        return np.hstack([np.eye(len(involved))[:, ~involved], tied])

    def nearest(self, params: Array) -> Array:
        if not self:
            return params
        return (
            params + np.linalg.lstsq(self.matrix, self.values - self.matrix @ params, rcond=None)[0]
        )

    def maximize(
        self,
        objective: Callable[[Array], Derivatives],
        start: Array,
        maxiter: int,
        tolerance: float = 1e-12,
    ) -> Optimum:
        """Newton's method along the free directions. Only `x` is in the full parameters."""
        if not self:
            return maximize(objective, start, maxiter=maxiter, tolerance=tolerance)
        origin, basis = self.nearest(start), self.directions()

        def restricted(free: Array) -> Derivatives:
            value, gradient, hessian = objective(origin + basis @ free)
            return value, gradient @ basis, basis.T @ hessian @ basis

        optimum = maximize(
            restricted, np.zeros(basis.shape[1]), maxiter=maxiter, tolerance=tolerance
        )
        return replace(optimum, x=origin + basis @ optimum.x)
