"""Read a time column as numbers, dates or periods, refusing what could be read in two ways."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx.formula.data.columns import Column, read_column, stamps

_OFFSET = re.compile(
    r"^(.*\d:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AP]M)?)\s*(?:UTC|GMT)?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
)
_THREE_NUMBERS = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{%d})(?!\d)"
_MONTH = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sept?(?:ember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_LOOKS_LIKE_DATE = re.compile(
    r"\d{4}([-/]\d\d?$|[-/.]\d\d?[-/.]\d|[- :]?[QMW]\d)|\d\d?[-/.]\d\d?[-/.]\d\d"
    rf"|\d\d?[-/]\d{{4}}$|Q[1-4][- /]?\d{{4}}$|(?=.*{_MONTH})(?=.*\d\d)",
    re.IGNORECASE,
)


def looks_like_date(text: str) -> bool:
    return bool(_LOOKS_LIKE_DATE.match(text.strip()))


def read_times(data: Any, name: str, order: str = "") -> tuple[Column, str]:
    """Integers, floats, stamps, durations or periods, none of them missing, as an index.

    `order` settles dates such as 03/04/2021. The order that the text had comes back too.
    """
    values = pd.Index(data)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values, dtype=object))
    present = np.zeros(len(values), np.int8)
    if values.dtype.kind == "m" or values.inferred_type == "timedelta":
        return Column(pd.TimedeltaIndex(values.to_numpy(), copy=True), present), order
    if values.dtype.kind in "iu":
        return Column(pd.Index(values.to_numpy(dtype=np.int64, copy=True)), present), order
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return Column(values.copy(deep=True), present), order
    column = read_column(values, name)
    if column.is_text:
        codes, texts = pd.factorize(column.values)
        column, order = _one_reading(pd.Index([str(t).strip() for t in texts], object), name, order)
        return column.take(codes), order
    if isinstance(column.values, pd.Index):
        return column, order
    if not column.is_numeric or not np.isfinite(column.values).all():
        raise ValueError(f"time {name!r} must hold finite numbers, dates or periods")
    whole = (column.values == np.round(column.values)).all()
    return Column(
        pd.Index(column.values.astype(np.int64) if whole else column.values), present
    ), order


def on_best_clock(column: Column) -> Column:
    """Stamps with offsets, without those if they keep to the local clock.

    Then a change of the clock moves no stamp to another date, and leaves no gap.
    """
    if column.wall is None:
        return column
    wall, instants = column.wall.unique().sort_values(), column.values.unique().sort_values()
    is_local = len(set(wall - wall.normalize())) == 1
    if (
        not is_local
        and len(wall) == len(instants)
        and len(set(wall - instants.tz_convert(None))) > 1
    ):
        steps = [np.gcd.reduce(np.diff(each.asi8)) for each in (wall, instants)]
        is_local = steps[0] > steps[1] or wall.normalize().is_unique
    return Column(column.wall, column.absent) if is_local else column


def as_in_training(column: Column, training: pd.Index, is_daily: bool) -> Column:
    """New stamps in the zone of the training times, where that cannot change what they mean."""
    new = column.values
    if not (isinstance(new, pd.DatetimeIndex) and isinstance(training, pd.DatetimeIndex)):
        return column
    if training.tz is None or new.tz is None:
        return column if column.wall is None else Column(column.wall, column.absent)
    moved = new.tz_convert(training.tz)
    wall = new.tz_localize(None) if column.wall is None else column.wall
    if is_daily and not moved.tz_localize(None).normalize().equals(wall.normalize()):
        return column
    return replace(column, values=moved, wall=wall if is_offset(new) else column.wall)


def is_offset(times: pd.Index) -> bool:
    """Whether stamps have a mere offset from UTC, which a change of the clock will alter."""
    zone = getattr(times, "tz", None)
    return zone is not None and bool(zone.utcoffset(None))


def _one_reading(texts: pd.Index, name: str, order: str) -> tuple[Column, str]:
    found = readings(texts)
    complete = {key: each for key, each in found.items() if not each.absent.any()}
    if not complete or "yy" in "".join(found):
        fewest = min(found.values(), key=lambda each: each.absent.sum(), default=None)
        odd = texts[~texts.str.match(r"\d{4}-\d\d-\d\d") if fewest is None else fewest.absent > 0]
        raise ValueError(
            f"time {name!r} holds {(odd if len(odd) else texts)[0]!r}, which cannot be read as a "
            "date in one way only; convert the column with pd.to_datetime(..., format=...)"
        )
    if order in complete or len(complete) == 1:
        key = order if order in complete else next(iter(complete))
        return complete[key], key or order
    first, second = complete.values()
    if (differ := first.values != second.values).any():
        raise ValueError(
            f"time {name!r} holds dates such as {texts[differ][0]!r}, which could be day-first "
            "or month-first; convert the column with pd.to_datetime(..., format=...)"
        )
    return first, order


def readings(texts: pd.Index) -> dict[str, Column]:
    """Every way in which the texts could be times, by the order of their parts."""
    parts = texts.str.extract(_OFFSET) if texts.str.contains(":", regex=False).any() else None
    has_offsets = parts is not None and parts[1].notna().any()
    local = pd.Index(parts[0].fillna(""), object) if parts is not None and has_offsets else texts
    columns = {}
    for order, times in _local_readings(local).items():
        columns[order] = Column(times, pd.isna(times).astype(np.int8))
        if parts is not None and has_offsets and not times.hasnans:
            columns[order] = stamps(
                times, times - pd.to_timedelta(parts[1].map(_minutes).to_numpy(), "min")
            )
    return columns


def _minutes(offset: str) -> int:
    digits = re.sub(r"\D", "", offset).ljust(4, "0")
    return (-1 if offset[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:]))


def _local_readings(texts: pd.Index) -> dict[str, pd.Index]:
    def all_match(pattern: str) -> bool:
        return bool(texts.str.match(pattern, flags=re.IGNORECASE).all())

    def respelt(pattern: str, replacement: str) -> pd.Index:
        return texts.str.replace(pattern, replacement, regex=True, flags=re.IGNORECASE)

    if all_match(r"[-+]?\d{1,18}$"):
        return {"": pd.Index(texts.astype(np.int64))}
    for pattern, replacement, freq in [
        (r"^(\d{4})[- :]?Q([1-4])$", r"\1Q\2", "Q"),
        (r"^Q([1-4])[- /]?(\d{4})$", r"\2Q\1", "Q"),
        (r"^(\d{4})[- :]?M(0?[1-9]|1[0-2])$", r"\1-\2", "M"),
    ]:
        if all_match(pattern):
            return {"": pd.PeriodIndex(respelt(pattern, replacement), freq=freq)}
    if all_match(week := r"^(\d{4})[- ]?W(\d\d)$"):
        mondays = pd.to_datetime(respelt(week, r"\1-\2-1"), format="%G-%V-%u", errors="coerce")
        return {"": mondays.to_period("W")}
    if all_match(month := r"^(\d\d?)[-/](\d{4})$"):
        return {"": _year_first(respelt(month, r"\2-\1"))}
    if all_match(r"\d{4}([-/]\d\d?$|[-/.]\d\d?[-/.]\d\d?)"):
        return {"": _year_first(respelt(r"^(\d{4})[/.](\d\d?)[/.]", r"\1-\2-"))}
    if all_match(pattern := _THREE_NUMBERS % 4):
        orders = {"dmy": r"\3-\2-\1", "mdy": r"\3-\1-\2"}
        return {key: _year_first(respelt(pattern, each)) for key, each in orders.items()}
    if all_match(pattern := _THREE_NUMBERS % 2):
        orders = {"dmyy": r"\3-\2-\1", "mdyy": r"\3-\1-\2", "yymd": r"\1-\2-\3"}
        short = {key: respelt(pattern, each) for key, each in orders.items()}
        return {key: _year_first(each.map(_with_century)) for key, each in short.items()}
    if all_match(r"(?=.*[a-z]{3})(?=.*\d{4})"):  # a month's name and a whole year
        return {"": pd.to_datetime(texts, format="mixed", errors="coerce")}
    if all_match(rf"(?=.*{_MONTH})"):
        forms = ("%d-%b-%y", "%b-%y", "%y-%b", "%b-%d-%y")
        plain = respelt(r"[\s,./-]+", "-")
        return {f"yy{each}": pd.to_datetime(plain, format=each, errors="coerce") for each in forms}
    return {}


def _with_century(text: str) -> str:
    year, _, rest = text.partition("-")
    return f"{(int(year) + 50) % 100 + 1950}-{rest}"


def _year_first(texts: pd.Index) -> pd.DatetimeIndex:
    """Year, month, day, and a time of day in any form."""
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if dates.hasnans and texts.str.contains("[AP]M$", case=False).any():
        days = pd.to_datetime(texts.str.split().str[0], format="ISO8601", errors="coerce")
        dates = pd.to_datetime(texts.where(days.notna()), format="mixed", errors="coerce")
    return dates
