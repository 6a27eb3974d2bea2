"""Backtests of other libraries' models equal their own forecasts, and never look ahead."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import statsx as sx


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
