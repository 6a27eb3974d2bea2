"""The contract of a component, and the layout of a list of them in the kernel's row."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from statsx.location.components.parameters import Parameter

# Besides other states, a state's next value may take a constant and the score. FIRST is its start.
CONSTANT, SCORE, FIRST = "constant", "score", "first"
RESPONSE, LOG_SCALE = "response", "log scale"
Entries = dict[tuple[str, str], Any]


class Component(ABC):
    """Some states, with the parameters that move them. A subclass must be hashable.

    Attributes
    ----------
    title : str
        The heading of its parameters in the summary.
    label : str
        What the top of the summary calls it.
    parameters : sequence of Parameter
        Each has a label, a transform, and starts.
    """

    title: ClassVar[str]

    @property
    @abstractmethod
    def label(self) -> str: ...

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]: ...

    @abstractmethod
    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        """The coefficient of each source in each state's next value, by (state, source).

        A source is a state, `CONSTANT`, `SCORE` or `FIRST`, and (`RESPONSE`, state) is a fixed
        loading. The level is measured from `origin`. `values` holds the parameters by label, as
        arrays that may be complex, which gives exact derivatives.
        """


class Layout:
    """The states of some components, and where each coefficient stands in the kernel's row."""

    def __init__(self, components: tuple[Component, ...]) -> None:
        self.components = components
        self.parameters = [each for component in components for each in component.parameters]
        entries = self._entries(np.full(len(self.parameters) + 1, 0.5))
        rows = dict.fromkeys(state for state, _ in entries)
        self.states = [state for state in rows if state not in (RESPONSE, LOG_SCALE)]
        self.dynamic = LOG_SCALE in rows
        self.loadings = np.array([entries.get((RESPONSE, s), 0.0) for s in self.states], float)
        links = [key for key in entries if set(key) <= set(self.states)]
        own = [(state, source) for state in self.states for source in (CONSTANT, SCORE, FIRST)]
        keys = [(LOG_SCALE, SCORE), (LOG_SCALE, LOG_SCALE), *own, *links]
        self.slots = {key: slot for slot, key in enumerate(keys)}
        if unknown := [key for key in entries if key not in self.slots and key[0] != RESPONSE]:
            raise ValueError(f"a component's transition has the unknown entry {unknown[0]}")
        pattern = [[self.states.index(state) for state in key] for key in links]
        self.structure = self.loadings, np.array(pattern, np.intc)
        self._rows = self.states + [LOG_SCALE] * self.dynamic
        self.size = len(self._rows)
        self._columns = [*self._rows, CONSTANT, SCORE, "scale's score", FIRST]

    def _entries(self, values: Any) -> Entries:
        named = {each.name: values[..., at] for at, each in enumerate(self.parameters)}
        parts = [component.transition(named, values[..., -1]) for component in self.components]
        return {key: value for part in parts for key, value in part.items()}

    def row(self, values: Any) -> Any:
        """The kernel's coefficients, from the components' parameters followed by the origin."""
        row = np.zeros((*values.shape[:-1], len(self.slots)), values.dtype)
        for key, value in self._entries(values).items():
            if key[0] != RESPONSE:
                row[..., self.slots[key]] = value
        return row

    def matrix(self, values: Any) -> Any:
        """[T c k k' f]: the next state is T state + c + k score + k' scale's score, from f."""
        matrix = np.zeros((*values.shape[:-1], self.size, self.size + 4), values.dtype)
        for (state, source), value in self._entries(values).items():
            if state != RESPONSE:
                column = self._columns.index(source) + ((state, source) == (LOG_SCALE, SCORE))
                matrix[..., self._rows.index(state), column] = value
        return matrix


layout_of = lru_cache(64)(Layout)
