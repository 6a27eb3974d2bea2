"""Turn records and pandas objects into plain values and arrays, and back.

Plain means None, bool, int, float, str, lists, dicts with text keys, and numeric arrays. Every
dict in the result has a "type", so nothing depends on the internals of pandas or patsy.
"""

import dataclasses
import importlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from statsx.formula.namespace import Namespace, Stored

_COLLECTIONS = {"tuple": tuple, "frozenset": frozenset, "set": set}


def encode(value: Any) -> Any:
    """The plain form of a value."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufMm":
        return value
    kind, fields = _take_apart(value)
    return {"type": kind} | {name: encode(item) for name, item in fields.items()}


def _take_apart(value: Any) -> tuple[str, dict[str, Any]]:
    if type(value) in _COLLECTIONS.values():
        return type(value).__name__, {"items": list(value)}
    if isinstance(value, dict):
        return "dict", {"keys": list(value), "values": list(value.values())}
    if isinstance(value, bytes):
        return "bytes", {"data": np.frombuffer(value, np.uint8)}
    if isinstance(value, np.ndarray):
        return "objects", {"items": value.tolist()}
    if isinstance(value, type) and (name := _own_name(value)):
        return "class", {"name": name}
    if isinstance(value, Namespace):
        value = value.stored()
    if dataclasses.is_dataclass(value) and (name := _own_name(type(value))):
        saved = [f for f in dataclasses.fields(value) if f.init and f.metadata.get("saved", True)]
        return "record", {"name": name, "fields": {f.name: getattr(value, f.name) for f in saved}}
    if (parts := _take_pandas_apart(value)) is not None:
        return parts
    stored = Stored.of(value)
    name = getattr(value, "__name__", type(value).__name__)
    if stored.payload is None and stored.module is None:
        raise TypeError(f"{name!r} cannot be pickled, so it cannot be saved or sent to a worker")
    return "pickled", {"stored": stored, "name": name}


def _take_pandas_apart(value: Any) -> tuple[str, dict[str, Any]] | None:
    if isinstance(value, pd.MultiIndex):
        return "multi-index", {"levels": [value.get_level_values(i) for i in range(value.nlevels)]}
    if isinstance(value, pd.RangeIndex):
        return "range", {"limits": [value.start, value.stop, value.step], "name": value.name}
    if isinstance(value, pd.DatetimeIndex):
        zone = None if value.tz is None else _zone_name(value)
        instants = (value if zone is None else value.tz_convert(None)).to_numpy()
        return "dates", {"values": instants, "zone": zone, "name": value.name}
    if isinstance(value, pd.PeriodIndex):
        return "periods", {"ordinals": value.asi8, "freq": value.freqstr, "name": value.name}
    if isinstance(value, pd.Index):
        values = value.array if isinstance(value, pd.CategoricalIndex) else np.asarray(value)
        return "index", {"values": values, "name": value.name}
    if isinstance(value, pd.Categorical):
        return "categorical", {
            "codes": value.codes,
            "levels": value.categories,
            "ordered": value.ordered,
        }
    if isinstance(value, pd.Timestamp | pd.Period):
        return "first", {"index": pd.Index([value])}
    if isinstance(value, pd.Interval):
        return "interval", {"left": value.left, "right": value.right, "closed": value.closed}
    return None


def _zone_name(dates: pd.DatetimeIndex) -> str:
    name = str(dates.tz)
    return (
        "dateutil/" + name.split("zoneinfo/")[-1].rstrip("')")
        if name.startswith("tzfile")
        else name
    )


def _own_name(cls: type) -> str | None:
    """How a class of statsx is found again: a public one by its name, so that it may move."""
    if getattr(sys.modules["statsx"], cls.__name__, None) is cls:
        return f"statsx:{cls.__name__}"
    return f"{cls.__module__}:{cls.__name__}" if cls.__module__.startswith("statsx.") else None


def _own_class(name: str) -> type:
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def _objects(items: list[Any]) -> Any:
    return pd.Series(items, dtype=object).to_numpy(copy=True)


def _dates(values: Any, zone: str | None, name: Any) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(values, name=name)
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "bytes": lambda data: data.tobytes(),
    "objects": _objects,
    "class": _own_class,
    "record": lambda name, fields: _own_class(name)(**fields),
    "pickled": lambda stored, name: stored.open(name),
    "multi-index": lambda levels: pd.MultiIndex.from_arrays(levels),
    "range": lambda limits, name: pd.RangeIndex(*limits, name=name),
    "dates": _dates,
    "periods": lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=freq, name=name
    ),
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
    "categorical": lambda codes, levels, ordered: pd.Categorical.from_codes(codes, levels, ordered),
    "first": lambda index: index[0],
    "interval": pd.Interval,
}


def decode(plain: Any) -> Any:
    """The value that `encode` was given."""
    if isinstance(plain, list):
        return [decode(item) for item in plain]
    if not isinstance(plain, dict):
        return plain
    fields = {name: decode(item) for name, item in plain.items() if name != "type"}
    if plain["type"] in _COLLECTIONS:
        return _COLLECTIONS[plain["type"]](fields["items"])
    return _BUILDERS[plain["type"]](**fields)
