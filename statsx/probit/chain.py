"""The outcomes as a Markov chain on their last few vectors, given the regressors.

A small chain is followed exactly, with a weight on each of its states. A large one is followed by
simulated paths, and then each step's probabilities are averaged, which is less noisy than draws.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsx._checks import check_size
from statsx._typing import Array
from statsx._warnings import warn
from statsx.formula import Scenario
from statsx.probit import outcomes
from statsx.probit.correlation import usable
from statsx.probit.equations import Equations

BURN_IN, MAX_BURN_IN = 300, 20_000
"""A large chain runs for so many steps at a time, until it has forgotten where it began."""

_MOST_ORTHANTS = 2**17  # for the exact stationary law of a chain with over three outcomes
_REDRAWS = 200


@dataclass(frozen=True, eq=False)
class Chain:
    """`which` always names targets of the scenario; a history is (targets, lags, outcomes)."""

    scenario: Scenario
    equations: Equations
    params: Array
    shifts: Array | None = None  # the unit effects, (targets in `which`, outcomes)

    @property
    def is_recursive(self) -> bool:
        return self.scenario.design.specification.is_recursive

    @cached_property
    def corr(self) -> Array:
        return usable(self.equations.corr(self.params))

    @cached_property
    def depth(self) -> int:
        return max(
            (lag for used in self.scenario.design.lagged_responses for _, lag in used if lag),
            default=1,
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
        """(paths, targets, outcomes), with patterns before the outcomes in a recursive system."""

        def given(past: Array) -> Array:
            exog = np.nan_to_num(self.scenario.exog_given(which, past))
            return self.equations.index_at(exog, self.params) + (
                0 if self.shifts is None else self.shifts
            )

        if not self.is_recursive:
            return given(histories)
        own = (now + 0 * histories[:, :, :1] for now in outcomes.patterns(self.equations.size))
        return np.stack([given(np.concatenate([histories, now], axis=2)) for now in own], axis=2)

    def prevalence(self, index: Array, weights: Array) -> Array:
        """P(outcome = 1), (targets, outcomes)."""
        return (weights[:, :, None] * outcomes.marginals(index, self.corr, self.is_recursive)).sum(
            axis=0
        )

    def errors(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_normal((*shape, self.equations.size)) @ np.linalg.cholesky(self.corr).T

    def follow(
        self,
        steps: Sequence[Any],
        histories: Array,
        weights: Array,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Array, Array]]:
        """For each step's targets: the indices and their weights."""
        for number, which in enumerate(steps):
            index = self.index(which, histories)
            yield index, weights
            if number < len(steps) - 1:
                histories, weights = self.moved(index, histories, weights, n_paths, rng)

    def moved(
        self,
        index: Array,
        histories: Array,
        weights: Array,
        n_paths: int,
        rng: np.random.Generator,
        known: Array | None = None,
    ) -> tuple[Array, Array]:
        """The histories and weights one period on, given those outcomes that are `known`."""
        count = index.shape[1]
        if self.is_small:
            transitions = self._transitions(index, histories, known)
            histories, weights = self._states, np.einsum("ht,hts->st", weights, transitions)
            return histories, weights if known is None else weights / weights.sum(axis=0)
        check_size("the simulation", n_paths, count, *histories.shape[2:])
        newest = self._draw(index, (n_paths, count), rng)
        weights = weights * np.full((n_paths, 1), len(weights) / n_paths)
        if known is not None and not np.isnan(known).all():
            newest = self._agreeing(newest, index, known, rng)
            weights = weights * np.exp(
                outcomes.joint_logs(index, known, self.corr, self.is_recursive)
            )
        return _pushed(histories, newest), weights / weights.sum(axis=0)

    def _agreeing(
        self, draws: Array, index: Array, known: Array, rng: np.random.Generator
    ) -> Array:
        """Draws given what is `known`. Repeating them is cheap, but seldom hits a rare event."""
        each = np.broadcast_to(index, (len(draws), *index.shape[1:]))
        for _ in range(_REDRAWS):
            if not (wrong := (np.abs(draws - known) > 0).any(axis=2)).any():
                return draws
            draws[wrong] = self._draw(each[wrong], (wrong.sum(),), rng)
        wrong = (np.abs(draws - known) > 0).any(axis=2)
        given = np.broadcast_to(known, draws.shape)[wrong]
        draws[wrong] = outcomes.completed(each[wrong], given, self.corr, self.is_recursive, rng)
        return draws

    def _draw(self, index: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return outcomes.drawn(index, self.errors(shape, rng), self.is_recursive)

    @cached_property
    def _states(self) -> Array:
        return outcomes.patterns(self.depth * self.equations.size).reshape(
            -1, 1, self.depth, self.equations.size
        )

    def _transitions(self, index: Array, histories: Array, known: Array | None = None) -> Array:
        """(histories, targets, states): the next state is the new vector, then the old but one."""
        older = histories[:, :, :-1].reshape(*histories.shape[:2], -1)
        codes = older @ 2.0 ** np.arange(older.shape[2])[::-1]
        kept = codes[:, :, None, None] == np.arange(2 ** older.shape[2])
        check_size("the transitions", *index.shape[:2], len(self._states))
        chances = np.exp(outcomes.pattern_logs(index, self.corr, self.is_recursive))
        if known is not None:
            chances = chances * outcomes.agrees(known)
        return (chances[..., None] * kept).reshape(*index.shape[:2], -1)

    def stationary(self, which: Any, n_paths: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Histories and weights of the long-run law, with each target's regressors held fixed."""
        if self.is_small:
            return self._exactly_stationary(which)
        count, size = len(self.scenario.targets[which]), self.equations.size
        check_size("the simulation", 2, n_paths, count, self.depth, size)
        histories: Any = 1.0 * rng.integers(2, size=(n_paths, count, self.depth, size))
        twins = 1 - histories  # on the same errors: once they agree, the start no longer counts
        for step in range(1, MAX_BURN_IN + 1):
            errors = self.errors((n_paths, count), rng)
            is_apart = not np.array_equal(histories, twins)
            histories = self.stepped(which, histories, errors)
            twins = self.stepped(which, twins, errors) if is_apart else histories
            if step % BURN_IN == 0 and (apart := (histories != twins).mean()) < 0.002:
                break
            if step == BURN_IN and self._can_be_exact(which):
                return self._exactly_stationary(which)
            if step % BURN_IN == 0 and step * histories.size > 1e9:
                break
        if apart >= 0.002:
            warn(
                f"the outcomes are so sticky that after {step:,} steps {apart:.1%} of them still "
                "depend on their start, so their stationary law is not reached",
                ConvergenceWarning,
            )
        return histories, np.full((n_paths, 1), 1 / n_paths)

    def stepped(self, which: Any, histories: Array, errors: Array) -> Array:
        """The histories one period on, under these errors."""
        return _pushed(
            histories, outcomes.drawn(self.index(which, histories), errors, self.is_recursive)
        )

    def _can_be_exact(self, which: Any) -> bool:
        if self.equations.size * self.depth > 6:
            return False
        index = self.index(which, self._states)
        distinct = np.unique(index.reshape(index.shape[0] * index.shape[1], -1), axis=0)
        return len(distinct) * 2**self.equations.size <= _MOST_ORTHANTS

    def _exactly_stationary(self, which: Any) -> tuple[Array, Array]:
        matrices = self._transitions(self.index(which, self._states), self._states).transpose(
            1, 0, 2
        )
        for _ in range(50):  # squaring adds only positive terms, however sticky the chain is
            matrices = matrices @ matrices
            matrices /= matrices.sum(axis=2, keepdims=True)
        return self._states, matrices.mean(axis=1).T

    def draw_stationary(self, which: Any, n_paths: int, rng: np.random.Generator) -> Array:
        histories, weights = self.stationary(which, n_paths, rng)
        if histories is not vars(self).get("_states"):
            return histories
        passed = rng.random((n_paths, 1, weights.shape[1])) > np.cumsum(weights, axis=0)[:-1]
        return histories[passed.sum(axis=1), 0]


def _pushed(histories: Array, newest: Any) -> Array:
    older = np.broadcast_to(
        histories[:, :, :-1], (*newest.shape[:2], histories.shape[2] - 1, newest.shape[2])
    )
    return np.concatenate([newest[:, :, None], older], axis=2)
