"""Derivatives of a normal mixture's log density and score (the paper's Technical Appendix C).

Write d_j = z - c_j, u_j = d_j / v_j and q_j = log(w_j N(d_j; 0, v_j)). With E the mean under the
components' shares of the density, L = log sum exp(q_j), L' = E q' and s = E u. Primes are
gradients in (z, parameters).
"""

from functools import cached_property
from typing import Any

import numpy as np

from statsx._typing import Array
from statsx.base.jacobian import with_jacobian
from statsx.location.distributions.derivatives import Curvature, LawDerivatives


class MixtureDerivatives(LawDerivatives):
    """Arrays have the components along their first axis."""

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """v, u and the shares."""
        means, variances, weights = (x[:, None] for x in self.dist.unpack(self.params))
        d = self.z - means
        terms = np.log(weights / np.sqrt(2 * np.pi * variances)) - d * (u := d / variances) / 2
        terms = np.exp(terms - terms.max(axis=0))
        return variances, u, terms / terms.sum(axis=0)

    @cached_property
    def score(self) -> Array:
        _, u, shares = self._parts
        return (shares * u).sum(axis=0)

    @cached_property
    def slope(self) -> Array:
        v, u, shares = self._parts
        return (shares * (1 / v - (u - self.score) ** 2)).sum(axis=0)

    @cached_property
    def _g(self) -> Array:
        """dq/dv."""
        v, u, _ = self._parts
        return (u**2 - 1 / v) / 2

    @cached_property
    def _directions(self) -> Array:
        """d', v' and (log w)'."""

        def unpacked(x: Any) -> Any:
            means, variances, weights = self.dist.unpack(x[..., 1:])
            return np.concatenate([x[..., :1] - means, variances, np.log(weights)], -1)

        jacobian = with_jacobian(unpacked, np.append(0.0, self.params))[1]
        return jacobian.reshape(3, self.dist.J, -1)

    def _weighted_dq(self, weights: Array) -> Array:
        dd, dv, dw = self._directions
        return (weights * self._g).T @ dv - (weights * self._parts[1]).T @ dd + weights.T @ dw

    @cached_property
    def gradients(self) -> tuple[Array, Array]:
        (v, u, shares), (dd, dv, _) = self._parts, self._directions
        dscore = (shares / v).T @ dd - (shares / v * u).T @ dv
        dscore += self._weighted_dq(shares * (u - self.score))
        return self._weighted_dq(shares)[:, 1:], dscore[:, 1:]

    def curvature(self, a: Array, c: Array) -> Curvature:
        """With p = q' - E q' and m = q'' + p p: L'' = E m, s'' = E[u'' + 2 u' p + (u - s) m]."""
        mean_dq = self._weighted_dq(self._parts[2])
        z_row, half = np.zeros_like(mean_dq), np.zeros((mean_dq.shape[1],) * 2)
        for (v,), u, share, g, dd, dv, dw in zip(
            *self._parts, self._g, *self._directions, strict=True
        ):
            of_q, of_u = share * (a + c * (u - self.score)), share * c
            p = np.outer(g, dv) - np.outer(u, dd) + dw - mean_dq
            left = of_q[:, None] / 2 * p + np.outer(of_u / v, dd) - np.outer(of_u * u / v, dv)
            in_dd, in_dv = -of_q / v, (of_q * u - of_u / v) / v
            in_vv = (of_q * (0.5 / v - u * u) + 2 * of_u * u / v).sum() / v
            z_row += left[:, :1] * p + p[:, :1] * left + np.outer(in_dd, dd) + np.outer(in_dv, dv)
            half += left.T @ p + np.outer(dd, in_dd.sum() / 2 * dd + in_dv.sum() * dv)
            half += (in_vv * np.outer(dv, dv) - of_q.sum() * np.outer(dw, dw)) / 2
            if self.dist.geometric:  # log v is linear in the logs of its two parameters
                second = np.outer(dv, dv) / v - np.diag(dv / np.where(dv, np.r_[1, self.params], 1))
                half += (of_q * g - of_u * u / v).sum() * second / 2
        # Only the last mean is curved in the parameters: differentiate sum(w c) = 0 twice.
        weights, (dd, _, dw) = self.dist.unpack(self.params)[2], self._directions
        half -= (of_u / v - of_q * u).sum() * (dw.T * weights) @ dd / weights[-1]
        return Curvature(z_row[:, 0], z_row[:, 1:], (half + half.T)[1:, 1:])
