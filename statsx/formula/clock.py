"""The step of a time column: inferring it, counting periods by it, and naming future ones."""

from __future__ import annotations

import numbers
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from statsx._typing import IntArray

LONGEST_CLOSURE = 10
"""A market shut for more weekdays than this leaves a gap; shorter closures are holidays."""

_FREQUENCIES = {
    "B": ("weekday", 1),
    "D": ("day", 1),
    "W": ("week", 1),
    "M": ("month", 1),
    "Q": ("month", 3),
    "Y": ("month", 12),
    "A": ("month", 12),
}
_PERIODS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "h": "hour"}
_NAMES = {("month", 3): "1 quarter", ("month", 12): "1 year", ("day", 7): "1 week"}

# Dates held as numbers: the decimals, the year's place value, the largest remainder, and the cure.
_PACKED_DATES = (
    (0, 10_000, 1231, "with pd.to_datetime(..., format='%Y%m%d')"),
    (0, 100, 12, "with pd.to_datetime(..., format='%Y%m')"),
    (0, 100, 53, "to a date in each week"),
    (0, 10, 4, "to text such as '2001Q4'"),
    (1, 10, 4, "to text such as '2001Q4'"),
    (2, 100, 12, "to text such as '2001-12'"),
)


@dataclass(frozen=True, eq=False)
class Clock:
    """Maps times to whole periods, with period 0 at the first time of the training data.

    `unit` is "row" (no time was given), "number", "period", "month", "week", "day", "weekday",
    "instant" (nanoseconds), or one of two that skip absent times: "trading" and "observed".
    """

    unit: str
    step: float = 1
    origin: float = 0
    calendar: Any = None  # the ordinals seen so far, for the units that skip absent times
    anchor: str = ""  # where in the month a monthly date falls, or what a period is called

    def including(self, times: pd.Index) -> Clock:
        """This clock, with `times` added to its calendar if it has one."""
        if self.calendar is None:
            return self
        return replace(self, calendar=np.union1d(self.calendar, _ordinals(times, self.unit)))

    def periods(self, times: pd.Index, name: str) -> IntArray:
        """The period of each time."""
        ordinals = _ordinals(times, self.unit)
        if self.calendar is not None:
            jumps = np.diff(self.calendar, prepend=self.calendar[0])
            is_gap = (jumps > LONGEST_CLOSURE + 1) & (self.unit == "trading")
            counts = np.cumsum(np.where(is_gap, jumps, 1)).astype(np.int64)
            first = counts[np.searchsorted(self.calendar, self.origin)]
            return counts[np.searchsorted(self.calendar, ordinals)] - first
        periods = np.round((ordinals - self.origin) / self.step).astype(np.int64)
        slack = 0.02 * self.step if isinstance(self.step, float) else 0
        if (off := np.abs(ordinals - self.origin - periods * self.step) > slack).any():
            raise ValueError(
                f"time {name!r} holds {times[off][0]}, which is off the grid with a step of "
                f"{self}; mend it, or pass freq='observed' to count the times as consecutive"
            )
        return periods

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        """The time that lies `steps[i]` periods after `last[i]`."""
        if isinstance(last, pd.PeriodIndex):
            return pd.PeriodIndex.from_ordinals(last.asi8 + steps * int(self.step), freq=last.freq)
        if not isinstance(last, pd.DatetimeIndex):
            return last + steps * self.step
        if self.unit in ("instant", "observed"):
            return last + pd.to_timedelta(steps * self.step, unit="ns")
        wall = last.tz_localize(None).to_numpy()
        days = wall.astype("M8[D]")
        count = steps * int(self.step)
        if self.unit == "month":
            later = self._months_after(days, count)
        elif self.unit in ("weekday", "trading"):
            later = np.busday_offset(days, count)
        else:
            later = days + count * np.timedelta64(7 if self.unit == "week" else 1, "D")
        times = pd.DatetimeIndex(later + (wall - days))
        if last.tz is None:
            return times
        summer = np.ones(len(times), bool)
        return times.tz_localize(last.tz, ambiguous=summer, nonexistent="shift_forward")

    def _months_after(self, days: Any, count: IntArray) -> Any:
        months = days.astype("M8[M]")
        first, following = (
            (months + n.astype("m8[M]")).astype("M8[D]") for n in (count, count + 1)
        )
        last = following - np.timedelta64(1, "D")
        if self.anchor == "first weekday":
            return np.busday_offset(first, 0, roll="forward")
        if self.anchor == "last weekday":
            return np.busday_offset(last, 0, roll="backward")
        return last if self.anchor == "end" else np.minimum(first + (days - months), last)

    def __str__(self) -> str:
        if self.unit in ("row", "observed"):
            return "1 row" if self.unit == "row" else "1 observed time"
        if self.unit == "number":
            return f"{self.step:g}"
        if self.unit == "instant":
            return pd.tseries.frequencies.to_offset(pd.Timedelta(self.step, "ns")).freqstr
        unit = {"trading": "trading day", "period": self.anchor}.get(self.unit, self.unit)
        plural = f"{self.step} {unit}" + "s" * (self.step != 1)
        return _NAMES.get((self.unit, int(self.step)), plural)


