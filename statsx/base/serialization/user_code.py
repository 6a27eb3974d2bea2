"""The user's own functions and classes in a saved result, and what stands in if they are lost."""

from __future__ import annotations

import importlib
import io
import pickle
import sys
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cloudpickle

from statsx.formula.terms.namespace import Deferred

_PYTHON = "{}.{}".format(*sys.version_info)


class LostCodeError(ValueError):
    """A function or class of the user's could not be restored."""

    def __init__(self, name: str, why: object) -> None:
        super().__init__(name, why)

    def __str__(self) -> str:
        name, why = self.args
        return (
            f"{name!r} could not be restored from the saved result ({why}); make it importable, "
            "or define it under that name in the main script, and load the result again"
        )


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
        try:
            payload = cloudpickle.dumps([value])
        except Exception:  # the user's own __reduce__ or __getstate__ may raise anything
            return cls(None)
        return cls(payload, _PYTHON if b"CodeType" in payload else None)

    def open(self, name: str, outline: bool = False) -> Any:
        """The object; failing that, with the main script's namesakes in place of what is lost.

        An `outline` may lack its code, but has its class's plain attributes.
        """
        why: object = "it could not be pickled"
        try:
            if self.module is not None:
                return importlib.import_module(self.module)
            if self.python not in (None, _PYTHON):
                why = f"its code was saved by Python {self.python}"
            elif self.payload is not None:
                return _Unpickler(self.payload).load()[0]
        except Exception as error:  # importing the user's module runs it
            why = error
        name, script = name.replace("<lambda>", "features"), sys.modules["__main__"]
        if self.payload is not None:
            try:
                found = _Substituting(self.payload).load()[0]
            except Exception as error:
                raise LostCodeError(name, why) from error
            if isinstance(found, _LostFunction) and not hasattr(script, name):
                found = getattr(script, found.__name__, found)
            if outline or not hasattr(found, "_is_lost"):
                return found
            if not isinstance(found, type) and type(found) is not _LostFunction:
                raise LostCodeError(type(found).__name__, why)
        if hasattr(script, name):
            return getattr(script, name)
        raise LostCodeError(name, why)


class _Unpickler(pickle.Unpickler):
    """Format 1 wrapped a pickle in a pickle, and named the cloudpickle that joblib once held."""

    def __init__(self, payload: bytes) -> None:
        super().__init__(io.BytesIO(payload))

    def find_class(self, module: str, name: str) -> Any:
        if (module.lstrip("_"), name) == ("pickle", "loads"):
            return lambda payload: type(self)(payload).load()
        if module.startswith("joblib.externals.cloudpickle"):
            module = module.removeprefix("joblib.externals.")
        return super().find_class(module, name)


class _LostFunction:
    """Takes the place of a function, or of anything else that only lost code needs."""

    _is_lost = True
    __name__ = "a function"

    def __init__(self, *arguments: Any) -> None:
        pass

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if (namesake := getattr(sys.modules["__main__"], self.__name__, None)) is None:
            raise LostCodeError(self.__name__, "its code is lost")
        return namesake(*arguments, **keywords)


def _class_or_outline(maker: type, name: str, bases: tuple[type, ...], *_: Any) -> Any:
    if isinstance(namesake := getattr(sys.modules["__main__"], name, None), type):
        return namesake
    return maker(name, bases, {"_is_lost": True})


def _fill_outline(cls: Any, state: Any) -> None:
    if "_is_lost" in vars(cls):
        for name, value in state[0].items():
            if not name.startswith("_"):
                setattr(cls, name, value)
        cls.__abstractmethods__ = frozenset()


_IN_PLACE_OF_CLOUDPICKLE = {
    "_make_skeleton_class": _class_or_outline,
    "_class_setstate": _fill_outline,
    "_make_function": _LostFunction,
    "_function_setstate": lambda lost, state: setattr(lost, "__name__", state[1]["__name__"]),
    "_builtin_type": lambda name: _LostFunction,
    "subimport": _LostFunction,
}


class _Substituting(_Unpickler):
    """Builds no byte code, and takes from the main script whatever cannot be imported."""

    def find_class(self, module: str, name: str) -> Any:
        if "cloudpickle" in module and name in _IN_PLACE_OF_CLOUDPICKLE:
            return _IN_PLACE_OF_CLOUDPICKLE[name]
        try:
            return super().find_class(module, name)
        except Exception:
            name = name.rpartition(".")[2]
            return getattr(sys.modules["__main__"], name, None) or type(name, (_LostFunction,), {})
