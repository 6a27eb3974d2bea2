"""Columns as the numbers, outcomes or training types that they must be, or else the cure."""

import numbers
import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx.formula.data.columns import Column, composed, read_column
from statsx.formula.time.dates import as_in_training, is_offset, read_times

_NUMBER_LIKE = re.compile(
    r"[(<>]?[-+−]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?-?\)?\s*[%$€£¥]?"
)
PARTLY_LABELLED = (
    "some of its numbers are replaced by labels; read the file with "
    "pd.read_stata(..., convert_categoricals=False)"
)
_BINARY_WORDS = {
    "0": 0,
    "1": 1,
    "0.0": 0,
    "1.0": 1,
    "no": 0,
    "yes": 1,
    "false": 0,
    "true": 1,
}


def _plain(column: Column, name: str) -> Column:
    """A categorical column as the values that it stands for."""
    if isinstance(column.values, pd.Categorical):
        return read_column(np.asarray(column.values, dtype=object), name)
    return column


def check_not_numbers_as_text(column: Column, name: str) -> None:
    """Refuse text that is mostly numbers: patsy would give each value its own dummy."""
    if is_partly_labelled(column):
        raise ValueError(f"column {name!r} must hold numbers, but {PARTLY_LABELLED}")
    if not column.is_text and not (
        isinstance(column.values, pd.Categorical) and column.values.categories.dtype.kind == "O"
    ):
        return
    counts = pd.Series(np.asarray(column.values)[column.present]).astype(str).value_counts()
    numeric = np.array([bool(_NUMBER_LIKE.fullmatch(text.strip())) for text in counts.index], bool)
    if 2 * counts[numeric].sum() < counts.sum() and numeric.sum() <= max(2, (~numeric).sum()):
        return
    if not numeric.any():
        return
    example, cure = _cure(counts.index[numeric], counts.index[~numeric])
    raise ValueError(
        f"column {name!r} holds numbers as text, such as {example!r}; {cure}, "
        "or wrap it in C() if the values are categories"
    )


def _cure(numbers: pd.Index, strays: pd.Index) -> tuple[str, str]:
    """The value that kept a column from being read as numbers, and what to do about it."""
    for pattern, cure in [
        (r"%", "remove the percent sign and convert it with pd.to_numeric"),
        (r"\d,\d{3}\.", "read the file with thousands=','"),
        (r"\d\.\d{3},", "read the file with thousands='.' and decimal=','"),
        (r"\d,(?:\d{1,2}|\d{4,})$", "read the file with decimal=','"),
        (r",", "read the file with decimal=',' or thousands=',', whichever the comma means"),
        (r"[^-+\d.eE]|\d-$", "rewrite those as plain numbers, keeping their signs"),
    ]:
        if len(found := numbers[numbers.str.contains(pattern)]):
            return found[0], cure
    if len(strays):
        return strays[0], f"mend that value or read the file with na_values=[{strays[0]!r}]"
    return numbers[0], "convert it with pd.to_numeric"


def as_numbers(column: Column, name: str) -> Column:
    """A column that must be numeric, such as a response."""
    given, column = column, _plain(column, name)
    if column.is_numeric:
        return column
    if column.values.dtype == bool:
        return Column(np.where(column.present, column.values, np.nan), column.absent, True)
    check_not_numbers_as_text(given, name)
    example = column.values[column.present][0]
    raise ValueError(f"column {name!r} must hold numbers, but holds values such as {example!r}")


def as_binary(column: Column, name: str, role: str = "outcome") -> tuple[Column, str]:
    """A 0/1 column, and the level that counts as 1."""
    column = _plain(column, name)
    one = "True" if column.values.dtype == bool else "1"
    if column.is_text:
        codes, levels = pd.factorize(column.values)
        words = [str(level).strip().casefold() for level in levels]
        for level, word in zip(levels, words, strict=True):
            if word not in _BINARY_WORDS:
                raise _not_binary(role, name, level)
        one = " or ".join(sorted({word for word in words if _BINARY_WORDS[word]})) or one
        numbers = np.array([_BINARY_WORDS[word] for word in words] + [np.nan])[codes]
        column = Column(numbers, column.absent)
    values = as_numbers(column, name).values
    if (other := (values != 0) & (values != 1) & column.present).any():
        raise _not_binary(role, name, float(values[other][0]))
    return Column(values, column.absent, True), one


def _not_binary(role: str, name: str, value: object) -> ValueError:
    return ValueError(
        f"{role} {name!r} holds {value!r}, but must be binary: 0/1, True/False or yes/no; "
        "recode it as a new column of the data, which lag() and initial() can then name"
    )