def infer_clock(times: pd.Index, name: str, freq: Any = None) -> Clock:
    """The clock that `freq` names, or else the coarsest one that fits every time."""
    distinct = times.unique().sort_values()
    unit, step = _infer_unit(distinct, name) if freq is None else _read_freq(freq, distinct, name)
    ordinals = _ordinals(distinct, unit)
    jumps = np.diff(ordinals)
    if step is None:
        step = _infer_step(jumps, ordinals, regular=unit != "observed")
    calendar = np.unique(ordinals) if unit in ("trading", "observed") else None
    anchor = _month_anchor(distinct) if unit == "month" else ""
    if isinstance(times, pd.PeriodIndex):
        anchor = _PERIODS.get(times.freqstr.lstrip("0123456789")[0], "period")
    return Clock(unit, step, ordinals[0].item(), calendar, anchor)


def _infer_step(jumps: Any, ordinals: Any, regular: bool) -> float:
    if not len(jumps):
        return 1
    if not regular:
        return np.sort(jumps)[len(jumps) // 2].item()
    if jumps.dtype.kind == "i":
        return int(np.gcd.reduce(jumps))
    # Decimal years are rounded in files, so the whole span gives the step best.
    return float((ordinals[-1] - ordinals[0]) / np.round(jumps / jumps.min()).sum())


def _ordinals(times: pd.Index, unit: str) -> Any:
    if isinstance(times, pd.PeriodIndex):
        return times.asi8
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy()
    if unit in ("instant", "observed"):
        return times.as_unit("ns").asi8
    days = times.tz_localize(None).to_numpy().astype("M8[D]")
    if unit in ("weekday", "trading"):
        if not (on_weekday := np.is_busday(days)).all():
            raise ValueError(
                f"{days[~on_weekday][0]} falls on a weekend, but the time step counts weekdays; "
                "fit with freq='D' or freq='observed'"
            )
        return np.busday_count(np.datetime64("1970-01-01"), days)
    if unit == "week":
        return (days.astype(np.int64) + 3) // 7  # weeks begin on Monday
    return (days.astype("M8[M]") if unit == "month" else days).astype(np.int64)


def _infer_unit(times: pd.Index, name: str) -> tuple[str, float | None]:
    """The unit of sorted, distinct times; a step of None is left to their differences."""
    if isinstance(times, pd.PeriodIndex):
        return "period", None
    if not isinstance(times, pd.DatetimeIndex):
        _refuse_packed_dates(times, name)
        return "number", None
    days = _ordinals(times, "day")
    jumps = np.diff(days)
    if not jumps.all():
        return "instant", None
    if len(times) < 2:
        return "day", 1
    if np.diff(_ordinals(times, "month")).all() and (jumps.min() > 28 or _month_anchor(times)):
        return "month", None
    if np.gcd.reduce(jumps) == 1:
        weeks = np.diff(_ordinals(times, "week"))
        if weeks.all() and np.median(jumps) == 7:  # weekly, with some days moved by holidays
            return "week", 1
        if weeks.any() and np.median(jumps) <= 2 and np.is_busday(days.astype("M8[D]")).all():
            return "trading", 1
    return "day", None


def _month_anchor(times: pd.DatetimeIndex) -> str:
    day, left = times.day.to_numpy(), (times.days_in_month - times.day).to_numpy()
    if not left.any():
        return "end"
    if (day == np.minimum(day.max(), day + left)).all():
        return "same day"
    if left.max() <= 4:
        return "last weekday"
    return "first weekday" if day.max() <= 5 else ""


def _refuse_packed_dates(times: pd.Index, name: str) -> None:
    """As numbers, 200112 and 200201 lie 89 periods apart."""
    first, last = float(times[0]), float(times[-1])
    for decimals, scale, parts, cure in _PACKED_DATES:
        if not 1600 * scale <= first * 10**decimals <= last * 10**decimals < 2301 * scale:
            continue
        shifted = times.to_numpy(dtype=float) * 10**decimals
        packed = np.round(shifted)
        is_date = ((packed % scale >= 1) & (packed % scale <= parts)).all()
        if is_date and np.abs(shifted - packed).max() < 0.02 and len(set(np.diff(packed))) > 1:
            raise ValueError(
                f"time {name!r} holds numbers such as {times[0]} that look like dates; convert "
                f"them {cure}, or pass freq={10**-decimals} if they are counts"
            )


def _read_freq(freq: Any, times: pd.Index, name: str) -> tuple[str, float | None]:
    if isinstance(freq, str) and freq == "observed":
        return "observed", None
    if not isinstance(times, pd.DatetimeIndex):
        if isinstance(freq, bool) or not isinstance(freq, numbers.Real) or not float(freq) > 0:
            raise ValueError(
                f"time {name!r} holds no dates, so freq must be a positive number or 'observed', "
                f"not {freq!r}"
            )
        unit = "period" if isinstance(times, pd.PeriodIndex) else "number"
        whole = float(freq).is_integer() and times.dtype.kind != "f"
        return unit, int(float(freq)) if whole else float(freq)
    text = str(getattr(freq, "freqstr", freq))
    if text == "trading":
        return "trading", 1
    if found := re.fullmatch(r"([1-9]\d*)?B?([BDWMQYA])[SE]?(-[A-Z]{3})?", text):
        unit, step = _FREQUENCIES[found[2]]
        return unit, step * int(found[1] or 1)
    try:
        return "instant", pd.tseries.frequencies.to_offset(freq).nanos
    except (ValueError, TypeError):
        raise ValueError(
            f"freq={freq!r} is not known; use a pandas frequency such as 'D', 'B', 'W', 'MS', "
            "'QS', 'YS' or 'h', or else 'trading' or 'observed'"
        ) from None
