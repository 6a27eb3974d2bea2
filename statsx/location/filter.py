"""The equations of the model on one series, and the filter that runs them.

    y_t = x_t'b + mu_t + exp(l_t) z_t                         the paper's (1)
    mu_{t+1} = omega + phi mu_t + alpha exp(l_t) s(z_t)       the paper's (2)
    l_{t+1} = phi_l l_t + alpha_l (z_t s(z_t) - 1)

The paper has no regressors, phi = 1 and l = 0. In a period without an observation both scores
are zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from statsx._checks import check_size
from statsx._ext import score_filter
from statsx._typing import Array, BoolArray
from statsx.formula import Sample
from statsx.location.distributions import Distribution

MAX_PERIODS_PER_ROW = 20
"""The filter steps through gaps, so the timeline may have at most this many periods a row."""

_MAX_LOG_SCALE = 50.0  # as in the kernel


@dataclass(frozen=True, eq=False)
class Parts:
    """The parameters as the equations use them, with the level measured from the first row."""

    omega: Any
    phi: Any
    alpha: Any
    scale_alpha: Any
    scale_phi: Any
    first_level: Any
    law: Any
    beta: Any
    origin: Any  # the first row's y - x'b


@dataclass(frozen=True, eq=False)
class Path:
    """The filter's states on every period and on the one after the last."""

    level: Array  # from Parts.origin
    log_scale: Array
    z: Array  # on the sample's periods; 0 without an observation


@dataclass(frozen=True, eq=False)
class System:
    """A series on consecutive periods, less its first row, so that a far origin costs no digit."""

    y: Array  # NaN without an observation
    x: Array
    first_y: float
    first_x: Array
    exog_names: tuple[str, ...]
    dist: Distribution
    drift: bool
    reverts: bool
    dynamic: bool
    initial: float | None

    @classmethod
    def of(cls, sample: Sample, **options: Any) -> System:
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
        return cls(y, x, sample.endog[0, 0], sample.exog[0], tuple(sample.exog_names), **options)

    def head(self, length: int) -> System:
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
    def names(self) -> list[str]:
        level = ["level.mean", "phi"] if self.reverts else ["drift"] * self.drift
        scale = ["scale.alpha", "scale.phi"] * self.dynamic
        return [*self.exog_names, *level, "alpha", *self.dist.names, *scale]

    @cached_property
    def at_alpha(self) -> int:
        return len(self.exog_names) + (2 if self.reverts else self.drift)

    @cached_property
    def at_law(self) -> slice:
        return slice(self.at_alpha + 1, self.at_alpha + 1 + len(self.dist.names))

    def check(self, params: Array) -> None:
        """Refuse parameters at which the model is not defined."""
        self.dist._check(params[self.at_law])
        for name, value in zip(
            self.names[len(self.exog_names) :], params[len(self.exog_names) :], strict=True
        ):
            if name in ("phi", "scale.phi") and abs(value) > 1:
                raise ValueError(f"{name} must lie within [-1, 1], not {value:g}")

    def parts(self, params: Any) -> Parts:
        """It works along the last axis, and on complex numbers."""
        count = len(self.exog_names)
        beta, alpha = params[..., :count], params[..., self.at_alpha]
        origin, zero = self.first_y - beta @ self.first_x, 0 * alpha
        phi = params[..., count + 1] if self.reverts else zero + 1
        if self.reverts:
            omega = (params[..., count] - origin) * (1 - phi)
        else:
            omega = params[..., count] if self.drift else zero
        scale = (params[..., -2], params[..., -1]) if self.dynamic else (zero, zero)
        first_level = zero if self.initial is None else self.initial - origin
        return Parts(omega, phi, alpha, *scale, first_level, params[..., self.at_law], beta, origin)

    def kernel_row(self, params: Any) -> Any:
        p = self.parts(params)
        states = np.stack([p.omega, p.phi, p.alpha, p.scale_alpha, p.scale_phi, p.first_level], -1)
        return np.concatenate([states, self.dist._kernel_row(p.law), p.beta], -1)

    @cached_property
    def _one_more(self) -> tuple[Array, Array]:
        return np.append(self.y, np.nan), np.vstack([self.x, self.x[:1]])

    def filter(self, params: Array) -> Path:
        """Equation (4)."""
        parts = self.parts(params)
        errors = self.y - self.x @ parts.beta
        if self.dist._components is None:
            level, log_scale = self._filter_in_python(errors, parts)
        else:
            row = self.kernel_row(params)
            level, log_scale = score_filter.states(
                *self._one_more, row, self.dist._components, self.dynamic
            )
        z = np.where(self.observed, errors - level[:-1], 0.0)
        return Path(level, log_scale, z * np.exp(-log_scale[:-1]) if self.dynamic else z)

    def _filter_in_python(self, errors: Array, p: Parts) -> tuple[Array, Array]:
        level, log_scale = np.zeros((2, len(errors) + 1))
        level[0] = p.first_level
        for t, error in enumerate(errors):
            scale, score, scale_score = np.exp(log_scale[t]), 0.0, 0.0
            if self.observed[t]:
                z = (error - level[t]) / scale
                score = float(self.dist.score(np.asarray(z), p.law))
                scale_score = (z * score - 1) * (t > 0)
            level[t + 1] = p.omega + p.phi * level[t] + p.alpha * scale * score
            following = p.scale_phi * log_scale[t] + p.scale_alpha * scale_score
            log_scale[t + 1] = min(max(following, -_MAX_LOG_SCALE), _MAX_LOG_SCALE)
        return level, log_scale
