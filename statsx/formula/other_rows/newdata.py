"""Read new rows with the names, time step, levels and transforms of the training data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import BoolArray, IntArray
from statsx._warnings import warn
from statsx.formula.data.columns import UNKNOWN, Column
from statsx.formula.data.conversion import conformed, refuse_rounded_codes
from statsx.formula.data.frames import as_new_frame, column_names, find_column
from statsx.formula.data.table import Table, read_table
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.parsing.arrays import named_columns, read_arrays
from statsx.formula.sample import Sample, as_response, build_sample
from statsx.formula.terms.expression_tree import Lag, OfUnit, Trend, Variable, walk
from statsx.formula.time.frequencies import Rows
from statsx.formula.time.order import time_in_index
from statsx.formula.time.timeline import Timeline, code_groups


def unknown_like(column: Column, length: int) -> Column:
    """A column of the same type whose values are not known."""
    return column.take(np.full(length, -1), UNKNOWN)


def match_names(
    given: dict[str, Any], names: list[str], role: str, by_name: bool
) -> dict[str, Any]:
    """Give new columns the names of the training columns, by name or else by position."""
    if by_name and all(name in given for name in names):
        return {name: given[name] for name in names}
    if len(given) != len(names) or (by_name and not given.keys().isdisjoint(names)):
        raise ValueError(f"{role} needs the columns {names}, but has {list(given)}")
    return dict(zip(names, given.values(), strict=True))


def exog_columns(sample: Sample, exog: Any) -> dict[str, Any]:
    """The columns of an exog array, under the names that they had in training."""
    names = [name for name in sample.table.columns if name not in sample.endog_names]
    names = [name for name in names if name not in sample.design.specification.only_weights]
    given = {} if exog is None else named_columns(exog, "exog")
    if "(offset)" in names and "(offset)" not in given and len(given) == len(names):
        given["(offset)"] = given.popitem()[1]  # the last column, whatever its name
    return match_names(given, names, "exog", isinstance(exog, pd.DataFrame))


def read_new_table(
    sample: Sample,
    data: Any,
    exog: Any,
    groups: Any,
    time: Any,
    *,
    responses_needed: bool = True,
    order_matters: bool = True,
) -> Table:
    """A frame for a formula model, or endog and exog for an array model, as a Table."""
    specification, timeline = sample.design.specification, sample.table.timeline
    if specification.formulas:
        warn_of_statistics(sample)
        if exog is not None:
            raise ValueError("a formula model takes new rows as one frame, without exog=")
        frame = as_new_frame(data, sample.table.columns)
        present = column_names(frame)
        optional = specification.only_weights | (
            frozenset() if responses_needed else specification.driven
        )
        columns = {
            name: find_column(frame, name)
            for name in sample.table.columns
            if name in present or name not in optional
        }
    else:
        frame, left, _ = read_arrays(data, exog)
        columns = match_names(left, sample.endog_names, "endog", isinstance(data, pd.DataFrame))
        columns |= exog_columns(sample, exog)
    if not timeline.is_panel and groups is not None:
        raise ValueError("the model was fitted on one series, so new data takes no groups")
    if timeline.is_panel and groups is None:
        groups = timeline.group_name
    if not timeline.frequency.is_rows and time is None:
        found, why_not = time_in_index(frame.index, None, timeline.group_name)
        dated, named = found is not None or why_not, timeline.time_name in column_names(frame)
        time = timeline.time_name if named or (specification.formulas and not dated) else None
    table = read_table(
        frame,
        columns,
        groups=groups,
        time=time,
        training=timeline,
        skip_empty=bool(specification.formulas),
        order_matters=order_matters and not specification.is_static,
    )
    if table.timeline.group_labels is not None:
        labels = as_training_groups(table.timeline.group_labels, timeline)
        table = replace(table, timeline=replace(table.timeline, group_labels=labels))
    if responses_needed and not specification.only_weights <= columns.keys():
        warn(
            "the new rows come without weights, so each counts once; to weigh them, fit by a "
            "formula and give them the column of weights",
            ValueWarning,
        )
    responses = {r.node.name for r in specification.responses if isinstance(r.node, Variable)}
    filled = {}
    for name, training in sample.table.columns.items():
        column = table.columns[name] if name in columns else unknown_like(training, len(table))
        if name in specification.only_weights and name not in columns:
            column = Column.of_numbers(np.ones(len(table)))
        if name in responses:
            column, _ = as_response(column, name, specification.rules.binary)
        filled[name] = conformed(column, training, name, timeline.date_order)
    return replace(table, columns=filled)


def as_training_groups(labels: pd.Index, training: Timeline) -> pd.Index:
    """Labels of groups, spelt as in training."""
    known = training.group_labels
    if known is not None and known.inferred_type == "integer" and labels.dtype.kind == "f":
        refuse_rounded_codes(labels, known.to_numpy(), str(training.group_name))
    if known is None or known.dtype.kind != "O":
        return labels
    new, old = (
        Column(np.asarray(each, dtype=object), np.zeros(len(each), np.int8))
        for each in (labels, known)
    )
    return pd.Index(conformed(new, old, str(training.group_name)).values, tupleize_cols=False)


def applied(
    sample: Sample, data: Any, exog: Any = None, groups: Any = None, time: Any = None
) -> Sample:
    """The sample of other data, coded as the training data was."""
    table = read_new_table(sample, data, exog, groups, time)
    return sample.like(table, np.ones(len(table), bool), sample.design)


def to_predict(sample: Sample, data: Any, exog: Any, groups: Any, time: Any) -> Sample:
    """As `applied`, but a row needs only its regressors, and no time unless something is lagged."""
    specification, old = sample.design.specification, sample.table.timeline
    if specification.formulas and data is None:
        data, exog = exog, None  # statsmodels calls the frame exog
    elif not specification.formulas and (
        data is None or (exog is None and not specification.depth)
    ):
        exog = exog if data is None else data
        data = np.full((len(exog), len(specification.responses)), np.nan)
    nodes = (node for factor in specification.factors for node, _ in walk(factor.node))
    is_timed = any(isinstance(node, Lag | Trend | OfUnit) for node in nodes)
    if specification.formulas and not is_timed:
        bare = replace(old, frequency=Rows(), group_labels=None)
        sample = replace(sample, table=replace(sample.table, timeline=bare))
    table = read_new_table(
        sample, data, exog, groups, time, responses_needed=False, order_matters=is_timed
    )
    new = build_sample(sample.design, table, np.ones(len(table), bool), to_predict=True)
    return replace(new, is_pandas=sample.is_pandas)


def appended(
    sample: Sample, data: Any, exog: Any = None, groups: Any = None, time: Any = None
) -> Sample:
    """The sample with later rows added, coded as the training data was."""
    new = read_new_table(sample, data, exog, groups, time)
    is_past = up_to_last_chosen(sample)
    old = sample.table.take(np.flatnonzero(is_past))
    timeline = _continued(old.timeline, new.timeline)
    if not any(isinstance(each, pd.Series | pd.DataFrame) for each in (data, exog)):
        # The new rows have no labels of their own, so they continue the old ones.
        by_time = old.index.equals(old.timeline.times)
        new = replace(new, index=timeline.times[len(old) :] if by_time else new.index + old.n_input)
    table, order = old.stack(new, timeline)
    subset = np.concatenate([sample.subset[is_past], np.ones(len(new), bool)])
    return sample.like(table, subset[order], sample.design)


def up_to_last_chosen(sample: Sample) -> Any:
    """The rows of the table up to each group's last one in the subset: the sample's past."""
    timeline = sample.table.timeline
    rows = np.arange(len(timeline))
    last = np.maximum.reduceat(np.where(sample.subset, rows, -1), timeline.starts)
    return rows <= np.repeat(last, timeline.ends - timeline.starts + 1)


def open_rows(sample: Sample) -> BoolArray:
    """The rows of the table after their group's last response: a future that the frame holds."""
    table, timeline = sample.table, sample.table.timeline
    driven = sample.design.specification.driven
    has_response = np.any([table.columns[name].present for name in driven], axis=0)
    rows = np.arange(len(table))
    last = np.maximum.reduceat(np.where(has_response & sample.subset, rows, -1), timeline.starts)
    last = np.repeat(last, timeline.ends - timeline.starts + 1)
    return (rows > last) & (last >= 0) & up_to_last_chosen(sample)


