"""Indexes, dates, offsets and time zones, taken apart into what their public constructors take."""

import datetime
import importlib.util
import os
import zoneinfo
from collections.abc import Callable
from typing import Any

import dateutil.tz
import numpy as np
import pandas as pd

_PROBE = pd.date_range("2000-01-01", "2030-01-01", freq="199D", tz="UTC")


def take_apart(value: Any) -> tuple[str, dict[str, Any]] | None:
    """The type and the fields of a value; None if it is none of pandas' or datetime's."""
    if isinstance(value, pd.Index):
        return _index(value)
    if isinstance(value, pd.Categorical):
        return "categorical", {
            "codes": value.codes,
            "levels": value.categories,
            "ordered": value.ordered,
        }
    if value is pd.NA or value is pd.NaT:
        return "missing", {"name": "NA" if value is pd.NA else "NaT"}
    if isinstance(value, pd.Timestamp):  # in its own unit, which may reach further than nanoseconds
        return "first", {"index": _dates(np.array([value.to_datetime64()]), value.tz, None)}
    if isinstance(value, pd.Period | pd.Timedelta):
        return "first", {"index": pd.Index([value])}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "first", {"index": np.array([value])}
    if type(value) is datetime.date:
        return "date", {"text": value.isoformat()}
    if isinstance(value, pd.Interval):
        return "interval", {"left": value.left, "right": value.right, "closed": value.closed}
    if getattr(pd.offsets, type(value).__name__, None) is type(value):
        options = {key: item for key, item in value.kwds.items() if key != "calendar"}
        if (calendar := value.kwds.get("calendar")) is not None:
            options |= {"weekmask": calendar.weekmask.tolist(), "holidays": list(calendar.holidays)}
        return "offset", {"name": type(value).__name__, "n": value.n, "options": options}
    return _zone(value) if isinstance(value, datetime.tzinfo) else None


def _index(index: pd.Index) -> tuple[str, dict[str, Any]]:
    if isinstance(index, pd.MultiIndex):
        return "multi-index", {"levels": [index.get_level_values(i) for i in range(index.nlevels)]}
    if isinstance(index, pd.RangeIndex):
        return "range", {"limits": [index.start, index.stop, index.step], "name": index.name}
    if isinstance(index, pd.DatetimeIndex):
        instants = (index if index.tz is None else index.tz_convert(None)).to_numpy()
        return "dates", {"values": instants, "zone": index.tz, "name": index.name}
    if isinstance(index, pd.PeriodIndex):
        return "periods", {"ordinals": index.asi8, "freq": index.freqstr, "name": index.name}
    values = index.array if isinstance(index, pd.CategoricalIndex) else np.asarray(index)
    return "index", {"values": values, "name": index.name}


def _zone(zone: Any) -> tuple[str, dict[str, Any]] | None:
    """A zone by its key in the time zone database, or by its fixed offset."""
    library = "local" if isinstance(zone, dateutil.tz.tzlocal) else type(zone).__module__
    fields = {"library": library.partition(".")[0], "key": None, "seconds": None, "name": None}
    paths = [getattr(zone, attribute, None) for attribute in ("key", "zone", "_filename")]
    if library == "local" or "/etc/localtime" in paths:
        paths = [os.environ.get("TZ"), os.path.realpath("/etc/localtime")]
    for path in filter(None, paths):
        key = str(path).rpartition("zoneinfo/")[2]
        if _agree(zone, key):
            return "zone", fields | {"key": key}
    if (offset := zone.utcoffset(None)) is not None:
        name = zone.tzname(None)
        name = None if name == datetime.timezone(offset).tzname(None) else name
        return "zone", fields | {"seconds": offset.total_seconds(), "name": name}
    return None


def _agree(zone: Any, key: str) -> bool:
    try:
        named = zoneinfo.ZoneInfo(key)
    except (KeyError, ValueError, OSError):
        return False
    times = _PROBE.to_pydatetime()
    return all(t.astimezone(zone).utcoffset() == t.astimezone(named).utcoffset() for t in times)


def _build_zone(library: str, key: str | None, seconds: float | None, name: str | None) -> Any:
    """In the library that it came from, if this machine has that."""
    if library == "pytz" and importlib.util.find_spec("pytz"):
        pytz = importlib.import_module("pytz")
        return pytz.timezone(key) if seconds is None else pytz.FixedOffset(int(seconds // 60))
    if library == "local" and (key is None or _agree(dateutil.tz.tzlocal(), key)):
        local = dateutil.tz.tzlocal()
        if key is not None or local.utcoffset(None) == datetime.timedelta(seconds=seconds or 0):
            return local
    if seconds is None:
        return (library == "dateutil" and dateutil.tz.gettz(key)) or zoneinfo.ZoneInfo(str(key))
    if library == "dateutil":
        return dateutil.tz.tzoffset(name, seconds) if seconds or name else dateutil.tz.tzutc()
    offset = datetime.timedelta(seconds=seconds)
    return datetime.timezone(offset) if name is None else datetime.timezone(offset, name)


def _dates(values: Any, zone: Any, name: Any) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(values, name=name)
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)


BUILDERS: dict[str, Callable[..., Any]] = {
    "objects": lambda items: pd.Series(items, dtype=object).to_numpy(copy=True),
    "multi-index": lambda levels: pd.MultiIndex.from_arrays(levels),
    "range": lambda limits, name: pd.RangeIndex(*limits, name=name),
    "dates": _dates,
    "periods": lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=freq, name=name
    ),
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
    "categorical": lambda codes, levels, ordered: pd.Categorical.from_codes(codes, levels, ordered),
    "missing": lambda name: getattr(pd, name),
    "first": lambda index: index[0],
    "date": lambda text: datetime.date.fromisoformat(text),
    "interval": pd.Interval,
    "offset": lambda name, n, options: getattr(pd.offsets, name)(n, **options),
    "zone": _build_zone,
}
