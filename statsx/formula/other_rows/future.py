"""Make scenarios: the periods after a sample, its own rows again, or the rows of new data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import MAX_DRAWS, check_integer, check_size
from statsx._typing import IntArray
from statsx.formula.data.columns import GAP, UNKNOWN, Column, read_column
from statsx.formula.data.conversion import conformed
from statsx.formula.data.frames import column_names, find_column
from statsx.formula.data.table import Table
from statsx.formula.other_rows import future_exog
from statsx.formula.other_rows.newdata import (
    read_new_table,
    unknown_like,
    up_to_last_chosen,
)
from statsx.formula.other_rows.scenario import Scenario
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.sample import Sample
from statsx.formula.terms.expression_tree import walk
from statsx.formula.time.frequencies import Rows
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
        exog = data if np.size(data) else None
        table = read_new_table(sample, blank, exog, groups, time, responses_needed=False)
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
        frame = future_exog.read(sample, exog)
        places, order = future_exog.match_groups(frame, past.timeline, steps)
        groups = past.timeline.groups[ends[places]]
        if (taken := future_exog.open_rows_from(sample, groups, frame, order[::steps])).any():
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
    times = None if frame is None else future_exog.given_times(frame, timeline)
    if times is not None:
        timeline = future_exog.with_given_times(timeline, times.values)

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
