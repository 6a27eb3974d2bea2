"""Frames as users have them give the clean frame's fit, or an error that names the cure."""

import io
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from tests.families import FAMILIES, FORMULAS, clean_frame, model, model_class, options, panel_frame

every_family = pytest.mark.parametrize("family", FAMILIES)
ROWS = len(clean_frame())


@cache
def clean_fit(family):
    return model(family).fit()


def assert_same_fit(results, expected):
    assert results.nobs == expected.nobs
    assert_allclose(results.params, expected.params, rtol=1e-10)
    assert_allclose(results.bse, expected.bse, rtol=1e-10)


def with_empty_rows(frame):
    return frame.reindex([-1, *range(100), -2, *range(100, ROWS), -3, -4]).reset_index(drop=True)


def with_times(times):
    return lambda frame: frame.assign(t=times)


def read_only_and_strided(frame):
    arrays = {name: np.repeat(frame[name].to_numpy(), 2)[::2] for name in frame}
    for array in arrays.values():
        array.flags.writeable = False
    return pd.DataFrame(arrays, copy=False)


TRADING_DAYS = pd.bdate_range("2020-01-01", periods=ROWS + 3).delete([20, 21, 130])
SAME = {
    "nullable": lambda f: f.convert_dtypes(),
    "pyarrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "float32": lambda f: f.astype({"y": "float32", "x": "float32", "count": "float32"}),
    "small integers": lambda f: f.astype({"count": "uint8", "a": "int8", "t": "int16"}),
    "categorical": lambda f: f.astype(dict.fromkeys(("kind", "a", "y", "t"), "category")),
    "unused category": lambda f: f.astype(
        {"kind": pd.CategoricalDtype(["a", "low", "mid", "top"])}
    ),
    "objects": lambda f: f.astype(object),
    "read-only and strided": read_only_and_strided,
    "lists": lambda f: f.to_dict("list"),
    "polars": lambda f: pl.DataFrame(f.to_dict("list")),
    "shuffled": lambda f: f.sample(frac=1, random_state=0),
    "newest first": lambda f: f[::-1].reset_index(drop=True),
    "repeated index": lambda f: f.set_axis(f.index % 7),
    "time in the index": lambda f: f.set_index(["kind", "t"]),
    "empty rows": with_empty_rows,
    "periods": with_times(pd.period_range("1950Q1", periods=ROWS, freq="Q")),
    "month ends": with_times(pd.date_range("1990-01-31", periods=ROWS, freq="ME")),
    "ISO text": with_times(pd.date_range("2020-01-01", periods=ROWS).strftime("%Y-%m-%d")),
    "clock change": with_times(
        pd.date_range("2021-03-25", periods=ROWS, freq="h", tz="Europe/Paris")
    ),
    "days in a zone": with_times(pd.date_range("2021-03-01", periods=ROWS, tz="America/New_York")),
    "trading days": with_times(TRADING_DAYS),
    "pyarrow dates": with_times(pd.array(TRADING_DAYS.date, dtype="date32[pyarrow]")),
}


@every_family
@pytest.mark.parametrize("variant", SAME)
def test_same_fit_as_the_clean_frame(family, variant):
    data = SAME[variant](clean_frame())
    before = data.copy(deep=True) if isinstance(data, pd.DataFrame) else None
    results = model(family, data).fit()
    assert_same_fit(results, clean_fit(family))
    assert list(results.params.index) == list(clean_fit(family).params.index)
    if before is not None:
        pd.testing.assert_frame_equal(data, before)


@every_family
@pytest.mark.parametrize("variant", list(SAME)[:11])
def test_new_data_is_read_in_the_same_way(family, variant):
    frame = clean_frame()
    results = clean_fit(family).apply(frame.iloc[:200])
    expected = results.forecast(3, frame.iloc[200:203])
    assert_array_equal(results.forecast(3, SAME[variant](frame.iloc[200:203])), expected)
    appended = results.append(SAME[variant](frame.iloc[200:]))
    assert_allclose(appended.fittedvalues, clean_fit(family).fittedvalues)


@every_family
@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_missing_values_in_extension_types(family, backend):
    frame = clean_frame().assign(flag=lambda f: f.x > 0.3)
    formula = FORMULAS[family].replace("count", "C(count) + flag")
    expected = model(family, frame.assign(x=frame.x.mask(frame.index.isin([9, 49, 89]))), formula)
    holed = frame.convert_dtypes(dtype_backend=backend)
    holed.loc[10, "count"] = holed.loc[50, "flag"] = holed.loc[90, "kind"] = pd.NA
    found = model(family, holed, formula)
    assert found.param_names == expected.param_names
    assert_array_equal(found.exog, expected.exog)


