"""Equal inputs give equal answers."""

import copy
import io
import pickle
from dataclasses import fields, replace

import joblib
import numpy as np
import pandas as pd

import statsx as sx
from tests.laws.checking import FITS, Refusal, attempt, first_fit, law, warnings_of
from tests.laws.comparing import Reading, difference, differences, own_outputs, read, unequal
from tests.laws.generator import frames, mmd
from tests.laws.generator.case import STEPS, ArrayCase
from tests.laws.outputs import MIXED, rescaled

SEARCH = 2e-3
"""Two searches on data that are equal but for rounding stop this near each other."""


def is_number(output):
    return not output.descriptive


def is_exact(output):
    return not (output.descriptive or output.simulated)


def is_trusted(case):
    """A fit that warns may have no one answer: rounding can lead its search elsewhere."""
    return not first_fit(case)[1]


def is_learned(case):
    """Its filter is a trained network, which rounding moves by a few hundredths of an error."""
    return case["process"] in mmd.OWN


def is_rival(results, case, shift=0.0):
    """Whether it found another maximum of the likelihood, which is as high and so as right."""
    if case.family != "location" or isinstance(results, Refusal):
        return False
    return 1e-6 < abs(results.llf + shift - case.results.llf) < 0.05


def outputs_of(case, keep=lambda output: True):
    results = attempt(lambda: case.results)
    if isinstance(results, Refusal):
        raise AssertionError(f"the equal input is refused: {results.text}")
    return read(results, case, keep)


def with_rows(case, frame):
    """The case on other rows, with its subset following their periods."""
    if "subset" not in case.reading:
        return case.but(frame=frame)
    first = case.frame["period"][case.reading["subset"]].min()
    return case.but(frame=frame, reading={"subset": frame["period"] >= first})


def with_freq(case):
    """The case with its time step stated, since other rows might imply another."""
    if "time" not in case.reading or "freq" in case.reading:
        return case
    return case.but(reading={"freq": frames.CALENDARS[case["calendar"]][1]})


def without(options, name):
    return {key: value for key, value in options.items() if key != name}


# ---- Weights


@law("probit", when=lambda case: "freq_weights" in case.options)
def counts_are_repeated_rows(case):
    frame = case.frame.loc[case.frame.index.repeat(case.frame["w"])]
    copies = frame.groupby(level=0).cumcount().to_numpy()
    frame = frame.assign(unit=frame["unit"] + 10_000 * copies)
    frame = frame.set_axis(frame.index + 100_000 * copies).sort_index()
    twin = replace(with_rows(case, frame), options=without(case.options, "freq_weights"))
    if case["cov_type"] == "cluster" and not case["effects"]:  # a row's copies stay in its cluster
        twin = twin.but(
            frame=frame.assign(first=frame["unit"] % 10_000),
            fitting={"cov_kwds": {"groups": "first"}},
        )
    found = outputs_of(twin, is_exact)
    yield from differences(found, own_outputs(case), SEARCH, labels="more")


@law("probit", when=lambda case: "w" in case.frame)
def a_weight_of_zero_is_no_row(case):
    extra = case.frame[case.frame["unit"] % 3 == 0].assign(w=0, x=9.0)
    extra = extra.assign(unit=extra["unit"] + 10_000).set_axis(extra.index + 100_000)
    twin = with_rows(case, pd.concat([case.frame, extra]))
    # A cross-section now ends with other rows, and the backtest of four outcomes is simulated.
    skipped = "backtest" if not case.is_panel or case["outcomes"] == 4 else None
    found = outputs_of(twin, lambda each: is_exact(each) and each.member != skipped)
    yield from differences(found, own_outputs(case), 1e-6, labels="more")


@law("probit", when=lambda case: "weights" in case.options)
def sampling_weights_have_no_unit(case):
    found = outputs_of(case.but(frame=case.frame.assign(w=1024 * case.frame["w"])))
    yield from differences(found, own_outputs(case), 1e-6)


# ---- Rows


@law(when=lambda case: case["holes"] == "gaps")
def a_gap_is_a_missing_row(case):
    times = frames.CALENDARS[case["calendar"]][0](case.frame["period"].max() + 1)
    keys = [case.frame["unit"].unique(), range(len(times))]
    absent = pd.MultiIndex.from_product(keys, names=["unit", "period"]).to_frame(index=False)
    absent = absent.merge(case.frame[["unit", "period"]], how="left", indicator=True)
    absent = absent[absent.pop("_merge") == "left_only"]
    absent["t"] = pd.Index(times)[absent["period"]]
    frame = pd.concat([case.frame, absent.set_axis(100_000 + absent.index)])
    if "block" in frame:
        frame["block"] = frame["block"].fillna(0)
    found = outputs_of(case.but(frame=frame), is_exact)
    yield from differences(found, own_outputs(case), 1e-6, labels="more")


