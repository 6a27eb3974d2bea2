"""Backtests of other libraries' models equal their own forecasts, and never look ahead."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import ConstantMean, FixedVariance, GeneralizedError, SkewStudent
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import statsx as sx
from statsx.forecast.adapters.arch_laws import law_of
from statsx.forecast.adapters.ets import ETSAdapter


@pytest.fixture(scope="module")
def data():
    macro = sm.datasets.macrodata.load().data.iloc[1:]
    frame = pd.DataFrame({"y": macro.infl + 10, "x": macro.unemp})
    return frame.set_axis(pd.period_range("1959Q2", periods=len(frame), freq="Q"))


MODELS = {
    "local level": lambda d: sm.tsa.UnobservedComponents(d.y, "llevel", exog=d.x),
    "arima": lambda d: sm.tsa.ARIMA(d.y, order=(1, 0, 0)),
    "arimax": lambda d: sm.tsa.ARIMA(d.y, d[["x"]], order=(1, 0, 0), trend="c"),
    "sarimax": lambda d: sm.tsa.SARIMAX(d.y, order=(0, 1, 1)),
    "ets": lambda d: ETSModel(d.y),
    "ets heuristic": lambda d: ETSModel(d.y, initialization_method="heuristic"),
    "ets mul": lambda d: ETSModel(d.y, error="mul"),
    "ets seasonal": lambda d: ETSModel(d.y, trend="add", damped_trend=True, seasonal="add"),
    "garch": lambda d: arch_model(d.y, mean="AR", lags=1, rescale=False),
    "garch t": lambda d: arch_model(d.y, d[["x"]], mean="ARX", lags=1, dist="t", rescale=False),
    "garch ged": lambda d: arch_model(d.y, mean="HAR", lags=[1, 4], dist="ged", rescale=False),
}


def own_forecast(model, later):
    """Means and variances from the library's own interface."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if hasattr(model, "volatility"):
            x = {"x": later.x.to_numpy()} if model.x is not None and model.x.size else {}
            forecast = model.fit(disp="off").forecast(horizon=2, **x)
            return forecast.mean.iloc[-1], forecast.variance.iloc[-1]
        if isinstance(model, ETSModel):
            results = model.fit(disp=False)
            means = results.forecast(2)
            return means, [results.scale * (means.iloc[0] ** 2 if model.error == "mul" else 1)]
        results = model.fit() if isinstance(model, sm.tsa.ARIMA) else model.fit(disp=False)
        forecast = results.get_forecast(
            2, exog=later.x if "x" in (model.exog_names or []) else None
        )
        return forecast.predicted_mean, forecast.var_pred_mean


@pytest.mark.parametrize("name", MODELS)
def test_equals_the_librarys_own_forecast(data, name):
    run = sx.backtest(MODELS[name](data), start=-3, horizon=2, quantiles=[0.5], window=150)
    rows = run.frame.loc[data.index[-3]]
    means, variances = map(np.asarray, own_forecast(MODELS[name](data.iloc[-152:-2]), data[-2:]))
    assert list(rows.index) == list(data.index[-2:])
    assert_allclose(rows["outcome"], data.y[-2:])
    assert_allclose(
        [rows["mean"].iloc[0], rows["std"].iloc[0] ** 2], [means[0], variances[0]], 1e-6
    )
    assert abs(rows["mean"].iloc[1] - means[1]) < 4 * rows["std"].iloc[1] / np.sqrt(2000)


@pytest.mark.parametrize("name", MODELS)
def test_the_future_does_not_reach_the_past(data, name):
    changed = data.assign(y=data.y.mask(data.index >= data.index[-2], 1e4))
    before, after = (
        sx.backtest(MODELS[name](each), start=-4, refit_every=2, quantiles=[0.5]).frame
        for each in (data, changed)
    )
    pd.testing.assert_frame_equal(before.iloc[:2], after.iloc[:2], check_exact=True)
    assert before["mean"].iloc[2] == after["mean"].iloc[2]


def test_arch_forecasts_return_to_the_users_units(data):
    runs = [
        sx.backtest(arch_model(unit * data.y.diff().dropna(), dist="skewt"), start=-2).frame
        for unit in (1, 1e-3)
    ]
    assert_allclose(runs[1][["std", "crps"]], 1e-3 * runs[0][["std", "crps"]], rtol=1e-3)
    assert_allclose(runs[1]["log"], runs[0]["log"] + np.log(1e-3), atol=1e-3)


