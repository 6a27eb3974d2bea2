"""The global search: climb from many starts, pass over spurious maxima, and finish by Newton."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import qmc

from statsx._typing import Array, BoolArray, IntArray
from statsx.base.optimize.multistart_bfgs import Ends, multistart_bfgs
from statsx.base.optimize.newton import Derivatives, maximize
from statsx.location.distributions.mixture import MAX_COMPONENTS
from statsx.location.filter import Filter
from statsx.location.likelihood import BatchObjective, Likelihood
from statsx.location.transforms import ParameterTransform

SEARCHED_PERIODS = 20_000
"""In a longer series the starts climb on this many periods, and only the best on all of them."""

SAME_MAXIMUM = 1e-3
"""Maxima whose log-likelihoods differ by less count as one."""

MAX_AMPLIFICATION = 3.0
"""In units of sqrt(nobs). Past it, one stretch of periods outweighs all others in the score. The
likelihood then has many narrow maxima, and rounding decides which of them a climb finds."""

DIMENSIONS = 3 + 3 * MAX_COMPONENTS  # of a design: the components', then the law's
_CLOSE_BEHIND = 1.0  # a start that may come this near the best is allowed to finish


@dataclass(frozen=True, eq=False)
class LocalMaximum:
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

    best: LocalMaximum
    tried: int
    passed_over: LocalMaximum | None = (
        None  # the highest one that was not admissible, if it is higher
    )
    runner_up: LocalMaximum | None = None


@cache
def fixed_design(count: int) -> Array:
    """Sobol points, moved to the middles of their cells. They are the same everywhere."""
    power = max(count - 1, 1).bit_length()
    return qmc.Sobol(DIMENSIONS, scramble=False).random_base2(power)[:count] + 0.5 ** (power + 1)


def search(
    filter_: Filter, fixed: Mapping[str, float], design: Array | None, rounds: int
) -> Outcome:
    """The best admissible maximum. `design` replaces the default starts' points in the cube."""
    if len(filter_.y) > 1.5 * SEARCHED_PERIODS:
        first = search(filter_.head(SEARCHED_PERIODS), fixed, design, rounds)
        leaders = [each.params for each in (first.best, first.runner_up, first.passed_over) if each]
        leaders.append(ParameterTransform(filter_, fixed).neutral)
        outcome = search_from(filter_, fixed, np.array(leaders), rounds)
        return replace(
            outcome, tried=first.tried, best=replace(outcome.best, agreeing=first.best.agreeing)
        )
    transform, law = ParameterTransform(filter_, fixed), filter_.at["Errors"]
    count = transform.space.n_starts(filter_.nobs) * (1 + ("phi" in filter_.at))
    points = [transform.spread_out(fixed_design(count) if design is None else design)]
    floor, simpler = -np.inf, transform.space.simpler()
    if simpler is not None:
        smaller = replace(filter_, dist=simpler[0])
        shared = {name: value for name, value in fixed.items() if name not in filter_.dist.names}
        nested = search(smaller, shared, None, rounds)
        for params in (each.params for each in (nested.best, nested.runner_up) if each):
            laws = transform.space.grown(
                smaller.law(params), smaller.run(params).z[smaller.counted]
            )
            before, after = params[: law.start], params[smaller.at["Errors"].stop :]
            points.append(np.array([np.concatenate([before, each, after]) for each in laws]))
        if len(shared) == len(fixed) and simpler[1]:
            floor = nested.best.value
    return search_from(filter_, fixed, np.vstack(points), rounds, floor, hurry=design is None)


