"""The migration from format 1, which named records by their modules and had one record of time.

It works on plain values alone, so that no later change to a class can affect it.
"""

import re
import zoneinfo
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._warnings import warn

# Format 1 kept only the name of a named offset. These are the ones that mean one thing.
_HOURS = {
    "PST": -8, "PDT": -7, "MDT": -6, "CDT": -5, "EDT": -4, "AKST": -9, "AKDT": -8, "CEST": 2,
    "EEST": 3, "WEST": 1, "MSK": 3, "JST": 9, "KST": 9, "SGT": 8, "HKT": 8, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "SAST": 2, "Z": 0,
}  # fmt: skip


def migrate(plain: Any) -> Any:
    """A state of format 1, or any part of one, in format 2."""
    if isinstance(plain, list):
        return [migrate(item) for item in plain]
    if not isinstance(plain, dict):
        return plain
    plain = {key: migrate(item) for key, item in plain.items()}
    kind = plain.get("type")
    if kind == "dates" and plain["zone"] is not None:
        return plain | {"zone": _zone(plain["zone"])}
    if kind not in ("class", "record"):
        return plain
    module, _, name = plain["name"].partition(":")
    tag = name if module == "statsx" else re.sub("(?<=.)(?=[A-Z])", "-", name).lower()
    if kind == "class":
        return {"type": kind, "tag": tag}
    fields = _fields(plain)
    if tag == "timeline":
        fields["frequency"] = _frequency(fields["times"], **_fields(fields.pop("clock")))
    if tag == "transforms":
        fields["keeps_integers"] = False
    return _record(tag, **fields)


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(record["fields"]["keys"], record["fields"]["values"], strict=True))


def _record(tag: str, /, **fields: Any) -> dict[str, Any]:
    listed = {"type": "dict", "keys": list(fields), "values": list(fields.values())}
    return {"type": "record", "tag": tag, "fields": listed}


def _frequency(times: Any, unit: str, step: Any, origin: Any, calendar: Any, anchor: str) -> Any:
    grid = {"origin": origin, "step": step}
    if unit == "row":
        return _record("frequency.rows", step=step)
    if unit == "period":
        return _record("frequency.periods", **grid, unit=anchor)
    if unit == "week":  # counted from a Monday
        return _record("frequency.days", origin=7 * origin - 3, step=7 * step, width=7)
    if unit == "month":
        anchor, day = {"end": ("day", 31), "same day": ("", 0)}.get(anchor, (anchor, 0))
        return _record("frequency.months", **grid, anchor=anchor, day=day)
    if unit == "trading":  # counted in weekdays
        first, sessions = (
            np.busday_offset(np.zeros(1, "M8[D]"), each) for each in (origin, calendar)
        )
        origin = {"type": "first", "index": first}
        return _record("frequency.trading-days", origin=origin, sessions=sessions)
    if unit == "observed":

        def as_times(ordinals: Any) -> dict[str, Any]:
            if times["type"] == "periods":
                return times | {"ordinals": ordinals}
            if times["type"] == "dates":
                return times | {"values": ordinals.astype("M8[ns]")}
            return {"type": "index", "values": ordinals, "name": None}

        origin = {"type": "first", "index": as_times(np.array([origin]))}
        return _record("frequency.observed", origin=origin, calendar=as_times(calendar))
    tags = {"number": "numbers", "instant": "duration", "day": "days", "weekday": "business-days"}
    return _record(f"frequency.{tags[unit]}", **grid)


def _zone(text: str) -> Any:
    """A zone from its printed form."""

    def zone(library: str, key: Any = None, seconds: Any = None, name: Any = None) -> Any:
        return {"type": "zone", "library": library, "key": key, "seconds": seconds, "name": name}

    if text == "tzutc()":
        return zone("dateutil", seconds=0)
    if found := re.fullmatch(r"tzoffset\((?:'(.*)'|None), (-?[\d.]+)\)", text):
        return zone("dateutil", seconds=float(found[2]), name=found[1])
    if found := re.fullmatch(r"pytz.FixedOffset\((-?\d+)\)", text):
        return zone("pytz", seconds=60 * int(found[1]))
    if text == "tzlocal()" or text.endswith("/etc/localtime"):
        return "tzlocal()"
    if text in _HOURS:
        return zone("datetime", seconds=3600 * _HOURS[text], name=text)
    if text.startswith("dateutil/") and (found := re.search(r"\w+(/[-+\w]+)*$", text)):
        key = found[0].removeprefix("dateutil/")
        if _is_key(key):
            return zone("dateutil", key)
    if re.fullmatch(r"(UTC)?([-+]\d\d:\d\d)?", text) or _is_key(text):
        return text  # pandas reads these
    warn(
        f"the file holds only the name of the time zone {text}, so its times are in UTC",
        ValueWarning,
    )
    return "UTC"


def _is_key(key: str) -> bool:
    try:
        zoneinfo.ZoneInfo(key)
    except (KeyError, ValueError, OSError):
        return False
    return True
