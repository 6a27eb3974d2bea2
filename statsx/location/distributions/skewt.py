"""Skewed t errors: the sinh-arcsinh transform of Student's t."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from statsx._ext.score_filter import law_code
from statsx._typing import Array, BoolArray
from statsx.location.distributions.base import Compiled, Distribution
from statsx.location.distributions.derivatives import ComplexStep, LawDerivatives
from statsx.location.distributions.search_space import SearchSpace
from statsx.location.distributions.student import MAX_DF, StudentSpace, StudentT

_MAX_SKEW, _MIN_DF = 2.5, 1.1  # of the search
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NODES, _WEIGHTS = 4.5 * (_NODES + 1) ** 2, 9 * (_NODES + 1) * _WEIGHTS  # on (0, 18)


@dataclass(frozen=True)
class SkewT(Distribution):
    """Skewed heavy-tailed errors, with parameters `sigma2`, `df` and `skew`.

    An error is ``sqrt(sigma2) * sinh(arcsinh(t) + skew)`` less its mean, where t has Student's law
    with `df` > 1. A positive `skew` stretches the right tail by ``exp(skew)`` and shrinks the left
    one by as much, so that upward spikes are discounted and falls are followed. Zero gives
    `StudentT`.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.SkewT().score([-3.0, 3.0], [1.0, 5.0, 0.5]).round(2).tolist()
    [-1.86, 0.85]
    """

    names = ("sigma2", "df", "skew")
    bounds = ((0.0, None), (1.0, None), (None, None))
    label = "skewed t"

    def start(self, variance: float) -> Array:
        return np.array([0.6 * variance, 5.0, 0.0])

    def logpdf(self, z: Array, params: Array) -> Array:
        (_, _, _, _, df, constant), _, t, slope = _terms(z, params)
        return constant - (df + 1) / 2 * np.log(1 + t * t / df) + np.log(slope)

    def score(self, z: Array, params: Array) -> Array:
        (inverse, _, _, sinh, df, _), root, t, slope = _terms(z, params)
        return inverse * ((df + 1) * t * slope / (df + t * t) + sinh / (root**3 * slope))

    def cdf(self, z: Array, params: Array) -> Array:
        return special.stdtr(params[1], _terms(z, params)[2])

    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        inverse, mean = _kernel_row(np.asarray(params, float))[:2]
        return (np.sinh(np.arcsinh(rng.standard_t(params[1], size)) + params[2]) - mean) / inverse

    def normal_scores(self, z: Array, params: Array) -> Array:
        return StudentT().normal_scores(_terms(z, params)[2], np.array([1.0, params[1]]))

    def error_variance(self, params: Array) -> float:
        sigma2, df, skew = params
        square = np.cosh(2 * skew) * df / (df - 2) + np.sinh(skew) ** 2 if df > 2 else np.inf
        return float(sigma2 * (square - _kernel_row(np.asarray(params, float))[1] ** 2))

    @property
    def compiled(self) -> Compiled:
        return Compiled(law_code("skewt"), _kernel_row, _shape)

    def derivatives(self, z: Array, params: Array) -> LawDerivatives:
        return ComplexStep(self, z, params)

    def search_space(self, variance: float) -> SearchSpace:
        return _Space(self, variance)

    def start_points(self, variance: float, design: Array) -> Array:
        return np.column_stack([StudentT().start_points(variance, design), design[:, 2] - 0.5])

    def implied_params(self, alpha: Any, params: Any) -> dict[str, Any]:
        return StudentT().implied_params(alpha, params)


def _kernel_row(params: Any) -> Any:
    """1 / scale, the mean that is taken off, cosh and sinh of the skew, df, and the constant."""
    sigma2, df, skew = np.moveaxis(params, -1, 0)
    peak = special.loggamma((df + 1) / 2) - special.loggamma(df / 2) - np.log(np.pi * df) / 2
    # E sqrt(1 + t²) is E|t|, in closed form, and a bounded rest, by quadrature in arcsinh(t).
    tails = np.exp(-(df[..., None] + 1) / 2 * np.log(1 + np.sinh(_NODES) ** 2 / df[..., None]))
    root = 2 * np.exp(peak) * (df / (df - 1) + tails @ (_WEIGHTS * (1 + np.exp(-2 * _NODES)) / 2))
    parts = sigma2**-0.5, np.sinh(skew) * root, np.cosh(skew), np.sinh(skew), df
    return np.stack([*parts, peak - np.log(sigma2) / 2], axis=-1)


@lru_cache(64, typed=True)
def _row_of(*params: complex) -> Any:
    return _kernel_row(np.array(params))


def _terms(z: Any, params: Any) -> tuple[Any, Any, Any, Any]:
    """The row, sqrt(1 + x²) of the standardised error x, its t, and dt/dx."""
    inverse, mean, cosh, sinh, _, _ = row = _row_of(*(np.asarray(params) + 0.0).tolist())
    x = inverse * np.asarray(z) + mean
    root = np.sqrt(1 + x * x)
    return row, root, cosh * x - sinh * root, cosh - sinh * x / root


def _shape(params: Array) -> tuple[float, float, float]:
    stretch = np.exp(abs(params[2]))
    return np.sqrt(params[0]) / stretch, 100 * stretch * np.sqrt(params[0] * params[1]), 0.0


class _Space(StudentSpace):
    _range = 1 / _MIN_DF - 1 / MAX_DF

    def transform_params(self, free: Any) -> Any:
        sigma2 = super().transform_params(free)[..., 0]
        df = 1 / (1 / MAX_DF + self._range * np.sin(free[..., 1]) ** 2)
        return np.stack([sigma2, df, _MAX_SKEW * np.sin(free[..., 2] / _MAX_SKEW)], axis=-1)

    def untransform_params(self, params: Array) -> Array:
        free = super().untransform_params(params[..., :2])
        free[..., 1] = np.arcsin(np.minimum(free[..., 1] / np.sqrt(self._range), 0.9999))
        skew = _MAX_SKEW * np.arcsin(np.clip(params[..., 2:] / _MAX_SKEW, -0.9999, 0.9999))
        return np.concatenate([free, skew], axis=-1)

    def information(self, params: Array) -> Array:
        return np.broadcast_to([0.3, 1.0, 0.5], params.shape)

    def n_starts(self, nobs: int) -> int:
        return 16

    def at_boundary(self, params: Array) -> BoolArray:
        held = np.r_[super().at_boundary(params), abs(params[2]) > _MAX_SKEW - 1e-5]
        held[1] |= params[1] < _MIN_DF + 1e-5
        return held

    def limits(self) -> list[dict[str, float]]:
        return [{"skew": 0.0}, {"df": 4.0, "skew": 0.0}, {"df": MAX_DF, "skew": 0.0}]