@law(when=lambda case: "time" in case.reading)
def the_order_of_the_rows_does_not_matter(case):
    before = case.frame.copy(deep=True)
    twin = with_rows(case, case.frame.sample(frac=1, random_state=case.seed))
    found = outputs_of(twin.but(future=case.future.sample(frac=1, random_state=case.seed)))
    if case.family == "probit" and "simulate(rng)" in found:  # its draws come in the frame's order
        output, draws = found["simulate(rng)"]
        found[output.name] = Reading(
            output, draws if isinstance(draws, Refusal) else draws.sort_index()
        )
    yield from differences(found, own_outputs(case))
    if not case.frame.equals(before):
        yield "frame", "the user's data were changed"


# ---- Units


OF_THE_ESTIMATE = ("params", "bse", "cov_params", "criterion")


def in_other_units(case, factor):
    def scaled(frame):
        return frame.assign(**{name: factor * frame[name] for name in case.responses})

    def of(name, value):
        return value and value * factor ** case.powers[name]

    options, fitting = dict(case.options), dict(case.fitting)
    if isinstance(initial := options.get("initial"), dict):
        options["initial"] = {key: np.multiply(factor, each) for key, each in initial.items()}
    for name in "initial", "bandwidth":
        if isinstance(options.get(name), float):
            options[name] *= factor
    if "fixed" in fitting:
        fitting["fixed"] = {name: of(name, value) for name, value in fitting["fixed"].items()}
    for name, ends in fitting.get("bounds", {}).items():
        fitting["bounds"] = {name: tuple(of(name, end) for end in ends)}
    return case.but(
        frame=scaled(case.frame), future=scaled(case.future), options=options, fitting=fitting
    )


@law("location", "select", "mmd", when=lambda case: case.powers and "features" not in case.options)
def the_unit_of_the_response_does_not_matter(case):
    factor = [2.0**-14, 2.0**17][case.seed % 2]
    twin = in_other_units(case, factor)

    def converted(readings, factor):
        return {
            name: Reading(
                output,
                value if isinstance(value, Refusal) else rescaled(value, output.unit, factor, case),
            )
            for name, (output, value) in readings.items()
            if output.unit != MIXED
        }

    def is_compared(output):
        if "parameter_uncertainty" in output.arguments and case["dynamic scale"]:
            return False  # rounding decides on draws at the edge, whose paths may be wild
        return output.member in OF_THE_ESTIMATE if is_learned(case) else output.unit != MIXED

    found = converted(outputs_of(twin, is_compared), 1 / factor)
    shift = case.family == "location" and case.results.nobs * np.log(factor)
    if is_trusted(case) and not is_rival(twin.results, case, shift):
        expected = read(case.results, case, is_compared) if is_learned(case) else own_outputs(case)
        yield from differences(found, converted(expected, 1), SEARCH)


def _reads_x_plainly(case):
    is_driven = case["process"] == "driven"
    return (
        " x" in str(case.formula)
        and not is_driven
        and not case.fitting.keys() & {"constraints", "fixed"}
    )


@law(when=_reads_x_plainly)
def the_unit_of_a_regressor_does_not_matter(case):
    factor = [2.0**20, 2.0**-16][case.seed % 2]
    twin = case.but(
        frame=case.frame.assign(x=factor * case.frame["x"]),
        future=case.future.assign(x=factor * case.future["x"]),
    )
    members = {"tvalues", "fittedvalues", "llf", "forecast", "table", "transitions", "prsquared"}
    members = {"tvalues"} if is_learned(case) else members
    found = outputs_of(twin, lambda output: output.member in members and not output.costly)
    if is_trusted(case) and not is_rival(twin.results, case):
        yield from differences(found, own_outputs(case), SEARCH)


def _has_free_level(case):
    if case.family == "mmd":
        return case["mean"] in ("1", "flag + x")
    is_held = case["initial"] in ("level", "states") or "level.mean" in case.fitting.get(
        "fixed", ()
    )
    return case["response"] == "y" and not is_held


