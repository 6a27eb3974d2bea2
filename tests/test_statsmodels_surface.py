"""What statsmodels' users call, and the tools that they pass results to."""

import csv
import inspect
import io
import pickle
import subprocess
import sys
from functools import cache
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsx as sx
from tests.families import FAMILIES, FORMULAS, clean_frame, model, model_class, options, panel_frame

every_family = pytest.mark.parametrize("family", FAMILIES)


@cache
def fitted(family):
    return model(family).fit()


@every_family
def test_every_inherited_method_works_or_names_the_alternative(family):
    res = fitted(family)
    arguments = {"params": res.params, "r_matrix": np.eye(len(res.params))[:2], "model": res.model}
    arguments["term_name"] = "a:kind" if family == "probit" else "kind"
    for holder in (res.model, res):
        bases = [cls for cls in type(holder).__mro__ if cls.__module__.startswith("statsmodels")]
        names = {name for cls in bases for name in vars(cls) if not name.startswith("_")}
        for name in sorted(names - {"fit", "from_formula", "save", "load", "remove_data"}):
            try:
                member = getattr(holder, name)
                if callable(member):
                    needed = inspect.signature(member).parameters
                    member(**{key: arguments[key] for key in needed if key in arguments})
            except NotImplementedError as error:
                assert any(mark in str(error) for mark in ("()", "(params)")), name


@pytest.mark.parametrize("cluster", [False, True])
def test_use_t_equals_statsmodels(cluster):
    frame = panel_frame()
    kind = {"cov_type": "cluster", "cov_kwds": {"groups": frame.site}} if cluster else {}
    theirs = smf.probit("a ~ x + kind", frame).fit(disp=0, use_t=True, **kind)
    ours = sx.DynamicProbit.from_formula("a ~ x + kind", frame).fit(use_t=True, **kind)
    df = 11 if cluster else 236
    assert_allclose(ours.tvalues, theirs.tvalues, rtol=1e-6)
    assert_allclose(ours.pvalues, 2 * stats.t.sf(np.abs(ours.tvalues), df))
    assert_allclose(ours.conf_int()[1], ours.params + stats.t.ppf(0.975, df) * ours.bse)
    assert_allclose(ours.t_test("a:x = 0").pvalue, ours.pvalues["a:x"])
    joint = ours.wald_test_terms().table.loc["a:kind"]
    assert_allclose(joint.statistic, theirs.f_test(np.eye(4)[1:3]).statistic, rtol=1e-6)
    assert_allclose(joint.pvalue, stats.f.sf(joint.statistic, 2, df))
    assert (joint.df_constraint, joint.df_denom) == (2, df)


@every_family
def test_use_t_can_be_set_and_travels_with_the_results(family):
    res = model(family).fit()
    res.use_t = True
    assert "P>|t|" in res.summary().as_text()
    assert pickle.loads(pickle.dumps(res)).use_t and res.apply(clean_frame(), refit=True).use_t
    assert "P>|z|" in fitted(family).summary().as_text()


@pytest.mark.parametrize("term", ["kind", "C(kind, Sum)", "C(count, Treatment(2))"])
def test_pairwise_tests_equal_statsmodels(term):
    frame = clean_frame()
    theirs = smf.probit(f"b ~ x + {term}", frame).fit(disp=0).t_test_pairwise(term).result_frame
    both = sx.DynamicProbit.from_formula(f"a + b ~ x + {term}", frame).fit(cov_type="nonrobust")
    ours = both.t_test_pairwise(f"b:{term}").result_frame
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)
    with pytest.raises(ValueError, match="names no one term; choose from 'a:"):
        both.t_test_pairwise(term)
    with pytest.raises(ValueError, match="not one category"):
        both.t_test_pairwise("a:x")


def test_driscoll_kraay_differs_from_statsmodels_only_under_use_correction_true():
    frame = panel_frame()

    def errors(correction):
        given = {"time": frame.t.to_numpy() - 1990, "maxlags": 2, "use_correction": correction}
        fits = (smf.probit("a ~ x", frame), sx.DynamicProbit.from_formula("a ~ x", frame))
        return [
            each.fit(disp=0, cov_type="hac-groupsum", cov_kwds=given).bse.to_numpy()
            for each in fits
        ]

    for correction in ("cluster", "hac", False):
        assert_allclose(*errors(correction), rtol=1e-6)
    assert_allclose(errors(True), [errors(False)[0], errors("cluster")[1]], rtol=1e-6)


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.texts = []
        self.feed(text)

    def handle_data(self, data):
        self.texts.append(data)


