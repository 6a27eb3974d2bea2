"""The equations of the model on one series, and the filter that runs them.

    y_t = x_t'b + w'a_t + exp(l_t) z_t                        the paper's (1)
    a_{t+1} = c + T a_t + k exp(l_t) s(z_t)                   the paper's (2)
    l_{t+1} = phi_l l_t + alpha_l (z_t s(z_t) - 1)

The components give w, c, T and k. The paper has no regressors, l = 0 and one state, the level. In
a period without an observation both scores are zero. With `breaks`, a run of large errors makes
the level take the whole of the last one, in place of every state's step.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from statsx._checks import check_size
from statsx._ext import runtime, score_filter
from statsx._typing import Array, BoolArray, IntArray
from statsx.formula import Sample
from statsx.location.components.base import FIRST, Component, Layout, layout_of
from statsx.location.distributions.base import Compiled, Distribution
from statsx.location.distributions.core import core_precision
from statsx.location.distributions.search_space import SearchSpace
from statsx.location.pilot import Pilot, pilot

MAX_PERIODS_PER_ROW = 20
"""The filter steps through gaps, so the timeline may have at most this many periods a row."""

LARGE_ERROR = 3.0
"""In standard deviations of the law's core. Errors beyond it may be the start of a break."""

HIDDEN = "Starting states"
_MAX_LOG_SCALE = 50.0  # as in the kernel


class Structure(NamedTuple):
    """What the kernel needs besides the data and a row of parameters."""

    loadings: Array
    links: Any
    counts_first: bool
    breaks: int
    resets: Any
    n_gaps: int
    gaps: Any


class Path(NamedTuple):
    """The filter's states on every period and on the one after the last."""

    location: Array  # w'a, from the origin
    log_scale: Array
    states: Array
    z: Array  # this and the rest are on the sample's periods; 0 without an observation
    widening: Array  # what a gap adds to the log scale of the error after it
    resets: BoolArray
    log_growths: tuple[float, float] | None = None  # as Filter.log_growths, where that serves


