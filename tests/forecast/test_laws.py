"""Predictive laws and scores, against scipy, quadrature and the scoringrules package."""

import numpy as np
import pytest
import scoringrules as sr
from numpy.testing import assert_allclose
from scipy import stats

from statsx.forecast.laws import Law, NormalLaw, PoissonLaw, SampleLaw, StudentTLaw
from statsx.forecast.scores import score_binary, score_law

MEANS, SCALES, WEIGHTS = (
    np.array([6.0, 2, -1.2]),
    np.array([8.0, 3, 0.2]),
    np.array([0.1, 0.15, 0.75]),
)
LEVELS = np.array([1e-9, 0.025, 0.3, 0.5, 0.76, 0.975, 1 - 1e-9])
OUTCOMES = [-30.0, -1.0, 0.4, 7.0]


@pytest.mark.parametrize("y", OUTCOMES)
def test_scores_equal_scoringrules(y):
    mixture, student = NormalLaw(MEANS, SCALES, WEIGHTS), StudentTLaw(4.5, 1.0, 2.0)
    assert_allclose(NormalLaw(1.0, 2.0).crps(y), sr.crps_normal(y, 1.0, 2.0), rtol=1e-12)
    assert_allclose(mixture.crps(y), sr.crps_mixnorm(y, MEANS, SCALES, WEIGHTS), rtol=1e-12)
    assert_allclose(-mixture.logpdf(y), sr.logs_mixnorm(y, MEANS, SCALES, WEIGHTS), rtol=1e-12)
    assert_allclose(student.crps(y), sr.crps_t(y, 4.5, 1.0, 2.0), rtol=1e-12)
    assert_allclose(-student.logpdf(y), sr.logs_t(y, 4.5, 1.0, 2.0), rtol=1e-12)
    draws = np.random.default_rng(0).normal(size=50)
    assert_allclose(SampleLaw(draws).crps(y), sr.crps_ensemble(y, draws, estimator="nrg"))


@pytest.mark.parametrize("y", [0.0, 3.0, 25.0])
def test_poisson_scores_equal_scoringrules(y):
    assert_allclose(PoissonLaw(6.5).crps(y), sr.crps_poisson(y, 6.5), rtol=1e-10)
    assert_allclose(-PoissonLaw(6.5).logpdf(y), sr.logs_poisson(y, 6.5), rtol=1e-12)


def test_a_row_of_scores():
    levels = np.array([0.1, 0.5, 0.8])
    row = score_law(NormalLaw(1.0, 2.0), 2.5, levels, np.random.default_rng(0))
    quantiles = stats.norm.ppf(levels, 1, 2)
    assert_allclose(row["pinball"], sr.quantile_score(2.5, quantiles, levels).mean())
    assert_allclose(
        [row["pit"], row["squared"], row["absolute"]], [stats.norm.cdf(0.75), 2.25, 1.5]
    )


def test_brier_score_uses_the_observed_outcomes():
    probabilities, outcomes = np.array([[0.2, 0.7], [0.9, 0.4]]), np.array([[1, 0], [1, np.nan]])
    found = score_binary(probabilities, np.zeros(2), outcomes, "ab")["brier"]
    assert_allclose(found, [sr.brier_score(outcomes[0], probabilities[0]).mean(), 0.01])


def many(law, *shape):
    rng = np.random.default_rng(0)
    return law(*shape, rng.normal(size=500), rng.uniform(0.7, 2, 500))


@pytest.mark.parametrize(
    ("law", "tolerance"),
    [
        (StudentTLaw(3.0, MEANS, SCALES, WEIGHTS), 1e-7),
        (many(NormalLaw), 1e-7),
        (many(StudentTLaw, 4.0), 1e-6),
    ],
)
def test_mixture_crps_equals_quadrature(law, tolerance):
    assert_allclose(law.crps(0.8), Law.crps(law, 0.8), rtol=tolerance)


@pytest.mark.parametrize(
    "law",
    [
        NormalLaw(MEANS, SCALES, WEIGHTS),
        NormalLaw([-50.0, 50.0], 0.1),
        NormalLaw(1e6 + MEANS, SCALES, WEIGHTS),
        StudentTLaw(2.5, MEANS, SCALES, WEIGHTS),
        many(NormalLaw),
    ],
)
def test_quantiles_invert_the_cdf(law):
    assert_allclose(law.cdf(law.ppf(LEVELS)), LEVELS, rtol=1e-7)


def test_generic_quantiles_and_moments():
    law = NormalLaw(MEANS, SCALES, WEIGHTS)
    assert_allclose(Law.ppf(law, LEVELS[1:-1]), law.ppf(LEVELS[1:-1]), atol=1e-10)
    grid = np.linspace(-80, 90, 200_001)
    mass = np.exp(law.logpdf(grid)) * (grid[1] - grid[0])
    assert_allclose(
        [mass.sum(), mass @ grid, mass @ grid**2], [1, law.mean, law.variance], atol=1e-8
    )


def test_a_far_outlier_keeps_a_finite_log_score():
    law = NormalLaw(MEANS, SCALES, WEIGHTS)
    assert_allclose(law.logpdf(1e5), np.log(0.1) + stats.norm.logpdf(1e5, 6, 8))


def test_poisson_quantiles_and_uniform_pits():
    law, rng = PoissonLaw(1.5), np.random.default_rng(0)
    assert_allclose(law.ppf(LEVELS), stats.poisson.ppf(LEVELS, 1.5))
    pits = [score_law(law, y, [0.5], rng)["pit"] for y in rng.poisson(1.5, 400)]
    assert stats.kstest(pits, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    "law", [NormalLaw([np.nan, np.nan], 1), StudentTLaw(5, np.nan, 1), PoissonLaw(np.nan)]
)
def test_an_unknown_law_gives_nan(law):
    assert np.isnan([law.mean, law.cdf(1.0), law.ppf(0.3), law.crps(1.0)]).all()
