"""From the data to an estimate: starts, preliminary rounds, and the last minimisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsx._typing import Array
from statsx.mmd.criterion.setup import Task
from statsx.mmd.criterion.simulation import Simulation, check_simulator
from statsx.mmd.criterion.squared_mmd import Criterion
from statsx.mmd.estimation import adagrad as solvers

# Tolerances in squared standard errors, for a smooth simulator and for a rough one.
_FINAL = 1e-8, 0.02
_PRELIMINARY = 0.02, 0.2
_PRELIMINARY_SHARE = 0.25
_PRELIMINARY_ITERATIONS = 25
# Features, weights and burn-in suit the pilot. An estimate far from it becomes the next pilot.
_EXTRA_ROUNDS = 2


@dataclass(frozen=True)
class Search:
    """An estimate, with the origin of its coordinates and the pilot behind its criterion."""

    params: Array
    origin: Array
    pilot: Array
    criterion: Criterion
    solution: solvers.Solution


def candidate_starts(task: Task, start: Array | None) -> Array:
    """The user's start, or the process's own, one a row and checked."""
    process = task.process
    starts = process.start(task.data.copy()) if start is None else start
    rows = np.array([process._checked(row) for row in np.array(starts, dtype=float, ndmin=2)])
    check_simulator(process, rows[0], task.series.shape[1])
    return rows


def is_smooth(task: Task, criterion: Criterion, free: Array) -> bool:
    if not isinstance(criterion.law, Simulation):
        return True
    declared = task.process.smooth
    if declared is False or (declared and task.settings.features is None):
        return declared
    return criterion.is_smooth(free)


def search(
    task: Task, start: Array | None, rng: int, method: str, maxiter: int, rate: float
) -> Search:
    """Minimise the criterion; features and weights that need a pilot get one first."""
    starts = candidate_starts(task, start)
    settings = task.settings
    origin = params = starts[0]
    coordinates, steps = task.process._coordinates(origin), None
    needs_pilot = settings.weighting == "efficient" or task.features(params).recursive
    for weighted in (False, True) if needs_pilot else ():
        share = _PRELIMINARY_SHARE if settings.weighting == "efficient" else 1.0
        criterion = task.criterion(params, coordinates, rng, weighted=weighted, share=share)
        free = _best_start(criterion, starts)
        solution = _minimize(task, criterion, free, None, _PRELIMINARY, _PRELIMINARY_ITERATIONS)
        params, steps = coordinates.to_params(solution.free), solution.steps
        # A boundary can hold a search that a better criterion would take elsewhere.
        starts = (
            np.vstack([params, starts]) if coordinates.touching(solution.free) else params[None]
        )

    criterion = task.criterion(params, coordinates, rng)
    free = _best_start(criterion, starts)
    if method == "sgd":
        steps = None if is_smooth(task, criterion, free) else solvers.settled_steps(criterion, free)
        fresh = np.random.default_rng([rng, 1])
        solution = solvers.adagrad(criterion, free, steps, rate, maxiter, fresh)
    else:
        solution = _minimize(task, criterion, free, steps, _FINAL, maxiter)
        for _ in range(_EXTRA_ROUNDS):
            found = coordinates.to_params(solution.free)
            strayed = needs_pilot and np.abs(solution.free - free).max() > 1
            if not (strayed or _burn_in_too_short(task, criterion, found)):
                break
            params, free, criterion = found, solution.free, task.criterion(found, coordinates, rng)
            solution = _minimize(task, criterion, free, solution.steps, _FINAL, maxiter)
    return Search(coordinates.to_params(solution.free), origin, params, criterion, solution)


def _best_start(criterion: Criterion, starts: Array) -> Array:
    points = [criterion.coordinates.inside(start) for start in starts]
    return min(points, key=criterion.value_or_inf) if len(points) > 1 else points[0]


def _burn_in_too_short(task: Task, criterion: Criterion, params: Array) -> bool:
    law = criterion.law
    return isinstance(law, Simulation) and task.process.burn_in(params) > 3 * law.burn


def _minimize(
    task: Task,
    criterion: Criterion,
    free: Array,
    steps: Array | None,
    tolerances: tuple[float, float],
    maxiter: int,
) -> solvers.Solution:
    if is_smooth(task, criterion, free):
        solution = solvers.quasi_newton(criterion, free, tolerances[0], maxiter)
        # The search may have wandered into parameters at which the simulator is chaotic.
        if solution.converged or is_smooth(task, criterion, solution.free):
            return solution
        free = solution.free
    return solvers.secant_newton(criterion, free, steps, tolerances[1], min(maxiter, 60))
