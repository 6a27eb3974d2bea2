"""Each row's influence on the two-step estimates, summed as it is found.

Standard errors and the criteria's penalty need only each parameter's own sums. With many outcomes
those cost a small part of the whole covariance.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.probit.equations import Equations
from statsx.probit.pair_sums import PairSums
from statsx.probit.terms import Terms, margin, negative_grams, weighted_gram


class Influence:
    """Of unconstrained estimates without a penalty, where a row stands for `counts` of them.

    `hessians` are the margins', if the search has them.
    """

    def __init__(
        self, equations: Equations, params: Array, held: BoolArray, counts: Array | None,
        hessians: Sequence[Array] | None = None,
    ) -> None:  # fmt: skip
        self._equations, self._params, self._held = equations, params, held[equations.rhos]
        self._index = equations.index(params)
        _, self._slopes, curvatures = margin(self._index, equations.signs, equations.weights)
        if hessians is None:
            hessians = negative_grams(equations, curvatures)
        self._breads = [np.linalg.inv(-hessian) for hessian in hessians]
        self._counts = counts

    def _per_count(self, values: Array) -> Array:
        return values if self._counts is None else values / self._counts

    def _on_correlations(self) -> Iterator[tuple[Array, Array, float]]:
        """For each in turn: its score by row, that with the first step's share, and its bread."""
        equations, x, slopes = self._equations, self._equations.regressors, self._slopes
        room = None
        for part in PairSums(equations, self._index).linearised(self._params[equations.rhos]):
            pairs, bends = equations.pairs[part.numbers], -part.bends
            bends[self._held[part.numbers]] = np.inf
            if not bends.all():
                raise np.linalg.LinAlgError("a correlation's score is flat")
            # The first step's error reaches a correlation through its two equations.
            through = [
                (i, across @ self._breads[i])
                for pair, both in zip(pairs, part.across, strict=True)
                for i, across in zip(pair, both, strict=True)
            ]
            room = (
                np.empty((len(through), equations.nobs)) if room is None else room[: len(through)]
            )
            if equations.shares_regressors:
                np.matmul(np.array([each for _, each in through]), x[0].T, out=room)
            else:
                room[:] = [x[i] @ each for i, each in through]
            each_pair = zip(pairs, part.scores, bends, room[::2], room[1::2], strict=True)
            for (i, j), scores, bend, first, second in each_pair:
                first *= slopes[i]
                second *= slopes[j]
                first += second
                first += scores
                yield scores, first, 1 / bend

    def variances(self, to_user: Sequence[Array]) -> Array:
        """The sandwich's diagonal; `to_user` maps each equation's coefficients to the user's."""
        meats = negative_grams(self._equations, -self._per_count(self._slopes**2))
        outers = [back @ bread for back, bread in zip(to_user, self._breads, strict=True)]
        of_coefs = [
            -((each @ meat) * each).sum(axis=1) for each, meat in zip(outers, meats, strict=True)
        ]
        of_rhos = [
            bread**2 * (self._per_count(each) @ each) for _, each, bread in self._on_correlations()
        ]
        return np.concatenate([*of_coefs, of_rhos])

    def optimism(self, criterion: Terms) -> float:
        """The sum over rows of their influence times their own score of the `criterion`."""
        total = sum(
            bread * (self._per_count(each) @ own) for own, each, bread in self._on_correlations()
        )
        weights = self._per_count(self._slopes * criterion.in_index)
        for x, own, bread in zip(self._equations.regressors, weights, self._breads, strict=True):
            total += np.vdot(bread, weighted_gram(x, own, x))
        return float(total)
