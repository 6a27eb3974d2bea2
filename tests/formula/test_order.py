"""Whatever looks like time is used, or draws a warning; arrays come back in the rows given."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsx as sx
from statsx.formula import Rules, newdata, sample_from_arrays, sample_from_formula
from tests.families import FAMILIES, clean_frame, model_class, options

DAYS = pd.date_range("2020-01-01", periods=60)
MONTHS = pd.date_range("1998-01-01", periods=60, freq="MS")
Y = np.arange(60.0) % 7
READABLE = {
    "stamps": DAYS,
    "date objects": DAYS.date,
    "ISO text": DAYS.astype(str),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "month names": DAYS.strftime("%b %d, %Y"),
    "months": MONTHS.strftime("%m/%Y"),
    "weeks": pd.date_range("2020-01-06", periods=60, freq="7D").strftime("%G-W%V"),
    "quarters": pd.period_range("2000Q1", periods=60, freq="Q").strftime("Q%q %Y"),
    "offsets": DAYS.tz_localize("Europe/Paris").astype(str),
    "twelve hours": pd.date_range("2020-01-12", periods=60, freq="h").strftime("%m/%d/%Y %I:%M %p"),
    "categorical": pd.Categorical(DAYS),
    "pyarrow": pd.array(DAYS.date, dtype="date32[pyarrow]"),
    "periods": MONTHS.to_period("M"),
    "durations": DAYS - DAYS[0],
}
ONLY_ORDERED = {
    "two-digit years": DAYS.strftime("%m/%d/%y"),
    "short month names": MONTHS.strftime("%b-%y"),
    "ambiguous": MONTHS.strftime("%d/%m/%Y"),
    "years": np.arange(1950, 2010),
    "decimal years": 1990 + np.arange(60) / 4,
    "packed": DAYS.strftime("%Y%m%d").astype(int),
    "unix": DAYS.as_unit("s").asi8,
}


def read(frame, formula="y ~ 1", **options):
    return sample_from_formula(formula, frame, Rules(panel=True), **options)


@pytest.mark.parametrize("kind", READABLE)
def test_an_index_of_dates_in_any_type_is_the_time(kind):
    frame = pd.DataFrame({"y": Y}, READABLE[kind]).drop(READABLE[kind][9])[::-1]
    two_levels = pd.concat({"AAPL": frame}, names=["ticker"])
    for sample in (read(frame), read(two_levels), sample_from_arrays(frame.y, None, Rules())):
        assert_array_equal(sample.endog[:, 0], np.delete(Y, 9))
        assert sample.timeline.gaps.sum() == 1
    panel = read(pd.concat({"a": frame, "b": frame}, names=["id"]), "y ~ lag(y)", groups="id")
    assert_array_equal((panel.exog[:, 1] + 1) % 7, panel.endog[:, 0])


@pytest.mark.parametrize("kind", READABLE | ONLY_ORDERED)
def test_a_column_that_runs_backwards_warns(kind):
    frame = pd.DataFrame({"y": Y, "when": (READABLE | ONLY_ORDERED)[kind]})
    sample = read(frame)
    read(frame[::-1].reset_index(drop=True)[::-1])  # a download, turned round
    panel = pd.concat([frame[::-1].assign(id=1), frame[::-1].assign(id=2)])
    for call in (
        lambda: read(frame[::-1]),
        lambda: read(panel, groups="id"),
        lambda: newdata.applied(sample, frame[::-1]),
    ):
        with pytest.warns(ValueWarning, match="'when' runs backwards; pass time='when'"):
            call()


@pytest.mark.parametrize("kind", ONLY_ORDERED)
def test_an_index_that_cannot_be_the_time_warns(kind):
    with pytest.warns(ValueWarning, match="the index (runs backwards|holds dates that cannot)"):
        sample_from_arrays(pd.Series(Y, ONLY_ORDERED[kind])[::-1], None, Rules())


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        ({"date": DAYS[np.random.default_rng(0).permutation(60)]}, "is out of order"),
        ({"date": DAYS[:30].append(DAYS[:30])}, "is out of order.*groups="),
        ({"date": DAYS[:30].repeat(2)}, "repeats"),
        ({"date": DAYS[:30].append(DAYS[30:] + pd.Timedelta("3D"))}, "has 1 gap"),
        ({"year": np.tile(np.arange(2000, 2020), 3)}, "is out of order"),
        ({"year": MONTHS.year[::-1], "month": MONTHS.month[::-1]}, "runs backwards"),
        ({"t": np.arange(60)[::-1]}, "runs backwards"),
    ],
)
def test_rows_that_are_not_consecutive_warn(column, fault):
    with pytest.warns(ValueWarning, match=fault):
        read(pd.DataFrame({"y": Y} | column))


def test_what_is_no_time_draws_no_warning():
    rng = np.random.default_rng(0)
    others = {
        "month": MONTHS.month,
        "response_time": rng.integers(1, 30, 60),
        "town": "Marseille 13",
    }
    others |= {"stock": 5000 - np.cumsum(rng.integers(1, 30, 60)), "countdown": np.arange(60)[::-1]}
    assert len(read(pd.DataFrame({"y": Y} | others)[::-1][::-1])) == 60
    assert len(read(pd.DataFrame({"y": Y, "day": DAYS, "born": rng.permutation(MONTHS)}))) == 60


def test_a_date_index_with_repeats_is_not_dropped_silently():
    with pytest.warns(ValueWarning, match="the index repeats 2020-01-05"):
        read(pd.DataFrame({"y": Y}, DAYS[:-1].insert(4, DAYS[4])))


SERIES = {
    "location": ["fittedvalues", "resid", "level", "conditional_scale", "pit", "quantile_resid"],
    "mmd": [
        "fittedvalues",
        "resid",
        "conditional_volatility",
        "pit",
        "predictive_logpdf",
        "influence",
    ],
    "probit": ["fittedvalues", "resid", "resid_generalized"],
}


@pytest.mark.parametrize("family", FAMILIES)
def test_arrays_come_back_in_the_order_and_length_given(family):
    frame = clean_frame().sample(frac=1, random_state=0).reset_index(drop=True)
    frame.loc[5, "x"] = np.nan
    endog, exog = frame[["a", "b"]] if family == "probit" else frame.y, frame[["x"]]
    labelled, plain = (
        model_class(family)(
            convert(endog), convert(exog), time=frame.t.to_numpy(), **options(family)
        ).fit()
        for convert in (lambda data: data, np.asarray)
    )
    for name in SERIES[family]:
        assert_allclose(getattr(plain, name), getattr(labelled, name).reindex(frame.index))
    assert_allclose(plain.simulate(rng=0), labelled.simulate(rng=0).reindex(frame.index))
    assert_allclose(
        plain.apply(np.asarray(endog), np.asarray(exog), time=frame.t.to_numpy()).resid, plain.resid
    )
    plain.plot_diagnostics()


def test_array_plots_and_bands_follow_the_time():
    frame = clean_frame()[::-1]
    res = sx.ScoreDrivenLocation(
        frame.y.to_numpy(), time=frame.t.to_numpy(), dist=sx.NormalMixture(1)
    ).fit()
    assert_array_equal(res.level_bands()["level"], res.level)
    assert_array_equal(res.plot_level(alpha=0.1).axes[0].lines[-1].get_ydata(), res.level[::-1])
