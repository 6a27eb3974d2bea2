"""A stationary part beside the level: psi_{t+1} = sum of phi_j psi_{t+1-j} + alpha s_t, from 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statsx.location.components.base import RESPONSE, SCORE, Component, Entries
from statsx.location.components.parameters import Gain, Parameter, Persistence

MAX_ORDER = 30
"""The highest order of the transient part."""


class _Coefficient(Persistence):
    """The search moves its partial autocorrelation; the coefficient itself may pass one."""

    def check(self, value: float) -> None:
        return None


@dataclass(frozen=True)
class Transient(Component):
    order: int
    title, counts_first = "Transient", True

    @property
    def label(self) -> str:
        return f"AR({self.order})"

    @property
    def parameters(self) -> list[Parameter]:
        gain = Gain("transient.alpha", 0.3, lambda cube: 0.05 + 0.9 * (1 - cube[:, 0]) * cube[:, 2])
        first = _Coefficient(
            "transient.phi.1", 0.6, lambda cube: 0.95 - cube[:, 1] ** 2, needs=gain.name
        )
        later = [
            _Coefficient(f"transient.phi.{j + 1}", needs=gain.name) for j in range(1, self.order)
        ]
        return [gain, first, *later]

    @property
    def joint(self) -> list[str]:
        return [f"transient.phi.{j + 1}" for j in range(self.order)]

    def from_separate(self, partial: Any) -> Any:
        """Durbin and Levinson's recursion."""
        values = partial.copy()
        for j in range(1, self.order):
            values[..., :j] = values[..., :j] - values[..., j, None] * values[..., j - 1 :: -1]
        return values

    def to_separate(self, values: Any) -> Any:
        partial = values.copy()
        for j in range(self.order - 1, 0, -1):
            last = np.clip(partial[..., j, None], -1 + 1e-9, 1 - 1e-9)
            partial[..., :j] = (partial[..., :j] + last * partial[..., j - 1 :: -1]) / (1 - last**2)
        return partial

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        states = ["transient", *(f"transient.lag.{j}" for j in range(1, self.order))]
        entries = {(RESPONSE, "transient"): 1.0, ("transient", SCORE): values["transient.alpha"]}
        for state, name in zip(states, self.joint, strict=True):
            entries["transient", state] = values[name]
        return entries | dict.fromkeys(zip(states[1:], states, strict=False), 1.0)
