"""The criterion: the log-likelihood (5), with its analytic score and Hessian."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from statsx._checks import check_size
from statsx._ext import runtime, score_filter
from statsx._typing import Array
from statsx.base.jacobian import weighted_hessian, with_jacobian
from statsx.location.components import RandomWalk
from statsx.location.components.base import CONSTANT
from statsx.location.filter import HIDDEN, Filter
from statsx.location.transforms import ParameterTransform


class Likelihood:
    """At one parameter vector. Each quantity is worked out when it is first asked for.

    The state ends with the log scale, if that moves. The two scores that drive it are the step,
    exp(l) s(z), and the scale's score, z s(z) - 1. A name that begins with d is a gradient in the
    parameters, with a row for each period.
    """

    def __init__(self, filter_: Filter, params: Array) -> None:
        self.filter, self.layout, self.params = filter_, filter_.layout, params
        self.path, self.law = filter_.run(params), filter_.law(params)
        self.z, self.log_scale = self.path.z, self.path.log_scale[:-1] + self.path.widening
        self.scale = np.exp(self.log_scale)
        self._moves = filter_.observed * self.scale * ~self.path.resets  # times the score: the step
        self.local = filter_.dist.derivatives(self.z, self.law)

    @cached_property
    def terms(self) -> Array:
        counted = self.filter.counted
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
            of_scale = self.filter.counted * (local.score + self.z * local.slope)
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
            return _log_radius(self.transitions[:, moved][:, :, moved]) / len(self.z)
        if self.layout.dynamic:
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
    def _sources(self) -> Array:
        """What the columns of `matrix` multiply in each period, but for the last."""
        states = [self.path.states[:-1], *[self.path.log_scale[:-1]] * self.layout.dynamic]
        of_scale = self.filter.counted * (self.z * self.local.score - 1)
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
        inputs[:, :, filter_.at["Regression"]] -= of_errors[:, :, None] * filter_.x[:, None]
        of_score = np.outer(self._moves, self.matrix[:, -3])
        if self.layout.dynamic:
            of_score[:, -1] = self.matrix[-1, -2] * filter_.counted * self.z
        inputs[:, :, filter_.at["Errors"]] = of_score[:, :, None] * in_law[:, None]
        inputs[self.path.resets, 0, filter_.at["Regression"]] -= filter_.x[self.path.resets]
        if filter_.structure.n_gaps:
            inputs += self._state_in_log_scale[:, :, None] * self._dwidening[:, None]
        return score_filter.linear_recursion(self.transitions, inputs, self._dmatrix[:, -1])

    @cached_property
    def _dz(self) -> Array:
        dz = np.einsum("ti,tij->tj", self._z_in_state, self.dstates)
        dz[:, self.filter.at["Regression"]] -= self.filter.x / self.scale[:, None]
        return dz - self.z[:, None] * self._dwidening if self.filter.structure.n_gaps else dz

    @property
    def dlocation(self) -> Array:
        """Of the prediction of y, less its first row."""
        slopes = self.layout.loadings @ self.dstates[:, : len(self.layout.states)]
        slopes[:, self.filter.at["Regression"]] += self.filter.x
        return slopes

    @cached_property
    def _dwidening(self) -> Array:
        slopes = with_jacobian(self.filter.widening, self.params)[1]
        return np.vstack([slopes, 0 * self.params])[self.filter.structure.gaps[:-1]]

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
        scores = -self.local.score[:, None] * self._dz
        scores[:, self.filter.at["Errors"]] += self.local.gradients[0]
        if self._dlog_scale is not None:
            scores -= self._dlog_scale
        return scores[self.filter.counted]

    def _adjoints(self) -> tuple[Array, Array]:
        """The derivative of the log-likelihood in each period's next state, and in the first."""
        direct = -self.local.score[:, None] * self._z_in_state
        direct[:, -1] -= self.layout.dynamic
        direct *= self.filter.counted[:, None]
        backwards = self.transitions[::-1].transpose(0, 2, 1), direct[::-1, :, None]
        adjoints = score_filter.linear_recursion(*backwards, 0 * direct[:1].T)[::-1, :, 0]
        return adjoints, adjoints[0] @ self.transitions[0] + direct[0]

    @cached_property
    def hessian(self) -> Array:
        """The sum over periods of the second derivative of the term plus a'(the next state).

        With the adjoints a as weights, the states' own second derivatives are not needed.
        `half` gathers terms whose transposes complete the matrix.
        """
        filter_, local, z, dz, size = self.filter, self.local, self.z, self._dz, self.layout.size
        law, counted = filter_.at["Errors"], filter_.counted.astype(float)
        adjoints, of_first = self._adjoints()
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
            totals: Any = np.bincount(filter_.structure.gaps[:-1] + 1, direct, count + 1)[1:]
            sizes = np.abs(self.params) + 1e-3 / np.sqrt(np.abs(np.diag(half)) + 1e-300)
            half += weighted_hessian(filter_.widening, totals, self.params, 1e-5 * sizes) / 2
        return half + half.T

    def _of_matrix(self, weights: Array) -> Array:
        """The Hessian of sum(weights * matrix)."""
        inputs = self.filter.inputs(self.params)
        second = weighted_hessian(self._entries, weights.ravel(), inputs, 1e-5 * (1 + abs(inputs)))
        return self._dinputs.T @ second @ self._dinputs


