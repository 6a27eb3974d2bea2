"""statsmodels' state-space models.

Their clone() keeps most of the constructor's arguments and nothing that was set later. So a
clone on the same rows is set beside the user's model: what differs is carried over to every
window, and the two likelihoods must then agree.

A model with a known first state, or with a trend that counts the rows, cannot begin at a later
row. Its filter always runs from the first, and a window's likelihood counts the window alone.
"""

import copy
import inspect
from typing import Any

import numpy as np

from statsx._warnings import silenced
from statsx.forecast.adapters.base import StatsmodelsAdapter
from statsx.forecast.forecasters import Fit
from statsx.forecast.laws import Law, NormalLaw

_MATRICES = (
    "design", "obs_intercept", "obs_cov", "transition", "state_intercept", "selection", "state_cov",
)  # fmt: skip
_CACHES = ("_representations", "_statespaces", "_kalman_filters", "_kalman_smoothers")
_OF_THE_ROWS = {"nobs", "conserve_memory", "dates", "freq"}


def _settings(holder: Any) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(holder).items()
        if isinstance(value, bool | int | float | str | tuple | np.number | None)
        and not name.startswith("_")
        and name not in _OF_THE_ROWS
    }


def _differences(theirs: Any, ours: Any) -> dict[str, Any]:
    return {k: v for k, v in _settings(theirs).items() if repr(v) != repr(getattr(ours, k, None))}


def _initial_state(model: Any) -> list[Any]:
    initialization = model.ssm.initialization
    return [] if initialization is None else list(initialization(model=model.ssm))


def _is_known(initialization: Any) -> bool:
    """Whether a value is given for some part of the first state."""
    if initialization is None:
        return False
    if initialization.initialization_type is None:
        return any(map(_is_known, initialization.blocks.values()))
    return initialization.initialization_type == "known"


def _trend_can_restart(model: Any) -> bool:
    """Whether a polynomial trend has all lower powers too, so that it may count from any row."""
    specification = getattr(model, "_spec_arima", getattr(model, "_spec", None))
    if specification is None:
        return False
    # ARIMA's trend is that of the series, in which differences take the place of the lowest powers.
    lowest = (
        specification.diff + specification.seasonal_diff if hasattr(model, "_spec_arima") else 0
    )
    powers = set(specification.trend_terms.tolist())
    return powers >= set(range(lowest, max(powers, default=0)))


