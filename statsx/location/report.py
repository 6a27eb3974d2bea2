"""The location model's part of summary(), with its residual diagnostics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import acf

from statsx._tables import Grid, number
from statsx._typing import Array
from statsx.base.jacobian import with_jacobian
from statsx.base.summary import Report, Section, delta_method_errors
from statsx.location.distributions import StudentT

if TYPE_CHECKING:
    from statsx.location.results import ScoreDrivenLocationResults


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


def implied(results: ScoreDrivenLocationResults) -> Section:
    """What follows from the parameters, with delta-method errors."""
    system, params = results.model._system, results._estimate.params

    def functions(x: Any) -> dict[str, Any]:
        return system.dist._implied(x[..., system.at_alpha], x[..., system.at_law])

    if not (names := list(functions(params))):
        return Section("Implied", [], np.empty(0), np.empty(0))
    values, jacobian = with_jacobian(lambda x: np.stack(list(functions(x).values()), -1), params)
    return Section("Implied", names, values, delta_method_errors(jacobian, results._cov))


def report(results: ScoreDrivenLocationResults) -> Report:
    system = results.model._system
    level = "AR(1)" if system.reverts else "random walk" + " with drift" * system.drift
    model = [
        ("Errors", system.dist._title),
        ("Level", level),
        ("Scale", results.model._options["scale"]),
    ]
    count, law = len(system.exog_names), system.at_law
    sections = [
        results._section("Regression", slice(count)),
        results._section("Level", slice(count, law.start)),
        results._section("Errors", law),
        results._section("Scale", slice(law.stop, None)),
        implied(results),
    ]
    grids = []
    if results.nobs >= 10 and np.isfinite(results.llf) and np.ptp(results._quantile_resid):
        rows = [
            [name, number(s, 3), f"{p:.3f}"] for name, (s, p) in results.diagnostics().iterrows()
        ]
        grids.append(Grid(rows, ["Quantile residuals", "statistic", "p-value"]))
    return Report(
        "Score-Driven Location Results",
        model,
        results._criteria(),
        sections,
        grids,
        list(_notes(results)),
    )


def _notes(results: ScoreDrivenLocationResults) -> Iterator[str]:
    system, details = results.model._system, results._estimate.details
    yield "The first row starts the filter, and adds nothing to the likelihood."
    if isinstance(system.dist, StudentT):
        yield (
            "gain = alpha (df + 1) / (df sigma2) is Harvey and Luati's: the share of a small "
            "error that the level takes up."
        )
    elif system.dist._components == 1:
        yield "gain = alpha / sigma2.1 is the share of each error that the level takes up."
    if "starts" in details:
        few = details["agreeing"] <= 2 and details["starts"] > 10
        advice = " With so few, a higher one may exist: try fit(n_starts=1000)." * few
        yield f"{details['agreeing']} of {details['starts']} starts reached this maximum.{advice}"
    if other := details.get("passed_over"):
        yield f"A higher likelihood ({other['llf']:.3f}) was passed over: there, {other['why']}."
    exponent = results._likelihood.lyapunov
    if exponent < 0:
        yield f"The filter forgets its start: its Lyapunov exponent is {exponent:.3g}."
    else:
        yield (
            f"Warning: the filter is not invertible. Its Lyapunov exponent is {exponent:.3g}, so "
            "the level depends on its start."
        )
