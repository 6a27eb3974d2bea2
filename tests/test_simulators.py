"""Every simulator is the inverse of its filter: filtering a path gives back what was drawn."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsx as sx

LAWS = {
    "normal": (sx.NormalMixture(1), [2.0]),
    "mixture": (sx.NormalMixture(2), [1.0, 6.0, 1.5, 0.2]),
    "geometric": (sx.NormalMixture(3, geometric=True), [0.5, -0.3, 1.5, 2.0, 0.1, 0.3]),
    "t": (sx.StudentT(), [1.5, 6.0]),
    "skew": (sx.SkewT(), [1.5, 6.0, 0.4]),
}
LEVELS = {
    "walk": {},
    "drift": {"drift": True},
    "ar1": {"dynamics": "ar1"},
    "initial": {"initial": 3.0},
    "slope": {"slope": "damped", "initial": {"level": 1.0, "slope": 0.1}},
    "seasonal": {"seasonal": 3, "transient": 1, "initial": {"level": 1.0, "seasonal": [1, 0, 2]}},
    "breaks": {"breaks": 2, "initial": {"level": 0.0}},
}
VALUES = {"x": 0.5, "lag(y, 1)": 0.2, "drift": 0.05, "level.mean": 2.0, "phi": 0.9, "alpha": 0.7}
VALUES |= {"scale.alpha": 0.05, "scale.phi": 0.8}
VALUES |= {"slope.alpha": 0.1, "slope.phi": 0.8, "seasonal.alpha": 0.4}
VALUES |= {"transient.alpha": 0.1, "transient.phi.1": 0.5}
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["y", "x"])


def location_model(formula, frame, law, options, scale):
    dist, own = LAWS[law]
    model = sx.ScoreDrivenLocation.from_formula(formula, frame, dist=dist, scale=scale, **options)
    values = VALUES | dict(zip(dist.names, own, strict=True))
    return model, [values[name] for name in model.param_names]


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x + lag(y)"])
@pytest.mark.parametrize("scale", ["constant", "dynamic"])
@pytest.mark.parametrize(("law", "level"), list(itertools.product(LAWS, LEVELS)))
def test_location(law, level, scale, formula):
    model, params = location_model(formula, FRAME, law, LEVELS[level], scale)
    y = model.simulate(params, rng=1).reindex(FRAME.index).fillna(FRAME["y"])
    res = location_model(formula, FRAME.assign(y=y), law, LEVELS[level], scale)[0].filter(params)
    drawn = model.dist.sample(
        np.array(LAWS[law][1]), (len(model.endog), 1), np.random.default_rng(1)
    )
    # The filter takes the first error to be zero, and then forgets that.
    assert_allclose((res.resid / res.conditional_scale)[-100:], drawn[-100:, 0], atol=1e-8)


@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.parametrize(
    ("make", "params"),
    [
        (sx.GARCH, [0.05, 0.1, 0.8]),
        (lambda df: sx.ARMA(2, 1, df), [0.5, 0.2, 0.3, 2.0]),
        (lambda df: sx.ARMA(0, 2, df), [0.5, -0.2, 2.0]),
    ],
)
def test_processes_with_an_exact_filter(make, params, df):
    process = make(df)
    drawn = process.draw(np.random.default_rng(0), (600, 1))
    res = sx.MinimumMMD(process.simulate(np.array(params), drawn)[:, 0], process=process)
    res = res.filter(params)
    assert_allclose((res.resid / res.conditional_volatility)[-100:], drawn[-100:, 0], atol=1e-8)
