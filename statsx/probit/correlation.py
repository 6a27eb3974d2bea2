"""Correlations estimated pair by pair need not form a correlation matrix."""

import numpy as np
from statsmodels.stats.correlation_tools import corr_clipped

from statsx._typing import Array

SMALLEST_EIGENVALUE = 1e-6


def repaired(corr: Array, floor: float = 1e-3) -> Array:
    """The matrix with its eigenvalues raised to `floor` and its diagonal scaled back to 1."""
    return corr_clipped(corr, floor)


def usable(corr: Array) -> Array:
    """The matrix itself if it is positive definite, and else its repair."""
    return corr if np.linalg.eigvalsh(corr)[0] >= SMALLEST_EIGENVALUE else repaired(corr)
