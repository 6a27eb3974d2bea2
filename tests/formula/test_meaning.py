"""A formula sees the columns as patsy would, and new rows as it saw the training rows."""

import io
import unicodedata
import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import statsx as sx
from statsx.formula import Rules, future, newdata, sample_from_formula

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.integers(0, 2, 80), "x": RNG.uniform(1, 2, 80), "z": RNG.normal(size=80),
        "k": RNG.integers(1, 5, 80), "b": RNG.integers(0, 2, 80), "flag": RNG.random(80) > 0.5,
        "g": RNG.choice(["u", "v", "w"], 80), "code": RNG.choice(["01", "07", "1a"], 80),
        "size": pd.Categorical(RNG.choice(["s", "m", "l"], 80), ["s", "m", "l"], ordered=True),
    }
)  # fmt: skip
SCOPE = {"np": np, "pd": pd, "patsy": patsy}


def read(formula, frame=FRAME, scope=None, **options):
    return sample_from_formula(
        formula, frame, Rules(panel=True), environment=SCOPE | (scope or {}), **options
    )


ATOMS = [
    "x",
    "z",
    "k",
    "b",
    "flag",
    "g",
    "size",
    "C(k)",
    "C(code)",
    "C(g, Sum)",
    "np.log(x)",
    "I(x ** 2)",
    "I(k // 2)",
    "I(b & (k > 1))",
    "I(b | flag)",
    "I(b ^ flag)",
    "C(k.astype(str))",
    "I(size > 's')",
    "I(k.astype(str) == '2')",
    "I(~flag)",
    "center(z)",
    "patsy.standardize(x)",
    "bs(x, df=3)",
    "patsy.center(np.log(k))",
    "np.where(k > 2, x, z)",
    "size.cat.codes",
    "Q('x')",
]
terms = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.tuples(inner, st.sampled_from([" + ", ":", "*", " - ", "/"]), inner).map(
        lambda t: f"({''.join(t)})"
    ),
    max_leaves=4,
)


@settings(max_examples=120)
@given(terms=terms, row=st.integers(0, 79))
def test_generated_formulas_equal_patsy_on_one_new_row_and_after_saving(terms, row):
    expected = patsy.dmatrix(terms, FRAME, patsy.EvalEnvironment([SCOPE]), return_type="dataframe")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "in a formula, . combines terms")
        model = sx.DynamicProbit.from_formula(f"y ~ {terms}", FRAME, eval_env=SCOPE)
    assert model.exog_names == list(expected.columns)
    assert_allclose(model.exog, expected, atol=1e-12)
    params, file = np.linspace(0.1, 1, model.k_params), io.BytesIO()
    model.filter(params).save(file)
    through_a_file = pd.read_csv(io.StringIO(FRAME[row : row + 1].to_csv()))
    for new in (through_a_file, FRAME.iloc[row], FRAME.iloc[row].to_dict()):
        assert_allclose(
            sx.load(file).predict(new, which="linear").iloc[0], expected.iloc[row] @ params
        )


PIECES = [
    *ATOMS[:8],
    *"+-*:/^|()~.#$%!,`'[]=&",
    "**",
    " ",
    "2",
    "0",
    "1",
    "lag(",
    "I(",
    "C(",
    "poly(",
    "L.",
    "diff(",
]


@settings(max_examples=400)
@given(pieces=st.lists(st.sampled_from(PIECES), min_size=1, max_size=7))
@pytest.mark.filterwarnings("ignore")
def test_any_text_gives_a_design_or_a_value_error(pieces):
    try:
        sample = read("y ~ " + "".join(pieces))
    except ValueError as error:
        assert len(str(error).split()) > 4
    else:
        assert np.isfinite(sample.exog).all()


def test_lagged_integers_stay_integers_in_the_sample_and_in_draws():
    sample = read("y ~ 0 + I(lag(y) & lag(b)) + I(1 * (lag(k).astype(str) == '2'))")
    assert_array_equal(sample.exog.T, [(FRAME.y & FRAME.b)[:-1], (FRAME.k == 2)[:-1]])
    assert_array_equal(future.resimulation(sample).to_sample(sample.endog).exog, sample.exog)
    rolled = read("y ~ 0 + I((lag(k) & 1).rolling(2).sum())")
    assert_array_equal(rolled.exog[:, 0], (FRAME.k & 1).rolling(2).sum()[1:-1])


