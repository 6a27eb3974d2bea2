"""Backtests of statsmodels' state-space and ETS models, and of arch's models.

Each window gets a new model on its own rows and the library's own start values, so neither
scaling nor starts can see the future.
"""

from __future__ import annotations

import copy
import inspect
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_integer, check_keys
from statsx._typing import Array, ArrayLike
from statsx.forecast.forecasters import Fit, Forecaster, OwnForecaster, Request, Scored, score_laws
from statsx.forecast.laws import Law, NormalLaw, StudentTLaw, log_mixture
from statsx.formula.table import read_table


def forecaster_for(model: Any, options: Mapping[str, Any]) -> Forecaster:
    """The forecaster of a model, or of the model behind some results."""
    settings = model._estimate.settings if hasattr(model, "_estimate") else {}
    if getattr(model, "fixed_params", None) and not hasattr(model, "_estimate"):
        raise ValueError("the backtest would free the parameters that these results hold fixed")
    model = getattr(model, "model", model)
    bases = {f"{cls.__module__.partition('.')[0]}.{cls.__name__}" for cls in type(model).__mro__}
    if "statsx.Model" in bases:
        return OwnForecaster(model, settings, options)
    for base, adapter in _ADAPTERS.items():
        if base in bases:
            return adapter(model, options)
    raise TypeError(
        f"cannot backtest a {type(model).__name__}; give a statsx model, a statsmodels "
        "state-space or ETS model, or an arch model"
    )


class _Adapter(Forecaster):
    """One series whose rows are consecutive, as the other libraries take them."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        check_keys("a forecast option of this model", options, ["n_paths"])
        self._n_paths = check_integer("n_paths", options.get("n_paths", 2000), 2)
        self._model, self.name = model, type(model).__name__
        endog, exog = self._data()
        if np.size(endog) != len(endog):
            raise ValueError("a backtest needs one response, but the model has several")
        self._endog = np.asarray(endog, dtype=float).ravel()
        self._exog = None if exog is None else np.asarray(exog, dtype=float).reshape(len(endog), -1)
        index = (
            endog.index
            if isinstance(endog, pd.Series | pd.DataFrame)
            else pd.RangeIndex(len(endog))
        )
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if is_dated and not (index.is_monotonic_increasing and index.is_unique):
            raise ValueError("the model's dates are repeated or out of order; sort the data first")
        frame, freq = pd.DataFrame(index=index), "observed" if is_dated else None
        self.timeline = read_table(frame, {}, freq=freq, skip_empty=False).timeline
        self.first_period, self.scorable = 0, np.flatnonzero(~np.isnan(self._endog))

    @abstractmethod
    def _data(self) -> tuple[Any, Any]:
        """The response and the regressors, as the user gave them."""

    @abstractmethod
    def _laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]: ...

    def _regressors(self, rows: slice) -> Array | None:
        return None if self._exog is None else self._exog[rows]

    def forecast(self, fit: Fit, request: Request) -> Scored:
        after = request.origin + 1
        laws = self._laws(
            fit, slice(fit.first, after), slice(after, after + request.steps), request.rng
        )
        wanted = [laws[row - after] for row in request.targets]
        return request.targets, score_laws(wanted, self._endog[request.targets], request)


def _statsmodels_fit(first: int | None, last: int, model: Any, results: Any) -> Fit:
    params = dict(zip(model.param_names, np.asarray(results.params).tolist(), strict=True))
    return Fit(
        first, last, params, bool((results.mle_retvals or {}).get("converged", True)), state=results
    )


class _StateSpace(_Adapter):
    def _data(self) -> tuple[Any, Any]:
        if getattr(self._model, "simple_differencing", False):
            raise ValueError(
                "with simple_differencing=True the model forecasts differences; turn it off"
            )
        # ARIMA adds its trend to exog, and keeps the user's own apart.
        return self._model.data.orig_endog, getattr(
            self._model, "_input_exog", self._model.data.orig_exog
        )

    def _on(self, rows: slice) -> Any:
        regressors = {} if self._exog is None else {"exog": self._exog[rows]}
        return self._model.clone(self._endog[rows], **regressors)

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        model = self._on(slice(first, last + 1))
        quiet = {"disp": False, "maxiter": 200}
        if "method_kwargs" in inspect.signature(model.fit).parameters:
            quiet = {"method_kwargs": {"maxiter": 200}}  # type: ignore[dict-item]
        return _statsmodels_fit(first, last, model, model.fit(cov_type="none", **quiet))

    def _laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        results = fit.state
        if seen.stop != fit.last + 1:
            results = self._on(seen).filter(results.params, cov_type="none")
        forecast = results.get_forecast(ahead.stop - ahead.start, exog=self._regressors(ahead))
        return list(map(NormalLaw, forecast.predicted_mean, forecast.se_mean))


class _ETS(_Adapter):
    def _data(self) -> tuple[Any, Any]:
        return self._model.data.orig_endog, None

    def _on(self, rows: slice) -> Any:
        model = self._model
        names = ["error", "trend", "damped_trend", "seasonal", "seasonal_periods"]
        if model.initialization_method == "known":  # otherwise they were read off the whole sample
            names += ["initial_level", "initial_trend", "initial_seasonal"]
        options = {name: getattr(model, name) for name in [*names, "initialization_method"]}
        # fit() adds the bounds of absent components, which the constructor refuses.
        bounds = {name: pair for name, pair in model.bounds.items() if name in model.param_names}
        return type(model)(pd.Series(self._endog[rows]), bounds=bounds, **options)

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        model = self._on(slice(first, last + 1))
        return _statsmodels_fit(first, last, model, model.fit(disp=False))

    def _laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        model, results, steps = self._model, fit.state, ahead.stop - ahead.start
        if seen.stop != fit.last + 1:
            results = self._on(seen).smooth(results.params)
        deviation = np.sqrt(fit.state.scale)
        if "mul" not in (model.error, model.trend, model.seasonal):
            forecast = results.get_prediction(start=results.nobs, end=results.nobs + steps - 1)
            relative = np.asarray(forecast.forecast_variance) / results.mse
            return list(map(NormalLaw, forecast.predicted_mean, deviation * np.sqrt(relative)))
        errors = deviation * rng.standard_normal((steps, self._n_paths if steps > 1 else 2))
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


class _ArchLaw(Law):
    """A mixture of shifted and scaled copies of one of arch's standardised distributions."""

    def __init__(self, distribution: Any, shape: Array, locations: Array, scales: Array) -> None:
        self._distribution, self._shape = distribution, shape
        self._locations, self._scales = locations, scales

    @property
    def mean(self) -> float:
        return float(self._locations.mean())

    @property
    def variance(self) -> float:
        return float(self._locations.var() + (self._scales**2).mean())

    def _z(self, y: ArrayLike) -> Array:
        return (np.asarray(y, dtype=float)[..., None] - self._locations) / self._scales

    def cdf(self, y: ArrayLike) -> Array:
        z = self._z(y)
        return self._distribution.cdf(z.ravel(), self._shape).reshape(z.shape).mean(axis=-1)

    def logpdf(self, y: ArrayLike) -> Array:
        z = self._z(y)
        terms = self._distribution.loglikelihood(self._shape, z.ravel(), np.ones(z.size), True)
        weights = np.full(len(self._scales), 1 / len(self._scales))
        return log_mixture(terms.reshape(z.shape) - np.log(self._scales), weights)


