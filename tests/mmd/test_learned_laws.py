"""Predictive laws that are learned from simulations, against the true ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

import statsx as sx
from replication import mmd_simulators as own
from replication.mmd_own_processes import sample
from statsx.mmd.prediction.learned import LearnedFilter
from tests.laws.generator import processes
from tests.mmd.test_own_process import Autoregression


@pytest.mark.parametrize("kind", [own.GAndK, own.Thinning, own.Regimes, own.Durations, own.Weather])
def test_the_log_loss_is_near_the_true_models(kind):
    process = kind()
    data, truth = sample(process, 3000, np.random.default_rng(0)), np.array(process.truth, float)
    res = sx.MinimumMMD(*data, process=process).filter(truth)
    assert np.mean((process.log_densities(truth, *data) - res.predictive_logpdf)[20:]) < 0.02
    assert stats.kstest(res.pit, "uniform").pvalue > 0.001


def test_an_autoregression_ahead_through_gaps_and_past_an_outlier():
    y = Autoregression().sample([5.0, 0.8, 2.0], 300, rng=1)
    y[[100, 200, 201]] = np.nan
    res = sx.MinimumMMD(y, process=Autoregression(), robust_filter=True).filter([5.0, 0.8, 2.0])
    exact = sx.MinimumMMD(y - 5, process=sx.ARMA(1, 0)).filter([0.8, 4.0])
    assert_allclose(
        res.conditional_volatility[[101, 202]], exact.conditional_volatility[[101, 202]], rtol=0.1
    )
    ours, theirs = res.get_forecast(6), exact.get_forecast(6)
    assert_allclose(ours.conf_int() - 5, theirs.conf_int(), atol=0.5)
    assert_allclose(ours.se_mean, theirs.se_mean, rtol=0.06)
    assert_allclose(pickle.loads(pickle.dumps(ours)).conf_int(), ours.conf_int())
    assert res.append([100.0]).forecast(1)[0] == pytest.approx(
        5 + theirs.predicted_mean[1], abs=0.3
    )


def test_a_floor_is_an_atom():
    class Rain(Autoregression):
        def simulate(self, params, innovations):
            return np.maximum(params[0] + params[2] * innovations, 0)

    y = Rain().sample([0.5, 0, 1], 100, rng=2)
    law = sx.MinimumMMD(y, process=Rain()).filter([0.5, 0, 1]).get_forecast().laws[0]
    assert_allclose(
        np.exp(law.logpdf([0, 1])), [stats.norm.cdf(-0.5), stats.norm.pdf(0.5)], atol=0.03
    )
    assert law.ppf(0.1) == law.cdf_below(0) == 0
    assert law.mean == pytest.approx(0.5 * stats.norm.cdf(0.5) + stats.norm.pdf(0.5), abs=0.04)


def test_a_vector_series_forecasts_and_is_backtested(monkeypatch):
    process, truth = own.VectorAutoregression(), np.array(own.VectorAutoregression.truth, float)
    frame = pd.DataFrame(process.sample(truth, 400, rng=3), columns=["a", "b"])
    model = sx.MinimumMMD.from_formula("a + b ~ 1", frame, process=process, n_sim=20_000)
    res, (slopes, root) = model.filter(truth), process.matrices(truth)
    assert np.std((res.fittedvalues[1:] - frame.to_numpy()[:-1] @ slopes.T).to_numpy()) < 0.08
    assert_allclose(res.conditional_volatility.median(), np.linalg.norm(root, axis=1), rtol=0.05)
    forecast, mean = res.get_forecast(2), slopes @ slopes @ frame.iloc[-1]
    variance = root @ root.T + slopes @ root @ root.T @ slopes.T
    assert_allclose(forecast.predicted_mean.iloc[1], mean, atol=0.12)
    assert_allclose(forecast["b"].se_mean.iloc[1], variance[1, 1] ** 0.5, rtol=0.05)
    assert forecast.logpdf([1, 0.5]).iloc[1] == pytest.approx(
        stats.multivariate_normal.logpdf([1, 0.5], mean, variance), abs=0.15
    )
    assert list(forecast.summary_frame().columns.unique(0)) == ["a", "b"]

    trainings, train = [], LearnedFilter.train
    monkeypatch.setattr(LearnedFilter, "train", lambda *given: trainings.append(1) or train(*given))
    run = sx.backtest(model, 380, refit_every=None, forecast_options={"n_paths": 200})
    assert len(trainings) == 1
    assert run.losses().mean() == pytest.approx(
        -process.log_densities(truth, frame.to_numpy())[380:].mean(), abs=0.15
    )
    assert_allclose(
        run.losses("squared"), run.margin("a").losses("squared") + run.margin("b").losses("squared")
    )
    assert run.margin("b").pit_test().pvalue > 0.001
    with pytest.raises(ValueError, match="margin"):
        run.coverage()
    with pytest.warns(ValueWarning, match="only some of the series"):
        res.append(pd.DataFrame({"a": [2.0], "b": [np.nan]}, index=[400])).forecast(n_paths=10)


def test_future_regressors_drive_the_forecast():
    process = own.Weather()
    frame = pd.DataFrame(
        dict(zip("yx", sample(process, 500, np.random.default_rng(4)), strict=True))
    )
    res = sx.MinimumMMD.from_formula(
        "y ~ x", frame.drop(index=40), process=process, time=None
    ).filter(process.truth)
    for x in (-1.0, 1.0):
        rate = process.rate(process.truth, frame["y"].iloc[-1], x)
        forecast = res.get_forecast(2, pd.DataFrame({"x": [x, 0.0]}), n_paths=300)
        assert forecast.predicted_mean.iloc[0] == pytest.approx(rate, rel=0.12)
    assert res.simulate(rng=0).corr(frame["x"]) > 0.4
    assert "takes the regressors x" in res.summary().as_text()


def test_a_scenario_may_jump_where_the_samples_regressors_were_smooth():
    params, angles = [1.0, -2.0, 0.4, 1.0], 2 * np.pi * np.arange(300) / 50
    exog = np.column_stack([np.sin(angles), np.cos(angles / 3)])
    y = processes.Driven().sample(params, 300, exog=exog, rng=0)
    res = sx.MinimumMMD(y, exog, process=processes.Driven()).filter(params)
    assert res.forecast(1, [[1.0, -1.0]])[0] == pytest.approx(0.4 * y[-1] + 3, abs=0.25)
    with pytest.warns(ValueWarning, match="outside the sample's range"):
        res.forecast(1, [[2.0, 0.0]])


def test_a_skewed_law_with_a_floor_has_the_moments_of_its_process():
    params = [-0.9, 0.5, 1.0]
    y = processes.Censored().sample(params, 4000, rng=0)
    res = sx.MinimumMMD(y, process=processes.Censored()).filter(params)
    assert res.fittedvalues.mean() == pytest.approx(y.mean(), rel=0.1)
    deviation = np.sqrt(np.mean(res.conditional_volatility**2))
    assert deviation == pytest.approx(res.resid.std(), rel=0.15)  # the guide says an eighth


def test_regressors_count_where_the_response_is_missing():
    params, rng = [2.0, -2.0, 0.7, 1.0], np.random.default_rng(0)
    exog = rng.standard_normal((400, 2))
    y = processes.Driven().sample(params, 400, exog=exog, rng=1)
    y[np.r_[rng.choice(np.arange(1, 397), 80), 399]] = np.nan
    res = sx.MinimumMMD(y, exog, process=processes.Driven()).fit()
    assert (np.abs(res.params - params) < 3 * res.bse).all()
    memory, pushes = res.params[2], exog[-1] @ res.params[:2]
    expected = memory**2 * y[-2] + memory * pushes
    with pytest.warns(ValueWarning, match="begins after them"):
        found = res.forecast(2, np.zeros((2, 2)))
    assert found[0] == pytest.approx(expected, abs=0.3)
