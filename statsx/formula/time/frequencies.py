"""Frequencies with a fixed step: each counts periods, and names those that follow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsx._typing import IntArray

MAX_SPAN_PER_TIME = 1_000
"""The timeline may span at most this many periods for each distinct time on it."""

ONE_DAY = np.timedelta64(1, "D")
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_END_OF_9999 = 253_402_214_400  # in seconds from 1970; Python's dates end there


class Frequency(ABC):
    """Maps times to whole periods, with period 0 at the first time of the training data."""

    is_rows = False  # no time was given

    def including(self, times: pd.Index) -> Frequency:
        """This frequency with `times` added to its calendar, if it keeps one."""
        return self

    @abstractmethod
    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        """The period of each time. With `groups`, each may keep to a grid of its own."""

    @abstractmethod
    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        """The time that lies `steps[i]` periods after `last[i]`."""

    @property
    @abstractmethod
    def alias(self) -> Any:
        """What states this frequency as ``freq=``."""

    def off_grid(self, time: Any, name: str) -> ValueError:
        return ValueError(
            f"time {name!r} holds {time}, which is off the grid with a step of {self}; mend it, "
            "or pass freq='observed' to count the times as consecutive"
        )


def counted(count: float, unit: str) -> str:
    return f"{count} {unit}" + "s" * (count != 1)


def wall_clock(times: pd.Index) -> Any:
    """Dates, or the starts of periods, as numpy times on the local clock."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    return times.tz_localize(None).to_numpy()


def local_days(times: pd.Index) -> Any:
    return wall_clock(times).astype("M8[D]")


def like(last: pd.Index, wall: Any) -> pd.Index:
    """Local times as the kind of index that `last` is."""
    times = pd.DatetimeIndex(wall)
    if isinstance(last, pd.PeriodIndex):
        return times.to_period(last.freq)
    if last.tz is None:
        return times
    summer = np.ones(len(times), bool)
    return times.tz_localize(last.tz, ambiguous=summer, nonexistent="shift_forward")


def check_last_date(times: pd.Index, seconds: float) -> None:
    """Refuse a time, in seconds from 1970, that `times` cannot hold. numpy would wrap it round."""
    if seconds > _END_OF_9999:
        raise ValueError(
            "the times ahead pass the limit of the year 9999; take fewer steps, or count the "
            "time in numbers"
        )
    if getattr(times, "unit", None) == "ns" and seconds > 2**63 / 1e9 - 2 * 86_400:
        raise ValueError(
            "the times ahead pass the limit of nanosecond stamps, April 2262; convert the times "
            "with .as_unit('s') before the fit, or take fewer steps"
        )


def on_days(last: pd.Index, days: Any) -> pd.Index:
    """The times of day of `last`, on other days."""
    check_last_date(last, 86_400.0 * days.max().astype(np.int64))
    wall = wall_clock(last)
    return like(last, days + (wall - wall.astype("M8[D]")))


@dataclass(frozen=True)
class Rows(Frequency):
    """Consecutive rows, whose labels rise by `step`."""

    step: int = 1
    is_rows = True
    alias = None

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        return (times - times.min()).to_numpy() // self.step

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        return last + steps * self.step

    def __str__(self) -> str:
        return "1 row"


@dataclass(frozen=True)
class Regular(Frequency):
    """Period p holds the `width` ordinals from ``origin + p * step`` on.

    Future times take the `usual` place within their period, or else that of the last time.
    """

    origin: Any = 0
    step: Any = 1
    width: Any = 1
    usual: int | None = None

    @abstractmethod
    def ordinals(self, times: pd.Index) -> Any:
        """The times counted in the frequency's own unit."""

    def _places(self, times: pd.Index) -> tuple[Any, Any]:
        """The period of each time, and its place within that."""
        return np.divmod(self.ordinals(times) - self.origin, self.step)

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        periods, places = self._places(times)
        off = places >= self.width
        if off.any() and groups is not None and self.width == 1:
            off = places != pd.Series(places).groupby(groups).transform("first").to_numpy()
        if off.any():
            raise self.off_grid(times[off][0], name)
        return periods.astype(np.int64)

    def _moves(self, last: pd.Index, steps: IntArray) -> Any:
        """The ordinals from `last` to the later times."""
        return steps * self.step + (0 if self.usual is None else self.usual - self._places(last)[1])


@dataclass(frozen=True)
class Numbers(Regular):
    """Years, counts, or decimals that may have been rounded."""

    def ordinals(self, times: pd.Index) -> Any:
        return times.to_numpy()

    def _places(self, times: pd.Index) -> tuple[Any, Any]:
        if isinstance(self.step, int):
            periods, places = super()._places(times)
            return periods, np.ceil(places)
        steps = (self.ordinals(times) - self.origin) / self.step
        return np.round(steps), np.round((steps - np.round(steps)) / 0.04) % 25

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        return last + steps * self.step

    @property
    def alias(self) -> Any:
        return self.step

    def __str__(self) -> str:
        return f"{self.step:g}"


@dataclass(frozen=True)
class Periods(Regular):
    """pandas periods, each called a `unit`."""

    unit: str = "period"

    def ordinals(self, times: pd.Index) -> Any:
        return times.asi8

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(last.asi8 + steps * self.step, freq=last.freq)

    @property
    def alias(self) -> Any:
        return self.step

    def __str__(self) -> str:
        return counted(self.step, self.unit)


