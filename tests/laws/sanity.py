"""Nothing is absurd."""

import numpy as np
import pandas as pd

import statsx as sx
from tests.laws.checking import FITS, SERIES, Failure, Refusal, attempt, first_fit, law
from tests.laws.comparing import own_outputs
from tests.laws.generator.case import STEPS


@law(needs_fit=False)
def a_fit_ends_with_results_or_a_refusal(case):
    """And a clean series that is long enough gets results."""
    results, _ = first_fit(case)
    is_ample = case.family != "probit" and len(case.frame) >= 150 and case["blemish"] == "none"
    if isinstance(results, Failure):
        yield results.subject, results.text
    elif isinstance(results, Refusal) and is_ample:
        yield "refusal", results.text


def _changes(case):
    """The response's values, and the sizes of their changes that are not zero."""
    values = pd.DataFrame(case.results.model.endog).iloc[:, 0].to_numpy()
    changes = np.abs(np.diff(values))
    return values, changes[changes > 0]


def _first_margin(case, steps):
    forecast = attempt(case.results.get_forecast, steps, case.exog(steps))
    return forecast["y"] if isinstance(forecast, sx.VectorForecast) else forecast


def _may_follow_an_outlier(case):
    """The user chose normal errors, which promise no resistance."""
    return case.family == "location" and case["law"] == "normal" and case["blemish"] == "wrong unit"


@law(*SERIES, when=lambda case: not _may_follow_an_outlier(case))
def intervals_neither_collapse_nor_explode(case):
    """Unless the fit warned. The data's own changes give the measure."""
    if first_fit(case)[1] or isinstance(forecast := _first_margin(case, STEPS), Refusal):
        return
    values, changes = _changes(case)
    low, high = forecast.conf_int().to_numpy().T
    least = min(np.median(changes), case.noise)
    # A filter that takes each value at its face may carry the latest changes forward.
    most = max(
        np.quantile(changes, 0.9), changes[-20:].max() * (case.family == "mmd"), 4 * case.noise
    )
    if not (high - low > 0.2 * least).all() and case["process"] != "censored":
        yield (
            "collapsed interval",
            f"a width of {(high - low).min():.3g} beside changes of {least:.3g}",
        )
    if not (high - low < 60 * most).all():
        yield (
            "exploded interval",
            f"a width of {(high - low).max():.3g} beside changes of {most:.3g}",
        )
    mean = forecast.predicted_mean.to_numpy()
    if not ((mean > values.min() - 20 * most) & (mean < values.max() + 20 * most)).all():
        yield "far mean", f"{mean} for data from {values.min():.4g} to {values.max():.4g}"


@law("location", "select", when=lambda case: case["response"] == "np.log(y)")
def the_mean_in_original_units_stays_near_the_data(case):
    if not first_fit(case)[1] and not isinstance(forecast := _first_margin(case, 1), Refusal):
        mean = forecast.in_original_units().predicted_mean.iloc[0]
        if not mean < 3 * case.frame["y"].max():
            yield "far mean", f"{mean:.3g} for data up to {case.frame['y'].max():.3g}"


def _is_clean_and_long(case):
    return case["blemish"] == "none" and case["response"] == "y" and len(case.frame) >= 50


@law("select", when=_is_clean_and_long)
def one_outlier_moves_an_automatic_forecast_little(case):
    if isinstance(clean := _first_margin(case, STEPS), Refusal):
        return
    frame, rng = case.frame.copy(), np.random.default_rng(case.seed)
    row = frame["y"].dropna().index[rng.choice([-1, len(frame) // 2])]
    frame.loc[row, "y"] += rng.choice([30, 3000]) * case.noise
    spoiled = _first_margin(case.but(frame=frame), STEPS)
    widths = [np.diff(each.conf_int())[:, 0] for each in (clean, spoiled)]
    moves = np.abs(spoiled.predicted_mean - clean.predicted_mean) / widths[0]
    widening = (widths[1] / widths[0]).max()
    if moves.max() > 1 or widening > 3:
        yield "forecast", f"it moves {moves.max():.3g} intervals; they widen {widening:.3g} times"


@law(*FITS)
def estimates_keep_their_own_constraints(case):
    results = case.results
    if isinstance(refusal := attempt(results.model.filter, results.params), Refusal):
        yield "params", refusal.text
    held = case.fitting.get("fixed", {}) | case.fitting.get("constraints", {})
    for name, value in held.items():
        if not np.isclose(results.params[name], value, rtol=1e-9, atol=0):
            yield "fixed", f"{name} is {results.params[name]}, not {value}"
    for name, (_, highest) in case.fitting.get("bounds", {}).items():
        if results.params[name] > highest * (1 + 1e-9):
            yield "bounds", f"{name} is {results.params[name]}, above {highest}"
    errors = results.bse[results.bse > 0]
    correlations = results.cov_params().loc[errors.index, errors.index] / np.outer(errors, errors)
    if len(errors) and not np.linalg.eigvalsh(correlations)[0] > -1e-6:
        yield "cov_params", "it is not positive semidefinite"
    if (not results.converged or results.bse.isna().any()) and not results.estimate.problems:
        yield "summary", "a doubtful fit does not say so"


PROBABILITIES = (
    "pvalues",
    "pit",
    "cdf",
    "auc",
    "brier_score",
    "long_run_prevalence",
    "simulation_share",
)
FINITE = (
    "params",
    "predicted_mean",
    "quantile",
    "conf_int",
    "llf",
    "criterion",
    "level",
    "log_score",
)


@law()
def outputs_lie_in_their_ranges(case):
    for name, (output, value) in own_outputs(case).items():
        if isinstance(value, Refusal):
            continue
        is_chance = output.member in PROBABILITIES or (
            case.family == "probit" and output.member in ("predict", "forecast")
        )
        if is_chance and (np.abs(np.asarray(value) - 0.5) > 0.5 + 1e-12).any():
            yield name, "a probability lies outside [0, 1]"
        may_lack = case.is_panel or name.startswith(("conf_int", "bootstrap"))
        if (
            output.member in FINITE
            and not may_lack
            and not np.isfinite(np.asarray(value, float)).all()
        ):
            yield name, "it is not finite"


@law("mmd", when=lambda case: case["process"] == "ARMA" and case["lags"] == 2 and not case["df"])
def a_window_that_is_too_short_is_reported(case):
    """Three rows of a normal series have three autocovariances, and the process four parameters."""
    if not first_fit(case)[1]:
        yield "params", "they are not identified, and the fit does not say so"
