"""The criterion: the log-likelihood (5), with its analytic score and Hessian."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from statsx._checks import check_size
from statsx._ext import recursions
from statsx._typing import Array
from statsx.base.jacobian import weighted_hessian, with_jacobian
from statsx.location.filter import HIDDEN, Filter, Path

_NUMBERS_AT_ONCE = 250_000  # in the states' gradients


class Likelihood:
    """At one parameter vector. Each quantity is worked out when it is first asked for.

    The state ends with the log scale, if that moves. The two scores that drive it are the step,
    exp(l) s(z), and the scale's score, z s(z) - 1. A name that begins with d is a gradient in the
    parameters, with a row for each period.
    """

    def __init__(self, filter_: Filter, params: Array) -> None:
        self.filter, self.layout, self.params = filter_, filter_.layout, params
        self.law = filter_.law(params)
        self._dfirst: Array | None = None
        self._take(filter_.run(params), slice(0, len(filter_.y)))

    def _take(self, path: Path, rows: slice) -> None:
        filter_, self.path, self._rows = self.filter, path, rows
        self.z, self.local = path.z, filter_.dist.derivatives(path.z, self.law)
        self.log_scale = path.log_scale[:-1] + path.widening
        self._counted, self._x = filter_.counted[rows], filter_.x[rows]

    @property
    def _step(self) -> int:
        return max(_NUMBERS_AT_ONCE // (self.layout.size * len(self.params)), 2)

    @property
    def _is_long(self) -> bool:
        return len(self.z) > 2 * self._step

    def _stretches(self, backwards: bool = False) -> Iterator[Likelihood]:
        """A long series in parts, whose derivatives fit in the cache. Forwards, each hands its
        states' gradient on to the next."""
        if not self._is_long:
            yield self
            return
        path, dfirst, step = self.path, None, self._step
        for first in range(0, len(self.z), step)[:: -1 if backwards else 1]:
            rows = slice(first, min(first + step, len(self.z)))
            part, more = object.__new__(Likelihood), slice(first, rows.stop + 1)
            part.filter, part.layout, part.params, part.law = (
                self.filter,
                self.layout,
                self.params,
                self.law,
            )
            widening = path.widening[rows] if len(path.widening) > 1 else path.widening
            part._take(
                Path(
                    path.location[more],
                    path.log_scale[more],
                    path.states[more],
                    path.z[rows],
                    widening,
                    path.resets[rows],
                ),
                rows,
            )
            part._dfirst, part._dmatrix = dfirst, self._dmatrix
            yield part
            dfirst = vars(part).get("_dlast")

    @cached_property
    def scale(self) -> Array:
        return np.exp(self.log_scale)

    @cached_property
    def _moves(self) -> Array:
        """Times the score: the step."""
        return self.filter.observed[self._rows] * self.scale * ~self.path.resets

    @cached_property
    def terms(self) -> Array:
        if self._is_long:
            return np.concatenate([part.terms for part in self._stretches()])
        counted = self._counted
        return self.filter.dist.logpdf(self.z[counted], self.law) - self.log_scale[counted]

    @cached_property
    def matrix(self) -> Array:
        return self.filter.matrix(self.params)

    @cached_property
    def _z_in_state(self) -> Array:
        """The derivative of z in the state."""
        in_states = -self.layout.loadings / self.scale[:, None]
        return np.column_stack([in_states, -self.z]) if self.layout.dynamic else in_states

    @cached_property
    def _state_in_z(self) -> Array:
        """The derivative of the next state in z."""
        local, gains = self.local, self.matrix[:, -3]
        through = np.outer(self._moves * local.slope, gains)
        if self.layout.dynamic:
            of_scale = self._counted * (local.score + self.z * local.slope)
            through[:, -1] = self.matrix[-1, -2] * of_scale
        return through

    @cached_property
    def _steps(self) -> Array:
        return self._moves * self.local.score

    @cached_property
    def transitions(self) -> Array:
        """The derivative of the next state in this one, (periods, state, state)."""
        check_size("the filter's derivatives", len(self.z), self.layout.size, 2 * len(self.params))
        matrices = self._state_in_z[:, :, None] * self._z_in_state[:, None, :]
        matrices += self.matrix[:, :-4]
        if self.layout.dynamic:
            matrices[:, :, -1] += np.outer(self._steps, self.matrix[:, -3])
        if self.filter.breaks:
            matrices[self.path.resets, 0, : len(self.layout.states)] -= self.layout.loadings
        return matrices

    @cached_property
    def lyapunov(self) -> float:
        """The rate at which the log of an error in the starting state changes, each period.

        Of several states it takes those that the score moves; the others are known functions of
        time, whose starts are estimated.
        """
        if len(self.layout.states) > 1:
            moved = (self.matrix[:, -3:-1] != 0).any(axis=1)
            for _ in range(self.layout.size):
                moved |= (self.matrix[:, :-4][:, moved] != 0).any(axis=1)
            moved[0] = True
            parts = [
                _product(part.transitions[:, moved][:, :, moved]) for part in self._stretches()
            ]
            product, total = _product(np.array([each for each, _ in parts]))
            total += sum(size for _, size in parts)
            if not np.isfinite(total):
                return np.inf
            return float(total + np.log(np.abs(np.linalg.eigvals(product)).max() + 1e-300)) / len(
                self.z
            )
        if self.layout.dynamic:
            return recursions.log_growth(self.transitions) / len(self.z)
        return self._log_growths[0] / len(self.z)

    @cached_property
    def _log_growths(self) -> tuple[float, float]:
        """Of an error in the level: over all periods, and over the stretch where it grows most."""
        if self.path.log_growths is not None:
            return self.path.log_growths
        growths = np.concatenate([part.transitions[:, 0, 0].copy() for part in self._stretches()])
        totals = np.r_[0, np.log(np.maximum(np.abs(growths), 1e-300)).cumsum()]
        return float(totals[-1]), float((totals - np.minimum.accumulate(totals)).max())

    @property
    def log_amplification(self) -> float:
        """The log of the most that any stretch of periods magnifies an error in the level."""
        return self._log_growths[1]

    @cached_property
    def _sources(self) -> Array:
        """What the columns of `matrix` multiply in each period, but for the last."""
        states = [self.path.states[:-1], *[self.path.log_scale[:-1]] * self.layout.dynamic]
        of_scale = self._counted * (self.z * self.local.score - 1)
        return np.column_stack([*states, np.ones(len(self.z)), self._steps, of_scale])

    def _entries(self, inputs: Any) -> Any:
        return self.layout.matrix(self.layout.row(inputs)).reshape(*inputs.shape[:-1], -1)

    @cached_property
    def _dinputs(self) -> Array:
        return with_jacobian(self.filter.inputs, self.params)[1]

    @cached_property
    def _dmatrix(self) -> Array:
        slopes = with_jacobian(self._entries, self.filter.inputs(self.params))[1]
        dmatrix = (slopes @ self._dinputs).reshape(*self.matrix.shape, -1)
        states = [self.layout.states.index(state) for state in self.filter.estimated_states]
        dmatrix[states, -1] = np.eye(len(self.params))[self.filter.at[HIDDEN]]
        return dmatrix

    @cached_property
    def dstates(self) -> Array:
        """(periods, state, parameters), by the linear recursion that differentiates the filter."""
        filter_, in_law = self.filter, self.local.gradients[1]
        inputs = np.tensordot(self._sources, self._dmatrix[:, :-1], (1, 1))
        of_errors = self._state_in_z / self.scale[:, None]
        inputs[:, :, filter_.at["Regression"]] -= of_errors[:, :, None] * self._x[:, None]
        of_score = np.outer(self._moves, self.matrix[:, -3])
        if self.layout.dynamic:
            of_score[:, -1] = self.matrix[-1, -2] * self._counted * self.z
        inputs[:, :, filter_.at["Errors"]] = of_score[:, :, None] * in_law[:, None]
        inputs[self.path.resets, 0, filter_.at["Regression"]] -= self._x[self.path.resets]
        if filter_.structure.n_gaps:
            inputs += self._state_in_log_scale[:, :, None] * self._dwidening[:, None]
        first = self._dmatrix[:, -1] if self._dfirst is None else self._dfirst
        dstates = recursions.linear_recursion(self.transitions, inputs, first)
        self._dlast = self.transitions[-1] @ dstates[-1] + inputs[-1]
        return dstates

    @cached_property
    def _dz(self) -> Array:
        dz = np.einsum("ti,tij->tj", self._z_in_state, self.dstates)
        dz[:, self.filter.at["Regression"]] -= self._x / self.scale[:, None]
        return dz - self.z[:, None] * self._dwidening if self.filter.structure.n_gaps else dz

    @property
    def dlocation(self) -> Array:
        """Of the prediction of y, less its first row."""
        slopes = self.layout.loadings @ self.dstates[:, : len(self.layout.states)]
        slopes[:, self.filter.at["Regression"]] += self._x
        return slopes

    @cached_property
    def _dwidening(self) -> Array:
        slopes = with_jacobian(self.filter.widening, self.params)[1]
        return np.vstack([slopes, 0 * self.params])[self.filter.structure.gaps[self._rows]]

    @property
    def _state_in_log_scale(self) -> Array:
        """The derivative of the next state in the log scale of this period's error."""
        return np.outer(self._steps, self.matrix[:, -3]) - self._state_in_z * self.z[:, None]

    @cached_property
    def _dlog_scale(self) -> Array | None:
        parts = [self.dstates[:, -1]] if self.layout.dynamic else []
        parts += [self._dwidening] if self.filter.structure.n_gaps else []
        return sum(parts[1:], parts[0]) if parts else None

    @cached_property
    def scores(self) -> Array:
        """The gradient of each term."""
        if self._is_long:
            return np.vstack([part.scores for part in self._stretches()])
        scores = -self.local.score[:, None] * self._dz
        scores[:, self.filter.at["Errors"]] += self.local.gradients[0]
        if self._dlog_scale is not None:
            scores -= self._dlog_scale
        return scores[self._counted]

    def _adjoints(self, last: Array) -> tuple[Array, Array]:
        """The derivative of the log-likelihood in each period's next state, and in the first.

        `last` is that in the state after the last period.
        """
        direct = -self.local.score[:, None] * self._z_in_state
        direct[:, -1] -= self.layout.dynamic
        direct *= self._counted[:, None]
        backwards = self.transitions[::-1].transpose(0, 2, 1), direct[::-1, :, None]
        adjoints = recursions.linear_recursion(*backwards, last[:, None])[::-1, :, 0]
        return adjoints, adjoints[0] @ self.transitions[0] + direct[0]

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian of the log-likelihood."""
        adjoints, of_first = list[Array](), np.zeros(self.layout.size)
        for part in self._stretches(backwards=True):
            own, of_first = part._adjoints(of_first)
            adjoints.append(own)
        gradient, hessian = np.zeros(len(self.params)), np.zeros((len(self.params),) * 2)
        for part in self._stretches():
            gradient += part.scores.sum(axis=0)
            hessian += part._hessian(adjoints.pop(), of_first * (part._rows.start == 0))
        return gradient, hessian

    @property
    def hessian(self) -> Array:
        return self.derivatives[1]

    def _hessian(self, adjoints: Array, of_first: Array) -> Array:
        """The sum over periods of the second derivative of the term plus a'(the next state).

        With the adjoints a as weights, the states' own second derivatives are not needed.
        `half` gathers terms whose transposes complete the matrix.
        """
        filter_, local, z, dz, size = self.filter, self.local, self.z, self._dz, self.layout.size
        law, counted = filter_.at["Errors"], self._counted.astype(float)
        in_step = adjoints * self._moves[:, None]
        of_step, of_scale = in_step @ self.matrix[:, -3], counted * (adjoints @ self.matrix[:, -2])
        of_score = of_step + of_scale * z
        curvature = local.curvature(counted, of_score)
        dscore = local.slope[:, None] * dz
        dscore[:, law] += local.gradients[1]

        half = (curvature.zz[:, None] / 2 * dz).T @ dz
        half[law] += curvature.z_params.T @ dz
        half[law, law] += curvature.params / 2
        dsources = np.zeros(self._dmatrix.shape)  # weighted by the adjoints, and summed
        dsources[:, :size] = np.tensordot(adjoints, self.dstates, (0, 0))
        dsources[:, -3] = in_step.T @ dscore
        if (dlog_scale := self._dlog_scale) is not None:
            last = adjoints[:, -1] * counted
            of_z = of_score * local.slope + (of_scale - counted) * local.score
            with_scale = of_step[:, None] * (dscore + local.score[:, None] / 2 * dlog_scale)
            with_scale -= of_z[:, None] * (dz + z[:, None] / 2 * dlog_scale)
            half += dlog_scale.T @ with_scale + (of_scale[:, None] * dz).T @ dscore
            dsources[:, -3] += (in_step.T * local.score) @ dlog_scale
            dsources[-1, -2] = (last * local.score) @ dz + (last * z) @ dscore
        half += np.tensordot(self._dmatrix, dsources, ([0, 1], [0, 1]))
        half += self._of_matrix(np.column_stack([adjoints.T @ self._sources, of_first])) / 2
        if count := filter_.structure.n_gaps:
            direct = counted * (z * local.score - 1) + (adjoints * self._state_in_log_scale).sum(1)
            totals: Any = np.bincount(filter_.structure.gaps[self._rows] + 1, direct, count + 1)[1:]
            sizes = np.abs(self.params) + 1e-3 / np.sqrt(np.abs(np.diag(half)) + 1e-300)
            half += weighted_hessian(filter_.widening, totals, self.params, 1e-5 * sizes) / 2
        return half + half.T

    def _of_matrix(self, weights: Array) -> Array:
        """The Hessian of sum(weights * matrix)."""
        inputs = self.filter.inputs(self.params)
        second = weighted_hessian(self._entries, weights.ravel(), inputs, 1e-5 * (1 + abs(inputs)))
        return self._dinputs.T @ second @ self._dinputs


def _product(matrices: Array) -> tuple[Array, float]:
    """The matrices' product, taken pair by pair, as one of unit size and the log of its size."""
    total = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2)) + 1e-300
        matrices, total = matrices / sizes[:, None, None], total + np.log(sizes).sum()
        if len(matrices) == 1 or not np.isfinite(total):
            return matrices[0], float(total)
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])