def test_the_log_score_is_the_normal_one(data):
    frame = sx.backtest(MODELS["sarimax"](data), start=-5, refit_every=None).frame
    assert_allclose(frame["log"], -stats.norm.logpdf(frame["outcome"], frame["mean"], frame["std"]))


def test_what_cannot_be_backtested_says_why(data):
    with pytest.raises(TypeError, match="cannot backtest a OLS"):
        sx.backtest(sm.OLS(data.y, data.x), start=100)
    with pytest.raises(ValueError, match="simple_differencing"):
        sx.backtest(sm.tsa.SARIMAX(data.y, order=(0, 1, 1), simple_differencing=True), start=100)
    with pytest.raises(ValueError, match="one response"):
        sx.backtest(sm.tsa.VARMAX(data), start=100)


def set_later(change):
    def build(y):
        model = sm.tsa.UnobservedComponents(y, "llevel")
        change(model)
        return model

    return build


class OwnLevel(sm.tsa.statespace.MLEModel):
    """A user's class, without clone()."""

    start_params, param_names = [1.0, 1.0], ["noise", "level"]

    def __init__(self, endog):
        super().__init__(endog, k_states=1, initialization="diffuse")
        self["design"] = self["transition"] = self["selection"] = [[1.0]]

    def update(self, params, **options):
        params = super().update(params, **options)
        self["obs_cov", 0, 0], self["state_cov", 0, 0] = params**2


def cycle(y, **options):
    return sm.tsa.UnobservedComponents(
        y, "llevel", cycle=True, stochastic_cycle=True, damped_cycle=True, **options
    )


def with_trend_from(y):
    model = sm.tsa.SARIMAX(y, order=(1, 1, 0), trend="t")
    model.initialize_known([40.0, 1.0], np.eye(2))
    model.loglikelihood_burn = 0
    return model


