"""New rows are coded as the training rows were, and drawn responses feed back."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsx.formula import Rules, future, newdata, sample_from_arrays, sample_from_formula

PANEL = Rules(several=True, panel=True)
FORMULAS = [
    "y + z ~ lag(y, 1:2) + lag(z) + kind + lag(x) + trend() + C(site)",
    "y + z ~ lag(y):lag(z, 2) + kind:lag(y) + I(lag(z) > 0) + lag(diff(y)):x + np.abs(lag(y * x))",
    "np.arcsinh(y) ~ lag(np.arcsinh(y)) + year",
]


def read(formula, frame):
    options = {"groups": "site", "time": "year", "environment": {"np": np}}
    return sample_from_formula(formula, frame, PANEL, **options)


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"site": np.repeat(["a", "b"], 12), "year": np.tile(range(2000, 2012), 2)})
    columns = {name: rng.normal(size=24) for name in "xyz"}
    return frame.assign(**columns, kind=np.resize(["u", "v", "w"], 24))


@pytest.mark.parametrize("formula", FORMULAS)
def test_feeding_the_true_future_back_gives_its_regressors(frame, formula):
    whole, later = read(formula, frame), frame.year >= 2008
    exog = frame[later].drop(columns=["y", "z"]).sample(frac=1, random_state=0)
    scenario = future.forecasting(read(formula, frame[~later]), 4, exog)
    wanted = whole.timeline.times >= 2008
    endog, found = scenario.paths(2), np.empty((2, *scenario.exog.shape))
    for wave in scenario.waves:
        found[:, wave] = scenario.exog_at(wave, endog)
        endog[:, scenario.targets[wave]] = whole.endog[wanted][wave]
    assert_allclose(found[1], whole.exog[wanted])
    assert list(scenario.timeline.labels) == list(whole.timeline.labels[wanted])


@pytest.mark.parametrize("formula", FORMULAS[:2])
def test_a_resample_equals_reading_the_drawn_frame(frame, formula):
    frame = frame.drop(5)
    sample = read(formula, frame)
    draws = np.random.default_rng(2).normal(size=sample.endog.shape)
    frame.loc[sample.index, ["y", "z"]] = draws
    assert_allclose(future.resimulation(sample).to_sample(draws).exog, read(formula, frame).exog)


@pytest.mark.parametrize("formula", FORMULAS)
def test_append_equals_reading_everything(frame, formula):
    first = read(formula, frame[frame.year < 2008])
    joined, whole = newdata.appended(first, frame[frame.year >= 2008]), read(formula, frame)
    assert_allclose(joined.exog, whole.exog)
    assert joined.index.equals(whole.index)
    assert joined.lost == whole.lost


def test_levels_and_transforms_are_the_training_ones(frame):
    sample = read("y ~ kind + center(x) + trend()", frame)
    new = pd.DataFrame({"site": "q", "year": [2020], "y": 0.0, "x": 5.0, "kind": "w"})
    assert_allclose(newdata.applied(sample, new).exog, [[1, 0, 1, 5 - frame.x.mean(), 21]])
    with pytest.raises(ValueError, match=r"'kind' has the category 'ww'.*did you mean 'w'"):
        newdata.applied(sample, new.assign(kind="ww"))
    with pytest.raises(ValueError, match="'x' holds numbers as text, such as '5,5'"):
        newdata.applied(read("y ~ x", frame), new.assign(x="5,5"))
    with pytest.raises(ValueError, match="no column 'x'"):
        newdata.applied(sample, new.drop(columns="x"))
    with pytest.raises(ValueError, match="must come after the sample, but site a, year 2011"):
        newdata.appended(sample, new.assign(site="a", year=2011))


def test_lags_give_the_first_step_without_exog(frame):
    sample = read("y ~ 0 + lag(x) + year", frame)
    assert_array_equal(
        future.forecasting(sample, 1).exog, [[frame.x[11], 2012], [frame.x[23], 2012]]
    )
    with pytest.raises(ValueError, match=r"'lag\(x, 1\)' is not known at site a, year 2013.*exog="):
        future.forecasting(sample, 2)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (
            {"site": ["a", "b"], "year": [2012, 2013], "x": 1.0},
            "year 2013 where .*2012 was expected",
        ),
        ({"site": ["a", "q"], "x": 1.0}, "site q, which the sample has not"),
        ({"site": ["a", "a", "b"], "x": 1.0}, r"1 row\(s\) for each of its groups"),
        ({"site": ["a", "b"], "x": [1.0, np.nan]}, "'x' is not known at site b"),
        ({"site": ["a", "b"], "x": [1.0, np.inf]}, "'x' is infinite"),
        ({"x": [1.0]}, "exog has 1 rows"),
    ],
)
def test_bad_future_regressors(frame, exog, message):
    with pytest.raises(ValueError, match=message):
        future.forecasting(read("y ~ x", frame), 1, pd.DataFrame(exog))


def test_a_lag_that_cannot_be_fed_back_is_refused(frame):
    sample = read("np.arcsinh(y) ~ lag(y)", frame)
    assert future.forecasting(sample, 1).exog[0, 1] == frame.y[11]
    with pytest.raises(ValueError, match=r"as in lag\(np.arcsinh\(y\)\)"):
        future.forecasting(sample, 2)


def test_future_trading_days_may_skip_a_holiday():
    days = pd.bdate_range("2021-11-01", "2021-12-23")
    frame = pd.DataFrame({"y": np.arange(len(days)) * 1.0, "day": days})
    sample = sample_from_formula("y ~ day.dt.day", frame, Rules(), time="day")
    scenario = future.forecasting(sample, 2, {"day": ["2021-12-28", "2021-12-27"]})
    assert list(scenario.exog[:, 1]) == [27, 28]


def test_arrays_continue_their_labels():
    y = pd.Series([1.0, 2.0, 4.0], pd.period_range("2000Q1", periods=3, freq="Q"))
    joined = newdata.appended(sample_from_arrays(y, None, Rules(), lags=1), [8.0])
    assert (str(joined.index[-1]), joined.exog[-1, 0]) == ("2000Q4", 4.0)


def test_array_columns_are_matched_by_name(frame):
    sample = sample_from_arrays(frame.y, frame[["x", "z"]], Rules())
    assert_array_equal(newdata.applied(sample, frame.y, frame[["z", "x"]]).exog, sample.exog)
    with pytest.raises(ValueError, match="exog needs the columns"):
        newdata.applied(sample, frame.y, frame[["x", "year"]])
    with pytest.raises(ValueError, match="index of exog differs"):
        sample_from_arrays(frame.y, frame.x.set_axis(frame.index + 1), Rules())
