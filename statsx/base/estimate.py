"""The plain record of a fit. Results work out everything else from it and the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from statsmodels.tools import sm_exceptions

from statsx._typing import Array
from statsx._warnings import warn

_WARNINGS = {
    "convergence": sm_exceptions.ConvergenceWarning,
    "hessian": sm_exceptions.HessianInversionWarning,
    "identification": sm_exceptions.EstimationWarning,
    "boundary": sm_exceptions.EstimationWarning,
    "specification": sm_exceptions.SpecificationWarning,
    "break": sm_exceptions.SpecificationWarning,
    "value": sm_exceptions.ValueWarning,
}


@dataclass(frozen=True)
class Problem:
    """A doubt about a fit: it stands under the summary and, unless it is a note, is warned of."""

    kind: str  # "note", or a key of _WARNINGS
    text: str

    def warn(self) -> None:
        if self.kind != "note":
            warn(self.text, _WARNINGS[self.kind])


class LazyCovariance:
    """A covariance whose diagonal is known, and whose other entries wait until they are needed."""

    def __init__(self, variances: Array, compute: Callable[[], Array]) -> None:
        self._variances = variances
        self._matrix: Array | Callable[[], Array] = compute

    def diagonal(self) -> Array:
        return self._variances

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if callable(matrix := self._matrix):
            matrix = matrix()
            np.fill_diagonal(matrix, self._variances)  # they differ only by rounding
            self._matrix = matrix
        return matrix.astype(dtype or float, copy=bool(copy))

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a fit found. It is what gets saved, so it holds only arrays and plain values."""

    params: Array
    converged: bool = True
    n_free: int | None = None  # parameters that were estimated; None for all of them
    fitted: bool = True  # False at parameters that the user gave, or that other data gave
    # Zero for a fixed parameter, and NaN where there is no valid error.
    cov: Array | LazyCovariance | None = None
    cov_type: str = "none"
    cov_kwds: dict[str, Any] = field(default_factory=dict)  # holds its "description"
    problems: tuple[Problem, ...] = ()
    # Keywords of fit() that define the estimator, which refits repeat: not starts or cov_type.
    settings: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # whatever else the family records
    use_t: bool = False  # refer to Student's t and F, not to the normal and chi-squared laws

    @property
    def covariance(self) -> Array:
        return (
            np.full((len(self.params),) * 2, np.nan) if self.cov is None else np.asarray(self.cov)
        )

    @property
    def errors(self) -> Array:
        return (
            np.full(len(self.params), np.nan) if self.cov is None else np.sqrt(self.cov.diagonal())
        )

    @property
    def z(self) -> Array:
        return self.params / np.where(self.errors > 0, self.errors, np.nan)

    def with_problems(self, *problems: Problem) -> Estimate:
        return replace(self, problems=(*self.problems, *problems))
