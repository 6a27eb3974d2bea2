"""The modules, functions and constants that a formula takes from its caller."""

from __future__ import annotations

import importlib
import pickle
import sys
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

_PYTHON = "{}.{}".format(*sys.version_info)


@dataclass(frozen=True, eq=False)
class Stored:
    """An object of the user's in a saved result. It is opened only when it is needed."""

    payload: bytes | None  # None if it could not be pickled
    python: str | None = None  # set if it holds byte code, which only that version may run
    module: str | None = None

    @classmethod
    def of(cls, value: Any) -> Stored:
        import joblib

        if isinstance(value, ModuleType):
            return cls(None, module=value.__name__)
        try:
            # The wrapper stores lambdas, and whatever a script or notebook defined, by value.
            payload = pickle.dumps(joblib.wrap_non_picklable_objects([value], keep_wrapper=False))
        except (pickle.PickleError, TypeError, AttributeError):
            return cls(None)
        return cls(payload, _PYTHON if b"CodeType" in payload else None)

    def open(self, name: str) -> Any:
        try:
            if self.module is not None:
                return importlib.import_module(self.module)
            if self.payload is None:
                raise ImportError("it could not be pickled")
            if self.python not in (None, _PYTHON):
                raise ImportError(f"its code was saved by Python {self.python}")
            return pickle.loads(self.payload)[0]
        except (ImportError, AttributeError) as error:
            if hasattr(script := sys.modules["__main__"], name):
                return getattr(script, name)
            raise ValueError(
                f"{name!r} could not be restored from the saved result ({error}); make it "
                "importable, or define it under that name in the main script"
            ) from error


@dataclass(frozen=True, eq=False)
class Namespace:
    """Names and their values. Restoring one is put off, so that a loss costs only new data."""

    entries: dict[str, Any] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def __getitem__(self, name: str) -> Any:
        value = self.entries[name]
        return value.open(name) if isinstance(value, Stored) else value

    def stored(self) -> Namespace:
        """The same names, with everything but plain numbers and text put away."""
        plain = (Stored, bool, int, float, str, type(None))
        return Namespace(
            {k: v if isinstance(v, plain) else Stored.of(v) for k, v in self.entries.items()}
        )
