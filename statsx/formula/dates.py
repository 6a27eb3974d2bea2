"""Read a time column as numbers, dates or periods, refusing what could be read in two ways."""

import re

import numpy as np
import pandas as pd

from statsx.formula.columns import read_column

_OFFSET = r"(?<=\d:\d\d)(:\d\d(?:\.\d+)?)?\s*(?:Z|[-+]\d\d:?\d\d)$"


def read_times(data: object, name: str) -> pd.Index:
    """An index of integers, floats, timestamps or periods. The data has no missing value."""
    values = pd.Index(data)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values, dtype=object))
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return values.copy(deep=True)
    if values.dtype.kind in "iu":
        return pd.Index(values.to_numpy(dtype=np.int64, copy=True))
    column = read_column(values, name)
    if isinstance(column.values, pd.Index):
        return column.values
    if column.is_text:
        codes, texts = pd.factorize(column.values)
        return _parse(pd.Index([str(text).strip() for text in texts], dtype=object), name)[codes]
    if not column.is_numeric or not np.isfinite(column.values).all():
        raise ValueError(f"time {name!r} must hold finite numbers, dates or periods")
    whole = (column.values == np.round(column.values)).all()
    return pd.Index(column.values.astype(np.int64) if whole else column.values)


def _parse(texts: pd.Index, name: str) -> pd.Index:
    def all_match(pattern: str) -> bool:
        return bool(texts.str.match(pattern, flags=re.IGNORECASE).all())

    if all_match(r"[-+]?\d+$"):
        return pd.Index(texts.astype(np.int64))
    if all_match(r"\d{4}[- :]?Q[1-4]$"):
        return pd.PeriodIndex(texts.str.upper().str.replace(r"[- :]", "", regex=True), freq="Q")
    if all_match(r"\d{4}[- :]?M(0?[1-9]|1[0-2])$"):
        return pd.PeriodIndex(texts.str.replace(r"[- :]?[Mm]", "-", regex=True), freq="M")
    if all_match(r"\d{4}([-/]\d\d?$|[-/.]\d\d?[-/.]\d\d?)"):
        dates = _year_first(texts)
    elif all_match(r"\d\d?[-/.]\d\d?[-/.]\d{4}"):
        dates = _year_last(texts, name)
    elif all_match(r"(?=.*[a-z]{3})(?=.*\d{4})"):  # a month's name and a whole year
        dates = pd.to_datetime(texts, format="mixed", errors="coerce")
    else:
        odd = texts[~texts.str.match(r"\d{4}-\d\d-\d\d")]
        raise _unreadable(name, odd[0] if len(odd) else texts[0])
    if dates.hasnans:
        raise _unreadable(name, texts[dates.isna()][0])
    return dates


def _unreadable(name: str, text: str) -> ValueError:
    return ValueError(
        f"time {name!r} holds {text!r}, which cannot be read as a date in one way only; "
        "convert the column with pd.to_datetime(..., format=...)"
    )


def _year_first(texts: pd.Index) -> pd.DatetimeIndex:
    iso = texts.str.replace(r"^(\d{4})[/.](\d\d?)[/.]", r"\1-\2-", regex=True)
    local = iso.str.replace(_OFFSET, r"\1", regex=True)
    wall = pd.to_datetime(local, format="ISO8601", errors="coerce")
    if (local == iso).all() or len(set(wall - wall.normalize())) == 1:
        return wall  # one stamp a day: a clock change must not move it to another date
    return pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True)


def _year_last(texts: pd.Index, name: str) -> pd.DatetimeIndex:
    pattern = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
    day_first, month_first = (
        pd.to_datetime(
            texts.str.replace(pattern, order, regex=True),
            format="mixed",
            yearfirst=True,
            errors="coerce",
        ).where(texts.str.extract(pattern)[month].astype(int).to_numpy() <= 12)
        for order, month in ((r"\3-\2-\1", 1), (r"\3-\1-\2", 0))
    )
    if day_first.hasnans or month_first.hasnans or day_first.equals(month_first):
        return min(day_first, month_first, key=lambda dates: dates.isna().sum())
    raise ValueError(
        f"time {name!r} holds dates such as {texts[day_first != month_first][0]!r}, which could "
        "be day-first or month-first; convert the column with pd.to_datetime(..., format=...)"
    )
