"""The global search: climb from many starts, pass over spurious maxima, and finish by Newton."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from statsx._typing import Array, BoolArray, IntArray
from statsx.base.optimize.multistart_bfgs import Summits, climb
from statsx.base.optimize.newton import Derivatives, maximize
from statsx.location import starts
from statsx.location.distributions import NormalMixture
from statsx.location.filter import System
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import Coordinates

SEARCHED_PERIODS = 20_000
"""In a longer series the starts climb on this many periods, and only the best on all of them."""

SAME_MAXIMUM = 1e-3
"""Maxima whose log-likelihoods differ by less count as one."""

MAX_AMPLIFICATION = 3.0
"""In units of sqrt(nobs). Past it, one stretch of periods outweighs all others in the score. The
likelihood then has countless needles, and rounding decides which of them a climb finds."""

_CLOSE_BEHIND = 1.0  # a start that may come this near the best is allowed to finish


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where a climb ended."""

    params: Array
    value: float
    converged: bool
    curvature: Array | None  # in the coordinates, for a later climb to begin with
    flaw: str  # why it is not admissible; empty if it is
    lyapunov: float
    agreeing: int = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen maximum, and what else the search saw."""

    best: Maximum
    tried: int
    passed_over: Maximum | None = None  # the highest one that was not admissible, if it is higher
    runner_up: Maximum | None = None


def search(
    system: System, fixed: Mapping[str, float], design: Array | None, rounds: int
) -> Outcome:
    """The best admissible maximum. `design` replaces the default starts' points in the cube."""
    if len(system.y) > 1.5 * SEARCHED_PERIODS:
        first = search(system.head(SEARCHED_PERIODS), fixed, design, rounds)
        leaders = [each.params for each in (first.best, first.runner_up, first.passed_over) if each]
        leaders.append(Coordinates(system, fixed).neutral)
        outcome = search_from(system, fixed, np.array(leaders), rounds)
        return replace(
            outcome, tried=first.tried, best=replace(outcome.best, agreeing=first.best.agreeing)
        )
    dist = system.dist
    # Short series have more maxima, and their starts cost less.
    count = dist._default_starts() * (1 + system.reverts)
    if dist._components:
        short = 400 if dist._components == 2 else 1000 if dist._components > 2 else 0
        count *= 8 if system.nobs < short else 2 if system.nobs < 3000 else 1
    own = starts.fixed_design(count) if design is None else design
    points, floor = [starts.spread_out(Coordinates(system, fixed), own)], -np.inf
    if isinstance(dist, NormalMixture) and dist.J > 1:
        smaller = replace(system, dist=NormalMixture(dist.J - 1, dist.geometric and dist.J > 2))
        shared = {name: value for name, value in fixed.items() if name not in dist.names}
        nested = search(smaller, shared, None, rounds)
        points += [
            starts.grown(smaller, each.params, system)
            for each in (nested.best, nested.runner_up)
            if each
        ]
        if len(shared) == len(fixed) and not (dist.geometric and dist.J > 2):
            floor = nested.best.value  # the smaller mixture is a special case
    return search_from(system, fixed, np.vstack(points), rounds, floor, hurry=design is None)


