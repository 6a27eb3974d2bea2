"""Probabilities of a fitted probit: marginal, of every pattern, and given other outcomes."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from statsx._checks import check_choice, check_keys
from statsx._typing import Array, Labelled
from statsx.formula import Sample
from statsx.probit.chain import pattern_logs, patterns
from statsx.probit.orthants import orthants

MAX_PATTERN_OUTCOMES = 10
"""The most outcomes for which every pattern's probability is given: 1,024 patterns."""


def predict(
    sample: Sample, index: Array, corr: Array, which: str, given: Mapping[str, int] | None
) -> Labelled:
    names = sample.endog_names
    check_choice("which", which, ("marginal", "linear", "pattern", "conditional"))
    if given is not None and which != "conditional":
        raise ValueError("given= goes with which='conditional'")
    if which in ("marginal", "linear"):
        return sample.label(index if which == "linear" else special.ndtr(index), names)
    if which == "pattern":
        if len(names) > MAX_PATTERN_OUTCOMES:
            raise ValueError(
                f"{len(names)} outcomes are past the limit of {MAX_PATTERN_OUTCOMES} for patterns"
            )
        labels = ["".join(map(str, row)) for row in patterns(len(names)).astype(int)]
        return sample.label(np.exp(pattern_logs(index, corr)), labels)
    known = sample.endog
    if given is not None:
        check_keys("an outcome", given, names)
        if not set(given.values()) <= {0, 1}:
            raise ValueError(f"the given outcomes must be 0 or 1, not {dict(given)}")
        known = np.tile([float(given.get(name, np.nan)) for name in names], (len(index), 1))
    wanted = [i for i, name in enumerate(names) if name not in (given or {})]
    signs = np.nan_to_num(2 * known - 1)
    columns = [_conditional(index, signs, corr, i) for i in wanted]
    return sample.label(
        np.array(columns).reshape(len(wanted), len(index)).T, [names[i] for i in wanted]
    )


def _conditional(index: Array, signs: Array, corr: Array, outcome: int) -> Array:
    """P(outcome = 1 | the others), from the odds of the two whole vectors."""
    is_own = np.arange(index.shape[1]) == outcome
    one, zero = (orthants(index, np.where(is_own, side, signs), corr).logs for side in (1.0, -1.0))
    return special.expit(one - zero)
