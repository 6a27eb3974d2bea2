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
from statsx.formula.data.columns import one_spelling
from statsx.formula.time.aliases import declared_frequency, read_frequency
from statsx.formula.time.frequencies import MAX_SPAN_PER_TIME, Duration, Frequency, Numbers, Rows
from statsx.formula.time.inference import infer_frequency
from statsx.formula.time.observed import Observed
from statsx.formula.time.packed import refuse_packed_dates

_MANY = 0.1  # of the rows


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows sorted by group, then period. Absent periods take no memory."""

    groups: IntArray  # positions in `group_labels`; all 0 for one path
    periods: IntArray
    times: pd.Index
    frequency: Frequency = Rows()  # noqa: RUF009
    group_labels: pd.Index | None = None
    group_name: str | None = None
    time_name: str | None = None
    date_order: str = ""  # of the parts of dates that came as text, such as "dmy"

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def is_panel(self) -> bool:
        return self.group_labels is not None

    @property
    def is_daily(self) -> bool:
        """Whether the local date decides a time's period."""
        return not isinstance(self.frequency, Duration | Observed)

    def at(self, times: pd.Index, groups: IntArray) -> Timeline:
        """Other rows, unsorted, at the same frequency."""
        frequency, name = self.frequency.including(times), str(self.time_name)
        if isinstance(frequency, Numbers) and len(self) < 400 and not self.gaps.any():
            # Within one year, packed months look like a count.
            refuse_packed_dates(self.times.append(times).unique().sort_values(), name)
        periods = frequency.periods(times, name, groups)
        return replace(self, groups=groups, periods=periods, times=times, frequency=frequency)

    def take(self, rows: IntArray | slice) -> Timeline:
        return replace(
            self, groups=self.groups[rows], periods=self.periods[rows], times=self.times[rows]
        )

    @cached_property
    def starts(self) -> IntArray:
        """The first row of each group."""
        return (self.groups != np.append(-1, self.groups[:-1])).nonzero()[0]

    @cached_property
    def ends(self) -> IntArray:
        """The last row of each group."""
        return (self.groups != np.append(self.groups[1:], -1)).nonzero()[0]

    @cached_property
    def age(self) -> IntArray:
        """The periods since the first row of the same group."""
        if len(self.starts) == 1:
            return self.periods - self.periods[0]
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
                "" if self.is_panel else ". Fit several series one by one; a probit takes groups="
            )
            raise ValueError(
                f"times are repeated: {timeline.describe(int(repeated.argmax()) + 1)} occurs "
                f"more than once (the time step is {self.frequency}); {cure}"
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
        if len(set(respelt := one_spelling(levels))) < len(levels):
            return code_groups(respelt[codes], name)
        trimmed = pd.Index([" ".join(str(level).split()) for level in levels])
        if trimmed.has_duplicates:
            twins = levels[trimmed == trimmed[trimmed.duplicated()][0]]
            raise ValueError(
                f"groups {name!r} holds both {twins[0]!r} and {twins[1]!r}; spell each group "
                "in one way, for example with .astype(str).str.strip()"
            )
    return codes.astype(np.int64), pd.Index(levels)


def by_rows(index: pd.Index, groups: IntArray, is_panel: bool) -> Timeline:
    """The timeline of data without a time: the rows are consecutive."""
    periods = np.arange(len(index))
    if is_panel:
        sizes = np.bincount(groups)
        firsts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        periods[np.argsort(groups, kind="stable")] = np.arange(len(groups)) - firsts
    elif index.dtype.kind == "i" and len(index) > 1:
        labels = index.to_numpy(dtype=np.int64)
        step = int(labels[1] - labels[0])
        if step > 0 and (np.diff(labels) == step).all():  # such as years: forecasts go on from it
            return Timeline(groups, periods, pd.Index(labels), Rows(step))
    return Timeline(groups, periods, pd.Index(periods), Rows())


def by_times(times: pd.Index, groups: IntArray, name: str, freq: Any, declared: Any) -> Timeline:
    """The unsorted timeline at `freq`, or else at the index's `declared` or the inferred one."""
    distinct, frequency = times.unique().sort_values(), None
    if freq is not None:
        frequency = read_frequency(freq, distinct, name)
    elif declared is not None and isinstance(times, pd.DatetimeIndex):
        frequency = declared_frequency(declared, distinct)
    elif times.dtype.kind in "if":
        refuse_packed_dates(distinct, name)
    frequency = frequency or infer_frequency(distinct)
    timeline = Timeline(groups, frequency.periods(times, name, groups), times, frequency)
    _check_widest_gap(timeline, name)
    return timeline


def _check_widest_gap(timeline: Timeline, name: str) -> None:
    distinct, first = np.unique(timeline.periods, return_index=True)
    jumps = np.diff(distinct)
    if not len(jumps) or jumps.max() == 1:
        return
    widest, span = int(jumps.argmax()), int(jumps.sum())
    before, after = timeline.times[first[widest : widest + 2]]
    gap = (
        f"time {name!r} jumps from {before} to {after}, which is {jumps[widest]:,} steps of "
        f"{timeline.frequency}"
    )
    if span > MAX_SPAN_PER_TIME * len(distinct):
        raise ValueError(
            f"{gap}. A timeline may span at most {MAX_SPAN_PER_TIME:,} periods for each time on "
            "it; mend the mistyped time, or set the step with freq= ('observed' counts the "
            "times as consecutive)"
        )
    if jumps[widest] > max(span / 2, 20):
        warn(f"{gap} and most of the sample's span; is a time mistyped?", ValueWarning)


def warn_of_gaps(timeline: Timeline, lost: int, restarts: bool) -> None:
    """If an inferred step makes many gaps: they `lost` rows their lags, or a filter `restarts`."""
    runs, followers = np.diff(np.flatnonzero(timeline.gaps)), len(timeline) - len(timeline.starts)
    broken = np.count_nonzero(timeline.gaps)
    # Gaps that recur at one distance, as nights and weekends do, are not missing data.
    recur = len(runs) > 3 and np.bincount(runs).max() > len(runs) / 2
    if broken > followers / 2:
        found = "most times lie further apart, so they count as gaps"
    elif lost >= max(_MANY * len(timeline), 5):
        found = f"{lost:,} of {len(timeline):,} rows are lost because a lag falls on a gap"
    elif (recur or restarts) and broken >= max(_MANY * len(timeline), 5):
        found = f"{broken:,} of {len(timeline):,} rows follow a gap"
    else:
        return
    alias = timeline.frequency.alias
    warn(
        f"the step of time {timeline.time_name!r} was inferred as {timeline.frequency}, but "
        f"{found}; set the step with freq= ('observed' counts the times as consecutive"
        + (")" if alias is None else f", and {alias!r} keeps these gaps)"),
        ValueWarning,
    )
