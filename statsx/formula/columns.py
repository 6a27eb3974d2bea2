"""One column of data in a few plain types, with the reason for each missing value."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statsx._typing import BoolArray, IntArray

# Why a value is absent. Where several reasons meet in one row, the largest is counted.
PRESENT, MISSING, GAP, START, UNKNOWN = range(5)

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_NUMBER_LIKE = re.compile(
    r"[(<>]?[-+−]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?-?\)?\s*[%$€£¥]?"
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


@dataclass(frozen=True, eq=False)
class Column:
    """Values as float64, bool, text (object), a Categorical or an index of dates.

    A bool cannot hold NaN, so `absent` alone says which values are there.
    """

    values: Any
    absent: NDArray[np.int8]
    integer: bool = False  # held integers, so that its levels print as 1 and not 1.0

    @classmethod
    def of_numbers(cls, values: Any, integer: bool = False) -> Column:
        numbers = np.array(values, dtype=np.float64)
        missing: Any = np.isnan(numbers)
        absent = missing.any(axis=1) if numbers.ndim == 2 else missing
        return cls(numbers, absent.view(np.int8), integer)

    @property
    def is_numeric(self) -> bool:
        return bool(self.values.dtype == np.float64)

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)

    @property
    def present(self) -> BoolArray:
        return self.absent == PRESENT

    def take(self, rows: IntArray, reason: Any = MISSING) -> Column:
        """The given rows; a row of -1 is absent for `reason`."""
        return replace(self, values=self.values[rows], absent=self.absent[rows]).blank(
            rows < 0, reason
        )

    def blank(self, where: BoolArray, reason: Any) -> Column:
        """A copy in which some values are absent for `reason`."""
        if not where.any():
            return self
        values = self.values
        if self.is_numeric:
            values = values.copy()
            values[where] = np.nan
        return replace(
            self, values=values, absent=np.where(where, reason, self.absent).astype(np.int8)
        )

    def to_pandas(self) -> Any:
        """A copy for the code in a formula to work on."""
        if self.values.ndim == 2:
            return self.values.copy()
        series = pd.Series(self.values, dtype=self.values.dtype, copy=True)
        if self.is_numeric or self.values.dtype == bool or not self.absent.any():
            return series
        return series.where(self.present)

    def join(self, other: Column, name: str) -> Column:
        """This column with the rows of `other` after it."""
        absent = np.concatenate([self.absent, other.absent])
        if not other.present.any():  # no value, so whatever type it has means nothing
            rows = np.concatenate([np.arange(len(self.absent)), np.full(len(other.absent), -1)])
            return self.take(rows, absent)
        if self.is_numeric:
            other = as_numbers(other, name)
        if isinstance(self.values, np.ndarray) and self.values.dtype == other.values.dtype:
            return replace(self, values=np.concatenate([self.values, other.values]), absent=absent)
        parts = [part.to_pandas().astype(object).where(part.present) for part in (self, other)]
        return replace(read_column(pd.concat(parts), name), absent=absent)


def read_column(data: Any, name: str) -> Column:
    """Copy any pandas, numpy or list column into a Column."""
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(data):
        if dtype.kind in "fiu":
            return Column.of_numbers(data, integer=dtype.kind != "f")
        if dtype.kind == "b" and data.ndim == 1:
            return Column(np.array(data), np.zeros(len(data), np.int8))
    if np.ndim(data) == 2:
        return Column.of_numbers(np.ma.filled(np.ma.asarray(data, dtype=float), np.nan))
    series = pd.Series(data)
    missing = series.isna().to_numpy()
    absent = missing.astype(np.int8)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return Column(pd.Categorical(series).copy(), absent)
    if series.dtype.kind in "fiu":
        return Column.of_numbers(series.to_numpy(float, na_value=np.nan), series.dtype.kind != "f")
    if series.dtype.kind == "M":
        native = not isinstance(series.dtype, pd.ArrowDtype)
        return Column(pd.DatetimeIndex(series if native else series.tolist(), copy=True), absent)
    return _read_objects(series.to_numpy(dtype=object, na_value=None, copy=True), missing, name)


def _read_objects(values: NDArray[Any], missing: BoolArray, name: str) -> Column:
    kind = pd.api.types.infer_dtype(values[~missing])
    if kind in _NUMBER_KINDS:
        return Column.of_numbers(np.where(missing, np.nan, values), kind == "integer")
    if kind == "boolean":
        return Column(np.where(missing, False, values).astype(bool), missing.astype(np.int8))
    if kind in ("date", "datetime", "datetime64"):
        zones = {str(getattr(value, "tzinfo", None)) for value in values[~missing]}
        dates = pd.to_datetime(values, utc=len(zones) > 1)
        return Column(pd.DatetimeIndex(dates), missing.astype(np.int8))
    if kind == "period":
        return Column(pd.PeriodIndex(values), missing.astype(np.int8))
    if kind in ("complex", "timedelta", "timedelta64"):
        raise TypeError(f"column {name!r} holds {kind} values; convert it to real numbers")
    codes, levels = pd.factorize(values)
    blank = np.array([isinstance(level, str) and not level.strip() for level in levels] + [True])
    return Column(np.where(blank[codes], np.array(None), values), blank[codes].astype(np.int8))


def _plain(column: Column, name: str) -> Column:
    """A categorical column as the values that it stands for."""
    if isinstance(column.values, pd.Categorical):
        return read_column(np.asarray(column.values, dtype=object), name)
    return column


def check_not_numbers_as_text(column: Column, name: str) -> None:
    """Refuse text that is mostly numbers: patsy would give each value its own dummy."""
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
    column = _plain(column, name)
    if column.is_numeric:
        return column
    if column.values.dtype == bool:
        return Column(np.where(column.present, column.values, np.nan), column.absent, True)
    check_not_numbers_as_text(column, name)
    example = column.values[column.present][0]
    raise ValueError(f"column {name!r} must hold numbers, but holds values such as {example!r}")


def as_binary(column: Column, name: str) -> tuple[Column, str]:
    """A 0/1 column, and the level that counts as 1."""
    column = _plain(column, name)
    one = "True" if column.values.dtype == bool else "1"
    if column.is_text:
        codes, levels = pd.factorize(column.values)
        words = [str(level).strip().casefold() for level in levels]
        for level, word in zip(levels, words, strict=True):
            if word not in _BINARY_WORDS:
                raise _not_binary(name, level)
        one = " or ".join(sorted({word for word in words if _BINARY_WORDS[word]})) or one
        numbers = np.array([_BINARY_WORDS[word] for word in words] + [np.nan])[codes]
        column = Column(numbers, column.absent)
    values = as_numbers(column, name).values
    if (other := (values != 0) & (values != 1) & column.present).any():
        raise _not_binary(name, float(values[other][0]))
    return Column(values, column.absent, True), one


def _not_binary(name: str, value: object) -> ValueError:
    return ValueError(
        f"outcome {name!r} holds {value!r}, but must be binary: 0/1, True/False or yes/no; "
        "recode it, for example as a comparison"
    )