@law("location", "mmd", when=_has_free_level)
def the_origin_of_the_response_does_not_matter(case):
    shift = 1e4 * case.noise
    twin = case.but(frame=case.frame.assign(y=case.frame["y"] + shift)).fit()
    if not is_trusted(case) or is_rival(twin, case):
        return
    if is_learned(case):
        yield from unequal("bse", twin.bse, case.results.bse, SEARCH)
        return
    yield from unequal("resid", twin.resid, case.results.resid, SEARCH)
    found, expected = (attempt(each.forecast, STEPS, case.exog()) for each in (twin, case.results))
    if not isinstance(expected, Refusal):
        yield from unequal(
            "forecast",
            (found - shift - expected) / case.results.resid.std() + 1,
            0 * expected + 1,
            SEARCH,
        )


# ---- Arrays


def as_arrays(case):
    """The case through the constructor; None if only a formula can say it."""
    if (
        isinstance(case.formula, list)
        or "subset" in case.reading
        or case["response"] not in (None, "y")
    ):
        return None
    terms = case.formula.partition("~ ")[2].split(" + ")
    columns = [term for term in terms if term in ("x", "flag")]
    lags = [term for term in terms if term.startswith("lag(") and term.endswith(("1)", "2)"))]
    if not {*terms} <= {*columns, *lags, "0", "1"} or (
        case["cov_type"] == "cluster" and case.family != "probit"
    ):
        return None
    options = dict(case.options)
    if case.family == "probit":
        options["lags"] = {"all": 1, "own": 1, "two": 2}.get(case["lags"], 0)
    has_intercept = "Intercept" in "".join(case.truth.index)
    if has_intercept and (columns or case.family == "mmd" or "offset" in options):
        columns.insert(0, "1")
    held = {field.name: getattr(case, field.name) for field in fields(case)}
    is_pandas = case.seed % 2 == 0 or ("words" in case.chosen and case["words"])
    twin = ArrayCase(**held | {"options": options}, columns=tuple(columns), is_pandas=is_pandas)
    for key in case.fitting.keys() & {"fixed", "constraints"}:
        names = dict(zip(case.truth.index, twin.model().param_names, strict=True))
        twin = twin.but(fitting={key: {names[name]: v for name, v in case.fitting[key].items()}})
    return twin


@law()
def arrays_are_the_formula(case):
    if (twin := as_arrays(case)) is None:
        return
    if "time" in case.reading and not twin.is_pandas:  # then the times are a shuffled Series
        twin = twin.but(frame=case.frame.sample(frac=1, random_state=case.seed))
    if case.family != "select":
        estimates = twin.results.params, case.results.params
        if text := difference(*estimates, 1e-6, labels="ignored"):
            yield "params", text
            return
    expected = dict(own_outputs(case))
    for name, (output, value) in expected.items():
        if output.by_row and not twin.is_pandas and not isinstance(value, Refusal):
            expected[name] = Reading(output, value.reindex(twin.frame.index))
    # Without the name "Intercept" a constant is a regressor, and `margin` takes a name.
    found = outputs_of(
        twin, lambda each: is_number(each) and each.member not in ("B", "C", "margin")
    )
    yield from differences(found, expected, 1e-6, labels="ignored")


# ---- Saving


def _through_a_file(results, **options):
    results.save(file := io.BytesIO(), **options)
    return type(results).load(file)


@law()
def saved_results_are_the_live_ones(case):
    trips = [copy.deepcopy, lambda results: pickle.loads(pickle.dumps(results)), _through_a_file]
    opened = trips[case.seed % (2 if case.family == "select" else 3)](case.results)
    yield from differences(read(opened, case), own_outputs(case), 1e-12)


@law(*FITS)
def results_without_data_answer_alike_or_refuse(case):
    slim = _through_a_file(case.results, remove_data=True)
    if case.seed % 2:
        slim = copy.deepcopy(case.results)
        slim.remove_data()
    found = read(slim, case)
    needed = [name for name in found if name.startswith(("params", "bse", "summary", "conf_int(a"))]
    answers = {n: r for n, r in found.items() if n in needed or not isinstance(r.value, Refusal)}
    yield from differences(answers, own_outputs(case), 1e-12)


# ---- Other rows

OF_THE_DATA = {
    "fittedvalues", "resid", "predict", "level", "pit", "conditional_volatility", "get_forecast",
    "predicted_mean", "se_mean", "index", "brier_score", "unit_effects", "components", "nobs",
}  # fmt: skip


