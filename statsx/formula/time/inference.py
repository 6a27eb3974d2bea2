"""The frequency that times show. An exact reading comes before a looser one."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from statsx.formula.time.frequencies import (
    Days,
    Duration,
    Frequency,
    Months,
    Numbers,
    PartsOfMonths,
    Periods,
    Regular,
    day_of,
    local_days,
    wall_clock,
)
from statsx.formula.time.working_days import TradingDays, working_week

R = TypeVar("R", bound=Regular)

_UNITS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "h": "hour"}
_ROUND_SECONDS = (1, 2, 5, 10, 15, 20, 30, *(60 * m for m in (1, 2, 3, 5, 10, 15, 20, 30, 60)),
                  *(3600 * h for h in (2, 3, 4, 6, 8, 12)))  # fmt: skip
_FEWEST_FOR_A_PATTERN = 6


def infer_frequency(times: pd.Index) -> Frequency:
    """The coarsest frequency that fits sorted, distinct times."""
    if isinstance(times, pd.PeriodIndex):
        periods = fitted(Periods(unit=period_unit(times)), times)
        return (periods.unit == "day" and periods.step == 1 and trading_days(times)) or periods
    if isinstance(times, pd.TimedeltaIndex):
        return _duration(times)
    if not isinstance(times, pd.DatetimeIndex):
        return _numbers(times)
    days = fitted(Days(), times)
    jumps = np.diff(days.ordinals(times))
    if not len(jumps):
        return days
    if not jumps.all() or _is_exact_duration(times):
        return _duration(times)
    months = monthly(times)
    is_monthly = np.diff(months.ordinals(times)).all()
    if is_monthly and _keeps_its_day(times, months):
        return months
    if days.step > 1 and (jumps == days.step).all():
        return days
    if is_monthly and months.anchor == "weekday":
        return months
    if days.step > 1 and jumps.min() == days.step and (len(jumps) > 2 or not is_monthly):
        return days
    return _loose(times, jumps, months if is_monthly else None) or days


def period_unit(times: pd.PeriodIndex) -> str:
    name = times.freqstr.lstrip("0123456789").partition("-")[0]
    return _UNITS.get(name, "period")


def fitted(frequency: R, times: pd.Index, step: Any = None) -> R:
    """The frequency from the first time on, by `step` or else the largest one that fits."""
    ordinals = frequency.ordinals(times)
    if step is None:
        step = int(np.gcd.reduce(np.diff(ordinals))) if len(times) > 1 else 1
    return replace(frequency, origin=ordinals[:1].tolist()[0], step=step or 1)


def fits(frequency: Frequency, times: pd.Index) -> Any:
    """The jumps in periods, if each time has a period of its own; or else None."""
    try:
        jumps = np.diff(frequency.periods(times, ""))
    except ValueError:
        return None
    return jumps if jumps.all() else None


def _mostly_consecutive(frequency: Frequency, times: pd.Index) -> bool:
    jumps = fits(frequency, times)
    return jumps is not None and np.mean(jumps == 1) > 0.7


def _numbers(times: pd.Index) -> Numbers:
    if times.dtype.kind == "i" or len(times) < 2:
        return fitted(Numbers(), times)
    # Decimal years are rounded in files, so the whole span gives the step best.
    jumps = np.diff(times)
    usual = jumps[jumps < 1.5 * jumps.min()].mean()
    return fitted(Numbers(), times, float(jumps.sum() / np.round(jumps / usual).sum()))


def _is_exact_duration(times: pd.DatetimeIndex) -> bool:
    """As every 36 hours is, or every 24 across a change of the clock."""
    jumps, wall = np.diff(times.asi8), wall_clock(times)
    of_day = wall - wall.astype("M8[D]")
    is_exact = len(jumps) > 2 and np.median(jumps) == np.gcd.reduce(jumps)
    return bool(is_exact and (of_day != of_day[0]).any())


def _duration(times: pd.Index) -> Duration:
    exact = fitted(Duration(), times)
    if len(times) < 2:
        return replace(exact, step=10**9)
    if getattr(times, "tz", None) is not None:
        local = fitted(Duration(local=True), times)
        if local.step > exact.step and fits(local, times) is not None:
            exact = local
    typical = np.median(np.diff(exact.ordinals(times))) / 1e9
    if typical > 20 * exact.step / 1e9 and len(times) >= _FEWEST_FOR_A_PATTERN:
        seconds = min(_ROUND_SECONDS, key=lambda each: abs(np.log(each / typical)))
        if _mostly_consecutive(loose := with_jitter(exact, times, seconds * 10**9), times):
            return loose
    return exact


def with_jitter(duration: Duration, times: pd.Index, step: int) -> Duration:
    """For a logger whose stamps miss their marks by up to a twentieth of the step."""
    misses = (duration.ordinals(times) - duration.origin + step // 2) % step - step // 2
    slack = step // 20
    origin = duration.origin + int(np.sort(misses)[len(misses) // 2]) - slack
    return replace(duration, origin=origin, step=step, width=2 * slack + 1, usual=slack)


def monthly(times: pd.Index, step: int | None = None) -> Months:
    """Months, with the place in them that the dates keep to."""
    days = local_days(times)
    months = days.astype("M8[M]")
    day = (days - months).astype(np.int64) + 1
    left = (day_of(months, 31) - days).astype(np.int64)
    is_one_weekday = len(days) > 2 and not (np.diff(days).astype(np.int64) % 7).any()
    if not left.any() or (days == day_of(months, day.max())).all():
        anchor = "day", 31 if not left.any() else int(day.max())
    elif is_one_weekday and np.ptp((day - 1) // 7) == 0 and day.max() <= 28:
        anchor = "weekday", int(day[0] - 1) // 7 + 1
    elif is_one_weekday and left.max() < 7:
        anchor = "weekday", -1
    elif left.max() <= 4:
        anchor = "last weekday", 0
    else:
        anchor = "first weekday" if day.max() <= 5 else "", 0
    return fitted(Months(anchor=anchor[0], day=anchor[1]), times, step)


def _keeps_its_day(times: pd.Index, months: Months) -> bool:
    """Whether each date is exactly where the month's anchor puts it."""
    business = [replace(months, anchor=f"{end} weekday") for end in ("first", "last")]
    stay = np.zeros(len(times), np.int64)
    return months.anchor == "day" or any(
        months.anchor == each.anchor
        and (local_days(each.after(times, stay)) == local_days(times)).all()
        for each in business
    )


