"""Sums of steps, where they have a closed form. tests/laws compares all others with paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsx as sx

Y = np.random.default_rng(0).standard_normal(100)


def test_the_sums_of_a_normal_local_level():
    alpha, steps = 0.4, np.arange(1, 9)
    res = sx.ScoreDrivenLocation(Y, dist=sx.NormalMixture(1)).filter([alpha, 1.0])
    sums = res.get_forecast(8, cumulative=True, n_paths=50_000)
    deviations = np.sqrt(np.cumsum((1 + alpha * (steps - 1)) ** 2))
    assert_allclose(sums.predicted_mean, steps * res.forecast(1))
    assert_allclose(sums.se_mean, deviations, rtol=0.01)
    depths = (sums.value_at_risk(0.01) + sums.predicted_mean) / deviations
    assert_allclose(depths, stats.norm.isf(0.01), rtol=0.02)


@pytest.mark.parametrize("df", [2.05, 2.5, 6])
def test_a_sum_has_the_variance_that_its_paths_miss(df):
    res = sx.ScoreDrivenLocation(Y, dist=sx.StudentT()).filter([1e-8, 1.0, df])
    found = res.get_forecast(10, cumulative=True).se_mean
    assert_allclose(found, np.sqrt(np.arange(1, 11) * df / (df - 2)), rtol=0.04)


def test_one_path_is_refused():
    for res in (
        sx.ScoreDrivenLocation.select(Y),
        sx.MinimumMMD(Y, process=sx.GARCH()).filter([0.1, 0.1, 0.8]),
    ):
        with pytest.raises(ValueError, match="n_paths must be at least 2"):
            res.get_forecast(3, cumulative=True, n_paths=1)
