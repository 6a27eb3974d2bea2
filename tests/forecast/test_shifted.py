"""A law moved by many shifts, against the same mixture written out component by component."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsx as sx
from statsx._ext import condensed
from statsx.forecast.laws import Law, NormalLaw, PoissonLaw, StudentTLaw
from statsx.forecast.mixing import mix
from statsx.forecast.shifted import shifted

RNG = np.random.default_rng(0)
SHIFTS = {
    "normal": 3 * RNG.normal(size=2000),
    "heavy": RNG.standard_cauchy(2000),
    "equal": np.full(2000, 0.3),
    "two clumps": np.r_[np.zeros(1999), -7.99] + 1e-6 * RNG.normal(size=2000),
    "far from zero": 1e6 + RNG.normal(size=2000),
    "too spread to condense": 1e4 * RNG.normal(size=2000),
    "few": RNG.normal(size=7),
}
LAWS = {
    "normal": (NormalLaw(0, 1), stats.norm),
    "spiky": (NormalLaw([9.0, -0.1], [30.0, 0.8], [0.01, 0.9]), stats.norm),
    "t(2.1)": (StudentTLaw(2.1, 0, 1.5), stats.t(2.1)),
    "t(40)": (StudentTLaw(40, 0, 0.5), stats.t(40)),
}


@pytest.mark.parametrize("shifts", SHIFTS)
@pytest.mark.parametrize("name", LAWS)
def test_it_is_the_mixture_over_the_shifts(name, shifts):
    (law, unit), moves = LAWS[name], SHIFTS[shifts]
    found, locations = shifted(law, moves), moves[:, None] + law.locations
    for levels in [2e-5, 0.025, 0.5, 0.9, 1 - 2e-5], [1e-9, 0.3]:
        z = (found.ppf(levels)[:, None, None] - locations) / law.scales
        assert_allclose((unit.cdf(z) @ law.weights).mean(axis=1), levels, rtol=2e-8)
    mean = (locations @ law.weights).mean()
    squares = (locations - mean) ** 2 + unit.var() * law.scales**2
    assert_allclose(
        [found.mean, found.variance], [mean, (squares @ law.weights).mean()], 1e-9, 1e-12
    )
    assert isinstance(found, type(law))
    assert_allclose(pickle.loads(pickle.dumps(found)).locations, locations.ravel())


@pytest.mark.parametrize("shifts", ["normal", "equal", "two clumps", "far from zero", "few"])
@pytest.mark.parametrize("name", LAWS)
def test_the_crps_is_the_integral(name, shifts):
    found = shifted(LAWS[name][0], SHIFTS[shifts][-600:])
    expected = Law.crps(found.whole, found.mean + 1)
    for law in found, found.whole:
        assert law.crps(found.mean + 1) == pytest.approx(expected, rel=1e-4)


def test_nodes_give_the_means_of_polynomials_and_of_smooth_functions():
    points = SHIFTS["normal"]
    nodes, weights = condensed.condense(points, 1.0)
    assert len(nodes) < 300
    for function in np.ones_like, np.square, np.cos, stats.norm.cdf:
        assert weights @ function(nodes) == pytest.approx(function(points).mean(), abs=1e-11)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_points_that_no_cells_can_hold_are_left_as_they_are(bad):
    assert condensed.condense(np.r_[SHIFTS["normal"], bad], 1.0) is None
    assert condensed.condense(np.empty(0), 1.0) is None


def test_other_laws_are_not_shifted_and_shifted_ones_mix_as_their_kind():
    assert shifted(PoissonLaw(2.0), SHIFTS["few"]) is None
    both = mix([shifted(NormalLaw(0, 1), SHIFTS["few"]), NormalLaw(5, 2)])
    assert type(both) is NormalLaw
    assert both.mean == pytest.approx((SHIFTS["few"].mean() + 5) / 2)


@pytest.mark.parametrize("dist", [sx.NormalMixture(2), sx.StudentT()], ids=repr)
def test_a_forecasts_quantiles_invert_its_distribution_function(dist):
    y = np.random.default_rng(3).standard_t(3, (2, 150))
    forecast = sx.ScoreDrivenLocation(y[0].cumsum() + y[1], dist=dist).fit().get_forecast(8)
    for law, ends in zip(forecast.laws, forecast.conf_int(), strict=True):
        assert_allclose(law.cdf(ends), [0.025, 0.975], atol=1e-10)


@pytest.mark.parametrize("levels", [0.3, [0.025, 0.975], [0.1, 0.5, 0.9], [[0.2], [0.7]]])
def test_student_laws_with_different_degrees_of_freedom_mix(levels):
    """As they do over draws of the parameters. Two levels must not pair off with two laws."""
    found = mix([StudentTLaw(3.0, 0, 1), StudentTLaw(30.0, 0.1, 2)]).ppf(levels)
    assert np.shape(found) == np.shape(levels)
    assert_allclose((stats.t.cdf(found, 3) + stats.t.cdf(found, 30, 0.1, 2)) / 2, levels, rtol=1e-9)


@pytest.mark.parametrize("steps", [1, 2])
def test_a_students_forecast_with_uncertain_parameters_has_its_intervals(steps):
    y = np.random.default_rng(1).standard_t(3, (2, 260))
    res = sx.ScoreDrivenLocation(0.4 * y[0].cumsum() + y[1], dist=sx.StudentT()).fit()
    forecast = res.get_forecast(steps, parameter_uncertainty=True)
    for law, ends in zip(forecast.laws, forecast.summary_frame().iloc[:, 2:].values, strict=True):
        assert_allclose(law.cdf(ends), [0.025, 0.975], atol=1e-9)