@dataclass(frozen=True)
class Duration(Regular):
    """So many nanoseconds: of elapsed time, or on the `local` clock across its changes."""

    local: bool = False

    def ordinals(self, times: pd.Index) -> Any:
        if self.local or isinstance(times, pd.PeriodIndex):
            times = pd.DatetimeIndex(wall_clock(times))
        scale = _NANOSECONDS[times.unit]
        if np.abs(times.asi8).max() < 2**62 // scale:
            return times.asi8 * scale
        return times.asi8.astype(object) * scale  # beyond the years that nanoseconds reach

    def _places(self, times: pd.Index) -> tuple[Any, Any]:
        elapsed = self.ordinals(times) - self.origin
        return (elapsed // self.step).astype(np.int64), (elapsed % self.step).astype(np.int64)

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        farthest = float(self.ordinals(last).max()) + float(steps.max()) * self.step
        check_last_date(last, farthest / 1e9)
        if float(steps.max()) * self.step > 2**62:  # 146 years
            steps = steps.astype(object)
        moves = self._moves(last, steps)
        unit = next(unit for unit, scale in _NANOSECONDS.items() if not (moves % scale).any())
        moves = (moves // _NANOSECONDS[unit]).astype(np.int64).astype(f"m8[{unit}]")
        if self.local or isinstance(last, pd.PeriodIndex):
            return like(last, wall_clock(last) + moves)
        return last + moves

    @property
    def alias(self) -> Any:
        return pd.tseries.frequencies.to_offset(pd.Timedelta(self.step, "ns")).freqstr

    def __str__(self) -> str:
        return self.alias


@dataclass(frozen=True)
class Days(Regular):
    """Days of the local calendar. With a width of 7, a time may fall anywhere in its week."""

    def ordinals(self, times: pd.Index) -> Any:
        return local_days(times).astype(np.int64)

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        return on_days(last, local_days(last) + self._moves(last, steps) * ONE_DAY)

    @property
    def alias(self) -> Any:
        count, letter = (self.step // 7, "W") if self.width == 7 else (self.step, "D")
        return letter if count == 1 else f"{count}{letter}"

    def __str__(self) -> str:
        is_weekly = self.width == 7 or self.step == 7
        return counted(self.step // 7, "week") if is_weekly else counted(self.step, "day")


@dataclass(frozen=True)
class Months(Regular):
    """Months, quarters or years, with the place in the month on which future dates fall.

    `anchor` is "day" (the `day`-th or else the last), "weekday" (the `day`-th of its name; -1 for
    the last), "first weekday", "last weekday", or "" to keep the day of the last date.
    """

    anchor: str = ""
    day: int = 0

    def ordinals(self, times: pd.Index) -> Any:
        return local_days(times).astype("M8[M]").astype(np.int64)

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        days = local_days(last)
        months = days.astype("M8[M]")
        later = months + self._moves(last, steps).astype("m8[M]")
        first, end = later.astype("M8[D]"), day_of(later, 31)
        if self.anchor == "first weekday":
            days = np.busday_offset(first, 0, roll="forward")
        elif self.anchor == "last weekday":
            days = np.busday_offset(end, 0, roll="backward")
        elif self.anchor == "weekday":
            week = end - 6 * ONE_DAY if self.day < 0 else first + 7 * (self.day - 1) * ONE_DAY
            days = week + (days - week).astype(np.int64) % 7 * ONE_DAY
        else:
            days = day_of(later, self.day if self.anchor else (days - months).astype(np.int64) + 1)
        return on_days(last, days)

    @property
    def alias(self) -> Any:
        return {1: "MS", 3: "QS", 12: "YS"}.get(self.step, f"{self.step}MS")

    def __str__(self) -> str:
        return {3: "1 quarter", 12: "1 year"}.get(self.step, counted(self.step, "month"))


def day_of(months: Any, day: Any) -> Any:
    """That day of each month, or the last of a shorter one."""
    following = (months + np.timedelta64(1, "M")).astype("M8[D]")
    return np.minimum(months.astype("M8[D]") + (day - 1) * ONE_DAY, following - ONE_DAY)


@dataclass(frozen=True)
class PartsOfMonths(Regular):
    """The same two or three `days` of every month, which a weekend or holiday may move."""

    days: tuple[int, ...] = (1, 15)

    def _dates(self, ordinals: Any) -> Any:
        months, part = np.divmod(ordinals, len(self.days))
        return day_of(months.astype("M8[M]"), np.array(self.days)[part])

    def _nearest(self, times: pd.Index) -> tuple[Any, Any]:
        """The ordinal of the nearest such day, and whether that is near."""
        days, count = local_days(times), len(self.days)
        around = count * days.astype("M8[M]").astype(np.int64)[:, None] + np.arange(-1, count + 1)
        distances = np.abs(self._dates(around) - days[:, None])
        nearest = around[np.arange(len(days)), distances.argmin(axis=1)]
        return nearest, distances.min(axis=1) <= 3 * ONE_DAY

    def ordinals(self, times: pd.Index) -> Any:
        return self._nearest(times)[0]

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        if not (near := self._nearest(times)[1]).all():
            raise self.off_grid(times[~near][0], name)
        return super().periods(times, name, groups)

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        return on_days(last, self._dates(self.ordinals(last) + steps * self.step))

    @property
    def alias(self) -> Any:
        return "SMS" if len(self.days) == 2 else None

    def __str__(self) -> str:
        return counted(self.step, "half-month" if len(self.days) == 2 else "ten-day period")
