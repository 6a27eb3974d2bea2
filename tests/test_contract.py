"""What every model and every results class promises."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModel, LikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ValueWarning

from tests.families import FAMILIES, FORMULAS, clean_frame, model, model_class, options, panel_frame

pytestmark = pytest.mark.parametrize("family", FAMILIES)


@cache
def fitted(family):
    return model(family).fit()


def test_statsmodels_bases(family):
    base = LikelihoodModel if family == "mmd" else GenericLikelihoodModel
    assert isinstance(fitted(family).model, base)
    assert isinstance(fitted(family), LikelihoodModelResults)


def test_fit_is_quiet_repeatable_and_leaves_the_model_unchanged(family, capsys):
    built = model(family)
    before = copy.deepcopy(built)
    results = built.fit()
    assert results.converged
    assert capsys.readouterr() == ("", "")
    assert_array_equal(built.fit().params, results.params)
    assert_array_equal(before.fit().params, results.params)


def test_statsmodels_habits(family):
    res = model(family).fit(rng=0, disp=False)
    assert res.model.formula == FORMULAS[family]
    names = [f"name{i}" for i in range(len(res.params))]
    lines = res.summary(yname="Outcome", xname=names).as_text().splitlines()
    shown = {line.split()[0]: float(line.split()[1]) for line in lines if line.startswith("name")}
    assert_allclose([shown[name] for name in names], res.params, atol=5e-5)
    assert "Outcome" in lines[2]
    assert "['" not in summary_col([res]).as_text()
    with pytest.raises(ValueError, match="xname"):
        res.summary(xname=names[1:])


def test_a_statistic_in_the_formula_is_reported_on_other_rows(family):
    frame = clean_frame()
    formula = FORMULAS[family].replace("count", "I(count - count.mean())")
    res = model(family, frame[:-1], formula).fit()
    uses = [
        lambda: res.predict(frame[100:]),
        lambda: res.forecast(1, frame[-1:]),
        lambda: res.backtest(-1),
    ]
    for use in [*uses, res.get_margeff] if family == "probit" else uses:
        with pytest.warns(ValueWarning, match=r"mean\(\) in .* use center\(\)"):
            use()


def test_a_panel_index_that_is_not_named_is_reported(family):
    with pytest.warns(ValueWarning, match=r"one series.*\['site', 't'\]"):
        model(family, panel_frame().set_index(["site", "t"]), time=None)


def test_later_changes_to_the_frame_do_not_reach_the_model(family):
    frame = clean_frame()
    built = model(family, frame)
    frame.loc[:, ["y", "x"]] = 0.0
    assert_array_equal(built.fit().params, fitted(family).params)


def test_inference_is_labelled_and_consistent(family):
    res = fitted(family)
    names = res.model.param_names
    for labelled in (
        res.params,
        res.bse,
        res.tvalues,
        res.pvalues,
        res.conf_int(),
        res.cov_params(),
    ):
        assert list(labelled.index) == names
    assert_allclose(res.conf_int(0.1)[1], res.params + stats.norm.ppf(0.95) * res.bse)
    assert_allclose(res.pvalues, 2 * stats.norm.sf(np.abs(res.params / res.bse)))
    assert res.df_resid == res.nobs - len(names)


def test_constraints_as_strings(family):
    res = fitted(family)
    first, second = res.model.param_names[1], res.model.param_names[-1]
    cov = res.cov_params().loc[[first, second], [first, second]].to_numpy()
    gap = res.params[[first, second]].to_numpy() - [0.5, 0.0]
    assert_allclose(res.t_test(f"{first} = 0.5").tvalue, gap[0] / res.bse[first])
    wald = res.wald_test(f"{first} = 0.5, {second} = 0")
    assert_allclose(wald.statistic, gap @ np.linalg.solve(cov, gap))
    with pytest.raises(ValueError, match="The parameters are"):
        res.t_test("nothing = 0")


def test_terms_are_tested_in_every_equation(family):
    res = fitted(family)
    table = res.wald_test_terms().table
    tested = table[table.index.str.contains("kind")]
    assert tested.df_constraint.sum() == res.params.index.str.contains("kind").sum()


def test_information_criteria(family):
    res = fitted(family)
    if family == "mmd":
        assert np.isfinite(res.mmd_ic)
        with pytest.raises(Exception, match="likelihood"):
            _ = res.aic
        return
    penalty = (res.aic + 2 * res.llf) / 2
    assert_allclose(res.bic, -2 * res.llf + penalty * np.log(res.nobs))
    assert_allclose(res.hqic, -2 * res.llf + 2 * penalty * np.log(np.log(res.nobs)))
    if family == "location":
        assert_allclose(penalty, len(res.params))


def test_summaries(family):
    res = fitted(family)
    text = res.summary().as_text()
    assert f"{res.params.iloc[-1]:.4f}" in text
    assert "240 given, 239 kept; lost 1 to lags" in text
    assert res.model.param_names[-1] in str(summary_col([res, res], stars=True))


def test_names_are_escaped(family):
    hostile = "<b>50%_&#$^{}"
    formula = FORMULAS[family].replace("count", f"Q('{hostile}')")
    summary = (
        model(family, clean_frame().rename(columns={"count": hostile}), formula).fit().summary()
    )
    assert "<b>" not in summary.as_html()
    assert "&lt;b&gt;50%_&amp;" in summary.as_html()
    assert r"\textless{}b\textgreater{}50\%\_\&\#\$\textasciicircum{}\{\}" in summary.as_latex()


def test_filter_gives_the_same_results_at_fixed_parameters(family):
    res = fitted(family)
    fixed = res.model.filter(res.params[::-1])  # labels count, not their order
    assert type(fixed) is type(res)
    assert_allclose(fixed.resid, res.resid)
    assert "not estimated on this sample" in fixed.summary().as_text()
    with pytest.raises(ValueError, match="must hold"):
        res.model.filter([0.5])


def test_series_align_with_the_users_frame(family):
    frame = clean_frame().set_axis(range(5000, 5240))[::-1]
    res = model(family, frame).fit()
    assert set(res.fittedvalues.index) <= set(frame.index)
    if family != "probit":
        total = (res.fittedvalues + res.resid).dropna()
        assert_allclose(total, frame.y[total.index], atol=1e-12)


def test_forecasts_are_labelled_and_repeatable(family):
    res, future = fitted(family), clean_frame(243).iloc[240:]
    table = res.get_forecast(3, exog=future).summary_frame()
    assert list(table.index) == [1940, 1941, 1942]
    assert_array_equal(res.forecast(3, future), res.forecast(3, future))
    with pytest.raises(ValueError, match=r"give the future values of '(x|kind)' in exog="):
        res.forecast(3)


def test_predictions_on_other_data_and_forecasts_that_pickle(family):
    res = model(family, formula=FORMULAS[family].replace("count", "np.sqrt(count)")).fit()
    assert_allclose(res.predict(clean_frame()), res.fittedvalues)
    assert "not estimated" in res.apply(clean_frame().head(25)).summary().as_text()
    forecast = res.get_forecast(2, clean_frame(242).iloc[240:])
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(forecast)).summary_frame(), forecast.summary_frame()
    )


def test_randomness_comes_only_from_rng(family):
    res = fitted(family)
    assert_array_equal(
        res.simulate(rng=1), res.model.simulate(res.params, rng=np.random.default_rng(1))
    )
    assert not np.array_equal(res.simulate(rng=1), res.simulate(rng=2))


def test_bootstrap_errors_are_near_the_analytic_ones(family):
    res = fitted(family)
    boot = res.bootstrap(40, rng=0)
    assert not boot.params.duplicated().any()
    assert 0.75 < (boot.bse / res.bse).median() < 1.33
    assert list(boot.conf_int().index) == res.model.param_names


def test_diagnostic_plots_label_their_axes(family):
    figure = fitted(family).plot_diagnostics()
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert all(ax.get_ylabel() for ax in panels)
    assert panels[-1].get_xlabel()


def test_names_are_found_where_the_formula_was_written(family):
    def double(values):
        return 2 * values

    formula = FORMULAS[family].replace("count", "double(count)")
    built = model_class(family).from_formula(formula, clean_frame(), time="t", **options(family))
    assert_array_equal(built.exog[:, -1], double(fitted(family).model.exog[:, -1]))


@pytest.mark.skipif(not hasattr(statsmodels.formula, "options"), reason="new in statsmodels 0.15")
def test_the_global_formula_engine_is_ignored(family, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    res = copy.deepcopy(model(family).fit())
    pd.testing.assert_series_equal(res.params, fitted(family).params)
    assert_allclose(res.t_test(f"{res.model.param_names[1]} = 0").tvalue, res.tvalues.iloc[1])
