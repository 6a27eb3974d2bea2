"""A score-driven log scale: l_{t+1} = phi l_t + alpha (z_t s(z_t) - 1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statsx.location.components.base import LOG_SCALE, SCORE, Component, Entries
from statsx.location.components.parameters import Persistence, Rate


@dataclass(frozen=True)
class DynamicScale(Component):
    title, label = "Scale", "dynamic"
    parameters = (
        Rate("scale.alpha", 0.02, lambda cube: 0.01 * 8 ** cube[:, 2], information=2.0),
        Persistence("scale.phi", 0.95, lambda cube: 0.99 - 0.15 * cube[:, 2], 0.5, "scale.alpha"),
    )

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        return {
            (LOG_SCALE, LOG_SCALE): values["scale.phi"],
            (LOG_SCALE, SCORE): values["scale.alpha"],
        }
