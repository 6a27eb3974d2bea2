"""The level: mu_{t+1} = omega + phi mu_t + alpha s_t, the paper's (2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statsx.location.components.base import CONSTANT, FIRST, RESPONSE, SCORE, Component, Entries
from statsx.location.components.parameters import Drift, Gain, Mean, Parameter, Persistence

_ALPHA = Gain("alpha", 0.5, lambda cube: 0.03 + 1.2 * cube[:, 0] ** 1.5, information=2.0)


@dataclass(frozen=True)
class RandomWalk(Component):
    initial: float | None = None
    drift: bool = False
    counts_first: bool = False
    title = "Level"

    @property
    def label(self) -> str:
        return "random walk" + " with drift" * self.drift

    @property
    def parameters(self) -> list[Parameter]:
        return [Drift("drift"), _ALPHA] if self.drift else [_ALPHA]

    @property
    def unknown_starts(self) -> list[str]:
        return ["level"] * (self.initial is None)

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        return {
            (RESPONSE, "level"): 1,
            ("level", "level"): 1,
            ("level", CONSTANT): values.get("drift", 0),
            ("level", SCORE): values["alpha"],
            ("level", FIRST): 0 if self.initial is None else self.initial - origin,
        }


class Reverting(RandomWalk):
    @property
    def label(self) -> str:
        return "AR(1)"

    @property
    def parameters(self) -> list[Parameter]:
        phi = Persistence("phi", 0.9, lambda cube: 1 - 0.7 * 0.02 ** cube[:, 1])
        return [Mean("level.mean", needs="phi"), phi, _ALPHA]  # a random walk has no mean

    def transition(self, values: Mapping[str, Any], origin: Any) -> Entries:
        return super().transition(values, origin) | {
            ("level", "level"): values["phi"],
            ("level", CONSTANT): (values["level.mean"] - origin) * (1 - values["phi"]),
        }
