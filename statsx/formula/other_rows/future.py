"""Make scenarios: the periods after a sample, its own rows again, or the rows of new data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import MAX_DRAWS, check_integer, check_size
from statsx._typing import BoolArray, IntArray
from statsx._warnings import warn
from statsx.formula.data.columns import GAP, UNKNOWN, Column, read_column
from statsx.formula.data.conversion import conformed
from statsx.formula.data.frames import as_new_frame, column_names, find_column, has_column
from statsx.formula.data.table import Table, read_new_times
from statsx.formula.other_rows.newdata import (
    as_training_groups,
    exog_columns,
    open_rows,
    read_new_table,
    unknown_like,
    up_to_last_chosen,
)
from statsx.formula.other_rows.scenario import Scenario
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.sample import Sample
from statsx.formula.terms.expression_tree import walk
from statsx.formula.time.frequencies import Rows
from statsx.formula.time.order import time_in_index, warn_of_order
from statsx.formula.time.timeline import Timeline


def resimulation(sample: Sample) -> Scenario:
    """The sample's own rows, given the observed responses of the rows that were left out."""
    is_target = np.zeros(len(sample.table), bool)
    is_target[sample.rows] = True
    return Scenario(sample, sample.table, is_target)


def simulation(sample: Sample, data: Any, groups: Any = None, time: Any = None) -> Scenario:
    """The rows of a new frame (or exog array), but for those that must lend lags.

    The responses may be left out of the frame. The caller then fills in the lending rows.
    """
    specification = sample.design.specification
    if specification.formulas:
        table = read_new_table(sample, data, None, groups, time, responses_needed=False)
    else:
        blank = np.full((len(data), len(specification.responses)), np.nan)
        table = read_new_table(sample, blank, data if np.size(data) else None, groups, time)
    lags = {lag for factor in specification.factors for _, lag in walk(factor.node) if lag}
    is_target = np.ones(len(table), bool)
    for lag in lags:
        is_target &= table.timeline.source(lag) >= 0
    if not is_target.any():
        raise ValueError(f"too few rows: the model looks {specification.depth} periods back")
    return Scenario(sample, table, is_target, same_groups=False)


def blank_paths(sample: Sample, nobs: int, n_groups: int | None) -> Scenario:
    """`nobs` periods of each group from period 0, after rows that lend lags."""
    specification = sample.design.specification
    if specification.of_units:
        raise ValueError(
            "initial() and unit_mean() have no values for new units; give them as data="
        )
    if needed := [
        name
        for name in sample.table.columns
        if name not in specification.driven | specification.only_weights
    ]:
        raise ValueError(f"the regressors {needed} have no values for new rows; give them as data=")
    length = specification.depth + check_integer("nobs", nobs, 1)
    count = 1 if n_groups is None else check_integer("n_groups", n_groups, 1)
    check_size("the simulation", count, length, len(sample.table.columns) + 4)
    periods = np.arange(-specification.depth, nobs)
    groups, periods = np.repeat(np.arange(count), len(periods)), np.tile(periods, count)
    labels = None if n_groups is None else pd.RangeIndex(count)
    old = sample.table.timeline
    names = old.group_name or "group", old.time_name or "time"
    timeline = Timeline(groups, periods, pd.Index(periods), Rows(), labels, *names)
    columns = {
        name: unknown_like(column, len(periods)) for name, column in sample.table.columns.items()
    }
    table = Table(columns, timeline, timeline.labels, np.arange(len(periods)), len(periods))
    return Scenario(sample, table, periods >= 0, same_groups=False)


def forecasting(sample: Sample, steps: int, exog: Any = None) -> Scenario:
    """The `steps` periods after each group's last row, with future regressors from `exog`.

    If `exog` holds rows of the sample's own frame that follow its last response, they are the
    periods to forecast.
    """
    steps = check_integer("steps", steps, 1, MAX_DRAWS)
    warn_of_statistics(sample)
    past = _recent_past(sample)
    ends, frame = past.timeline.ends, None
    if exog is not None:
        frame = _future_frame(sample, exog)
        places, order = _match_groups(frame, past.timeline, steps)
        groups = past.timeline.groups[ends[places]]
        if (taken := _open_rows_from(sample, groups, frame, order[::steps])).any():
            sample = replace(sample, subset=sample.subset & ~taken)
            past = _recent_past(sample)
        ends, frame = past.timeline.ends[places], frame.iloc[order]
    check_size("the forecast", len(ends), steps, len(past.columns) + 4)
    last, ahead = np.repeat(ends, steps), np.tile(np.arange(1, steps + 1), len(ends))
    timeline = past.timeline.take(last)
    timeline = replace(
        timeline,
        periods=timeline.periods + ahead,
        times=timeline.frequency.after(timeline.times, ahead),
    )
    times = None if frame is None else _given_times(frame, timeline)
    if times is not None:
        timeline = _with_given_times(timeline, times.values)

    columns = {}
    for name, column in past.columns.items():
        if name in sample.design.specification.driven:  # held-out rows may still hold the response
            columns[name] = unknown_like(column, len(last))
        elif frame is not None and name in column_names(frame) and name != timeline.time_name:
            given = read_column(find_column(frame, name), name)
            given = conformed(given, column, name, timeline.date_order)
            columns[name] = given.blank(~given.present, UNKNOWN)
        elif times is not None and name == timeline.time_name and times.wall is not None:
            columns[name] = conformed(times, column, name)
        else:
            columns[name] = _implied(name, column, last, timeline)
    future = Table(columns, timeline, past.index[last], np.arange(len(last)), len(last))
    both = replace(
        timeline,
        groups=np.concatenate([past.timeline.groups, timeline.groups]),
        periods=np.concatenate([past.timeline.periods, timeline.periods]),
        times=past.timeline.times.append(timeline.times),
    )
    table, order = past.stack(future, both)
    return Scenario(sample, table, order >= len(past))


