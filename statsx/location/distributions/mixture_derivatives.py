"""Derivatives of a normal mixture's log density and score (the paper's Technical Appendix C).

Write d_j = z - c_j, u_j = d_j / v_j and q_j = log(w_j N(d_j; 0, v_j)). With E the mean under the
components' shares of the density, L = log sum exp(q_j), L' = E q' and s = E u. Primes are
gradients in (z, parameters).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsx._typing import Array
from statsx.location.distributions.base import Curvature, Local


@dataclass(frozen=True, eq=False)
class Components:
    """Each component's mean, variance and weight, with their Jacobians (components, parameters)."""

    means: Array
    variances: Array
    weights: Array
    dmeans: Array
    dvariances: Array
    dweights: Array
    d2variances: Array  # (components, parameters, parameters)


class Shares:
    """A mixture at some errors. Arrays have the components along their first axis."""

    def __init__(self, z: Array, means: Array, variances: Array, weights: Array) -> None:
        self.v, d = variances[:, None], z - means[:, None]
        self.u = d / self.v
        terms = np.log(weights[:, None] / np.sqrt(2 * np.pi * self.v)) - d * self.u / 2
        self._top = terms.max(axis=0)
        terms = np.exp(terms - self._top)
        self._total = terms.sum(axis=0)
        self.shares = terms / self._total
        self.score = (self.shares * self.u).sum(axis=0)

    @property
    def logpdf(self) -> Array:
        return self._top + np.log(self._total)

    @property
    def slope(self) -> Array:
        """ds/dz."""
        return (self.shares * (1 / self.v - (self.u - self.score) ** 2)).sum(axis=0)


class MixtureAt(Shares):
    """The same, with derivatives in the parameters."""

    def __init__(self, z: Array, parts: Components) -> None:
        super().__init__(z, parts.means, parts.variances, parts.weights)
        self.parts = parts
        self.g = (self.u**2 - 1 / self.v) / 2  # dq/dv

    @cached_property
    def _directions(self) -> tuple[Array, Array, Array]:
        """d', v' and (log w)'."""
        parts, zero = self.parts, np.zeros((len(self.v), 1))
        dlog_weights = parts.dweights / parts.weights[:, None]
        return (
            np.hstack([zero + 1, -parts.dmeans]),
            np.hstack([zero, parts.dvariances]),
            np.hstack([zero, dlog_weights]),
        )

    def _weighted_dq(self, weights: Array) -> Array:
        dd, dv, dw = self._directions
        return (weights * self.g).T @ dv - (weights * self.u).T @ dd + weights.T @ dw

    def local(self) -> Local:
        dd, dv, _ = self._directions
        share_over_v = self.shares / self.v
        dscore = share_over_v.T @ dd - (share_over_v * self.u).T @ dv
        dscore += self._weighted_dq(self.shares * (self.u - self.score))
        return Local(
            self.logpdf,
            self.score,
            dscore[:, 0],
            self._weighted_dq(self.shares)[:, 1:],
            dscore[:, 1:],
        )

    def curvature(self, a: Array, c: Array) -> Curvature:
        """With p = q' - E q' and m = q'' + p p: L'' = E m, s'' = E[u'' + 2 u' p + (u - s) m]."""
        parts, mean_dq = self.parts, self._weighted_dq(self.shares)
        z_row, half = np.zeros_like(mean_dq), np.zeros((mean_dq.shape[1],) * 2)
        constraints = np.zeros_like(parts.d2variances[0])
        for j, (dd, dv, dw) in enumerate(zip(*self._directions, strict=True)):
            u, v = self.u[j], parts.variances[j]
            of_q, of_u = self.shares[j] * (a + c * (u - self.score)), self.shares[j] * c
            p = np.outer(self.g[j], dv) - np.outer(u, dd) + dw - mean_dq
            left = of_q[:, None] / 2 * p + np.outer(of_u / v, dd) - np.outer(of_u * u / v, dv)
            in_dd, in_dv = -of_q / v, (of_q * u - of_u / v) / v
            in_vv = (of_q * (0.5 / v - u * u) + 2 * of_u * u / v).sum() / v
            z_row += left[:, :1] * p + p[:, :1] * left + np.outer(in_dd, dd) + np.outer(in_dv, dv)
            half += left.T @ p + np.outer(dd, in_dd.sum() / 2 * dd + in_dv.sum() * dv)
            half += (in_vv * np.outer(dv, dv) - of_q.sum() * np.outer(dw, dw)) / 2
            constraints += (of_q * self.g[j] - of_u * u / v).sum() * parts.d2variances[j]
        # Only the last mean is curved in the parameters: differentiate sum(w c) = 0 twice.
        cross = parts.dweights.T @ parts.dmeans
        constraints += (of_u / v - of_q * u).sum() * (cross + cross.T) / parts.weights[-1]
        return Curvature(z_row[:, 0], z_row[:, 1:], (half + half.T)[1:, 1:] + constraints)
