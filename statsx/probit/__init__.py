"""The dynamic multivariate probit: binary vectors on one path or a panel."""

from statsx.base.selection import OrderSelection
from statsx.probit.effects import MarginalEffects
from statsx.probit.model import DynamicProbit
from statsx.probit.normal import bvn_logcdf
from statsx.probit.results import DynamicProbitResults
from statsx.probit.separation import SeparationError

__all__ = [
    "DynamicProbit",
    "DynamicProbitResults",
    "MarginalEffects",
    "OrderSelection",
    "SeparationError",
    "bvn_logcdf",
]
