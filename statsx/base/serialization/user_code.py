"""The user's own functions and classes in a saved result."""

from __future__ import annotations

import importlib
import io
import sys
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from statsx.base.serialization.namesakes import (
    BytesUnpickler,
    LostCodeError,
    LostFunction,
    SubstitutingUnpickler,
    holds_lost_code,
    namesake,
)
from statsx.formula.terms.namespace import Deferred

_PYTHON = "{}.{}".format(*sys.version_info)

# cloudpickle makes a class from a bare skeleton, whose last argument but one identifies it.
_SKELETONS = ("_make_skeleton_class", "_make_skeleton_enum")
_LIVE_CLASSES: WeakValueDictionary[str, type] = WeakValueDictionary()  # that this process stored


@dataclass(frozen=True, eq=False)
class Stored(Deferred):
    """An object of the user's: by name if it can be imported, and otherwise with its code."""

    payload: bytes | None  # None if it could not be pickled
    python: str | None = None  # set if it holds byte code, which only that version may run
    module: str | None = None

    @classmethod
    def of(cls, value: Any) -> Stored:
        if isinstance(value, ModuleType):
            return cls(None, module=value.__name__)
        stream = io.BytesIO()
        try:
            _Pickler(stream).dump([value])
        except Exception:  # the user's own __reduce__ or __getstate__ may raise anything
            return cls(None)
        payload = stream.getvalue()
        return cls(payload, _PYTHON if b"CodeType" in payload else None)

    def open(self, name: str) -> Any:
        """What a formula calls `name`, with the main script's namesakes for what is lost."""
        found, why = self._restored()
        if why is None:
            return found
        if namesake(name) is not None:
            return namesake(name)
        return _as_far_as_it_goes(found, name, why)

    def open_option(self, name: str, outline: bool = False) -> Any:
        """A model's class or one of its options, stored under its own name or its class's.

        An `outline` may lack its code, but has its class's plain attributes.
        """
        found, why = self._restored()
        if why is None or (outline and found is not None):
            return found
        is_function = callable(found) and not isinstance(found, type)
        if is_function and not (type(found) is LostFunction and namesake(name) is not None):
            return self.open("features")  # the one option that is a function
        return _as_far_as_it_goes(found, name, why)

    def _restored(self) -> tuple[Any, object]:
        """The object, or what is left of it; and why some of its code is lost, or None."""
        why: object = "it could not be pickled"
        try:
            if self.module is not None:
                return importlib.import_module(self.module), None
            if self.python not in (None, _PYTHON):
                why = f"its code was saved by Python {self.python}"
            elif self.payload is not None:
                return _Unpickler(self.payload).load()[0], None
        except Exception as error:  # importing the user's module runs it
            why = error
        if self.payload is None:
            return None, why
        try:
            found = SubstitutingUnpickler(self.payload).load()[0]
            return found, why if holds_lost_code(found) else None
        except Exception:  # so may the user's own __setstate__
            return None, why


def _as_far_as_it_goes(found: Any, name: str, why: object) -> Any:
    """An object that holds lost code, if it can be of any use."""
    if type(found) is LostFunction and namesake(found.__name__) is not None:
        return namesake(found.__name__)
    if found is None or type(found) is LostFunction or isinstance(found, type):
        raise LostCodeError(name, why)
    if hasattr(found, "_is_lost"):
        raise LostCodeError(type(found).__name__, why)
    return found  # each lost function in it looks for its namesake when it is called


class _Pickler(cloudpickle.Pickler):
    """Notes the classes that it stores with their code."""

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__ in _SKELETONS:
            _LIVE_CLASSES[reduced[1][-2]] = value
        return reduced


class _Unpickler(BytesUnpickler):
    """Gives back a class that this process stored as it is, and builds any other anew.

    cloudpickle alone would replace the methods of the user's live class by copies, which no
    longer see the user's variables.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if "cloudpickle" in module and name in _SKELETONS:
            return partial(_live_or_new, found)
        if "cloudpickle" in module and name == "_class_setstate":
            return partial(_fill_unless_live, found)
        return found


def _live_or_new(make: Any, *arguments: Any) -> type:
    *description, identity, extra = arguments
    live = _LIVE_CLASSES.get(identity)
    return make(*description, None, extra) if live is None else live


def _fill_unless_live(fill: Any, cls: type, state: Any) -> None:
    if not any(cls is live for live in _LIVE_CLASSES.values()):
        fill(cls, state)
