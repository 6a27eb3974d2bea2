"""The frequency that ``freq=`` names: a number, any pandas frequency, "trading" or "observed"."""

import numbers
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from statsx._warnings import silenced
from statsx.formula.time.frequencies import (
    Days,
    Duration,
    Frequency,
    Numbers,
    PartsOfMonths,
    Periods,
    local_days,
    wall_clock,
)
from statsx.formula.time.inference import (
    binned,
    fits,
    fitted,
    monthly,
    parts_of_months,
    period_unit,
    trading_days,
    with_jitter,
)
from statsx.formula.time.observed import Observed
from statsx.formula.time.offsets import Offset
from statsx.formula.time.working_days import BusinessDays, TradingDays

# The aliases of periods, and those that pandas has retired.
_RESPELT = {
    "M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS", "AE": "YE", "SM": "SME", "BM": "BME",
    "BQ": "BQE", "BY": "BYE", "BA": "BYE", "BAS": "BYS", "CBM": "CBME", "BD": "D", "d": "D",
    "w": "W", "b": "B", "H": "h", "BH": "bh", "CBH": "cbh", "T": "min", "S": "s", "L": "ms",
    "U": "us", "N": "ns",
}  # fmt: skip
_MONTHS = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}


def read_frequency(freq: Any, times: pd.Index, name: str) -> Frequency:
    """`freq` on sorted, distinct times."""
    if isinstance(freq, str) and freq == "observed":
        return Observed(times[0], times)
    is_number = isinstance(freq, numbers.Real) and not isinstance(freq, bool | np.timedelta64)
    if isinstance(times, pd.PeriodIndex) and is_number and freq > 0 and float(freq).is_integer():
        return fitted(Periods(unit=period_unit(times)), times, int(freq))
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        if not (is_number and 0 < freq < np.inf):
            raise ValueError(
                f"time {name!r} holds no dates, so freq must be a positive number or 'observed', "
                f"not {freq!r}"
            )
        is_whole = float(freq).is_integer() and times.dtype.kind != "f"
        return fitted(Numbers(), times, int(freq) if is_whole else float(freq))
    if isinstance(times, pd.TimedeltaIndex):
        offset = _offset(freq)
        if not isinstance(offset, offsets.Tick | offsets.Day):
            raise ValueError(f"time {name!r} holds durations, so freq must be one, such as 'h'")
        return _duration(offset, times)
    if isinstance(freq, str) and freq == "trading":
        days = np.unique(local_days(times))
        return trading_days(pd.DatetimeIndex(days)) or TradingDays(days[0], days)
    offset = _offset(freq)
    if isinstance(times, pd.PeriodIndex) and offset.base == times.freq.base:
        return fitted(Periods(unit=period_unit(times)), times, offset.n)
    frequency = _of_offset(offset, times)
    if (
        isinstance(times, pd.PeriodIndex)
        and frequency.after(times[:1], np.ones(1, int)) == times[0]
    ):
        raise ValueError(f"freq={freq!r} is finer than the periods of {name!r} ({times.freqstr})")
    return frequency


def declared_frequency(offset: Any, times: pd.DatetimeIndex) -> Frequency | None:
    """The `freq` of a pandas index, where it knows what the dates alone do not show."""
    offset = offset if offset.n > 0 else -offset
    if type(offset) is offsets.CustomBusinessDay and offset.n == 1:
        days, open_days = local_days(times), _business_days(offset)
        return TradingDays(days[0], days, open_days.weekmask, open_days.holidays)
    try:
        frequency = _of_offset(offset, times)
    except ValueError:
        return None
    is_news = (
        isinstance(frequency, Offset | PartsOfMonths | BusinessDays) and offset != offsets.BDay()
    )
    return frequency if is_news and fits(frequency, times) is not None else None


