"""The number of lags of the outcomes, by an information criterion on a common sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsx._checks import check_choice, check_integer
from statsx._parallel import parallel_map
from statsx.base.results import CRITERIA, plot_criteria
from statsx.formula.parsing.factors import MAX_LAGS
from statsx.formula.sample import with_response_lags
from statsx.probit.results import DynamicProbitResults

if TYPE_CHECKING:
    from statsx.probit.model import DynamicProbit


@dataclass(frozen=True, eq=False)
class OrderSelection:
    """The outcome of `DynamicProbit.select_lags`.

    Attributes
    ----------
    table : DataFrame
        For each order: the rows used, the (composite) log-likelihood and the criteria, or else
        why it could not be fitted.
    lags : int
        The chosen order.
    best : DynamicProbitResults
        That order, fitted again on every row that it can use.
    """

    table: pd.DataFrame
    lags: int
    best: DynamicProbitResults

    def __repr__(self) -> str:
        return f"{self.table.round(3)}\n\nChosen: {self.lags} lag(s)"

    def plot(self, ax: Any = None) -> Any:
        """The criteria against the order."""
        return plot_criteria(self.table, "Lags of the outcomes", ax)


def select(template: DynamicProbit, lags: int, ic: str, n_jobs: int) -> OrderSelection:
    check_choice("ic", ic, CRITERIA)
    sample = template._sample
    longest = with_response_lags(sample, check_integer("lags", lags, 1, MAX_LAGS), sample.subset)
    common = np.isin(np.arange(len(sample.table)), longest.rows)
    models = [
        template._clone(with_response_lags(sample, order, common)) for order in range(lags + 1)
    ]
    table = pd.DataFrame(parallel_map(_row, models, n_jobs)).rename_axis("lags")
    if ic not in table:
        raise ValueError(f"no order could be fitted: {table['failure'].iloc[0]}")
    chosen = int(table[ic].idxmin())
    return OrderSelection(
        table, chosen, template._clone(with_response_lags(sample, chosen, sample.subset)).fit()
    )


def _row(model: DynamicProbit) -> dict[str, Any]:
    try:
        results = DynamicProbitResults(model, model._refit({}))
    except ValueError as error:
        return {"nobs": model.nobs, "failure": str(error)}
    if not results.converged:
        return {"nobs": model.nobs, "failure": "no convergence"}
    return {name: getattr(results, name) for name in ("nobs", "llf", *CRITERIA)}