def _continued(old: Timeline, new: Timeline) -> Timeline:
    """The rows of `old`, then those of `new`, which must come later in each group."""
    groups: IntArray = np.concatenate([old.groups, new.groups])
    labels = None
    if old.group_labels is not None and new.group_labels is not None:
        both = old.group_labels[old.groups].append(new.group_labels[new.groups])
        groups, labels = code_groups(both, str(old.group_name))
    last_row = np.full(groups.max() + 1, -1)
    last_row[groups[old.ends]] = old.ends
    before = last_row[groups[len(old) :]]  # for each new row, its group's last old row
    if not new.frequency.is_rows and not old.frequency.is_rows:
        joined = old.at(old.times.append(new.times), groups)
        if (early := (before >= 0) & (joined.periods[len(old) :] <= joined.periods[before])).any():
            raise ValueError(
                f"appended rows must come after the sample, but {new.describe(int(early.argmax()))}"
                " does not; use apply() for other data"
            )
        return replace(joined, group_labels=labels)
    # Without times, the rows follow on directly.
    frequency, steps = old.frequency, new.age + 1
    if (before < 0).any() and not frequency.is_rows:
        raise ValueError("the new data has a new group, so it needs its times")
    later = np.where(before < 0, new.periods, old.periods[before] + steps)
    is_counted = labels is not None and frequency.is_rows
    times = old.times.append(
        pd.Index(later) if is_counted else frequency.after(old.times[before], steps)
    )
    return replace(
        old,
        groups=groups,
        periods=np.concatenate([old.periods, later]),
        times=times,
        frequency=frequency.including(times),
        group_labels=labels,
    )
