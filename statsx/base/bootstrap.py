"""The bootstrap: draw other samples, and fit again."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsx._checks import MAX_DRAWS, check_integer, check_probability
from statsx._parallel import parallel_iter, spawn_seeds
from statsx._typing import Array, Seed
from statsx._warnings import warn

_REPS_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Estimates from samples that were simulated from a fit, or drawn from its groups.

    Attributes
    ----------
    estimate : Series
        The fitted parameters.
    params : DataFrame
        One row for each replication that converged, under its number.
    failures : Series
        Why each of the other replications gave no estimate.
    kind : str
        "parametric" or "cluster".
    """

    estimate: pd.Series
    params: pd.DataFrame
    failures: pd.Series
    kind: str = "parametric"

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the replications."""
        return self.params.std()

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the replications.

        Returns
        -------
        DataFrame
            With a row and a column for each parameter.
        """
        return self.params.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals with coverage ``1 - alpha``.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            The lower and upper limit of each parameter.
        """
        levels = [check_probability("alpha", alpha) / 2, 1 - alpha / 2]
        return self.params.quantile(levels).T.set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate, bias, standard error and percentile interval of each parameter.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            With a row for each parameter.
        """
        limits = self.conf_int(alpha)
        bias = self.params.mean() - self.estimate
        columns = {"coef": self.estimate, "bias": bias, "std err": self.bse}
        return pd.DataFrame(columns | {"ci_lower": limits[0], "ci_upper": limits[1]})

    def __repr__(self) -> str:
        counts = f"{len(self.params)} replications, {len(self.failures)} failed"
        return f"{self.kind.capitalize()} bootstrap: {counts}\n{self.summary_frame()}"


def bootstrap(
    replicate: Callable[[Any], list[Array | str]],
    estimate: pd.Series,
    reps: int,
    rng: Seed,
    n_jobs: int,
) -> Bootstrap:
    """`replicate` gives, for each of some seeds, an estimate or the reason for none."""
    seeds = spawn_seeds(rng, check_integer("reps", reps, 2, MAX_DRAWS))
    tasks = [seeds[first : first + _REPS_PER_TASK] for first in range(0, reps, _REPS_PER_TASK)]
    batches = parallel_iter(replicate, tasks, n_jobs, "bootstrap", list(map(len, tasks)))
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
    draws = {rep: params for rep, params in outcomes.items() if rep not in failures}
    return Bootstrap(
        estimate,
        pd.DataFrame.from_dict(draws, orient="index", columns=estimate.index),
        pd.Series(failures, dtype=object),
    )
