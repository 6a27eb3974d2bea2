"""Value at risk and expected shortfall, and the tests of their forecasts.

The tests need only the PITs. Those h steps ahead overlap, so each test runs on the h interleaved
series, and the smallest p-value is multiplied by h.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from statsx._checks import check_probability
from statsx._typing import Array
from statsx.forecast.calibration import interleaved
from statsx.forecast.laws import Law

_LATTICE = 200  # steps to a unit, in the law of the shortfall test's sum


def read_levels(levels: float | Sequence[float]) -> tuple[float, ...]:
    found = tuple(check_probability("a level of risk", float(level)) for level in np.ravel(levels))
    if max(found, default=0) > 0.5:
        raise ValueError(
            f"a level of risk is the probability of the loss, such as 0.01, not {max(found):g}"
        )
    return found


def value_at_risk(law: Law, level: float) -> float:
    """Minus the quantile at `level`."""
    return -float(law.ppf(level))


def expected_shortfall(law: Law, level: float) -> float:
    """Minus the mean of the quantiles below `level`."""
    quantile = float(law.ppf(level))
    return np.nan if np.isnan(quantile) else law.shortfall(quantile) / level - quantile


def _bernoulli_llf(hits: float, count: float, chance: float | None = None) -> float:
    chance = hits / max(count, 1) if chance is None else chance
    return float(special.xlogy(hits, chance) + special.xlogy(count - hits, 1 - chance))


def _shortfall_pvalue(total: float, count: int, level: float) -> float:
    """Two-sided, from the law of a sum of `count` values, each uniform with probability `level`."""
    size = _LATTICE * int(min(count, total + count * level + 10 * np.sqrt(count * level) + 20) + 1)
    one = np.zeros(size)
    one[: _LATTICE + 1] = level * np.r_[0.5, np.ones(_LATTICE - 1), 0.5] / _LATTICE
    one[0] += 1 - level
    masses, at = np.fft.irfft(np.fft.rfft(one) ** count, size), round(total * _LATTICE)
    return float(np.clip(2 * min(masses[: at + 1].sum(), masses[at:].sum()), 0, 1))


def _pvalues(pits: Array, level: float) -> list[float]:
    hits = pits < level
    before, after = hits[:-1], hits[1:]
    markov = sum(
        _bernoulli_llf(after[before == b].sum(), (before == b).sum()) for b in (True, False)
    )
    table = [
        [(after & before).sum(), (after & ~before).sum()],
        [(~after & before).sum(), (~after & ~before).sum()],
    ]
    return [
        stats.binomtest(int(hits.sum()), len(hits), level).pvalue,
        stats.fisher_exact(table).pvalue,
        special.chdtrc(2, max(2 * (markov - _bernoulli_llf(after.sum(), len(after), level)), 0)),
        _shortfall_pvalue(float((1 - pits[hits] / level).sum()), len(pits), level),
    ]


def risk_tests(pits: Array, horizon: int, levels: Sequence[float]) -> pd.DataFrame:
    """For each level: the violations of the value at risk, and four p-values."""
    rows = {}
    for level in read_levels(levels):
        smallest = np.min([_pvalues(part, level) for part in interleaved(pits, horizon)], axis=0)
        rows[level] = [
            int((pits < level).sum()),
            level * len(pits),
            *np.minimum(horizon * smallest, 1),
        ]
    columns = ["violations", "expected", "coverage", "independence", "conditional", "shortfall"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("level")
