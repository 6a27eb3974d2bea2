"""A test of fit: the distance between data and model, against its parametric bootstrap."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsx._checks import MAX_DRAWS, check_integer
from statsx._parallel import parallel_map, spawn_seeds
from statsx._typing import Array, Seed
from statsx._warnings import warn
from statsx.base.estimate import Estimate
from statsx.formula import future
from statsx.mmd.estimation.estimator import MMDEstimator
from statsx.mmd.estimation.options import Lags, read_window
from statsx.mmd.inference.held_out import DEFAULT_WINDOW
from statsx.mmd.prediction import paths


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """The outcome of `MinimumMMDResults.test_fit`.

    Attributes
    ----------
    statistic : float
        The number of windows times the weighted squared MMD between the data and the fit.
    pvalue : float
        (1 + the replications at least as large) / (1 + the replications).
    replications : ndarray
        The statistic on each sample that was simulated from the fit, and fitted in turn.
    lags : tuple of int
        The window that was compared.
    """

    statistic: float
    pvalue: float
    replications: Array
    lags: tuple[int, ...]

    def __repr__(self) -> str:
        return (
            f"Goodness of fit on windows with lags {list(self.lags)}:\nstatistic "
            f"{self.statistic:.2f}, p-value {self.pvalue:.3f} "
            f"({len(self.replications)} replications)"
        )


def _statistic(estimator: MMDEstimator, params: Array, lags: tuple[int, ...], seed: int) -> float:
    """Windows and not the fit's own features, whose means the fit has already matched."""
    setup, own = estimator.setup(params), params[estimator.own]
    features = setup.settings.features if lags == estimator.settings.lags else None
    settings = replace(
        setup.settings, lags=lags, features=features, weighting="efficient", bandwidth="median",
        scheme="combined", n_sim=None, redraws=True,
    )  # fmt: skip
    transform = estimator.process.parameter_transform(own)
    criterion = replace(setup, settings=settings).criterion(own, transform, seed)
    return len(criterion.data) * criterion.at_params(own)


def _replicate(
    estimator: MMDEstimator, estimate: Estimate, lags: tuple[int, ...], seed: np.random.SeedSequence
) -> float:
    rng, scenario = np.random.default_rng(seed), future.resimulation(estimator.sample)
    sample = scenario.to_sample(paths.draw(estimator, estimate.params, None, 1, rng))
    estimator, (for_fit, for_test) = (
        replace(estimator, sample=sample),
        rng.integers(2**63, size=2).tolist(),
    )
    try:
        if estimate.fitted:
            estimate = estimator.estimate(estimate.settings | {"rng": for_fit})
        return _statistic(estimator, estimate.params, lags, for_test)
    except (ValueError, ArithmeticError):
        return np.nan


def goodness_of_fit(
    estimator: MMDEstimator, estimate: Estimate, reps: int, lags: Lags, rng: Seed, n_jobs: int
) -> GoodnessOfFit:
    window = (estimator.settings.lags or DEFAULT_WINDOW) if lags is None else read_window(lags)
    first, *seeds = spawn_seeds(rng, 1 + check_integer("reps", reps, 1, MAX_DRAWS))
    statistic = _statistic(estimator, estimate.params, window, int(first.generate_state(1)[0]))
    draws = np.array(
        parallel_map(partial(_replicate, estimator, estimate, window), seeds, n_jobs, "test_fit")
    )
    if failed := int(np.isnan(draws).sum()):
        warn(
            f"{failed} of {reps} simulated samples could not be fitted; they count against "
            "rejection, so the p-value is an upper bound",
            ConvergenceWarning,
        )
    pvalue = (1 + failed + (draws >= statistic).sum()) / (1 + reps)
    return GoodnessOfFit(statistic, float(pvalue), draws, window)
