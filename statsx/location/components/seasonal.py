"""A score-driven seasonal: a rotating pair of states for each harmonic.

Raising one season of m by alpha s_t raises the mean by alpha s_t / m, which goes to the level, and
each harmonic by twice that. With every harmonic of a whole period, the predictions are therefore
those of additive exponential smoothing, while the seasonal sums to zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from statsx._checks import check_integer
from statsx._typing import Array
from statsx.location.components.base import FIRST, RESPONSE, SCORE, Component, Entries
from statsx.location.components.parameters import Gain, Parameter

MAX_SEASONAL_STATES = 200
"""The most seasonal states of one model: two for each harmonic."""


@dataclass(frozen=True)
class Seasonal(Component):
    period: float = 2.0
    harmonics: tuple[int, ...] = (1,)
    name: str = "seasonal"
    initial: tuple[float, ...] | None = None  # of the states
    title, counts_first = "Seasonal", True

    @property
    def label(self) -> str:
        is_whole = self.harmonics[-1] == self.period // 2
        return f"{self.period:g}" + ("" if is_whole else f" ({self.harmonics[-1]} harmonics)")

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Gain(
                f"{self.name}.alpha", 0.05, lambda cube: 0.6 * cube[:, 2] ** 2 * (1.2 - cube[:, 0])
            )
        ]

    @cached_property
    def _states(self) -> dict[str, tuple[float, bool]]:
        """Each state's frequency, and whether it is the one that the response takes."""
        return {
            f"{self.name}.{j}{'' if is_first else '*'}": (2 * np.pi * j / self.period, is_first)
            for j in self.harmonics
            for is_first in (True, False)
            if is_first or 2 * j != self.period
        }

    @property
    def unknown_starts(self) -> list[str]:
        return list(self._states) if self.initial is None else []

    def waves(self, periods: Any) -> Array:
        angles, is_first = np.array(list(self._states.values())).T
        return np.cos(np.outer(periods, angles) - np.pi / 2 * (1 - is_first))

    @cached_property
    def _rotation(self) -> tuple[Entries, dict[str, float]]:
        """The fixed entries, and each state's share of a step."""
        entries, shares = Entries(), {"level": 1 / self.period}
        for number, (state, (angle, is_first)) in enumerate(self._states.items()):
            other = state + "*" if is_first else state[:-1]
            entries[state, state] = np.cos(angle)
            if other in self._states:
                entries[state, other] = np.sin(angle) if is_first else -np.sin(angle)
            if is_first:
                entries[RESPONSE, state] = 1.0
            if self.initial is not None:
                entries[state, FIRST] = self.initial[number]
            turned = np.cos(angle) if is_first else -np.sin(angle)
            shares[state] = turned * (1 + (other in self._states)) / self.period
        return entries, shares

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        (entries, shares), gain = self._rotation, values[f"{self.name}.alpha"]
        return entries | {(state, SCORE): share * gain for state, share in shares.items()}


def read_seasonals(given: Any) -> list[Seasonal]:
    """From a period, a pair (period, harmonics), or a list of those.

    A frequency that a shorter period already has is left out of a longer one.
    """
    if given is None or given is False:
        return []
    is_two = isinstance(given, tuple) and [isinstance(x, Real) for x in given] == [True, True]
    is_pair = is_two and given[1] < given[0]  # and not two periods, as in (24, 168)
    items = [given] if is_pair or np.isscalar(given) else list(given)
    pairs = sorted((_read_one(item) for item in items), key=lambda pair: pair[0])
    seasonals, taken = [], set[float]()
    for period, count in pairs:
        own = tuple(j for j in range(1, count + 1) if round(j / period, 12) not in taken)
        if not own:
            raise ValueError(f"the seasonal period {period:g} repeats another; list it once")
        taken |= {round(j / period, 12) for j in own}
        name = f"seasonal.{period:g}" if pairs[1:] else "seasonal"
        seasonals.append(Seasonal(period, own, name))
    if (states := sum(len(each.unknown_starts) for each in seasonals)) > MAX_SEASONAL_STATES:
        raise ValueError(
            f"the seasonals need {states} states, past the limit of {MAX_SEASONAL_STATES}; give a "
            f"long period a few harmonics, as in seasonal=[({pairs[-1][0]:g}, 3)]"
        )
    return seasonals


def _read_one(item: Any) -> tuple[float, int]:
    period, count = item if isinstance(item, tuple | list) and len(item) == 2 else (item, None)
    if isinstance(period, bool) or not isinstance(period, Real) or not 2 <= float(period) < 1e7:
        raise ValueError(
            f"a seasonal period must be a number of at least 2 and below 10 million, not {period!r}"
        )
    most = int(float(period) // 2)
    what = f"the harmonics of the period {period:g}"
    return float(period), most if count is None else check_integer(what, count, 1, most)