class _Arch(_Adapter):
    def _data(self) -> tuple[Any, Any]:
        exog = self._model.x
        return self._model.y, exog if exog is not None and np.size(exog) else None

    def _on(self, rows: slice, scale: float | None) -> Any:
        """The model on some rows, at a given scale or else one that arch picks from them."""
        model = self._model
        names = set(inspect.signature(type(model).__init__).parameters) - {"self"}
        given = {
            "y": self._endog[rows] * (scale or 1),
            "x": self._regressors(rows),
            "rescale": not scale,
        }
        kept = {name: copy.deepcopy(getattr(model, name)) for name in names - given.keys()}
        if np.ndim(kept.get("lags", 0)) == 2 and "use_rotated" not in names:
            kept["lags"] = kept["lags"][0]  # an AR model holds each lag twice
        return type(model)(**kept, **{name: given[name] for name in names & given.keys()})

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        results = self._on(slice(first, last + 1), None).fit(disp="off", show_warning=False)
        params = results.params.to_dict() | {"scale": results.scale}
        return Fit(first, last, params, results.convergence_flag == 0, state=results)

    def _laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        scale, params, steps = (
            fit.state.scale,
            fit.state.params.to_numpy(),
            ahead.stop - ahead.start,
        )
        distribution = self._model.distribution
        shape = params[len(params) - distribution.num_params :]
        regressors = self._regressors(ahead)
        paths = (
            self._on(seen, scale)
            .fix(params)
            .forecast(
                horizon=steps,
                method="simulation",
                simulations=self._n_paths if steps > 1 else 1,
                rng=lambda size: distribution.ppf(np.ravel(rng.random(size)), shape).reshape(size),
                x=None if regressors is None else regressors.T[:, None, :],
                reindex=False,
            )
            .simulations
        )
        means = (paths.values - paths.residuals)[-1].T / scale
        deviations = np.sqrt(paths.residual_variances[-1].T) / scale
        mixtures = [(means[0, :1], deviations[0, :1]), *zip(means[1:], deviations[1:], strict=True)]
        return [self._law(shape, *mixture) for mixture in mixtures]

    def _law(self, shape: Array, means: Array, deviations: Array) -> Law:
        distribution = self._model.distribution
        if type(distribution).__name__ == "Normal":
            return NormalLaw(means, deviations)
        if type(distribution).__name__ == "StudentsT":
            return StudentTLaw(shape[0], means, deviations * np.sqrt(1 - 2 / shape[0]))
        return _ArchLaw(distribution, shape, means, deviations)


_ADAPTERS: dict[str, Any] = {
    "statsmodels.MLEModel": _StateSpace,
    "statsmodels.ETSModel": _ETS,
    "arch.HARX": _Arch,
}
