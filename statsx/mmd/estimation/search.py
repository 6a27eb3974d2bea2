"""From the data to an estimate: starts, preliminary rounds, and the last minimisation."""

from dataclasses import dataclass

import numpy as np

from statsx._typing import Array
from statsx.base.optimize import trust_region
from statsx.base.optimize.trust_region import Minimum
from statsx.mmd.criterion.setup import Setup
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.criterion.squared_mmd import Criterion
from statsx.mmd.estimation.adagrad import adagrad
from statsx.mmd.processes.base import valid_params
from statsx.mmd.processes.simulator import check_simulator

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
    solution: Minimum


def candidate_starts(setup: Setup, start: Array | None) -> Array:
    """The user's start, or the process's own, one a row and checked."""
    process = setup.process
    starts = process.start(setup.data.copy()) if start is None else start
    rows = np.array([valid_params(process, row) for row in np.array(starts, dtype=float, ndmin=2)])
    check_simulator(process, rows[0], setup.series.shape[1])
    return rows


def is_smooth(setup: Setup, criterion: Criterion, free: Array) -> bool:
    if not isinstance(criterion.law, Simulation):
        return True
    declared = setup.process.smooth
    if declared is False or (declared and setup.settings.features is None):
        return declared
    return criterion.is_smooth(free)


def search(
    setup: Setup, start: Array | None, rng: int, method: str, maxiter: int, rate: float
) -> Search:
    """Minimise the criterion; features and weights that need a pilot get one first."""
    starts = candidate_starts(setup, start)
    settings = setup.settings
    origin = params = starts[0]
    transform, steps = setup.process.parameter_transform(origin), None
    needs_pilot = settings.weighting == "efficient" or setup.features(params).recursive
    for weighted in (False, True) if needs_pilot else ():
        share = _PRELIMINARY_SHARE if settings.weighting == "efficient" else 1.0
        criterion = setup.criterion(params, transform, rng, weighted=weighted, share=share)
        free = _best_start(criterion, starts)
        solution = _minimize(setup, criterion, free, None, _PRELIMINARY, _PRELIMINARY_ITERATIONS)
        params, steps = transform.transform_params(solution.free), solution.steps
        # A boundary can hold a search that a better criterion would take elsewhere.
        starts = np.vstack([params, starts]) if transform.touching(solution.free) else params[None]

    criterion = setup.criterion(params, transform, rng)
    free = _best_start(criterion, starts)
    if method == "sgd":
        steps = (
            None
            if is_smooth(setup, criterion, free)
            else trust_region.settled_steps(criterion, free)
        )
        fresh = np.random.default_rng([rng, 1])
        solution = adagrad(criterion, free, steps, rate, maxiter, fresh)
    else:
        solution = _minimize(setup, criterion, free, steps, _FINAL, maxiter)
        for _ in range(_EXTRA_ROUNDS):
            found = transform.transform_params(solution.free)
            strayed = needs_pilot and np.abs(solution.free - free).max() > 1
            if not (strayed or _burn_in_too_short(setup, criterion, found)):
                break
            params, free, criterion = found, solution.free, setup.criterion(found, transform, rng)
            solution = _minimize(setup, criterion, free, solution.steps, _FINAL, maxiter)
    return Search(transform.transform_params(solution.free), origin, params, criterion, solution)


def _best_start(criterion: Criterion, starts: Array) -> Array:
    points = [criterion.transform.inside(start) for start in starts]
    return min(points, key=criterion.value_or_inf) if len(points) > 1 else points[0]


def _burn_in_too_short(setup: Setup, criterion: Criterion, params: Array) -> bool:
    law = criterion.law
    return isinstance(law, Simulation) and setup.process.burn_in(params) > 3 * law.burn


def _minimize(
    setup: Setup,
    criterion: Criterion,
    free: Array,
    steps: Array | None,
    tolerances: tuple[float, float],
    maxiter: int,
) -> Minimum:
    if is_smooth(setup, criterion, free):
        solution = trust_region.quasi_newton(criterion, free, tolerances[0], maxiter)
        # The search may have wandered into parameters at which the simulator is chaotic.
        if solution.converged or is_smooth(setup, criterion, solution.free):
            return solution
        free = solution.free
    return trust_region.secant_newton(criterion, free, steps, tolerances[1], min(maxiter, 60))
