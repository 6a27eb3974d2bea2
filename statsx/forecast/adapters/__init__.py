"""Backtests of statsmodels' state-space and ETS models, and of arch's models.

Each window gets a new model on its own rows and the library's own start values, so neither
scaling nor starts can see the future.
"""

from collections.abc import Mapping
from typing import Any

from statsx._checks import check_integer, check_keys
from statsx.forecast.adapters.arch import ArchAdapter
from statsx.forecast.adapters.ets import ETSAdapter
from statsx.forecast.adapters.statespace import StateSpaceAdapter
from statsx.forecast.forecasters import Forecaster, OwnForecaster

_FORECASTERS: dict[str, Any] = {
    "statsx.Model": OwnForecaster,
    "statsmodels.MLEModel": StateSpaceAdapter,
    "statsmodels.ETSModel": ETSAdapter,
    "arch.HARX": ArchAdapter,
}


def forecaster_for(given: Any, options: Mapping[str, Any]) -> Forecaster:
    """The forecaster of a model, or of some results and the model behind them."""
    check_keys("one of backtest()'s forecast_options", options, ["n_paths"])
    n_paths = check_integer("n_paths", options["n_paths"], 2) if options else None
    if hasattr(given, "make_forecaster"):
        return given.make_forecaster(n_paths)
    model, results = (given.model, given) if hasattr(given, "model") else (given, None)
    bases = {f"{cls.__module__.partition('.')[0]}.{cls.__name__}" for cls in type(model).__mro__}
    for base, forecaster in _FORECASTERS.items():
        if base in bases:
            return forecaster(model, results, n_paths)
    raise TypeError(
        f"cannot backtest a {type(model).__name__}; give a statsx model, a statsmodels "
        "state-space or ETS model, or an arch model"
    )
