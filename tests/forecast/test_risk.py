"""Value at risk, expected shortfall and their tests, and the laws of bent and rounded mixtures."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import statsx as sx
from statsx.forecast import risk
from statsx.forecast.laws import NormalLaw, PoissonLaw, SampleLaw, StudentTLaw
from statsx.forecast.mixing import mix
from statsx.forecast.warped import Warp, WarpedLaw


@pytest.mark.parametrize("level", [0.001, 0.025, 0.5])
def test_expected_shortfall_has_its_closed_forms(level):
    z, t = stats.norm.ppf(level), stats.t.ppf(level, 3)
    assert risk.expected_shortfall(NormalLaw(1, 2), level) == pytest.approx(
        2 * stats.norm.pdf(z) / level - 1, rel=1e-9
    )
    expected = (3 + t**2) / 2 * stats.t.pdf(t, 3) / level
    assert risk.expected_shortfall(StudentTLaw(3, 0, 1), level) == pytest.approx(expected, rel=1e-7)
    counts = stats.poisson.ppf(level * (np.arange(100_000) + 0.5) / 100_000, 12)
    assert risk.expected_shortfall(PoissonLaw(12), level) == pytest.approx(-counts.mean(), rel=1e-4)


@pytest.mark.parametrize("df", [0.7, 1.0, 1.02, 1.2, 1.5, 2.5, 30])
@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_expected_shortfall_of_very_heavy_tails(df, unit):
    t = stats.t.ppf(0.05, df)
    expected = (df + t**2) / (df - 1) * stats.t.pdf(t, df) / 0.05 if df > 1 else np.inf
    by_quadrature = sx.Distribution.predictive_law(
        sx.StudentT(), np.array([unit**2, df]), np.zeros(1), np.ones(1)
    )
    for law in (
        StudentTLaw(df, 0, unit),
        by_quadrature,
        mix([by_quadrature, StudentTLaw(df, 0, unit)]),
    ):
        assert risk.expected_shortfall(law, 0.05) / unit == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("df", [1.0, 1.5, 2.0, 2.2, 5.0])
def test_the_variance_of_a_law_of_your_own_is_infinite_where_it_is(df):
    found = sx.Distribution.error_variance(sx.StudentT(), np.array([4.0, df]))
    assert found == pytest.approx(4 * df / (df - 2) if df > 2 else np.inf, rel=1e-6)


def test_at_longer_horizons_the_smallest_pvalue_counts_once_for_each_series():
    pits = np.random.default_rng(1).random(600) ** 1.2
    counts = [int((pits[first::3] < 0.05).sum()) for first in range(3)]
    smallest = min(stats.binomtest(count, 200, 0.05).pvalue for count in counts)
    found = risk.risk_tests(pits, 3, [0.05]).iloc[0]
    assert found["coverage"] == pytest.approx(3 * smallest) and smallest < 0.3
    each = [risk.risk_tests(pits[first::3], 1, [0.05]).iloc[0, 2:] for first in range(3)]
    assert_allclose(found[2:], np.minimum(3 * np.min(each, axis=0), 1))


def test_the_tests_have_their_size_and_some_power():
    rng = np.random.default_rng(0)
    pvalues = np.array(
        [risk.risk_tests(rng.random(500), 1, [0.025]).iloc[0, 2:] for _ in range(300)]
    )
    assert ((pvalues < 0.1).mean(axis=0) < 0.15).all() and (pvalues[:, 3] < 0.1).mean() > 0.05
    too_light = risk.risk_tests(stats.norm.cdf(1.3 * rng.normal(size=1000)), 1, [0.025]).iloc[0]
    assert max(too_light[["coverage", "conditional", "shortfall"]]) < 0.001
    bunched = np.where(np.arange(1000) % 200 < 5, 0.0125, 0.5)
    row = risk.risk_tests(bunched, 1, [0.025]).iloc[0]
    assert row["violations"] == row["expected"] == 25
    assert row["independence"] < 1e-9 and min(row["coverage"], row["shortfall"]) > 0.9


def test_a_backtest_records_risk_for_any_model():
    x = sx.GARCH(6).sample([0.05, 0.1, 0.85], 560, rng=1)
    for model in sx.MinimumMMD(x, process=sx.GARCH(6)), arch_model(x, dist="t"):
        run = sx.backtest(model, 500, refit_every=None, risk=[0.05])
        assert_allclose(run.frame["var0.05"], -run.frame["q0.05"])
        assert (run.frame["es0.05"] > run.frame["var0.05"]).all()
        assert (
            run.risk_tests([0.05])["violations"].item()
            == (-run.frame["outcome"] > run.frame["var0.05"]).sum()
        )
    forecast = sx.MinimumMMD(x, process=sx.GARCH()).filter([1, 0, 0]).get_forecast(2)
    assert_allclose(
        [forecast.value_at_risk(), forecast.expected_shortfall()],
        [[2.326348] * 2, [2.337803] * 2],
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match="probability of the loss"):
        forecast.value_at_risk(0.99)


@pytest.mark.parametrize(
    "warp",
    [Warp(2.0), Warp(np.inf, True, 0.0), Warp(1.0, True, 0.0), Warp(np.inf, False, 0.0)],
    ids=repr,
)
def test_a_warped_law_is_that_of_its_draws(warp):
    weights, means, scales = np.array([[0.6, 0.4], [0.3, 1.5], [0.3, 0.6]])
    law, rng = WarpedLaw(warp, weights, means, scales, 0.0), np.random.default_rng(2)
    picks = rng.choice(2, 400_000, p=weights)
    draws = SampleLaw(warp.observed(rng.normal(means[picks], scales[picks])))
    assert_allclose(
        [law.mean, law.variance, law.crps(1.0), law.crps(40.0)],
        [draws.mean, draws.variance, draws.crps(1.0), draws.crps(40.0)],
        rtol=0.02,
    )
    grid = np.array([-1, 0, 0.5, 1, 2.0])
    assert_allclose(
        [law.cdf(grid), law.cdf_below(grid)], [draws.cdf(grid), draws.cdf_below(grid)], atol=0.003
    )
    assert_allclose(law.ppf([0.3, 0.9]), draws.ppf([0.3, 0.9]), atol=0.05)
    density = (law.cdf(2 + 1e-5) - law.cdf(2 - 1e-5)) / (1 if warp.whole else 2e-5)
    assert np.exp(law.logpdf(2.0)) == pytest.approx(density, rel=1e-6)


def test_several_levels_get_a_column_each():
    y = np.random.default_rng(0).normal(size=50)
    forecast = (
        sx.ScoreDrivenLocation(y, dist=sx.NormalMixture(1)).filter([0.3, 1.0]).get_forecast(2)
    )
    levels = np.array([0.01, 0.05])
    mean, deviation, z = (
        forecast.predicted_mean[:, None],
        forecast.se_mean[:, None],
        stats.norm.isf(levels),
    )
    assert_allclose(forecast.value_at_risk(levels), deviation * z - mean, rtol=0.01)
    assert_allclose(
        forecast.expected_shortfall(levels),
        deviation * stats.norm.pdf(z) / levels - mean,
        rtol=0.01,
    )
    assert_allclose(forecast.value_at_risk(levels)[:, 1], forecast.value_at_risk(0.05))
