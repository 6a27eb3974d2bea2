"""lag(), diff() and trend(), and the account of lost rows."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx.formula import Rules, sample_from_arrays, sample_from_formula
from statsx.formula.sample import RowCounts

PANEL = Rules(several=True, panel=True)


def read(formula, frame, rules=PANEL, **options):
    environment = {"np": np, "pd": pd} | options.pop("environment", {})
    if "year" in frame and "groups" not in options:  # the sites as one long series
        frame = frame.assign(t=range(len(frame)))
    return sample_from_formula(formula, frame, rules, environment=environment, **options)


def exog(sample):
    return pd.DataFrame(sample.exog, sample.index, sample.exog_names)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "site": np.repeat(["a", "b", "c"], 8),
            "year": np.tile(np.arange(2000, 2008), 3),
            "y": rng.normal(size=24),
            "x": rng.uniform(1, 2, size=24),
            "kind": rng.choice(["u", "v", "w"], 24),
        }
    )


@given(
    cells=st.sets(st.tuples(st.integers(-2, 2), st.integers(0, 12)), min_size=8),
    lag=st.integers(1, 4),
    seed=st.integers(0, 100),
)
def test_lag_equals_a_naive_join(cells, lag, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(sorted(cells | {(9, 0), (9, lag)}), columns=["g", "t"])
    frame = frame.assign(y=1.0, x=rng.normal(size=len(frame))).sample(frac=1, random_state=seed)
    earlier = frame.assign(t=frame.t + lag)[["g", "t", "x"]]
    joined = frame.reset_index().merge(earlier, on=["g", "t"], suffixes=("", "_lag"))
    sample = read(f"y ~ 0 + lag(x, {lag})", frame, groups="g", time="t", freq=1)
    assert exog(sample).iloc[:, 0].to_dict() == dict(
        zip(joined["index"], joined.x_lag, strict=True)
    )
    assert len(sample) + sample.lost.lags + sample.lost.gaps == len(frame)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("lag(x)", ["lag(x, 1)"]),
        ("lag(x, 1:3)", ["lag(x, 1)", "lag(x, 2)", "lag(x, 3)"]),
        ("lag(x,[1,4])", ["lag(x, 1)", "lag(x, 4)"]),
        ("lag(x, 0:p)", ["lag(x, 0)", "lag(x, 1)", "lag(x, 2)"]),
        ("lag(x, range(2, 4))", ["lag(x, 2)", "lag(x, 3)"]),
        ("lag(x, 1:3) - lag(x, 2)", ["lag(x, 1)", "lag(x, 3)"]),
        ("lag(x) + lag(x, 1)", ["lag(x, 1)"]),
        ("np.log(lag(x, 1:2))", ["np.log(lag(x, 1))", "np.log(lag(x, 2))"]),
        ("x:lag(y, 1:2)", ["x:lag(y, 1)", "x:lag(y, 2)"]),
        ("diff(x) + diff(x, 2) + trend()", ["diff(x)", "diff(x, 2)", "trend()"]),
    ],
)
def test_column_names(frame, terms, names):
    sample = read(f"y ~ 0 + {terms}", frame, groups="site", time="year", environment={"p": 2})
    assert sample.exog_names == names


def test_operators_nest_and_interact(frame):
    formula = "y ~ 0 + lag(diff(np.log(x))) + lag(x):lag(y, 2) + I(trend() ** 2) + lag(lag(x))"
    found = exog(read(formula, frame, groups="site", time="year"))
    by_site = frame.assign(log=np.log(frame.x)).groupby("site")
    expected = np.column_stack(
        [
            by_site.log.shift(1) - by_site.log.shift(2),
            by_site.x.shift(1) * by_site.y.shift(2),
            (frame.year - 1999) ** 2,
            by_site.x.shift(2),
        ]
    )
    assert_allclose(found, expected[frame.year >= 2002])


@pytest.mark.parametrize(
    "terms",
    [
        "x * kind",
        "0 + kind:site",
        "C(year, Treatment(2003)) + C(kind, Sum):x",
        "bs(x, df=4) + standardize(x):kind",
        "I(x > 1.5) + cr(x, df=3):site",
        "(x + kind + site) ** 2",
        "pd.cut(x, [1, 1.3, 1.6, 2])",
    ],
)
def test_plain_formulas_equal_patsy(frame, terms):
    expected = patsy.dmatrix(terms, frame, return_type="dataframe")
    pd.testing.assert_frame_equal(exog(read(f"y ~ {terms}", frame)), expected)


def test_rows_are_counted_by_cause(frame):
    frame.loc[12, "x"] = np.nan  # costs the next row its lag
    frame.loc[20, "y"] = np.nan
    sample = read("y ~ lag(x)", frame.drop(3), groups="site", time="year")
    assert sample.lost == RowCounts(lags=3, gaps=1, missing=2)
    assert set(frame.index) - set(sample.index) == {0, 8, 16, 3, 4, 13, 20}
    with pytest.raises(ValueError, match=r"'y' is missing in 1 row.*site c, year 2004"):
        read("y ~ lag(x)", frame, groups="site", time="year", missing="raise")


def test_a_stateful_transform_of_a_lag_learns_from_the_used_rows(frame):
    sample = read("y ~ 0 + center(lag(x))", frame, groups="site", time="year")
    lagged = frame.groupby("site").x.shift().dropna()
    assert_allclose(sample.exog[:, 0], lagged - lagged.mean())


def test_a_comparison_with_a_missing_lag_is_missing(frame):
    assert len(read("y ~ I(lag(x) > 0)", frame, groups="site", time="year")) == 21


def test_levels_are_found_after_rows_are_dropped(frame):
    sample = read("y ~ lag(x) + C(year)", frame, groups="site", time="year")
    assert sample.exog_names[1] == "C(year)[T.2002]"
    assert np.linalg.matrix_rank(sample.exog) == sample.exog.shape[1]


def test_rows_outside_the_subset_lend_their_lags(frame):
    for subset in (frame.year >= 2003, frame.index[frame.year >= 2003]):
        sample = read("y ~ 0 + lag(x)", frame, groups="site", time="year", subset=subset)
        assert_array_equal(sample.exog[:, 0], frame.x[frame.year.between(2002, 2006)])
        assert sample.lost == RowCounts(subset=9)


def test_a_categorical_can_be_lagged(frame):
    found = exog(read("y ~ lag(kind)", frame, groups="site", time="year"))
    assert_array_equal(found["lag(kind, 1)[T.v]"], frame.kind[frame.year < 2007] == "v")


def test_an_outside_array_follows_the_sorted_rows(frame):
    shuffled = frame.sample(frac=1, random_state=0)
    outside = {"z": shuffled.x.to_numpy()}
    sample = read("y ~ 0 + z", shuffled, groups="site", time="year", environment=outside)
    assert_array_equal(sample.exog[:, 0], frame.x)


def test_columns_may_share_the_names_of_functions(frame):
    renamed = frame.rename(columns={"x": "trend", "kind": "C", "y": "lag"})
    sample = read("lag ~ C(C) + lag(trend) + trend()", renamed, groups="site", time="year")
    plain = read("y ~ C(kind) + lag(x) + trend()", frame, groups="site", time="year")
    assert_array_equal(sample.exog, plain.exog)


def test_several_responses_and_a_formula_for_each(frame):
    assert read("cbind(y, x) ~ kind", frame).endog_names == read("y + x ~ 1", frame).endog_names
    sample = read(["y ~ lag(x)", "x ~ 0 + lag(y) + lag(x)"], frame, groups="site")
    names = [[sample.exog_names[c] for c in columns] for columns in sample.equations]
    assert names == [["Intercept", "lag(x, 1)"], ["lag(y, 1)", "lag(x, 1)"]]


def test_response_lags_can_name_a_window(frame):
    sample = read("y ~ lag(y, [1, 5]) + lag(x)", frame, Rules(window=True))
    assert (sample.window, sample.exog_names) == ((1, 5), ["Intercept", "lag(x, 1)"])
    assert len(sample) == 23


def test_a_level_absorbs_the_intercept_and_keeps_the_coding(frame):
    for formula in ("y ~ kind", "y ~ 0 + kind"):
        names = read(formula, frame, Rules(absorbs_intercept=True)).exog_names
        assert names == ["kind[T.v]", "kind[T.w]"]


def test_arrays_and_formulas_agree(frame):
    arrays = sample_from_arrays(
        frame[["y"]],
        frame[["x"]],
        PANEL,
        lags=2,
        intercept=True,
        groups=frame.site,
        time=frame.year,
    )
    formula = read("y ~ x + lag(y, 1:2)", frame, groups="site", time="year")
    pd.testing.assert_frame_equal(exog(arrays), exog(formula))


def test_an_undefined_transform_is_reported(frame):
    frame.loc[5, "x"] = -1.0
    with pytest.warns(ValueWarning, match=r"np.log\(x\)' is undefined in 1 row.*row 5"):
        assert read("y ~ center(np.log(x))", frame).lost.missing == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x.shift(1)", r"\.shift\(\) in a panel formula.*use lag\(\)"),
        ("y ~ lag(x, 9)", r"lag\(x, 9\)' matches no row.*time step was taken as 1"),
        ("y ~ y + x", "'y' also stands unlagged"),
        ("np.exp(y) ~ lag(y, 0:1)", "also stands unlagged"),
        ("y + x ~ diff(x)", "'x' also stands unlagged"),
        ("y ~ lag(x, -1)", "a lag must be at least 0"),
        ("y ~ lag(x, 3:1)", "range of lags 3:1 is empty"),
        ("y ~ lag(x, 1:50000)", "past the limit of 1,000"),
        ("y ~ lag(x, 10**9)", "past the limit of 100,000"),
        ("y ~ lag(x, 1:1000) ** 3", "more terms than the limit"),
        ("y ~ lag(knid)", "no column 'knid'; did you mean 'kind'"),
        ("y ~ log(x)", r"write np.log"),
        ("y ~ np.log(x * 0)", "is infinite in 24 row.*log of a zero"),
        ("y ~ center(np.log(x * 0))", "is infinite"),
        ("y ~ x.mean()", "one value for each row"),
        ("~ x", "responses on the left"),
        ("y ~ (x", "cannot read the formula"),
        ("y ~ my x", r"Q\('my name'\)"),
        ("kind ~ x", "'kind' must hold numbers"),
    ],
)
def test_bad_formulas_name_the_cause(frame, formula, message):
    with pytest.raises(ValueError, match=message):
        read(formula, frame, groups="site", time="year")


def test_collinear_regressors_are_named(frame):
    with pytest.raises(ValueError, match=r"'I\(2 \* x \+ 1\)' is a linear function of 'x'"):
        read("y ~ x + year + I(2 * x + 1)", frame).check_rank()
    with pytest.raises(ValueError, match="level already stands for a constant"):
        read("y ~ I(0 * x + 1)", frame, Rules(absorbs_intercept=True)).check_rank()
    with pytest.raises(ValueError, match="too few rows"):
        read("y ~ x + year", frame.head(2)).check_rank()
    read("y ~ I(x + 1e9) + year + I(year ** 2)", frame).check_rank()  # far from the origin only


def test_a_huge_design_is_refused_before_it_is_built():
    frame = pd.DataFrame({"y": 0.0, "id": np.arange(6000), "k": np.arange(6000) % 100})
    with pytest.raises(ValueError, match="past the limit of 5,000"):
        read("y ~ C(id)", frame)
    with pytest.raises(ValueError, match="past the limit of 5,000"):
        read("y ~ C(k):C(id // 60)", frame)
