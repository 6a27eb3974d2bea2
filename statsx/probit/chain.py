"""The outcomes as a Markov chain on their last few vectors, given the regressors.

A small chain is followed exactly, with a weight on each of its states. A large one is followed by
simulated paths, and then each step's probabilities are averaged, which is less noisy than draws.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import check_size
from statsx._typing import Array
from statsx.formula import Scenario
from statsx.probit.correlation import usable
from statsx.probit.equations import Equations
from statsx.probit.orthants import orthants

BURN_IN = 300
"""The steps after which a large chain counts as stationary."""


def patterns(size: int) -> Array:
    """Every vector of `size` zeros and ones, counting upwards in binary."""
    return np.array(list(itertools.product([0.0, 1.0], repeat=size))).reshape(2**size, size)


def pattern_logs(index: Array, corr: Array) -> Array:
    """The log probability (..., patterns) of each outcome vector at each index (..., outcomes)."""
    size = index.shape[-1]
    distinct, back = np.unique(index.reshape(-1, size), axis=0, return_inverse=True)
    check_size("the probabilities of all patterns", len(back), 2**size)
    signs = np.tile(2 * patterns(size) - 1, (len(distinct), 1))
    logs = orthants(np.repeat(distinct, 2**size, axis=0), signs, corr).logs.reshape(
        len(distinct), -1
    )
    logs -= special.logsumexp(logs, axis=1, keepdims=True)  # GHK's estimates need not sum to one
    return logs[back.ravel()].reshape(*index.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class Chain:
    """`which` always names targets of the scenario; a history is (targets, lags, outcomes)."""

    scenario: Scenario
    equations: Equations
    params: Array

    @cached_property
    def corr(self) -> Array:
        return usable(self.equations.corr(self.params))

    @cached_property
    def depth(self) -> int:
        return max(
            (lag for used in self.scenario.design.lagged_responses for _, lag in used), default=1
        )

    @property
    def is_small(self) -> bool:
        return self.equations.size <= 3 and self.equations.size * self.depth <= 6

    def history(self, which: Any) -> Array:
        """The observed past. What is not known is 0: it is not needed, or the target is blocked."""
        rows = self.scenario.targets[which]
        sources = np.column_stack(
            [self.scenario.source(lag)[rows] for lag in range(1, self.depth + 1)]
        )
        return np.nan_to_num(self.scenario.endog[sources]) * (sources >= 0)[:, :, None]

    def index(self, which: Any, histories: Array) -> Array:
        """(paths, targets, outcomes)."""
        return self.equations.index_at(
            np.nan_to_num(self.scenario.exog_given(which, histories)), self.params
        )

    def errors(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_normal((*shape, self.equations.size)) @ np.linalg.cholesky(self.corr).T

    def follow(
        self, steps: Sequence[Any], history: Array, n_paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """For each step's targets: the indices (paths, targets, outcomes) and their weights."""
        histories, weights = history[None], np.ones((1, len(history)))
        for number, which in enumerate(steps):
            index = self.index(which, histories)
            yield index, weights
            if number == len(steps) - 1:
                return
            if self.is_small:
                weights, histories = self._moved(index, weights, histories), self._states
            else:
                check_size("the simulation", n_paths, *history.shape)
                histories = _pushed(
                    histories, index + self.errors((n_paths, len(history)), rng) > 0
                )
                weights = np.full((n_paths, 1), 1 / n_paths)

    @cached_property
    def _states(self) -> Array:
        return patterns(self.depth * self.equations.size).reshape(
            -1, 1, self.depth, self.equations.size
        )

    def _transitions(self, index: Array, histories: Array) -> Array:
        """(histories, targets, states): the next state is the new vector, then the old but one."""
        older = histories[:, :, :-1].reshape(*histories.shape[:2], -1)
        codes = older @ 2.0 ** np.arange(older.shape[2])[::-1]
        kept = codes[:, :, None, None] == np.arange(2 ** older.shape[2])
        check_size("the transitions", *index.shape[:2], len(self._states))
        return (np.exp(pattern_logs(index, self.corr))[..., None] * kept).reshape(
            *index.shape[:2], -1
        )

    def _moved(self, index: Array, weights: Array, histories: Array) -> Array:
        return np.einsum("ht,hts->st", weights, self._transitions(index, histories))

    def stationary(self, which: Any, n_paths: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Histories and weights of the long-run law, with each target's regressors held fixed."""
        count = len(self.scenario.targets[which])
        if self.is_small:
            matrices = self._transitions(self.index(which, self._states), self._states).transpose(
                1, 0, 2
            )
            for _ in range(50):  # squaring adds only positive terms, however sticky the chain is
                matrices = matrices @ matrices
                matrices /= matrices.sum(axis=2, keepdims=True)
            return self._states, matrices.mean(axis=1).T
        check_size("the simulation", n_paths, count, self.depth, self.equations.size)
        histories = rng.integers(2, size=(n_paths, count, self.depth, self.equations.size)).astype(
            float
        )
        for _ in range(BURN_IN):
            histories = _pushed(
                histories, self.index(which, histories) + self.errors((n_paths, count), rng) > 0
            )
        return histories, np.full((n_paths, 1), 1 / n_paths)

    def draw_stationary(self, which: Any, n_paths: int, rng: np.random.Generator) -> Array:
        histories, weights = self.stationary(which, n_paths, rng)
        if not self.is_small:
            return histories
        passed = rng.random((n_paths, 1, weights.shape[1])) > np.cumsum(weights, axis=0)[:-1]
        return histories[passed.sum(axis=1), 0]


def _pushed(histories: Array, newest: Any) -> Array:
    older = np.broadcast_to(
        histories[:, :, :-1], (*newest.shape[:2], histories.shape[2] - 1, newest.shape[2])
    )
    return np.concatenate([newest[:, :, None], older], axis=2)


def prevalence(index: Array, weights: Array) -> Array:
    """P(outcome = 1), (targets, outcomes)."""
    return (weights[:, :, None] * special.ndtr(index)).sum(axis=0)