def search_from(
    system: System,
    fixed: Mapping[str, float],
    points: Array,
    rounds: int,
    floor: float = -np.inf,
    curvature: Array | None = None,
    hurry: bool = True,
    tolerance: float = 1e-7,
) -> Outcome:
    """Climb from each row of parameters, and choose among the maxima that reach `floor`."""
    coordinates = Coordinates(system, fixed)
    with np.errstate(all="ignore"):
        free = coordinates.free(points)
        curvatures = coordinates.first_curvature(points) if curvature is None else curvature[None]
    judged: dict[int, Maximum] = {}

    def maxima(summits: Summits, rows: IntArray) -> Iterator[Maximum]:
        """The different maxima among `rows`, highest first."""
        while len(rows):
            values = summits.values[rows]
            is_same = values >= values.max() - SAME_MAXIMUM
            row = int(rows[np.lexsort((values, is_same & summits.converged[rows]))[-1]])
            if row not in judged:
                params = coordinates.params(summits.free[row])
                state = summits.values[row], summits.converged[row], summits.curvatures[row]
                judged[row] = _judge(coordinates, params, *state)
            yield replace(judged[row], agreeing=int(np.isin(summits.leaders, rows[is_same]).sum()))
            rows = rows[~is_same]

    def review(summits: Summits, reach: Array) -> BoolArray:
        """Once an admissible maximum is known, stop the starts that are slow or collapse."""
        admissible = (m for m in maxima(summits, np.flatnonzero(summits.converged)) if not m.flaw)
        bar = next((maximum.value for maximum in admissible), -np.inf)
        stopped = reach < bar - _CLOSE_BEHIND
        ahead = np.flatnonzero(~stopped & (summits.values > bar + _CLOSE_BEHIND) & (bar > -np.inf))
        if len(ahead) and not coordinates.is_fixed[system.at_law].any():
            laws = system.dist._ordered(coordinates.params(summits.free[ahead])[:, system.at_law])
            stopped[ahead] = [
                bool(system.dist._collapse(law, system.nobs, coordinates.variance)) for law in laws
            ]
        return stopped

    summits = climb(
        coordinates.objective, free, curvatures, rounds, tolerance, review if hurry else None
    )
    lowest = min(floor, summits.values.max()) - SAME_MAXIMUM
    finishers = np.unique(summits.leaders)
    values = summits.values[finishers]
    flawed, sound = [], []
    for maximum in maxima(summits, finishers[(values > -np.inf) & (values >= lowest)]):
        if maximum.converged and not maximum.flaw:
            sound.append(maximum)
        elif not sound:
            flawed.append(maximum)
        if sound and (sound[1:] or maximum.value < sound[0].value - 10 * _CLOSE_BEHIND):
            break
    if not sound and not flawed:
        raise ValueError(
            "the likelihood is not finite at any start; check any fixed or starting values, and "
            "look for absurd values in the data"
        )
    best = sound[0] if sound else min(flawed, key=lambda m: (m.lyapunov > 0, bool(m.flaw)))
    higher = [maximum for maximum in flawed if maximum.flaw and maximum.value > best.value]
    return Outcome(
        best, len(points), higher[0] if higher else None, sound[1] if sound[1:] else None
    )


def _judge(
    coordinates: Coordinates, params: Array, value: float, converged: bool, curvature: Array | None
) -> Maximum:
    system, law, flaw = coordinates.system, coordinates.system.at_law, ""
    ordered = system.dist._ordered(params[law])
    if not np.allclose(ordered, params[law], rtol=1e-9, atol=1e-15 * coordinates.variance**0.5):
        if coordinates.is_fixed[law].any():
            flaw = "the variances are not in decreasing order, given the fixed parameters"
        else:
            params, curvature = np.r_[params[: law.start], ordered, params[law.stop :]], None
    with np.errstate(all="ignore"):
        likelihood = Likelihood(system, params)
        lyapunov, amplification = likelihood.lyapunov, np.exp(likelihood.log_amplification)
    if not lyapunov < 0 and coordinates.gain(params) > 1e-3 / system.nobs:
        flaw = f"the filter is not invertible (its Lyapunov exponent is {lyapunov:.3g})"
    elif not coordinates.is_fixed[law].all():
        flaw = flaw or system.dist._collapse(params[law], system.nobs, coordinates.variance)
    if not flaw and amplification > MAX_AMPLIFICATION * np.sqrt(system.nobs):
        flaw = f"the filter is erratic (one stretch magnifies an error {amplification:,.0f} times)"
    return Maximum(params, float(value), bool(converged), curvature, flaw, lyapunov)


def polish(
    system: System, fixed: Mapping[str, float], maximum: Maximum, maxiter: int
) -> tuple[Maximum, Likelihood]:
    """Newton's method with the analytic Hessian, in the parameters that are off the boundary."""
    coordinates = Coordinates(system, fixed)
    moving = ~coordinates.is_fixed & ~coordinates.at_boundary(maximum.params)
    seen: dict[bytes, Likelihood] = {}

    def at(x: Array) -> Likelihood:
        if x.tobytes() not in seen:
            params = maximum.params.copy()
            params[moving] = x
            system.check(params)
            if params[system.at_alpha] < 0 and moving[system.at_alpha]:
                raise ValueError("the search keeps alpha positive")
            seen.clear()
            seen[x.tobytes()] = Likelihood(system, params)
        return seen[x.tobytes()]

    def derivatives(x: Array) -> Derivatives:
        try:
            likelihood = at(x)
        except ValueError:
            return -np.inf, x, np.diag(x)
        hessian = likelihood.hessian[np.ix_(moving, moving)]
        return likelihood.terms.sum(), likelihood.scores.sum(axis=0)[moving], hessian

    with np.errstate(all="ignore"):
        optimum = maximize(
            derivatives, maximum.params[moving], maxiter=min(maxiter, 30), tolerance=1e-11
        )
        found = at(optimum.x)
    better = _judge(coordinates, found.params, optimum.value, optimum.converged, maximum.curvature)
    if better.flaw and not maximum.flaw:  # the climb had stalled on its way to a spurious maximum
        return replace(maximum, converged=False), Likelihood(system, maximum.params)
    likelihood = found if better.params is found.params else Likelihood(system, better.params)
    return replace(better, agreeing=maximum.agreeing), likelihood
