"""Minimum maximum mean discrepancy: fit any process that can be simulated."""

from statsx.mmd.goodness import GoodnessOfFit
from statsx.mmd.kernels import mmd_squared
from statsx.mmd.model import MinimumMMD
from statsx.mmd.processes import ARMA, GARCH, NonlinearMA, Process, Ricker, StochasticVolatility
from statsx.mmd.results import MinimumMMDResults
from statsx.mmd.selection import LagSelection

__all__ = [
    "ARMA",
    "GARCH",
    "GoodnessOfFit",
    "LagSelection",
    "MinimumMMD",
    "MinimumMMDResults",
    "NonlinearMA",
    "Process",
    "Ricker",
    "StochasticVolatility",
    "mmd_squared",
]