@pytest.mark.parametrize(
    "code", ["(1000 * k) ** 7 / 1e21", "k ** -1", "np.power(k + 1990, 6)", "2 ** (20 * k)"]
)
def test_integers_do_not_overflow(code):
    expected = eval(code, {"k": FRAME.k.astype(float), "np": np})
    assert_allclose(read(f"y ~ 0 + I({code})").exog[:, 0], expected)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.astype(str),
        lambda t: t.strftime("%d.%m.%Y %H:%M%z"),
        lambda t: t.strftime("%a, %d %b %Y %H:%M:%S %z"),
        lambda t: [pd.Timestamp(str(each)).to_pydatetime() for each in t],
    ],
)
@pytest.mark.parametrize("split", [150, 194, 260])  # the clock changes in row 194
def test_stamps_keep_their_local_hour(spell, split):
    hours = pd.date_range("2021-03-20", periods=400, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"y": 1.0, "ts": pd.Series(spell(hours), dtype=object)})
    sample = read("y ~ 0 + ts.dt.hour", frame[:split], time="ts")
    assert future.forecasting(sample, 1, frame[split : split + 1]).exog[0, 0] == hours.hour[split]
    for rows in (frame[split : split + 1], frame[split + 1 : 320], frame[320:321]):  # 2 April
        sample = newdata.appended(sample, rows)
    assert_array_equal(sample.exog[:, 0], hours.hour[:321])
    assert_array_equal(sample.timeline.periods, range(321))
    assert_array_equal(future.forecasting(sample, 3).exog[:, 0], hours.hour[321:324])
    in_utc = read("y ~ 0 + ts.dt.tz_convert('UTC').dt.hour", frame, time="ts")
    assert_array_equal(in_utc.exog[:, 0], hours.tz_convert("UTC").hour)


def test_the_callers_names_win_over_patsys():
    scope = {"center": lambda v: v - 1, "scale": 100, "C": 3.0, "Q": np.eye(2)}
    sample = read("y ~ 0 + center(x) + I(z * scale) + C(b):Q('x')", scope=scope)
    assert_allclose(sample.exog[:, :2].T, [FRAME.x - 1, 100 * FRAME.z])


@pytest.mark.parametrize(
    "term", ["demean(x)", "pd.cut(x, 3, labels=False)", "I(x / len(x))", "x.shift(-1)"]
)
def test_code_that_reads_later_rows_is_reported_on_new_ones(term):
    sample = read(f"y ~ {term}", scope={"demean": lambda v: v - v.mean()})
    with pytest.warns(ValueWarning, match="depends on later rows"):
        newdata.applied(sample, FRAME[:9])


def test_poly_is_rs():
    frame = pd.DataFrame({"y": 0.0, "x": [1, 2, 3, 4, 5]})
    sample = read("y ~ 0 + poly(x, 2)", frame)
    assert_allclose(
        sample.exog.T, [np.arange(-2, 3) / 10**0.5, [2, -1, -2, -1, 2] / np.sqrt(14)], atol=1e-15
    )
    assert_allclose(newdata.applied(sample, {"y": 0, "x": 6}).exog, [[3 / 10**0.5, 7 / 14**0.5]])
    assert_array_equal(read("y ~ 0 + poly(x, 2, raw=True)", frame).exog[:, 1], frame.x**2)