@dataclass(frozen=True, eq=False)
class Filter:
    """A series on consecutive periods, less its first row, so that a far origin costs no digit.

    Whatever takes `params` works along their last axis, and on complex numbers, but for `run`.
    They end with the starting states that are estimated, which the user's parameters leave out.
    """

    y: Array  # NaN without an observation
    x: Array
    first_y: float
    first_x: Array
    exog_names: tuple[str, ...]
    dist: Distribution
    components: tuple[Component, ...]
    breaks: int = 0
    widens: bool = False  # the error after a gap
    resets: BoolArray | None = None  # held where they are, in place of the rule
    _memo: dict[str, Pilot] = field(default_factory=dict)  # shared by the filters of one series

    @classmethod
    def of(
        cls,
        sample: Sample,
        dist: Distribution,
        components: tuple[Component, ...],
        breaks: int,
        widens: bool,
    ) -> Filter:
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
        return cls(y, x, *first, tuple(sample.exog_names), dist, components, breaks, widens)

    def head(self, length: int) -> Filter:
        return replace(self, y=self.y[:length], x=self.x[:length], _memo={})

    @cached_property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.y)

    @cached_property
    def counted(self) -> BoolArray:
        """The terms of the likelihood (5). In the paper the first row only starts the filter."""
        counted = self.observed.copy()
        counted[0] = self.counts_first
        return counted

    @cached_property
    def counts_first(self) -> bool:
        return any(component.counts_first for component in self.components)

    @cached_property
    def estimated_states(self) -> list[str]:
        states = [state for each in self.components for state in each.unknown_starts]
        return states if self.counts_first else []

    @property
    def pilot(self) -> Pilot:
        if not self._memo:
            self._memo["pilot"] = pilot(self.y, self.x, self.components)
        return self._memo["pilot"]

    @cached_property
    def space(self) -> SearchSpace:
        return self.dist.search_space(self.pilot.variance)

    @cached_property
    def gap_lengths(self) -> tuple[IntArray, Any]:
        """The lengths of gap that widen an error, and which of them each period follows, or -1."""
        periods, which = np.flatnonzero(self.observed), np.full(len(self.y) + 1, -1, np.intc)
        missed = (np.diff(periods) - 1) * self.widens
        lengths, which[periods[1:][missed > 0]] = np.unique(missed[missed > 0], return_inverse=True)
        return lengths, which

    @cached_property
    def structure(self) -> Structure:
        resets = None if self.resets is None else np.append(self.resets, 0).astype(np.uint8)
        lengths, which = self.gap_lengths if self.widens else (np.empty(0), None)
        layout = self.layout
        return Structure(
            layout.loadings,
            layout.links,
            self.counts_first,
            self.breaks,
            resets,
            len(lengths),
            which,
        )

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
        hidden = [f"initial.{state}" for state in self.estimated_states]
        return groups | {"Errors": list(self.dist.names), "Scale": scale, HIDDEN: hidden}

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

    @property
    def n_public(self) -> int:
        return self.at[HIDDEN].start

    def check(self, params: Array) -> None:
        """Refuse parameters at which the model is not defined."""
        self.dist.check_params(self.law(params))
        for parameter in self.layout.parameters:
            parameter.check(params[self.at[parameter.name]])
        for component in self.components:
            values = params[[self.at[name] for name in component.joint]]
            if len(values) and np.abs(component.to_separate(values)).max() > 1:
                raise ValueError(f"{', '.join(component.joint)} must be stationary, not {values}")

    @cached_property
    def _first_slots(self) -> list[int]:
        return [self.layout.slots[state, FIRST] for state in self.estimated_states]

    def _state_row(self, params: Any) -> Any:
        row = self.layout.row(self.inputs(params))
        if self.estimated_states:
            row[..., self._first_slots] = params[..., self.at[HIDDEN]]
        return row

    def matrix(self, params: Any) -> Any:
        return self.layout.matrix(self._state_row(params))

    def large_error(self, params: Any) -> Any:
        return LARGE_ERROR / np.sqrt(core_precision(self.space, self.law(params)))

    def responses(self, matrix: Any, count: int) -> Any:
        """w' T^j k for j < count: how a step moves the location, j + 1 periods later."""
        size = len(self.layout.states)
        power, moves = matrix[..., :size, :size], matrix[..., :size, -3:-2]
        while moves.shape[-1] < count:
            moves, power = np.concatenate([moves, power @ moves], -1), power @ power
        return self.layout.loadings @ moves[..., :count]

    def widening(self, params: Any) -> Any:
        """For each length of gap, the log of the spread that the steps not seen add to an error."""
        lengths = self.gap_lengths[0]
        gains = self.responses(self.matrix(params), int(lengths.max(initial=1)))
        gains = gains * core_precision(self.space, self.law(params))[..., None]
        return np.log(1 + np.cumsum(gains**2, -1)[..., lengths - 1]) / 2

    def kernel_row(self, params: Any) -> Any:
        assert self.compiled is not None
        parts = [self._state_row(params), self.compiled.row(self.law(params)), self.beta(params)]
        if self.structure.n_gaps:
            parts.append(self.widening(params))
        if self.breaks:
            parts.append(self.large_error(params)[..., None])
        return np.concatenate(parts, -1)

    @cached_property
    def is_lone_level(self) -> bool:
        """Whether `log_growths` serves."""
        layout, extras = self.layout, self.breaks or self.structure.n_gaps
        return (
            self.compiled is not None
            and layout.size == 1
            and layout.loadings[0] == 1
            and not extras
        )

    def log_growths(self, params: Array) -> Array:
        """For rows of parameters: the log of the growth of an error in the level, and its most."""
        assert self.compiled is not None
        rows, law = self.kernel_row(params), self.compiled.code
        return score_filter.log_growths(self.y, self.x, rows, law, runtime.use_avx2())

    @cached_property
    def _one_more(self) -> tuple[Array, Array]:
        return np.append(self.y, np.nan), np.vstack([self.x, self.x[:1]])

    def run(self, params: Array) -> Path:
        """Equation (4). The last path is kept: the estimate's is needed to judge it, and after."""
        key, path = self._last_path[0]
        if key != params.tobytes():
            self._last_path[0] = b"", (path := None)  # a long one goes before the next is made
            path = self._run(params)
            self._last_path[0] = params.tobytes(), path
        return path

    @cached_property
    def _last_path(self) -> list[tuple[bytes, Any]]:
        return [(b"", None)]

    def _run(self, params: Array) -> Path:
        errors, widening = (
            self.y - self.x @ self.beta(params) if self.exog_names else self.y,
            np.zeros(1),
        )
        if self.structure.n_gaps:
            widening = np.append(self.widening(params), 0)[self.structure.gaps[:-1]]
        if self.compiled is None:
            location, log_scale, states, resets = self._in_python(errors, widening, params)
            growths = None
        else:
            row, law = self.kernel_row(params), self.compiled.code
            location, log_scale, states, resets, growths = score_filter.states(
                *self._one_more, row, law, self.layout.dynamic, self.structure
            )
        z = np.where(self.observed, errors - location[:-1], 0.0)
        if self.layout.dynamic or self.structure.n_gaps:
            z *= np.exp(-log_scale[:-1] - widening)
        return Path(location, log_scale, states, z, widening, resets[:-1], growths)

    def _in_python(self, errors: Array, widening: Array, params: Array) -> tuple[Any, ...]:
        layout, law, score_of = self.layout, self.law(params), self.dist.score
        size, count, matrix = layout.size, len(layout.states), self.matrix(params)
        sources = np.zeros((len(errors) + 1, size + 4))  # as the matrix has them
        sources[0, :size], sources[:, size], log_scale = matrix[:, -1], 1, 0.0
        large, run, resets = self.large_error(params), 0, np.zeros(len(sources), bool)
        widths = np.broadcast_to(widening, len(errors)).tolist()
        for t, (error, now) in enumerate(zip(errors.tolist(), sources, strict=False)):
            if error == error:
                scale = np.exp(log_scale + widths[t])
                z = (error - now[:count].dot(layout.loadings)) / scale
                score = float(score_of(np.asarray(z), law))
                now[size + 1], now[size + 2] = scale * score, (z * score - 1) * self.counted[t]
                if self.breaks:
                    run = max(run, 0) + 1 if z > large else min(run, 0) - 1 if z < -large else 0
                    resets[t] = abs(run) >= self.breaks if self.resets is None else self.resets[t]
                    now[size + 1] *= not resets[t]
            sources[t + 1, :size] = following = matrix.dot(now)
            if resets[t]:
                sources[t + 1, 0] += scale * z
            if layout.dynamic:
                log_scale = min(max(following[-1], -_MAX_LOG_SCALE), _MAX_LOG_SCALE)
                sources[t + 1, count] = log_scale
        states = sources[:, :count]
        return states @ layout.loadings, sources[:, count] * layout.dynamic, states, resets
