"""When a backtest forecasts, when it refits, and on which window."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_choice, check_integer
from statsx._typing import IntArray
from statsx.formula.time.timeline import Timeline

MAX_HORIZON = 10_000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Origins are periods; a block is a run of them that begins with a full search."""

    origins: IntArray
    horizons: tuple[int, ...]
    refit_every: int
    block_length: int
    length: int | None  # of a rolling window, in periods
    first_period: int

    @property
    def blocks(self) -> list[range]:
        """Positions in `origins`. Blocks share nothing, so any worker may run any of them."""
        starts = range(0, len(self.origins), self.block_length)
        return [range(first, min(first + self.block_length, len(self.origins))) for first in starts]

    def window_start(self, origin: int) -> int | None:
        """The first period of the window that ends at `origin`; None for all that there is."""
        if self.length is None or origin - self.length < self.first_period:
            return None
        return origin - self.length + 1


def plan(
    timeline: Timeline,
    scorable: IntArray,
    first_period: int,
    start: Any,
    window: str | int,
    refit_every: int | None,
    horizon: int | Sequence[int],
    search_every: int,
) -> Schedule:
    first_target = _period_of(start, timeline)
    if first_target <= first_period:
        raise ValueError(f"start={start!r} leaves no earlier row to fit on")
    if isinstance(horizon, Sequence | np.ndarray) and len(horizon):
        horizons = tuple(sorted({check_integer("a horizon", h, 1, MAX_HORIZON) for h in horizon}))
    else:
        horizons = tuple(range(1, check_integer("horizon", horizon, 1, MAX_HORIZON) + 1))
    targets = np.unique(timeline.periods[scorable])
    if (
        not len(targets := targets[targets >= first_target])
        or targets[-1] - horizons[-1] < first_target - 1
    ):
        raise ValueError(
            f"from start={start!r}, no outcome lies {horizons[-1]} step(s) ahead; start earlier"
        )
    origins = np.unique(np.subtract.outer(targets, horizons))
    origins = origins[origins >= first_target - 1]

    length: int | None = first_target - first_period
    if not isinstance(window, str):
        length = check_integer("window", window, 1)
        if length > first_target - first_period:
            raise ValueError(
                f"window={window} is longer than the {first_target - first_period} periods "
                f"before start={start!r}"
            )
    elif check_choice("window", window, ("rolling", "expanding")) == "expanding":
        length = None
    every = len(origins) if refit_every is None else check_integer("refit_every", refit_every, 1)
    block_length = every * max(check_integer("search_every", search_every, 1) // every, 1)
    return Schedule(origins, horizons, every, block_length, length, first_period)


def _period_of(start: Any, timeline: Timeline) -> int:
    """The period of a label, or of a position among the distinct times."""
    periods, rows = np.unique(timeline.periods, return_index=True)
    times = timeline.times[rows]
    span = f"the {len(times):,} times run from {times[0]} to {times[-1]}"
    is_label = times.dtype.kind in "if" and isinstance(start, numbers.Real) and start in times
    if isinstance(start, numbers.Integral) and not is_label:
        if not -len(times) <= int(start) < len(times):
            raise ValueError(
                f"start={start} is neither a time nor a position in the sample; {span}"
            )
        return int(periods[int(start)])
    try:
        if isinstance(times, pd.DatetimeIndex):
            label = pd.Timestamp(start)
            label = label.tz_localize(times.tz) if label.tz is None else label
        elif isinstance(times, pd.PeriodIndex):
            label = pd.Period(start, times.freq)
        elif is_label:
            label = start
        else:
            raise ValueError("it is not one of the times")
        position = int(times.searchsorted(label))
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot read start={start!r} ({error}); {span}") from None
    if position == len(times):
        raise ValueError(f"start={start!r} lies after the sample; {span}")
    return int(periods[position])


def times_of(periods: IntArray, timeline: Timeline) -> pd.Index:
    """The time of each period, also of one in a gap."""
    known, rows = np.unique(timeline.periods, return_index=True)
    before = np.searchsorted(known, periods, side="right") - 1
    times, steps = timeline.times[rows[before]], periods - known[before]
    return timeline.frequency.after(times, steps).where(steps > 0, times) if steps.any() else times
