"""The probit's part of summary(), and its parameters as the paper's matrices."""

from typing import Any

import numpy as np
import pandas as pd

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
    if equations.offset_column is not None:
        others[equations.offset_column] = False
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
        equations.rhos,
    )
    tables = [
        Section.of(name, [sample.exog_names[c] for c in own], estimate, at)
        for name, own, at in parts
    ]
    rest = slice(rhos.stop, None)
    return [
        *tables,
        Section.of("Correlations", names[rhos], estimate, rhos),
        Section.of("Unit effects", names[rest], estimate, rest),
    ]


def notes(
    sample: Sample,
    equations: Equations,
    effective: float | None,
    noise: float,
    constraints: int,
    tests: pd.DataFrame | None,
) -> list[str]:
    notes = []
    if effective is not None:
        notes.append(
            f"The composite criteria use the likelihood of the pairs, with {effective:.1f} "
            "effective parameters. Compare them only with other composite ones."
        )
    if equations.has_effects:
        notes.append(
            "The effects are integrated by adaptive quadrature, with an error of about "
            f"{noise:.0e} in the log-likelihood."
        )
    elif noise:
        notes.append(
            f"The simulation error of the log-likelihood is {noise:.2g}; n_points lowers it."
        )
    if equations.penalised:
        notes.append(
            "The estimates have Jeffreys' penalty, which the likelihood shown leaves out. For rare "
            "outcomes, prefer conf_int(method='profile')."
        )
    if "weights" in sample.weights:
        notes.append("The likelihood has sampling weights, scaled to a mean of one.")
    if equations.offset_column is not None:
        notes.append("Every index has an offset.")
    if constraints:
        notes.append(f"{constraints} linear constraint(s) hold.")
    if partial := int((equations.signs == 0).any(axis=0).sum()):
        notes.append(f"{partial} row(s) lack some outcomes, and add the others.")
    if tests is not None and equations.has_effects:
        listed = ", ".join(f"{name} {p:.3g}" for name, p in tests["pvalue"].items())
        notes.append(
            "sigma = 0 lies on the boundary, so ignore its z. The likelihood-ratio p-values are: "
            f"{listed}."
        )
    elif tests is not None and len(shown := tests.index[tests["pvalue"] < 0.01 / len(tests)]):
        notes.append(
            f"The data show unit effects in {', '.join(shown)} (score test, p = "
            f"{tests['pvalue'].min():.1g}). "
            "They pass for dependence on the past in this pooled fit; use effects='random'."
        )
    elif (
        sample.timeline.is_panel
        and any(sample.design.lagged_responses)
        and not equations.has_effects
    ):
        notes.append(
            "There are no unit effects: lasting differences between groups show up in the lags."
        )
    return notes
