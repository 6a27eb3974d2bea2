"""Error laws of the location model, one to a file."""

from statsx.location.distributions.base import Distribution
from statsx.location.distributions.mixture import NormalMixture
from statsx.location.distributions.skewt import SkewT
from statsx.location.distributions.student import StudentT

__all__ = ["Distribution", "NormalMixture", "SkewT", "StudentT"]
