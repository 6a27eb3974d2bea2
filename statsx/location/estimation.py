"""From a search to an Estimate: what was chosen, its covariance, and what is doubtful in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.base.covariance import Covariance, inverse_information
from statsx.base.estimate import Estimate, Problem
from statsx.base.jacobian import with_jacobian
from statsx.formula.terms.rank import check_rank
from statsx.location import search, starts
from statsx.location.distributions import NormalMixture
from statsx.location.filter import System
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import Coordinates

MAX_STARTS = 5_000
"""The most starts of one search."""

_FAR_FIRST_ROW = 8.0


def check_identified(system: System, name: str, n_free: int) -> None:
    """Refuse a series that cannot determine the parameters."""
    if system.nobs < (needed := max(2 * n_free + 1, 5)):
        raise ValueError(
            f"the series is too short: {system.nobs + 1} usable row(s) of {name!r}, where "
            f"{n_free} parameter(s) need at least {needed + 1}"
        )
    periods = np.flatnonzero(system.observed)
    y, changes = system.y[periods], np.diff(system.x[periods], axis=0)
    if not np.ptp(y):
        raise ValueError(f"the response {name!r} is constant, so there is nothing to fit")
    if system.drift:
        changes = np.column_stack([np.diff(periods), changes])
        check_rank(
            changes, ["drift", *(f"the change in {x}" for x in system.exog_names)], name, False
        )
    left = np.diff(y)
    if changes.size:
        changes = changes / np.abs(changes).max(axis=0)
        left = left - changes @ np.linalg.lstsq(changes, left, rcond=None)[0]
    if np.ptp(left) <= 1e-12 * np.abs(y).max():
        raise ValueError(f"the response {name!r} is an exact function of time or of the regressors")


def estimate(
    system: System,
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
        outcome = search.search_from(system, fixed, start[None], maxiter)
    else:
        design = None
        if rng is not None:
            design = np.random.default_rng(rng).random((n_starts or 100, starts.DIMENSIONS))
        elif n_starts is not None:
            design = starts.fixed_design(n_starts)
        outcome = search.search(system, fixed, design, maxiter)
    best, likelihood = search.polish(system, fixed, outcome.best, maxiter)
    coordinates = Coordinates(system, fixed)
    details: dict[str, Any] = {"starts": outcome.tried, "agreeing": best.agreeing}
    if (other := outcome.passed_over) is not None:
        details["passed_over"] = {"llf": other.value, "why": other.flaw}
    if best.converged and not coordinates.at_boundary(best.params).any():
        details["curvature"] = _curvature(coordinates, likelihood)
    return _record(coordinates, best, details), likelihood


def estimate_near(system: System, previous: Estimate, settings: Mapping[str, Any]) -> Estimate:
    """One climb from an estimate on nearly the same rows, with its curvature."""
    fixed, curvature = settings.get("fixed") or {}, previous.details.get("curvature")
    rounds = settings.get("maxiter", 200)
    best = search.search_from(
        system, fixed, previous.params[None], rounds, curvature=curvature, tolerance=1e-13
    ).best
    return _record(Coordinates(system, fixed), best, {"curvature": best.curvature})


def _curvature(coordinates: Coordinates, likelihood: Likelihood) -> Array | None:
    """The inverse of minus the Hessian in the coordinates; a fixed parameter's is idle."""
    _, jacobian = with_jacobian(coordinates.params, coordinates.free(likelihood.params))
    inverse = inverse_information(
        jacobian.T @ likelihood.hessian @ jacobian - np.diag(1.0 * coordinates.is_fixed)
    )
    return None if np.isnan(inverse).any() else inverse


def _record(coordinates: Coordinates, best: search.Maximum, details: dict[str, Any]) -> Estimate:
    return Estimate(
        best.params,
        converged=best.converged,
        n_free=int((~coordinates.is_fixed).sum()),
        problems=tuple(_doubts(coordinates, best)),
        details=details | {"admissible": not best.flaw},
    )


def _doubts(coordinates: Coordinates, best: search.Maximum) -> Iterator[Problem]:
    system, held = coordinates.system, coordinates.at_boundary(best.params)
    is_mixture = isinstance(system.dist, NormalMixture) and system.dist.J > 1
    fewer = " Try fewer components." if is_mixture else ""
    if isinstance(system.dist, NormalMixture) and system.dist._has_twins(
        best.params[system.at_law]
    ):
        text = (
            "Two components coincide: no admissible maximum beats the one with a component fewer."
        )
        yield Problem("identification", text)
    if not best.converged:
        yield Problem("convergence", f"The search did not converge to a strict maximum.{fewer}")
    if best.flaw:
        yield Problem(
            "specification", f"No admissible maximum was found: at this one, {best.flaw}.{fewer}"
        )
    if system.initial is None and (distance := coordinates.first_distance) > _FAR_FIRST_ROW:
        yield Problem(
            "specification",
            f"The first row starts the filter, but lies {distance:.3g} standard deviations from "
            "those that follow, which distorts every estimate. Set initial=, or leave it out.",
        )
    if held.any():
        names = ", ".join(np.array(system.names)[held])
        hint = " The level does not move: try dynamics='ar1'." * bool(
            held[system.at_alpha] and not system.reverts
        )
        yield Problem(
            "boundary", f"On the boundary, and so without a standard error: {names}.{hint}"
        )


def with_covariance(found: Estimate, likelihood: Likelihood, covariance: Covariance) -> Estimate:
    """Parameters that are fixed or on the boundary are held where they are."""
    system = likelihood.system
    coordinates = Coordinates(system, found.settings.get("fixed") or {})
    held = coordinates.at_boundary(found.params)
    moving: BoolArray = ~held & ~coordinates.is_fixed
    block = np.ix_(moving, moving)
    cov = np.zeros((len(moving),) * 2)
    with np.errstate(all="ignore"):
        cov[block] = bread = inverse_information(likelihood.hessian[block])
        if covariance.kind != "nonrobust":
            rows = np.arange(1, system.nobs + 1)
            cov[block] = bread @ covariance.meat(likelihood.scores[:, moving], rows) @ bread
    cov[held] = cov[:, held] = np.nan
    if moving.any() and np.isnan(bread).all():
        cov[:] = np.nan
    weak = [
        name
        for name, value, variance in zip(
            system.names[system.at_law],
            found.params[system.at_law],
            np.diag(cov)[system.at_law],
            strict=True,
        )
        if name.startswith("weight.")
        and variance > min(value, 1 - value) ** 2
        and system.nobs * value > 5
    ]
    if weak:
        text = f"Weak identification: the error of {', '.join(weak)} exceeds the weight itself."
        found = found.with_problems(Problem("identification", f"{text} Try fewer components."))
    return covariance.attach(found, cov)
