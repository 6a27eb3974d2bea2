"""Location, scale and regression that outliers do not carry away."""

from dataclasses import dataclass

import numpy as np
from statsmodels.robust.norms import HuberT, RobustNorm, TukeyBiweight

from statsx._typing import Array

_NORMAL_QUARTILE = 0.6744897501960817
_BISQUARE = TukeyBiweight(4.685)  # 95% efficient under normality
# The mean of u² / (1 + u²) for a standard normal u: the scale is then a standard deviation.
_SCALE_TARGET = 0.3443204575812015


def spread(values: Array, centre: float | None = None) -> float:
    """The median absolute deviation as a normal standard deviation.

    Where most values tie, as small counts do, the mean absolute deviation takes its place.
    """
    deviations = np.abs(values - (np.median(values) if centre is None else centre))
    return float(np.median(deviations) / _NORMAL_QUARTILE or deviations.mean() * np.sqrt(np.pi / 2))


@dataclass(frozen=True)
class RobustRegression:
    """Tukey's bisquare regression with a simultaneous M-estimate of scale."""

    coefficients: Array
    scale: float
    converged: bool

    def equations(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The terms of the estimating equations for (coefficients, log scale), by observation,
        and minus the derivative of their mean."""
        u = np.clip((y - x @ self.coefficients) / self.scale, -1e8, 1e8)
        size = u**2 / (1 + u**2)
        terms = np.column_stack([x * _BISQUARE.psi(u)[:, None], size - _SCALE_TARGET])
        slopes = np.column_stack([x * _BISQUARE.psi_deriv(u)[:, None], 2 * u / (1 + u**2) ** 2])
        return terms, slopes.T @ np.column_stack([x / self.scale, u]) / len(y)


def robust_regression(y: Array, x: Array) -> RobustRegression:
    """Iteratively reweighted least squares: Huber's convex loss leads the way to the bisquare."""
    basis, triangle = np.linalg.qr(x)
    # Starting at the median keeps one absurd value from deciding the first scale.
    coefficients = basis.T @ np.full(len(y), np.median(y))
    scale = spread(y - basis @ coefficients, 0.0)
    coefficients, scale, _ = _reweight(y, basis, coefficients, scale, HuberT(), 1e-3)
    coefficients, scale, converged = _reweight(y, basis, coefficients, scale, _BISQUARE, 1e-10)
    return RobustRegression(np.linalg.solve(triangle, coefficients), scale, converged)


def _reweight(
    y: Array, basis: Array, coefficients: Array, scale: float, norm: RobustNorm, tolerance: float
) -> tuple[Array, float, bool]:
    errors = y - basis @ coefficients
    floor = 1e-12 * scale
    for _ in range(500):
        u = np.clip(errors / scale, -1e8, 1e8)
        weighted = basis.T * norm.weights(u)
        step = np.linalg.lstsq(weighted @ basis, weighted @ (u * scale), rcond=None)[0]
        # The power makes this about a Newton step in the log scale.
        growth = float(np.mean(u**2 / (1 + u**2)) / _SCALE_TARGET)
        coefficients, errors, scale = (
            coefficients + step,
            errors - basis @ step,
            scale * growth**0.75,
        )
        if scale <= floor:
            raise ValueError(
                "the regression mean fits most observations exactly, which leaves nothing for the "
                "process to describe; drop the mean with '~ 0' or check the regressors"
            )
        if max(np.linalg.norm(step) / (scale * np.sqrt(len(y))), abs(growth - 1)) < tolerance:
            return coefficients, scale, True
    return coefficients, scale, False
