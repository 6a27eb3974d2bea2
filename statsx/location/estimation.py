"""From a search to an Estimate: what was chosen, its covariance, and what is doubtful in it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.base.covariance import Covariance, inverse_information
from statsx.base.estimate import Estimate, Problem
from statsx.base.jacobian import with_jacobian
from statsx.formula.terms.rank import check_rank
from statsx.location import limits, search
from statsx.location.filter import HIDDEN, Filter
from statsx.location.likelihood import Likelihood
from statsx.location.limits import Answer
from statsx.location.maxima import LocalMaximum
from statsx.location.transforms import GAIN, ParameterTransform

MAX_STARTS = 5_000
"""The most starts of one search."""

_FAR_FIRST_ROW = 8.0
_REDATINGS = 4
_NO_MAXIMUM = "the search finds no strict maximum that a simpler model does not match"


def check_identified(filter_: Filter, name: str, n_free: int) -> None:
    """Refuse a series that cannot determine the parameters."""
    states, extra = len(filter_.estimated_states), not filter_.counts_first
    if filter_.nobs < (needed := max(2 * n_free + 1, 5) + states):
        raise ValueError(
            f"the series is too short: {filter_.nobs + extra} usable row(s) of {name!r}, where "
            f"{n_free} parameter(s){f' and {states} starting state(s)' * bool(states)} need at "
            f"least {needed + extra}"
        )
    periods = np.flatnonzero(filter_.observed)
    y, changes = filter_.y[periods], np.diff(filter_.x.take(periods, axis=0), axis=0)
    if not np.ptp(y):
        raise ValueError(f"the response {name!r} is constant, so there is nothing to fit")
    own = {"drift": periods[:, None]} if "drift" in filter_.at else {}
    if "slope" in filter_.estimated_states and "slope.phi" not in filter_.at:
        own["the slope"] = periods[:, None]
    for each in filter_.components:
        if each.period and each.unknown_starts:
            if len(filter_.y) < each.period:
                raise ValueError(
                    f"the series is shorter than its seasonal period of {each.period:g}"
                )
            own[f"the seasonal of period {each.period:g}"] = each.waves(periods)
    if own:
        names = [label for label, columns in own.items() for _ in columns.T]
        changes = np.column_stack([np.diff(np.hstack(list(own.values())), axis=0), changes])
        check_rank(
            changes, [*names, *(f"the change in {x}" for x in filter_.exog_names)], name, False
        )
    left = np.diff(y)
    if changes.size:
        changes = changes / np.abs(changes).max(axis=0)
        left = left - changes @ np.linalg.lstsq(changes, left, rcond=None)[0]
    if np.ptp(left) <= 1e-12 * np.abs(y).max():
        raise ValueError(f"the response {name!r} is an exact function of time or of the regressors")


def estimate(
    filter_: Filter,
    start: Array | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    n_starts: int | None = None,
    rng: int | None = None,
    maxiter: int = search.MAXITER,
) -> tuple[Estimate, Answer]:
    """The whole search, or one climb from `start`, finished by Newton's method.

    The likelihood jumps where a break comes or goes. So the breaks are held at their dates during
    a search, and dated again after it, until they stay.
    """
    fixed, design = fixed or {}, None
    if rng is not None:
        design = np.random.default_rng(rng).random((n_starts or 100, search.DIMENSIONS))
    elif n_starts is not None:
        design = search.fixed_design(n_starts)
    params: Any = start
    for _ in range(_REDATINGS):
        dated = _with_dates(filter_, params, fixed)
        if start is None:
            outcome = search.search(dated, fixed, design, maxiter)
            found = limits.answer(dated, fixed, outcome, maxiter)
        else:
            outcome = search.search_from(dated, fixed, start[None], maxiter)
            found = Answer(*search.polish(dated, fixed, outcome.best, maxiter), fixed)
        params = found.embedded(found.best.params)
        if not filter_.breaks or (filter_.run(params).resets == dated.resets).all():
            break
    best, transform = found.best, ParameterTransform(found.likelihood.filter, found.fixed)
    details: dict[str, Any] = {"starts": outcome.tried, "agreeing": best.agreeing}
    if found.larger or found.fixed != fixed:
        details["limit"] = (outcome.passed_over or outcome.best).flaw or _NO_MAXIMUM
    elif (other := outcome.passed_over) is not None and other.value > best.value:
        details["passed_over"] = {"llf": other.value, "why": other.flaw}
    if "limit" not in details and best.converged and not transform.at_boundary(best.params).any():
        details["curvature"] = _curvature(transform, found.likelihood)
    problems = list(_doubts(transform, best, _limit(found, filter_, fixed, details.get("limit"))))
    return _record(filter_, params, fixed, best, problems, details), found


def _with_dates(filter_: Filter, params: Array | None, fixed: Mapping[str, float]) -> Filter:
    if not filter_.breaks:
        return filter_
    params = ParameterTransform(filter_, fixed).neutral if params is None else params
    return replace(filter_, resets=filter_.run(params).resets)


def estimate_near(filter_: Filter, previous: Estimate, settings: Mapping[str, Any]) -> Estimate:
    """One climb from an estimate on nearly the same rows, with its curvature."""
    if "limit" in previous.details:
        return estimate(filter_, **settings)[0]
    fixed, curvature = settings.get("fixed") or {}, previous.details.get("curvature")
    rounds, transform = settings.get("maxiter", search.MAXITER), ParameterTransform(filter_, fixed)
    start = previous.params
    if filter_.estimated_states:
        start = np.r_[start, transform.neutral[len(start) :]]
    dated = _with_dates(filter_, start, fixed)
    best = search.follow(
        ParameterTransform(dated, fixed) if filter_.breaks else transform, start, curvature, rounds
    )
    best = replace(best, converged=best.converged and not best.flaw)
    problems = list(_doubts(transform, best, ""))
    return _record(filter_, best.params, fixed, best, problems, {"curvature": best.curvature})


def _curvature(transform: ParameterTransform, likelihood: Likelihood) -> Array | None:
    """The inverse of minus the Hessian in the coordinates; a fixed parameter's is idle."""
    free = transform.untransform_params(likelihood.params)
    jacobian = with_jacobian(transform.transform_params, free)[1]
    inverse = inverse_information(
        jacobian.T @ likelihood.hessian @ jacobian - np.diag(1.0 * transform.is_fixed)
    )
    return None if np.isnan(inverse).any() else inverse


