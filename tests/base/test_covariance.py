"""Sandwiches against statsmodels, and against sums over every pair of rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from statsx.base.covariance import Covariance, inverse_information
from statsx.base.estimate import Estimate
from statsx.formula import Rules, sample_from_formula


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": np.repeat(range(12), 15), "t": np.tile(range(15), 12)})
    return frame.assign(y=rng.normal(size=180), x=rng.normal(size=180), region=frame.g // 2)


def read(frame, **options):
    frame = frame if options else frame.drop(columns="t")  # one series, whose time is its rows
    return sample_from_formula("y ~ x", frame, Rules(panel=True), **options)


def sandwich(sample, cov_type, cov_kwds=None):
    ols = sm.OLS(sample.endog, sample.exog).fit()
    scores = sample.exog * ols.resid[:, None]
    return Covariance.read(cov_type, cov_kwds, sample).sandwich(ols.normalized_cov_params, scores)


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"),
    [
        ("HC0", {}),
        ("HAC", {"maxlags": 3}),
        ("HAC", {"maxlags": 2, "kernel": "uniform", "use_correction": True}),
        ("cluster", {"groups": np.arange(180) % 17}),
        ("cluster", {"groups": np.arange(180) % 17, "use_correction": False}),
        ("hac-groupsum", {"time": np.arange(180) % 15, "maxlags": 2}),
        ("hac-groupsum", {"time": np.arange(180) % 15, "maxlags": 2, "use_correction": "hac"}),
    ],
)
def test_equals_statsmodels(frame, cov_type, cov_kwds):
    sample = read(frame)
    theirs = sm.OLS(sample.endog, sample.exog).fit(cov_type=cov_type, cov_kwds=cov_kwds)
    assert_allclose(sandwich(sample, cov_type, cov_kwds), theirs.cov_params(), rtol=1e-10)


@pytest.mark.parametrize("cov_type", ["HAC", "driscoll-kraay"])
def test_rows_are_paired_by_period_across_gaps(frame, cov_type):
    sample = read(frame[frame.t != 6].sample(frac=0.8, random_state=0), groups="g", time="t")
    scores, timeline = np.random.default_rng(1).normal(size=(len(sample), 3)), sample.timeline
    weights = np.maximum(1 - np.abs(timeline.periods[:, None] - timeline.periods) / 4, 0)
    if cov_type == "HAC":
        weights *= timeline.groups[:, None] == timeline.groups
    covariance = Covariance.read(cov_type, {"maxlags": 3, "use_correction": False}, sample)
    assert_allclose(covariance.meat(scores), scores.T @ weights @ scores)


def test_clusters_are_trimmed_and_sorted_with_the_rows(frame):
    frame.loc[[3, 50], "x"] = np.nan
    clean = frame.dropna()
    expected = sm.OLS(clean.y, sm.add_constant(clean.x)).fit(
        cov_type="cluster", cov_kwds={"groups": clean.region}
    )
    shuffled = frame.sample(frac=1, random_state=0)
    sample = read(shuffled, groups="g", time="t")
    for groups in ("region", shuffled.region.to_numpy(), frame.region, clean.region):
        assert_allclose(sandwich(sample, "cluster", {"groups": groups}), expected.cov_params())


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds", "message"),
    [
        ("clustered", None, "did you mean 'cluster'"),
        ("HAC", {"maxlag": 2}, "did you mean 'maxlags'"),
        ("robust", {"maxlags": 2}, "not a cov_kwds key of cov_type='robust'"),
        ("HAC", {"maxlags": 180}, "below the 180 periods"),
        ("cluster", None, "needs groups="),
        ("cluster", {"groups": np.zeros(180)}, "at least 2 clusters"),
        ("cluster", {"groups": np.arange(7)}, "has 7 values"),
        ("cluster", {"groups": "regoin"}, "did you mean 'region'"),
    ],
)
def test_bad_options_name_the_cause(frame, cov_type, cov_kwds, message):
    with pytest.raises(ValueError, match=message):
        Covariance.read(cov_type, cov_kwds, read(frame))


def test_few_clusters_are_flagged(frame):
    covariance = Covariance.read("cluster", {"groups": "region"}, read(frame))
    (problem,) = covariance.attach(Estimate(np.zeros(2)), np.eye(2)).problems
    assert "only 6 clusters" in problem.text


def test_the_inverse_information_ignores_units_but_not_singularity():
    units = np.array([1e-9, 1e9])
    hessian = -np.array([[2.0, 1.0], [1.0, 2.0]]) * np.outer(units, units)
    assert_allclose(
        inverse_information(hessian) * np.outer(units, units), [[2 / 3, -1 / 3], [-1 / 3, 2 / 3]]
    )
    assert np.isnan(inverse_information(-np.ones((2, 2)))).all()
