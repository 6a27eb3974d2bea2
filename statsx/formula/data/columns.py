"""One column of data in a few plain types, with the reason for each missing value."""

from __future__ import annotations

import datetime
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statsx._typing import BoolArray, IntArray

# Why a value is absent. Where several reasons meet in one row, the largest is counted.
PRESENT, MISSING, GAP, START, UNKNOWN = range(5)

_NUMBER_KINDS = {"floating", "mixed-integer-float", "decimal", "empty"}


@dataclass(frozen=True, eq=False)
class Column:
    """Values as float64, bool, text (object), a Categorical or an index of dates.

    A bool cannot hold NaN, so `absent` alone says which values are there.
    """

    values: Any
    absent: NDArray[np.int8]
    integer: bool = False  # held integers, so that its levels print as 1 and not 1.0
    wall: pd.DatetimeIndex | None = None  # for stamps that came with offsets, the local times
    exact: NDArray[np.object_] | None = None  # integers too long for `values`, such as codes

    @classmethod
    def of_numbers(cls, values: Any, integer: bool = False) -> Column:
        numbers = np.array(values, dtype=np.float64)
        missing: Any = np.isnan(numbers)
        absent = missing.any(axis=1) if numbers.ndim == 2 else missing
        return cls(numbers, absent.view(np.int8), integer)

    @classmethod
    def of_integers(cls, values: NDArray[Any], missing: BoolArray | None = None) -> Column:
        """Those that are `missing` may have any value."""
        column = cls.of_numbers(values, integer=True)
        if values.ndim == 1 and column.has_rounded:
            column = replace(column, exact=values.astype(object))
        return column if missing is None else column.blank(missing, MISSING)

    @property
    def has_rounded(self) -> bool:
        """Whether some numbers are so large that floats skip integers there."""
        return bool((np.abs(self.values) >= 2.0**53).any())

    @property
    def exact_values(self) -> Any:
        """The values, with all their digits."""
        return self.values if self.exact is None else np.where(self.present, self.exact, np.nan)

    @property
    def is_numeric(self) -> bool:
        return bool(self.values.dtype == np.float64)

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)

    @property
    def present(self) -> BoolArray:
        return self.absent == PRESENT

    def take(self, rows: IntArray | slice, reason: Any = MISSING) -> Column:
        """The given rows; a row of -1 is absent for `reason`."""
        wall = None if self.wall is None else self.wall[rows]
        exact = None if self.exact is None else self.exact[rows]
        taken = replace(
            self, values=self.values[rows], absent=self.absent[rows], wall=wall, exact=exact
        )
        return taken if isinstance(rows, slice) else taken.blank(rows < 0, reason)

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

    def to_pandas(self, zoned: bool = False) -> Any:
        """A copy for the code in a formula to work on.

        No one zone gives the local hours of stamps with several offsets, so those lose their
        offsets unless they are wanted `zoned`.
        """
        if self.values.ndim == 2:
            return self.values.copy()
        values = self.values
        if self.wall is not None and not zoned and not self.wall.equals(values.tz_localize(None)):
            values = self.wall
        series = pd.Series(values, dtype=values.dtype, copy=True)
        if self.is_numeric or values.dtype == bool or not self.absent.any():
            return series
        return series.where(self.present)

    def join(self, other: Column) -> Column:
        """This column with the rows of `other`, which was conformed to it, after its own."""
        if isinstance(self.values, pd.Categorical):  # the other's categories begin with these
            codes = np.concatenate([self.values.codes, other.values.codes])
            values = pd.Categorical.from_codes(codes, dtype=other.values.dtype)
        elif isinstance(self.values, pd.Index):
            values = self.values.append(other.values)
        else:
            values = np.concatenate([self.values, other.values])
        wall = None
        if self.wall is not None or other.wall is not None:
            first, second = (
                each.values.tz_localize(None) if each.wall is None else each.wall
                for each in (self, other)
            )
            wall = first.append(second)
        exact = None
        if self.exact is not None or other.exact is not None:
            exact = np.concatenate([self.exact_values, other.exact_values], dtype=object)
        absent = np.concatenate([self.absent, other.absent])
        return Column(values, absent, self.integer, wall, exact)


