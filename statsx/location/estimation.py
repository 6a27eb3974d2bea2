"""From a search to an Estimate: what was chosen, its covariance, and what is doubtful in it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.base.covariance import Covariance, inverse_information
from statsx.base.estimate import Estimate, Problem
from statsx.base.jacobian import with_jacobian
from statsx.formula.terms.rank import check_rank
from statsx.location import search
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import ParameterTransform

MAX_STARTS = 5_000
"""The most starts of one search."""

_FAR_FIRST_ROW = 8.0


def check_identified(filter_: Filter, name: str, n_free: int) -> None:
    """Refuse a series that cannot determine the parameters."""
    if filter_.nobs < (needed := max(2 * n_free + 1, 5)):
        raise ValueError(
            f"the series is too short: {filter_.nobs + 1} usable row(s) of {name!r}, where "
            f"{n_free} parameter(s) need at least {needed + 1}"
        )
    periods = np.flatnonzero(filter_.observed)
    y, changes = filter_.y[periods], np.diff(filter_.x[periods], axis=0)
    if not np.ptp(y):
        raise ValueError(f"the response {name!r} is constant, so there is nothing to fit")
    if "drift" in filter_.at:
        changes = np.column_stack([np.diff(periods), changes])
        check_rank(
            changes, ["drift", *(f"the change in {x}" for x in filter_.exog_names)], name, False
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
    maxiter: int = 200,
) -> tuple[Estimate, Likelihood]:
    """The whole search, or one climb from `start`, finished by Newton's method."""
    fixed = fixed or {}
    if start is not None:
        outcome = search.search_from(filter_, fixed, start[None], maxiter)
    else:
        design = None
        if rng is not None:
            design = np.random.default_rng(rng).random((n_starts or 100, search.DIMENSIONS))
        elif n_starts is not None:
            design = search.fixed_design(n_starts)
        outcome = search.search(filter_, fixed, design, maxiter)
    best, likelihood = search.polish(filter_, fixed, outcome.best, maxiter)
    transform = ParameterTransform(filter_, fixed)
    details: dict[str, Any] = {"starts": outcome.tried, "agreeing": best.agreeing}
    if (other := outcome.passed_over) is not None:
        details["passed_over"] = {"llf": other.value, "why": other.flaw}
    if best.converged and not transform.at_boundary(best.params).any():
        details["curvature"] = _curvature(transform, likelihood)
    return _record(transform, best, details), likelihood


def estimate_near(filter_: Filter, previous: Estimate, settings: Mapping[str, Any]) -> Estimate:
    """One climb from an estimate on nearly the same rows, with its curvature."""
    fixed, curvature = settings.get("fixed") or {}, previous.details.get("curvature")
    rounds = settings.get("maxiter", 200)
    best = search.search_from(
        filter_, fixed, previous.params[None], rounds, curvature=curvature, tolerance=1e-13
    ).best
    return _record(ParameterTransform(filter_, fixed), best, {"curvature": best.curvature})


def _curvature(transform: ParameterTransform, likelihood: Likelihood) -> Array | None:
    """The inverse of minus the Hessian in the coordinates; a fixed parameter's is idle."""
    _, jacobian = with_jacobian(
        transform.transform_params, transform.untransform_params(likelihood.params)
    )
    inverse = inverse_information(
        jacobian.T @ likelihood.hessian @ jacobian - np.diag(1.0 * transform.is_fixed)
    )
    return None if np.isnan(inverse).any() else inverse


def _record(
    transform: ParameterTransform, best: search.LocalMaximum, details: dict[str, Any]
) -> Estimate:
    return Estimate(
        best.params,
        converged=best.converged,
        n_free=int((~transform.is_fixed).sum()),
        problems=tuple(_doubts(transform, best)),
        details=details | {"admissible": not best.flaw},
    )


def _doubts(transform: ParameterTransform, best: search.LocalMaximum) -> Iterator[Problem]:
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
    is_given = any(getattr(each, "initial", None) is not None for each in filter_.components)
    if not is_given and (distance := transform.first_distance) > _FAR_FIRST_ROW:
        yield Problem(
            "specification",
            f"The first row starts the filter, but lies {distance:.3g} standard deviations from "
            "those that follow, which distorts every estimate. Set initial=, or leave it out.",
        )
    if held.any():
        names = ", ".join(np.array(filter_.names)[held])
        hint = " The level does not move: try dynamics='ar1'." * bool(
            held[filter_.at["alpha"]] and "phi" not in filter_.at
        )
        yield Problem(
            "boundary", f"On the boundary, and so without a standard error: {names}.{hint}"
        )


def with_covariance(found: Estimate, likelihood: Likelihood, covariance: Covariance) -> Estimate:
    """Parameters that are fixed or on the boundary are held where they are."""
    filter_ = likelihood.filter
    transform = ParameterTransform(filter_, found.settings.get("fixed") or {})
    held = transform.at_boundary(found.params)
    moving: BoolArray = ~held & ~transform.is_fixed
    block = np.ix_(moving, moving)
    cov = np.zeros((len(moving),) * 2)
    with np.errstate(all="ignore"):
        cov[block] = bread = inverse_information(likelihood.hessian[block])
        if covariance.kind != "nonrobust":
            rows = np.arange(1, filter_.nobs + 1)
            cov[block] = covariance.sandwich(bread, likelihood.scores[:, moving], rows)
    cov[held] = cov[:, held] = np.nan
    if moving.any() and np.isnan(bread).all():
        cov[:] = np.nan
    law = filter_.law(found.params), filter_.law(np.diag(cov))
    if text := transform.space.weak_identification(*law, filter_.nobs):
        found = found.with_problems(Problem("identification", text))
    return covariance.attach(found, cov)
