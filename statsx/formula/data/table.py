"""The columns that a model needs, copied out of the user's frame and put in time order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import BoolArray, IntArray
from statsx._warnings import warn
from statsx.formula.data.columns import Column, read_column
from statsx.formula.data.conversion import check_same_kind_of_time
from statsx.formula.data.frames import JOINED, aligned, find_column
from statsx.formula.time import order
from statsx.formula.time.dates import as_in_training, on_best_clock, read_times
from statsx.formula.time.timeline import Timeline, by_rows, by_times, code_groups


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns on a timeline, with the way back to the rows of the user's frame."""

    columns: dict[str, Column]
    timeline: Timeline
    index: pd.Index  # the frame's own row labels
    positions: IntArray  # each row's position in the frame
    n_input: int  # the frame's length
    n_empty: int = 0  # its wholly empty rows, which are left out
    # Only so that cov_kwds can name a column that the formula does not; never saved.
    frame: pd.DataFrame | None = field(default=None, metadata={"saved": False})

    def __len__(self) -> int:
        return len(self.timeline)

    def take(self, rows: IntArray | slice) -> Table:
        return replace(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            timeline=self.timeline.take(rows),
            index=self.index[rows],
            positions=self.positions[rows],
        )

    def describe(self, row: int) -> str:
        """A row's place, for messages."""
        if self.timeline.frequency.is_rows:
            return f"row {self.index[row]}"
        return self.timeline.describe(row)

    def stack(self, other: Table, timeline: Timeline) -> tuple[Table, IntArray]:
        """Both tables' rows on `timeline`, which lists them unsorted, and the order they took."""
        timeline, rows = timeline.sorted()
        columns = {
            name: column.join(other.columns[name]).take(rows)
            for name, column in self.columns.items()
        }
        positions = np.concatenate([self.positions, other.positions + self.n_input])
        frames = [table.frame for table in (self, other) if table.frame is not None]
        both = Table(
            columns,
            timeline,
            self.index.append(other.index)[rows],
            positions[rows],
            self.n_input + other.n_input,
            self.n_empty + other.n_empty,
            pd.concat(frames) if len(frames) == 2 else None,
        )
        return both, rows


def _is_blank(values: Any) -> BoolArray:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iub":
        return np.zeros(len(values), bool)
    series = pd.Series(values)
    if series.dtype.kind != "O" or isinstance(series.dtype, pd.PeriodDtype):
        return series.isna().to_numpy()
    codes, levels = pd.factorize(series)
    return np.array([isinstance(text, str) and not text.strip() for text in levels] + [True])[codes]


def _key(frame: pd.DataFrame, key: Any, role: str) -> tuple[Any, str | None]:
    """The values and name of `groups` or `time`, given as a name or as values."""
    if key is None:
        return None, None
    is_list = role == "groups" and isinstance(key, list | tuple) and 0 < len(key) != len(frame)
    if is_list and all(isinstance(name, str) for name in key):
        for name in key:
            find_column(frame, name)
        key = JOINED.join(key)
    elif role == "groups" and np.ndim(key) == 2:
        parts = pd.DataFrame(aligned(key, frame, role)).set_axis(frame.index)
        frame = parts.set_axis(list(map(str, parts.columns)), axis=1)
        key = JOINED.join(frame.columns)
    if np.ndim(key) == 0:
        return find_column(frame, key), key
    if np.ndim(key) > 1 or (isinstance(key, list | tuple) and len(key) != len(frame)):
        raise ValueError(f"{role} must be one column name, or one value for each row")
    return aligned(key, frame, role), getattr(key, "name", None) or role


def _empty_rows(frame: pd.DataFrame, keys: list[Any]) -> BoolArray:
    """Rows with nothing in them, as spreadsheets leave."""
    if not keys and frame.shape[1] < 2:  # in a lone series, NaN is a missing observation
        return np.zeros(len(frame), bool)
    empty = np.logical_and.reduce([_is_blank(key) for key in keys or [frame.iloc[:, 0]]])
    for position in range(frame.shape[1] if empty.any() else 0):
        empty[empty] = _is_blank(frame.iloc[empty, position])
    return empty


