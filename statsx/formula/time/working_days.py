"""Frequencies that skip the closed days of the week, and the working week that dates show."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from statsx._typing import IntArray
from statsx.formula.time.frequencies import Frequency, Regular, counted, local_days, on_days

MONDAY_TO_FRIDAY = "1111100"
LONGEST_CLOSURE = 2
"""A market shut for more working weeks than this leaves a gap; shorter closures are holidays."""

_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_RARE = 0.25  # a day is closed if it has under this share of the sessions of the busiest
_RECENT_DAYS = 26 * 7


def _week_text(weekmask: str) -> str:
    if weekmask == MONDAY_TO_FRIDAY:
        return ""
    run = (2 * weekmask).find("1" * weekmask.count("1"))
    if run >= 0 and weekmask.count("1") > 2:
        return f" ({_DAY_NAMES[run]}-{_DAY_NAMES[(run + weekmask.count('1') - 1) % 7]})"
    return (
        f" ({', '.join(name for name, on in zip(_DAY_NAMES, weekmask, strict=True) if on == '1')})"
    )


def _business_days(weekmask: str, holidays: Any) -> Any:
    return np.busdaycalendar(weekmask, [] if holidays is None else holidays)


@dataclass(frozen=True, eq=False)
class BusinessDays(Regular):
    """pandas' "B" and "C": an open day without a row is a gap, unless it is among `holidays`."""

    weekmask: str = MONDAY_TO_FRIDAY
    holidays: Any = None

    def ordinals(self, times: pd.Index) -> Any:
        days, calendar = local_days(times), _business_days(self.weekmask, self.holidays)
        if not (is_open := np.is_busday(days, busdaycal=calendar)).all():
            raise ValueError(
                f"{days[~is_open][0]} falls on a weekend or holiday, but the time step counts "
                "business days; fit with freq='trading', 'D' or 'observed'"
            )
        # From a day before all others, since numpy counts backwards with the other end left out.
        first = min(days.min(), np.datetime64("1970-01-01"))
        counts = np.busday_count(first, np.append(days, np.datetime64(0, "D")), busdaycal=calendar)
        return counts[:-1] - counts[-1]

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        calendar = _business_days(self.weekmask, self.holidays)
        later = np.busday_offset(local_days(last), steps * self.step, busdaycal=calendar)
        return on_days(last, later)

    @property
    def alias(self) -> Any:
        return "B"

    def __str__(self) -> str:
        unit = "weekday" if self.weekmask == MONDAY_TO_FRIDAY else "business day"
        return counted(self.step, unit) + _week_text(self.weekmask)


@dataclass(frozen=True, eq=False)
class TradingDays(Frequency):
    """The `sessions` that were seen are consecutive, but for long closures.

    Later ones fall on the days of `weekmask`, except `holidays`.
    """

    origin: Any  # as the sessions are, a numpy day
    sessions: Any
    weekmask: str = MONDAY_TO_FRIDAY
    holidays: Any = None
    alias = "trading"

    def including(self, times: pd.Index) -> TradingDays:
        return replace(self, sessions=np.union1d(self.sessions, local_days(times)))

    def _numbers(self) -> IntArray:
        """The period of each session."""
        calendar = _business_days(self.weekmask, self.holidays)
        jumps = np.busday_count(self.sessions[:-1], self.sessions[1:], busdaycal=calendar)
        is_gap = jumps > LONGEST_CLOSURE * self.weekmask.count("1") + 1
        numbers = np.r_[0, np.cumsum(np.where(is_gap, jumps, 1))]
        return numbers - numbers[np.searchsorted(self.sessions, self.origin)]

    def periods(self, times: pd.Index, name: str, groups: IntArray | None = None) -> IntArray:
        return self._numbers()[np.searchsorted(self.sessions, local_days(times))]

    def after(self, last: pd.Index, steps: IntArray) -> pd.Index:
        numbers, wanted = self._numbers(), self.periods(last, "") + steps
        before = np.searchsorted(numbers, wanted, side="right") - 1
        days, ahead = self.sessions[before], wanted - numbers[before]
        calendar = _business_days(self.weekmask, self.holidays)
        later = np.busday_offset(days, ahead, roll="backward", busdaycal=calendar)
        return on_days(last, np.where(ahead > 0, later, days))

    def __str__(self) -> str:
        return "1 trading day" + _week_text(self.weekmask)


def working_week(days: Any) -> str | None:
    """The latest working week of sorted, distinct days; None if they show no closed day."""
    numbers = days.astype(np.int64)
    overall = _closed_days(numbers)
    if overall is None:
        # Monday to Friday is so common that it needs less evidence.
        spans_weekend = (numbers[-1] + 3) // 7 > (numbers[0] + 3) // 7
        if not (spans_weekend and np.median(np.diff(numbers)) <= 2 and np.is_busday(days).all()):
            return None
        overall = MONDAY_TO_FRIDAY
    # Markets have moved their weekends.
    return _closed_days(numbers[numbers > numbers[-1] - _RECENT_DAYS]) or overall


def _closed_days(numbers: IntArray) -> str | None:
    """The week mask, if the absent days keep to some weekdays far more than chance would."""
    weeks = np.unique((numbers + 3) // 7)  # those with a session, so that closures do not count
    span = (7 * weeks[:, None] - 3 + np.arange(7)).ravel()
    span = span[(span >= numbers[0]) & (span <= numbers[-1])]
    possible, held = (np.bincount((each + 3) % 7, minlength=7) for each in (span, numbers))
    shares = held / np.maximum(possible, 1)
    closed = shares <= _RARE * shares.max()
    if not 0 < closed.sum() < 6 or held[~closed].sum() < 0.6 * possible[~closed].sum():
        return None
    if len(numbers) < 1.5 * len(weeks):  # weekly, on a day that moves
        return None
    chance = stats.hypergeom.cdf(
        held[closed].sum(), len(span), len(numbers), possible[closed].sum()
    )
    if chance * math.comb(7, int(closed.sum())) > 0.01:
        return None
    return "".join("0" if each else "1" for each in closed)