def is_of_the_data(output):
    return output.member in OF_THE_DATA


def _sometimes_as_arrays(case):
    """Arrays cannot give the weights of new rows."""
    return (case.seed % 2 and "w" not in case.frame and as_arrays(case)) or case


@law("probit", when=lambda case: "w" in case.frame and "subset" not in case.reading)
def new_rows_without_their_weights_say_so(case):
    _, texts = warnings_of(lambda: case.results.apply(case.frame.drop(columns="w")))
    if not any("each counts once" in text for text in texts):
        yield "apply", "it drops the weights in silence"


def _has_all_rows(case):
    return "subset" not in case.reading


@law(*FITS)
def given_parameters_are_the_fit_at_them(case):
    if not case.results.converged:  # then its starting states are not at their maximum
        return
    given = case.results.model.filter(case.results.params.iloc[::-1])
    found = read(given, case, lambda output: is_of_the_data(output) or output.member == "llf")
    if case.family == "mmd":  # particles and learned filters follow the fit's seed
        found = found if "rng" not in case.fitting else {}
    yield from differences(found, own_outputs(case), SEARCH)
    yield from unequal("predict", given.model.predict(given.params), given.fittedvalues)


@law(*FITS, when=_has_all_rows)
def applying_the_sample_changes_nothing(case):
    twin = _sometimes_as_arrays(case)
    results = case.results if twin is case else twin.results
    found = read(results.apply(**twin.as_data(case.frame)), twin, is_of_the_data)
    yield from differences(found, read(results, twin, is_of_the_data))


@law(*FITS, when=_has_all_rows)
def append_is_apply_on_all_rows(case):
    twin = _sometimes_as_arrays(case)
    results = case.results if twin is case else twin.results
    later = case.next_rows(2).sort_values(["unit", "period"])
    whole = with_freq(
        twin.but(frame=pd.concat([case.frame, later]), future=case.future.drop(later.index))
    )
    appended = results.append(**twin.as_data(later))
    applied = results.apply(**twin.as_data(whole.frame))
    yield from differences(
        read(appended, whole, is_of_the_data), read(applied, whole, is_of_the_data)
    )
    if "center(" not in str(case.formula) and "start_params" not in case.fitting:
        refitted, fitted = (
            attempt(results.append, **twin.as_data(later), refit=True),
            attempt(whole.fit),
        )
        for member in "params", "bse":
            yield from unequal(
                f"append(refit).{member}",
                getattr(refitted, member, refitted),
                getattr(fitted, member, fitted),
                1e-6,
            )