def continuation(
    window: Sample, table: Table, origin: int, steps: int
) -> tuple[Scenario, IntArray]:
    """The periods up to `origin + steps`, with the regressors that `table` has for them.

    `window` is the part of `table` up to `origin`. Also gives each target's row in `table`, or
    -1 where it has none.
    """
    timeline, seen = table.timeline, window.table.timeline.periods
    last = origin if timeline.is_panel else seen[-1]
    first = max(seen.min(), last - window.design.specification.reach)
    past = np.flatnonzero((timeline.periods >= first) & (timeline.periods <= last))
    ahead = np.flatnonzero((timeline.periods > last) & (timeline.periods <= origin + steps))
    members, one_row = np.unique(timeline.groups[ahead], return_index=True)
    width = origin + steps - last
    rows = np.full((len(members), width), -1)
    rows[np.searchsorted(members, timeline.groups[ahead]), timeline.periods[ahead] - last - 1] = (
        ahead
    )
    # A period without a row borrows one of its group's, and then has its values blanked.
    both = table.take(
        np.concatenate([past, np.where(rows < 0, ahead[one_row, None], rows).ravel()])
    )
    borrowed = np.concatenate([np.zeros(len(past), bool), rows.ravel() < 0])
    future = np.tile(np.arange(last + 1, origin + steps + 1), len(members))
    periods = np.concatenate([timeline.periods[past], future])
    order = np.lexsort((periods, both.timeline.groups))
    both = replace(
        both,
        columns={name: column.blank(borrowed, GAP) for name, column in both.columns.items()},
        timeline=replace(both.timeline, periods=periods),
    )
    both = both.take(order) if timeline.is_panel else both
    return Scenario(window, both, order >= len(past)), rows.ravel()


def _recent_past(sample: Sample) -> Table:
    """The rows that a forecast may look back on, and always the last of each group."""
    rows = np.flatnonzero(up_to_last_chosen(sample))
    groups = sample.table.timeline.groups[rows]
    to_end = np.searchsorted(groups, groups, side="right") - 1 - np.arange(len(rows))
    return sample.table.take(rows[to_end <= sample.design.specification.reach])


def _open_rows_from(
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
    if (times := _given_times(frame, timeline)) is not None:
        is_same = _equal(timeline.times[rows], times.values[firsts])
    elif _has_own_labels(frame) and sample.table.index.is_unique:
        is_same = _equal(sample.table.index[rows], frame.index[firsts])
    else:
        steps = len(frame) // len(groups)
        counts = np.bincount(timeline.groups[rows])[timeline.groups[rows]]
        is_same = (counts == steps) & _has_empty_responses(sample, frame)
        if (~is_same & (counts >= steps)).any():
            warn(
                "the last rows have no response, and exog does not say whether it stands for them, "
                "so the forecast begins after them. To forecast them, give those rows whole, or "
                "leave them out of the fit",
                ValueWarning,
            )
    is_first = np.zeros(len(timeline), bool)
    is_first[rows] = is_same
    return pd.Series(is_first).groupby(timeline.groups).cummax().to_numpy()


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


def _implied(name: str, column: Column, last: IntArray, timeline: Timeline) -> Column:
    """The future of a column that exog does not give: known only for the groups and the time."""
    if name == timeline.group_name:
        return column.take(last)
    if name == timeline.time_name and column.wall is not None:  # at the last stamp's offset
        wall = column.wall[last] + (timeline.times - column.values[last])
        return replace(read_column(timeline.times, name), wall=wall)
    if name == timeline.time_name:
        return conformed(read_column(timeline.times, name), column, name)
    return unknown_like(column, len(last))


def _future_frame(sample: Sample, exog: Any) -> pd.DataFrame:
    if sample.design.specification.formulas:
        return as_new_frame(exog, [*sample.table.columns, sample.table.timeline.time_name])
    if isinstance(exog, pd.DataFrame) and sample.table.timeline.group_name in column_names(exog):
        return exog
    if np.ndim(exog) == 3:  # (groups, steps, columns)
        exog = np.reshape(exog, (-1, np.shape(exog)[2]))
    elif np.ndim(exog) == 1 and len(sample.table.columns) - len(sample.endog_names) > 1:
        exog = np.reshape(exog, (1, -1))
    return pd.DataFrame(exog_columns(sample, exog))


def _given_times(frame: pd.DataFrame, timeline: Timeline) -> Column | None:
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


def _match_groups(frame: pd.DataFrame, past: Timeline, steps: int) -> tuple[IntArray, IntArray]:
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
        each = f" for each group, and the column {past.group_name!r}" if past.is_panel else ""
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
    times = _given_times(frame, past)
    if times is None:
        warn_of_order(frame, np.arange(len(frame)), codes)
    rank = np.arange(len(frame)) if times is None else pd.factorize(times.values, sort=True)[0]
    return known, np.lexsort((rank, codes))


def _with_given_times(expected: Timeline, times: pd.Index) -> Timeline:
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