def stamps(wall: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> Column:
    """Times with offsets from UTC, as instants in the offset of the latest."""
    latest = int(utc.argmax())
    zone = datetime.timezone((wall[latest] - utc[latest]).to_pytimedelta())
    return Column(utc.tz_localize("UTC").tz_convert(zone), utc.isna().astype(np.int8), wall=wall)


def composed(value: Any) -> Any:
    """Text in Unicode's composed form, so that an accent has one spelling."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def one_spelling(levels: Any) -> Any:
    """Distinct levels, with those that Unicode holds to be the same text made equal."""
    if all(not isinstance(level, str) or level.isascii() for level in levels):
        return levels
    same = pd.Index([composed(level) for level in levels], object, tupleize_cols=False)
    return np.where(same.duplicated(keep=False), same, np.asarray(levels, dtype=object))


def read_column(data: Any, name: str) -> Column:
    """Copy any pandas, numpy or list column into a Column."""
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(data):
        if dtype.kind == "f":
            return Column.of_numbers(data)
        if dtype.kind in "iu":
            return Column.of_integers(np.asarray(data))
        if dtype.kind == "b" and data.ndim == 1:
            return Column(np.array(data), np.zeros(len(data), np.int8))
    if np.ndim(data) == 2:
        return Column.of_numbers(np.ma.filled(np.ma.asarray(data, dtype=float), np.nan))
    series = pd.Series(data)
    missing = series.isna().to_numpy()
    absent = missing.astype(np.int8)
    if isinstance(series.dtype, pd.CategoricalDtype):
        values = pd.Categorical(series).copy()
        codes, levels = pd.factorize(one_spelling(values.categories))
        if len(levels) < len(values.categories):
            values = pd.Categorical.from_codes(
                np.append(codes, -1)[values.codes], levels, values.ordered
            )
        return Column(values, absent)
    if series.dtype.kind == "f":
        return Column.of_numbers(series.to_numpy(float, na_value=np.nan))
    if series.dtype.kind in "iu":
        return Column.of_integers(series.fillna(0).to_numpy(f"{series.dtype.kind}8"), missing)
    if series.dtype.kind == "M":
        native = not isinstance(series.dtype, pd.ArrowDtype)
        return Column(pd.DatetimeIndex(series if native else series.tolist(), copy=True), absent)
    return _read_objects(series.to_numpy(dtype=object, na_value=None, copy=True), missing, name)


def _read_objects(values: NDArray[Any], missing: BoolArray, name: str) -> Column:
    kind = pd.api.types.infer_dtype(values[~missing])
    if kind == "integer":
        return Column.of_integers(np.where(missing, 0, values), missing)
    if kind in _NUMBER_KINDS:
        return Column.of_numbers(np.where(missing, np.nan, values))
    if kind == "boolean":
        return Column(np.where(missing, False, values).astype(bool), missing.astype(np.int8))
    if kind in ("date", "datetime", "datetime64"):
        if len({str(getattr(value, "tzinfo", None)) for value in values[~missing]}) == 1:
            return Column(pd.DatetimeIndex(pd.to_datetime(values)), missing.astype(np.int8))
        wall = pd.DatetimeIndex([pd.Timestamp(value).tz_localize(None) for value in values])
        return stamps(wall, pd.DatetimeIndex(pd.to_datetime(values, utc=True)).tz_convert(None))
    if kind == "period":
        return Column(pd.PeriodIndex(values), missing.astype(np.int8))
    if kind in ("complex", "timedelta", "timedelta64"):
        raise TypeError(f"column {name!r} holds {kind} values; convert it to real numbers")
    codes, levels = pd.factorize(values)
    if (respelt := one_spelling(levels)) is not levels:
        values = respelt[codes]
    blank = np.array([isinstance(level, str) and not level.strip() for level in levels] + [True])
    return Column(np.where(blank[codes], np.array(None), values), blank[codes].astype(np.int8))