@pytest.mark.parametrize(
    ("levels", "note"),
    [
        ([False, True], "a = True"),
        ([0.0, 1.0], ""),
        (["no", "yes"], "a = yes"),
        (["FALSE", " True"], "a = true"),
        (["0", "1"], ""),
    ],
)
def test_binary_outcomes_in_any_spelling(levels, note):
    frame = clean_frame()
    frame["a"] = frame.a.map(dict(enumerate(levels)))
    if isinstance(levels[0], str):
        frame.loc[::3, "a"] = frame.a[::3].str.title()
    results = model("probit", frame).fit()
    assert_same_fit(results, clean_fit("probit"))
    assert (f"Coded as 1: {note}" in results.summary().as_text()) == bool(note)


@every_family
def test_names_in_other_scripts(family):
    names = {"y": "prix (€)", "x": "температура", "a": "morue présente", "kind": "種類"}
    formula = FORMULAS[family]
    for old, new in [("y ~", "y"), ("a + b", "a"), ("(a)", "a"), ("(x)", "x"), ("kind", "kind")]:
        formula = formula.replace(old, old.replace(new, f"Q('{names[new]}')"))
    assert_same_fit(
        model(family, clean_frame().rename(columns=names), formula).fit(), clean_fit(family)
    )


@pytest.mark.parametrize(
    "relabel",
    [
        lambda f: f.assign(site=-7 * f.site),
        lambda f: f.assign(site="station " + f.site.astype(str)),
        lambda f: f.astype({"site": "category"}),
        lambda f: f.set_index(["site", "t"]),
        lambda f: f.set_index(["t", "site"]).sort_index(),
        with_empty_rows,
    ],
)
def test_panel_ids_in_any_form(relabel):
    expected, found = (
        model("probit", frame, groups="site").fit(cov_type="cluster")
        for frame in (panel_frame(), relabel(panel_frame()))
    )
    assert_same_fit(found, expected)


@every_family
def test_arrays_in_any_form(family):
    frame = clean_frame()
    endog = frame[["a", "b"]] if family == "probit" else frame.y
    exog = frame[["x", "count"]].assign(**({} if family == "location" else {"const": 1.0}))

    def fit(convert):
        return model_class(family)(convert(endog), convert(exog), **options(family)).fit()

    expected = fit(lambda data: data)
    assert isinstance(expected.params, pd.Series)
    for convert in (
        lambda data: data.to_numpy().tolist(),
        lambda data: np.asfortranarray(data, dtype=np.float32),
        lambda data: np.broadcast_to(np.repeat(data.to_numpy(), 2, axis=0)[::2], data.shape),
        lambda data: pl.from_pandas(data),
    ):
        found = fit(convert)
        assert_same_fit(found, expected)
        assert isinstance(found.params, np.ndarray)


def spoil(name, row, value):
    def change(frame):
        frame[name] = frame[name].astype(object)
        frame.loc[row, name] = value
        return frame

    return change


REFUSED = {
    "decimal comma": (
        lambda f: f.assign(x=f.x.astype(str).str.replace(".", ",")),
        "'x' holds numbers as text.*decimal=','",
    ),
    "thousands": (
        lambda f: f.assign(count=[f"{v + 1000:,.1f}" for v in f["count"]]),
        "'count' holds.*thousands=','",
    ),
    "percent": (
        lambda f: f.assign(count=f["count"].astype(str) + "%"),
        "'count' holds.*percent sign",
    ),
    "stray text": (spoil("x", 17, "n/a"), r"'x' holds numbers as text, such as 'n/a'.*na_values="),
    "two spellings": (spoil("kind", 5, "Low "), "'kind' holds both"),
    "ambiguous dates": (
        with_times(pd.date_range("2000-01-01", periods=ROWS, freq="MS").strftime("%d/%m/%Y")),
        "'t'.*day-first or month-first",
    ),
    "repeated time": (spoil("t", 5, 1704), "t 1704 occurs more than once"),
    "missing time": (spoil("t", 5, None), "time 't' is missing in 1 row"),
    "mistyped year": (spoil("t", 5, 17_050_000), "jumps from 1939 to 17050000"),
    "infinity": (spoil("x", 5, -np.inf), r"lag\(x, 1\)' is infinite.*t 1706"),
    "misspelt column": (
        lambda f: f.rename(columns={"count": "counts"}),
        "no column 'count'; did you mean 'counts'",
    ),
    "too few rows": (lambda f: f.head(5), "(?i)too (few|short)|separat|never varies"),
}


