"""The global search: climb from many starts, pass over spurious maxima, and finish by Newton."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import qmc

from statsx._typing import Array, BoolArray
from statsx.base.optimize.multistart_bfgs import Ends, multistart_bfgs
from statsx.base.optimize.newton import Derivatives, Optimum, maximize
from statsx.location.distributions.mixture import MAX_COMPONENTS
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.maxima import SAME_MAXIMUM, LocalMaximum, Verdicts, judge
from statsx.location.objective import objective_of
from statsx.location.transforms import ParameterTransform

SEARCHED_PERIODS = 20_000
"""In a longer series the starts climb on this many periods, and only the best on all of them."""

MAXITER = 200
DIMENSIONS = 3 + 3 * MAX_COMPONENTS  # of a design: the components', then the law's
_LEAST_GAIN = 1e-7  # keeps a level that does not move invertible
_CLOSE_BEHIND = 1.0  # a start that may come this near the best is allowed to finish
_NO_LIKELIHOOD = (
    "the likelihood is not finite at any start; check any fixed or starting values, and look for "
    "absurd values in the data"
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen maximum, and what else the search saw."""

    best: LocalMaximum
    tried: int
    passed_over: LocalMaximum | None = None  # the highest that was not admissible, if it is higher
    runner_up: LocalMaximum | None = None
    nested: "tuple[Filter, Outcome] | None" = None  # the search with a simpler law
    floor: float = -np.inf  # a value that an admissible maximum of this or a simpler law reaches


class NoLikelihoodAtStarts(ValueError):
    """The likelihood is not finite at any start."""


@cache
def fixed_design(count: int) -> Array:
    """Sobol points, moved to the middles of their cells. They are the same everywhere."""
    power = max(count - 1, 1).bit_length()
    return qmc.Sobol(DIMENSIONS, scramble=False).random_base2(power)[:count] + 0.5 ** (power + 1)


