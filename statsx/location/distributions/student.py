"""Student's t errors, as in Harvey and Luati (2014)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from statsx._ext.score_filter import law_code
from statsx._typing import Array, BoolArray
from statsx.forecast.laws import Law, StudentTLaw
from statsx.location.distributions.base import Compiled, Distribution
from statsx.location.distributions.derivatives import Curvature, LawDerivatives
from statsx.location.distributions.search_space import FLOOR, SearchSpace

# Beyond this the law is normal for any sample, and the likelihood is flat.
MAX_DF = 1000.0


@dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t errors, with parameters `sigma2` (the squared scale) and `df`.

    Its score falls back to zero, so the filter ignores far outliers altogether. For the same
    reason the paper's conditions for invertibility cannot hold for a random-walk level.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.StudentT().score([1.0, 3.0, 100.0], [1.0, 3.0]).round(2).tolist()
    [1.0, 1.0, 0.04]
    """

    names = ("sigma2", "df")
    bounds = ((0.0, None), (0.0, None))
    label = "Student's t"
    note = (
        "gain = alpha (df + 1) / (df sigma2) is Harvey and Luati's: the share of a small error "
        "that the level takes up."
    )

    def start(self, variance: float) -> Array:
        return np.array([0.6 * variance, 5.0])

    def logpdf(self, z: Array, params: Array) -> Array:
        return StudentTLaw(params[1], 0.0, np.sqrt(params[0])).logpdf(z)

    def score(self, z: Array, params: Array) -> Array:
        return (params[1] + 1) * np.asarray(z) / (params[0] * params[1] + np.square(z))

    def cdf(self, z: Array, params: Array) -> Array:
        return special.stdtr(params[1], z / np.sqrt(params[0]))

    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        return np.sqrt(params[0]) * rng.standard_t(params[1], size)

    def normal_scores(self, z: Array, params: Array) -> Array:
        return -np.sign(z) * super().normal_scores(-np.abs(z), params)

    def predictive_law(self, params: Array, locations: Array, scales: Array) -> Law:
        return StudentTLaw(params[1], locations, scales * np.sqrt(params[0]))

    @property
    def compiled(self) -> Compiled:
        return Compiled(law_code("student"), _kernel_row, _shape)

    def derivatives(self, z: Array, params: Array) -> LawDerivatives:
        return _Derivatives(self, z, params)

    def search_space(self, variance: float) -> SearchSpace:
        return StudentSpace(self, variance)

    def start_points(self, variance: float, design: Array) -> Array:
        return np.column_stack([variance * 0.15 ** design[:, 0], 2 * 6 ** design[:, 1]])

    def implied_params(self, alpha: Any, params: Any) -> dict[str, Any]:
        return {"gain": alpha * StudentSpace(self, 1.0).precision(params)}


def _kernel_row(params: Any) -> Any:
    spread, df = params[..., 0] * params[..., 1], params[..., 1]
    peak = special.loggamma((df + 1) / 2) - special.loggamma(df / 2) - np.log(np.pi * spread) / 2
    return np.stack([spread, df + 1, peak], axis=-1)


def _shape(params: Array) -> tuple[float, float, float]:
    return np.sqrt(params[0]), 100 * np.sqrt(params[0] * params[1]), 0.0


class StudentSpace(SearchSpace):
    # The square makes the normal limit an ordinary maximum, which a search reaches in a few steps.
    def transform_params(self, free: Any) -> Any:
        sigma2 = self.variance * (FLOOR + np.exp(free[..., 0]))
        return np.stack([sigma2, 1 / (1 / MAX_DF + free[..., 1] ** 2)], axis=-1)

    def untransform_params(self, params: Array) -> Array:
        sigma2, df = np.moveaxis(params, -1, 0)
        excess = np.maximum(sigma2 / self.variance - FLOOR, FLOOR / 100)
        return np.stack([np.log(excess), np.sqrt(np.maximum(1 / df - 1 / MAX_DF, 1e-6))], axis=-1)

    def precision(self, params: Any) -> Any:
        return (params[..., 1] + 1) / (params[..., 0] * params[..., 1])

    def information(self, params: Array) -> Array:
        return np.broadcast_to([0.3, 1.0], params.shape)

    def n_starts(self, nobs: int) -> int:
        return 8

    def at_boundary(self, params: Array) -> BoolArray:
        return np.array([params[0] < 10 * FLOOR * self.variance, params[1] > 0.9 * MAX_DF])

    def limits(self) -> list[dict[str, float]]:
        """A free df can fall so low that the starting states fit a few rows exactly."""
        return [{"df": 4.0}, {"df": MAX_DF}]

    def collapse(self, params: Array, nobs: int) -> str:
        return "the scale has collapsed onto repeated values" * bool(
            params[0] < 1e-4 * self.variance
        )


class _Derivatives(LawDerivatives):
    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """Q = df sigma2 + z^2, and the gradients in (z, sigma2, df) of it and of the score."""
        z, (sigma2, df) = self.z, self.params
        q, zero = df * sigma2 + z * z, np.zeros_like(z)
        dq = np.column_stack([2 * z, zero + df, zero + sigma2])
        above = np.column_stack([zero + df + 1, zero, z])
        return q, dq, (above - self.score[:, None] * dq) / q[:, None]

    @cached_property
    def slope(self) -> Array:
        return self._parts[2][:, 0]

    @cached_property
    def gradients(self) -> tuple[Array, Array]:
        z, score, (sigma2, df) = self.z, self.score, self.params
        digammas = special.digamma((df + 1) / 2) - special.digamma(df / 2)
        in_df = (digammas + (z * score - 1) / df - np.log1p(z * z / (df * sigma2))) / 2
        return np.column_stack([(z * score - 1) / (2 * sigma2), in_df]), self._parts[2][:, 1:]

    def curvature(self, a: Array, c: Array) -> Curvature:
        (q, dq, dscore), score, (sigma2, df) = self._parts, self.score, self.params
        # Every term that involves dq is `left` times dq, plus its transpose.
        left = (a * (df + 1) / (4 * q * q))[:, None] * dq - (c / q)[:, None] * dscore
        left[:, 2] -= a / (2 * q)
        of_q = -(a * (df + 1) / 2 + c * score) / q  # multiplies the second derivatives of Q
        z_row = left[:, :1] * dq + dq[:, :1] * left
        z_row[:, 0] += 2 * of_q
        z_row[:, 2] += c / q
        trigammas = special.polygamma(1, (df + 1) / 2) - special.polygamma(1, df / 2)
        constant = [[-df / (2 * sigma2**2), 0.5 / sigma2], [0.5 / sigma2, trigammas / 4 + 0.5 / df]]
        half = left[:, 1:].T @ dq[:, 1:] + [[0, of_q.sum()], [0, 0]]
        return Curvature(z_row[:, 0], z_row[:, 1:], half + half.T + a.sum() * np.array(constant))