@every_family
@pytest.mark.parametrize("variant", REFUSED)
def test_refused_with_cause_and_cure(family, variant):
    change, message = REFUSED[variant]
    with pytest.raises(ValueError, match=message):
        model(family, change(clean_frame())).fit()


@every_family
def test_misspelt_options(family):
    with pytest.raises(TypeError, match=r"'tme' is not an option.*did you mean 'time'"):
        model(family, tme="t")
    with pytest.raises(ValueError, match="did you mean 'maxlags'"):
        model(family).fit(cov_type="HAC", cov_kwds={"max_lags": 2})


def test_bad_groups():
    with pytest.raises(ValueError, match="groups 'site' is missing in 1 row"):
        model("probit", spoil("site", 3, None)(panel_frame()), groups="site")
    with pytest.raises(ValueError, match="groups 'site' holds both"):
        model("probit", spoil("site", 3, "0 ")(panel_frame()), groups="site")
    with pytest.raises(ValueError, match="takes no groups"):
        model("location", panel_frame(), groups="site")
    with pytest.warns(ValueWarning, match="only 3 clusters"):
        model("probit", clean_frame()).fit(cov_type="cluster", cov_kwds={"groups": "kind"})


def dated_csv(date_format="%Y-%m-%d", **keywords):
    frame = clean_frame().assign(t=pd.date_range("2020-01-01", periods=ROWS))
    return frame.to_csv(index=False, date_format=date_format, **keywords)


CSV_FILES = {
    "byte-order mark": ("\ufeff" + dated_csv(), None),
    "windows lines": (dated_csv(lineterminator="\r\n"), None),
    "all quoted": (dated_csv(quoting=1), None),
    "day first": (dated_csv("%d/%m/%Y"), None),
    "month first": (dated_csv("%m/%d/%Y"), None),
    "month names": (dated_csv("%d-%b-%Y"), None),
    "empty lines": (dated_csv() + ",,,,,,\n" * 3, None),
    "short years": (dated_csv("%d/%m/%y"), "cannot be read as a date"),
    "packed dates": (dated_csv("%Y%m%d"), "look like dates"),
    "semicolons": (dated_csv(sep=";"), "sep="),
    "semicolons and commas": (dated_csv(sep=";", decimal=","), "sep="),
    "quoted decimal commas": (dated_csv(decimal=","), "decimal=','"),
    "title row": ("Survey of 2020,,,,,,\n" + dated_csv(), "skiprows="),
    "total row": (dated_csv() + "Total,1,1,1,1,1,\n", "'Total'"),
}


@every_family
@pytest.mark.parametrize("variant", CSV_FILES)
def test_csv_files_are_read_rightly_or_refused(family, variant):
    text, message = CSV_FILES[variant]
    frame = pd.read_csv(io.BytesIO(text.encode()))
    if message is None:
        found, expected = model(family, frame), clean_fit(family).model
        assert_array_equal(found.endog, expected.endog)
        assert_array_equal(found.exog, expected.exog)
    else:
        with pytest.raises(ValueError, match=message):
            model(family, frame)


@every_family
def test_empty_cells_are_counted(family):
    frame = clean_frame()
    frame.loc[[30, 60], "count"] = np.nan
    frame.loc[90, "kind"] = " "
    results = model(family, pd.read_csv(io.StringIO(frame.to_csv(index=False)))).fit()
    assert "lost 1 to lags, 0 to gaps, 3 to missing values" in results.summary().as_text()


@settings(max_examples=10)
@given(labels=st.permutations(range(-6, 6)), flip=st.booleans())
def test_relabelled_groups_and_outcomes(labels, flip):
    frame = panel_frame()
    expected = model("probit", frame, "a + b ~ lag(x)", groups="site").fit(cov_type="cluster")
    frame = frame.assign(site=np.array(labels)[frame.site], b=1 - frame.b if flip else frame.b)
    found = model("probit", frame, "b + a ~ lag(x)", groups="site").fit(cov_type="cluster")
    order, signs = [2, 3, 0, 1, 4], np.array([1, 1, -1, -1, -1]) ** flip
    assert_allclose(found.params.iloc[order] * signs, expected.params, atol=1e-6)
    assert_allclose(found.bse.iloc[order], expected.bse, rtol=1e-5)
