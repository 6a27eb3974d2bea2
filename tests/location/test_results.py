"""Forecasts, residuals, invertibility and plots."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

import statsx as sx
from statsx._ext import cpu
from statsx.location.invertibility import largest_derivatives
from tests.location import twin

TRUTH = [2.0, 3.4, 27.5, 3.5, 0.1]
Y = pd.Series(
    sx.ScoreDrivenLocation([0, 0]).simulate(TRUTH, 600, rng=0),
    pd.bdate_range("2020-01-01", periods=600),
    name="y",
)
RES = sx.ScoreDrivenLocation(Y).filter(TRUTH)


def test_simulation_inverts_the_filter():
    errors = sx.NormalMixture(2).sample(np.array(TRUTH[1:]), (600, 1), np.random.default_rng(0))
    assert_allclose(
        sx.ScoreDrivenLocation(Y, initial=0.0).filter(TRUTH).resid, errors[:, 0], atol=1e-9
    )


def test_one_step_is_the_next_term_of_the_likelihood():
    forecast = sx.ScoreDrivenLocation(Y[:-1]).filter(TRUTH).get_forecast()
    assert forecast.index[0] == Y.index[-1]
    assert_allclose(forecast.logpdf(Y.iloc[-1]), RES.model.loglikeobs(TRUTH)[-1])
    assert_allclose(forecast.cdf(Y.iloc[-1]), RES.pit.iloc[-1])


def test_gaussian_forecasts_have_their_closed_form():
    res = sx.ScoreDrivenLocation(Y, dist=sx.NormalMixture(1), drift=True).filter([0.1, 2.0, 4.0])
    forecast = res.get_forecast(5, n_paths=40_000)
    assert_allclose(np.diff(forecast.predicted_mean), 0.1, atol=1e-10)
    deviations = np.sqrt(4 * (1 + 0.25 * np.arange(5)))
    assert_allclose(forecast.se_mean, deviations, rtol=0.01)
    assert_allclose(
        forecast.quantile(0.9) - forecast.predicted_mean, 1.28155 * deviations, rtol=0.01
    )


def test_a_lagged_response_is_fed_back():
    model = sx.ScoreDrivenLocation.from_formula(
        "y ~ lag(y)", Y.to_frame(), dist=sx.NormalMixture(1)
    )
    forecast = model.filter([0.5, 2.0, 4.0]).get_forecast(2, n_paths=40_000)
    first, second = forecast.predicted_mean
    assert_allclose(second - 0.5 * first, first - 0.5 * Y.iloc[-1])
    assert_allclose(forecast.var_pred_mean, [4, 4 * (1 + (0.5 + 0.5) ** 2)], rtol=0.02)


def test_a_gap_equals_missing_values():
    daily = Y.set_axis(pd.date_range("2020-01-01", periods=600))
    holed = sx.ScoreDrivenLocation(daily.mask(daily.index.month == 3), drift=True).filter(
        [0.1, *TRUTH]
    )
    gapped = sx.ScoreDrivenLocation(daily[daily.index.month != 3], drift=True).filter([0.1, *TRUTH])
    assert (holed.llf, holed.nobs) == (gapped.llf, 599 - 62)
    assert_allclose(holed.level["2020-03"].diff().dropna(), 0.1)


def test_diagnostics_equal_statsmodels():
    residuals = RES.quantile_resid.to_numpy()
    assert_allclose(residuals, stats.norm.ppf(RES.pit), atol=1e-9)
    expected = [
        acorr_ljungbox(residuals, [7]).iloc[0],
        acorr_ljungbox(residuals**2, [7]).iloc[0],
        sm.stats.jarque_bera(residuals)[:2],
        tuple(breakvar_heteroskedasticity_test(residuals))[:2],
    ]
    assert_allclose(RES.diagnostics(7), expected)
    assert stats.kstest(RES.pit, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("gain", "r"), [(0.7, 1), (1.9, 1), (2.1, None)])
def test_invertibility_of_the_linear_filter(gain, r):
    res = sx.ScoreDrivenLocation(Y[:50], dist=sx.NormalMixture(1)).filter([gain, 1.0])
    found = res.invertibility()
    assert_allclose(found.lyapunov, np.log(abs(1 - gain)))
    assert_allclose(found.table["condition (8)"], found.table.index * found.lyapunov)
    assert (found.r_consistency, found.r_normality, found.invertible) == (r, r, r == 1)
    assert ("not invertible" in res.summary().as_text()) == (r is None)


@pytest.mark.parametrize("simd", ["avx2", "portable"] if cpu.has_avx2() else ["portable"])
def test_the_supremum_equals_a_search_on_a_fine_wide_grid(simd, monkeypatch):
    monkeypatch.setenv("STATSX_SIMD", simd)
    short = sx.ScoreDrivenLocation(Y[:40]).filter(TRUTH)
    found, dist, law = (
        largest_derivatives(short._likelihood, 25),
        sx.NormalMixture(2),
        np.array(TRUTH[1:]),
    )
    for first in (0, 7, 13):
        states, sizes = np.linspace(-500, 500, 40_001), 1.0
        for r, change in enumerate(np.diff(Y)[first : first + 25]):
            slopes = (dist.score(states + 1e-6, law) - dist.score(states - 1e-6, law)) / 2e-6
            sizes = sizes * np.abs(1 - 2 * slopes)
            states = states - 2 * dist.score(states, law) + change
            assert_allclose(found[first, r], sizes.max(), rtol=0.05)


def test_the_conditions_hold_in_order_and_never_for_student_t():
    found = RES.invertibility()
    assert 1 < found.r_consistency <= found.r_normality
    student = sx.ScoreDrivenLocation(Y, dist=sx.StudentT()).filter([2.0, 4.0, 5.0]).invertibility()
    assert (student.invertible, student.r_consistency) == (True, None)


def test_the_lyapunov_exponent_is_the_decay_of_a_small_error():
    law, y = twin.mixture([3.4], [27.5, 3.5], [0.1]), Y.to_numpy()[:12]
    levels = [twin.run(y, law, 2.0, initial=y[0] + shift)[0][-1] for shift in (-1e-4, 1e-4)]
    found = sx.ScoreDrivenLocation(y).filter(TRUTH).invertibility().lyapunov
    assert_allclose(found, np.log(abs(np.diff(levels)[0]) / 2e-4) / 12, rtol=1e-5)


def test_plots_show_the_fit():
    assert_allclose(RES.plot_level().axes[0].lines[-1].get_ydata(), RES.level)
    x, response = RES.plot_score().axes[0].lines[-1].get_data()
    law = twin.mixture([3.4], [27.5, 3.5], [0.1])
    assert_allclose(response[::50], [2 * law(z)[1] for z in x[::50]])
    x, density = RES.plot_density().axes[0].lines[-1].get_data()
    assert_allclose(np.log(density[::50]), [law(z)[0] for z in x[::50]])
    forecast = RES.get_forecast(3, n_paths=100)
    assert_allclose(forecast.plot().axes[0].lines[-1].get_ydata(), forecast.predicted_mean)
