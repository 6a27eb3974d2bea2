"""Far dates, compound offsets, long formulas and long codes."""

import io

import numpy as np
import pandas as pd
import patsy
import pytest
from dateutil.relativedelta import FR, MO
from numpy.testing import assert_array_equal

import statsx as sx
from statsx.formula import Rules, future, newdata, sample_from_formula


def timed(times, **options):
    frame = pd.DataFrame({"y": np.arange(len(times), dtype=float), "t": times})
    return sample_from_formula("y ~ 1", frame, Rules(), time="t", **options)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    "freq", ["YS", "ME", "SMS", "W-FRI", "B", "D", "36h", pd.DateOffset(months=1, weekday=MO(1))]
)
def test_dates_past_2262_are_refused_in_nanoseconds_and_right_in_seconds(freq, zone):
    offset, times = (
        pd.tseries.frequencies.to_offset(freq),
        [pd.Timestamp("2255-01-01").as_unit("s")],
    )
    while times[-1].year < 2264:
        times.append(times[-1] + offset)
    times = pd.DatetimeIndex(np.array([time.to_datetime64() for time in times[1:]], "M8[s]"))
    times = times.tz_localize(zone if freq != "36h" else zone and "UTC")
    with pytest.raises(ValueError, match=r"2262; convert the times with \.as_unit\('s'\)"):
        future.forecasting(timed(times[:5].as_unit("ns"), freq=freq), len(times) - 5)
    later = future.forecasting(timed(times[:5], freq=freq), len(times) - 5).timeline.times
    assert list(later) == list(times[5:])


def test_durations_of_centuries_do_not_wrap():
    times = pd.date_range("2000", periods=4000, freq="1000h", unit="s")
    assert future.forecasting(timed(times[:9]), 3991).timeline.times.equals(times[9:])
    with pytest.raises(ValueError, match="year 9999"):
        future.forecasting(timed(times[:9]), 100_000)


@pytest.mark.parametrize(
    "offset",
    [
        pd.DateOffset(months=1, weekday=MO(1)),
        pd.DateOffset(months=3, day=31, weekday=FR(-1)),
        pd.DateOffset(months=1, days=1),
        pd.DateOffset(days=1, hours=6),
        pd.DateOffset(years=1, month=11, day=1, weekday=MO(2)),
    ],
    ids=str,
)
def test_a_compound_offset_goes_on_as_adding_it_does(offset):
    times = [pd.Timestamp("2020-01-06") + offset]
    while len(times) < 40:
        times.append(times[-1] + offset)
    sample = timed(times[3:10] + times[12:20], freq=offset)
    assert list(future.forecasting(sample, 20).timeline.times) == times[20:]
    earlier = newdata.applied(sample, pd.DataFrame({"y": 0.0, "t": times[:5]}))
    assert earlier.timeline.periods.tolist() == [-3, -2, -1, 0, 1]


def test_an_offset_that_stops_is_refused():
    with pytest.raises(ValueError, match="must be a step forwards"):
        timed(pd.date_range("2020-01-15", periods=9), freq=pd.DateOffset(day=15))


def test_a_grid_that_is_too_long_is_never_built(monkeypatch):
    monkeypatch.delattr("statsx.formula.time.offsets.Offset._grid")
    with pytest.raises(ValueError, match="at most 1,000 periods"):
        timed(pd.date_range("2000", periods=60), freq=pd.DateOffset(minutes=1))


NAMES = [f"x{i}" for i in range(1100)]
WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 1101)), columns=["y", *NAMES])


def test_long_sums_and_differences():
    formula = f"y ~ {' + '.join(NAMES)} - {' - '.join(NAMES[3:])}"
    assert sample_from_formula(formula, WIDE, Rules()).exog_names == ["Intercept", *NAMES[:3]]
    with pytest.raises(ValueError, match="make the long expression a column"):
        sample_from_formula(f"y ~ I({' + '.join(NAMES)})", WIDE, Rules())


@pytest.mark.parametrize("middle", ["+ 0", "- 1", "+ -1", "+ (0 + x0)", "- x3", "+ x1:x2"])
def test_a_regrouped_sum_has_patsys_terms(middle):
    right = f"{' + '.join(NAMES[:30])} {middle} + {' + '.join(NAMES[25:60])}"
    found = sample_from_formula(f"y ~ {right}", WIDE, Rules()).exog_names
    assert found == patsy.dmatrix(right, WIDE).design_info.column_names


CODES = [7, 2**60, 2**60 + 1]


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", object, "category", str])
@pytest.mark.parametrize("term", ["C(code)", "C(lag(code, 3))"])
def test_long_codes_stay_apart_in_the_fit_in_new_rows_and_in_a_file(dtype, term):
    outcomes = np.r_[0, 0, 0, np.ravel([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0]], order="F")]
    frame = pd.DataFrame({"a": outcomes, "code": pd.Series(CODES * 5).astype(dtype)})
    results = sx.DynamicProbit.from_formula(f"a ~ 0 + {term}", frame, frame.index >= 3).fit()
    assert set(results.model.exog_names) == {f"{term}[{code}]" for code in CODES}
    results.save(file := io.BytesIO())
    forecast = sx.load(file).forecast(3, pd.DataFrame({"code": CODES}))
    assert_array_equal(forecast["a"].round(6), [0.25, 0.5, 0.75])
    with pytest.raises(ValueError, match="not fitted on"):
        results.predict(pd.DataFrame({"code": [2**60 + 2] * 4}))


@pytest.mark.parametrize(("terms", "groups"), [("C(code) + x", None), ("x", "code")])
def test_a_float_that_stands_for_several_long_codes_is_refused(terms, groups):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.integers(2, size=60), "x": rng.random(60), "code": CODES * 20})
    results = sx.DynamicProbit.from_formula(f"a ~ {terms}", frame, groups=groups).fit()
    assert len(results.forecast(1, frame.iloc[[1]])) == 1
    with pytest.raises(ValueError, match=r"lost the digits.*iloc\[\[i\]\]"):
        results.forecast(1, frame.iloc[1])


def test_long_integers_keep_their_digits_in_code_and_as_groups():
    frame = pd.DataFrame({"y": np.arange(7.0), "code": pd.array([*CODES * 2, None], "Int64")})
    sample = sample_from_formula(
        "y ~ 0 + I(code % 10) + np.log(code) + code", frame, Rules(), environment={"np": np}
    )
    assert sample.exog[:3].tolist() == [[code % 10, np.log(code), float(code)] for code in CODES]
    frame.loc[6, "y"] = np.nan  # an empty row
    panel = sample_from_formula("y ~ 1", frame, Rules(panel=True), groups="code")
    assert panel.timeline.group_labels.tolist() == CODES
