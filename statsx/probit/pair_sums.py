"""Equation (9) at fixed indices, where each margin's probability serves all pairs and every rho."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from statsx._ext import pairs, runtime
from statsx._typing import Array
from statsx.probit.equations import Equations
from statsx.probit.normal import LOG_ROOT_2PI

_CELLS = 2**20  # pairs times rows whose derivatives meet the regressors in one product


class Linearised(NamedTuple):
    """The scores of some consecutive correlations, and their rows of the Jacobian."""

    numbers: slice
    scores: Array  # (pairs, rows)
    bends: Array  # the derivative of each score's sum in its own correlation
    across: Any  # [pair][side]: that in the coefficients of each of its outcomes


class PairSums:
    """The likelihoods of all pairs of outcomes, as functions of their correlations."""

    def __init__(self, equations: Equations, index: Array) -> None:
        self.equations, self.index = equations, index
        signs = np.ascontiguousarray(equations.signs)
        limits = signs * index
        weights = None if equations.weights is None else np.ascontiguousarray(equations.weights)
        self._rows = limits, signs, special.ndtr(limits), weights
        self._machine = runtime.use_avx2(), runtime.threads()

    def __call__(self, pair: tuple[int, int], rho: float) -> tuple[float, float, float, float]:
        """The log-likelihood and its first three derivatives in rho."""
        return pairs.sums(*self._rows, *pair, rho, None, None, None, *self._machine)

    def linearised(self, rhos: Array) -> Iterator[Linearised]:
        """All pairs, some at a time. The `scores` of each part are overwritten by the next."""
        equations, x = self.equations, self.equations.regressors
        step = min(max(_CELLS // equations.nobs, 1), len(rhos))
        scores, mixed = np.empty((step, equations.nobs)), np.empty((step, 2, equations.nobs))
        densities = np.exp(-(self._rows[0] ** 2) / 2 - LOG_ROOT_2PI)
        for first in range(0, len(rhos), max(step, 1)):
            some = equations.pairs[first : first + step]
            bends = [
                pairs.sums(*self._rows, *pair, rho, densities, own, both, *self._machine)[2]
                for pair, rho, own, both in zip(some, rhos[first:], scores, mixed, strict=False)
            ]
            across: Any
            if equations.shares_regressors:
                across = mixed[: len(some)].reshape(-1, equations.nobs) @ x[0]
                across = across.reshape(len(some), 2, x[0].shape[1])
            else:
                across = [(a @ x[i], b @ x[j]) for (i, j), (a, b) in zip(some, mixed, strict=False)]
            numbers = slice(first, first + len(some))
            yield Linearised(numbers, scores[: len(some)], np.array(bends), across)
