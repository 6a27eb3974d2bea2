"""The log-likelihood (5) at one parameter vector, with its analytic score and Hessian."""

from functools import cached_property

import numpy as np

from statsx._ext import score_filter
from statsx._typing import Array
from statsx.location.distributions.base import Local
from statsx.location.filter import System


class Likelihood:
    """Each quantity is worked out when it is first asked for.

    The state is the level, and the log scale if that moves. A name that begins with d is a
    gradient in the parameters, with a row for each period.
    """

    def __init__(self, system: System, params: Array) -> None:
        self.system, self.params = system, params
        self.parts, self.path = system.parts(params), system.filter(params)
        self.z, self.log_scale = self.path.z, self.path.log_scale[:-1]
        self.scale = np.exp(self.log_scale)
        self._size = 1 + system.dynamic

    @cached_property
    def terms(self) -> Array:
        counted = self.system.counted
        return self.system.dist.logpdf(self.z[counted], self.parts.law) - self.log_scale[counted]

    @cached_property
    def local(self) -> Local:
        return self.system.dist._local(self.z, self.parts.law)

    @cached_property
    def _score_and_slope(self) -> tuple[Array, Array]:
        alone = self.system.dist._score_and_slope(self.z, self.parts.law)
        return alone or (self.local.score, self.local.slope)

    @cached_property
    def _responses(self) -> tuple[Array, Array]:
        """The derivatives in z of the next level and of the next log scale."""
        system, p, (score, slope) = self.system, self.parts, self._score_and_slope
        of_scale = system.counted * p.scale_alpha * (score + self.z * slope)
        return system.observed * p.alpha * self.scale * slope, of_scale

    @cached_property
    def transitions(self) -> Array:
        """The derivative of the next state in this one, (periods, state, state)."""
        p, (of_level, of_scale) = self.parts, self._responses
        matrices = np.empty((len(self.z), self._size, self._size))
        matrices[:, 0, 0] = p.phi - of_level / self.scale
        if self.system.dynamic:
            step = self.system.observed * p.alpha * self.scale * self._score_and_slope[0]
            matrices[:, 0, 1] = step - of_level * self.z
            matrices[:, 1, 0] = -of_scale / self.scale
            matrices[:, 1, 1] = p.scale_phi - of_scale * self.z
        return matrices

    @cached_property
    def lyapunov(self) -> float:
        """The rate at which the log of an error in the starting state changes, each period."""
        if self.system.dynamic:
            return score_filter.log_growth(self.transitions) / len(self.z)
        return float(self._log_growths.mean())

    @cached_property
    def _log_growths(self) -> Array:
        return np.log(np.maximum(np.abs(self.transitions[:, 0, 0]), 1e-300))

    @property
    def log_amplification(self) -> float:
        """The log of the most that any stretch of periods magnifies an error in the level."""
        totals = np.r_[0, self._log_growths.cumsum()]
        return float((totals - np.minimum.accumulate(totals)).max())

    @cached_property
    def dstates(self) -> Array:
        """(periods, state, parameters), by the linear recursion that differentiates the filter."""
        system, p, local = self.system, self.parts, self.local
        count, moves = len(system.exog_names), system.observed * self.scale
        inputs = np.zeros((len(self.z), self._size, len(self.params)))
        first = np.zeros(inputs.shape[1:])
        for state, response in enumerate(self._responses[: self._size]):
            inputs[:, state, :count] = -(response / self.scale)[:, None] * system.x
        inputs[:, 0, system.at_alpha] = moves * local.score
        inputs[:, 0, system.at_law] = (p.alpha * moves)[:, None] * local.score_params
        if system.reverts:
            inputs[:, 0] += (1 - p.phi) * self._dmean
            inputs[:, 0, count + 1] = self.path.level[:-1] - (self.params[count] - p.origin)
        elif system.drift:
            inputs[:, 0, count] = 1
        if system.dynamic:
            weights = system.counted * p.scale_alpha * self.z
            inputs[:, 1, system.at_law] = weights[:, None] * local.score_params
            inputs[:, 1, -2] = system.counted * (self.z * local.score - 1)
            inputs[:, 1, -1] = self.log_scale
        if system.initial is not None:
            first[0, :count] = system.first_x
        return score_filter.linear_recursion(self.transitions, inputs, first)

    @property
    def _dmean(self) -> Array:
        """The gradient of the level's mean, measured from the first row."""
        return np.r_[
            self.system.first_x, 1.0, np.zeros(len(self.params) - len(self.system.first_x) - 1)
        ]

    @cached_property
    def _dz(self) -> Array:
        derrors = -self.dstates[:, 0]
        derrors[:, : len(self.system.exog_names)] -= self.system.x
        if not self.system.dynamic:
            return derrors
        return derrors / self.scale[:, None] - self.z[:, None] * self.dstates[:, 1]

    @cached_property
    def scores(self) -> Array:
        """The gradient of each term."""
        scores = -self.local.score[:, None] * self._dz
        scores[:, self.system.at_law] += self.local.logpdf_params
        if self.system.dynamic:
            scores -= self.dstates[:, 1]
        return scores[self.system.counted]

    @cached_property
    def _adjoints(self) -> Array:
        """The derivative of the log-likelihood in the next state, (periods, state)."""
        score = self.local.score
        direct = np.column_stack([score / self.scale, self.z * score - 1][: self._size])
        direct *= self.system.counted[:, None]
        backwards = self.transitions[::-1].transpose(0, 2, 1), direct[::-1, :, None]
        return score_filter.linear_recursion(*backwards, np.zeros((self._size, 1)))[::-1, :, 0]

    @cached_property
    def hessian(self) -> Array:
        """The sum over periods of the second derivative of l_t + a mu_{t+1} + b l_{t+1}.

        With the adjoints a and b as weights, the states' own second derivatives are not needed.
        `half` gathers terms whose transposes complete the matrix.
        """
        system, p, local, z, dz = self.system, self.parts, self.local, self.z, self._dz
        law, counted = system.at_law, system.counted.astype(float)
        a, b = self._adjoints[:, 0], self._adjoints[:, -1] * system.dynamic
        of_step, of_scale = a * system.observed * self.scale, b * counted
        of_score = p.alpha * of_step + p.scale_alpha * of_scale * z
        curvature = system.dist._curvature(z, p.law, counted, of_score)
        dscore = local.slope[:, None] * dz
        dscore[:, law] += local.score_params

        half = (curvature.zz[:, None] / 2 * dz).T @ dz
        half[law] += curvature.z_params.T @ dz
        half[law, law] += curvature.params / 2
        half[system.at_alpha] += of_step @ dscore
        if system.reverts:
            half[system.at_alpha - 1] += a @ self.dstates[:, 0] - a.sum() * self._dmean
        if system.dynamic:
            dlog_scale = self.dstates[:, 1]
            of_z = of_score * local.slope + (p.scale_alpha * of_scale - counted) * local.score
            with_scale = (p.alpha * of_step)[:, None] * (
                dscore + local.score[:, None] / 2 * dlog_scale
            )
            with_scale -= of_z[:, None] * (dz + z[:, None] / 2 * dlog_scale)
            half += (
                dlog_scale.T @ with_scale + ((p.scale_alpha * of_scale)[:, None] * dz).T @ dscore
            )
            half[system.at_alpha] += (of_step * local.score) @ dlog_scale
            half[-2] += (of_scale * local.score) @ dz + (of_scale * z) @ dscore
            half[-1] += b @ dlog_scale
        return half + half.T
