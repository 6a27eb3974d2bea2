"""The columns that a model needs, copied out of the user's frame and put in time order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import suggest
from statsx._typing import BoolArray, IntArray
from statsx._warnings import warn
from statsx.formula.clock import Clock
from statsx.formula.columns import Column, read_column
from statsx.formula.dates import read_times
from statsx.formula.timeline import Timeline, code_groups, row_clock, time_clock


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

    def take(self, rows: IntArray) -> Table:
        return replace(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            timeline=self.timeline.take(rows),
            index=self.index[rows],
            positions=self.positions[rows],
        )

    def describe(self, row: int) -> str:
        """A row's place, for messages."""
        if self.timeline.clock.unit == "row":
            return f"row {self.index[row]}"
        return self.timeline.describe(row)

    def stack(self, other: Table, timeline: Timeline) -> tuple[Table, IntArray]:
        """Both tables' rows on `timeline`, which lists them unsorted, and the order they took."""
        timeline, order = timeline.sorted()
        columns = {
            name: column.join(other.columns[name], name).take(order)
            for name, column in self.columns.items()
        }
        positions = np.concatenate([self.positions, other.positions + self.n_input])
        frames = [table.frame for table in (self, other) if table.frame is not None]
        both = Table(
            columns,
            timeline,
            self.index.append(other.index)[order],
            positions[order],
            self.n_input + other.n_input,
            self.n_empty + other.n_empty,
            pd.concat(frames) if len(frames) == 2 else None,
        )
        return both, order


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, a dict of columns or a record array."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if type(data).__module__.partition(".")[0] == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow, which may be absent
            return pd.DataFrame(data.to_dict(as_series=False))
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    records = isinstance(data, list) and all(isinstance(row, Mapping) for row in data)
    if records or getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    raise TypeError(f"data must be a data frame or a dict of columns, not {type(data).__name__}")


def column_names(frame: pd.DataFrame) -> list[Any]:
    """The names of the columns and of the index levels."""
    return [*frame.columns, *(name for name in frame.index.names if name is not None)]


def no_such_column(name: object, known: Iterable[object]) -> ValueError:
    names = [str(each) for each in known]
    if len(names) == 1 and any(mark in names[0] for mark in ";\t|"):
        hint = f"its one column is {names[0]!r}: read the file with the right sep="
    elif any(each.startswith("Unnamed: ") for each in names[1:]) or len(names) == 1:
        hint = f"{suggest(name, names)} (if a title stands above the header, use skiprows=)"
    else:
        hint = suggest(name, names)
    return ValueError(f"the data has no column {name!r}; {hint}")


def find_column(frame: pd.DataFrame, name: Any) -> Any:
    """A column, or else an index level."""
    if name in frame.columns:
        found = frame[name]
        if found.ndim != 1:
            raise ValueError(f"the data has {found.shape[1]} columns named {name!r}; rename them")
        return found
    if name in frame.index.names:
        return frame.index.get_level_values(name)
    raise no_such_column(name, column_names(frame))


def aligned(values: Any, frame: pd.DataFrame, name: str) -> Any:
    """Values given beside a frame, one for each of its rows."""
    if np.ndim(values) == 0 or len(values) != len(frame):
        raise ValueError(f"{name} must have one value for each of the {len(frame):,} rows")
    is_labelled = isinstance(values, pd.Series | pd.DataFrame)
    if is_labelled and not values.index.equals(frame.index):
        if not (values.index.is_unique and frame.index.isin(values.index).all()):
            raise ValueError(f"the index of {name} differs from the data's; align them first")
        return values.loc[frame.index]
    return values if is_labelled or isinstance(values, pd.Index) else np.asanyarray(values)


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
    if np.ndim(key) == 0:
        return find_column(frame, key), key
    if np.ndim(key) > 1 or (isinstance(key, list | tuple) and len(key) != len(frame)):
        raise ValueError(f"{role} must be one column name, or one value for each row")
    return aligned(key, frame, role), getattr(key, "name", None) or role


def _index_as_time(frame: pd.DataFrame, groups: Any) -> tuple[Any, str | None]:
    """An index of dates is the time when none is named, unless it has repeats."""
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        keys = index if groups is None else pd.MultiIndex.from_arrays([np.asarray(groups), index])
        if keys[index.notna()].is_unique:
            return index, index.name or "time"
    return None, None


