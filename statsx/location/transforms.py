"""The unconstrained coordinates in which the search moves. They are free of the data's units."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from statsx._ext import mixture_rows, runtime, score_filter
from statsx._typing import Array, BoolArray
from statsx.base.jacobian import with_jacobian
from statsx.location.distributions.mixture import FLOOR, NormalMixture
from statsx.location.filter import System
from statsx.location.likelihood import Likelihood

_MAX_PHI = 1 - 1e-6


def robust_variance(values: Array) -> float:
    """From the median absolute deviation or, if most values tie, the mean one."""
    sizes = np.sort(np.abs(values - _quantile(np.sort(values), 0.5)))
    spread = max(_quantile(sizes, 0.5) / 0.6745, np.minimum(sizes, _quantile(sizes, 0.98)).mean())
    return float(spread or sizes.mean()) ** 2


def _quantile(ordered: Array, share: float) -> float:
    """np.quantile of sorted values, without its overhead, which daily refits would feel."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    pair = ordered[int(below) : int(below) + 2]
    return pair[0] + part * (pair[-1] - pair[0])


class Coordinates:
    """Maps coordinates to parameters, along the last axis and also for complex numbers.

    A parameter that may reach its limit is a square or a sine. The boundary is then an ordinary
    maximum, which the search reaches in a few steps and does not creep towards.
    """

    def __init__(self, system: System, fixed: Mapping[str, float]) -> None:
        self.system, self.count = system, len(system.exog_names)
        self.is_fixed: BoolArray = np.array([name in fixed for name in system.names])
        self._fixed_values = np.array([fixed.get(name, 0.0) for name in system.names])
        # A regression in differences, which the level does not disturb, sets origin and units.
        y, x = system.y[system.observed], system.x[system.observed]
        changes, x_changes = np.diff(y), np.diff(x, axis=0)
        self._beta, self._axes = np.zeros(self.count), np.eye(self.count)
        if self.count:
            root = np.linalg.qr(x_changes, mode="r") / np.sqrt(len(changes))
            if np.diag(root).all():  # a dummy may be zero throughout the part that is searched
                self._axes = scipy.linalg.solve_triangular(root, self._axes)
            typical = np.clip(changes, *np.quantile(changes, [0.01, 0.99]))
            self._beta = self._axes @ (self._axes.T @ (x_changes.T @ typical)) / len(changes)
        self.variance = robust_variance(changes - x_changes @ self._beta) or robust_variance(y)
        self._unit, self._mean_x = np.sqrt(self.variance), system.first_x + x.mean(axis=0)
        self._centre = (
            system.first_y + np.median(y - (x - x.mean(axis=0)) @ self._beta)
            if system.reverts
            else 0.0
        )
        self._drift = (y[-1] - x[-1] @ self._beta) / max(len(system.y) - 1, 1)

    @property
    def first_distance(self) -> float:
        """How far the first row lies from the next five, in standard deviations of a change."""
        system = self.system
        periods = np.flatnonzero(system.observed)[:100]
        values = system.y[periods] - system.x[periods] @ self._beta
        slope = np.median(np.diff(values) / np.diff(periods))
        steps = periods[1:6]
        apart = np.median((values[1:6] - slope * steps) / np.sqrt(np.maximum(steps / 3, 1)))
        return float(abs(apart) / self._unit)

    def params(self, free: Any) -> Any:
        system, count, law = self.system, self.count, self.system.at_law
        params = np.empty_like(free)
        params[..., :count] = self._beta + self._unit * free[..., :count] @ self._axes.T
        params[..., law] = system.dist._constrain(free[..., law], self.variance)
        params[..., self.is_fixed] = self._fixed_values[self.is_fixed]
        if system.reverts:
            params[..., count] = (
                self._centre - params[..., :count] @ self._mean_x + self._unit * free[..., count]
            )
            params[..., count + 1] = _MAX_PHI * np.sin(free[..., count + 1])
        elif system.drift:
            params[..., count] = self._drift + self._unit * free[..., count]
        precision = system.dist._precision(params[..., law], self.variance)
        params[..., system.at_alpha] = free[..., system.at_alpha] ** 2 / precision
        if system.dynamic:
            params[..., -2], params[..., -1] = free[..., -2] ** 2, _MAX_PHI * np.sin(free[..., -1])
        params[..., self.is_fixed] = self._fixed_values[self.is_fixed]
        return params

    def free(self, params: Array) -> Array:
        """The inverse of `params`, kept a little off the boundaries, where the slope is zero."""
        system, count, law = self.system, self.count, self.system.at_law
        free = np.empty_like(params)
        free[..., :count] = (
            (params[..., :count] - self._beta) @ np.linalg.inv(self._axes).T / self._unit
        )
        free[..., law] = system.dist._free(params[..., law], self.variance)
        if system.reverts:
            free[..., count] = (
                params[..., count] + params[..., :count] @ self._mean_x - self._centre
            ) / self._unit
            free[..., count + 1] = np.arcsin(np.clip(params[..., count + 1], -0.9999, 0.9999))
        elif system.drift:
            free[..., count] = (params[..., count] - self._drift) / self._unit
        free[..., system.at_alpha] = np.sqrt(np.maximum(self.gain(params), 1e-5))
        if system.dynamic:
            free[..., -2] = np.sqrt(np.maximum(params[..., -2], 1e-5))
            free[..., -1] = np.arcsin(np.clip(params[..., -1], -0.9999, 0.9999))
        return free

    def gain(self, params: Array) -> Array:
        """Roughly the share of a small error that the level takes up."""
        law = params[..., self.system.at_law]
        return params[..., self.system.at_alpha] * self.system.dist._precision(law, self.variance)

    @cached_property
    def neutral(self) -> Array:
        """Parameters to start from: the regression in differences, and moderate persistence."""
        system, params = self.system, np.zeros(len(self.is_fixed))
        params[: self.count] = self._beta
        if system.reverts:
            params[self.count : self.count + 2] = self._centre - self._beta @ self._mean_x, 0.9
        elif system.drift:
            params[self.count] = self._drift
        params[system.at_law] = system.dist.start(self.variance)
        params[system.at_alpha] = 0.5 / system.dist._precision(params[system.at_law], self.variance)
        if system.dynamic:
            params[-2:] = 0.02, 0.95
        return np.where(self.is_fixed, self._fixed_values, params)

    def at_boundary(self, params: Array) -> BoolArray:
        system, held = self.system, np.zeros(len(params), bool)
        held[system.at_law] = system.dist._at_boundary(params[system.at_law], self.variance)
        held[system.at_alpha] = self.gain(params) < 1e-3 / system.nobs
        if system.reverts and abs(params[self.count + 1]) > _MAX_PHI - 1e-6:
            held[self.count : self.count + 2] = True  # a random walk has no mean
        if system.dynamic:
            held[-2] = params[-2] < 1e-3 / system.nobs
            held[-1] = held[-2] or abs(params[-1]) > _MAX_PHI - 1e-6
        return held & ~self.is_fixed

    def first_curvature(self, params: Array) -> Array:
        """A guess at the inverse of minus the Hessian in the coordinates, for each row."""
        system, information = self.system, np.ones(params.shape)
        information[:, system.at_law] = system.dist._information(
            params[:, system.at_law], self.variance
        )
        information[:, system.at_alpha] = 2.0
        if system.drift:
            information[:, self.count] = 1 / np.clip(self.gain(params), 0.02, 1) ** 2
        if system.dynamic:
            information[:, -2:] = 2.0, 0.5
        return np.eye(params.shape[1]) / (system.nobs * information[:, None, :])

    def objective(self, free: Array) -> tuple[Array, Array]:
        """The log-likelihood of each row, and its gradient in the coordinates."""
        system = self.system
        if self._is_papers_model:
            return self._of_papers_model(free)
        if system.dist._components is None:
            params, jacobians = with_jacobian(self.params, free)
            values, gradients = map(np.array, zip(*map(self._in_python, params), strict=True))
        else:
            rows, jacobians = with_jacobian(lambda x: system.kernel_row(self.params(x)), free)
            values, gradients = self._in_kernel(rows)
        return values, np.einsum("bi,bij->bj", gradients, jacobians)

    @cached_property
    def _is_papers_model(self) -> bool:
        system, dist = self.system, self.system.dist
        extended = self.count or system.reverts or system.dynamic or system.initial is not None
        return type(dist) is NormalMixture and not (
            dist.geometric or extended or any(self.is_fixed)
        )

    def _of_papers_model(self, free: Array) -> tuple[Array, Array]:
        """The same with a compiled chain rule, since this model is the one fitted in loops."""
        own = free[:, self.system.at_alpha :], self.variance, FLOOR
        rows, weights = mixture_rows.forward(*own)
        if self.system.drift:
            rows[:, 0] = self._drift + self._unit * free[:, 0]
        values, gradients = self._in_kernel(rows)
        in_drift = self._unit * gradients[:, : self.system.at_alpha]
        return values, np.hstack([in_drift, mixture_rows.backward(*own, rows, weights, gradients)])

    def _in_kernel(self, rows: Array) -> tuple[Array, Array]:
        system, components = self.system, self.system.dist._components
        assert components is not None
        return score_filter.loglike_and_gradient(
            system.y, system.x, rows, components, system.dynamic,
            runtime.use_avx2(), runtime.threads(),
        )  # fmt: skip

    def _in_python(self, params: Array) -> tuple[float, Array]:
        likelihood = Likelihood(self.system, params)
        value = float(likelihood.terms.sum())
        return value, likelihood.scores.sum(axis=0) if np.isfinite(value) else np.nan * params
