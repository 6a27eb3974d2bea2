"""Backtests equal fits by hand, never look ahead, and account for what goes wrong."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import statsx as sx
from tests.families import FAMILIES, FORMULAS, clean_frame, model, panel_frame

every_family = pytest.mark.parametrize("family", FAMILIES)


def level(frame=None, formula="y ~ 1", **keywords):
    return model("location", frame, formula, **keywords)


@every_family
@pytest.mark.parametrize(("window", "first"), [("rolling", 2), ("expanding", 0), (150, 89)])
def test_equals_a_fit_by_hand(family, window, first):
    frame = clean_frame()
    last = sx.backtest(model(family), start=237, window=window, search_every=1).frame.iloc[-1]
    forecast = model(family, frame.iloc[first:239]).fit().get_forecast(1, frame.iloc[239:])
    assert last.name == (1938, 1939)
    if family == "probit":
        outcomes, probabilities = frame[["a", "b"]].iloc[-1], forecast.predicted_mean.iloc[0]
        assert_allclose(last["log"], -forecast.logpmf(outcomes).iloc[0])
        assert_allclose(last["brier"], ((outcomes - probabilities) ** 2).mean())
    else:
        expected = forecast.scores(frame.y.iloc[-1]).iloc[0]
        assert_allclose(last[expected.index].astype(float), expected)


def test_warm_refits_reach_the_full_search():
    inflation = sm.datasets.macrodata.load().data.infl[1:]
    built = sx.ScoreDrivenLocation(inflation, dist=sx.NormalMixture(2))
    warm, full = (sx.backtest(built, start=-30, search_every=every) for every in (50, 1))
    assert (warm.refits.search == "warm").sum() > 20
    assert_allclose(warm.losses("log"), full.losses("log"), atol=1e-4)


def test_between_refits_the_estimates_meet_new_data():
    frame = clean_frame()
    run = sx.backtest(level(formula="y ~ center(x)"), start=230, refit_every=5)
    by_hand = level(frame.iloc[5:235], "y ~ center(x)").fit().append(frame.iloc[235:239])
    assert list(run.refits.index) == [1929, 1934]
    assert_allclose(run.frame["mean"].iloc[-1], by_hand.forecast(1, frame.iloc[239:]).iloc[0], 1e-6)


@every_family
@pytest.mark.filterwarnings("ignore:mean.. in .* is worked out afresh")
def test_the_future_does_not_reach_the_past(family):
    frame = clean_frame()
    later = frame.index >= 237
    changed = frame.assign(
        y=frame.y + 50 * later,
        x=frame.x + 3 * later,
        count=frame["count"] + 9 * later,
        a=frame.a ^ later,
    )
    formula = FORMULAS[family].replace("count", "standardize(count) + I(x > x.mean())")
    runs = [
        model(family, each, formula).fit().backtest(233, horizon=2, refit_every=2).frame
        for each in (frame, changed)
    ]
    before = runs[0].index.get_level_values("origin") < 1935
    assert before.sum() == 6
    pd.testing.assert_frame_equal(runs[0][before], runs[1][before], check_exact=True)
    assert not runs[0]["log"].equals(runs[1]["log"])


def test_several_horizons():
    run = sx.backtest(level(), start=230, horizon=3)
    assert run.frame.groupby("horizon").size().to_dict() == {1: 10, 2: 9, 3: 8}
    assert list(run.losses("crps", 3).index) == list(range(1932, 1940))
    assert sx.backtest(level(), start=230, horizon=[3]).horizons == [3]
    assert_allclose(run.mean_scores().loc[2, "squared"], run.losses("squared", 2).mean())
    assert_allclose(run.losses("pinball", quantile=0.5), run.losses("absolute") / 2)


def test_start_by_position_or_label():
    dated = clean_frame().assign(t=pd.date_range("2000-01-31", periods=240, freq="ME"))
    for start in (237, -3, "2019-10", pd.Timestamp("2019-10-31")):
        assert len(sx.backtest(level(dated), start).frame) == 3
    assert len(sx.backtest(level(), 1937).frame) == 3


def test_gaps_and_missing_outcomes_are_no_targets():
    frame = clean_frame().drop([233, 234])
    frame.loc[237, "y"] = np.nan
    run = sx.backtest(level(frame, "y ~ x"), start=1930, window="expanding", search_every=1)
    assert list(run.losses().index) == [1930, 1931, 1932, 1935, 1936, 1938, 1939]
    by_hand = level(frame.loc[:232], "y ~ x").fit().get_forecast(3, {"x": [0, 0, frame.x[235]]})
    assert_allclose(run.frame.loc[(1934, 1935), "mean"], by_hand.predicted_mean[1935], atol=0.05)


def test_a_panel_rolls_by_period():
    frame = panel_frame().drop([37, 99])  # one site skips a year, and another ends early
    run = sx.backtest(model("probit", frame, groups="site"), start=2007, horizon=2)
    past = model("probit", frame[frame.t.between(1992, 2008)], groups="site").fit()
    expected = past.forecast(1, frame[frame.t == 2009])["a"].droplevel("t")
    assert_allclose(run.frame.loc[(2008, 2009), "mean.a"], expected, atol=1e-6)
    one_step = run.frame[run.frame.horizon == 1]
    assert_allclose(run.losses("brier"), one_step.brier.groupby("target").mean())
    assert run.reliability()["count"].sum() == 2 * len(one_step)


@pytest.mark.parametrize("search_every", [1, 50])
def test_a_failed_refit_is_recorded_and_the_run_goes_on(monkeypatch, search_every):
    refit = sx.ScoreDrivenLocation._refit

    def fragile(self, settings, start=None):
        if self._sample.timeline.times[-1] == 1935:
            raise np.linalg.LinAlgError("singular")
        return refit(self, settings, start)

    monkeypatch.setattr(sx.ScoreDrivenLocation, "_refit", fragile)
    with pytest.warns(ConvergenceWarning, match=r"1 origin.*1935: refit failed: singular"):
        run = sx.backtest(level(), start=233, search_every=search_every)
    assert run.failures.to_dict() == {1935: "refit failed: singular; earlier estimates were used"}
    assert np.isfinite(run.losses()).sum() == 7
    assert not run.refits.converged[1935]
    assert "refit failed" in repr(run)


def test_an_interrupt_keeps_what_is_finished(monkeypatch):
    whole, refit = sx.backtest(level(), start=230), sx.ScoreDrivenLocation._refit

    def interrupted(self, settings, start=None):
        if self._sample.timeline.times[-1] == 1933:
            raise KeyboardInterrupt
        return refit(self, settings, start)

    monkeypatch.setattr(sx.ScoreDrivenLocation, "_refit", interrupted)
    with pytest.warns(ValueWarning, match="interrupted after 4 of 10 origins"):
        part = sx.backtest(level(), start=230)
    assert not part.complete
    pd.testing.assert_frame_equal(part.frame, whole.frame.iloc[:4])


def test_a_category_first_seen_mid_run():
    frame = clean_frame()
    frame.loc[[235, 238], "kind"] = "new"
    with pytest.warns(ConvergenceWarning, match="'kind' has the category 'new'"):
        run = sx.backtest(level(frame, "y ~ kind"), start=233)
    assert list(run.losses().index[run.losses().isna()]) == [1935]
    with pytest.raises(ValueError, match=r"NaN or infinite at 1 target.*1935"):
        sx.diebold_mariano(run, sx.backtest(level(), start=233))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": 0}, "no earlier row"),
        ({"start": 500}, "neither a time nor a position"),
        ({"start": "soon"}, "cannot read start='soon'"),
        ({"start": 238, "horizon": 5}, "no outcome lies 5 step"),
        ({"start": 100, "window": "roling"}, "did you mean 'rolling'"),
        ({"start": 100, "window": 150}, "longer than the 100 periods"),
        ({"start": 100, "refit_every": 0}, "at least 1"),
        ({"start": 237, "window": 2}, "made no forecast: refit failed"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises(ValueError, match=message):
        sx.backtest(level(), **keywords)


@cache
def rivals():
    frame = clean_frame().assign(t=pd.period_range("1960Q1", periods=240, freq="Q"))
    models = {
        "level": level(frame),
        "with x": level(frame, "y ~ lag(x)"),
        "AR <1>": sm.tsa.SARIMAX(frame.set_index("t").y),
    }
    return {name: sx.backtest(each, start=180, refit_every=20) for name, each in models.items()}


def test_compare_holds_every_pairwise_test():
    table = sx.compare(rivals(), score="crps")
    test = sx.diebold_mariano(rivals()["AR <1>"], rivals()["level"], score="crps")
    assert table.statistics.loc["AR <1>", "level"] == pytest.approx(test.statistic)
    assert table.pvalues.loc["level", "AR <1>"] == pytest.approx(test.pvalue)
    assert table.scores.loc["level", "log"] == pytest.approx(rivals()["level"].losses().mean())
    stars = table.to_frame()[list(rivals())].map(lambda cell: cell.count("*"))
    assert (stars == 1 * (table.pvalues < 0.05) + (table.pvalues < 0.01)).all(axis=None)
    assert f"{test.statistic:.3f}" in table.as_text()
    assert "AR &lt;1&gt;" in table.as_html()
    assert r"AR \textless{}1" in table.as_latex()


def test_losses_go_into_the_model_confidence_set():
    losses = sx.compare(rivals()).losses
    confidence_set = MCS(losses, size=0.1, reps=200, seed=0)
    confidence_set.compute()
    assert losses.mean().idxmin() in confidence_set.included


def test_results_run_both_backtests():
    found = (
        level()
        .fit()
        .diebold_mariano(level(formula="y ~ lag(x)"), start=180, refit_every=20, score="squared")
    )
    assert found == sx.diebold_mariano(rivals()["level"], rivals()["with x"], score="squared")


def test_what_cannot_be_compared():
    other_units = [sx.backtest(level(formula=f), 230) for f in ("y ~ 1", "I(2 * y) ~ 1")]
    with pytest.raises(ValueError, match="forecast different outcomes"):
        sx.compare(other_units)
    with pytest.raises(ValueError, match=r"has the horizons \[1\], not 2"):
        sx.diebold_mariano(rivals()["level"], rivals()["with x"], horizon=2)
    assert "identical losses" in repr(sx.compare([rivals()["level"]] * 2))


def test_plots_show_the_recorded_numbers():
    table, run = sx.compare(rivals()), rivals()["level"]
    line = table.plot().axes[0].lines[0]
    assert_allclose(line.get_ydata(), (table.losses["with x"] - table.losses["level"]).cumsum())
    heights = [bar.get_height() for bar in run.plot_pit(bins=4).axes[0].patches]
    assert_allclose(heights, np.histogram(run.frame.pit, 4, (0, 1), density=True)[0])
    assert_allclose(run.plot().axes[0].lines[1].get_ydata(), run.frame.outcome)
    inside = run.frame.outcome.between(run.frame["q0.05"], run.frame["q0.95"])
    assert run.coverage().loc[0.9, "inside"] == inside.mean()
