"""The parametric bootstrap: simulate from the fit, and fit again."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsx._checks import check_integer, check_probability
from statsx._parallel import parallel_iter, spawn_seeds
from statsx._typing import Array, Seed
from statsx._warnings import warn

if TYPE_CHECKING:
    from statsx.base.results import Results

MAX_REPS = 1_000_000
_REPS_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Estimates from samples that were simulated at the fitted parameters.

    Attributes
    ----------
    estimate : Series
        The fitted parameters.
    params : DataFrame
        One row for each replication that converged, under its number.
    failures : Series
        Why each of the other replications gave no estimate.
    """

    estimate: pd.Series
    params: pd.DataFrame
    failures: pd.Series

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the replications."""
        return self.params.std()

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the replications."""
        return self.params.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals with coverage ``1 - alpha``."""
        levels = [check_probability("alpha", alpha) / 2, 1 - alpha / 2]
        return self.params.quantile(levels).T.set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate, bias, standard error and percentile interval of each parameter."""
        limits = self.conf_int(alpha)
        bias = self.params.mean() - self.estimate
        columns = {"coef": self.estimate, "bias": bias, "std err": self.bse}
        return pd.DataFrame(columns | {"ci_lower": limits[0], "ci_upper": limits[1]})

    def __repr__(self) -> str:
        counts = f"{len(self.params)} replications, {len(self.failures)} failed"
        return f"Parametric bootstrap: {counts}\n{self.summary_frame()}"


def bootstrap(results: Results, reps: int, rng: Seed, n_jobs: int) -> Bootstrap:
    seeds = spawn_seeds(rng, check_integer("reps", reps, 2, MAX_REPS))
    tasks = [seeds[first : first + _REPS_PER_TASK] for first in range(0, reps, _REPS_PER_TASK)]
    batches = parallel_iter(
        partial(_replicate, results), tasks, n_jobs, "bootstrap", list(map(len, tasks))
    )
    outcomes = dict(enumerate(outcome for batch in batches for outcome in batch))
    failures = {rep: why for rep, why in outcomes.items() if isinstance(why, str)}
    if failures:
        commonest = Counter(failures.values()).most_common(1)[0][0]
        text = (
            f"{len(failures)} of {reps} bootstrap replications failed, most often with: {commonest}"
        )
        if reps - len(failures) < 2:
            raise ValueError(text)
        warn(f"{text}. They are left out, and listed in .failures", ConvergenceWarning)
    names = results.model.param_names
    draws = {rep: params for rep, params in outcomes.items() if rep not in failures}
    return Bootstrap(
        pd.Series(results._estimate.params, names),
        pd.DataFrame.from_dict(draws, orient="index", columns=names),
        pd.Series(failures, dtype=object),
    )


def _replicate(results: Results, seeds: list[np.random.SeedSequence]) -> list[Array | str]:
    outcomes: list[Array | str] = []
    rngs, settings = [np.random.default_rng(seed) for seed in seeds], results._estimate.settings
    for sample, rng in zip(results._resamples(rngs), rngs, strict=True):
        if isinstance(settings.get("rng"), int):
            # An estimator's own simulation noise is part of its variance.
            settings = settings | {"rng": int(rng.integers(2**32))}
        try:
            # No warm start: the fitted parameters are the truth of this simulation.
            estimate = results.model._clone(sample)._refit(settings)
            outcomes.append(estimate.params if estimate.converged else "no convergence")
        except (ValueError, ArithmeticError) as error:
            outcomes.append(str(error))
    return outcomes
