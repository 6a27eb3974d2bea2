"""A score-driven slope, parametrised as in exponential smoothing with an additive trend.

b_{t+1} = phi (b_t + alpha s_t),    and the level's next value gains b_{t+1}.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statsx.location.components.base import FIRST, SCORE, Component, Entries
from statsx.location.components.parameters import Damping, Gain, Parameter


@dataclass(frozen=True)
class Slope(Component):
    damped: bool = False
    initial: float | None = None
    title, counts_first = "Slope", True

    @property
    def label(self) -> str:
        return "damped" if self.damped else "random walk"

    @property
    def parameters(self) -> list[Parameter]:
        gain = Gain("slope.alpha", 0.02, lambda cube: 0.3 * cube[:, 0] * cube[:, 1] ** 3, 20.0)
        phi = Damping("slope.phi", 0.95, lambda cube: 0.99 - 0.2 * cube[:, 2] ** 2, 0.5)
        return [gain, phi] if self.damped else [gain]

    @property
    def unknown_starts(self) -> list[str]:
        return ["slope"] * (self.initial is None)

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        phi = values.get("slope.phi", 1.0)
        step = phi * values["slope.alpha"]
        entries: Entries = {("slope", FIRST): self.initial or 0.0}
        for state in ("slope", "level"):
            entries |= {(state, "slope"): phi, (state, SCORE): step}
        return entries
