"""The steps of fit(): its settings, the point estimate, and the covariance with its doubts."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from statsx._checks import check_choice, check_integer
from statsx._typing import Array, Seed
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.mmd.estimation import fit_warnings as doubts
from statsx.mmd.estimation.adagrad import ADAGRAD_RATE
from statsx.mmd.estimation.mean import Mean
from statsx.mmd.estimation.search import Search, search
from statsx.mmd.inference.covariance import Linearization, default_maxlags
from statsx.mmd.prediction import paths

if TYPE_CHECKING:
    from statsx.mmd.model import MinimumMMD

_MAXITER = {"newton": 200, "sgd": 1000}
# The series behind cov_type="nonrobust".
_MODEL_SERIES = 10


def read_fit_settings(
    method: str = "newton", maxiter: int | None = None, rate: float = ADAGRAD_RATE, rng: Seed = None
) -> dict[str, Any]:
    """The keywords of fit() that define the estimator, as plain values."""
    check_choice("method", method, _MAXITER)
    if not (isinstance(rate, Real) and 0 < rate < np.inf):
        raise ValueError(f"rate must be a positive number, not {rate!r}")
    if rng is not None and not isinstance(rng, Integral):
        rng = int(np.random.default_rng(rng).integers(2**63))
    return {
        "method": method,
        "maxiter": _MAXITER[method] if maxiter is None else check_integer("maxiter", maxiter, 1),
        "rate": float(rate),
        "rng": 0 if rng is None else check_integer("rng", rng),
    }


def point_estimate(
    model: MinimumMMD, mean: Mean, start: Array | None, settings: dict[str, Any]
) -> tuple[Estimate, Search]:
    found = search(model._task(mean.coefficients), start, **settings)
    solution = found.solution
    estimate = Estimate(
        np.r_[mean.coefficients, found.params],
        converged=bool(solution.converged and mean.converged),
        problems=tuple(doubts.of_search(found, settings["method"], mean.converged)),
        settings=settings,
        details={
            "origin": found.origin,
            "pilot": found.pilot,
            "free": solution.free,
            "steps": solution.steps,
            "iterations": solution.iterations,
            "criterion": found.criterion.value(solution.free),
            "bandwidth": found.criterion.space.kernel.bandwidth,
        },
    )
    return estimate, found


def linearization(
    model: MinimumMMD, estimate: Estimate, mean: Mean, found: Search
) -> Linearization:
    task, solution = model._task(estimate.params), found.solution
    is_sgd = estimate.settings["method"] == "sgd"
    draws = solution.iterations - solution.iterations // 2 if is_sgd else 1
    features = task.features(found.pilot)
    return Linearization(
        task, mean, features, found.criterion, solution.free, solution.steps, draws
    )


def with_covariance(
    model: MinimumMMD, estimate: Estimate, covariance: Covariance, linear: Linearization
) -> Estimate:
    """The estimate with its covariance, the share of simulation noise, and what is doubtful."""
    own, seed, series = slice(model._k_mean, None), estimate.settings["rng"], linear.task.series
    params, description = estimate.params[own], None
    if covariance.kind == "nonrobust":
        description = "Standard errors assume the process: they come from simulated series."
        drawn = paths.errors_on_rows(model, params, _MODEL_SERIES, np.random.default_rng([seed, 2]))
        hac = Covariance.read("HAC", None, model._sample)
        cov = np.mean([_sampling_covariance(hac, linear, each)[0] for each in drawn], axis=0)
    else:
        cov, covariance = _sampling_covariance(covariance, linear, series)
    noise = linear.simulation_covariance()
    cov[own, own] += noise
    # A parameter that is held on its boundary has no valid error, which is not a zero one.
    held = np.diag(cov) == 0
    cov[held] = cov[:, held] = np.nan
    variances = np.abs(np.diag(cov)[own])
    shares = np.r_[np.zeros(model._k_mean), np.diag(noise) / variances]
    estimate = replace(estimate, details=estimate.details | {"noise": shares}).with_problems(
        *doubts.of_identification(model.process, params, np.sqrt(variances), len(series)),
        *doubts.of_margins(model.process, params, series, seed),
        *(doubts.of_gaps(model.process, linear.task.age) if linear.features.recursive else ()),
    )
    return covariance.attach(estimate, cov, description)


def _sampling_covariance(
    covariance: Covariance, linear: Linearization, series: Array
) -> tuple[Array, Covariance]:
    """The part that comes from the observations, and the rule with its lags filled in."""
    influence = linear.influence(series)
    if covariance.kind in ("HAC", "driscoll-kraay"):
        lags = default_maxlags(influence, linear.features.reach)
        covariance = covariance.with_default_maxlags(lags)
    return covariance.meat(influence), covariance