def _warn_of_empty_rows(empty: BoolArray) -> None:
    filled = np.flatnonzero(~empty)
    if inside := empty[filled[0] : filled[-1]].sum():
        warn(
            f"{inside} wholly empty row(s) were skipped, and their neighbours count as "
            "consecutive; pass time= if they stand for periods without data",
            ValueWarning,
        )


def read_new_times(values: Any, training: Timeline) -> Column:
    """Times of new rows, read as the training times were."""
    name = str(training.time_name)
    column, _ = read_times(values, name, training.date_order)
    column = as_in_training(column, training.times, training.is_daily)
    check_same_kind_of_time(column.values, training.times, f"time {name!r}")
    return column


def read_table(
    frame: pd.DataFrame,
    columns: Mapping[str, Any],
    *,
    groups: Any = None,
    time: Any = None,
    freq: Any = None,
    training: Timeline | None = None,
    skip_empty: bool = True,
    order_matters: bool = True,
) -> Table:
    """Copy `columns`, which run along the rows of `frame`, into time order.

    New data is read as the `training` timeline was.
    """
    group_values, group_name = _key(frame, groups, "groups")
    time_values, time_name = _key(frame, time, "time")
    has_times = training is None or not training.frequency.is_rows
    if time is None and has_times:
        time_values, why_not = order.time_in_index(frame.index, group_values, group_name)
        time_name = None if time_values is None else time_values.name or "time"
        if why_not and freq is None:
            order.warn_of_dropped_index(why_not)
            order_matters = False
    if time_values is None and freq is not None:
        raise ValueError("freq= sets the step of a time column; name that column with time=")
    named = {"groups": (group_name, group_values), "time": (time_name, time_values)}
    kept = _filled_rows(frame, named, skip_empty)

    codes, labels = np.zeros(len(kept), np.int64), None
    if group_values is not None:
        codes, labels = code_groups(pd.Series(group_values).iloc[kept], str(group_name))
    times, date_order = None, ""
    if time_values is None:
        if group_values is None and len(kept) < len(frame):
            _warn_of_empty_rows(~np.isin(np.arange(len(frame)), kept))
        if order_matters:
            order.warn_of_order(frame, kept, codes)
        timeline = by_rows(frame.index[kept], codes, labels is not None)
    elif training is not None and has_times:
        times = read_new_times(pd.Index(time_values)[kept], training)
        timeline = training.at(times.values, codes)
    else:
        times, date_order = read_times(pd.Index(time_values)[kept], str(time_name))
        times, declared = on_best_clock(times), getattr(time_values, "freq", None)
        timeline = by_times(times.values, codes, str(time_name), freq, declared)
    timeline, by_time = replace(
        timeline,
        group_labels=labels,
        group_name=group_name,
        time_name=time_name,
        date_order=date_order,
    ).sorted()

    rows, copied = kept[by_time], {}
    for name, values in columns.items():
        if name == time_name and times is not None and times.values.dtype.kind in "MO":
            copied[name] = times.take(by_time)
        else:
            copied[name] = read_column(values, name).take(rows)
    if n_empty := len(frame) - len(kept):
        copied = {name: _restore_integers(column) for name, column in copied.items()}
    return Table(copied, timeline, frame.index[rows], rows, len(frame), n_empty, frame)


def _filled_rows(
    frame: pd.DataFrame, named: Mapping[str, tuple[Any, Any]], skip_empty: bool
) -> IntArray:
    """The rows that are not wholly empty. Each must have its group and its time."""
    keys = [values for _, values in named.values() if values is not None]
    empty = _empty_rows(frame, keys) if skip_empty and len(frame) else np.zeros(len(frame), bool)
    if empty.all():
        raise ValueError("the data has no rows")
    for role, (name, values) in named.items():
        if values is not None and (absent := _is_blank(values) & ~empty).any():
            raise ValueError(
                f"{role} {name!r} is missing in {absent.sum():,} row(s), first in row "
                f"{frame.index[absent.argmax()]}; fill those rows in or drop them"
            )
    return np.flatnonzero(~empty)


def _restore_integers(column: Column) -> Column:
    """An empty row turns a column of integers into floats, which would rename its levels."""
    if column.is_numeric and (column.values == np.round(column.values)).all():
        return replace(column, integer=True)
    return column
