"""Read the exog of a forecast: which group and which period each of its rows stands for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import BoolArray, IntArray
from statsx._warnings import warn
from statsx.formula.data.columns import Column, read_column
from statsx.formula.data.frames import as_new_frame, column_names, find_column, has_column
from statsx.formula.data.table import read_new_times
from statsx.formula.other_rows.newdata import (
    as_training_groups,
    exog_columns,
    open_rows,
)
from statsx.formula.sample import Sample
from statsx.formula.time.order import time_in_index, warn_of_order
from statsx.formula.time.timeline import Timeline


def read(sample: Sample, exog: Any) -> pd.DataFrame:
    return _placed(_future_frame(sample, exog), sample)


def _future_frame(sample: Sample, exog: Any) -> pd.DataFrame:
    if sample.design.specification.formulas:
        return as_new_frame(exog, [*sample.table.columns, sample.table.timeline.time_name])
    if isinstance(exog, pd.DataFrame) and sample.table.timeline.group_name in column_names(exog):
        return exog
    if np.ndim(exog) == 3:  # (groups, steps, columns)
        exog = np.reshape(exog, (-1, np.shape(exog)[2]))
    elif np.ndim(exog) == 1 and len(sample.table.columns) - len(sample.endog_names) > 1:
        exog = np.reshape(exog, (1, -1))
    columns = exog_columns(sample, exog)
    return pd.DataFrame(columns, None if columns else getattr(exog, "index", None))


def _placed(frame: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """Future rows in order and with their groups, as far as their index tells those."""
    table, timeline = sample.table, sample.table.timeline
    labels, name = timeline.group_labels, timeline.group_name
    if labels is not None and has_column(frame, name):
        labels = None  # none has to be found
    if _has_own_labels(frame) and table.index.is_unique and (is_open := open_rows(sample)).any():
        rows = table.index.get_indexer(frame.index)
        if (rows >= 0).all() and is_open[rows].all():
            if labels is not None:
                frame = frame.assign(**{str(name): labels[timeline.groups[rows]]})
            return frame.iloc[np.argsort(rows)]
    if labels is None:
        return frame
    if frame.index.nlevels > 1 and (first := frame.index.get_level_values(0)).isin(labels).all():
        return frame.assign(**{str(name): first})
    first_rows = np.minimum.reduceat(table.positions, timeline.starts)
    if (np.diff(first_rows) < 0).any():
        warn(
            f"exog has no column {name!r}, so its rows go to the groups in sorted order "
            f"({labels[0]}, {labels[1]}, ...), which is not their order in the data; make exog a "
            "frame with that column",
            ValueWarning,
        )
    return frame


def match_groups(frame: pd.DataFrame, past: Timeline, steps: int) -> tuple[IntArray, IntArray]:
    """Which of `past`'s groups `frame` holds, and the order of its rows by group and time."""
    known = np.arange(len(past.ends))
    if past.group_labels is not None and has_column(frame, past.group_name):
        given = as_training_groups(pd.Index(find_column(frame, past.group_name)), past)
        codes = past.group_labels[past.groups[past.ends]].get_indexer(given)
        if (codes < 0).any():
            raise ValueError(
                f"exog has {past.group_name} {given[codes < 0][0]}, which the sample has not"
            )
        known = np.unique(codes)
    elif len(frame) == steps * len(known):
        codes = np.repeat(known, steps)
    else:
        each = f" in each of {len(known):,} groups" if past.is_panel else ""
        raise ValueError(
            f"exog has {len(frame):,} rows, but needs {steps}{each}: one for each step"
        )
    if (
        past.is_panel
        and not has_column(frame, past.group_name)
        and past.time_name in column_names(frame)
    ):
        raise ValueError(f"exog needs the column {past.group_name!r}")
    if (np.bincount(codes)[known] != steps).any():
        raise ValueError(f"exog needs {steps} row(s) for each of its groups: one for each step")
    times = given_times(frame, past)
    if times is None:
        warn_of_order(frame, np.arange(len(frame)), codes)
    rank = np.arange(len(frame)) if times is None else pd.factorize(times.values, sort=True)[0]
    return known, np.lexsort((rank, codes))


def open_rows_from(
    sample: Sample, groups: IntArray, frame: pd.DataFrame, firsts: IntArray
) -> BoolArray:
    """The rows without a response at which `frame` begins, and those after them.

    `firsts` is the first row of each of the `groups` in `frame`. Its time tells which row of the
    sample it is, or else its label. With neither, its empty response shows that it is an open row.
    """
    timeline, is_open = sample.table.timeline, open_rows(sample)
    if not is_open.any():
        return is_open
    rows = np.flatnonzero(is_open & np.isin(timeline.groups, groups))
    firsts = pd.Series(firsts, groups)[timeline.groups[rows]].to_numpy()
    if (times := given_times(frame, timeline)) is not None:
        is_same = _equal(timeline.times[rows], times.values[firsts])
    elif _has_own_labels(frame) and sample.table.index.is_unique:
        is_same = _equal(sample.table.index[rows], frame.index[firsts])
    else:
        steps = len(frame) // len(groups)
        counts = np.bincount(timeline.groups[rows])[timeline.groups[rows]]
        is_same = (counts == steps) & _has_empty_responses(sample, frame)
        if not is_same.all():
            warn(
                "the last rows have no response, and exog does not say whether it begins with "
                "them, so the forecast begins after them. Give exog its times, or the labels of "
                "its rows; or leave the last rows out of the fit",
                ValueWarning,
            )
    is_first = np.zeros(len(timeline), bool)
    is_first[rows] = is_same
    return pd.Series(is_first).groupby(timeline.groups).cummax().to_numpy()


def given_times(frame: pd.DataFrame, timeline: Timeline) -> Column | None:
    name = timeline.time_name
    if timeline.frequency.is_rows:
        return None
    if name in column_names(frame):
        values = find_column(frame, name)
    elif isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        values = frame.index if isinstance(frame.index, type(timeline.times)) else None
    else:
        is_dated = timeline.times.dtype.kind not in "if"
        values = time_in_index(frame.index, np.arange(len(frame)), None)[0] if is_dated else None
    if values is None:
        return None
    if pd.isna(values).any():
        raise ValueError(f"time {name!r} is missing in exog")
    return read_new_times(values, timeline)


def with_given_times(expected: Timeline, times: pd.Index) -> Timeline:
    """Use the user's times, which know the holidays, if they are the periods that follow."""
    if (times == expected.times).all():
        return expected
    given = replace(expected, times=times, frequency=expected.frequency.including(times))
    if (wrong := given.frequency.periods(times, str(given.time_name)) != expected.periods).any():
        row = int(wrong.argmax())
        raise ValueError(
            f"exog must hold the periods that follow the sample, but has {given.describe(row)} "
            f"where {expected.describe(row)} was expected"
        )
    return given


def _equal(labels: pd.Index, others: pd.Index) -> BoolArray:
    return np.array([label == other for label, other in zip(labels, others, strict=True)], bool)


def _has_own_labels(frame: pd.DataFrame) -> bool:
    """Other than the 0, 1, 2, ... that any new frame has."""
    return not frame.index.equals(pd.RangeIndex(len(frame)))


def _has_empty_responses(sample: Sample, frame: pd.DataFrame) -> bool:
    names = sample.design.specification.driven
    if not names <= set(column_names(frame)):
        return False
    return not any(read_column(find_column(frame, name), name).present.any() for name in names)
