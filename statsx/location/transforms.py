"""The unconstrained coordinates in which the search moves. They are free of the data's units."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.base.jacobian import with_jacobian
from statsx.location.components.parameters import Parameter, Units
from statsx.location.filter import HIDDEN, Filter

GAIN = "the level's gain"
"""Among fixed values, this one holds `alpha` in proportion to the law's variance."""


class ParameterTransform:
    """Maps coordinates to parameters, along the last axis and also for complex numbers.

    The coordinates of the regression and of the starting states are made here; the law and each
    component bring their own.
    """

    def __init__(self, filter_: Filter, fixed: Mapping[str, float]) -> None:
        self.filter, self.space, self._pilot = filter_, filter_.space, filter_.pilot
        self.fixed = np.array([fixed.get(name, np.nan) for name in filter_.names])
        self.is_fixed: BoolArray = ~np.isnan(self.fixed)
        self._held_gain = fixed.get(GAIN)
        self.is_fixed[filter_.at["alpha"]] |= GAIN in fixed
        self._holds_any = bool(self.is_fixed.any())
        self._regression, self._law, self._hidden = (
            filter_.at[k] for k in ("Regression", "Errors", HIDDEN)
        )
        self.variance, change = self._pilot.variance, np.sqrt(self._pilot.variance)
        centre = filter_.first_y + self._pilot.centre
        self.units = Units(change, self._pilot.drift, filter_.nobs, centre, np.nan)
        self._first = np.array(
            [self._pilot.first_states.get(s, 0.0) for s in filter_.estimated_states]
        )
        self._joint = [
            (c, [filter_.at[name] for name in c.joint]) for c in filter_.components if c.joint
        ]

    def _each(self, params: Any) -> Iterator[tuple[Parameter, int, Units]]:
        """The components' parameters and positions, with the units that the others imply."""
        change, drift, nobs, centre, _ = self.units
        mean: Any = centre
        if self.filter.exog_names:
            mean = centre - params[..., self._regression] @ (
                self.filter.first_x + self._pilot.mean_x
            )
        units = Units(change, drift, nobs, mean, self.space.precision(params[..., self._law]))
        return ((each, self.filter.at[each.name], units) for each in self.filter.layout.parameters)

    def _together(self, params: Any, inverse: bool = False) -> Any:
        for component, at in self._joint:
            params = params.copy()
            params[..., at] = (component.to_separate if inverse else component.from_separate)(
                params[..., at]
            )
        return params

    def held(self, params: Any, fixed: Array | None = None) -> Any:
        """With the fixed values, or with `fixed`, by row and with NaN for the others."""
        if fixed is None and not self._holds_any:
            return params
        fixed = self.fixed if fixed is None else fixed
        params = np.where(np.isnan(fixed), params, fixed)
        if self._held_gain is not None:
            params[..., self.filter.at["alpha"]] = self._held_gain / self.space.precision(
                params[..., self._law]
            )
        return params

    def transform_params(self, free: Any, fixed: Array | None = None) -> Any:
        """Coordinates without the starting states give parameters without them."""
        if (given := free.shape[-1]) < len(self.fixed):
            return self.transform_params(np.r_[free, 0 * self._first])[:given]
        params, at, change = np.empty_like(free), self._regression, self.units.change
        if self.filter.exog_names:
            params[..., at] = self._pilot.beta + change * free[..., at] @ self._pilot.axes.T
        params[..., self._law] = self.space.transform_params(free[..., self._law])
        if len(self._first):
            params[..., self._hidden] = self._first + change * free[..., self._hidden]
        params = self.held(params, fixed)
        for parameter, position, units in self._each(params):
            params[..., position] = parameter.transform(free[..., position], units)
        return self.held(self._together(params), fixed)

    def untransform_params(self, params: Array) -> Array:
        if (given := params.shape[-1]) < len(self.fixed):
            return self.untransform_params(np.r_[params, self._first])[:given]
        free, at, change = np.empty_like(params), self._regression, self.units.change
        if self.filter.exog_names:
            apart = params[..., at] - self._pilot.beta
            free[..., at] = apart @ np.linalg.inv(self._pilot.axes).T / change
        free[..., self._law] = self.space.untransform_params(params[..., self._law])
        if len(self._first):
            free[..., self._hidden] = (params[..., self._hidden] - self._first) / change
        separate = self._together(params, inverse=True)
        for parameter, position, units in self._each(params):
            free[..., position] = parameter.untransform(separate[..., position], units)
        return free

    def gain(self, params: Array) -> Array:
        """Roughly the share of a small error that the level takes up."""
        return params[..., self.filter.at["alpha"]] * self.space.precision(params[..., self._law])

    @cached_property
    def neutral(self) -> Array:
        """Parameters to start from: the pilot's, and moderate persistence."""
        return self.held(self._together(self._separate_start()))

    def _separate_start(self) -> Array:
        params = np.zeros(len(self.fixed))
        params[self._regression], params[self._hidden] = self._pilot.beta, self._first
        params[self._law] = self.filter.dist.start(self.variance)
        for parameter, position, units in self._each(params):
            params[position] = parameter.in_units(parameter.typical, units)
        return params

    def spread_out(self, design: Array) -> Array:
        """A start for each row of `design`, which holds points of the unit cube."""
        starts = np.tile(self._separate_start(), (len(design), 1))
        starts[:, self._law] = self.filter.dist.start_points(self.variance, design[:, 3:])
        starts = self.held(starts)
        for parameter, position, units in self._each(starts):
            if parameter.spread is not None:
                starts[:, position] = parameter.in_units(parameter.spread(design[:, :3]), units)
        return self._together(starts)

    def at_boundary(self, params: Array) -> BoolArray:
        held, separate = np.zeros(len(params), bool), self._together(params, inverse=True)
        held[self._law] = self.space.at_boundary(params[self._law])
        for parameter, position, units in self._each(params):
            held[position] = parameter.at_boundary(separate[position], units)
        for parameter in self.filter.layout.parameters:
            if parameter.needs is not None:
                held[self.filter.at[parameter.name]] |= held[self.filter.at[parameter.needs]]
        for _, at in self._joint:
            held[at] = held[at].any()
        return held & ~self.is_fixed

    def directions(self, params: Array, moving: BoolArray) -> Array:
        """How all parameters follow those that are `moving`: only a held gain does."""
        if self._held_gain is None:
            return np.eye(len(moving))[:, moving]
        return with_jacobian(self.held, params)[1][:, moving]

    def first_curvature(self, params: Array) -> Array:
        """A guess at the inverse of minus the Hessian in the coordinates, for each row."""
        information, gain, nobs = np.ones(params.shape), self.gain(params), self.filter.nobs
        information[:, self._law] = self.space.information(params[:, self._law])
        for parameter, position, _ in self._each(params):
            information[:, position] = parameter.information_at(gain)
        # The filter soon forgets its first level, remembers a slope longer, and a season longest.
        for position, state in enumerate(self.filter.estimated_states, self._hidden.start):
            memory = np.minimum(1 / np.clip(gain, 1e-3, 1), nobs)
            known = {"level": memory, "slope": memory**2 * min(nobs, 30)}
            information[:, position] = known.get(state, min(nobs, 200) / 2) / nobs
        return np.eye(params.shape[1]) / (nobs * information[:, None, :])