@law(*FITS, when=_has_all_rows)
def some_rows_are_predicted_as_in_the_whole(case):
    """The first rows, for every family. A probit needs no more of the past than its lags."""
    frame, whole = case.frame, case.results.predict()
    last = frame["period"].max()
    parts = {"first rows": frame[(frame["period"] <= 0.8 * last) | (frame["unit"] < 0)]}
    if case.family == "probit":
        parts["some units"] = frame[frame["unit"] % 2 == 0]
        parts["later rows"] = frame[frame["period"] >= last // 2]
    if "unit_mean" in str(case.formula) or case["process"] in ("GARCH", "GJR", "driven"):
        del parts["first rows"]  # by definition, their means and first variances read every row
    for name, rows in parts.items():
        found = attempt(case.results.predict, **case.as_data(rows))
        if not isinstance(found, Refusal):
            shared = found.index.intersection(whole.index)
            yield from unequal(f"predict({name})", found.loc[shared], whole.loc[shared], 1e-6)


@law("probit", when=lambda case: _has_all_rows(case) and case.seed % 3 == 1)
def the_sample_given_as_new_rows_has_the_samples_bands(case):
    twin = _sometimes_as_arrays(case)
    expected = attempt(twin.results.predict_bands)
    found = attempt(twin.results.predict_bands, **twin.as_data(case.frame))
    if not isinstance(expected, Refusal):
        found = found.loc[expected.index] if twin is case or twin.is_pandas else None
    if found is not None:
        yield from unequal("predict_bands", found, expected)


@law("location", "probit", when=lambda case: case.fitting.keys() & {"fixed", "constraints"})
def fit_constrained_is_the_fit_that_holds_parameters(case):
    fitting = without(case.fitting, "start_params")
    held = fitting.pop("fixed", None) or fitting.pop("constraints")
    found = case.model().fit_constrained(held, **fitting)
    if is_trusted(case):
        yield from unequal("params", found.params, case.results.params, SEARCH)


@law(when=lambda case: case["layout"] != "cross-section" and case["holes"] != "last")
def future_rows_may_lie_in_the_frame(case):
    """And they may still hold their responses when they are given as exog."""
    rows = case.next_rows()
    expected = attempt(case.results.forecast, STEPS, case.exog())
    yield from unequal(
        "with responses", attempt(case.results.forecast, STEPS, rows), expected, labels="same"
    )
    if case.reading.get("missing") != "raise":
        frame = pd.concat([case.frame, rows.assign(**dict.fromkeys(case.responses, np.nan))])
        results = with_rows(with_freq(case), frame).fit()
        rows = frame.loc[rows.index]
        if case.seed % 2:  # as from polars, which has no labels
            rows = rows.reset_index(drop=True)
        found = attempt(results.forecast, STEPS, rows)
        yield from unequal("in the frame", found, expected, 1e-6, labels="same")


@law(when=lambda case: case["holes"] == "last" and " x" in str(case.formula))
def the_values_of_future_regressors_do_not_move_the_origin(case):
    last = case.frame[case.frame["period"] == case.frame["period"].max()]
    columns = ["unit", "x", "z", "flag", "kind", "offset"]
    repeated = last.loc[last.index.repeat(2), columns].reset_index(drop=True)
    found, expected = (
        attempt(case.results.forecast, 2, exog) for exog in (repeated, repeated.assign(x=0.5))
    )
    if not isinstance(expected, Refusal):
        yield from unequal("index", found.index, expected.index, labels="same")


@law(
    "probit",
    when=lambda case: case.is_panel and case["holes"] == "none" and not case["missing raises"],
)
def future_rows_find_their_groups_or_say_that_they_may_not(case):
    """Without the column of the groups, in a frame whose groups are not in sorted order."""
    rows = case.next_rows().assign(**dict.fromkeys(case.responses, np.nan))
    results = with_freq(case).but(frame=pd.concat([case.frame, rows])[::-1]).fit()
    expected, bare = results.forecast(STEPS, rows), rows.drop(columns=["unit", "t"])[::-1]
    yield from unequal("by labels", results.forecast(STEPS, bare), expected, labels="same")
    _, texts = warnings_of(lambda: results.forecast(STEPS, bare.reset_index(drop=True)))
    if not any("sorted order" in text for text in texts):
        yield "by position", "it does not say in which order it takes the groups"


def _is_backtested(case):
    return (
        case["layout"] != "cross-section"
        and case["holes"] in ("none", "gaps")
        and case.seed % 3 == 0
    )


@law(when=_is_backtested)
def a_backtest_is_a_fit_and_a_forecast_by_hand(case):
    is_last = case.frame["period"] == case.frame["period"].max()
    fitting = {
        key: case.fitting[key]
        for key in case.fitting.keys() - {"start_params", "cov_type", "cov_kwds"}
    }
    earlier = attempt(replace(with_freq(case), frame=case.frame[~is_last], fitting=fitting).fit)
    if isinstance(earlier, Refusal) or isinstance(
        expected := attempt(earlier.forecast, 1, case.frame[is_last]), Refusal
    ):
        return
    frame = case.results.backtest(-1, progress=False).frame
    names = [f"mean.{name}" for name in case.responses] if "mean" not in frame else ["mean"]
    found, expected = frame[names].dropna(how="all"), pd.DataFrame(expected).dropna(how="all")
    is_simulated = (
        case["process"] in ("SV", "NonlinearMA", "Ricker", "pair") or case["outcomes"] == 4
    )
    if not is_simulated:
        yield from unequal("backtest", found, expected, 1e-6)


@law(*FITS, when=lambda case: case.seed % 10 == 1)
def the_number_of_workers_does_not_matter(case):
    found = {}
    for n_jobs in 1, 2:
        with joblib.parallel_config(backend="threading"):
            run = attempt(
                sx.backtest, case.results, -2, search_every=1, n_jobs=n_jobs, progress=False
            )
            draws = attempt(case.results.bootstrap, 2, rng=0, n_jobs=n_jobs)
        found[n_jobs] = {
            "frame": getattr(run, "frame", run),
            "params": getattr(draws, "params", draws),
        }
        if isinstance(run, Refusal) or isinstance(draws, Refusal):
            return  # from a worker, its traceback would not show that it is ours
    yield from unequal("n_jobs", found[2], found[1], 1e-12, labels="same")