AS_BUILT = {
    "cycle bounds from the dates": cycle,
    "cycle bounds given": lambda y: cycle(y, cycle_period_bounds=(10, 14)),
    "known state": set_later(lambda m: m.initialize_known([60.0], [[0.1]])),
    "burn": set_later(lambda m: setattr(m, "loglikelihood_burn", 40)),
    "intercept": set_later(lambda m: m.__setitem__("state_intercept", [[0.3]])),
    "known state and a trend": with_trend_from,
    "known level": lambda y: sm.tsa.statespace.ExponentialSmoothing(
        y, initialization_method="known", initial_level=50.0
    ),
    "heuristic level": lambda y: sm.tsa.statespace.ExponentialSmoothing(
        y, trend=True, damped_trend=True, initialization_method="heuristic"
    ),
    "no clone": OwnLevel,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", AS_BUILT)
def test_each_window_gets_the_model_as_it_was_built(data, name):
    y = data.y[:80]
    theirs = AS_BUILT[name](y[:-1]).fit(disp=False, maxiter=200)
    ahead = AS_BUILT[name](y[:-1].reindex(y.index)) if "trend" in name else None
    expected = (
        theirs.get_forecast() if ahead is None else ahead.filter(theirs.params).get_prediction(79)
    )
    run = sx.backtest(AS_BUILT[name](y), start=-1)
    assert_allclose(run.refits.iloc[0, 3:].astype(float), theirs.params, rtol=1e-6, atol=1e-9)
    assert_allclose(run.frame[["mean", "std"]].T, [expected.predicted_mean, expected.se_mean], 1e-6)


SEASONS = np.array([5.0, -1.0, -7.0, 3.0])
RISING = pd.Series(
    50 + 0.5 * np.arange(1, 49) + np.tile(SEASONS, 12) + np.random.default_rng(0).normal(size=48)
)
KNOWN = {"initialization_method": "known", "initial_level": 50.0, "initial_trend": 0.5}


def ets(kind="add", **options):
    return ETSModel(RISING, trend="add", seasonal=kind, seasonal_periods=4, **options)


def smoothing(**options):
    return sm.tsa.statespace.ExponentialSmoothing(RISING, trend=True, seasonal=4, **options)


def known_line():
    model = sm.tsa.UnobservedComponents(RISING, "deterministic trend")
    model.initialize_known([50.0, 0.5], 1e-6 * np.eye(2))
    return model


class OwnWave(sm.tsa.statespace.MLEModel):
    """Its seasonal counts the rows."""

    start_params, param_names = [1.0, 1.0], ["size", "variance"]

    def __init__(self, endog):
        super().__init__(endog, k_states=1, initialization="stationary")

    def update(self, params, **options):
        size, variance = super().update(params, **options)
        self["obs_intercept"] = 60 + size * np.resize(SEASONS, (1, self.nobs))
        self["obs_cov", 0, 0] = variance


def at_its_estimates(model):
    return model.smooth(model.fit(disp=False).params)


TIED_TO_THE_FIRST_ROW = {
    "arima": lambda: sm.tsa.ARIMA(RISING, trend="ct").filter([50, 0.5, 1.0]),
    "sarimax": lambda: sm.tsa.SARIMAX(RISING, trend="ct", trend_offset=9).filter([9, 0.2, 0.5, 1]),
    "ets, known": lambda: ets(initial_seasonal=SEASONS, **KNOWN).smooth([0.02, 0.001, 0.01]),
    "ets, given": lambda: at_its_estimates(ets()),
    "ets, multiplied": lambda: at_its_estimates(ets("mul", error="mul")),
    "smoothing, known": lambda: smoothing(initial_seasonal=SEASONS[::-1], **KNOWN).smooth(
        [0.01] * 3
    ),
    "smoothing, given": lambda: at_its_estimates(smoothing()),
    "known state": lambda: known_line().smooth([1.0]),
    "own clock": lambda: OwnWave(RISING).filter([1.0, 9.0]),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TIED_TO_THE_FIRST_ROW)
@pytest.mark.parametrize("refit_every", [1, 3])
def test_a_given_trend_or_state_does_not_restart_in_a_rolling_window(name, refit_every):
    given = TIED_TO_THE_FIRST_ROW[name]()
    run = sx.backtest(given, start=41, refit_every=refit_every)
    assert_allclose(run.frame["mean"], given.fittedvalues[41:], rtol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_a_rolling_window_alone_gives_the_estimates_beside_a_held_trend():
    held = sm.tsa.ARIMA(RISING, trend="ct").fit_constrained({"const": 50.0})
    time, y = np.arange(8, 48), RISING[7:47]
    slope = time @ (y - 50) / (time @ time)
    assert sx.backtest(held, start=40).refits["x1"].iloc[-1] == pytest.approx(slope, rel=1e-4)
    through_zero = sx.backtest(sm.tsa.ARIMA(RISING - 50, trend="t"), start=40)
    assert through_zero.refits["x1"].iloc[-1] == pytest.approx(slope, rel=1e-4)
    for model in (
        ets(initial_seasonal=SEASONS, **KNOWN),
        ets().fit_constrained({"initial_level": 50}),
    ):
        assert sx.backtest(model, start=30, refit_every=8).frame["squared"].mean() < 1.5


class OwnSkew(SkewStudent):
    """A user's class, which has no closed forms here."""


@pytest.mark.parametrize(
    ("distribution", "shape"),
    [(SkewStudent(), [4.0, -0.4]), (GeneralizedError(), [1.3]), (OwnSkew(), [4.0, 0.3])],
)
@pytest.mark.parametrize("means", [[0.5], [0.5, -1.0, 2.0]])
def test_archs_laws_equal_integrals_of_its_own_functions(distribution, shape, means):
    means, deviations = np.array(means), np.array([2.0, 1.0, 0.7][: len(means)])
    law = law_of(distribution, np.array(shape), means, deviations)
    u = np.linspace(-12, 12, 200_001)
    x, widths = np.sinh(u), np.cosh(u) * (u[1] - u[0])
    below = np.mean(
        [distribution.cdf((x - m) / s, shape) for m, s in zip(means, deviations, strict=True)],
        axis=0,
    )
    at = [85_000, 100_000, 115_000]
    assert_allclose(law.cdf(x[at]), below[at], rtol=1e-9)
    assert_allclose(law.ppf(below[at]), x[at], atol=1e-7)
    assert_allclose(np.exp(law.logpdf(x[at])), np.gradient(below, x)[at], rtol=1e-5)
    for i in at:
        assert law.shortfall(x[i]) == pytest.approx(trapezoid(below[: i + 1], x[: i + 1]), 1e-5)
        assert law.crps(x[i]) == pytest.approx((below - (x >= x[i])) ** 2 @ widths, 3e-4)


@pytest.mark.filterwarnings("ignore")
def test_fixed_parameters_stay_fixed(data):
    model = sm.tsa.SARIMAX(data.y, data[["x"]], order=(1, 0, 0))
    held = model.fit_constrained({"x": 0.25}, disp=False)
    expected = sm.tsa.SARIMAX(data.y[:-1], data[["x"]][:-1], order=(1, 0, 0)).fit_constrained(
        {"x": 0.25}, disp=False
    )
    with model.fix_params({"x": 0.25}):
        inside = sx.backtest(model, -1)
    for run in (sx.backtest(held, -1), inside):
        assert_allclose(run.refits.iloc[0, 3:].astype(float), expected.params, rtol=1e-6)
    given = sx.backtest(model.filter([0.1, 0.5, 2.0]), -3).refits
    assert (given.iloc[:, 3:] == [0.1, 0.5, 2.0]).all(axis=None)
    ets = ETSModel(data.y).fit_constrained({"smoothing_level": 0.1}, disp=False)
    assert_allclose(sx.backtest(ets, -3).refits["smoothing_level"], 0.1)
    # Estimates are not held, wherever they have been applied since.
    applied = model.fit(disp=False).apply(data.y, data[["x"]])
    assert sx.backtest(applied, -3).refits["ar.L1"].nunique() == 3


def test_arch_keeps_fixed_values_and_its_scale(data):
    params = [14.0, 0.5, 0.1, 0.8]
    run = sx.backtest(arch_model(data.y).fix(params), -1)
    expected = arch_model(data.y[:-1]).fix(params).forecast().variance.iloc[-1, 0]
    assert_allclose(run.frame["std"] ** 2, expected)
    unscaled = sx.backtest(arch_model(data.y / 100, rescale=False), -1, progress=False)
    assert unscaled.refits["scale"].iloc[0] == 1


@pytest.mark.parametrize(
    "model", [sm.tsa.SARIMAX, sm.tsa.ARIMA, sm.tsa.statespace.ExponentialSmoothing, ETSModel]
)
@pytest.mark.parametrize("first", ["2000", "1600"])
def test_dates_given_beside_the_data_label_the_run(data, model, first):
    dates = pd.date_range(first, periods=60, freq="MS", unit="s")
    assert list(sx.backtest(model(data.y.to_numpy()[:60], dates=dates), 58).losses().index) == list(
        dates[58:]
    )


@pytest.mark.filterwarnings("ignore")
def test_what_cannot_be_carried_over_is_refused_by_name(data):
    varying = set_later(lambda m: m.__setitem__("obs_intercept", data.x.to_numpy()[None]))
    with pytest.raises(ValueError, match="time-varying 'obs_intercept'"):
        sx.backtest(varying(data.y), -1)
    with pytest.raises(ValueError, match="method="):
        sx.backtest(sm.tsa.ARIMA(data.y, order=(1, 0, 0), trend="n").fit(method="burg"), -1)
    with pytest.raises(ValueError, match="FixedVariance"):
        sx.backtest(ConstantMean(data.y, volatility=FixedVariance(data.x)), -1)
    with pytest.raises(ValueError, match="dates are out of order"):
        sx.backtest(arch_model(data.y.set_axis(data.index.astype(str))[::-1]), -1)


def test_a_run_that_can_make_no_forecast_stops_at_once(data, monkeypatch):
    fits, fit = [], ETSAdapter.fit
    monkeypatch.setattr(ETSAdapter, "fit", lambda *given: fits.append(1) or fit(*given))
    with pytest.raises(ValueError, match="cannot filter through the missing value at time 1960Q3"):
        sx.backtest(ETSModel(data.y.mask(data.index == "1960Q3")), 100, window="expanding")
    assert len(fits) <= 5


def test_a_missing_value_that_rolls_out_of_the_window_costs_only_its_origins(data):
    with pytest.warns(ConvergenceWarning, match="missing value"):
        run = sx.backtest(ETSModel(data.y.mask(data.index == "1959Q3")), -6)
    assert list(run.frame["mean"].notna()) == [False] * 2 + [True] * 4