def _empty_rows(frame: pd.DataFrame, keys: list[Any]) -> BoolArray:
    """Rows with nothing in them, as spreadsheets leave."""
    if not keys and frame.shape[1] < 2:  # in a lone series, NaN is a missing observation
        return np.zeros(len(frame), bool)
    empty = np.logical_and.reduce([_is_blank(key) for key in keys or [frame.iloc[:, 0]]])
    for position in range(frame.shape[1] if empty.any() else 0):
        empty[empty] = _is_blank(frame.iloc[empty, position])
    return empty


def _warn_of_row_order(frame: pd.DataFrame, empty: BoolArray) -> None:
    filled = np.flatnonzero(~empty)
    if len(filled) and (inside := empty[filled[0] : filled[-1]].sum()):
        warn(
            f"{inside} wholly empty row(s) were skipped, and their neighbours count as "
            "consecutive; pass time= if they stand for periods without data",
            ValueWarning,
        )
    for name, dtype in frame.dtypes.items():
        if dtype.kind == "M" and frame[name].ndim == 1:
            dates = frame[name].dropna()
            if dates.is_monotonic_decreasing and not dates.is_monotonic_increasing:
                warn(
                    f"rows are taken as oldest first, but column {name!r} runs backwards; "
                    f"pass time={name!r}",
                    ValueWarning,
                )


def read_table(
    frame: pd.DataFrame,
    columns: Mapping[str, Any],
    *,
    groups: Any = None,
    time: Any = None,
    freq: Any = None,
    clock: Clock | None = None,
    skip_empty: bool = True,
) -> Table:
    """Copy `columns`, which run along the rows of `frame`, into time order.

    `clock` is that of the training data, when this is new data.
    """
    group_values, group_name = _key(frame, groups, "groups")
    time_values, time_name = _key(frame, time, "time")
    if time is None and (clock is None or clock.unit != "row"):
        time_values, time_name = _index_as_time(frame, group_values)
    if time_values is None and freq is not None:
        raise ValueError("freq= sets the step of a time column; name that column with time=")
    named = {"groups": (group_name, group_values), "time": (time_name, time_values)}
    keys = [values for _, values in named.values() if values is not None]
    empty = _empty_rows(frame, keys) if skip_empty and len(frame) else np.zeros(len(frame), bool)
    kept = np.flatnonzero(~empty)
    if not len(kept):
        raise ValueError("the data has no rows")
    for role, (name, values) in named.items():
        if values is not None and (absent := _is_blank(values) & ~empty).any():
            raise ValueError(
                f"{role} {name!r} is missing in {absent.sum():,} row(s), first in row "
                f"{frame.index[absent.argmax()]}; fill those rows in or drop them"
            )

    codes, group_labels = np.zeros(len(kept), np.int64), None
    if group_values is not None:
        codes, group_labels = code_groups(np.asarray(group_values)[kept], str(group_name))
    if time_values is None:
        if skip_empty:
            _warn_of_row_order(frame, empty if group_values is None else np.zeros(0, bool))
        times, periods, clock = row_clock(frame.index[kept], codes, group_labels is not None)
    else:
        times = read_times(pd.Index(time_values)[kept], str(time_name))
        periods, clock = time_clock(times, str(time_name), freq, clock)
    timeline = Timeline(codes, periods, times, clock, group_labels, group_name, time_name)
    timeline, order = timeline.sorted()

    rows = kept[order]
    copied = {name: read_column(values, name).take(rows) for name, values in columns.items()}
    if time_name in copied and isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        copied[str(time_name)] = read_column(timeline.times, str(time_name))
    if empty.any():
        copied = {name: _restore_integers(column) for name, column in copied.items()}
    return Table(copied, timeline, frame.index[rows], rows, len(frame), int(empty.sum()), frame)


def _restore_integers(column: Column) -> Column:
    """An empty row turns a column of integers into floats, which would rename its levels."""
    if column.is_numeric and (column.values == np.round(column.values)).all():
        return replace(column, integer=True)
    return column
