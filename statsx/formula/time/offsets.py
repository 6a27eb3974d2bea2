"""Any pandas offset that no fixed step stands for: its dates are found by adding it in turn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from statsx._typing import IntArray
from statsx.formula.time.frequencies import (
    MAX_SPAN_PER_TIME,
    Frequency,
    check_last_date,
    like,
    on_days,
    wall_clock,
)

_PROBE = 100  # steps that show the mean length of one, over nights and weekends too


@dataclass(frozen=True)
class Offset(Frequency):
    """Any other pandas frequency, such as business hours or a 4-4-5 fiscal quarter."""

    origin: pd.Timestamp  # on the local clock
    offset: pd.DateOffset

    @property
    def _is_intraday(self) -> bool:
        first, second = islice(self._dates_from(self.origin), 1, 3)
        return first.time() != second.time()

    def _local(self, times: pd.Index) -> pd.DatetimeIndex:
        wall = pd.DatetimeIndex(wall_clock(times))
        if self._is_intraday:
            return wall
        return wall.normalize() + (self.origin - self.origin.normalize())

    def _dates_from(self, date: pd.Timestamp) -> Iterator[pd.Timestamp]:
        """``pd.date_range`` would give too few dates for an offset with several parts."""
        while True:
            yield date
            previous, date = date, date + self.offset
            if date <= previous:
                raise ValueError(f"freq={self} must be a step forwards, but stays at {previous}")

    def _mean_seconds(self, first: pd.Timestamp) -> float:
        first = first.floor("us").as_unit("us")  # which reaches further than nanoseconds do
        later = next(islice(self._dates_from(first), _PROBE, None))
        return (later.as_unit("us") - first).total_seconds() / _PROBE

    def _grid(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        return _as_index(takewhile(lambda date: date <= last, self._dates_from(first)))

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        wall = self._local(times)
        first, last = min(wall.min(), self.origin), max(wall.max(), self.origin)
        self._check_span(first, last, wall, name)
        grid = self._grid(first, last)
        places = grid.get_indexer(wall)
        if self.origin not in grid:
            raise self.off_grid(times[wall.argmin()], name)
        if not self.offset.is_on_offset(first):
            raise self.off_grid(first, name)
        if (places < 0).any():
            raise self.off_grid(times[places < 0][0], name)
        return places.astype(np.int64) - grid.get_loc(self.origin)

    def _check_span(
        self, first: pd.Timestamp, last: pd.Timestamp, wall: pd.DatetimeIndex, name: str
    ) -> None:
        """Refuse a grid that is far too long before it is built."""
        seconds = wall.max().timestamp() - wall.min().timestamp()
        steps = seconds / self._mean_seconds(first)
        if steps > 1.2 * MAX_SPAN_PER_TIME * max(wall.nunique(), 20):
            raise ValueError(
                f"time {name!r} runs from {first} to {last}, which is about {steps:,.0f} steps of "
                f"{self}. A timeline may span at most {MAX_SPAN_PER_TIME:,} periods for each time "
                "on it; mend a mistyped time, or set another step with freq="
            )

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        wall = self._local(last)
        known, count = self._grid(wall.min(), wall.max()), int(steps.max())
        reach = count * self._mean_seconds(known[-1])
        check_last_date(last, known[-1].timestamp() + reach)
        following = islice(self._dates_from(known[-1]), 1, count + 1)
        grid = _as_index([*known, *following])
        later = grid[known.get_indexer(wall) + steps].to_numpy()
        return like(last, later) if self._is_intraday else on_days(last, later.astype("M8[D]"))

    @property
    def alias(self) -> pd.DateOffset:
        return self.offset

    def __str__(self) -> str:
        is_named = type(self.offset) not in (pd.DateOffset, pd.offsets.Easter)
        return self.offset.freqstr if is_named else repr(self.offset).strip("<>")


def _as_index(dates: Iterable[pd.Timestamp]) -> pd.DatetimeIndex:
    """In the dates' own unit, where pandas 2 would take nanoseconds."""
    return pd.DatetimeIndex(np.array([date.to_datetime64() for date in dates]))
