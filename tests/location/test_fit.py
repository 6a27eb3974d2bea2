"""The search: outside results, invariances, and honesty about doubtful fits."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    ModelWarning,
    SpecificationWarning,
)
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import statsx as sx

INFLATION = sm.datasets.macrodata.load().data.infl[1:]
TRUTH = [2.0, 3.4, 27.5, 3.5, 0.1]


def model(y=INFLATION, J=2, **options):
    return sx.ScoreDrivenLocation(y, dist=sx.NormalMixture(J) if J else sx.StudentT(), **options)


@cache
def fitted(J=2):
    return model(J=J).fit()


def simulated(nobs, params=TRUTH, **options):
    return model(np.zeros(2), **options).simulate(params, nobs, rng=0)


def quietly(built, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return built.fit(**options)


def test_reference_likelihoods_on_inflation():
    assert_allclose([fitted(1).llf, fitted(2).llf], [-454.386, -434.287], rtol=0, atol=5e-4)
    assert list(fitted(2).params.index) == ["alpha", "mean.1", "sigma2.1", "sigma2.2", "weight.1"]


@pytest.mark.parametrize(
    ("market", "expected"),
    [("PJM West", [-5736.070, -5523.568, -5462.514]), ("DE", [-8050.624, -7903.002, -7858.425])],
)
def test_reference_likelihoods_on_prices(shared_csv, market, expected):
    if market == "DE":
        prices = shared_csv("epf_daily.csv").query("market == 'DE'")
    else:
        prices = shared_csv("pjm_west_daily.csv").query("'2007-06-01' <= date <= '2018-04-30'")
        prices = prices.assign(price=10 * np.log(prices.price))
    choice = sx.ScoreDrivenLocation.select_components(
        "price ~ 1", prices, time="date", components=3
    )
    assert_allclose(choice.table.llf, expected, rtol=0, atol=5e-4)


def test_student_t_equals_gasmodel():
    params = [1.6787826, 2.8268452, 4.7142545]  # gasmodel 0.6.2, which counts the first row
    first = stats.t.logpdf(0, params[2], scale=np.sqrt(params[1]))
    assert_allclose(model(J=0).loglike(params) + first, -436.3557456, rtol=0, atol=1e-6)
    assert fitted(0).llf > model(J=0).loglike(params)


def test_one_component_is_exponential_smoothing():
    later = INFLATION.iloc[1:].reset_index(drop=True)
    ets = ETSModel(later, initialization_method="known", initial_level=INFLATION.iloc[0]).fit(
        disp=False
    )
    assert_allclose(fitted(1).llf, ets.llf, atol=1e-7)
    assert_allclose(fitted(1).implied_params.loc["gain", "coef"], ets.params[0], rtol=1e-4)


@pytest.mark.parametrize("unit", [1.1, 1.3, 1e-6])
def test_needles_of_an_erratic_filter_do_not_make_the_fit_depend_on_the_units(unit):
    fit = model(unit * INFLATION, J=3).fit()
    assert_allclose(fit.llf + fit.nobs * np.log(unit), fitted(3).llf, atol=1e-6)


def test_an_outlier_in_the_first_row_is_reported_and_cured_by_an_initial_level():
    spoilt = np.r_[500, INFLATION.iloc[1:]]
    with pytest.warns(SpecificationWarning, match="first row .* Set initial="):
        sx.ScoreDrivenLocation(spoilt, dist=sx.StudentT()).fit()
    cured, clean = (
        sx.ScoreDrivenLocation(y, dist=sx.StudentT(), initial=INFLATION.iloc[0]).fit()
        for y in (spoilt, INFLATION.to_numpy())
    )
    assert_allclose(cured.params, clean.params, rtol=0.01)


@pytest.mark.filterwarnings("ignore")
def test_the_search_ends_where_likelihoods_are_too_large_to_tell_apart():
    coded = np.where(np.arange(len(INFLATION)) == 100, 9.96921e36, INFLATION)
    assert model(coded, J=3).fit().llf >= model(coded, J=2).fit().llf - 1e-6
    assert np.asarray(model(coded, J=1).fit().params)[0] >= 0


def test_a_climb_that_ends_on_a_needle_says_so():
    needle = [1.299, 0.084, 0.664, 8.728, 0.824, 0.317, 0.441, 0.311]
    with pytest.warns(Warning) as caught:
        fit = model(J=3).fit(needle)
    assert fit.llf > fitted(3).llf
    assert any("erratic" in str(each.message) for each in caught)


def test_the_default_search_matches_random_starts_and_never_loses_by_a_component():
    assert fitted(3).llf >= model(J=3).fit(n_starts=200, rng=0).llf - 1e-6
    normal = simulated(300, [0.5, 1.0], J=1)
    likelihoods = [quietly(model(normal, J)).llf for J in (1, 2, 3)]
    assert np.diff(likelihoods).min() >= -1e-6
    assert f"{fitted(2).n_agreeing} of {fitted(2).n_starts} starts" in fitted(2).summary().as_text()


def test_a_spike_on_repeated_values_is_passed_over_or_flagged():
    rng = np.random.default_rng(0)
    sticky = np.r_[0, rng.normal(size=400) * (rng.random(400) < 0.5)]  # half are exactly zero
    text = " ".join(quietly(model(sticky)).summary().as_text().split())
    assert "collapsed to a spike" in text
    assert "was passed over" in text or "No admissible maximum" in text


@pytest.mark.parametrize("J", [0, 1, 2, 3])
@pytest.mark.parametrize("scale", ["constant", "dynamic"])
def test_one_far_outlier_gives_no_nan(J, scale):
    y = INFLATION.copy()
    y.iloc[100] += 1e4 * y.std()
    res = quietly(model(y, J, scale=scale))
    assert np.isfinite(
        [res.llf, *res.params, *res.level, *res.quantile_resid, *res.forecast(2)]
    ).all()
    assert res.converged or "did not converge" in res.summary().as_text()


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"drift": True}, [0.1, *TRUTH]),
        ({"dynamics": "ar1", "J": 0}, [10, 0.9, 1.0, 2.0, 5.0]),
        ({"scale": "dynamic"}, [*TRUTH, 0.04, 0.95]),
    ],
)
def test_recovers_the_parameters_with_regressors_and_gaps(options, truth):
    rng = np.random.default_rng(1)
    x = rng.normal(size=4000)
    y = model(np.zeros(4000), exog=x, **options).simulate([0.7, *truth], rng=rng)
    y[rng.random(4000) < 0.01] = np.nan
    res = model(y, exog=x, **options).fit()
    assert np.abs((res.params - [0.7, *truth]) / res.bse).max() < 3.5


def test_a_long_series_is_searched_on_its_first_part():
    res = model(simulated(40_000)).fit()
    assert np.abs((res.params - TRUTH) / res.bse).max() < 3.5
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-5


def test_fixed_parameters():
    res = model(J=0).fit(fixed={"df": 4})
    assert (res.params["df"], res.bse["df"], res.df_model) == (4, 0, 2)
    assert np.abs(res.model.score(res.params)[:2]).max() < 1e-5
    assert res.aic == -2 * res.llf + 4
    assert "fixed" in res.summary().as_text()
    at_best = model().fit_constrained(fitted().params[["weight.1", "alpha"]])
    assert_allclose(at_best.params, fitted().params, rtol=1e-5)
    assert_allclose(model().fit(fixed=fitted().params).llf, fitted().llf)
    with pytest.raises(ValueError, match="did you mean 'alpha'"):
        model().fit(fixed={"alfa": 1})
    with pytest.raises(ValueError, match="weights must be"):
        model().fit(fixed={"weight.1": 1.5})


def test_the_geometric_restriction():
    res = sx.ScoreDrivenLocation(simulated(3000), dist=sx.NormalMixture(2, geometric=True)).fit()
    free = model(simulated(3000)).fit()
    assert_allclose([res.llf, res.params[2] * res.params[3]], [free.llf, free.params[2]], rtol=1e-6)
    assert_allclose(res.implied_params.loc["sigma2.1", "std err"], free.bse[2], rtol=1e-5)


def test_the_last_mean_and_weight():
    res = fitted()
    mean, weight = res.params[["mean.1", "weight.1"]]
    gradient = np.array([0, -weight / (1 - weight), 0, 0, -mean / (1 - weight) ** 2])
    expected = [
        [-weight * mean / (1 - weight), np.sqrt(gradient @ res.cov_params() @ gradient)],
        [1 - weight, res.bse["weight.1"]],
    ]
    assert_allclose(res.implied_params, expected)


def test_the_sandwich():
    res = model().fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    pieces = res.model.score_obs(res.params), np.linalg.inv(res.model.hessian(res.params))
    assert_allclose(
        res.cov_params(), sm.stats.sandwich_covariance.cov_hac(pieces, 3, use_correction=False)
    )


def test_boundaries_and_failures_say_so():
    noise = np.r_[0, np.random.default_rng(0).uniform(-1, 1, 300)]
    with pytest.warns(EstimationWarning, match="boundary.*alpha, df"):
        res = model(noise - noise.mean() * (noise != 0), J=0).fit()
    assert np.isnan(res.bse).tolist() == [True, False, True]
    with pytest.warns(ModelWarning) as caught:
        res = model().fit([1, 0.1, 30, 0.3, 0.5], maxiter=1)
    assert not res.converged
    assert ConvergenceWarning in [each.category for each in caught]


def test_selection_prefers_the_true_number():
    choice = sx.ScoreDrivenLocation.select_components(simulated(1000), components=3)
    assert (choice.J, choice.best.model.dist) == (2, sx.NormalMixture(2))
    assert_allclose(choice.table.bic, -2 * choice.table.llf + np.log(999) * np.array([2, 5, 8]))
    assert list(choice.plot().axes[0].lines[1].get_ydata()) == list(choice.table.bic)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: model(np.full(50, 3.0)).fit(), "is constant"),
        (lambda: model(np.arange(50.0)).fit(), "exact function of time"),
        (lambda: model(INFLATION[:6]).fit(), "too short: 6 usable row"),
        (lambda: model(exog=np.ones(202)).fit(), "level already stands for a constant"),
        (lambda: model(exog=np.arange(202.0), drift=True).fit(), "collinear"),
        (lambda: model(drift=True, dynamics="ar1"), "has no drift"),
        (lambda: model(scale="dinamic"), "did you mean 'dynamic'"),
        (lambda: sx.NormalMixture(11), "past the limit of 10"),
        (lambda: model(time=np.r_[:101, 50_000:50_101] * 1, J=1), "limit of 20 periods a row"),
    ],
)
@pytest.mark.filterwarnings("ignore:time 'time' jumps")
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


class OwnT(sx.Distribution):
    names = ("sigma2", "df")
    bounds = ((0, None), (1, 200))

    def start(self, variance):
        return [variance / 2, 6]

    def logpdf(self, z, params):
        return stats.t.logpdf(z, params[1], scale=np.sqrt(params[0]))

    def score(self, z, params):
        return (params[1] + 1) * z / (params[0] * params[1] + z**2)

    def cdf(self, z, params):
        return special.stdtr(params[1], z / np.sqrt(params[0]))

    def sample(self, params, size, rng):
        return np.sqrt(params[0]) * rng.standard_t(params[1], size)


@pytest.mark.parametrize("scale", ["constant", "dynamic"])
def test_a_law_of_your_own_equals_the_built_in_one(scale):
    own, built_in = (
        sx.ScoreDrivenLocation(INFLATION, dist=d, scale=scale).fit()
        for d in (OwnT(), sx.StudentT())
    )
    assert_allclose([own.params, own.bse], [built_in.params, built_in.bse], rtol=1e-4)
    frames = [res.get_forecast(2, n_paths=50).summary_frame() for res in (own, built_in)]
    pd.testing.assert_frame_equal(*frames, rtol=1e-4)


def test_a_wrong_score_is_caught():
    class Wrong(OwnT):
        def score(self, z, params):
            return super().score(z, params) / 2

    with pytest.raises(ValueError, match="not minus the derivative"):
        sx.ScoreDrivenLocation(INFLATION, dist=Wrong()).fit()


def test_warm_refits_end_where_whole_fits_do():
    rng = np.random.default_rng(0)
    y = 0.5 * rng.normal(size=812).cumsum() + rng.normal(size=812) * rng.choice([1, 1, 1, 6], 812)
    refits = sx.backtest(sx.ScoreDrivenLocation(y), 800, progress=False).refits
    assert (refits["search"].iloc[1:] == "warm").all()
    for first in 1, 5, 11:
        whole = sx.ScoreDrivenLocation(y[first : first + 800]).fit()
        warm = refits[whole.model.param_names].iloc[first]
        assert (np.abs(warm - whole.params) < 2e-5 * whole.bse).all()
