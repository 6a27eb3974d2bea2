"""Probabilities, effects, tests and dynamics, against closed forms and plain simulation."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import statsx as sx
from statsx.probit.chain import Chain
from tests.probit.data import formula, panel, true_params, truth


def model(terms, frame, **options):
    return sx.DynamicProbit.from_formula(terms, frame, groups="site", time="year", **options)


@cache
def fitted(size=2, rest="x"):
    return model(formula(size, rest), panel(size)).fit()


def test_the_matrices():
    res, (lags, slopes, intercepts, corr) = fitted(3).model.filter(true_params(3)), truth(3)
    assert_allclose(
        np.column_stack([res.A[1], res.B["x"], res.C, res.R]),
        np.column_stack([lags, slopes, intercepts, corr]),
    )
    assert fitted(3).A[1].loc["a", "c"] == fitted(3).params["a:lag(c, 1)"]


def test_probabilities_are_consistent():
    res = fitted(3)
    table, y = res.predict(which="pattern"), res.model.endog
    assert_allclose(table.filter(regex="^.1").sum(axis=1), res.fittedvalues["b"], atol=1e-9)
    given = table[["101", "111"]].sum(axis=1) / table.filter(regex="^1").sum(axis=1)
    assert_allclose(res.predict(which="conditional", given={"a": 1})["c"], given, atol=1e-9)
    rows = (y[:, 0] == 0) & (y[:, 2] == 1)
    assert_allclose(
        res.predict(which="conditional")["b"][rows],
        (table["011"] / (table["011"] + table["001"]))[rows],
        atol=1e-9,
    )
    observed = table.to_numpy()[np.arange(len(y)), (y @ [4, 2, 1]).astype(int)]
    assert_allclose(
        [res.log_score, res.brier_score], [-np.log(observed).mean(), (res.resid**2).mean(axis=None)]
    )


def test_prediction_on_new_rows_needs_no_outcomes():
    res = model("a + b ~ x", panel(2)).fit()
    assert_allclose(res.predict({"x": [2.0]}), [special.ndtr(res.C + 2 * res.B["x"])])
    arrays = sx.DynamicProbit(res.model.endog, res.model.exog, lags=0).fit()
    assert_allclose(arrays.predict(exog=[[1, 2.0]]), res.predict(exog={"x": [2.0]}))
    assert_allclose(arrays.predict([[1, 2.0]]), res.predict({"x": [2.0]}))
    new = pd.DataFrame({"site": 0, "year": [30, 31], "a": [1, None], "b": [0, None], "x": 0.0})
    assert_allclose(fitted().predict(new), [special.ndtr(fitted().C + fitted().A[1]["a"])])


def test_effects_and_residuals_equal_statsmodels():
    res = model("a ~ lag(a) + x", panel(1)).fit()
    theirs = sm.Probit(res.model.endog[:, 0], res.model.exog).fit(disp=False)
    expected, found = theirs.get_margeff(dummy=True), res.get_margeff()
    assert_allclose(
        [found.margeff, found.margeff_se], [expected.margeff, expected.margeff_se], rtol=1e-6
    )
    assert found.discrete.tolist() == [True, False]
    assert_allclose(res.resid_generalized["a"], theirs.resid_generalized, atol=1e-6)


def test_effects_follow_interactions_transforms_and_categories():
    frame = panel(2).assign(
        z=lambda f: (f.year % 3 == 0) * 1, kind=lambda f: np.array(list("uvw"))[f.site % 3]
    )
    res = model("a + b ~ x * z + I(x ** 2) + kind + kind:x", frame).fit()

    def effects(params):
        def mean(**changes):
            return res.model.predict(params, frame.assign(**changes))["b"].mean()

        slope = (mean(x=frame.x + 1e-4) - mean(x=frame.x - 1e-4)) / 2e-4
        return np.array([slope, mean(z=1) - mean(z=0), mean(kind="w") - mean(kind="u")])

    found, names = res.get_margeff(), ["x", "z", "kind[T.w]"]
    jacobian = approx_fprime(res.params.to_numpy(), effects, 1e-4, centered=True)
    assert_allclose(found.margeff["b"][names], effects(res.params), atol=1e-7)
    assert_allclose(
        found.margeff_se["b"][names],
        np.sqrt(np.diag(jacobian @ res.cov_params() @ jacobian.T)),
        rtol=1e-5,
    )
    assert "kind[T.v] *" in found.summary().as_text()


def test_causality_and_independence_are_the_right_wald_tests():
    res = fitted(3, "x + lag(b):x")
    by_hand = res.wald_test("a:lag(b, 1) = 0, a:lag(b, 1):x = 0")
    assert_allclose(res.test_causality("a", "b").statistic, by_hand.statistic)
    assert (res.test_causality("a").df_denom, res.test_independence().df_denom) == (3, 3)
    assert res.test_independence().pvalue < 0.001
    with pytest.raises(ValueError, match="no free lag"):
        model("a + b ~ x", panel(2)).fit().test_causality("a")


def test_lags_are_selected_on_a_common_sample():
    frame = panel(2, sites=40)
    choice = sx.DynamicProbit.select_lags(
        "a + b ~ x + lag(a)", frame, lags=3, groups="site", time="year"
    )
    by_hand = model("a + b ~ x + lag(a, 1:2) + lag(b, 1:2)", frame, subset=frame.year >= 3).fit()
    assert (choice.lags, set(choice.table.nobs), choice.best.nobs) == (1, {680}, 760)
    assert_allclose(choice.table.loc[2, ["llf", "bic"]], [by_hand.llf, by_hand.bic])


def two_state_chain():
    """P(1 | 0) and P(1 | 1) of one sticky outcome."""
    return sx.DynamicProbit(pd.Series([0, 1, 1], name="y")).filter([-2.0, 4.5]), *special.ndtr(
        [-2.0, 2.5]
    )


def test_a_two_state_chain_has_closed_forms():
    res, up, stay = two_state_chain()
    long_run, steps = up / (1 + up - stay), np.arange(1, 7)
    assert_allclose(res.long_run_prevalence(), long_run)
    assert_allclose(res.impulse_responses(6)["y", "y"], (stay - up) ** steps)
    assert_allclose(res.forecast(6)["y"], long_run + (1 - long_run) * (stay - up) ** steps)
    first = res.simulate(1, n_groups=20_000, rng=0)["y"]
    assert stats.binomtest(int(first.sum()), len(first), long_run).pvalue > 0.001


def test_exact_dynamics_equal_simulated_ones(monkeypatch):
    res = model("a + b ~ lag(a) + lag(b, 1:2) + lag(a):lag(b, 2) + x", panel(2, sites=8)).fit()
    future = pd.DataFrame({"site": np.repeat([2, 5], 4), "x": np.linspace(-1, 1, 8)})

    def dynamics():
        forecast = res.get_forecast(4, future, n_paths=20_000)
        found = [
            forecast.predicted_mean,
            np.exp(forecast.logpmf([1, 0])),
            res.impulse_responses(4),
            res.long_run_prevalence(n_paths=6000),
        ]
        return np.concatenate([np.ravel(each) for each in found])

    exact = dynamics()
    monkeypatch.setattr(Chain, "is_small", False)
    assert_allclose(dynamics(), exact, atol=0.01)


def test_simulated_panels_give_back_their_parameters():
    frame = panel(2, sites=300).assign(a=0, b=0)
    terms, params = (
        formula(2, "x + lag(a):lag(b)"),
        np.array([-0.3, 0.6, 0.2, 0.5, -0.9, 0.1, -0.4, 0.7, -0.3, 0.5, 0.45]),
    )
    draws = model(terms, frame.sample(frac=1, random_state=0)).simulate(params, rng=0)
    assert not draws.isna().any(axis=None)
    frame[["a", "b"]] = draws
    res = model(terms, frame).fit()
    assert np.abs((res.params - params) / res.bse).max() < 3.5
    other = res.simulate(data=frame.drop(columns=["a", "b"]).head(40), repetitions=3, rng=0)
    assert (other.shape, other.isna().any(axis=None)) == ((40, 6), False)


def test_a_group_without_its_last_regressor_is_nan_and_warned_of():
    frame = panel(2)
    frame.loc[19, "x"] = np.nan
    with pytest.warns(UserWarning, match=r"2 forecast\(s\) cannot be made, first at site 0"):
        forecast = model(formula(2, "lag(x)"), frame).fit().forecast(2, {"x": np.zeros(30)})
    assert forecast.isna().any(axis=1).groupby("site").all().tolist() == [True] + [False] * 14


def test_plots_show_the_fit():
    res = fitted(3)
    assert_allclose(res.plot_interactions().axes[0].images[0].get_array(), res.A[1])
    assert f"{res.R.iloc[0, 1]:.2f}*" in [
        text.get_text() for text in res.plot_correlations().axes[0].texts
    ]
    assert_allclose(
        res.plot_probabilities(group=0).axes[1].lines[1].get_ydata(),
        res.fittedvalues["b"].iloc[:19],
    )
    assert_allclose(
        res.plot_impulse_responses(3).axes[2].lines[1].get_ydata(),
        res.impulse_responses(3)["a", "c"],
    )
