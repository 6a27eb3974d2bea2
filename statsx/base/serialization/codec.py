"""Turn records into plain values and arrays, and back.

Plain means None, bool, int, float, str, lists, dicts with text keys, and numeric arrays. Every
dict in the result has a "type", so nothing depends on the internals of pandas or patsy, or on
where in statsx a class lives.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from statsx.base.estimate import LazyCovariance
from statsx.base.serialization import pandas_objects
from statsx.base.serialization.tags import class_of, tag_of
from statsx.base.serialization.user_code import Stored
from statsx.formula.terms.namespace import Namespace

_COLLECTIONS = {"tuple": tuple, "frozenset": frozenset, "set": set}
_SCALARS = (bool, int, float, str, type(None))


def encode(value: Any) -> Any:
    """The plain form of a value."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return float(value) if value.dtype.kind == "f" else value.item()  # type: ignore[arg-type]
    if type(value) in _SCALARS:
        return value
    if isinstance(value, LazyCovariance):
        return np.asarray(value)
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
    if isinstance(value, type) and (tag := tag_of(value)):
        return "class", {"tag": tag}
    if isinstance(value, Namespace):  # opened only when new data needs them
        kept = (Stored, *_SCALARS)
        value = Namespace(
            {k: v if type(v) in kept else Stored.of(v) for k, v in value.entries.items()}
        )
    if dataclasses.is_dataclass(value) and (tag := tag_of(type(value))):
        saved = [f for f in dataclasses.fields(value) if f.init and f.metadata.get("saved", True)]
        return "record", {"tag": tag, "fields": {f.name: getattr(value, f.name) for f in saved}}
    if (parts := pandas_objects.take_apart(value)) is not None:
        return parts
    stored = Stored.of(value)
    name = getattr(value, "__name__", type(value).__name__)
    if stored.payload is None and stored.module is None:
        raise TypeError(f"{name!r} cannot be pickled, so it cannot be saved or sent to a worker")
    return "pickled", {"stored": stored, "name": name}


_BUILDERS: dict[str, Callable[..., Any]] = pandas_objects.BUILDERS | {
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "bytes": lambda data: data.tobytes(),
    "class": class_of,
    "record": lambda tag, fields: class_of(tag)(**fields),
}


def decode(plain: Any, opener: Callable[[Stored, str], Any] = Stored.open_option) -> Any:
    """The value that `encode` was given; `opener` restores the user's own objects."""
    if isinstance(plain, list):
        return [decode(item, opener) for item in plain]
    if not isinstance(plain, dict):
        return plain
    fields = {name: decode(item, opener) for name, item in plain.items() if name != "type"}
    if plain["type"] in _COLLECTIONS:
        return _COLLECTIONS[plain["type"]](fields["items"])
    if plain["type"] == "pickled":
        return opener(fields["stored"], fields["name"])
    return _BUILDERS[plain["type"]](**fields)


def walk(plain: Any) -> Iterator[dict[str, Any]]:
    """Every dict of a plain value."""
    if isinstance(plain, dict):
        yield plain
    for item in plain.values() if isinstance(plain, dict) else plain:
        if isinstance(item, dict | list):
            yield from walk(item)
