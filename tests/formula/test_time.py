"""The inferred step, gaps, and the labels of future periods."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx.formula import Rules, future, sample_from_formula


def read(times, formula="y ~ 1", **options):
    frame = pd.DataFrame({"y": np.arange(len(times), dtype=float), "t": times})
    return sample_from_formula(formula, frame, Rules(), time="t", **options)


REGULAR = {
    "1": pd.Index(range(1990, 2020)),
    "5": pd.Index(range(1900, 2050, 5)),
    "0.25": pd.Index(np.arange(30) / 4 + 1990),
    "2 quarters": pd.period_range("2000Q1", periods=30, freq="2Q"),
    "1 day": pd.date_range("2021-03-10", periods=30, tz="Europe/Berlin"),
    "1 trading day": pd.bdate_range("2021-03-01", periods=30),
    "1 week": pd.date_range("2021-01-03", periods=30, freq="W"),
    "28 days": pd.date_range("2021-01-05", periods=30, freq="28D"),
    "1 month": pd.date_range("2019-01-31", periods=30, freq="ME"),
    "2 months": pd.date_range("2019-01-01", periods=30, freq="2BMS"),
    "1 quarter": pd.date_range("2010-01-01", periods=30, freq="BQE"),
    "1 year": pd.date_range("1990-01-01", periods=30, freq="YS"),
    "h": pd.date_range("2021-10-30 12:00", periods=30, freq="h", tz="Europe/Berlin"),
}


@pytest.mark.parametrize("step", REGULAR)
def test_step_gap_and_future(step):
    times = REGULAR[step]
    sample = read(times[:17][::-1])
    assert str(sample.timeline.frequency) == step
    assert list(sample.timeline.periods) == list(range(17))
    assert list(future.forecasting(sample, 13).timeline.times) == list(times[17:])
    if step != "1 trading day":
        assert read(times.delete(10), "y ~ lag(y)").lost.gaps == 1


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y"],
)
def test_dates_as_text(form):
    dates = pd.date_range("2020-01-25", periods=20)
    assert list(read(dates.strftime(form)[::-1]).timeline.times) == list(dates)


def test_other_spellings_of_time():
    quarters = pd.period_range("2000Q1", periods=9, freq="Q")
    assert read(quarters.astype(str)).timeline.times.equals(quarters)
    days = pd.date_range("2021-03-20", periods=20, tz="Europe/Berlin")
    for times in (days.astype(str), days.date, days.tz_convert("UTC"), pd.Categorical(days)):
        assert list(read(times).timeline.periods) == list(range(20))
    rounded = np.round(1990 + np.arange(200) / 12, 3)
    assert list(read(rounded).timeline.periods) == list(range(200))
    london = pd.date_range("2021-01-01", periods=400, tz="Europe/London").tz_convert("UTC")
    with pytest.warns(ValueWarning, match="inferred as h"):  # in UTC, two fall on one date
        read(london)


def test_holidays_are_no_gaps_but_a_long_closure_is():
    days = pd.bdate_range("2021-01-04", periods=120)
    assert read(days.delete([7, 30, 31]), "y ~ lag(y)").lost.gaps == 0
    assert read(days.delete([7, 30, 31]), "y ~ lag(y)", freq="B").lost.gaps == 2
    assert read(days.delete(range(40, 60)), "y ~ lag(y)").lost.gaps == 1
    assert read(days, "y ~ lag(y)", freq="D").lost.gaps == 23


def test_a_weekly_series_keeps_its_step_over_a_holiday():
    fridays = pd.date_range("2021-01-08", periods=20, freq="W-FRI")
    moved = fridays.where(fridays != "2021-04-02", pd.Timestamp("2021-04-01"))
    assert list(read(moved).timeline.periods) == list(range(20))


def test_irregular_times_warn_unless_taken_as_observed():
    times = [1, 4, 9, 10, 14, 19, 22]
    with pytest.warns(ValueWarning, match="inferred as 1, but most times lie further apart"):
        read(times)
    assert list(read(times, freq="observed").timeline.periods) == list(range(7))


def test_an_index_of_dates_is_the_time():
    frame = pd.DataFrame({"y": np.arange(6.0)}, pd.period_range("2000-01", periods=6, freq="M"))
    sample = sample_from_formula("y ~ lag(y)", frame.iloc[[5, 4, 3, 1, 0]], Rules())
    assert list(sample.exog[:, 1]) == [0, 3, 4]


def test_forecasts_follow_the_last_row_even_if_it_was_dropped():
    frame = pd.DataFrame({"y": [1.0, 2.0, 3.0, np.nan]}, index=[2001, 2002, 2003, 2004])
    sample = sample_from_formula("y ~ 1", frame, Rules())
    assert list(future.forecasting(sample, 2).timeline.times) == [2005, 2006]


def test_a_mistyped_year():
    years = np.arange(1980, 2020)
    with pytest.warns(ValueWarning, match="jumps from 2019 to 20020.*mistyped"):
        read([*years, 20020])
    with pytest.raises(ValueError, match="at most 1,000 periods for each time"):
        read([*years, 20_202_020_202])


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2020", "01/03/2020", "01/04/2020"], {}, "day-first or month-first"),
        (["13/01/20", "14/01/20"], {}, "cannot be read as a date in one way"),
        (["13/01/2020", "01/14/2020"], {}, "cannot be read as a date"),
        (["2020-01-30", "2020-02-30"], {}, "'2020-02-30'"),
        (["2020-01-30", "Total"], {}, "'Total'"),
        ([1, 2, 2, 3], {}, "t 2 occurs more than once.*groups="),
        ([1, None, 3], {}, "time 't' is missing in 1 row.*row 1"),
        ([200111, 200112, 200201], {}, "look like dates.*%Y%m"),
        ([200111.0, 200112.0, 200201.0], {}, "look like dates.*%Y%m"),
        ([200151, 200152, 200201], {}, "look like dates.*each week"),
        ([20013, 20014, 20021], {}, "look like dates.*2001Q4"),
        ([2001.3, 2001.4, 2002.1], {}, "look like dates.*2001Q4"),
        ([2001.11, 2001.12, 2002.01], {}, "look like dates.*2001-12"),
        ([1, 3, 4], {"freq": 2}, "holds 4, which is off the grid"),
        ([1, 2, 3], {"freq": "D"}, "holds no dates"),
        (pd.date_range("2020", periods=9), {"freq": "daily"}, "freq='daily' is not known"),
        (pd.date_range("2020", periods=9), {"freq": "B"}, "falls on a weekend"),
        (pd.date_range("2020", periods=9), {"freq": "MS"}, "more than once.*1 month"),
    ],
)
def test_bad_times_name_the_cause(times, options, message):
    with pytest.raises(ValueError, match=message):
        read(times, **options)


def test_newest_first_rows_without_a_time_warn():
    frame = pd.DataFrame({"y": [1.0, 2.0, 3.0], "day": pd.date_range("2020", periods=3)[::-1]})
    with pytest.warns(ValueWarning, match="'day' runs backwards"):
        sample_from_formula("y ~ 1", frame, Rules())
