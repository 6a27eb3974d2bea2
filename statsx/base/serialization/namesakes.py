"""Open a pickle whose code cannot run, with the main script's namesakes in place of that code."""

import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle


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


def namesake(name: str) -> Any:
    """What the main script calls so, or None."""
    return getattr(sys.modules["__main__"], name, None)


class BytesUnpickler(pickle.Unpickler):
    """Format 1 wrapped a pickle in a pickle, and named the cloudpickle that joblib once held."""

    def __init__(self, payload: bytes) -> None:
        super().__init__(io.BytesIO(payload))

    def find_class(self, module: str, name: str) -> Any:
        if (module.lstrip("_"), name) == ("pickle", "loads"):
            return lambda payload: type(self)(payload).load()
        if module.startswith("joblib.externals.cloudpickle"):
            module = module.removeprefix("joblib.externals.")
        return super().find_class(module, name)


class LostFunction:
    """Takes the place of a function, or of anything else that only lost code needs."""

    _is_lost = True
    __name__ = "a function"

    def __init__(self, *arguments: Any) -> None:
        pass

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if (function := namesake(self.__name__)) is None:
            raise LostCodeError(self.__name__, "its code is lost")
        return function(*arguments, **keywords)


def _class_or_outline(maker: type, name: str, bases: tuple[type, ...], *_: Any) -> Any:
    if isinstance(namesake(name), type):
        return namesake(name)
    return maker(name, bases, {"_is_lost": True})


def _enum_or_outline(bases: tuple[type, ...], name: str, *_: Any) -> Any:
    return _class_or_outline(type, name, (LostFunction,))


def _fill_outline(cls: Any, state: Any) -> None:
    if "_is_lost" in vars(cls):
        for name, value in state[0].items():
            if not name.startswith("_"):
                setattr(cls, name, value)
        cls.__abstractmethods__ = frozenset()


_IN_PLACE_OF_CLOUDPICKLE = {
    "_make_skeleton_class": _class_or_outline,
    "_make_skeleton_enum": _enum_or_outline,
    "_class_setstate": _fill_outline,
    "_make_function": LostFunction,
    "_function_setstate": lambda lost, state: setattr(lost, "__name__", state[1]["__name__"]),
    "_builtin_type": lambda name: LostFunction,
    "subimport": LostFunction,
}
# Their records describe a class's body, and have other fields in each version of Python.
_OF_CLASS_BODIES = ("dataclasses", "annotationlib")


class SubstitutingUnpickler(BytesUnpickler):
    """Builds no byte code, and takes from the main script whatever cannot be imported."""

    def find_class(self, module: str, name: str) -> Any:
        if "cloudpickle" in module and name in _IN_PLACE_OF_CLOUDPICKLE:
            return _IN_PLACE_OF_CLOUDPICKLE[name]
        if module in _OF_CLASS_BODIES:
            return LostFunction
        try:
            return super().find_class(module, name)
        except Exception:
            name = name.rpartition(".")[2]
            return namesake(name) or type(name, (LostFunction,), {})


def holds_lost_code(value: Any) -> bool:
    """Whether it, or anything in it, is lost: as is the lambda in a partial, a dict or a ufunc."""
    lost = []

    class Inspector(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if hasattr(part if isinstance(part, type) else type(part), "_is_lost"):
                lost.append(part)
                return "lost"
            return "code" if isinstance(part, type | FunctionType | ModuleType) else None

    Inspector(io.BytesIO()).dump(value)
    return bool(lost)
