"""The log-likelihood as the search sees it: for many rows of coordinates at once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from statsx._ext import runtime, score_filter
from statsx._ext.objective import Objective
from statsx._typing import Array
from statsx.base.jacobian import with_jacobian
from statsx.location.components import RandomWalk
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import ParameterTransform

_PAPERS_LEVELS = (RandomWalk(),), (RandomWalk(drift=True),)


def of_kernel_rows(filter_: Filter) -> Objective:
    """The log-likelihood of rows from `filter_.kernel_row`, and its gradient in them."""
    assert filter_.compiled is not None
    return score_filter.LogLikelihood(
        filter_.y, filter_.x, filter_.compiled.code, filter_.layout.dynamic, runtime.use_avx2(),
        runtime.threads(), filter_.structure,
    )  # fmt: skip


def objective_of(transform: ParameterTransform) -> Callable[[Array], tuple[Array, Array]]:
    """`BatchObjective`, but wholly compiled for the paper's model, which is fitted in loops."""
    filter_, chain_rule = transform.filter, transform.space.chain_rule
    extras = filter_.exog_names or filter_.breaks or filter_.widens or transform.is_fixed.any()
    is_papers = filter_.components in _PAPERS_LEVELS and not extras
    if not is_papers or chain_rule is None or filter_.compiled is None:
        return BatchObjective(transform)
    drift = transform.units.drift if "drift" in filter_.at else None
    return chain_rule(of_kernel_rows(filter_), drift=drift)


class BatchObjective:
    """The log-likelihood of many rows of coordinates at once, and its gradient in them.

    With `fixed`, each row holds values of its own: the last coordinate of `numbered` starts gives
    its row of `fixed`.
    """

    def __init__(self, transform: ParameterTransform, fixed: Array | None = None) -> None:
        self.filter, self.transform, self.fixed = transform.filter, transform, fixed
        self._kernel = None if self.filter.compiled is None else of_kernel_rows(self.filter)

    def __call__(self, free: Array) -> tuple[Array, Array]:
        if self.fixed is None:
            return self._of(free, None)
        values, gradients = self._of(free[:, :-1], self.fixed[free[:, -1].astype(int), None])
        return values, np.column_stack([gradients, np.zeros(len(free))])

    def _of(self, free: Array, fixed: Array | None) -> tuple[Array, Array]:
        params = partial(self.transform.transform_params, fixed=fixed)
        if self._kernel is None:
            points, jacobians = with_jacobian(params, free)
            values, gradients = map(np.array, zip(*map(self._in_python, points), strict=True))
        else:
            rows, jacobians = with_jacobian(lambda x: self.filter.kernel_row(params(x)), free)
            values, gradients = self._kernel(rows)
        return values, np.einsum("bi,bij->bj", gradients, jacobians)

    def _in_python(self, params: Array) -> tuple[float, Array]:
        likelihood = Likelihood(self.filter, params)
        value = float(likelihood.terms.sum())
        return value, likelihood.scores.sum(axis=0) if np.isfinite(value) else np.nan * params
