"""The Diebold-Mariano test, against R's forecast package and statsmodels."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa import stattools

import statsx as sx
from statsx.forecast.accuracy import loss_test
from statsx.forecast.calibration import coverage, pit_test

T = np.arange(1.0, 61)
ERRORS = np.sin(T) + 0.8 * np.sin(T / 3), 0.9 * np.cos(T / 2) + 0.2 * np.sin(T**2)
A, B = (pd.Series(e**2, pd.date_range("2020-01-01", periods=60)) for e in ERRORS)
R_CASES = pd.read_csv(Path(__file__).parents[1] / "reference" / "diebold_mariano.csv")


@pytest.mark.parametrize("case", list(R_CASES.itertuples()), ids=lambda case: str(case.Index))
def test_equals_r(case):
    test = sx.diebold_mariano(
        A,
        B,
        horizon=case.horizon,
        kernel=case.kernel.replace("acf", "uniform"),
        alternative=case.alternative.replace(".", "-"),
    )
    assert_allclose([test.statistic, test.pvalue], [case.statistic, case.pvalue], atol=1e-10)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (1.90777729, 0.0593178559)),
        ({"horizon": 3, "kernel": "uniform"}, (1.79678944, 0.0754184953)),
        ({"horizon": 3}, (1.79678944, 0.0754184953)),
        ({"horizon": 3, "kernel": "bartlett"}, (1.93095003, 0.0563497747)),
    ],
)
def test_equals_r_on_wwwusage(shared_csv, options, expected):
    losses = shared_csv("dm_wwwusage_errors.csv") ** 2
    test = sx.diebold_mariano(losses.e_ets, losses.e_arima, **options)
    assert_allclose([test.statistic, test.pvalue], expected, rtol=0, atol=1e-8)


@pytest.mark.skipif(
    not hasattr(stattools, "diebold_mariano_test"), reason="new in statsmodels 0.15"
)
@pytest.mark.parametrize("correct", [False, True])
def test_equals_statsmodels(correct):
    theirs = stattools.diebold_mariano_test(0 * T, *ERRORS, lags=4, horizon=2, harvey_adj=correct)
    ours = sx.diebold_mariano(A, B, kernel="bartlett", maxlags=4, horizon=2, small_sample=correct)
    assert_allclose([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue], rtol=1e-12)


@pytest.mark.parametrize("horizon", [1, 4, 12])
def test_default_size_with_overlapping_errors(horizon):
    kernel = inspect.signature(sx.diebold_mariano).parameters["kernel"].default
    assert kernel == inspect.signature(sx.compare).parameters["kernel"].default
    shocks = np.random.default_rng(0).normal(size=(4000, 2, 499 + horizon))
    losses = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=2).sum(axis=3) ** 2
    pvalues = [loss_test(a, b, horizon, "two-sided", kernel, None, True).pvalue for a, b in losses]
    assert 0.035 <= np.mean(np.array(pvalues) < 0.05) <= 0.065


def test_few_bartlett_lags_are_pointed_out():
    test = sx.diebold_mariano(A, B, horizon=4, kernel="bartlett")
    assert "rejects too often" in " ".join(repr(test).split())
    assert "rejects" not in repr(sx.diebold_mariano(A, B, horizon=4))


def test_a_negative_variance_gives_way_to_wider_bartlett_weights():
    losses = [1.0, 0.0] * 9, [0.4] * 18
    test = sx.diebold_mariano(*losses, horizon=2)
    explicit = sx.diebold_mariano(*losses, horizon=2, kernel="bartlett", maxlags=4)
    assert (test.statistic, test.kernel, test.maxlags) == (explicit.statistic, "bartlett", 4)
    assert "negative variance" in repr(test)


def test_aligns_on_the_index():
    expected = sx.diebold_mariano(A, B, horizon=3).statistic
    assert (
        sx.diebold_mariano(A.sample(frac=1, random_state=0), B[::-1], horizon=3).statistic
        == expected
    )
    with pytest.warns(ValueWarning, match="the 55 that all share are used, and 5 other"):
        test = sx.diebold_mariano(A.iloc[2:], B.iloc[:-3])
    assert test.statistic == sx.diebold_mariano(A.iloc[2:-3], B.iloc[2:-3]).statistic
    assert test.n_dropped == 5


@pytest.mark.parametrize("order", [["site", "year"], ["year", "site"]])
def test_a_panel_is_averaged_by_period(order):
    index = pd.MultiIndex.from_product([[7, 8, 9], range(2000, 2020)], names=["site", "year"])
    a, b = (each.set_axis(index).reorder_levels(order).iloc[3:] for each in (A, B))
    by_year = [each.groupby("year").mean().to_numpy() for each in (a, b)]
    assert_allclose(sx.diebold_mariano(a, b).statistic, sx.diebold_mariano(*by_year).statistic)


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        (A, A, {}, "identical losses"),
        (A, A + 0.1, {}, "differ by a constant"),
        (A.mask(A.index == "2020-01-09"), B, {}, "loss of a is NaN.*2020-01-09"),
        (A, B, {"horizon": 31}, "horizon=31 is too long for 60"),
        ([1.0, 0.0] * 9, [0.4] * 18, {"horizon": 2, "kernel": "uniform"}, "variance.*is negative"),
        (A, B.reset_index(drop=True), {}, "share no label"),
        (A.to_numpy(), B.to_numpy()[1:], {}, "lengths 60 and 59"),
        (pd.concat([A, A]), pd.concat([B, B]), {}, "repeated index labels"),
        (A, B, {"alternative": "twosided"}, "did you mean 'two-sided'"),
    ],
)
def test_what_cannot_be_tested_says_why(a, b, options, message):
    with pytest.raises(ValueError, match=message):
        sx.diebold_mariano(a, b, **options)


def test_the_pit_test_has_size_and_power():
    pits = np.random.default_rng(0).random((2000, 200))
    assert 0.035 <= np.mean([pit_test(each, 1).pvalue < 0.05 for each in pits]) <= 0.065
    assert pit_test(pits[0] ** 1.5, 1).pvalue < 0.001


def test_coverage_counts_each_side():
    pits = np.r_[np.full(10, 0.01), np.full(85, 0.5), np.full(5, 0.99)]
    assert_allclose(coverage(pits, 1, [0.9]).loc[0.9][:3], [0.85, 0.1, 0.05])