def _log_radius(matrices: Array) -> float:
    """The log of the spectral radius of the matrices' product, which is taken pair by pair."""
    total = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2)) + 1e-300
        matrices, total = matrices / sizes[:, None, None], total + np.log(sizes).sum()
        if not np.isfinite(total):
            return np.inf
        if len(matrices) == 1:
            return float(total + np.log(np.abs(np.linalg.eigvals(matrices[0])).max() + 1e-300))
        even = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:even:2] @ matrices[:even:2], matrices[even:]])


class BatchObjective:
    """The log-likelihood of many rows of coordinates at once, and its gradient in them.

    With `fixed`, each row holds values of its own: a last coordinate, which never moves, gives
    its row of `fixed`.
    """

    def __init__(self, transform: ParameterTransform, fixed: Array | None = None) -> None:
        self.filter, self.transform, self.fixed = transform.filter, transform, fixed
        lone_level = self.filter.components in [(RandomWalk(),), (RandomWalk(drift=True),)]
        extras = self.filter.exog_names or self.filter.breaks or self.filter.widens
        plain = lone_level and not extras and not transform.is_fixed.any() and fixed is None
        self._is_papers_model = plain and transform.space.chain_rule is not None

    @staticmethod
    def numbered(free: Array, curvatures: Array) -> tuple[Array, Array]:
        """Starts and curvatures with that last coordinate."""
        return np.c_[free, np.arange(len(free))], np.pad(curvatures, [(0, 0), (0, 1), (0, 1)])

    def __call__(self, free: Array) -> tuple[Array, Array]:
        if self.fixed is None:
            return self._of(free, None)
        values, gradients = self._of(free[:, :-1], self.fixed[free[:, -1].astype(int), None])
        return values, np.column_stack([gradients, np.zeros(len(free))])

    def _of(self, free: Array, fixed: Array | None) -> tuple[Array, Array]:
        params = partial(self.transform.transform_params, fixed=fixed)
        if self.filter.compiled is None:
            points, jacobians = with_jacobian(params, free)
            values, gradients = map(np.array, zip(*map(self._in_python, points), strict=True))
        elif self._is_papers_model:
            return self._of_papers_model(free)
        else:
            rows, jacobians = with_jacobian(lambda x: self.filter.kernel_row(params(x)), free)
            values, gradients = self._in_kernel(rows)
        return values, np.einsum("bi,bij->bj", gradients, jacobians)

    def _of_papers_model(self, free: Array) -> tuple[Array, Array]:
        """The same with a compiled chain rule, since this model is the one fitted in loops."""
        at, units = self.filter.at, self.transform.units
        rows, backward = self.transform.space.chain_rule(free[:, at["alpha"] :])
        omega = self.filter.layout.slots["level", CONSTANT]
        if "drift" in at:
            rows[:, omega] = units.drift + units.change * free[:, at["drift"]]
        values, gradients = self._in_kernel(rows)
        in_drift = units.change * gradients[:, omega : omega + ("drift" in at)]
        return values, np.hstack([in_drift, backward(gradients)])

    def _in_kernel(self, rows: Array) -> tuple[Array, Array]:
        filter_, layout = self.filter, self.filter.layout
        assert filter_.compiled is not None
        return score_filter.loglike_and_gradient(
            filter_.y, filter_.x, rows, filter_.compiled.code, layout.dynamic,
            runtime.use_avx2(), runtime.threads(), filter_.structure,
        )  # fmt: skip

    def _in_python(self, params: Array) -> tuple[float, Array]:
        likelihood = Likelihood(self.filter, params)
        value = float(likelihood.terms.sum())
        return value, likelihood.scores.sum(axis=0) if np.isfinite(value) else np.nan * params
