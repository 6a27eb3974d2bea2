"""Score-driven location: a robust level for spiky, non-stationary series."""

from statsx.base.selection import ComponentSelection
from statsx.location.distributions import Distribution, NormalMixture, StudentT
from statsx.location.invertibility import Invertibility
from statsx.location.model import ScoreDrivenLocation
from statsx.location.results import ScoreDrivenLocationResults

__all__ = [
    "ComponentSelection",
    "Distribution",
    "Invertibility",
    "NormalMixture",
    "ScoreDrivenLocation",
    "ScoreDrivenLocationResults",
    "StudentT",
]
