"""statsmodels' ETSModel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx.forecast.adapters.base import StatsmodelsAdapter
from statsx.forecast.forecasters import Fit
from statsx.forecast.laws import Law, NormalLaw


def _known_states(model: Any) -> dict[str, Any]:
    """The constructor's arguments for a first state that was given, and not read off the rows."""
    names = ("initialization_method", "initial_level", "initial_trend", "initial_seasonal")
    is_known = model.initialization_method == "known"
    return {name: getattr(model, name) for name in names} if is_known else {}


def _states_before(results: Any, row: int) -> dict[str, Any]:
    """The constructor's arguments for a model that takes over from `results` at this row."""
    states = {"initialization_method": "known", "initial_level": results.level.iloc[row - 1]}
    if results.model.has_trend:
        states["initial_trend"] = results.slope.iloc[row - 1]
    if results.model.has_seasonal:
        effects = np.r_[results.initial_seasonal, results.season.iloc[:row]]  # oldest first
        states["initial_seasonal"] = effects[-results.model.seasonal_periods :]
    return states


class ETSAdapter(StatsmodelsAdapter):
    bridges_missing = False

    def data(self) -> tuple[Any, Any, Any]:
        return self.model.data.orig_endog, None, self.model.data.dates

    def carry_over(self, results: Any) -> None:
        self.note_fixed(results)

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        if not (first and self.holds_initial_values):
            return self.fitted(self.on(slice(first, last + 1)), first, last)
        # Given states belong to the first row, so a fit from there carries them to the window.
        lead = self.fitted(self.on(slice(last + 1)), None, last)
        fit = self.fitted(
            self.on(slice(first, last + 1), _states_before(lead.state, first)), first, last
        )
        return replace(
            fit, params=lead.params | fit.params, converged=lead.converged and fit.converged
        )

    def on(self, rows: slice, states: dict[str, Any] | None = None) -> Any:
        """The model on some rows; from known `states`, if those are given."""
        model = self.model
        names = ["error", "trend", "damped_trend", "seasonal", "seasonal_periods"]
        options = {name: getattr(model, name) for name in [*names, "initialization_method"]}
        options |= states or _known_states(model)
        # fit() adds the bounds of absent components, which the constructor refuses.
        free = [name for name in model.param_names if not (states and name.startswith("initial_"))]
        bounds = {name: pair for name, pair in model.bounds.items() if name in free}
        return type(model)(pd.Series(self.response(rows)), bounds=bounds, **options)

    def estimate(self, model: Any) -> Any:
        return model.fit(disp=False)

    def laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        model, results, steps = self.model, fit.state, ahead.stop - ahead.start
        if seen.stop != fit.last + 1:
            results = self.on(seen, _known_states(results.model)).smooth(results.params)
        deviation = np.sqrt(fit.state.scale)
        if "mul" not in (model.error, model.trend, model.seasonal):
            forecast = results.get_prediction(start=results.nobs, end=results.nobs + steps - 1)
            relative = np.asarray(forecast.forecast_variance) / results.mse
            return list(map(NormalLaw, forecast.predicted_mean, deviation * np.sqrt(relative)))
        errors = deviation * rng.standard_normal((steps, self.n_paths if steps > 1 else 2))
        paths = results.simulate(
            steps, anchor="end", repetitions=errors.shape[1], random_errors=errors
        )
        # Taking each path's last error out again leaves its one-step mean.
        means = (
            np.asarray(paths) / (1 + errors) if model.error == "mul" else np.asarray(paths) - errors
        )
        return [
            NormalLaw(mean, deviation * (np.abs(mean) if model.error == "mul" else 1))
            for mean in [means[0, :1], *means[1:]]
        ]