def _offset(freq: Any) -> pd.DateOffset:
    given = pd.Timedelta(freq) if isinstance(freq, np.timedelta64) else freq
    if isinstance(freq, str):
        given = re.sub(r"(?<![-A-Za-z])[A-Za-z]+", lambda m: _RESPELT.get(m[0], m[0]), freq)
    try:
        with silenced():
            offset = pd.tseries.frequencies.to_offset(getattr(given, "freq", given))
    except (ValueError, TypeError):
        raise ValueError(
            f"freq={freq!r} is not known; use a pandas frequency such as 'D', 'B', 'W', 'MS', "
            "'QS', 'YS' or 'h', or else 'trading' or 'observed'"
        ) from None
    if not pd.Timestamp("2001-01-01") + offset > pd.Timestamp("2001-01-01") or offset.n < 1:
        raise ValueError(f"freq={freq!r} must be a step forwards")
    return offset


def _of_offset(offset: pd.DateOffset, times: pd.Index) -> Frequency:
    if type(offset) is pd.DateOffset and len(offset.kwds) == 1:
        ((unit, count),) = offset.kwds.items()
        same = {"years": offsets.YearBegin, "months": offsets.MonthBegin, "days": offsets.Day}
        offset = same[unit](count * offset.n) if unit in same else offset
    if isinstance(offset, offsets.Day):
        return fitted(Days(), times, offset.n)
    if isinstance(offset, offsets.Tick):
        return _duration(offset, times)
    if isinstance(offset, offsets.Week):
        return _weeks(offset, times)
    if isinstance(offset, offsets.BusinessDay):
        return fitted(_business_days(offset), times, offset.n)
    if isinstance(offset, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
        ends = (1, offset.day_of_month, 31)
        named = PartsOfMonths(
            days=ends[:2] if isinstance(offset, offsets.SemiMonthBegin) else ends[1:]
        )
        is_exact = all(map(offset.is_on_offset, pd.DatetimeIndex(wall_clock(times[:12]))))
        return fitted(named if is_exact else parts_of_months(times, 2), times, offset.n)
    if found := re.fullmatch(
        r"(B|Business)?(Month|Quarter|HalfYear|Year)(Begin|End)", type(offset).__name__
    ):
        step = offset.n * _MONTHS[found[2]]
        months = monthly(times, step)
        if found[1] and months.anchor == "day" and months.day in (1, 31):
            months = replace(months, anchor="first weekday" if months.day == 1 else "last weekday")
        if step == 1 or not ((months.ordinals(times) - months.origin) % step).any():
            return months
        # Dates in different months of their quarters or years.
        month = getattr(offset, "startingMonth", getattr(offset, "month", 1))
        width, first = _MONTHS[found[2]], month - (found[3] == "Begin")
        origin = months.origin - (months.origin - first) % width
        return replace(months, origin=origin, width=width)
    return Offset(pd.Timestamp(wall_clock(times[:1])[0]), offset)


def _duration(offset: Any, times: pd.Index) -> Duration:
    step = offset.n * 86_400 * 10**9 if isinstance(offset, offsets.Day) else offset.nanos
    exact = fitted(Duration(), times, step)
    others = [with_jitter(exact, times, step)]
    if getattr(times, "tz", None) is not None:
        others.insert(0, fitted(Duration(local=True), times, step))
    return next((each for each in (exact, *others) if fits(each, times) is not None), exact)


def _weeks(offset: offsets.Week, times: pd.Index) -> Days:
    weeks = binned(Days(), times, 7 * offset.n, 7)
    if fits(weeks, times) is not None:
        return weeks
    # Several dates a week, as in a panel: weeks end on the day that the offset names.
    first, last_day = Days().ordinals(times[:1])[0], 6 if offset.weekday is None else offset.weekday
    return Days(int(first - (first + 2 - last_day) % 7), 7 * offset.n, 7)


def _business_days(offset: offsets.BusinessDay) -> BusinessDays:
    if not isinstance(offset, offsets.CustomBusinessDay):
        return BusinessDays()
    weekmask = "".join(str(int(day)) for day in offset.calendar.weekmask)
    return BusinessDays(weekmask=weekmask, holidays=np.array(offset.calendar.holidays))
