"""The equations of the model on one series, and the filter that runs them.

    y_t = x_t'b + w'a_t + exp(l_t) z_t                        the paper's (1)
    a_{t+1} = c + T a_t + k exp(l_t) s(z_t)                   the paper's (2)
    l_{t+1} = phi_l l_t + alpha_l (z_t s(z_t) - 1)

The components give w, c, T and k. The paper has no regressors, l = 0 and one state, the level. In
a period without an observation both scores are zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from statsx._checks import check_size
from statsx._ext import score_filter
from statsx._typing import Array, BoolArray, IntArray
from statsx.formula import Sample
from statsx.location.components.base import Component, Layout, layout_of
from statsx.location.distributions.base import Compiled, Distribution

MAX_PERIODS_PER_ROW = 20
"""The filter steps through gaps, so the timeline may have at most this many periods a row."""

_MAX_LOG_SCALE = 50.0  # as in the kernel


class Path(NamedTuple):
    """The filter's states on every period and on the one after the last."""

    location: Array  # w'a, from the origin
    log_scale: Array
    states: Array
    z: Array  # on the sample's periods; 0 without an observation


@dataclass(frozen=True, eq=False)
class Filter:
    """A series on consecutive periods, less its first row, so that a far origin costs no digit.

    Whatever takes `params` works along their last axis, and on complex numbers, but for `run`.
    """

    y: Array  # NaN without an observation
    x: Array
    first_y: float
    first_x: Array
    exog_names: tuple[str, ...]
    dist: Distribution
    components: tuple[Component, ...]

    @classmethod
    def of(cls, sample: Sample, dist: Distribution, components: tuple[Component, ...]) -> Filter:
        age = sample.timeline.age
        if (span := int(age[-1]) + 1) > MAX_PERIODS_PER_ROW * max(len(age), 500):
            raise ValueError(
                f"the {len(age):,} rows span {span:,} periods of {sample.timeline.frequency}, "
                f"past the limit of {MAX_PERIODS_PER_ROW} periods a row; mend a mistyped time, or "
                "set the step with freq="
            )
        check_size("the regressors on every period", span, sample.exog.shape[1])
        y, x = np.full(span, np.nan), np.zeros((span, sample.exog.shape[1]))
        y[age], x[age] = sample.endog[:, 0] - sample.endog[0, 0], sample.exog - sample.exog[0]
        first = sample.endog[0, 0], sample.exog[0]
        return cls(y, x, *first, tuple(sample.exog_names), dist, components)

    def head(self, length: int) -> Filter:
        return replace(self, y=self.y[:length], x=self.x[:length])

    @cached_property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.y)

    @cached_property
    def counted(self) -> BoolArray:
        """The terms of the likelihood (5): the first observation only starts the filter."""
        return np.r_[False, self.observed[1:]]

    @cached_property
    def nobs(self) -> int:
        return int(self.counted.sum())

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.components)

    @cached_property
    def compiled(self) -> Compiled | None:
        return self.dist.compiled

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The parameters' labels in order, under the headings of the summary."""
        groups: dict[str, list[str]] = {"Regression": list(self.exog_names)}
        for component in self.components:
            groups.setdefault(component.title, []).extend(p.name for p in component.parameters)
        scale = groups.pop("Scale", [])
        return groups | {"Errors": list(self.dist.names), "Scale": scale}

    @cached_property
    def names(self) -> list[str]:
        return [name for group in self.labels.values() for name in group]

    @cached_property
    def at(self) -> dict[str, Any]:
        """The position of each of the components' parameters, and the slice of each heading."""
        places: dict[str, Any] = {p.name: self.names.index(p.name) for p in self.layout.parameters}
        stop = 0
        for title, group in self.labels.items():
            places[title] = slice(stop, stop := stop + len(group))
        return places

    @cached_property
    def at_components(self) -> IntArray:
        return np.array([self.at[parameter.name] for parameter in self.layout.parameters])

    def law(self, params: Any) -> Any:
        return params[..., self.at["Errors"]]

    def beta(self, params: Any) -> Any:
        return params[..., self.at["Regression"]]

    def origin(self, params: Any) -> Any:
        """The first row's y - x'b, from which the level is measured."""
        return self.first_y - self.beta(params) @ self.first_x

    def inputs(self, params: Any) -> Any:
        """All that the transition depends on: the components' parameters, and the origin."""
        return np.concatenate([params[..., self.at_components], self.origin(params)[..., None]], -1)

    def check(self, params: Array) -> None:
        """Refuse parameters at which the model is not defined."""
        self.dist.check_params(self.law(params))
        for parameter in self.layout.parameters:
            parameter.check(params[self.at[parameter.name]])

    def kernel_row(self, params: Any) -> Any:
        assert self.compiled is not None
        states, law = self.layout.row(self.inputs(params)), self.compiled.row(self.law(params))
        return np.concatenate([states, law, self.beta(params)], -1)

    @cached_property
    def _one_more(self) -> tuple[Array, Array]:
        return np.append(self.y, np.nan), np.vstack([self.x, self.x[:1]])

    def run(self, params: Array) -> Path:
        """Equation (4)."""
        errors, layout = self.y - self.x @ self.beta(params), self.layout
        if self.compiled is None:
            location, log_scale, states = self._in_python(errors, params)
        else:
            row, law = self.kernel_row(params), self.compiled.code
            location, log_scale, states = score_filter.states(
                *self._one_more, row, law, layout.dynamic, layout.structure
            )
        z = np.where(self.observed, errors - location[:-1], 0.0)
        return Path(
            location, log_scale, states, z * np.exp(-log_scale[:-1]) if layout.dynamic else z
        )

    def _in_python(self, errors: Array, params: Array) -> tuple[Array, Array, Array]:
        layout, law, score_of = self.layout, self.law(params), self.dist.score
        size, count, matrix = layout.size, len(layout.states), layout.matrix(self.inputs(params))
        sources = np.zeros((len(errors) + 1, size + 4))  # as the matrix has them
        sources[0, :size], sources[:, size], log_scale = matrix[:, -1], 1, 0.0
        for t, (error, now) in enumerate(zip(errors.tolist(), sources, strict=False)):
            if error == error:
                scale = np.exp(log_scale)
                z = (error - now[:count].dot(layout.loadings)) / scale
                score = float(score_of(np.asarray(z), law))
                now[size + 1], now[size + 2] = scale * score, (z * score - 1) * (t > 0)
            sources[t + 1, :size] = following = matrix.dot(now)
            if layout.dynamic:
                log_scale = min(max(following[-1], -_MAX_LOG_SCALE), _MAX_LOG_SCALE)
                sources[t + 1, count] = log_scale
        states = sources[:, :count]
        return states @ layout.loadings, sources[:, count] * layout.dynamic, states
