"""Dates packed into numbers. As numbers, 200112 and 200201 lie 89 periods apart."""

import re

import numpy as np
import pandas as pd

from statsx._typing import IntArray

# Each field's digits, and its lowest and highest value, from the slowest to the fastest.
_FIELDS = {
    "%Y": (4, 1600, 2300), "%y": (2, 0, 99), "%q": (1, 1, 4), "%m": (2, 1, 12), "%V": (2, 0, 53),
    "%j": (3, 1, 366), "%d": (2, 1, 31), "%H": (2, 0, 24), "%M": (2, 0, 59), "%S": (2, 0, 59),
}  # fmt: skip
# Forms that a count would hardly ever take.
_CERTAIN = (
    "%Y%m%d", "%Y%m", "%Y%V", "%Y%q", "%Y.%q", "%Y.%m", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S",
    "%Y.%m%d", "%Y%m%d.%H", "%Y%m%d.%H%M", "%d%m%Y", "%m%d%Y",
)  # fmt: skip
# Forms that it may take by chance, with the ends of a year, month or hour that they must cross.
_POSSIBLE = {
    "%Y%j": 1, "%Y.%j": 1, "%Y.%V": 1, "%m%Y": 1, "%m.%Y": 1, "%Y%j%H": 1, "%y%m%d": 1,
    "%y%m%d%H": 1, "%y%m%d%H%M": 1, "%d%m%y": 2, "%m%d%y": 2, "%y%m": 2, "%y%j": 2, "%y%V": 2,
    "%H%M": 2, "%H%M%S": 2,
}  # fmt: skip
_CURES = {
    "%q": "to text such as '2001Q4'",
    "%V": "to a date in each week",
    "%Y.%m": "to text such as '2001-12'",
}


def packed_form(times: pd.Index) -> str | None:
    """The format in which sorted, distinct numbers are dates, if their steps betray one."""
    values = times.to_numpy(dtype=float)
    if len(values) < 3 or values[0] < 0 or np.ptp(np.diff(values)) < 1e-6 * np.diff(values).min():
        return None
    for form in (*_CERTAIN, *_POSSIBLE):
        if _read(values[[0, -1]], form) is None or (read := _read(values, form)) is None:
            continue
        if form in _CERTAIN:
            return form
        # As dates the times must lie closer together, and mostly at one step.
        as_numbers, as_dates = (np.diff(np.unique(each)) for each in read)
        if len(as_dates) < len(as_numbers):
            continue
        number_step, date_step = np.gcd.reduce(as_numbers), np.gcd.reduce(as_dates)
        is_closer = as_dates.sum() // date_step < as_numbers.sum() // number_step
        crossings = (np.diff(read[0]) != np.diff(read[1])).sum()
        is_regular = len(values) > 10 and np.mean(as_dates <= np.median(as_dates) + 1) > 0.7
        if is_closer and is_regular and crossings >= _POSSIBLE[form]:
            return form
    return None


def _read(values: np.ndarray, form: str) -> tuple[IntArray, IntArray] | None:
    """The numbers without their decimal point, and as ordinals; None unless all fit the form."""
    fields = re.findall(r"%\w", form)
    decimals = sum(_FIELDS[field][0] for field in re.findall(r"%\w", form.partition(".")[2]))
    shifted = values * 10**decimals
    if shifted.max() > 1e15 or np.abs(shifted - np.round(shifted)).max() > 0.02:
        return None
    whole = rest = np.round(shifted).astype(np.int64)
    parts = {}
    for field in reversed(fields):
        digits, low, high = _FIELDS[field]
        rest, parts[field] = np.divmod(rest, 10**digits)
        if parts[field].min() < low or parts[field].max() > high:
            return None
    if rest.any():
        return None
    if "%y" in parts and parts["%y"].max() == 99:  # across the turn of the century
        parts["%y"] = (parts["%y"] + 50) % 100
    ordinals = np.zeros(len(values), np.int64)
    for field, (_, low, high) in _FIELDS.items():
        if field in parts:
            ordinals = ordinals * (high - low + (field not in ("%H", "%V"))) + parts[field]
    return whole, ordinals


def refuse_packed_dates(times: pd.Index, name: str) -> None:
    if (form := packed_form(times)) is None:
        return
    digits = sum(_FIELDS[field][0] for field in re.findall(r"%\w", form))
    as_text = "" if form.startswith("%Y") else f".astype(str).str.zfill({digits})"
    cure = next(
        (cure for part, cure in _CURES.items() if form.endswith(part)),
        f"with pd.to_datetime(...{as_text}, format={form!r})",
    )
    decimals = sum(_FIELDS[field][0] for field in re.findall(r"%\w", form.partition(".")[2]))
    raise ValueError(
        f"time {name!r} holds numbers such as {times[0]} that look like dates; convert them "
        f"{cure}, or pass freq={10**-decimals} if they are counts"
    )