def search_from(
    filter_: Filter,
    fixed: Mapping[str, float],
    points: Array,
    rounds: int,
    floor: float = -np.inf,
    curvature: Array | None = None,
    hurry: bool = True,
    tolerance: float = 1e-7,
) -> Outcome:
    """Climb from each row of parameters, and choose among the maxima that reach `floor`."""
    transform = ParameterTransform(filter_, fixed)
    with np.errstate(all="ignore"):
        free = transform.untransform_params(points)
        curvatures = transform.first_curvature(points) if curvature is None else curvature[None]
    judged: dict[int, LocalMaximum] = {}

    def maxima(ends: Ends, rows: IntArray) -> Iterator[LocalMaximum]:
        """The different maxima among `rows`, highest first."""
        while len(rows):
            values = ends.values[rows]
            is_same = values >= values.max() - SAME_MAXIMUM
            row = int(rows[np.lexsort((values, is_same & ends.converged[rows]))[-1]])
            if row not in judged:
                params = transform.transform_params(ends.free[row])
                state = ends.values[row], ends.converged[row], ends.curvatures[row]
                judged[row] = _judge(transform, params, *state)
            yield replace(judged[row], agreeing=int(np.isin(ends.leaders, rows[is_same]).sum()))
            rows = rows[~is_same]

    def review(ends: Ends, reach: Array) -> BoolArray:
        """Once an admissible maximum is known, stop the starts that are slow or collapse."""
        admissible = (m for m in maxima(ends, np.flatnonzero(ends.converged)) if not m.flaw)
        bar = next((maximum.value for maximum in admissible), -np.inf)
        stopped = reach < bar - _CLOSE_BEHIND
        ahead = np.flatnonzero(~stopped & (ends.values > bar + _CLOSE_BEHIND) & (bar > -np.inf))
        if len(ahead) and not transform.is_fixed[filter_.at["Errors"]].any():
            laws = transform.space.ordered(
                transform.transform_params(ends.free[ahead])[:, filter_.at["Errors"]]
            )
            stopped[ahead] = [bool(transform.space.collapse(law, filter_.nobs)) for law in laws]
        return stopped

    ends = multistart_bfgs(
        BatchObjective(transform), free, curvatures, rounds, tolerance, review if hurry else None
    )
    lowest = min(floor, ends.values.max()) - SAME_MAXIMUM
    finishers = np.unique(ends.leaders)
    values = ends.values[finishers]
    flawed, sound = [], []
    for maximum in maxima(ends, finishers[(values > -np.inf) & (values >= lowest)]):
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
    transform: ParameterTransform,
    params: Array,
    value: float,
    converged: bool,
    curvature: Array | None,
) -> LocalMaximum:
    filter_, law, flaw = transform.filter, transform.filter.at["Errors"], ""
    ordered = transform.space.ordered(params[law])
    if not np.allclose(ordered, params[law], rtol=1e-9, atol=1e-15 * transform.variance**0.5):
        if transform.is_fixed[law].any():
            flaw = "the variances are not in decreasing order, given the fixed parameters"
        else:
            params, curvature = np.r_[params[: law.start], ordered, params[law.stop :]], None
    with np.errstate(all="ignore"):
        likelihood = Likelihood(filter_, params)
        lyapunov, amplification = likelihood.lyapunov, np.exp(likelihood.log_amplification)
    if not lyapunov < 0 and transform.gain(params) > 1e-3 / filter_.nobs:
        flaw = f"the filter is not invertible (its Lyapunov exponent is {lyapunov:.3g})"
    elif not transform.is_fixed[law].all():
        flaw = flaw or transform.space.collapse(params[law], filter_.nobs)
    if not flaw and amplification > MAX_AMPLIFICATION * np.sqrt(filter_.nobs):
        flaw = f"the filter is erratic (one stretch magnifies an error {amplification:,.0f} times)"
    return LocalMaximum(params, float(value), bool(converged), curvature, flaw, lyapunov)


def polish(
    filter_: Filter, fixed: Mapping[str, float], maximum: LocalMaximum, maxiter: int
) -> tuple[LocalMaximum, Likelihood]:
    """Newton's method with the analytic Hessian, in the parameters that are off the boundary."""
    transform = ParameterTransform(filter_, fixed)
    moving = ~transform.is_fixed & ~transform.at_boundary(maximum.params)
    gains = (filter_.at[each.name] for each in filter_.layout.parameters if each.stays_positive)
    positive = [position for position in gains if moving[position]]
    seen: dict[bytes, Likelihood] = {}

    def at(x: Array) -> Likelihood:
        if x.tobytes() not in seen:
            params = maximum.params.copy()
            params[moving] = x
            filter_.check(params)
            if (params[positive] < 0).any():
                raise ValueError("the search keeps the gains positive")
            seen.clear()
            seen[x.tobytes()] = Likelihood(filter_, params)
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
    better = _judge(transform, found.params, optimum.value, optimum.converged, maximum.curvature)
    if better.flaw and not maximum.flaw:  # the climb had stalled on its way to a spurious maximum
        return replace(maximum, converged=False), Likelihood(filter_, maximum.params)
    likelihood = found if better.params is found.params else Likelihood(filter_, better.params)
    return replace(better, agreeing=maximum.agreeing), likelihood