def _loose(times: pd.Index, jumps: Any, months: Months | None) -> Frequency | None:
    """Readings in which holidays or field work may move a date."""
    typical = float(np.median(jumps))
    if months is not None and not (months.anchor or jumps.min() > 28):
        months = None
    if months is not None and _mostly_consecutive(months, times):
        return months
    if trading := trading_days(times):
        return trading
    candidates: list[Regular] = []
    if typical % 7 == 0 and (typical == 7 or np.mean(jumps == typical) > 0.5):
        candidates.append(binned(Days(), times, int(typical), 7))
    if len(times) >= _FEWEST_FOR_A_PATTERN:
        candidates += [parts_of_months(times, count) for count in (2, 3) if 9 < typical < 18]
        candidates += [binned(Days(), times, 7, 7)] if 5 <= typical <= 9 else []
        candidates += [binned(monthly(times), times, n, n) for n in (12, 3, 1) if typical > 20 * n]
    for candidate in candidates:
        if _mostly_consecutive(candidate, times) or (
            typical == 7 and fits(candidate, times) is not None
        ):
            return candidate
    return months


def trading_days(times: pd.Index) -> TradingDays | None:
    days = local_days(times)
    weekmask = working_week(days) if len(days) > 1 else None
    return None if weekmask is None else TradingDays(days[0], days, weekmask)


def binned(frequency: R, times: pd.Index, step: int, width: int) -> R:
    """Periods of `width` ordinals, cut where that leaves the fewest repeats and gaps.

    Of cuts that are equally good, it takes the one furthest from the dates.
    """
    ordinals = frequency.ordinals(times)
    before = ordinals[0] - np.arange(width)

    def cost(origin: int) -> tuple[Any, ...]:
        periods, places = np.divmod(ordinals - origin, step)
        uneven = (np.diff(periods) != 1).sum()
        return (places >= width).sum(), uneven, np.abs(places - (width - 1) / 2).mean()

    origin = int(min(before, key=cost))
    counts = np.bincount((ordinals - origin) % step)
    usual = int(counts.argmax()) if counts.max() > len(times) / 2 else None
    return replace(frequency, origin=origin, step=step, width=width, usual=usual)


def parts_of_months(times: pd.Index, count: int) -> PartsOfMonths:
    """The `count` days of the month on which most dates fall; 31 is the last."""
    days = local_days(times)
    months, chosen = days.astype("M8[M]"), []
    options = np.arange(31, 0, -1)
    hits = np.array([(days == day_of(months, day)).sum() for day in options])
    for _ in range(count):
        chosen.append(int(options[hits.argmax()]))
        hits[np.abs((options - chosen[-1] + 15) % 31 - 15) < 7] = -1
    return fitted(PartsOfMonths(days=tuple(sorted(chosen))), times, 1)
