"""Average marginal effects on each outcome's probability, with delta-method errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from statsx._checks import check_probability
from statsx._tables import Grid, Tables
from statsx._typing import Array
from statsx.base.summary import Section, delta_method_errors
from statsx.formula import Sample
from statsx.formula.other_rows.counterfactual import changes
from statsx.probit.equations import Equations


@dataclass(frozen=True, eq=False, repr=False)
class MarginalEffects:
    """The outcome of `DynamicProbitResults.get_margeff`.

    Attributes
    ----------
    margeff, margeff_se : Series
        The average effects and their standard errors, by outcome and variable.
    discrete : Series
        Whether each is a discrete change, and not a derivative.
    """

    margeff: pd.Series
    margeff_se: pd.Series
    discrete: pd.Series

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Effects, errors, p-values and intervals with coverage ``1 - alpha``."""
        effects, errors = self.margeff, self.margeff_se
        reach = -special.ndtri(check_probability("alpha", alpha) / 2) * errors
        pvalues = 2 * special.ndtr(-(effects / errors).abs())
        columns = {"dy/dx": effects, "std err": errors, "pvalue": pvalues}
        return pd.DataFrame(columns | {"ci_lower": effects - reach, "ci_upper": effects + reach})

    def summary(self, alpha: float = 0.05) -> Tables:
        """One table for each outcome."""
        grids: list[Grid] = []
        for outcome in self.margeff.index.unique(0):
            names = [name + " *" * bool(flag) for name, flag in self.discrete[outcome].items()]
            section = Section(
                outcome,
                names,
                self.margeff[outcome].to_numpy(),
                self.margeff_se[outcome].to_numpy(),
            )
            grids.append(section.grid(check_probability("alpha", alpha)))
        note = "* A discrete change: from 0 to 1, or from the first category."
        return Tables("Average Marginal Effects on P(outcome = 1)", grids, [note])

    def __repr__(self) -> str:
        return self.summary().as_text()


def marginal_effects(
    sample: Sample, equations: Equations, params: Array, cov: Array
) -> MarginalEffects:
    found: list[list[tuple[str, str, float, float, bool]]] = [[] for _ in equations.slices]
    for change in changes(sample):
        weights = np.full(len(sample), 1 / len(sample)) / (
            1 if change.width is None else change.width
        )
        moved = (change.before != change.after).any(axis=0)
        for i, (columns, at) in enumerate(zip(equations.columns, equations.slices, strict=True)):
            if moved[columns].any():
                before, after = change.before[:, columns], change.after[:, columns]
                low, high = before @ params[at], after @ params[at]
                effect = weights @ (special.ndtr(high) - special.ndtr(low))
                gradient = (weights * stats.norm.pdf(high)) @ after - (
                    weights * stats.norm.pdf(low)
                ) @ before
                error = delta_method_errors(gradient[None], cov[at, at])[0]
                found[i].append(
                    (sample.endog_names[i], change.name, effect, error, change.width is None)
                )
    if not any(found):
        raise ValueError("the model has no regressor that varies, and so no marginal effect")
    labels = ["outcome", "variable"]
    table = pd.DataFrame(
        [row for rows in found for row in rows], columns=[*labels, "dy/dx", "std err", "discrete"]
    )
    return MarginalEffects(*(column for _, column in table.set_index(labels).items()))
