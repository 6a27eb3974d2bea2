"""Where the data do not support the model, the admissible simpler model at its limit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statsx._typing import Array
from statsx.location import search
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.maxima import LocalMaximum
from statsx.location.transforms import GAIN, ParameterTransform

# With nothing else to give up, the level's gain is held: near its limit of 2, at 1, or near 0.
_HELD_GAINS = 1.9, 1.0, 0.01


@dataclass(frozen=True, eq=False)
class Answer:
    """A maximum of the model, or of a simpler one."""

    best: LocalMaximum
    likelihood: Likelihood  # of the model that was fitted
    fixed: Mapping[str, float]  # what the user fixed, and what the limit holds
    larger: tuple[Filter, ...] = ()  # the models with more components, smallest first

    @property
    def is_sound(self) -> bool:
        filter_ = self.likelihood.filter
        is_simpler = filter_.space.redundancy(self.likelihood.law)
        return self.best.converged and not self.best.flaw and not is_simpler

    @property
    def aic(self) -> float:
        return 2 * (len(self.best.params) - len(self.fixed) - self.best.value)

    def embedded(self, params: Any) -> Any:
        """The fitted model's parameters under the labels of the model that was asked for."""
        own = self.likelihood.filter
        for larger in self.larger:
            law = own.at["Errors"]
            parts = (
                params[..., : law.start],
                larger.space.embed(own.law(params)),
                params[..., law.stop :],
            )
            params, own = np.concatenate(parts, -1), larger
        return params


def answer(
    filter_: Filter, fixed: Mapping[str, float], outcome: search.Outcome, maxiter: int
) -> Answer:
    """The search's best maximum if it is sound, and otherwise the sound limit of least AIC."""
    first = _polished(filter_, fixed, outcome.best, maxiter)
    if maxiter < search.MAXITER and not first.best.flaw:
        return first
    # The search knew the simpler law's likelihood, unless that law needs a limit itself. And
    # starting states can absorb a spike, so a limit may beat an admissible maximum by far.
    inner = None if outcome.nested is None else outcome.nested[1]
    is_beaten = filter_.counts_first and outcome.passed_over is not None
    if first.is_sound and not is_beaten and (inner is None or inner.floor == inner.best.value):
        return first
    options = _with_fewer_components(filter_, fixed, outcome, maxiter)
    if (
        first.is_sound
        and not is_beaten
        and all(each.best.value <= first.best.value for each in options)
    ):
        return first
    lowest = max((each.best.value for each in options if each.is_sound), default=-np.inf)
    options += _at_limits_of_the_law(filter_, fixed, outcome, maxiter)
    if outcome.runner_up is not None:
        options.append(_polished(filter_, fixed, outcome.runner_up, maxiter))
    if first.is_sound:
        options.append(first)
    else:
        options += _with_still_states(filter_, fixed, outcome.best.params, maxiter)
    if not any(each.is_sound for each in options):
        options += _with_held_gain(filter_, fixed, outcome.best.params, maxiter)
    sound = [each for each in options if each.is_sound and each.best.value >= lowest]
    return min(sound, key=lambda each: each.aic, default=first)


def _polished(
    filter_: Filter, fixed: Mapping[str, float], found: LocalMaximum, maxiter: int
) -> Answer:
    if found.flaw:
        return Answer(found, Likelihood(filter_, found.params), fixed)
    return Answer(*search.polish(filter_, fixed, found, maxiter), fixed)


def _with_fewer_components(
    filter_: Filter, fixed: Mapping[str, float], outcome: search.Outcome, maxiter: int
) -> list[Answer]:
    if outcome.nested is None or fixed.keys() & set(filter_.dist.names):
        return []
    found = answer(outcome.nested[0], fixed, outcome.nested[1], maxiter)
    return [replace(found, larger=(*found.larger, filter_))]


def _at_limits_of_the_law(
    filter_: Filter, fixed: Mapping[str, float], outcome: search.Outcome, maxiter: int
) -> Iterator[Answer]:
    """The last limit, unless a simpler law lies beyond it, may have any other limits in turn."""
    limits = [held for limit in filter_.space.limits() if (held := limit | dict(fixed)) != fixed]
    for held in limits:
        found = search.search(filter_, held, search.fixed_design(4), maxiter, outcome.nested)
        if held is limits[-1] and outcome.nested is None:
            yield answer(filter_, held, found, maxiter)
        else:
            yield (first := _polished(filter_, held, found.best, maxiter))
            if not first.is_sound and found.best.value > found.floor + 2:
                yield from (still := _with_still_states(filter_, held, found.best.params, maxiter))
                # Otherwise the light-tailed limit would win for want of a rival, however bad it is.
                if outcome.nested is None and not any(each.is_sound for each in still):
                    yield from _with_held_gain(filter_, held, found.best.params, maxiter)


def _other_gains(filter_: Filter, fixed: Mapping[str, float]) -> list[str]:
    movers = [each.name for each in filter_.layout.parameters if each.is_rate]
    return [name for name in movers if name != "alpha" and name not in fixed]


def _with_still_states(
    filter_: Filter, fixed: Mapping[str, float], start: Array, maxiter: int
) -> list[Answer]:
    """With one component's gain at zero, and if that will not do, with all of them."""
    gains, found = _other_gains(filter_, fixed), list[Answer]()
    for names in [*([name] for name in gains), *[gains] * (len(gains) > 1)]:
        if len(names) == 1 or not any(each.is_sound for each in found):
            found += _held(filter_, dict.fromkeys(names, 0.0) | dict(fixed), start, maxiter)
    return found


def _with_held_gain(
    filter_: Filter, fixed: Mapping[str, float], start: Array, maxiter: int
) -> list[Answer]:
    still = dict.fromkeys(_other_gains(filter_, fixed), 0.0) | dict(fixed)
    gains = () if "alpha" in fixed else _HELD_GAINS
    return [each for gain in gains for each in _held(filter_, still | {GAIN: gain}, start, maxiter)]


def _held(filter_: Filter, held: Mapping[str, float], start: Array, maxiter: int) -> list[Answer]:
    transform = ParameterTransform(filter_, held)
    points = np.vstack([start, transform.neutral, transform.spread_out(search.fixed_design(2))])
    try:
        outcome = search.search_from(filter_, held, points, maxiter)
    except search.NoLikelihoodAtStarts:
        return []
    return [_polished(filter_, held, outcome.best, maxiter)]
