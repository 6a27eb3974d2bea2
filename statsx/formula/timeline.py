"""Where each row stands: its group and its period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._tables import time_text
from statsx._typing import IntArray
from statsx._warnings import warn
from statsx.formula.clock import Clock, infer_clock

MAX_SPAN_PER_TIME = 1_000
"""The timeline may span at most this many periods for each distinct time on it."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows sorted by group, then period. Absent periods take no memory."""

    groups: IntArray  # positions in `group_labels`; all 0 for one path
    periods: IntArray
    times: pd.Index
    clock: Clock
    group_labels: pd.Index | None = None
    group_name: str | None = None
    time_name: str | None = None

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def is_panel(self) -> bool:
        return self.group_labels is not None

    def take(self, rows: IntArray) -> Timeline:
        return replace(
            self, groups=self.groups[rows], periods=self.periods[rows], times=self.times[rows]
        )

    @cached_property
    def starts(self) -> IntArray:
        """The first row of each group."""
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    @cached_property
    def ends(self) -> IntArray:
        """The last row of each group."""
        return np.flatnonzero(np.diff(self.groups, append=-1))

    @cached_property
    def age(self) -> IntArray:
        """The periods since the first row of the same group."""
        return self.periods - np.repeat(self.periods[self.starts], self.ends - self.starts + 1)

    @cached_property
    def gaps(self) -> IntArray:
        """The number of periods absent just before each row, within its group."""
        return np.maximum(np.diff(self.age, prepend=0) - 1, 0)

    def source(self, lag: int) -> IntArray:
        """For each row, the row `lag` periods earlier in its group, or -1."""
        rows = np.arange(len(self)) - lag
        inside = self.age >= lag
        if self.gaps.any():
            clock = np.cumsum(self.gaps + 1)  # runs on from one group into the next
            rows = np.searchsorted(clock, clock - lag)
            inside &= clock[rows] == clock - lag
        return np.where(inside, rows, -1)

    @property
    def labels(self) -> pd.Index:
        """The time of each row, or its group and time in a panel."""
        times = self.times.rename(self.time_name)
        if self.group_labels is None:
            return times
        groups = self.group_labels[self.groups]
        return pd.MultiIndex.from_arrays([groups, times], names=[self.group_name, self.time_name])

    def describe(self, row: int) -> str:
        """A row's place, for messages."""
        place = f"{self.time_name or 'row'} {time_text(self.times[row])}"
        if self.group_labels is None:
            return place
        return f"{self.group_name} {self.group_labels[self.groups[row]]}, {place}"

    def sorted(self) -> tuple[Timeline, IntArray]:
        """The rows in order, and the permutation that put them so. Repeats are refused."""
        moves = np.diff(self.groups)
        if ((moves > 0) | ((moves == 0) & (np.diff(self.periods) > 0))).all():
            return self, np.arange(len(self))
        order = np.lexsort((self.periods, self.groups))
        timeline = self.take(order)
        repeated = (np.diff(timeline.periods) == 0) & (np.diff(timeline.groups) == 0)
        if repeated.any():
            cure = "remove or combine the repeats" + (
                "" if self.is_panel else ", or pass groups= if the data is a panel"
            )
            raise ValueError(
                f"times are repeated: {timeline.describe(int(repeated.argmax()) + 1)} occurs "
                f"more than once (the time step is {self.clock}); {cure}"
            )
        return timeline, order


def code_groups(values: Any, name: str) -> tuple[IntArray, pd.Index]:
    """Codes and sorted labels."""
    labels = np.asarray(values)
    try:
        codes, levels = pd.factorize(labels, sort=True)
    except TypeError:
        codes, levels = pd.factorize(labels)
    if levels.dtype == object:
        trimmed = pd.Index([str(level).strip() for level in levels])
        if trimmed.has_duplicates:
            twins = levels[trimmed == trimmed[trimmed.duplicated()][0]]
            raise ValueError(
                f"groups {name!r} holds both {twins[0]!r} and {twins[1]!r}; spell each group "
                "in one way, for example with .astype(str).str.strip()"
            )
    return codes.astype(np.int64), pd.Index(levels)


def row_clock(
    index: pd.Index, groups: IntArray, is_panel: bool
) -> tuple[pd.Index, IntArray, Clock]:
    """Times, periods and a clock for data without a time: the rows are consecutive."""
    if is_panel:
        sizes, periods = np.bincount(groups), np.empty(len(groups), np.int64)
        firsts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        periods[np.argsort(groups, kind="stable")] = np.arange(len(groups)) - firsts
        return pd.Index(periods), periods, Clock("row")
    periods = np.arange(len(index))
    if index.dtype.kind == "i" and len(index) > 1:
        labels = index.to_numpy(dtype=np.int64)
        step = int(labels[1] - labels[0])
        if step > 0 and (np.diff(labels) == step).all():  # such as years: forecasts go on from it
            return pd.Index(labels), periods, Clock("row", step)
    return pd.Index(periods), periods, Clock("row")


def time_clock(
    times: pd.Index, name: str, freq: Any, clock: Clock | None
) -> tuple[IntArray, Clock]:
    """Periods and a clock for a time column, with the training `clock` for new data."""
    if clock is not None:
        clock = clock.including(times)
        return clock.periods(times, name), clock
    clock = infer_clock(times, name, freq)
    periods = clock.periods(times, name)
    _check_spacing(times, periods, clock, name, inferred=freq is None)
    return periods, clock


def _check_spacing(
    times: pd.Index, periods: IntArray, clock: Clock, name: str, inferred: bool
) -> None:
    distinct, first = np.unique(periods, return_index=True)
    jumps = np.diff(distinct)
    if not len(jumps) or jumps.max() == 1:
        return
    widest, span = int(jumps.argmax()), int(jumps.sum())
    gap = (
        f"time {name!r} jumps from {times[first[widest]]} to {times[first[widest + 1]]}, "
        f"which is {jumps[widest]:,} steps of {clock}"
    )
    if span > MAX_SPAN_PER_TIME * len(distinct):
        raise ValueError(
            f"{gap}. A timeline may span at most {MAX_SPAN_PER_TIME:,} periods for each time on "
            "it; mend the mistyped time, or set the step with freq= ('observed' counts the "
            "times as consecutive)"
        )
    if jumps[widest] > max(span / 2, 20):
        warn(f"{gap} and most of the sample's span; is a time mistyped?", ValueWarning)
    elif inferred and np.median(jumps) > 1:
        warn(
            f"the step of time {name!r} was inferred as {clock}, but most times lie further "
            "apart, so they count as gaps; set the step with freq= ('observed' counts the times "
            "as consecutive)",
            ValueWarning,
        )
