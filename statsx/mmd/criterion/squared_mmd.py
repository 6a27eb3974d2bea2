"""The criterion: the squared MMD between model and data, and its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import cast

import numpy as np
from scipy import linalg

from statsx._typing import Array
from statsx.base.optimize.trust_region import LocalQuadratic
from statsx.base.transforms import Transform
from statsx.mmd.criterion.embeddings import KernelSpace, LandmarkSpace, Law, NormalPoints, Space
from statsx.mmd.criterion.matching import Matching
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.processes.simulator import SimulationError

_DIFFERENCE = np.array([[1.0, -1.0]])
_FIRST_STEP = 2e-5
_ONE_SIDED = 1e-6
_SECOND_STEP = 1e-3
# The least share of a secant's square that counts as signal, and not as noise.
_LEAST_SIGNAL = 0.02
#: In standard errors: secants must rise above a rough simulator's noise, but a long one is bent.
ROUGH_REACH, SMOOTH_REACH = 2.5, 0.4
_FOCUSED_REACH = 1.5  # few scores have less noise
_TO_EDGE = 0.3

ModelLaw = Simulation | Callable[[Array], NormalPoints]


@dataclass(frozen=True)
class Stencil:
    """The model's law at a point and at both ends of one step a direction.

    `laws` is (data, centre, +1, -1, +2, -2, ...). The first contrast is the discrepancy
    mu(model) - mu(data), and the others are the derivatives of mu(model).
    """

    laws: list[Law]
    contrasts: Array


@dataclass(frozen=True)
class Criterion:
    """D²(P_theta, P_T) as a function of the search coordinates.

    `law` maps parameters to the simulated points on fixed innovations, or to the exact law.
    `noise` is the rough variance of a unit-norm function of the space, per observation; it puts
    tolerances on the scale of standard errors. `noise_left` is the share of the simulation's
    variance that an anchor leaves.
    """

    space: Space
    matching: Matching
    data: Array
    law: ModelLaw
    transform: Transform
    noise: float
    noise_left: float = 1.0
    reach: float = ROUGH_REACH

    @property
    def scale(self) -> float:
        """A rise of 1 / scale in the criterion is about a move of one standard error."""
        return len(self.data) / self.noise

    def redrawn(self, rng: np.random.Generator) -> Criterion:
        """The criterion on fresh innovations."""
        return (
            replace(self, law=self.law.redrawn(rng)) if isinstance(self.law, Simulation) else self
        )

    def law_at(self, free: Array) -> Law:
        return self._law_of(self.transform.transform_params(free))

    def _law_of(self, params: Array) -> Law:
        if isinstance(self.law, Simulation) and isinstance(self.space, LandmarkSpace):
            return self.law.law(params)
        return self.law(params)

    def value(self, free: Array) -> float:
        if (key := free.tobytes()) not in self._values:
            self._values[key] = self.at_params(self.transform.transform_params(free))
        return self._values[key]

    @cached_property
    def _values(self) -> dict[bytes, float]:
        return {}

    def at_params(self, params: Array) -> float:
        """The value at parameters, which need not lie inside the box of the search."""
        return float(self.space.products(_DIFFERENCE, [self._law_of(params), self.data])[0, 0])

    def value_or_inf(self, free: Array) -> float:
        """The value, with an overflowing simulator counted as the worst of fits."""
        try:
            return self.value(free)
        except SimulationError:
            return np.inf

    def slope(self, free: Array, steps: Array | None = None) -> LocalQuadratic:
        """Derivatives, or secants over the rows of `steps` for a simulator that has none."""
        if (
            steps is None
            and isinstance(self.space, KernelSpace)
            and isinstance(self.law, Simulation)
        ):
            return self._chain_rule(self.space, free)
        stencil = self.stencil(free, steps)
        products = self.space.products(stencil.contrasts, stencil.laws)
        return LocalQuadratic(float(products[0, 0]), 2 * products[0, 1:], 2 * products[1:, 1:])

    def residual(self, free: Array) -> Array:
        """The vector whose squared length is the weighted criterion."""
        assert isinstance(self.space, LandmarkSpace)
        if (key := free.tobytes()) not in self._residuals:
            laws = [self.law_at(free), self.data]
            self._residuals[key] = self.space.vectors(_DIFFERENCE, laws)[0]
        return self._residuals[key]

    @cached_property
    def _residuals(self) -> dict[bytes, Array]:
        return {}

    def jacobian(self, free: Array, steps: Array | None) -> Array:
        assert isinstance(self.space, LandmarkSpace)
        if steps is None:  # one-sided, since a search already has the residual here
            moves = np.where(free + _ONE_SIDED > self.transform.upper, -_ONE_SIDED, _ONE_SIDED)
            changes = [self.residual(free + move) - self.residual(free) for move in np.diag(moves)]
            return np.array(changes) / moves[:, None]
        return self.space.vectors(*self._differences(free, steps))

    def block_slopes(self, free: Array, steps: Array) -> Array:
        """The Jacobian of each simulated row by itself, in a space without landmarks."""
        assert isinstance(self.space, LandmarkSpace)
        derivatives, laws = self._differences(free, steps)
        return np.tensordot(derivatives, np.array(laws), 1) @ self.space.root

    def focused(self, weights: Array | None) -> Criterion:
        """With these weights on the squares of the residual's coordinates."""
        if weights is None or not isinstance(self.space, LandmarkSpace):
            return self
        return replace(self, space=replace(self.space, root=self.space.root * np.sqrt(weights)))

    def _chain_rule(self, space: KernelSpace, free: Array) -> LocalQuadratic:
        """One Gram pass gives the derivative in each point; the simulator gives the rest."""
        stencil = self.stencil(free, None)
        value, pull = space.distance_and_pull(np.asarray(stencil.laws[1]))
        along = [np.vdot(pull, np.asarray(points)) for points in stencil.laws[2:]]
        return LocalQuadratic(value, stencil.contrasts[1:, 2:] @ along, None)

    def _differences(self, free: Array, steps: Array | None) -> tuple[Array, list[Law]]:
        """The laws at both ends of each step, and the contrasts on them that give derivatives.

        A secant that reaches parameters which cannot be simulated is shortened.
        """
        ends, laws, box = [], [], self.transform
        if steps is not None and isinstance(self.space, LandmarkSpace):
            # A process changes fast near the edge of its range, so secants keep their distance. And
            # one that the box cut short at one end would take the bend for a slope.
            near = _TO_EDGE * np.minimum(free - box.lower, box.upper - free)
            steps = steps / np.clip(
                (np.abs(steps) / np.maximum(near, 1e-12)).max(axis=1, keepdims=True), 1, 4
            )
            room = np.minimum(np.abs(steps).max(axis=0), (box.upper - box.lower) / 2)
            free = np.clip(free, box.lower + room, box.upper - room)
        for step in _FIRST_STEP * np.eye(len(free)) if steps is None else steps:
            for sign in (1, -1):
                for share in (1.0, 0.25, 0.0):
                    end = box.clip(free + sign * share * step)
                    try:
                        laws.append(self.law_at(end))
                        break
                    except SimulationError:
                        if steps is None or not share:
                            raise
                ends.append(end)
        spans = np.array(ends[::2]) - ends[1::2]
        return (np.linalg.pinv(spans)[:, :, None] * _DIFFERENCE).reshape(len(free), -1), laws

    def stencil(self, free: Array, steps: Array | None) -> Stencil:
        derivatives, laws = self._differences(free, steps)
        contrasts = np.zeros((1 + len(free), 2 + len(laws)))
        contrasts[0, :2], contrasts[1:, 2:] = (-1, 1), derivatives
        return Stencil([self.data, self.law_at(free), *laws], contrasts)

    def hessian(self, free: Array) -> Array:
        """The whole second derivative, which keeps the sandwich valid under misspecification."""
        box, h = self.transform, _SECOND_STEP
        centre = np.clip(free, box.lower + h, box.upper - h)
        middle, steps = self.value(centre), h * np.eye(len(free))

        def bend(step: Array) -> float:
            return (self.value(centre + step) + self.value(centre - step) - 2 * middle) / h**2

        hessian = np.diag([bend(step) for step in steps])
        for i, j in combinations(range(len(free)), 2):
            both = bend(steps[i] + steps[j])
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
        return hessian

    def rough_hessian(self, free: Array, slope: LocalQuadratic) -> Array:
        """A cheaper Hessian to start a search with, from one more gradient a coordinate."""
        steps = np.where(free + 1e-4 > self.transform.upper, -1e-4, 1e-4)
        changes = [self.slope(free + step).gradient - slope.gradient for step in np.diag(steps)]
        hessian = np.transpose(changes) / steps
        return (hessian + hessian.T) / 2

    def gauss_curvature(self, stencil: Stencil) -> Array:
        return 2 * self.space.products(stencil.contrasts[1:, 2:], stencil.laws[2:])

    def secant_curvature(self, stencil: Stencil) -> Array:
        """Gauss and Newton's curvature from two halves of the simulation.

        The noise of a secant adds to its own square, but not to its product with another's. In a
        direction that is nearly all noise, a floor leaves a standard error that is large.
        """
        samples = [np.asarray(points) for points in stencil.laws[2:]]
        half = len(samples[0]) // 2
        products = self.space.products(
            stencil.contrasts[1:, 2:], [s[:half] for s in samples], [s[half:] for s in samples]
        )
        with suppress(np.linalg.LinAlgError):
            signals, vectors = linalg.eigh(products + products.T, self.gauss_curvature(stencil))
            if signals[0] < _LEAST_SIGNAL:
                inverse = np.linalg.inv(vectors)
                return inverse.T * np.maximum(signals, _LEAST_SIGNAL) @ inverse
        return products + products.T

    def observed_terms(self, stencil: Stencil) -> Callable[[Array], Array]:
        """What an observed point adds to the gradient: once centred, -g_(2) of Proposition 3.6."""
        return self.space.function(-2 * stencil.contrasts[1:, 2:], stencil.laws[2:])

    def simulated_terms(self, stencil: Stencil, is_secant: bool, count: int) -> Array:
        """What the first `count` simulated points add: the proposition's 2 h_(1) - g_(1).

        An anchor takes out most of the first part. In the second the point moves, across the
        function that witnesses the discrepancy.
        """
        centre, *moved = cast(list[Array], stencil.laws[1:])
        if isinstance(self.space, KernelSpace) and not is_secant:
            pull = len(centre) * self.space.distance_and_pull(centre)[1]
            crossings = [np.einsum("ij,ij->i", pull, points) for points in moved]
        else:
            witness = self.space.function(2 * _DIFFERENCE, [centre, self.data])
            crossings = [witness(points[:count])[:, 0] for points in moved]
        own = self.observed_terms(stencil)(centre[:count]) * np.sqrt(self.noise_left)
        return (stencil.contrasts[1:, 2:] @ crossings).T - own

    def is_smooth(self, free: Array) -> bool:
        """Whether small and tiny steps agree on how fast the simulated points move."""
        box = self.transform
        centre = np.clip(free, box.lower + _SECOND_STEP, box.upper - _SECOND_STEP)
        return _moves_evenly(self.law_at, centre, _SECOND_STEP * np.eye(len(free)))

    def with_reach(self, free: Array) -> Criterion:
        """With short secants if the paths are smooth, which one step in all coordinates shows."""
        box, law, step = self.transform, self.law, 0.01 * np.cos(np.arange(len(free)))
        assert isinstance(law, Simulation)
        centre, is_smooth = np.clip(free, box.lower + 0.01, box.upper - 0.01), law.process.smooth
        if is_smooth is None:
            with suppress(SimulationError):
                is_smooth = _moves_evenly(
                    lambda at: law.paths(box.transform_params(at)), centre, step[None]
                )
        return replace(self, reach=SMOOTH_REACH if is_smooth else _FOCUSED_REACH)


def _moves_evenly(values_at: Callable[[Array], Law], centre: Array, steps: Array) -> bool:
    values = np.array(values_at(centre))
    for step in steps:
        tiny, small = ((np.asarray(values_at(centre + h * step)) - values) / h for h in (1e-4, 1.0))
        if np.linalg.norm(tiny - small) > 0.2 * np.linalg.norm(small) or not small.any():
            return False
    return True
