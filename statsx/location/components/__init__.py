"""The parts of the state, one to a file. Each owns its labels, transforms and transition."""

from statsx.location.components.base import Component
from statsx.location.components.level import RandomWalk, Reverting
from statsx.location.components.scale import DynamicScale
from statsx.location.components.seasonal import Seasonal
from statsx.location.components.slope import Slope
from statsx.location.components.transient import Transient

__all__ = ["Component", "DynamicScale", "RandomWalk", "Reverting", "Seasonal", "Slope", "Transient"]
