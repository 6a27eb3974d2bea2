"""Outputs agree with their definitions, and with each other."""

import numpy as np
import pandas as pd
from scipy import stats

import statsx as sx
from tests.laws.checking import FITS, Refusal, attempt, law
from tests.laws.comparing import beyond_chance, unequal
from tests.laws.generator.case import CLASSES

LIKELIHOODS = ("location", "probit")


@law(*FITS)
def tests_and_intervals_follow_from_the_covariance(case):
    results = case.results
    errors = np.sqrt(np.diag(results.cov_params()))
    yield from unequal("bse", results.bse, errors)
    reference = stats.t(results.df_resid_inference) if results.use_t else stats.norm
    z = results.params / np.where(errors > 0, errors, np.nan)
    yield from unequal("tvalues", results.tvalues, z)
    yield from unequal("pvalues", results.pvalues, 2 * reference.sf(np.abs(z)))
    limits = results.params.to_numpy()[:, None] + np.outer(errors, reference.ppf([0.05, 0.95]))
    yield from unequal("conf_int", results.conf_int(0.1), limits)
    if errors[0] > 0:
        first = results.model.param_names[0]
        test = results.t_test(f"{first} = 0", cov_p=4 * results.cov_params())
        yield from unequal("t_test", test.tvalue, z.iloc[0] / 2)
        yield from unequal("wald_test", results.wald_test(f"{first} = 0").statistic, z.iloc[0] ** 2)
        yield from unequal("cov_params(column)", results.cov_params(column=[0]), errors[0] ** 2)


@law(*LIKELIHOODS)
def criteria_follow_from_the_likelihood(case):
    results = case.results
    count = (results.aic + 2 * results.llf) / 2
    yield from unequal("bic", results.bic, -2 * results.llf + count * np.log(results.nobs))
    yield from unequal(
        "hqic", results.hqic, -2 * results.llf + 2 * count * np.log(np.log(results.nobs))
    )
    if case.family == "location" or (case["outcomes"] == 1 and case["weights"] != "weights"):
        yield from unequal("aic", count, results.df_model)
    yield from unequal("df_resid", results.df_resid, results.nobs - results.df_model)


def _differences(function, params, steps):
    return np.array(
        [
            (function(params + step) - function(params - step)) / (2 * step.sum())
            for step in np.diag(steps)
        ]
    )


def _is_smooth(case):
    return not case["breaks"] and case["blemish"] in (None, "none") and len(case.frame) < 500


@law(
    *LIKELIHOODS,
    when=lambda case: _is_smooth(case) and len(case.truth) < 14 and case["sigma"] in (None, 0.8),
)
def derivatives_are_those_of_the_likelihood(case):
    """At the truth, which lies on no boundary."""
    model, params = case.results.model, case.truth.to_numpy()
    hessian, score = model.hessian(params), model.score(params)
    units = np.minimum(
        np.abs(np.diag(hessian)) ** -0.5, np.abs(params) + 0.1 * (case.family == "probit")
    )
    units = np.where(units > 0, units, case.noise)
    yield from unequal("loglike", model.loglike(params), model.loglikeobs(params).sum())
    yield from unequal("nloglike", model.nloglike(params), -model.loglike(params))
    yield from beyond_chance(
        "score_obs", model.score_obs(params).sum(axis=0) * units, score * units, 0, 1e-8
    )
    numerical = _differences(model.loglike, params, 1e-3 * units)
    yield from beyond_chance("score", score * units, numerical * units, 0, 1e-3)
    numerical, sizes = _differences(model.score, params, 1e-3 * units), np.outer(units, units)
    yield from beyond_chance(
        "information", model.information(params) * sizes, -numerical * sizes, 0, 1e-2
    )


@law(*FITS)
def transforms_undo_each_other(case):
    model = case.results.model
    if case["sigma"] != 0 and case["blemish"] != "wrong unit":  # else the truth is past the range
        found = model.transform_params(model.untransform_params(case.truth))
        yield from beyond_chance(
            "transform_params", found, case.truth, 0, 1e-6 * np.abs(case.truth) + 1e-12
        )


@law("location", "mmd")
def the_parts_add_up_to_the_response(case):
    results = case.results
    response = pd.DataFrame(results.model.endog, results.resid.index)
    yield from unequal("resid", results.fittedvalues + results.resid, response)
    if case.family == "location":
        for smoothed in False, True:
            parts = results.components(smoothed).drop(columns="slope", errors="ignore")
            yield from unequal("components", parts.sum(axis=1)[response.index], response, 1e-7)
        if "seasonal" in parts:
            adjusted = results.seasonally_adjusted() + parts["seasonal"]
            yield from unequal("seasonally_adjusted", adjusted[response.index], response, 1e-7)


@law("location", when=lambda case: not case["transient"] and case["seasonal"] != "two")
def the_first_states_can_be_given_back(case):
    results = case.results
    if results.nobs == len(results.resid):  # the first row counts in the likelihood
        model = results.model.clone(results.model.sample, initial=results.initial_states)
        yield from unequal(
            "initial_states", model.filter(results.params).resid, results.resid, 1e-6
        )


