"""statsmodels' ETSModel."""

from typing import Any

import numpy as np
import pandas as pd

from statsx.forecast.adapters.base import StatsmodelsAdapter
from statsx.forecast.forecasters import Fit
from statsx.forecast.laws import Law, NormalLaw


class ETSAdapter(StatsmodelsAdapter):
    bridges_missing = False

    def data(self) -> tuple[Any, Any, Any]:
        return self.model.data.orig_endog, None, self.model.data.dates

    def carry_over(self, results: Any) -> None:
        self.note_fixed(results)

    def on(self, rows: slice) -> Any:
        model = self.model
        names = ["error", "trend", "damped_trend", "seasonal", "seasonal_periods"]
        if model.initialization_method == "known":  # otherwise they were read off the whole sample
            names += ["initial_level", "initial_trend", "initial_seasonal"]
        options = {name: getattr(model, name) for name in [*names, "initialization_method"]}
        if np.ndim(options.get("initial_seasonal", 0)):  # oldest first
            options["initial_seasonal"] = np.roll(options["initial_seasonal"], -(rows.start or 0))
        # fit() adds the bounds of absent components, which the constructor refuses.
        bounds = {name: pair for name, pair in model.bounds.items() if name in model.param_names}
        return type(model)(pd.Series(self.response(rows)), bounds=bounds, **options)

    def estimate(self, model: Any) -> Any:
        return model.fit(disp=False)

    def laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        model, results, steps = self.model, fit.state, ahead.stop - ahead.start
        if seen.stop != fit.last + 1:
            results = self.on(seen).smooth(results.params)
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
