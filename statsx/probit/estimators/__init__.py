"""The estimators, one to a file. Each file holds its criterion."""

from statsx.probit.estimators.base import Estimator
from statsx.probit.estimators.full import Full
from statsx.probit.estimators.pairwise import Pairwise
from statsx.probit.estimators.two_step import TwoStep
from statsx.probit.estimators.unit_effects import PairwiseWithEffects, TwoStepWithEffects

ESTIMATORS: dict[str, type[Estimator]] = {cls.name: cls for cls in (TwoStep, Pairwise, Full)}
WITH_EFFECTS: dict[str, type[Estimator]] = {
    cls.name: cls for cls in (TwoStepWithEffects, PairwiseWithEffects)
}