@law("select")
def the_table_of_candidates_counts_their_parameters(case):
    table, model = case.results.table, case.results.model
    seasonal = model.clone(model.sample).param_names.count("seasonal.alpha")
    states = len(case.results.model.filter(model.start_params).initial_states.get("seasonal", []))
    if seasonal and case["calendar"] == "weeks" and case["told"] is None:
        states = 17  # eight harmonics, and not one effect for each week
    # The regressors, alpha, a variance and the first level; then each part's own.
    count = len(model.exog_names) + 3 + table["trend"].map({"level": 0, "drift": 1, "damped": 2})
    count += table["seasonal"] * states
    expected = -2 * table["llf"] + 2 * count + 2 * count * (count + 1) / (model.nobs - count - 1)
    yield from unequal("aicc", table["aicc"], expected)
    yield from unequal("weight", table["weight"].sum(), 1.0)
    best = attempt(lambda: case.results.best)
    if not isinstance(best, Refusal):
        yield from unequal(
            "best",
            "np.log" in best.model.endog_names and case["response"] == "y",
            table["logs"].iloc[0] and case["response"] == "y",
        )


def _select(case):
    """A choice among orders, and a model of each order that is fitted by hand."""
    cls, given = CLASSES[case.family], case.reading | case.options
    given = {key: given[key] for key in given.keys() - {"dist", "lags"}} | {"eval_env": {"np": np}}
    if case.family == "location":
        choice = cls.select_components(
            case.formula, case.frame, components=[1, 2], ic="aic", geometric=True, n_jobs=1, **given
        )
        return choice, "aic", {"dist": sx.NormalMixture(choice.J, choice.J > 1)}
    if case.family == "mmd":
        choice = cls.select_lags(
            case.formula, case.frame, lags=[1, 2], train=0.8, rng=0, n_jobs=1, **given
        )
        return choice, "mmd_ic", {"lags": choice.lags}
    return cls.select_lags(case.formula, case.frame, lags=1, ic="aic", n_jobs=1, **given), "aic", {}


def _is_selected(case):
    is_quick = case["process"] in (None, "AR", "GARCH") and not case["effects"]
    return (
        is_quick
        and case.seed % 4 == 3
        and case["lags"] not in ("none", "own", "two")
        and case["layout"] != "cross-section"
    )


@law(*FITS, when=_is_selected)
def a_selection_gives_the_fit_with_the_least_criterion(case):
    if isinstance(found := attempt(_select, case), Refusal):
        return
    choice, criterion, options = found
    is_sound = choice.table.get(
        "admissible", choice.table.get("converged", choice.table[criterion].notna())
    )
    if is_sound.any():
        yield from unequal("choice", choice.choice, choice.table[criterion][is_sound].idxmin())
    if options:
        by_hand = case.but(options=options).model().fit()
        yield from unequal("best", choice.best.params, by_hand.params)
    if choice.fits:
        yield from unequal("fits", choice.table["llf"], [fit.llf for fit in choice.fits.values()])
    yield from unequal("plot", choice.plot().axes[0].lines[0].get_ydata(), choice.table[criterion])


def _is_compared(case):
    is_quick = (
        case["process"] in (None, "AR", "GARCH") and not case["effects"] and case["outcomes"] != 4
    )
    return is_quick and case.seed % 5 == 4 and case.frame["period"].max() > 50


@law(when=_is_compared)
def tests_of_forecasts_follow_from_their_losses(case):
    """Two backtests that differ in their windows."""
    options = {"refit_every": None, "progress": False}
    runs = {
        "long": attempt(sx.backtest, case.results, -12, window="expanding", **options),
        "short": attempt(sx.backtest, case.results, -12, window=38, **options),
    }
    if any(isinstance(run, Refusal) or len(run.failures) for run in runs.values()):
        return
    gaps = runs["long"].losses("log") - runs["short"].losses("log")
    if not np.isfinite(gaps).all() or not gaps.std():
        return
    statistic = gaps.mean() / gaps.sem()  # with Harvey, Leybourne and Newbold's factor
    settings = {
        "score": "log",
        "horizon": 1,
        "kernel": "uniform",
        "maxlags": 0,
        "small_sample": True,
    }
    test = sx.diebold_mariano(*runs.values(), alternative="greater", **settings)
    yield from unequal("statistic", test.statistic, statistic)
    yield from unequal("pvalue", test.pvalue, stats.t.sf(statistic, len(gaps) - 1))
    yield from unequal(
        "mean_difference", [test.mean_difference, test.nobs], [gaps.mean(), len(gaps)]
    )
    table = sx.compare(runs, **settings)
    yield from unequal(
        "compare",
        [table.statistics.iloc[0, 1], table.pvalues.iloc[0, 1]],
        [statistic, 2 * stats.t.sf(abs(statistic), len(gaps) - 1)],
    )
    yield from unequal(
        "compare.scores", table.scores.loc["long", "log"], table.losses["long"].mean()
    )
    texts = table.summary().as_text(), table.as_html(), table.as_latex()
    if not all("long" in text for text in texts):
        yield "compare.summary", "it does not name the forecasters"
    yield from unequal("compare.losses", table.losses["long"], runs["long"].losses("log"))
    own = case.results.diebold_mariano(
        other=runs["short"], start=-12, window="expanding", **options
    )
    yield from unequal("diebold_mariano", own.statistic, statistic)
    if "pit" in (run := runs["long"]).frame and case["process"] != "Ricker":
        outcomes, low, high = (run.frame[name] for name in ("outcome", "q0.1", "q0.9"))
        yield from unequal(
            "coverage",
            run.coverage(levels=[0.8], horizon=1)["inside"],
            outcomes.between(low, high).mean(),
        )
        yield from unequal(
            "risk_tests",
            run.risk_tests(levels=[0.1], horizon=1)["violations"],
            (outcomes < low).sum(),
        )
        found = run.pit_test(horizon=1)
        yield from unequal("pit_test", found.pvalue, stats.chi2.sf(found.statistic, 4))