def search(
    filter_: Filter,
    fixed: Mapping[str, float],
    design: Array | None,
    rounds: int,
    nested: tuple[Filter, Outcome] | None = None,
) -> Outcome:
    """The best admissible maximum. `design` replaces the default starts' points in the cube.

    `nested` is the search with the simpler law, if that is already done.
    """
    if len(filter_.y) > 1.5 * SEARCHED_PERIODS:
        first = search(filter_.head(SEARCHED_PERIODS), fixed, design, rounds)
        leaders = [each.params for each in (first.best, first.runner_up, first.passed_over) if each]
        leaders.append(ParameterTransform(filter_, fixed).neutral)
        outcome = search_from(filter_, fixed, np.array(leaders), rounds)
        best = replace(outcome.best, agreeing=first.best.agreeing)
        return replace(outcome, tried=first.tried, best=best, nested=_on_all_rows(first, filter_))
    transform, law = ParameterTransform(filter_, fixed), filter_.at["Errors"]
    count = transform.space.n_starts(filter_.nobs) * (1 + ("phi" in filter_.at))
    if len(filter_.layout.states) > 1:  # starts cost more, and those grown from J - 1 do more
        count = max(count // 8, 8)
    points = [transform.spread_out(fixed_design(count) if design is None else design)]
    floor = -np.inf
    if (simpler := transform.space.simpler()) is not None:
        smaller = replace(filter_, dist=simpler)
        shared = {name: value for name, value in fixed.items() if name not in filter_.dist.names}
        nested = nested or (smaller, search(smaller, shared, None, rounds))
        for params in (each.params for each in (nested[1].best, nested[1].runner_up) if each):
            laws = transform.space.grown(
                smaller.law(params), smaller.run(params).z[smaller.counted]
            )
            before, after = params[: law.start], params[smaller.at["Errors"].stop :]
            points.append(np.array([np.concatenate([before, each, after]) for each in laws]))
        floor = nested[1].floor if len(shared) == len(fixed) else floor
    outcome = search_from(filter_, fixed, np.vstack(points), rounds, floor, hurry=design is None)
    best = outcome.best
    if best.value < floor - SAME_MAXIMUM:
        best = replace(best, flaw=best.flaw or "a simpler law fits better")
    is_sound = best.converged and not best.flaw
    return replace(outcome, best=best, nested=nested, floor=best.value if is_sound else floor)


def _on_all_rows(first: Outcome, filter_: Filter) -> tuple[Filter, Outcome] | None:
    """The simpler laws' maxima on the first rows, as starts for Newton's method on all."""
    if first.nested is None:
        return None
    smaller, outcome = replace(filter_, dist=first.nested[0].dist), first.nested[1]
    return smaller, replace(outcome, nested=_on_all_rows(outcome, smaller))


def search_from(
    filter_: Filter,
    fixed: Mapping[str, float],
    points: Array,
    rounds: int,
    floor: float = -np.inf,
    hurry: bool = True,
) -> Outcome:
    """Climb from each row of parameters, and choose among the maxima that reach `floor`."""
    transform = ParameterTransform(filter_, fixed)
    with np.errstate(all="ignore"):
        free = transform.untransform_params(points)
        curvatures = transform.first_curvature(points)
    verdicts, law = Verdicts(transform), filter_.at["Errors"]

    def review(ends: Ends, reach: Array) -> BoolArray:
        """Once an admissible value is known, stop the starts that are slow or collapse."""
        bar = verdicts.best_value(ends, floor)
        stopped = reach < bar - _CLOSE_BEHIND
        ahead = (~stopped & (ends.values > bar + _CLOSE_BEHIND)).nonzero()[0]
        if len(ahead) and bar > -np.inf and not transform.is_fixed[law].any():
            laws = transform.space.ordered(transform.space.transform_params(ends.free[ahead, law]))
            stopped[ahead] = transform.space.collapsed(laws, filter_.nobs)
        return stopped

    ends = multistart_bfgs(
        objective_of(transform), free, curvatures, rounds, 1e-7, review if hurry else None
    )
    lowest = min(floor, ends.values.max()) - SAME_MAXIMUM
    finishers = np.flatnonzero(ends.leaders == np.arange(len(points)))
    values = ends.values[finishers]
    rows = verdicts.distinct(ends, finishers[(values > -np.inf) & (values >= lowest)])
    followers = np.bincount(ends.leaders, minlength=len(points))

    def maximum(row: int) -> LocalMaximum:
        return replace(verdicts.judged(ends, row), agreeing=int(followers[rows[row]].sum()))

    before, sound = list[int](), list[LocalMaximum]()
    for row in rows:
        if ends.converged[row] and verdicts.is_admissible(ends, row):
            sound.append(maximum(row))
        elif not sound:
            before.append(row)
        if sound and (sound[1:] or ends.values[row] < sound[0].value - 10 * _CLOSE_BEHIND):
            break
    if not sound and not before:
        raise NoLikelihoodAtStarts(_NO_LIKELIHOOD)
    best = (
        sound[0]
        if sound
        else min(map(maximum, before), key=lambda m: (m.lyapunov > 0, bool(m.flaw)))
    )
    higher = (maximum(row) for row in before if ends.values[row] > best.value)
    passed_over = next((each for each in higher if each.flaw), None)
    return Outcome(best, len(points), passed_over, sound[1] if sound[1:] else None)


def follow(
    transform: ParameterTransform, start: Array, curvature: Array | None, rounds: int
) -> LocalMaximum:
    """The maximum next to an estimate on nearly the same rows, to about 1e-5 standard errors."""
    with np.errstate(all="ignore"):
        free = transform.untransform_params(start[None])
        first = transform.first_curvature(start[None]) if curvature is None else curvature[None]
        # A curvature that is known takes the last step a hundredfold nearer, unseen.
        tolerance = 1e-13 if curvature is None else 1e-8
        ends = multistart_bfgs(objective_of(transform), free, first, rounds, tolerance)
        if not ends.values[0] > -np.inf:
            raise NoLikelihoodAtStarts(_NO_LIKELIHOOD)
        params = transform.transform_params(
            ends.one_step_on(0) if ends.converged[0] else ends.free[0]
        )
    return judge(transform, params, ends.values[0], ends.converged[0], ends.curvatures[0])


def polish(
    filter_: Filter, fixed: Mapping[str, float], maximum: LocalMaximum, maxiter: int
) -> tuple[LocalMaximum, Likelihood]:
    """Newton's method with the analytic Hessian, in the parameters that are off the boundary."""
    transform, start = ParameterTransform(filter_, fixed), maximum.params.copy()
    held = transform.at_boundary(start)
    if filter_.counts_first:
        start[
            [at for p in filter_.layout.parameters if p.is_rate and held[at := filter_.at[p.name]]]
        ] = 0
    if held[alpha := filter_.at["alpha"]] and (filter_.counts_first or not maximum.lyapunov < 0):
        start[alpha] = _LEAST_GAIN / filter_.space.precision(filter_.law(start))
    if maximum.converged and maximum.curvature is not None and not held.any():
        # These steps cost far less than Newton's, which then has only to confirm the maximum.
        free = transform.untransform_params(start[None])
        ends = multistart_bfgs(objective_of(transform), free, maximum.curvature[None], 12, 1e-14)
        start = transform.transform_params(ends.free[0])
    found, optimum = climb(transform, start, ~transform.is_fixed & ~held, min(maxiter, 30))
    better = judge(
        transform, found.params, optimum.value, optimum.converged, maximum.curvature, found
    )
    if better.flaw and not maximum.flaw:  # the climb had stalled on its way to a spurious maximum
        return replace(maximum, converged=False), Likelihood(filter_, maximum.params)
    likelihood = found if better.params is found.params else Likelihood(filter_, better.params)
    return replace(better, agreeing=maximum.agreeing), likelihood


def climb(
    transform: ParameterTransform, start: Array, moving: BoolArray, maxiter: int
) -> tuple[Likelihood, Optimum]:
    filter_ = transform.filter
    gains = (filter_.at[each.name] for each in filter_.layout.parameters if each.stays_positive)
    positive = [position for position in gains if moving[position]]
    seen: dict[bytes, Likelihood] = {}

    def at(x: Array) -> Likelihood:
        if x.tobytes() not in seen:
            params = start.copy()
            params[moving] = x
            if not np.array_equal(params, start):
                filter_.check(params := transform.held(params))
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
        basis = transform.directions(likelihood.params, moving)
        used = basis.any(axis=1)
        hessian = basis[used].T @ likelihood.hessian[np.ix_(used, used)] @ basis[used]
        return likelihood.terms.sum(), likelihood.derivatives[0][used] @ basis[used], hessian

    def value(x: Array) -> float:
        try:
            return float(at(x).terms.sum())
        except ValueError:
            return -np.inf

    with np.errstate(all="ignore"):
        optimum = maximize(
            derivatives, start[moving], value=value, maxiter=maxiter, tolerance=1e-11
        )
        return at(optimum.x), optimum


def at_best_start(filter_: Filter, params: Array) -> Likelihood:
    """The likelihood at the user's parameters, with the starting states that maximise it."""
    if not filter_.estimated_states:
        return Likelihood(filter_, params)
    transform = ParameterTransform(filter_, {})
    start = np.r_[params, transform.neutral[len(params) :]]
    return climb(transform, start, np.arange(len(start)) >= len(params), 50)[0]
