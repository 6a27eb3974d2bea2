"""Student's t errors, as in Harvey and Luati (2014)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from statsx._typing import Array, BoolArray
from statsx.forecast.laws import Law, StudentTLaw
from statsx.location.distributions.base import Curvature, Distribution, Local

# Beyond this the law is normal for any sample, and the likelihood is flat.
_MAX_DF = 1000.0
_FLOOR = 1e-8  # of sigma2, relative to the variance of the data's changes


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
    _components = 0

    @property
    def _title(self) -> str:
        return "Student's t"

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

    def _normal_scores(self, z: Array, params: Array) -> Array:
        return -np.sign(z) * super()._normal_scores(-np.abs(z), params)

    def _predictive(self, params: Array, locations: Array, scales: Array) -> Law:
        return StudentTLaw(params[1], locations, scales * np.sqrt(params[0]))

    def _kernel_row(self, params: Any) -> Any:
        spread, df = params[..., 0] * params[..., 1], params[..., 1]
        peak = (
            special.loggamma((df + 1) / 2) - special.loggamma(df / 2) - np.log(np.pi * spread) / 2
        )
        return np.stack([spread, df + 1, peak], axis=-1)

    # The squares make a boundary an ordinary maximum, which the search reaches in a few steps.
    def _constrain(self, free: Any, variance: float) -> Any:
        sigma2 = variance * (_FLOOR + np.exp(free[..., 0]))
        return np.stack([sigma2, 1 / (1 / _MAX_DF + free[..., 1] ** 2)], axis=-1)

    def _free(self, params: Array, variance: float) -> Array:
        sigma2, df = params.T
        excess = np.maximum(sigma2 / variance - _FLOOR, _FLOOR / 100)
        return np.stack([np.log(excess), np.sqrt(np.maximum(1 / df - 1 / _MAX_DF, 1e-6))], axis=-1)

    def _precision(self, params: Any, variance: float) -> Any:
        return (params[..., 1] + 1) / (params[..., 0] * params[..., 1])

    def _information(self, params: Array, variance: float) -> Array:
        return np.broadcast_to([0.3, 1.0], params.shape)

    def _starts(self, variance: float, design: Array) -> Array:
        return np.column_stack([variance * 0.15 ** design[:, 0], 2 * 6 ** design[:, 1]])

    def _default_starts(self) -> int:
        return 8

    def _at_boundary(self, params: Array, variance: float) -> BoolArray:
        return np.array([params[0] < 10 * _FLOOR * variance, params[1] > 0.9 * _MAX_DF])

    def _collapse(self, params: Array, nobs: int, variance: float) -> str:
        return "the scale has collapsed onto repeated values" if params[0] < 1e-4 * variance else ""

    def _implied(self, alpha: Any, params: Any) -> dict[str, Any]:
        return {"gain": alpha * self._precision(params, 1.0)}

    def _parts(self, z: Array, params: Array) -> tuple[Array, Array, Array, Array]:
        """Q = df sigma2 + z^2, the score (df + 1) z / Q, and their gradients in (z, sigma2, df)."""
        sigma2, df = params
        q, zero = df * sigma2 + z * z, np.zeros_like(z)
        dq = np.column_stack([2 * z, zero + df, zero + sigma2])
        score = (df + 1) * z / q
        return (
            q,
            dq,
            score,
            (np.column_stack([zero + df + 1, zero, z]) - score[:, None] * dq) / q[:, None],
        )

    def _local(self, z: Array, params: Array) -> Local:
        sigma2, df = params
        _, _, score, dscore = self._parts(z, params)
        digammas = special.digamma((df + 1) / 2) - special.digamma(df / 2)
        in_df = (digammas + (z * score - 1) / df - np.log1p(z * z / (df * sigma2))) / 2
        in_params = np.column_stack([(z * score - 1) / (2 * sigma2), in_df])
        return Local(self.logpdf(z, params), score, dscore[:, 0], in_params, dscore[:, 1:])

    def _curvature(self, z: Array, params: Array, a: Array, c: Array) -> Curvature:
        sigma2, df = params
        q, dq, score, dscore = self._parts(z, params)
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
