"""The probit's part of summary(), and its parameters as the paper's matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from statsx._typing import Array
from statsx.base.summary import Report
from statsx.formula import Sample
from statsx.probit.equations import System

if TYPE_CHECKING:
    from statsx.probit.results import DynamicProbitResults


def matrices(sample: Sample, system: System, values: Array) -> dict[str, Any]:
    """A vector in the order of the parameters, laid out as equation (6) has them."""
    table = system.index_at(np.eye(len(sample.exog_names)), values).T
    lags: dict[int, Array] = {}
    for link in sorted(sample.design.links, key=lambda link: link.lag):
        lags.setdefault(link.lag, np.zeros((system.size,) * 2))[:, link.response] += table[
            :, link.column
        ]
    is_constant = np.isin(sample.exog_names, ["Intercept", "const"])
    others = ~is_constant & ~np.isin(
        np.arange(table.shape[1]), [link.column for link in sample.design.links]
    )
    return {
        "A": lags,
        "B": table[:, others],
        "regressors": np.array(sample.exog_names)[others].tolist(),
        "C": table[:, is_constant].sum(axis=1),
        "R": system.corr(values),
    }


def report(results: DynamicProbitResults) -> Report:
    model = results.model
    sample, system, estimator = model._sample, model._system, model._estimator
    sections = [
        results._section(name, at, [sample.exog_names[column] for column in columns])
        for name, columns, at in zip(sample.endog_names, system.columns, system.slices, strict=True)
    ]
    sections.append(results._section("Correlations", slice(system.n_coefs, None)))
    rows = [("Estimator", "maximum likelihood" if estimator.is_likelihood else estimator.name)]
    notes = []
    if not estimator.is_likelihood:
        notes.append(
            f"The composite criteria use the likelihood of the pairs, with {results._penalty:.1f} "
            "effective parameters. Compare them only with other composite ones."
        )
    if estimator.integrates:
        rows.append(
            ("Integration", "quadrature" if system.size == 3 else f"GHK, {estimator.points} points")
        )
    if results.simulation_error:
        notes.append(
            f"The simulation error of the log-likelihood is {results.simulation_error:.2g}; "
            "n_points lowers it."
        )
    if results.df_model < model.k_params:
        notes.append(f"{model.k_params - results.df_model} linear constraint(s) hold.")
    if partial := int((system.signs == 0).any(axis=0).sum()):
        notes.append(f"{partial} row(s) lack some outcomes, and add the others.")
    if sample.timeline.is_panel and any(sample.design.lagged_responses):
        notes.append(
            "There are no unit effects: lasting differences between groups show up in the lags."
        )
    criteria = results._criteria("" if estimator.is_likelihood else "Composite ")
    return Report("Dynamic Probit Results", rows, criteria, sections, notes=notes)
