"""Without ``time=``: find the time in the index, and say where the rows are not in its order."""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import IntArray
from statsx._warnings import warn
from statsx.formula.time.dates import looks_like_date, on_best_clock, read_times, readings
from statsx.formula.time.inference import fits, infer_frequency
from statsx.formula.time.packed import packed_form

_EXAMINED_ROWS = 20_000
_YEAR = re.compile(r"(\w+[_ .])?(s?year|yr|jahr|ann[eé]e|año|anno|ano|jaar)", re.IGNORECASE)
_TIME = re.compile(
    r"(\w+[_ .])?(t|time|date|datum|fecha|datetime|timestamp|epoch|period|wave|quarter|qtr|month"
    r"|week|day|hour|yyyy\w*)",
    re.IGNORECASE,
)


def holds_dates(values: Any) -> bool:
    """Whether a column or index has dates, periods or durations, in any type or as text."""
    if values.dtype.kind in "Mm" or isinstance(values.dtype, pd.PeriodDtype):
        return True
    if values.dtype.kind not in "OU":
        return False
    some = pd.Series(values[:50] if isinstance(values, pd.Index) else values.iloc[:50]).dropna()
    dated = [
        looks_like_date(value)
        if isinstance(value, str)
        else isinstance(value, datetime.date | datetime.timedelta | np.datetime64 | pd.Period)
        for value in some.iloc[:5]
    ]
    return 2 * sum(dated) > len(dated)


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def time_in_index(index: pd.Index, groups: Any, group_name: Any) -> tuple[Any, str]:
    """The index, or its one level of dates, if it can be the time; or else why it cannot."""
    dated = [
        level
        for level in _levels(index)
        if holds_dates(level) and (group_name is None or level.name != group_name)
    ]
    if len(dated) != 1:
        return None, "has several levels of dates" if dated else ""
    known = times = dated[0][dated[0].notna()]
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        try:
            times = read_times(dated[0], "index")[0].values
        except ValueError:
            return None, "holds dates that cannot all be read in one way"
        if times.hasnans:
            return None, "has missing dates"
    if groups is not None:
        times = pd.MultiIndex.from_arrays([np.asarray(groups)[dated[0].notna()], times])
    if not times.is_unique:
        return None, f"repeats {known[times.duplicated()][0]}"
    return dated[0], ""


def warn_of_dropped_index(why: str) -> None:
    warn(
        f"the index {why}, so it is not the time: the rows are taken as consecutive and oldest "
        "first. Mend the dates, or name the time with time= (a probit takes groups= too); "
        "reset_index(drop=True) says that the rows are as meant",
        ValueWarning,
    )


def warn_of_order(frame: pd.DataFrame, rows: IntArray, groups: IntArray) -> None:
    """The `rows` are taken as consecutive. Warn unless something that looks like time agrees."""
    within = np.argsort(groups, kind="stable")[:_EXAMINED_ROWS]
    rows, groups = rows[within], groups[within]
    dates, numbers = [], []
    for label, values in _columns(frame):
        if holds_dates(values):
            dates.append((label, values))
        elif values.dtype.kind in "iuf" and len(rows) > 2:
            numbers.append((label, values))
    for candidates, judge in ((dates, _date_fault), (numbers, _number_fault)):
        faults = [(label, values.name, judge(values, rows, groups)) for label, values in candidates]
        if faults := [each for each in faults if each[2] is not None]:
            if all(fault for _, _, fault in faults):
                label, name, fault = faults[0]
                time = "time=data.index" if name is None else f"time={name!r}"
                warn(
                    f"rows are taken as consecutive and oldest first, but {label} {fault}; pass "
                    f"{time}" + " (for a panel, a probit takes groups=)" * (not groups.any()),
                    ValueWarning,
                )
            return


def _columns(frame: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    for level in _levels(frame.index):
        yield "the index" if level.name is None else f"the index {level.name!r}", level
    for name, column in frame.items():
        yield f"column {name!r}", column


def _fault(times: pd.Index, groups: IntArray) -> str | None:
    """What is amiss with the rows' order: nothing is "", and None if the times do not tell."""
    ranks, distinct = pd.factorize(times, sort=True)
    is_inside = np.diff(groups) == 0
    moves = np.diff(ranks)[is_inside]
    if not moves.any():
        return None
    if (moves < 0).any():
        return "runs backwards" if np.mean(moves > 0) < 0.05 else "is out of order"
    if not moves.all():
        return "repeats"
    if (jumps := fits(infer_frequency(distinct), distinct)) is not None:
        moves = np.diff(np.r_[0, np.cumsum(jumps)][ranks])[is_inside]
    return f"has {(moves > 1).sum():,} gap(s)" if (moves > 1).any() else ""


def _date_fault(values: Any, rows: IntArray, groups: IntArray) -> str | None:
    given = pd.Index(values)[rows]
    given, groups = given[given.notna()], groups[given.notna()]
    try:
        options = [on_best_clock(read_times(given, "")[0]).values]
    except (ValueError, TypeError):  # text that can be read in several ways, or only in part
        texts = pd.Index([str(each).strip() for each in given], object)
        is_date = np.array([looks_like_date(text) for text in texts], bool)
        found = readings(texts[is_date]).values() if is_date.any() else ()
        options, groups = [each.values for each in found if not each.absent.any()], groups[is_date]
    faults = [_fault(times, groups) for times in options]
    ranked = ("", "has", "runs", "repeats", "is")
    known = [fault for fault in faults if fault is not None]
    return min(known, key=lambda fault: ranked.index(fault.split(" ")[0]), default=None)


def _number_fault(values: Any, rows: IntArray, groups: IntArray) -> str | None:
    """Numbers are a time if their name says so, or if they fall as years or packed dates do."""
    name = str(values.name)
    is_year, is_named = bool(_YEAR.fullmatch(name)), bool(_TIME.fullmatch(name))
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if not (is_year or is_named or numbers[rows[0]] > max(numbers[rows[2]], 1000)):
        return None
    numbers, groups = (each[np.isfinite(numbers[rows])] for each in (numbers[rows], groups))
    if len(distinct := np.unique(numbers)) < 2:
        return None
    jumps, is_whole = np.diff(distinct), (distinct == np.round(distinct)).all()
    is_packed = packed_form(pd.Index(distinct)) is not None
    is_even = np.median(jumps) < 1.2 * jumps.min()
    fault = _fault(pd.Index(numbers.astype(np.int64) if is_whole else numbers), groups)
    if fault == "runs backwards":
        is_epoch = distinct[0] > 1e8 or (distinct[0] >= 1000 and distinct[-1] <= 2300)
        return fault if is_year or is_named or is_packed or (is_even and is_epoch) else None
    if not (is_year or is_named) or not (is_even or is_packed):
        return None
    if fault == "is out of order":  # as a regressor is, or the month of the year
        is_unique = pd.MultiIndex.from_arrays([groups, numbers]).is_unique
        is_cycle = re.search("quarter|qtr|month|week|day|hour", name, re.IGNORECASE)
        restarts = not is_cycle and np.mean(np.abs(np.diff(numbers)) < 1.2 * jumps.min()) > 0.6
        return fault if is_packed or is_unique or restarts or name.lower() == "year" else None
    return "" if fault == "repeats" or is_packed else fault
