"""Every public output of a result, with its arguments and with how it follows the data's unit.

The laws of equal inputs run through these tables, so an output that is listed is under them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import statsx as sx
from tests.laws.generator.case import STEPS
from tests.laws.generator.mmd import OWN

# How an output changes when the response is multiplied by a number.
SAME = "stays the same"
SIZE = "grows with it"
SQUARE = "grows with its square"
PARAMS = "each row grows as its parameter does"
COVARIANCE = "each row and column grows as its parameter does"
DENSITY = "falls with it"
LOG_DENSITY = "falls by its logarithm"
LIKELIHOOD = "falls by its logarithm, once for each row"
CRITERION = "rises by its logarithm, twice for each row"
MIXED = "has parts in several units, which other outputs give one by one"


@dataclass(frozen=True)
class Output:
    """A member and its arguments. An argument that is a function gets the case and the object."""

    member: str
    unit: str | dict = SAME  # a dict gives each column's; other columns stay the same
    arguments: dict = field(default_factory=dict)
    costly: bool = False  # then only some cases read it
    when: Callable = lambda case: True
    simulated: bool = False  # its random numbers follow the number of rows or groups
    by_row: bool = False
    descriptive: bool = False  # text or a figure, which tells how the data were given

    @property
    def name(self):
        return f"{self.member}({', '.join(self.arguments)})" if self.arguments else self.member


def out(member, unit=SAME, **arguments):
    flags = {
        key: arguments.pop(key)
        for key in ("costly", "when", "simulated", "by_row")
        if key in arguments
    }
    return Output(member, unit, arguments, **flags)


def rows(member, unit=SAME, **arguments):
    return out(member, unit, by_row=True, **arguments)


def shown(member, costly=False, **arguments):
    return Output(member, MIXED, arguments, costly=costly, descriptive=True)


def plot(member, **arguments):
    return shown(member, costly=True, **arguments)


def _future(case, _):
    return case.exog()


def _first_parameter(_, results):
    return np.eye(len(results.params))[:1]


def _last_periods(case, _):
    """A start that leaves a backtest one or two origins."""
    return -3 if case.frame["period"].max() > 5 else -2


def _outcomes(case, forecast):
    """Values that may follow: the next rows' own, in the response's units."""
    values = case.next_rows().sort_values(["unit", "period"])[case.responses].to_numpy()
    return values[:, 0] if isinstance(forecast, sx.Forecast) else values


def _a_vector(_, forecast):
    return np.resize([1, 0, np.nan], np.shape(forecast.predicted_mean)[1])


def _is_not_trained(case):
    """A learned filter would be trained anew for each draw of the parameters."""
    return case["process"] not in OWN


def _numbered(_, results):
    return [str(position) for position in range(len(results.params))]


def _first_of_the_process(_, results):
    return results.model.process.names[0]


def _first_outcome(_, results):
    return results.model.labels["endog"][0]


def _last_outcome(_, results):
    return results.model.labels["endog"][-1]


LABELS = ["one", "two", "three"]
DRAWN = {"simulated": True, "costly": True}
AHEAD = {"steps": STEPS, "exog": _future}
_OF_A_FORECAST = {"mean": SIZE, "mean_se": SIZE, "mean_ci_lower": SIZE, "mean_ci_upper": SIZE}
_OF_SCORES = dict.fromkeys(
    ["outcome", "mean", "std", "median", "crps", "absolute", "pinball"], SIZE
)
_OF_SCORES |= dict.fromkeys(["q0.1", "q0.9", "var0.05", "es0.05"], SIZE)
_OF_SCORES |= {"squared": SQUARE, "log": MIXED}
_OF_OUTLIERS = {"observed": SIZE, "fitted": SIZE, "error": SIZE}

FORECASTING = [
    out("get_forecast", **AHEAD, n_paths=200, rng=1, simulated=True),
    out("forecast", SIZE, **AHEAD, index=LABELS, n_paths=200, rng=1, simulated=True),
    out("simulate", SIZE, **AHEAD, anchor="end", repetitions=2, rng=1, simulated=True),
    out(
        "backtest", start=_last_periods, window="expanding", horizon=2, refit_every=2,
        search_every=2, quantiles=(0.1, 0.9), risk=[0.05], rng=1, progress=False, name="model",
        forecast_options={"n_paths": 200}, costly=True,
    ),
]  # fmt: skip
SUMS = [out("get_forecast", **AHEAD, cumulative=True, n_paths=200, rng=1)]

RESULTS = [
    *(out(member, PARAMS) for member in ("params", "bse")),
    *(out(member) for member in ("tvalues", "pvalues", "nobs", "df_model", "df_resid", "scale")),
    *(out(member) for member in ("df_resid_inference", "use_t", "mle_retvals", "converged")),
    out("cov_type"),
    out("cov_params", COVARIANCE),
    out("cov_params", MIXED, r_matrix=_first_parameter),
    out("normalized_cov_params", MIXED),
    out("conf_int", PARAMS, alpha=0.1),
    out("t_test", MIXED, r_matrix=_first_parameter, use_t=True),
    out("wald_test", r_matrix=_first_parameter, use_f=False),
    out("f_test", r_matrix=_first_parameter),
    shown("wald_test_terms", skip_single=False, combine_terms=["x"]),
    shown("t_test_pairwise", term_name="C(kind)", method="holm", alpha=0.1, factor_labels="LMT"),
    shown("summary", alpha=0.1, title="Fit", yname="y", xname=_numbered),
    rows("fittedvalues", SIZE),
    rows("resid", SIZE),
    rows("predict", SIZE),
    rows("simulate", SIZE, rng=1, simulated=True),
    out("forecast", SIZE, **AHEAD, parameter_uncertainty=True, when=_is_not_trained, **DRAWN),
    out("bootstrap", reps=2, kind="parametric", rng=1, **DRAWN),
    out("conf_int", PARAMS, method="profile", costly=True),
    plot("plot_diagnostics"),
    *FORECASTING,
]  # fmt: skip
LIKELIHOODS = [
    out("llf", LIKELIHOOD),
    *(out(member, CRITERION) for member in ("aic", "bic", "hqic")),
]

TABLES = {
    sx.ScoreDrivenLocationResults: [
        *RESULTS, *LIKELIHOODS, *SUMS,
        rows("level", SIZE),
        rows("level_bands", SIZE, alpha=0.1),
        rows("conditional_scale"),
        rows("components", SIZE, by_period=True),
        rows("components", SIZE, smoothed=True),
        rows("seasonally_adjusted", SIZE, smoothed=False),
        rows("pit"),
        rows("quantile_resid"),
        out("outliers", _OF_OUTLIERS, threshold=0.3),
        out("breaks", {"size": SIZE}),
        out("initial_states", SIZE),
        out("implied_params", MIXED),
        out("diagnostics", lags=2),
        out("invertibility", max_r=3, moments=2, costly=True),
        out("n_starts"),
        shown("n_agreeing"),
        plot("plot_components", smoothed=False),
        plot("plot_level", alpha=0.1),
        plot("plot_density"),
        plot("plot_score"),
    ],
    sx.ModelAverage: [
        *FORECASTING, *SUMS,
        out("get_forecast", **AHEAD, parameter_uncertainty=False, index=LABELS),
        out("table", {"llf": MIXED, "aicc": MIXED}),
    ],
    sx.MinimumMMDResults: [
        *RESULTS, *SUMS,
        out("criterion"),
        out("simulation_share"),
        rows("conditional_volatility", SIZE),
        rows("filtered_volatility", SIZE),
        rows("pit"),
        rows("predictive_logpdf", LOG_DENSITY),
        rows("influence", MIXED),
        out("outliers", _OF_OUTLIERS, threshold=0.3),
        out("mmd_ic", costly=True),
        out("profile", MIXED, name=_first_of_the_process, points=3, costly=True),
        out("test_fit", reps=1, lags=1, rng=1, costly=True),
        *(out(member) for member in ("llf", "aic", "bic", "hqic")),
        plot("plot_diagnostics", response=_first_outcome, rng=1),
        plot("plot_influence"),
        plot("plot_profile"),
    ],
    sx.DynamicProbitResults: [
        *RESULTS, *LIKELIHOODS,
        *(out(member) for member in ("A", "B", "C", "R", "R_repaired", "auc", "unit_effects")),
        *(out(member) for member in ("brier_score", "log_score", "llnull", "prsquared")),
        out("simulation_error", simulated=True),
        rows("resid_generalized"),
        rows("predict", which="pattern"),
        rows("predict", which="conditional", given=lambda case, res: {_last_outcome(case, res): 1}),
        rows("predict_bands", alpha=0.1),
        out("get_margeff"),
        out("get_margeff", at=lambda case, _: ["mean", "median"][case.seed % 2]),
        out("transitions"),
        out("treatment_effects"),
        out("test_causality", caused=_first_outcome, causing=_last_outcome, method="wald"),
        out("test_causality", caused=_first_outcome, reps=39, rng=1, **DRAWN),
        out("test_independence", method="wald"),
        out("test_independence", reps=39, rng=1, **DRAWN),
        out("test_unit_effects"),
        out("network", alpha=0.1),
        out("impulse_responses", steps=2, n_paths=500, rng=1, **DRAWN),
        out("impulse_response_bands", steps=1, alpha=0.2, draws=20, rng=1, **DRAWN),
        out("long_run_prevalence", n_paths=500, rng=1, **DRAWN),
        out("bootstrap", reps=2, kind="cluster", rng=1, **DRAWN),
        plot("plot_interactions", lag=1),
        plot("plot_correlations"),
        plot("plot_probabilities", group=0),
        plot("plot_impulse_responses", steps=2, alpha=None),
        plot("plot_network", alpha=0.5),
    ],
    sx.Forecast: [
        out("index"),
        out("predicted_mean", SIZE),
        out("se_mean", SIZE),
        out("var_pred_mean", SQUARE),
        out("conf_int", SIZE, alpha=0.2),
        out("quantile", SIZE, q=0.3),
        out("value_at_risk", SIZE, level=0.05),
        out("expected_shortfall", SIZE, level=0.05),
        out("cdf", y=_outcomes),
        out("pdf", DENSITY, y=_outcomes),
        out("logpdf", LOG_DENSITY, y=_outcomes),
        out("summary_frame", _OF_A_FORECAST, alpha=0.1),
        out("scores", _OF_SCORES, outcomes=_outcomes, quantiles=(0.1, 0.9), costly=True),
        plot("plot", levels=(0.9,), history=5),
    ],
    sx.VectorForecast: [
        out("index"),
        out("predicted_mean", SIZE),
        out("se_mean", SIZE),
        out("logpdf", MIXED, y=_outcomes),
        out("summary_frame", SIZE, alpha=0.1),
    ],
    sx.BinaryForecast: [
        out("index"),
        out("predicted_mean"),
        out("logpmf", outcomes=_a_vector),
        out("summary_frame"),
    ],
    sx.Backtest: [
        out("frame", _OF_SCORES),
        out("at_horizon", _OF_SCORES, horizon=2),
        out("losses", SIZE, score="pinball", horizon=2, quantile=0.1),
        out("mean_scores", _OF_SCORES),
        out("reliability", bins=2, horizon=1),
        *(out(member) for member in ("horizons", "scores", "name", "window", "complete")),
        *(shown(member) for member in ("refits", "failures", "n_unreachable", "summary")),
        out("margin", name="y"),
        plot("plot", horizon=1),
        plot("plot_pit", bins=2, horizon=1),
    ],
    sx.Bootstrap: [
        out("params", MIXED),
        *(out(member, PARAMS) for member in ("estimate", "bse")),
        out("conf_int", PARAMS, alpha=0.2),
        out("summary_frame", PARAMS, alpha=0.2),
        out("cov_params", COVARIANCE),
        out("kind"),
        shown("failures"),
    ],
    sx.MarginalEffects: [
        *(out(member) for member in ("margeff", "margeff_se", "discrete", "at", "from_first")),
        out("summary_frame", alpha=0.1),
        shown("summary", alpha=0.1),
    ],
    sx.Invertibility: [
        *(out(member) for member in ("lyapunov", "invertible", "moments")),
        *(shown(member) for member in ("r_consistency", "r_normality", "table", "summary")),
    ],
    sx.GoodnessOfFit: [out(member) for member in ("statistic", "pvalue", "replications", "lags")],
}  # fmt: skip


def rescaled(value, unit, factor, case):
    """What an output of `case` becomes when the response is multiplied by `factor`."""
    if isinstance(unit, dict):
        units = {column: unit.get(column, SAME) for column in value}
        kept = [column for column in value if units[column] != MIXED]
        return pd.DataFrame({c: rescaled(value[c], units[c], factor, case) for c in kept})
    if unit == SAME or factor == 1:
        return value
    if isinstance(value, dict):
        return {key: rescaled(each, unit, factor, case) for key, each in value.items()}
    if unit in (PARAMS, COVARIANCE):
        factors = factor ** pd.Series(case.powers)
        return value.mul(factors, axis=0) * (factors if unit == COVARIANCE else 1)
    if unit in (SIZE, SQUARE, DENSITY):
        return value * factor ** {SIZE: 1, SQUARE: 2, DENSITY: -1}[unit]
    if unit == LOG_DENSITY:
        return value - np.log(factor)
    return value + {LIKELIHOOD: -1, CRITERION: 2}[unit] * case.results.nobs * np.log(factor)
