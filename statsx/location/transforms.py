"""The unconstrained coordinates in which the search moves. They are free of the data's units."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from statsx._typing import Array, BoolArray
from statsx.location.components.parameters import Parameter, Units
from statsx.location.filter import Filter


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


class ParameterTransform:
    """Maps coordinates to parameters, along the last axis and also for complex numbers.

    The regression's coordinates are made here; the law and each component bring their own.
    """

    def __init__(self, filter_: Filter, fixed: Mapping[str, float]) -> None:
        self.filter, count = filter_, len(filter_.exog_names)
        self.is_fixed: BoolArray = np.array([name in fixed for name in filter_.names])
        self._fixed_values = np.array([fixed.get(name, 0.0) for name in filter_.names])
        self._regression, self._law = filter_.at["Regression"], filter_.at["Errors"]
        # A regression in differences, which the level does not disturb, sets origin and units.
        y, x = filter_.y[filter_.observed], filter_.x[filter_.observed]
        changes, x_changes = np.diff(y), np.diff(x, axis=0)
        self._beta, self._axes = np.zeros(count), np.eye(count)
        if count:
            root = np.linalg.qr(x_changes, mode="r") / np.sqrt(len(changes))
            if np.diag(root).all():  # a dummy may be zero throughout the part that is searched
                self._axes = scipy.linalg.solve_triangular(root, self._axes)
            typical = np.clip(changes, *np.quantile(changes, [0.01, 0.99]))
            self._beta = self._axes @ (self._axes.T @ (x_changes.T @ typical)) / len(changes)
        self.variance = robust_variance(changes - x_changes @ self._beta) or robust_variance(y)
        self.space = filter_.dist.search_space(self.variance)
        self._mean_x = filter_.first_x + (mean_x := x.mean(axis=0))
        centre = filter_.first_y + _quantile(np.sort(y - (x - mean_x) @ self._beta), 0.5)
        drift = (y[-1] - x[-1] @ self._beta) / max(len(filter_.y) - 1, 1)
        self.units = Units(np.sqrt(self.variance), drift, filter_.nobs, centre, np.nan)

    @property
    def first_distance(self) -> float:
        """How far the first row lies from the next five, in standard deviations of a change."""
        periods = np.flatnonzero(self.filter.observed)[:100]
        values = self.filter.y[periods] - self.filter.x[periods] @ self._beta
        slope = np.median(np.diff(values) / np.diff(periods))
        steps = periods[1:6]
        apart = np.median((values[1:6] - slope * steps) / np.sqrt(np.maximum(steps / 3, 1)))
        return float(abs(apart) / self.units.change)

    def _each(self, params: Any) -> Iterator[tuple[Parameter, int, Units]]:
        """The components' parameters and positions, with the units that the others imply."""
        mean = self.units.mean - params[..., self._regression] @ self._mean_x
        units = self.units._replace(
            mean=mean, precision=self.space.precision(params[..., self._law])
        )
        return ((each, self.filter.at[each.name], units) for each in self.filter.layout.parameters)

    def transform_params(self, free: Any) -> Any:
        params, at = np.empty_like(free), self._regression
        params[..., at] = self._beta + self.units.change * free[..., at] @ self._axes.T
        params[..., self._law] = self.space.transform_params(free[..., self._law])
        params[..., self.is_fixed] = self._fixed_values[self.is_fixed]
        for parameter, position, units in self._each(params):
            if not self.is_fixed[position]:
                params[..., position] = parameter.transform(free[..., position], units)
        return params

    def untransform_params(self, params: Array) -> Array:
        free, at = np.empty_like(params), self._regression
        free[..., at] = (
            (params[..., at] - self._beta) @ np.linalg.inv(self._axes).T / self.units.change
        )
        free[..., self._law] = self.space.untransform_params(params[..., self._law])
        for parameter, position, units in self._each(params):
            free[..., position] = parameter.untransform(params[..., position], units)
        return free

    def gain(self, params: Array) -> Array:
        """Roughly the share of a small error that the level takes up."""
        return params[..., self.filter.at["alpha"]] * self.space.precision(params[..., self._law])

    @cached_property
    def neutral(self) -> Array:
        """Parameters to start from: the regression in differences, and moderate persistence."""
        params = np.zeros(len(self.is_fixed))
        params[self._regression], params[self._law] = (
            self._beta,
            self.filter.dist.start(self.variance),
        )
        for parameter, position, units in self._each(params):
            params[position] = parameter.in_units(parameter.typical, units)
        return np.where(self.is_fixed, self._fixed_values, params)

    def spread_out(self, design: Array) -> Array:
        """A start for each row of `design`, which holds points of the unit cube."""
        starts = np.tile(self.neutral, (len(design), 1))
        starts[:, self._law] = self.filter.dist.start_points(self.variance, design[:, 3:])
        for parameter, position, units in self._each(starts):
            if parameter.spread is not None:
                starts[:, position] = parameter.in_units(parameter.spread(design[:, :3]), units)
        return starts

    def at_boundary(self, params: Array) -> BoolArray:
        held = np.zeros(len(params), bool)
        held[self._law] = self.space.at_boundary(params[self._law])
        for parameter, position, units in self._each(params):
            held[position] = parameter.at_boundary(params[position], units)
        for parameter in self.filter.layout.parameters:
            if parameter.needs is not None:
                held[self.filter.at[parameter.name]] |= held[self.filter.at[parameter.needs]]
        return held & ~self.is_fixed

    def first_curvature(self, params: Array) -> Array:
        """A guess at the inverse of minus the Hessian in the coordinates, for each row."""
        information, gain = np.ones(params.shape), self.gain(params)
        information[:, self._law] = self.space.information(params[:, self._law])
        for parameter, position, _ in self._each(params):
            information[:, position] = parameter.information_at(gain)
        return np.eye(params.shape[1]) / (self.filter.nobs * information[:, None, :])
