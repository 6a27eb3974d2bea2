"""The shortcuts for many outcomes give what the plain two steps give."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import statsx as sx
from statsx.base.estimate import LazyCovariance
from statsx.probit import estimation, wide_search
from tests.probit.data import formula, panel
from tests.probit.test_fit import model, with_holes

FRAME = with_holes(panel(5, sites=40), 5).assign(n=lambda f: 1 + f.site % 3)
OWN_REGRESSORS = ["a ~ lag(a) + x", "b ~ lag(a) + lag(b)", "c ~ x + year", "d ~ 1", "e ~ lag(e)"]
DESIGNS = {
    "plain": (formula(5), {}),
    "counts": (formula(5, "x + year"), {"freq_weights": "n"}),
    "weights": (formula(5), {"weights": "n"}),
    "offset": (formula(5, "year"), {"offset": "x"}),
    "own regressors": (OWN_REGRESSORS, {}),
}


def take_shortcuts(monkeypatch):
    monkeypatch.setattr(wide_search, "_MANY_CELLS", 0)
    monkeypatch.setattr(wide_search, "_MANY_REGRESSORS", 0)
    monkeypatch.setattr(estimation, "_WORTH_DEFERRING", 0)


@pytest.mark.parametrize("design", DESIGNS)
def test_estimates_errors_and_criteria_are_those_of_the_plain_steps(design, monkeypatch):
    terms, options = DESIGNS[design]
    built = model(5, FRAME, terms, **options)
    with monkeypatch.context() as patch:
        patch.setattr(estimation.Estimation, "_has_plain_steps", False)
        plain = built.fit()
        aic = plain.aic
    take_shortcuts(monkeypatch)
    quick = built.fit()
    assert isinstance(quick.estimate.cov, LazyCovariance) and quick.converged
    assert (np.abs(quick.params - plain.params) < 3e-6 * plain.bse).all()
    assert_allclose(quick.bse, plain.bse, rtol=1e-6)
    assert_allclose(quick.cov_params(), plain.cov_params(), atol=1e-7)
    assert_array_equal(np.sqrt(np.diag(quick.cov_params())), quick.bse)
    assert quick.aic == pytest.approx(aic, abs=1e-4)


def test_twenty_outcomes_by_default_equal_statsmodels_margin_by_margin():
    rng = np.random.default_rng(0)
    exog = sm.add_constant(rng.normal(size=(6000, 19)))
    shocks = 0.6 * rng.normal(size=(6000, 1)) + 0.8 * rng.normal(size=(6000, 20))
    endog = 1.0 * (exog @ rng.uniform(-0.2, 0.2, (20, 20)) + shocks > np.linspace(0, 2.2, 20))
    res = sx.DynamicProbit(endog, exog, lags=0).fit()
    assert isinstance(res.estimate.cov, LazyCovariance)
    for i in 0, 19:
        probit = sm.Probit(endog[:, i], exog).fit(disp=False, cov_type="HC0")
        assert_allclose(res.params[20 * i : 20 * i + 20], probit.params, atol=1e-7)
        assert_allclose(res.bse[20 * i : 20 * i + 20], probit.bse, rtol=1e-6)
    pair = sx.DynamicProbit(endog[:, -2:], exog, lags=0).fit()
    assert_allclose([res.params[-1], res.bse[-1]], [pair.params[-1], pair.bse[-1]], rtol=1e-5)


def test_a_boundary_and_separation_are_still_found(monkeypatch):
    take_shortcuts(monkeypatch)
    frame = panel(3, sites=30)
    with pytest.warns(Warning, match="On the boundary"):
        res = model(3, frame.assign(c=frame.a), "a + b + c ~ x").fit()
    assert np.isnan(res.bse).sum() == 1
    assert_array_equal(np.isnan(res.cov_params()).all(axis=0), np.isnan(res.bse))
    with pytest.raises(Exception, match="separat"):
        model(3, frame.assign(c=frame.x + frame.year / 9 > 1), "a + b + c ~ x + year").fit()


def test_a_deferred_covariance_waits_and_is_saved_whole(monkeypatch, tmp_path):
    built = model(5, FRAME)
    expected = built.fit().cov_params()
    take_shortcuts(monkeypatch)
    with monkeypatch.context() as patch:
        patch.delattr(estimation.Estimation, "_covariance")
        res = built.fit()
        assert "Correlations" in str(res.summary()) and res.conf_int().notna().all(axis=None)
    built.fit().save(tmp_path / "fit", remove_data=True)
    bare = built.fit()
    bare.remove_data()
    for other in sx.load(tmp_path / "fit"), pickle.loads(pickle.dumps(res)), bare:
        assert type(other.estimate.cov) is np.ndarray
        assert_allclose(other.cov_params(), expected, atol=1e-7)
