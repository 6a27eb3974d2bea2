"""The regression mean: a robust first stage, one regression for each response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsx._typing import Array
from statsx.formula import Sample
from statsx.mmd.robust import RobustRegression, robust_regression


@dataclass(frozen=True)
class RobustMean:
    """The fitted regressions of a sample.

    A process with a level of its own still needs an intercept here, or the slopes would take up
    that level. The intercept is then dropped.
    """

    sample: Sample
    has_level: bool

    @cached_property
    def _design(self) -> Array:
        exog = self.sample.exog
        return np.column_stack([exog, np.ones(len(exog))]) if self.has_level else exog

    @cached_property
    def _fits(self) -> list[RobustRegression]:
        responses = self.sample.endog.T if self.sample.exog.shape[1] else ()
        return [robust_regression(y, self._design) for y in responses]

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self._fits)

    @property
    def coefficients(self) -> Array:
        """Response by response."""
        return np.ravel([fit.coefficients[: self.sample.exog.shape[1]] for fit in self._fits])

    def influence(self, residuals: Array) -> Array:
        """What each row adds to the error of each coefficient, were these the residuals."""
        exog, width = self.sample.exog, self.sample.exog.shape[1]
        parts = [np.empty((len(exog), 0))]
        for column, fit in enumerate(self._fits):
            bread = fit.equations(self.sample.endog[:, column], self._design)[1]
            y = residuals[:, column] + exog @ fit.coefficients[:width]
            terms = fit.equations(y, self._design)[0]
            parts.append(np.linalg.solve(bread, terms.T).T[:, :width] / len(exog))
        return np.hstack(parts)