@pytest.mark.parametrize(
    ("terms", "cure"),
    [
        ("x^2", r"\*\*"),
        ("I(k^2)", r"\*\*"),
        ("I(k^b)", r"\*\*"),
        ("(x + z)^2", r"\*\*"),
        ("I(x^-0.5)", r"\*\*"),
        ("x + (1|k)", "effect"),
        ("(1 + x | g)", "effect"),
        ("(x || g)", "effect"),
        ("x | k", "effect"),
        ("factor(k)", r"C\(x\)"),
        ("as.factor(k)", r"C\(x\)"),
        ("ifelse(b, 1, 2)", "np.where"),
        ("ln(x)", "np.log"),
        ("ns(x, 3)", r"cr\("),
        ("poly(x, 2, raw=TRUE)", "write True"),
        (".", "list them"),
        ("L.x", r"lag\(x, 1\)"),
        ("L2.x", r"lag\(x, 2\)"),
        ("D.x", r"diff\(x\)"),
        ("i.k", r"C\(k\)"),
        ("ib3.k", r"Treatment\(3\)"),
        ("c.x#c.z", "a:b"),
        ("d$x", "name the column"),
        ("k %in% g", "isin"),
        ("I(!flag)", "~flag"),
        ("poly(b, 2)", "degree"),
    ],
)
def test_habits_of_r_and_stata_get_their_cure(terms, cure):
    with pytest.raises(ValueError, match=cure):
        read(f"y ~ {terms}")


@pytest.mark.parametrize(
    "formula",
    ["y ~ x + x**2", "y ~ x + x*x", "y ~ lag(x):lag(x)", "y ~ x - z", "y - z ~ x", "y**2 ~ x"],
)
def test_arithmetic_outside_identity_warns(formula):
    with pytest.warns(ValueWarning, match=r"inside I\(\)"):
        read(formula)


def test_names_as_r_and_files_have_them():
    frame = FRAME.rename(columns={"y": "return", "x": "Sepal.Length", "z": "sea temp", "k": "k.1"})
    sample = read("return ~ np.log(Sepal.Length) + `sea temp` + k.1", frame)
    assert_array_equal(sample.exog, read("y ~ np.log(x) + z + k").exog)


def test_partly_labelled_numbers_name_read_stata():
    frame = FRAME.assign(k=pd.Categorical(FRAME.k).rename_categories({4: "4 or more"}))
    with pytest.warns(ValueWarning, match="'k' becomes one dummy.*convert_categoricals=False"):
        read("y ~ k", frame)
    for formula in ("k ~ x", "y ~ np.log(k)"):
        with pytest.raises(ValueError, match=r"'k'.*convert_categoricals=False"):
            read(formula, frame)
    assert len(read("y ~ C(k)", frame).exog_names) == 4


def test_columns_with_two_levels():
    one = pd.concat({"AAPL": FRAME}, axis=1).swaplevel(axis=1)
    assert_array_equal(read("y ~ lag(x)", one).exog, read("y ~ lag(x)").exog)
    with pytest.raises(ValueError, match=r"2 levels.*data.xs\('A', axis=1, level=0\)"):
        read("y ~ x", pd.concat({"A": FRAME, "B": FRAME}, axis=1))


@pytest.mark.parametrize("dtype", [object, "category"])
def test_an_accent_in_two_spellings_is_one_category_or_group(dtype):
    composed, apart = (unicodedata.normalize(form, "Orléans") for form in ("NFC", "NFD"))
    clean = FRAME.assign(g=FRAME.g.replace("v", composed))
    mixed = clean.assign(
        g=clean.g.mask((clean.g == composed) & (clean.b == 1), apart).astype(dtype)
    )
    only_apart = clean.assign(g=clean.g.replace(composed, apart).astype(dtype))
    formula = f"y ~ g + I(g == '{composed}'):x"
    expected = read(formula, clean)
    assert read(formula, mixed).exog_names == expected.exog_names
    for sample in (
        read(formula, mixed),
        read(formula, only_apart),
        newdata.applied(expected, only_apart),
    ):
        assert_array_equal(sample.exog, expected.exog)
    panel = read("y ~ lag(y)", mixed, groups="g")
    assert len(panel) == 77
    assert len(newdata.appended(panel, only_apart)) == 157


def test_invisible_differences_between_categories_are_refused():
    with pytest.raises(ValueError, match="holds both"):
        read("y ~ g", FRAME.assign(g=np.where(FRAME.b, "New York", "New\u00a0York")))
