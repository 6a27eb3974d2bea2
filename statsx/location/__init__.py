"""Score-driven location: a robust level for spiky, non-stationary series."""

from statsx.base.selection import ComponentSelection
from statsx.location.averaging import ModelAverage
from statsx.location.distributions import Distribution, NormalMixture, SkewT, StudentT
from statsx.location.invertibility import Invertibility
from statsx.location.model import ScoreDrivenLocation
from statsx.location.results import ScoreDrivenLocationResults

__all__ = [
    "ComponentSelection",
    "Distribution",
    "Invertibility",
    "ModelAverage",
    "NormalMixture",
    "ScoreDrivenLocation",
    "ScoreDrivenLocationResults",
    "SkewT",
    "StudentT",
]
