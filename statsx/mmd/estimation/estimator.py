"""The steps of fit(): its settings, the point estimate, and the covariance with its warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from statsx._checks import check_choice, check_integer
from statsx._typing import Array, Seed
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.base.optimize.trust_region import Minimum
from statsx.formula import Sample
from statsx.mmd.criterion.setup import MIN_POINTS, Settings, Setup
from statsx.mmd.estimation import fit_warnings
from statsx.mmd.estimation.adagrad import ADAGRAD_RATE
from statsx.mmd.estimation.mean import RobustMean
from statsx.mmd.estimation.search import Search, search
from statsx.mmd.inference.covariance import Linearization, default_maxlags
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.simulator import stationary_paths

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


@dataclass(frozen=True, eq=False)
class MMDEstimator:
    """A sample and the options. The parameters are the mean's, and then the process's `own`."""

    sample: Sample
    settings: Settings

    @property
    def process(self) -> Process:
        return self.settings.process

    @property
    def own(self) -> slice:
        return slice(self.sample.exog.shape[1] * self.sample.endog.shape[1], None)

    @property
    def names(self) -> list[str]:
        names, responses = self.sample.exog_names, self.sample.endog_names
        if len(responses) > 1:
            names = [f"{response}:{name}" for response in responses for name in names]
        return [*names, *self.process.names]

    def coefficients(self, params: Array) -> Array:
        """Those of the mean, with a column for each response."""
        return params[: self.own.start].reshape(self.sample.endog.shape[1], -1).T

    def check_data(self) -> None:
        endog = self.sample.endog
        self.process.check_data(endog if endog.shape[1] > 1 else endog[:, 0])

    def mean(self) -> RobustMean:
        """The first stage, after the checks that every fit needs."""
        sample = self.sample
        if len(sample) < (needed := max(MIN_POINTS, 2 * len(self.names))):
            raise ValueError(f"too few rows: {len(sample)}, where this fit needs at least {needed}")
        for name, column in zip(sample.endog_names, sample.endog.T, strict=True):
            if not np.ptp(column):
                raise ValueError(f"the response {name!r} is constant, so there is nothing to fit")
        self.check_data()
        sample.check_rank()
        return RobustMean(sample, self.process.has_level)

    def setup(self, params: Array) -> Setup:
        """The criterion's set-up on the residuals at the coefficients that `params` begins with."""
        sample, rows = self.sample, np.arange(len(self.sample))
        resumed = np.maximum.accumulate(np.where(sample.timeline.gaps > 0, rows, 0))
        return Setup(
            self.settings, sample.endog - sample.exog @ self.coefficients(params), rows - resumed
        )

    def errors_on_rows(self, params: Array, count: int, rng: np.random.Generator) -> Array:
        """Paths of the process (paths, rows, series). It runs on through the sample's gaps."""
        age = self.sample.timeline.age
        paths = stationary_paths(self.process, params[self.own], int(age[-1]) + 1, count, rng)
        return paths[age].transpose(1, 0, 2)

    def estimate(
        self,
        settings: Mapping[str, Any],
        start: Array | None = None,
        covariance: Covariance | None = None,
    ) -> Estimate:
        """The mean, then the process; and their covariance, if one is asked for."""
        mean, settings = self.mean(), read_fit_settings(**settings)
        found = search(self.setup(mean.coefficients), start, **settings)
        solution = found.solution
        details = {
            "origin": found.origin,
            "pilot": found.pilot,
            "free": solution.free,
            "steps": solution.steps,
            "iterations": solution.iterations,
            "criterion": found.criterion.value(solution.free),
            "bandwidth": found.criterion.space.kernel.bandwidth,
        }
        estimate = Estimate(
            np.r_[mean.coefficients, found.params],
            converged=bool(solution.converged and mean.converged),
            problems=tuple(fit_warnings.of_search(found, settings["method"], mean.converged)),
            settings=settings,
            details=details,
        )
        if covariance is None:
            return estimate
        return self._with_covariance(
            estimate, covariance, self.linearization(estimate, mean, found)
        )

    def search_behind(self, estimate: Estimate) -> Search:
        """A fit's last criterion, rebuilt; at given parameters, the one that they would pilot."""
        details, own = estimate.details, estimate.params[self.own]
        origin, pilot = details.get("origin", own), details.get("pilot", own)
        transform = self.process.parameter_transform(origin)
        free = details.get("free", transform.inside(own))
        solution = Minimum(
            free, estimate.converged, details.get("iterations", 0), details.get("steps")
        )
        criterion = self.setup(estimate.params).criterion(
            pilot, transform, estimate.settings.get("rng", 0)
        )
        return Search(own, origin, pilot, criterion, solution)

    def linearization(self, estimate: Estimate, mean: RobustMean, found: Search) -> Linearization:
        setup, solution = self.setup(estimate.params), found.solution
        is_sgd = estimate.settings["method"] == "sgd"
        draws = solution.iterations - solution.iterations // 2 if is_sgd else 1
        features = setup.features(found.pilot)
        return Linearization(
            setup, mean, features, found.criterion, solution.free, solution.steps, draws
        )

    def _with_covariance(
        self, estimate: Estimate, covariance: Covariance, linear: Linearization
    ) -> Estimate:
        """The estimate with its covariance, the share of simulation noise, and what is doubtful."""
        own, seed, series = self.own, estimate.settings["rng"], linear.setup.series
        params, description = estimate.params[own], None
        if covariance.kind == "nonrobust":
            description = "Standard errors assume the process: they come from simulated series."
            drawn = self.errors_on_rows(
                estimate.params, _MODEL_SERIES, np.random.default_rng([seed, 2])
            )
            hac = Covariance.read("HAC", None, self.sample)
            cov = np.mean([_sampling_covariance(hac, linear, each)[0] for each in drawn], axis=0)
        else:
            cov, covariance = _sampling_covariance(covariance, linear, series)
        noise = linear.simulation_covariance()
        cov[own, own] += noise
        # A parameter that is held on its boundary has no valid error, which is not a zero one.
        held = np.diag(cov) == 0
        cov[held] = cov[:, held] = np.nan
        variances = np.abs(np.diag(cov)[own])
        shares = np.r_[np.zeros(own.start), np.diag(noise) / variances]
        estimate = replace(estimate, details=estimate.details | {"noise": shares}).with_problems(
            *fit_warnings.of_identification(self.process, params, np.sqrt(variances), len(series)),
            *fit_warnings.of_margins(self.process, params, series, seed),
            *(
                fit_warnings.of_gaps(self.process, linear.setup.age)
                if linear.features.recursive
                else ()
            ),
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
