"""The location model's part of summary(), with its residual diagnostics."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import acf

from statsx._tables import Grid, number
from statsx._typing import Array
from statsx.base.estimate import Estimate
from statsx.base.jacobian import with_jacobian
from statsx.base.summary import Pairs, Report, Section, delta_method_errors
from statsx.location.filter import HIDDEN, Filter
from statsx.location.likelihood import Likelihood


def autocorrelations(by_period: Array, lags: int) -> Array:
    """At lags 1 to `lags`, with NaN in the gaps so that no pair spans one."""
    return acf(by_period, nlags=lags, missing="conservative")[1:]


def diagnostics(by_period: Array, lags: int) -> pd.DataFrame:
    """Tests on quantile residuals, which are independent N(0, 1) if the model is right."""
    residuals = by_period[~np.isnan(by_period)]
    count, third = len(residuals), round(len(residuals) / 3)
    rows = {}
    for name, series in (("Ljung-Box", by_period), ("Ljung-Box of squares", by_period**2)):
        q = (
            count
            * (count + 2)
            * (autocorrelations(series, lags) ** 2 / (count - np.arange(1, lags + 1))).sum()
        )
        rows[f"{name} ({lags} lags)"] = q, special.chdtrc(lags, q)
    rows["Normality (Jarque-Bera)"] = jarque_bera(residuals)[:2]
    ratio = (residuals[-third:] ** 2).sum() / (residuals[:third] ** 2).sum()
    tails = special.fdtr(third, third, ratio), special.fdtrc(third, third, ratio)
    rows["Heteroskedasticity (last / first third)"] = ratio, 2 * min(tails)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "pvalue"])


def implied(filter_: Filter, estimate: Estimate) -> Section:
    """What follows from the parameters, with delta-method errors."""

    def functions(x: Any) -> dict[str, Any]:
        return filter_.dist.implied_params(x[..., filter_.at["alpha"]], filter_.law(x))

    if not (names := list(functions(estimate.params))):
        return Section("Implied", [], np.empty(0), np.empty(0))
    values, jacobian = with_jacobian(
        lambda x: np.stack(list(functions(x).values()), -1), estimate.params
    )
    return Section("Implied", names, values, delta_method_errors(jacobian, estimate.covariance))


def report(
    likelihood: Likelihood, estimate: Estimate, criteria: Pairs, tests: pd.DataFrame | None
) -> Report:
    filter_ = likelihood.filter
    parts = {"Errors": filter_.dist.label}
    for each in filter_.components:
        parts[each.title] = ", ".join(filter(None, [parts.get(each.title), each.label]))
    parts.setdefault("Scale", "constant")
    sections = [
        Section.of(title, names, estimate, filter_.at[title])
        for title, names in filter_.labels.items()
        if title != HIDDEN
    ]
    sections.append(implied(filter_, estimate))
    grids = []
    if tests is not None:
        rows = [[name, number(s, 3), f"{p:.3f}"] for name, (s, p) in tests.iterrows()]
        grids.append(Grid(rows, ["Quantile residuals", "statistic", "p-value"]))
    notes = list(_notes(likelihood, estimate.details))
    return Report(
        "Score-Driven Location Results", list(parts.items()), criteria, sections, grids, notes
    )


def _notes(likelihood: Likelihood, details: dict[str, Any]) -> Iterator[str]:
    filter_ = likelihood.filter
    if not filter_.counts_first:
        yield "The first row starts the filter, and adds nothing to the likelihood."
    elif count := len(filter_.estimated_states):
        yield f"{count} starting state(s) are estimated too, and count in the criteria."
    if filter_.breaks:
        count = int(likelihood.path.resets.sum())
        yield f"The level was reset {count} time(s); the standard errors take those dates as known."
    if note := likelihood.filter.dist.note:
        yield note
    if "starts" in details and "limit" not in details:
        few = details["agreeing"] <= 2 and details["starts"] > 10
        advice = " With so few, a higher one may exist: try fit(n_starts=1000)." * few
        yield f"{details['agreeing']} of {details['starts']} starts reached this maximum.{advice}"
    if other := details.get("passed_over"):
        yield f"A higher likelihood ({other['llf']:.3f}) was passed over: there, {other['why']}."
    exponent = likelihood.lyapunov
    if exponent < 0:
        yield f"The filter forgets its start: its Lyapunov exponent is {exponent:.3g}."
    else:
        yield (
            f"Warning: the filter is not invertible. Its Lyapunov exponent is {exponent:.3g}, so "
            "the level depends on its start."
        )
