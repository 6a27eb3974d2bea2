"""What the adapters share: one series whose rows are consecutive, as those libraries take them."""

from abc import abstractmethod
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

from statsx._typing import Array
from statsx.forecast.forecasters import Fit, Forecaster, Request, Scored, score_laws
from statsx.forecast.laws import Law
from statsx.formula.data.table import read_table
from statsx.formula.time.order import time_in_index


class Adapter(Forecaster):
    """Another library's model, and its results if those were given."""

    bridges_missing = True

    def __init__(self, model: Any, results: Any, n_paths: int | None) -> None:
        self.model, self.name, self.n_paths = model, type(model).__name__, n_paths or 2000
        endog, exog, dates = self.data()
        if np.size(endog) != len(endog):
            raise ValueError("a backtest needs one response, but the model has several")
        self.endog = np.asarray(endog, dtype=float).ravel()
        self.exog = None if exog is None else np.asarray(exog, dtype=float).reshape(len(endog), -1)
        is_labelled = isinstance(endog, pd.Series | pd.DataFrame)
        index = pd.Index(
            dates if dates is not None else endog.index if is_labelled else range(len(endog))
        )
        times, why_not = time_in_index(index, None, None)
        if why_not.startswith("repeats"):
            raise ValueError(f"the model's dates are repeated: its index {why_not}")
        frame, freq = pd.DataFrame(index=index), None if times is None else "observed"
        table = read_table(frame, {}, freq=freq, skip_empty=False)
        if (np.diff(table.positions) < 0).any():
            raise ValueError("the model's dates are out of order; sort the data first")
        self.timeline = table.timeline
        self.first_period, self.scorable = 0, np.flatnonzero(~np.isnan(self.endog))
        self.carry_over(results)

    @abstractmethod
    def data(self) -> tuple[Any, Any, Any]:
        """The response, the regressors and any dates given beside them."""

    @abstractmethod
    def carry_over(self, results: Any) -> None:
        """Note what each window's model needs to be the user's, and refuse what it cannot have."""

    @abstractmethod
    def laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        """The predictive law of each row `ahead`, given the rows `seen`."""

    def refusal(self, what: str, cure: str = "") -> ValueError:
        return ValueError(
            f"a backtest cannot carry {what} over to each window of the {self.name}{cure}"
        )

    def response(self, rows: slice) -> Array:
        missing = np.flatnonzero(np.isnan(self.endog[rows])) + (rows.start or 0)
        if len(missing) and not self.bridges_missing:
            raise ValueError(
                f"{self.name} cannot filter through the missing value at "
                f"{self.timeline.describe(missing[0])}; fill it in, or use a state-space model"
            )
        return self.endog[rows]

    def regressors(self, rows: slice) -> Array | None:
        return None if self.exog is None else self.exog[rows]

    def forecast(self, fit: Fit, request: Request) -> Scored:
        after = request.origin + 1
        laws = self.laws(
            fit, slice(fit.first, after), slice(after, after + request.steps), request.rng
        )
        wanted = [laws[row - after] for row in request.targets]
        return request.targets, score_laws(wanted, self.endog[request.targets], request)


class StatsmodelsAdapter(Adapter):
    """Holds the parameters that the user held, by their positions."""

    fixed: dict[int, float]

    @abstractmethod
    def on(self, rows: slice) -> Any:
        """The model on some rows."""

    @abstractmethod
    def estimate(self, model: Any) -> Any:
        """Its results, fitted quietly."""

    def note_fixed(self, results: Any) -> None:
        names = list(self.model.param_names)
        fixed = dict(self.model._fixed_params) if self.model._has_fixed_params else {}
        if results is not None:
            # append() and apply() also skip the search, but bring estimates along.
            is_applied = "different dataset" in getattr(results, "cov_kwds", {}).get(
                "description", ""
            )
            is_given = not (
                hasattr(results, "mle_retvals") or hasattr(results, "fit_details") or is_applied
            )
            held = names if is_given else results.fixed_params
            fixed |= {name: np.asarray(results.params)[names.index(name)] for name in held}
        self.fixed = {names.index(name): float(value) for name, value in fixed.items()}

    @property
    def holds_initial_values(self) -> bool:
        """Whether the user gave exponential smoothing a first level, trend or seasonal."""
        names = [self.model.param_names[at] for at in self.fixed]
        is_known = getattr(self.model, "initialization_method", None) == "known"
        return is_known or any(name.startswith("initial_") for name in names)

    def fitted(self, model: Any, first: int | None, last: int) -> Fit:
        """The fit of a window's `model`, whose parameters begin as the user's model's do."""
        names, converged = list(model.param_names), True
        fixed = {names[at]: value for at, value in self.fixed.items() if at < len(names)}
        if len(fixed) == len(names):
            results = model.smooth(np.array([fixed[name] for name in names]))
        else:
            with model.fix_params(fixed) if fixed else nullcontext():
                results = self.estimate(model)
            converged = bool((getattr(results, "mle_retvals", None) or {}).get("converged", True))
        params = dict(zip(names, np.asarray(results.params).tolist(), strict=True))
        return Fit(first, last, params, converged, state=results)
