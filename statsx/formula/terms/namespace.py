"""The modules, functions and constants that a formula takes from its caller."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any


class Deferred(ABC):
    """A saved value that is restored only when it is needed, so that its loss costs no more."""

    @abstractmethod
    def open(self, name: str) -> Any:
        """The value that the formula calls `name`."""


@dataclass(frozen=True, eq=False)
class Namespace:
    """Names and their values."""

    entries: dict[str, Any] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def __getitem__(self, name: str) -> Any:
        value = self.entries[name]
        return value.open(name) if isinstance(value, Deferred) else value
