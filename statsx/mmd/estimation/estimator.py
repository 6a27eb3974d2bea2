"""The steps of fit(): its settings, the point estimate, and the covariance with its warnings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from statsx._checks import check_choice, check_integer
from statsx._typing import Array, Seed
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.base.optimize.trust_region import Minimum
from statsx.formula import Sample
from statsx.mmd.criterion.settings import Settings
from statsx.mmd.criterion.setup import MIN_POINTS, Setup
from statsx.mmd.estimation import box, fit_warnings
from statsx.mmd.estimation.adagrad import ADAGRAD_RATE
from statsx.mmd.estimation.mean import RobustMean, refuse_mean_of_counts
from statsx.mmd.estimation.rounds import Search
from statsx.mmd.estimation.search import candidate_starts, search
from statsx.mmd.inference.covariance import Linearization, default_maxlags
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.driven import Driven, by_period, known_regressors
from statsx.mmd.processes.simulator import stationary_paths

_MAXITER = {"newton": 200, "sgd": 1000}
# The series behind cov_type="nonrobust".
_MODEL_SERIES = 10
# A fit that may hang on its innovations is repeated on so many others. It may if it is poor or
# unsettled, if this share of a variance is simulation noise, or if the process takes longer to
# forget than the sample lasts, and than so many steps.
_REPEATS, _NOISY, _SLOW = 2, 0.08, 1000


def read_fit_settings(
    method: str = "newton",
    maxiter: int | None = None,
    rate: float = ADAGRAD_RATE,
    rng: Seed = None,
    bounds: box.Bounds = None,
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
        **({} if bounds is None else {"bounds": bounds}),
    }


@dataclass(frozen=True, eq=False)
class MMDEstimator:
    """A sample and the options. The parameters are the mean's, and then the process's `own`."""

    sample: Sample
    settings: Settings

    @cached_property
    def process(self) -> Process:
        """Tied to the sample's regressors, if it takes them."""
        process, sample = self.settings.process, self.sample
        if not process.uses_exog:
            return process
        return Driven(process, by_period(*known_regressors(sample))[: sample.timeline.age[-1] + 1])

    @property
    def design(self) -> Array:
        """The regressors of the mean."""
        return self.sample.exog[:, :0] if self.settings.process.uses_exog else self.sample.exog

    @property
    def own(self) -> slice:
        return slice(self.design.shape[1] * self.sample.endog.shape[1], None)

    @property
    def names(self) -> list[str]:
        names, responses = self.sample.exog_names[: self.design.shape[1]], self.sample.endog_names
        if len(responses) > 1:
            names = [f"{response}:{name}" for response in responses for name in names]
        return [*names, *self.process.names]

    def behind(self, estimate: Estimate) -> MMDEstimator:
        """The estimator as it was when it gave this estimate."""
        redraws, first = (
            estimate.settings.get("method") == "sgd",
            "first_edition" in estimate.details,
        )
        return replace(self, settings=replace(self.settings, redraws=redraws, first_edition=first))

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
        return RobustMean(sample.endog, self.design, self.process.has_level)

    def setup(self, params: Array) -> Setup:
        """The criterion's set-up on the residuals at the coefficients that `params` begins with."""
        residuals = self.sample.endog - self.design @ self.coefficients(params)
        return Setup(
            replace(self.settings, process=self.process), residuals, self.sample.timeline.gaps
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
        if "bounds" in settings:
            settings["bounds"] = box.read_box(self.process, settings["bounds"])
        own = self.behind(Estimate(np.empty(0), settings=settings))
        if self.own.start and not self.process.smooth:
            raw = own.setup(np.zeros(self.own.start))
            refuse_mean_of_counts(
                self.process, self.sample, lambda: candidate_starts(raw, start)[0]
            )
        setup = own.setup(mean.coefficients)
        found = search(setup, start, **settings)
        solution, criterion = found.solution, found.criterion
        details = {
            "origin": found.origin,
            "pilot": found.pilot,
            "share": found.share,
            "focus": found.focus,
            "boxed": found.is_boxed,
            "free": solution.free,
            "steps": solution.steps,
            "iterations": solution.iterations,
            "criterion": criterion.value(solution.free),
            "bandwidth": criterion.space.kernel.bandwidth,
            "set_aside": int(criterion.matching.set_aside.sum()),
        }
        estimate = Estimate(
            np.r_[mean.coefficients, found.params],
            converged=bool(solution.converged and mean.converged),
            problems=tuple(
                fit_warnings.of_search(self.process, found, settings["method"], mean.converged)
            ),
            settings=settings,
            details=details,
        )
        if covariance is None:
            return estimate
        estimate = own._with_covariance(
            estimate, covariance, own.linearization(estimate, mean, found)
        )
        if setup.settings.is_anchored and setup.settings.n_sim is None:
            estimate = self._with_repeats(estimate, setup, start, found)
        return estimate

    def _with_repeats(
        self, estimate: Estimate, setup: Setup, start: Array | None, found: Search
    ) -> Estimate:
        """Whole searches on other innovations show the noise that no linearisation can."""
        is_noisy = np.nanmax(np.r_[0, estimate.details["noise"]]) > _NOISY
        is_slow = setup.process.burn_in(found.params) > max(len(setup.series), _SLOW)
        if not (is_noisy or is_slow or found.misfit > 1 or not found.is_settled):
            return estimate
        estimates, errors = [found.params], estimate.errors[self.own]
        seeds = np.random.default_rng([estimate.settings["rng"], 6]).integers(2**63, size=_REPEATS)
        for seed in seeds:
            settings: dict[str, Any] = estimate.settings | {"rng": int(seed)}
            try:
                estimates.append(search(setup, start, **settings).params)
            except ValueError:
                estimates.append(np.full_like(found.params, np.inf))
            if problems := fit_warnings.of_repeats(self.process, np.array(estimates), errors):
                return estimate.with_problems(*problems)
        return estimate

    def search_behind(self, estimate: Estimate) -> Search:
        """A fit's last criterion, rebuilt; at given parameters, the one that they would pilot."""
        details, own = estimate.details, estimate.params[self.own]
        origin, pilot, share = (
            details.get("origin", own),
            details.get("pilot", own),
            details.get("share", 1.0),
        )
        setup = self.setup(estimate.params)
        if details.get("boxed"):
            transform = box.boxed_transform(self.process, estimate.settings["bounds"], origin)
        else:
            transform = setup.transform(origin)
        free = details.get("free", transform.inside(own))
        solution = Minimum(
            free, estimate.converged, details.get("iterations", 0), details.get("steps")
        )
        seed = estimate.settings.get("rng", 0)
        criterion = setup.criterion(pilot, transform, seed, share=share)
        return Search(own, origin, pilot, criterion, solution, share, details.get("focus"))

    def linearization(self, estimate: Estimate, mean: RobustMean, found: Search) -> Linearization:
        setup, solution = self.setup(estimate.params), found.solution
        draws = solution.iterations - solution.iterations // 2 if self.settings.redraws else 1
        return Linearization(
            setup, mean, found.criterion, solution.free, solution.steps, draws
        ).sound()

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
            *fit_warnings.of_steps(linear.criterion.matching),
        )
        return covariance.attach(estimate, cov, description)


def _sampling_covariance(
    covariance: Covariance, linear: Linearization, series: Array
) -> tuple[Array, Covariance]:
    """The part that comes from the observations, and the rule with its lags filled in."""
    influence = linear.influence(series)
    if covariance.kind in ("HAC", "driscoll-kraay"):
        lags = default_maxlags(influence, linear.criterion.matching.features.reach)
        covariance = covariance.with_default_maxlags(lags)
    return covariance.meat(influence), covariance
