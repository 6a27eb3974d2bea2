"""``freq="observed"``: the times that occur are consecutive, and later ones go on as they did."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from statsx._typing import IntArray
from statsx.formula.time.frequencies import Duration, Frequency, wall_clock
from statsx.formula.time.inference import fits, infer_frequency

_RECENT = 20_000  # times that are searched for a pattern
_MOST_CANDIDATES = 2**22


@dataclass(frozen=True, eq=False)
class Observed(Frequency):
    """Every time of the sorted `calendar` is a period."""

    origin: Any
    calendar: pd.Index
    alias = "observed"

    def including(self, times: pd.Index) -> Observed:
        return replace(self, calendar=self.calendar.append(times).unique().sort_values())

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        return self.calendar.get_indexer(times).astype(np.int64) - self.calendar.get_loc(
            self.origin
        )

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        places, times = self.calendar.get_indexer(last) + steps, self.calendar
        if (beyond := places.max() + 1 - len(times)) > 0:
            times = times.append(_continued(times[-_RECENT:], int(beyond)))
        return times[places]

    def __str__(self) -> str:
        return "1 observed time"


def _continued(times: pd.Index, count: int) -> pd.Index:
    """The next `count` times: by a cycle of steps, by the seasons seen, or by the median step."""
    frequency, steps = infer_frequency(times), np.arange(1, count + 1)
    last = times[-1:].repeat(count)
    if (jumps := fits(frequency, times)) is None:
        return last + steps * np.median(np.diff(times))
    if (jumps == 1).all():
        return frequency.after(last, steps)
    for length in range(1, min(len(jumps) // 2, 400) + 1):
        if jumps[0] == jumps[length] and np.array_equal(jumps[length:], jumps[:-length]):
            return frequency.after(last, np.cumsum(np.resize(jumps[-length:], count)))
    typical = np.sort(jumps)[len(jumps) // 2]
    is_dated = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and (typical == 1 or isinstance(frequency, Duration)):
        usual, size = _seasons(times), 16 * count
        while usual and size <= _MOST_CANDIDATES:
            later = frequency.after(times[-1:].repeat(size), np.arange(1, size + 1))
            wall = pd.DatetimeIndex(wall_clock(later))
            kept = np.all([np.isin(of(wall), values) for of, values in usual], axis=0)
            if kept.sum() >= count:
                return later[kept][:count]
            size *= 4
    return frequency.after(last, steps * typical)


def _seasons(times: pd.Index) -> list[tuple[Any, Any]]:
    """For each cycle that is covered twice: how to place a time in it, and the usual places."""
    wall = pd.DatetimeIndex(wall_clock(times))
    cycles = {
        1: lambda each: each - each.normalize(),
        7: lambda each: each.day_of_week,
        365: lambda each: each.month,
    }
    found = []
    for days, place in cycles.items():
        counts = place(wall).value_counts()
        if counts.iloc[0] < 2:  # irregular stamps have no usual time of day
            return []
        if (wall[-1] - wall[0]).days >= 2 * days - 1:
            found.append((place, counts.index[counts > counts.iloc[0] / 4]))
    return found