def folded(level: object) -> str:
    """Text without what a reader cannot see or would overlook: case, spacing, invisible marks."""
    text = unicodedata.normalize("NFKC", str(level)).casefold()
    return " ".join(re.sub("[\u00ad\u200b\u2060\ufeff]", "", text).split())


def is_partly_labelled(column: Column) -> bool:
    """Whether categories mix numbers and text, as read_stata gives numbers with some labels."""
    if not isinstance(column.values, pd.Categorical):
        return False
    is_number = [isinstance(level, numbers.Real) for level in column.values.categories]
    return any(is_number) and not all(is_number)


def conformed(new: Column, training: Column, name: str, date_order: str = "") -> Column:
    """New rows in the type and spellings of the training column.

    A few rows need not show that type: read from a file, the code "07" becomes the number 7.
    """
    if not new.present.any():
        return training.take(np.full(len(new.absent), -1), new.absent)
    if training.is_numeric:
        new = replace(as_numbers(new, name), integer=training.integer)
        if training.exact is not None and new.exact is None:
            refuse_rounded_codes(new.values, training.exact[training.present], name)
        was_rounded = new.exact is not None and training.exact is None and training.has_rounded
        return replace(new, exact=None) if was_rounded else new
    if isinstance(training.values, pd.Index):
        return _as_times(new, training, name, date_order)
    if training.values.dtype == bool:
        return Column(as_binary(new, name, "column")[0].values == 1, new.absent)
    is_categorical = isinstance(training.values, pd.Categorical)
    known = training.values.categories if is_categorical else pd.unique(training.values)
    spellings = {_meaning(level): level for level in known} | {level: level for level in known}
    codes, levels = pd.factorize(new.exact_values)
    levels = [spellings.get(level, spellings.get(_meaning(level), level)) for level in levels]
    if not is_categorical:
        return Column(pd.Series([*levels, None], dtype=object).to_numpy()[codes], new.absent)
    if unseen := [level for level in dict.fromkeys(levels) if level not in known]:
        known = pd.Index([*known, *unseen], object, tupleize_cols=False)
    places = np.array([known.get_loc(level) for level in levels] + [-1])[codes]
    return Column(pd.Categorical.from_codes(places, known, training.values.ordered), new.absent)


def refuse_rounded_codes(floats: Any, codes: Any, name: str) -> None:
    """Refuse a float that stands for several of these long integers."""
    rounded = pd.Index(pd.unique(codes).astype(float))
    if len(unclear := rounded[rounded.duplicated()].intersection(floats)):
        raise ValueError(
            f"{name} holds the float {unclear[0]:.6g}, which has lost the digits that tell its "
            "codes apart; keep it an integer, and take one row as frame.iloc[[i]]"
        )


def _meaning(level: Any) -> Any:
    """What a level may have become on its way through a file."""
    if isinstance(level, bool | np.bool_):
        return "text", str(level).casefold()
    if re.fullmatch(r"[-+]?\d{16,100}", str(level).strip()):  # a float would round it
        return "number", int(level)
    try:
        return "number", float(level)
    except (TypeError, ValueError):
        text = composed(str(level))
        return "text", text.casefold() if text.casefold() in ("true", "false") else text


def _as_times(new: Column, training: Column, name: str, date_order: str) -> Column:
    rows = np.flatnonzero(new.present)
    times = (
        read_times(new.values[rows], name, date_order)[0] if new.wall is None else new.take(rows)
    )
    times = as_in_training(times, training.values, is_daily=False)
    check_same_kind_of_time(times.values, training.values, f"column {name!r}")
    if training.wall is None and not is_offset(training.values):
        times = replace(times, wall=None)  # the training zone gives the local hours
    return times.take(np.where(new.present, np.cumsum(new.present) - 1, -1), new.absent)


def check_same_kind_of_time(new: pd.Index, training: pd.Index, what: str) -> None:
    def kind(times: pd.Index) -> str:
        if isinstance(times, pd.DatetimeIndex):
            return "dates" if times.tz is None else f"dates in {times.tz}"
        if isinstance(times, pd.PeriodIndex):
            return f"periods of {times.freqstr}"
        return "durations" if isinstance(times, pd.TimedeltaIndex) else "numbers"

    if kind(new) != kind(training):
        raise ValueError(
            f"{what} held {kind(training)} in training, but holds {kind(new)} in the new data; "
            "convert it"
        )
