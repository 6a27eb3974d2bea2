"""The criterion: the squared MMD between model and data, and its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from statsx._typing import Array
from statsx.base.optimize.trust_region import LocalQuadratic
from statsx.base.transforms import Transform
from statsx.mmd.criterion.embeddings import KernelSpace, Law, NormalPoints, Space
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.processes.simulator import SimulationError

_DIFFERENCE = np.array([[1.0, -1.0]])
_FIRST_STEP = 2e-5
_SECOND_STEP = 1e-3


@dataclass(frozen=True)
class _Stencil:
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
    tolerances on the scale of standard errors.
    """

    space: Space
    data: Array
    law: Simulation | Callable[[Array], NormalPoints]
    transform: Transform
    noise: float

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
        return self.law(self.transform.transform_params(free))

    def value(self, free: Array) -> float:
        return self.at_params(self.transform.transform_params(free))

    def at_params(self, params: Array) -> float:
        """The value at parameters, which need not lie inside the box of the search."""
        return float(self.space.products(_DIFFERENCE, [self.law(params), self.data])[0, 0])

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
        stencil = self._stencil(free, steps)
        products = self.space.products(stencil.contrasts, stencil.laws)
        return LocalQuadratic(float(products[0, 0]), 2 * products[0, 1:], 2 * products[1:, 1:])

    def _chain_rule(self, space: KernelSpace, free: Array) -> LocalQuadratic:
        """One Gram pass gives the derivative in each point; the simulator gives the rest."""
        stencil = self._stencil(free, None)
        value, pull = space.distance_and_pull(np.asarray(stencil.laws[1]))
        along = [np.vdot(pull, np.asarray(points)) for points in stencil.laws[2:]]
        return LocalQuadratic(value, stencil.contrasts[1:, 2:] @ along, None)

    def _stencil(self, free: Array, steps: Array | None) -> _Stencil:
        size = len(free)
        steps = _FIRST_STEP * np.eye(size) if steps is None else steps
        ends = np.array([self.transform.clip(free + sign * s) for s in steps for sign in (1, -1)])
        contrasts = np.zeros((1 + size, 2 + 2 * size))
        contrasts[0, :2] = -1, 1
        contrasts[1:, 2:] = np.linalg.pinv(ends[::2] - ends[1::2]) @ np.kron(
            np.eye(size), _DIFFERENCE
        )
        return _Stencil([self.data, self.law_at(free), *map(self.law_at, ends)], contrasts)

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

    def secant_curvature(self, free: Array, steps: Array) -> Array:
        """Gauss and Newton's curvature from two halves of the simulation.

        The noise of a secant adds to its own square, but not to its product with another's.
        """
        stencil = self._stencil(free, steps)
        samples = [np.asarray(points) for points in stencil.laws[2:]]
        half = len(samples[0]) // 2
        products = self.space.products(
            stencil.contrasts[1:, 2:], [s[:half] for s in samples], [s[half:] for s in samples]
        )
        return products + products.T

    def gradient_terms(
        self, free: Array, steps: Array | None = None
    ) -> tuple[Callable[[Array], Array], Array | None]:
        """What an observed point adds to the gradient, as a function; and each simulated point.

        Once centred, they are -g_(2)(y_t) and (2 h_(1) - g_(1))(zeta_i) of Proposition 3.6.
        """
        stencil = self._stencil(free, steps)
        derivatives, centre, moved = stencil.contrasts[1:, 2:], stencil.laws[1], stencil.laws[2:]

        def observed(points: Array) -> Array:
            return -2 * self.space.evaluate(derivatives, moved, points)

        if isinstance(centre, NormalPoints):
            return observed, None
        # A simulated point also moves, across the function that witnesses the discrepancy.
        if steps is None and isinstance(self.space, KernelSpace):
            pull = len(centre) * self.space.distance_and_pull(centre)[1]
            crossings = [np.einsum("ij,ij->i", pull, np.asarray(points)) for points in moved]
        else:
            witness = partial(self.space.evaluate, 2 * _DIFFERENCE, [centre, self.data])
            crossings = [witness(np.asarray(points))[:, 0] for points in moved]
        return observed, (derivatives @ crossings).T - observed(centre)

    def is_smooth(self, free: Array) -> bool:
        """Whether small and tiny steps agree on how fast the simulated points move."""
        box = self.transform
        centre = np.clip(free, box.lower + _SECOND_STEP, box.upper - _SECOND_STEP)
        points = np.asarray(self.law_at(centre))
        for axis in np.eye(len(free)):
            tiny, small = (
                (np.asarray(self.law_at(centre + h * axis)) - points) / h
                for h in (1e-7, _SECOND_STEP)
            )
            if np.linalg.norm(tiny - small) > 0.2 * np.linalg.norm(small) or not small.any():
                return False
        return True