def _record(
    filter_: Filter, params: Array, fixed: Mapping[str, float], best: LocalMaximum,
    problems: list[Problem], details: dict[str, Any],
) -> Estimate:  # fmt: skip
    if filter_.estimated_states:
        details["initial"] = params[filter_.at[HIDDEN]]
    return Estimate(
        params[: filter_.n_public],
        converged=best.converged,
        n_free=len(params) - len(fixed),
        problems=tuple(problems),
        details=details | {"admissible": not best.flaw},
    )


def _limit(found: Answer, filter_: Filter, fixed: Mapping[str, float], why: str | None) -> str:
    """The one note of a fit that is a simpler model's."""
    if why is None:
        return ""
    parts = [f"{name} = {value:g}" for name, value in found.fixed.items() if name not in fixed]
    if found.larger:
        parts.insert(0, f"{found.likelihood.filter.dist.label} errors")
    labels = " under the same labels" * bool(found.larger)
    return (
        f"The data do not support the whole model: there, {why}. These are the estimates of its "
        f"limit with {' and '.join(parts)}{labels}."
    )


def _doubts(transform: ParameterTransform, best: LocalMaximum, limit: str) -> Iterator[Problem]:
    filter_, held = transform.filter, transform.at_boundary(best.params)
    fewer = transform.space.advice
    if text := transform.space.redundancy(filter_.law(best.params)):
        yield Problem("identification", text)
    if not best.converged:
        yield Problem("convergence", f"The search did not converge to a strict maximum.{fewer}")
    if best.flaw:
        yield Problem(
            "specification", f"No admissible maximum was found: at this one, {best.flaw}.{fewer}"
        )
    from_first_row = not filter_.counts_first and filter_.components[0].unknown_starts
    if from_first_row and (distance := filter_.pilot.first_distance) > _FAR_FIRST_ROW:
        yield Problem(
            "specification",
            f"The first row starts the filter, but lies {distance:.3g} standard deviations from "
            "those that follow, which distorts every estimate. Set initial='estimate', or leave "
            "it out.",
        )
    boundary = ""
    if held.any():
        is_plain_walk = not (filter_.at.keys() & {"phi", "drift"} or filter_.counts_first)
        is_still = held[filter_.at["alpha"]] and is_plain_walk
        names = ", ".join(np.array(filter_.names)[held])
        hint = " The level does not move: try dynamics='ar1'." * bool(is_still)
        boundary = f"On the boundary, and so without a standard error: {names}.{hint}"
    # A slope or a seasonal that stands still is an ordinary finding, and so is a limit.
    if limit or (boundary and filter_.counts_first):
        yield Problem("note", f"{limit} {boundary}".strip())
    elif boundary:
        yield Problem("boundary", boundary)


def with_covariance(estimate: Estimate, found: Answer, covariance: Covariance) -> Estimate:
    """Parameters that are fixed or on the boundary are held where they are."""
    likelihood, filter_ = found.likelihood, found.likelihood.filter
    transform = ParameterTransform(filter_, found.fixed)
    held = transform.at_boundary(likelihood.params)
    moving: BoolArray = ~held & ~transform.is_fixed
    basis = transform.directions(likelihood.params, moving)
    used = basis.any(axis=1)
    with np.errstate(all="ignore"):
        bread = inverse_information(
            basis[used].T @ likelihood.hessian[np.ix_(used, used)] @ basis[used]
        )
        cov = bread
        if covariance.kind != "nonrobust":
            rows = np.arange(filter_.nobs) + (not filter_.counts_first)
            cov = covariance.sandwich(bread, likelihood.scores[:, used] @ basis[used], rows)
    cov, has_none = basis @ np.nan_to_num(cov) @ basis.T, moving.any() and np.isnan(bread).all()
    imposed = found.fixed.keys() - (estimate.settings.get("fixed") or {}).keys()
    held[[filter_.names.index("alpha" if name == GAIN else name) for name in imposed]] = True
    law = likelihood.law, filter_.law(np.where(held, np.nan, np.diag(cov)))
    if not found.larger and (text := transform.space.weak_identification(*law, filter_.nobs)):
        estimate = estimate.with_problems(Problem("identification", text))
    if found.larger:
        jacobian, filter_ = with_jacobian(found.embedded, likelihood.params)[1], found.larger[-1]
        cov, held = jacobian @ cov @ jacobian.T, (jacobian[:, held] != 0).any(axis=1)
        held[filter_.at["Errors"]] |= filter_.space.unidentified(likelihood.filter.dist)
    if not has_none and (filter_.estimated_states or held.any()):
        estimate = replace(estimate, details=estimate.details | {"joint_cov": cov.copy()})
    cov[held | has_none] = cov[:, held | has_none] = np.nan
    return covariance.attach(estimate, cov[: filter_.n_public, : filter_.n_public])