class StateSpaceAdapter(StatsmodelsAdapter):
    def data(self) -> tuple[Any, Any, Any]:
        model = self.model
        if getattr(model, "simple_differencing", False):
            raise ValueError(
                "with simple_differencing=True the model forecasts differences; turn it off"
            )
        # ARIMA adds its trend to exog, and keeps the user's own apart; dates= goes no further
        # than the specification.
        exog = getattr(model, "_input_exog", model.data.orig_exog)
        specification = getattr(model, "_spec_arima", getattr(model, "_spec", None))
        return model.data.orig_endog, exog, getattr(specification, "_model", model).data.dates

    def carry_over(self, results: Any) -> None:
        self.note_fixed(results)
        if (
            results is not None
            and hasattr(results, "fit_details")
            and not hasattr(results, "mlefit")
        ):
            raise self.refusal(
                "the method= of this fit", "; give results.model to use the likelihood"
            )
        search = getattr(results, "mle_settings", {})
        self._search = {
            "method": search.get("optimizer", "lbfgs"),
            "maxiter": max(search.get("maxiter", 0), 200),
        }
        self._changes: dict[str, Any] = {}
        self._filter_changes: dict[str, Any] = {}
        self._matrices: dict[str, Any] = {}
        self._initialization = None
        with silenced():
            theirs = copy.deepcopy(self.model)
            theirs._has_fixed_params = False
            for cache in _CACHES:  # copies of those no longer follow the matrices
                getattr(theirs.ssm, cache).clear()
            params = np.asarray(theirs.start_params if results is None else results.params)
            expected = theirs.loglike(params)
            try:
                self._compare(theirs, params)
            except (TypeError, AttributeError) as error:
                raise self.refusal(
                    "its constructor's arguments", f" ({error}); give it a clone()"
                ) from error
            if not np.isclose(
                self.on(slice(None)).loglike(params), expected, rtol=1e-8, equal_nan=True
            ):
                raise self.refusal("all that was set", ": its clone() has another likelihood")
            self._is_tied = self._holds_first_state(params) or (
                self._counts_rows(params)
                and (bool(self.fixed) or not _trend_can_restart(self.model))
            )

    def _holds_first_state(self, params: Any) -> bool:
        if self.holds_initial_values:
            return True
        if self._initialization is not None:
            return _is_known(self._initialization)
        if hasattr(self.model, "initialization_method"):  # read off the window's own rows
            return False
        model = self.on(slice(None))
        model.loglike(params)
        return _is_known(model.ssm.initialization)

    def _counts_rows(self, params: Any) -> bool:
        """Whether a row's matrices depend on the row at which the model begins."""
        whole, later = self.on(slice(None)), self.on(slice(1, None))
        whole.update(params)
        later.update(params)
        pairs = ((getattr(whole.ssm, name), getattr(later.ssm, name)) for name in _MATRICES)
        return not all(
            np.allclose(first[..., -1], second[..., -1], rtol=1e-12, atol=0, equal_nan=True)
            for first, second in pairs
        )

    def fit(self, first: int | None, last: int, start: Fit | None) -> Fit:
        if not (first and self._is_tied):
            return self.fitted(self.on(slice(first, last + 1)), first, last)
        model = self.on(slice(last + 1))
        model.loglikelihood_burn = max(model.loglikelihood_burn, first)
        return self.fitted(model, None, last)

    def _compare(self, theirs: Any, params: Any) -> None:
        def ours() -> Any:
            model = self.on(slice(None))
            if (
                list(np.shape(model.start_params)) != list(params.shape)
                or model.k_states != theirs.k_states
            ):
                raise TypeError("they give a model of another size")
            model.loglike(params)
            return model

        clone = ours()
        self._changes = _differences(theirs, clone)
        self._filter_changes = _differences(theirs.ssm, clone.ssm)
        clone = ours()
        for name in _MATRICES:
            matrix = getattr(theirs.ssm, name)
            if matrix.shape != getattr(clone.ssm, name).shape or not np.allclose(
                matrix, getattr(clone.ssm, name), equal_nan=True
            ):
                if matrix.shape[-1] > 1:
                    raise self.refusal(f"the time-varying {name!r} matrix")
                self._matrices[name] = matrix
        states = _initial_state(theirs), _initial_state(ours())
        if len(states[0]) != len(states[1]) or not all(map(np.allclose, *states)):
            self._initialization = theirs.ssm.initialization

    def on(self, rows: slice, unknown: int = 0) -> Any:
        """The model on some rows, of which the last `unknown` have no response."""
        model, endog = self.model, self.endog[rows].copy()
        endog[len(endog) - unknown :] = np.nan
        given: dict[str, Any] = {} if self.exog is None else {"exog": self.exog[rows]}
        keys = getattr(model, "_init_keys", [])
        given |= {name: None for name in ("dates", "freq") if name in keys}
        if getattr(model, "initialization_method", None) == "known":  # ExponentialSmoothing
            given |= {
                name: getattr(model, f"_{name}") for name in keys if name.startswith("initial_")
            }
        try:
            clone = model.clone(endog, **given)
        except NotImplementedError:
            clone = model._clone_from_init_kwds(endog, **given)
        clone.data.freq = model.data.freq  # start values may depend on it
        vars(clone).update(self._changes)
        vars(clone.ssm).update(self._filter_changes)
        for name, matrix in self._matrices.items():
            clone.ssm[name] = matrix.copy()
        if self._initialization is not None:
            clone.ssm.initialization = copy.deepcopy(self._initialization)
        return clone

    def estimate(self, model: Any) -> Any:
        if "method_kwargs" in inspect.signature(model.fit).parameters:  # ARIMA
            return model.fit(cov_type="none", method_kwargs=dict(self._search))
        return model.fit(cov_type="none", disp=False, **self._search)

    def laws(self, fit: Fit, seen: slice, ahead: slice, rng: np.random.Generator) -> list[Law]:
        results, steps = fit.state, ahead.stop - ahead.start
        if results.filter_results.time_invariant:
            if seen.stop != fit.last + 1:
                results = self.on(seen).filter(results.params, cov_type="none")
            forecast = results.get_forecast(steps)
        else:  # get_forecast() would make a clone of its own, without what was carried over
            model = self.on(slice(seen.start, ahead.stop), steps)
            results = model.filter(results.params, cov_type="none")
            forecast = results.get_prediction(start=model.nobs - steps)
        return list(map(NormalLaw, forecast.predicted_mean, forecast.se_mean))
