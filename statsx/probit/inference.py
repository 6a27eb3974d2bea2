"""Which test a sample can bear, the test of unit effects, and the network of lagged effects."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.multitest import multipletests
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import check_choice
from statsx._typing import Array
from statsx._warnings import warn
from statsx.base.estimate import Estimate
from statsx.formula import Sample
from statsx.probit import score_tests
from statsx.probit.equations import Equations
from statsx.probit.estimators import two_step, unit_effects
from statsx.probit.estimators.base import Maximum
from statsx.probit.restrictions import Restrictions


def _wald_is_reliable(equations: Equations, estimate: Estimate, tested: Sequence[int]) -> bool:
    """Whether the rarer value of each outcome, and the clusters, are many for what is tested."""
    rarer = equations.counts.min(axis=0)
    if np.isnan(estimate.errors[list(tested)]).any() or estimate.cov_kwds.get(
        "n_groups", np.inf
    ) < 50 * len(tested):
        return False
    if tested[0] >= equations.n_coefs:
        rarer = np.sort(rarer)
        return bool(rarer[0] * rarer[1] / equations.nobs >= 60 * len(tested))
    return all(
        count >= max(25 * len(tested), 10 * (at.stop - at.start))
        for count, at in zip(rarer, equations.slices, strict=True)
        if np.isin(tested, np.r_[at]).any()
    )


def zero_test(
    sample: Sample,
    equations: Equations,
    estimate: Estimate,
    tested: Sequence[int],
    method: str,
    wald_test: Callable[[Array], Any],
    corr: Array,
    reps: int,
    rng: np.random.Generator,
) -> Any:
    """The test that some coefficients, or some correlations, are zero."""
    kind, keywords = estimate.cov_type.casefold(), estimate.cov_kwds
    default = None if "groups" in keywords.get("given", ()) else sample.timeline.group_name
    groups = keywords.get("groups", default)
    is_plain = not (
        equations.has_effects
        or sample.weights
        or sample.design.specification.is_recursive
        or estimate.settings.get("constraints") is not None
    )
    is_clustered = kind == "cluster" and isinstance(groups, str)
    has_score = is_plain and (is_clustered or kind in ("nonrobust", "robust", "hc0"))
    if check_choice("method", method, ("auto", "wald", "score")) == "score" and not has_score:
        raise ValueError(
            "the score test is for pooled fits without weights or constraints, and for no more "
            "than one-way clusters"
        )
    is_reliable = _wald_is_reliable(equations, estimate, tested)
    if method == "wald" or (method == "auto" and (is_reliable or not has_score)):
        test = wald_test(1.0 * np.equal.outer(tested, np.arange(equations.n_params)))
        if not is_reliable and len(tested) > 3:
            warn(
                f"with so few events or clusters for {len(tested)} restrictions, a Wald test may "
                "reject far too often",
                ValueWarning,
            )
        return test
    clusters = pd.factorize(sample.along_rows(groups, "groups"))[0] if is_clustered else None
    if tested[0] < equations.n_coefs:
        return score_tests.exclusion(equations, tested, corr, clusters, reps, rng)
    pairs = [equations.pairs[at - equations.n_coefs] for at in tested]
    return score_tests.independence(equations, pairs, clusters, reps, rng)


def unit_effect_tests(sample: Sample, equations: Equations, params: Array) -> pd.DataFrame:
    """One-sided tests of sigma = 0, which lies on the boundary: by the score, or by the ratio."""
    if not sample.timeline.is_panel:
        raise ValueError("unit effects need a panel; give the model groups=")
    if equations.has_effects:
        pooled, _ = replace(equations, starts=None).conditioned(rotate=True)
        margins = two_step.fit_margins(pooled, Restrictions.none(pooled.n_coefs), 100)
        start = Maximum(
            np.r_[np.concatenate([m.x for m in margins]), np.zeros(len(pooled.pairs))],
            True,
            np.zeros(pooled.n_params, bool),
        )
        gains = unit_effects.best_margins(replace(pooled, starts=equations.starts), start) - [
            m.value for m in margins
        ]
        z = np.sqrt(2 * np.where(gains > 1e-6, gains, 0))
        pvalues = np.where(z > 0, special.ndtr(-z), 1.0)
    else:
        z = score_tests.of_unit_effects(equations, sample.timeline.starts, params)
        pvalues = special.ndtr(-z)
    return pd.DataFrame({"statistic": np.maximum(z, 0) ** 2, "pvalue": pvalues}, sample.endog_names)


def network(
    sample: Sample, equations: Equations, estimate: Estimate, pvalues: Array, alpha: float
) -> pd.DataFrame:
    """Every plain lag of one outcome in another's equation, by Benjamini and Hochberg's q-value."""
    links, names = {link.column: link for link in sample.design.links}, sample.endog_names
    if "n_groups" in estimate.cov_kwds:  # the far tail, which decides here, is Student's
        pvalues = 2 * special.stdtr(estimate.cov_kwds["n_groups"] - 1, -np.abs(estimate.z))
    rows = [
        (
            names[links[column].response],
            names[i],
            links[column].lag,
            estimate.params[at],
            pvalues[at],
        )
        for i, columns in enumerate(equations.columns)
        for at, column in enumerate(columns, equations.slices[i].start)
        if column in links and links[column].response != i and np.isfinite(pvalues[at])
    ]
    if not rows:
        raise ValueError("no equation has a free lag of another outcome")
    table = pd.DataFrame(rows, columns=["source", "target", "lag", "coef", "pvalue"])
    table["qvalue"] = multipletests(table["pvalue"], method="fdr_bh")[1]
    return table.assign(discovered=table["qvalue"] <= alpha).sort_values(
        "pvalue", ignore_index=True
    )
