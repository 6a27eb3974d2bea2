"""The parts of the state, one to a file. Each owns its labels, transforms and transition."""

from statsx.location.components.base import Component
from statsx.location.components.level import RandomWalk, Reverting
from statsx.location.components.scale import DynamicScale

__all__ = ["Component", "DynamicScale", "RandomWalk", "Reverting"]
