"""Formulas, labels, summaries, saving, selection, the test of fit, plots and refusals."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.iolib.summary2 import summary_col

import statsx as sx

AR1 = sx.ARMA(1, 0)
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RNG.normal(size=300), "date": pd.date_range("2001-01-01", periods=300)})
FRAME["y"] = 1 + 0.5 * FRAME["x"] + AR1.sample([0.6, 1.0], 300, rng=RNG)


def build(formula="y ~ x", frame=FRAME, **options):
    return sx.MinimumMMD.from_formula(
        formula, frame, **({"process": AR1, "time": "date"} | options)
    )


@pytest.fixture(scope="module")
def res():
    return build().fit()


def test_labels_and_summary(res):
    assert list(res.params.index) == ["Intercept", "x", "ar.L1", "sigma2"]
    assert res.cov_type == "HAC"
    assert_allclose(res.resid + res.fittedvalues, FRAME["y"])
    assert "Simulation noise in each variance: ar.L1" in res.summary().as_text()
    assert "sigma2" in res.summary().as_latex() and "sigma2" in summary_col([res]).as_text()
    assert float(res.wald_test("ar.L1 = 0").statistic) == pytest.approx(res.tvalues["ar.L1"] ** 2)
    with pytest.raises(NotImplementedError, match="mmd_ic"):
        _ = res.aic


def test_formula_lags_are_the_window_and_row_order_is_irrelevant():
    named = build("y ~ x + lag(y, [1, 3])", FRAME.sample(frac=1, random_state=0)).fit()
    exog = np.column_stack([np.ones(300), FRAME["x"]])
    given = sx.MinimumMMD(FRAME["y"].to_numpy(), exog, process=AR1, lags=[3, 1]).fit()
    assert named.model.lags == (1, 3) and named.nobs == 297
    assert_allclose(named.params, given.params)
    assert build("y ~ 0").param_names == ["ar.L1", "sigma2"]
    assert build("y ~ 1", process=sx.NonlinearMA()).param_names == ["psi"]


def test_no_window_crosses_a_gap():
    frame = FRAME.drop(index=[100, 200])
    res = build("y ~ 0 + lag(y, 1:2)", frame).filter([0.5, 1.0])
    whole = pd.concat([frame["y"].reindex(FRAME.index).shift(k) for k in range(3)], axis=1).dropna()
    assert_array_equal(res._found.criterion.data, whole)
    assert res.nobs == 292
    assert "2 at the start, 4 after gaps" in " ".join(res.summary().as_text().split())


def test_a_function_of_the_window_is_what_gets_matched():
    options = {"weighting": "none", "n_sim": 200}
    picked = build(lags=3, features=lambda w: w[:, [0, 3]], **options).fit()
    assert_allclose(picked.params, build(lags=[3], **options).fit().params, rtol=1e-6)


def test_saved_and_copied_results_forecast_alike(res):
    file = io.BytesIO()
    res.save(file)
    file.seek(0)
    future = pd.DataFrame({"x": [0.0, 1.0]})
    for twin in sx.load(file), pickle.loads(pickle.dumps(res)), copy.deepcopy(res):
        assert_array_equal(twin.forecast(2, future), res.forecast(2, future))
        assert_array_equal(twin.influence, res.influence)
    twin.remove_data()
    assert twin.summary().as_text() == res.summary().as_text()
    assert twin.criterion == res.criterion


def test_apply_append_and_refit(res):
    early = build(frame=FRAME[:250]).fit()
    assert_allclose(early.append(FRAME[250:], refit=True).params, res.params)
    kept = early.append(FRAME[250:])
    assert_allclose(kept.fittedvalues[:250], early.fittedvalues)
    assert "not fitted" in kept.summary().as_text()


def test_influence_adds_up_to_the_covariance():
    res = build().fit(cov_type="robust")
    assert_allclose((res.influence**2).sum(), res.bse**2 * (1 - res.simulation_share))


def test_the_bootstrap_agrees_with_the_sandwich_and_includes_simulation_noise():
    res = build(lags=1, weighting="none", n_sim=100).fit()
    assert res.simulation_share["sigma2"] > 0.6
    assert_allclose(res.bootstrap(80, rng=0).bse, res.bse, rtol=0.35)


def test_simulated_moments(res):
    params = [1.0, 0.5, 0.6, 1.0]
    draws = res.model.simulate(params, rng=0, repetitions=200).sub(1 + 0.5 * FRAME["x"], axis=0)
    assert draws.shape == (300, 200)
    assert_allclose([draws.to_numpy().mean(), draws.to_numpy().var()], [0, 1 / 0.64], atol=0.05)
    assert build("y ~ 1").simulate([5.0, 0.6, 1.0], 5000, rng=0).mean() == pytest.approx(
        5, abs=0.15
    )
    with pytest.raises(ValueError, match="regressors"):
        res.simulate(10)


def test_select_lags_and_mmd_ic_are_the_held_out_distance():
    options = {"process": AR1, "weighting": "none", "time": "date"}
    chosen = sx.MinimumMMD.select_lags("y ~ x", FRAME, lags=[1, [2, 5]], **options)
    assert chosen.lags == chosen.table["mmd_ic"].idxmin()
    assert chosen.best.mmd_ic == pytest.approx(chosen.table["mmd_ic"].min())
    assert chosen.plot().axes[0].get_ylabel() == "Held-out MMD"

    early = build(frame=FRAME[:225], lags=1, weighting="none").fit().params
    assert_allclose(chosen.table.iloc[0, 2:].astype(float), early)
    errors = (FRAME["y"] - early["Intercept"] - early["x"] * FRAME["x"]).to_numpy()
    windows = np.column_stack([errors[1:], errors[:-1]])
    bandwidth = np.sqrt(
        np.median([np.sum((a - b) ** 2) for i, a in enumerate(windows[:224]) for b in windows[:i]])
        / 2
    )
    held = sx.MinimumMMD(errors[224:], process=AR1, lags=1, weighting="none", bandwidth=bandwidth)
    exact = np.sqrt(held.filter(early[2:]).criterion)
    assert chosen.table["mmd_ic"].iloc[0] == pytest.approx(exact, abs=0.015)


def test_the_test_of_fit_rejects_only_the_wrong_process(res):
    assert res.test_fit(19, lags=2, rng=0).pvalue > 0.05
    wrong = sx.MinimumMMD(sx.ARMA(2, 0).sample([0.0, -0.7, 1.0], 300, rng=1), process=AR1).fit()
    assert wrong.test_fit(19, lags=2, rng=0).pvalue == 0.05


def test_plots(res):
    fig = Figure()
    assert res.plot_diagnostics(fig=fig) is fig
    assert all(ax.get_ylabel() for ax in fig.axes) and len(fig.axes) == 5
    assert [ax.get_ylabel() for ax in res.plot_influence().axes] == res.model.param_names
    assert [ax.get_xlabel() for ax in res.plot_profile().axes] == ["ar.L1", "sigma2"]


@pytest.mark.parametrize(
    "formula, options, message",
    [
        ("y ~ 1", {"process": sx.GARCH}, "write GARCH\\(\\)"),
        ("y ~ 1", {"process": "garch"}, "statsx.Process"),
        ("y ~ 1", {"weighting": "eficient"}, "did you mean 'efficient'"),
        ("y ~ 1", {"scheme": "exact", "process": sx.GARCH()}, "needs an ARMA"),
        ("y ~ 1", {"features": np.abs}, "needs lags="),
        ("y ~ 1", {"features": np.ravel, "lags": 2}, "one row for each window"),
        ("y ~ 1", {"lags": 290}, "limit of 250"),
        ("y ~ 1", {"lags": [290]}, "only 10 of 300"),
        ("y ~ 1", {"n_sim": 10**8}, "limit of 10,000,000"),
        ("y ~ 1", {"n_sim": 10**6, "lags": 1, "weighting": "none"}, "pairs"),
        ("y ~ 1", {"n_sim": 10**7, "lags": 1, "scheme": "independent"}, "MAX_INNOVATIONS"),
        ("y ~ lag(y)", {"lags": 2}, "only one of them"),
        ("y ~ I(lag(y))", {}, "past responses"),
        ("y ~ x + I(2 * x)", {}, "I\\(2 \\* x\\)"),
        ("I(0 * y) ~ 1", {}, "constant"),
        ("y + x ~ 1", {}, "one series"),
        ("y ~ 1", {"process": sx.Ricker()}, "counts"),
        ("y ~ x", {"process": sx.Ricker()}, "drop 'x'"),
        ("y ~ 1", {"frame": FRAME[:12]}, "too few rows"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(formula, **options).fit()


def test_parameters_outside_the_model_are_refused():
    with pytest.raises(ValueError, match="alpha \\+ beta < 1"):
        build("y ~ 0", process=sx.GARCH()).filter([0.1, 0.3, 0.8])
    with pytest.raises(ValueError, match="sigma2 must lie between"):
        build().fit([0.5, -1.0])
    with pytest.raises(ValueError, match="above 2"):
        sx.GARCH(df=2)
    with pytest.raises(ValueError, match="limit of 12"):
        sx.ARMA(13, 0)