@every_family
@pytest.mark.parametrize("name", ['=HYPERLINK("x", 1)', "+1+1", "-2+3", "@SUM(A1)", "<b>a,&b"])
def test_any_name_is_quoted_escaped_and_inert(family, name):
    res = fitted(family)
    summary = res.summary(yname=name, xname=[name] * len(res.params), title=name)
    shown = name if name[0] == "<" else f"'{name}"
    rows = list(csv.reader(io.StringIO(summary.as_csv())))
    estimates = [row for row in rows if row[:1] == [shown] and len(row) == 7]
    assert_allclose([float(row[1]) for row in estimates], res.params, atol=5e-5)
    assert name[0] == "<" or not any(cell.startswith(name) for row in rows for cell in row)
    table = summary.tables[1]
    assert list(csv.reader(io.StringIO(table.as_csv())))[1][0] == shown
    assert name in Cells(table.as_html()).texts and name in Cells(table._repr_html_()).texts
    assert "a,&b" not in table.as_latex_tabular()


@every_family
def test_stargazer_and_maketables(family):
    import maketables
    from stargazer.stargazer import Stargazer

    res, heading = fitted(family), "a, b" if family == "probit" else "y"
    cells = Cells(Stargazer([res, res]).render_html()).texts
    for name in res.params.index:
        assert cells[cells.index(name) + 1] == f"{res.params[name]:.3f}"
        assert f"({res.bse[name]:.3f})" in cells
    assert f"Dependent variable: {heading}" in cells and str(res.nobs) in cells
    assert "Residual" not in Stargazer([res]).render_latex()
    table = maketables.ETable([res], coef_fmt="b:.4f").df
    assert table.columns[0][0] == heading
    assert_allclose(table.iloc[:-1, 0].astype(float).sort_values(), np.sort(res.params), atol=5e-5)
    assert not table.index.get_level_values(-1).str.contains("×").any()


@pytest.mark.parametrize("first", ["statsx", "stargazer.stargazer, maketables"])
def test_table_makers_are_taught_in_either_order_of_imports(first):
    script = f"""
import sys, {first}
assert ("statsx" in sys.modules) != ("maketables" in sys.modules)
import numpy as np, statsx as sx
res = sx.DynamicProbit(np.random.default_rng(0).integers(0, 2, (99, 2))).fit()
import maketables, stargazer.stargazer
assert "y1:Intercept" in stargazer.stargazer.Stargazer([res]).render_html()
assert maketables.ETable([res]).df.columns[0][0] == "y1, y2"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@every_family
def test_index_labels_the_steps(family):
    frame, labels = clean_frame(), pd.date_range("2030", periods=3, name="when")
    endog = frame[["a", "b"]] if family == "probit" else frame.y
    for data in (endog, endog.to_numpy()):
        res = model_class(family)(data, **options(family)).fit()
        found = res.forecast(3, index=labels)
        assert found.index.equals(labels)
        assert_allclose(found, res.forecast(3))
        assert res.get_forecast(3, index=labels).summary_frame().index.equals(labels)
    with pytest.raises(ValueError, match="index has 3 label"):
        res.forecast(2, index=labels)


def test_index_labels_each_groups_steps():
    res = model("probit", panel_frame(), "a ~ lag(a)", groups="site").fit()
    assert list(res.forecast(2, index=["p", "q"]).index[:3]) == [(0, "p"), (0, "q"), (1, "p")]


@every_family
def test_an_unknown_keyword_names_the_public_method(family):
    res = model(family, formula=FORMULAS[family].partition("~")[0] + "~ 1").fit()
    for method in ("forecast", "get_forecast", "simulate", "predict", "bootstrap", "summary"):
        with pytest.raises(TypeError, match=rf"\.{method}\(\) got an unexpected keyword"):
            getattr(res, method)(dynamic=True)
    with pytest.raises(TypeError, match=r"backtest\(\)'s forecast_options; did you mean 'n_paths'"):
        res.backtest(-1, forecast_options={"npaths": 9})
