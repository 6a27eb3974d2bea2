"""The frame that a user has: its calendar, its regressors, and what is wrong with it."""

import numpy as np
import pandas as pd
from dateutil.relativedelta import MO

FUTURE = 40
"""The periods of one series that are drawn beyond the sample."""

_FIRST_MONDAYS = pd.DateOffset(months=1, weekday=MO(1), day=1)


def _dates(start, freq, **options):
    return lambda count: pd.date_range(start, periods=count, freq=freq, **options)


def _first_mondays(count):
    return [pd.Timestamp("1950-01-01") + _FIRST_MONDAYS * months for months in range(1, count + 1)]


# For each calendar: its times, the `freq=` that states it, and the season that it implies.
CALENDARS = {
    "rows": (None, None, None),
    "years": (lambda count: 1500 + np.arange(count), 1, None),
    "quarters": (lambda count: pd.period_range("1850Q1", periods=count, freq="Q"), "Q", 4),
    "months": (_dates("1950-01-01", "MS"), "MS", 12),
    "month ends as text": (lambda count: _dates("1950", "ME")(count).astype(str), "ME", 12),
    "first Mondays": (_first_mondays, _FIRST_MONDAYS, 12),
    "half-months": (_dates("1980-01-01", "SMS"), "SMS", None),
    "weeks": (_dates("2001-01-07", "W"), "W", None),
    "weekdays": (_dates("2020-01-06", "B"), "B", 5),
    "days": (_dates("2020-02-20", "D"), "D", 7),
    "hours": (_dates("2021-03-27", "h", tz="Europe/Berlin"), "h", None),
}


def grid(choices, periods, units=1):
    """A row for each unit and period with every regressor, and the keywords that read its time."""
    rng, count = choices.rng("regressors"), periods * units
    frame = pd.DataFrame(
        {
            "unit": np.repeat(np.arange(units), periods),
            "period": np.tile(np.arange(periods), units),
            "x": rng.standard_normal(count),
            "z": rng.standard_normal(count),
            "flag": rng.integers(2, size=count),
            "kind": rng.choice(["low", "mid", "top"], count),
            "offset": 0.4 * rng.standard_normal(count),
        }
    )
    weights = dict.fromkeys(CALENDARS, 1) | {"rows": 3 * (units == 1), "months": 2}
    times, freq, _ = CALENDARS[choices.pick("calendar", weights)]
    if times is None:
        return frame, {}
    frame["t"] = pd.Index(times(periods))[frame["period"]]
    # A step that is inferred must be the true one, which a few rows with gaps need not show.
    is_plain = choices.made["calendar"] in ("years", "quarters", "months", "days")
    gives_freq = choices.chance("freq", 0.3) or not is_plain or periods < FUTURE + 30
    return frame, {"time": "t", **({"freq": freq} if gives_freq else {})}


def split(frame, periods):
    return frame[frame["period"] < periods].copy(), frame[frame["period"] >= periods].copy()


def with_holes(choices, frame, responses, reading):
    """Absent rows, missing values and a subset. None of them depends on the responses."""
    rng = choices.rng("holes")
    is_inner = frame["period"].between(1, frame["period"].max() - 3) | (frame["period"].max() == 0)
    chosen = is_inner & (rng.random(len(frame)) < 0.1)
    kinds = {"none": 6, "gaps": 2 * ("time" in reading), "response": 1, "regressor": 1, "last": 1}
    kind = choices.pick("holes", kinds | {"subset": 1})
    if kind == "gaps":
        return frame[~chosen], reading
    if kind == "response":
        return frame.assign(**{responses[-1]: frame[responses[-1]].mask(chosen)}), reading
    if kind == "regressor":
        return frame.assign(x=frame["x"].mask(chosen)), reading
    if kind == "last" and frame["period"].max() > 0:
        is_last = frame["period"] == frame["period"].max()
        return frame.assign(**{name: frame[name].mask(is_last) for name in responses}), reading
    if kind == "subset":
        return frame, reading | {"subset": frame["period"] >= frame["period"].max() // 3}
    if choices.chance("missing raises", 0.2):
        return frame, reading | {"missing": "raise"}
    return frame, reading


def with_blemishes(choices, y, noise, kinds):
    """The values as they were recorded, which the model no longer describes."""
    rng, y = choices.rng("blemish"), y.to_numpy(copy=True)
    kind = choices.pick("blemish", {"none": 1.5 * len(kinds) + 1} | dict.fromkeys(kinds, 1))
    if kind == "ties":
        y = np.round(y / noise) * noise
    elif kind == "zeros":
        y[rng.random(len(y)) < 0.4] = 0
    elif kind == "spikes":
        rows = rng.choice(len(y), 1 + len(y) // 40, replace=False)
        y[rows] += 10 * noise * rng.choice([-1, 1], len(rows))
    elif kind == "wrong unit":
        y[rng.integers(len(y))] *= 1000
    elif kind == "jump":
        y[2 * len(y) // 3 :] += 15 * noise
    return y
