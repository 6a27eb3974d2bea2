"""The probit's part of summary(), and its parameters as the paper's matrices."""

from typing import Any

import numpy as np

from statsx._typing import Array
from statsx.base.estimate import Estimate
from statsx.base.summary import Section
from statsx.formula import Sample
from statsx.probit.equations import Equations


def matrices(sample: Sample, equations: Equations, values: Array) -> dict[str, Any]:
    """A vector in the order of the parameters, laid out as equation (6) has them."""
    table = equations.coefficients(len(sample.exog_names), values).T
    lags: dict[int, Array] = {}
    for link in sorted(sample.design.links, key=lambda link: link.lag):
        lags.setdefault(link.lag, np.zeros((equations.size,) * 2))[:, link.response] += table[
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
        "R": equations.corr(values),
    }


def sections(
    sample: Sample, equations: Equations, estimate: Estimate, names: list[str]
) -> list[Section]:
    parts, rhos = (
        zip(sample.endog_names, equations.columns, equations.slices, strict=True),
        slice(equations.n_coefs, None),
    )
    tables = [
        Section.of(name, [sample.exog_names[c] for c in own], estimate, at)
        for name, own, at in parts
    ]
    return [*tables, Section.of("Correlations", names[rhos], estimate, rhos)]


def notes(
    sample: Sample, equations: Equations, effective: float | None, noise: float, constraints: int
) -> list[str]:
    notes = []
    if effective is not None:
        notes.append(
            f"The composite criteria use the likelihood of the pairs, with {effective:.1f} "
            "effective parameters. Compare them only with other composite ones."
        )
    if noise:
        notes.append(
            f"The simulation error of the log-likelihood is {noise:.2g}; n_points lowers it."
        )
    if constraints:
        notes.append(f"{constraints} linear constraint(s) hold.")
    if partial := int((equations.signs == 0).any(axis=0).sum()):
        notes.append(f"{partial} row(s) lack some outcomes, and add the others.")
    if sample.timeline.is_panel and any(sample.design.lagged_responses):
        notes.append(
            "There are no unit effects: lasting differences between groups show up in the lags."
        )
    return notes
