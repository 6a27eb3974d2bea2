"""For a continuous or count series, formulas agree with the model's own simulations."""

import numpy as np
import pandas as pd
from scipy import special, stats

import statsx as sx
from tests.laws.checking import SERIES, Refusal, attempt, first_fit, law, warnings_of
from tests.laws.comparing import beyond_chance, unequal
from tests.laws.generator import frames
from tests.laws.generator.location import RESPONSES

STEPS, PATHS = 6, 20_000
LEVELS = np.array([0.02, 0.2, 0.5, 0.9])


def _paths(case, steps, count):
    """Paths (series, steps, repetitions) from the end of the sample, and their labels."""
    paths = attempt(
        case.results.simulate, steps, anchor="end", exog=case.exog(steps), repetitions=count, rng=7
    )
    if isinstance(paths, Refusal):
        return paths, None
    return paths.to_numpy().reshape(steps, -1, count).swapaxes(0, 1), paths.index


def _margins(case, forecast):
    is_vector = isinstance(forecast, sx.VectorForecast)
    return [forecast[name] for name in case.responses] if is_vector else [forecast]


def _has_moments(paths):
    """Whether the paths are enough for an error of their variance: no few of them decide it."""
    squares = (paths - np.median(paths, axis=1, keepdims=True)) ** 2
    return (squares.max(axis=1) < 0.02 * squares.sum(axis=1)).all()


def _against_paths(name, forecast, paths, noise):
    """`noise` is the error of both simulations together, over that of the paths alone."""
    count = paths.shape[1]
    quantiles = np.asarray(forecast.quantile(LEVELS))
    tiny = 1e-9 * np.ptp(quantiles, axis=1, keepdims=True)
    below = (paths[:, :, None] < (quantiles - tiny)[:, None]).mean(axis=1)
    up_to = (paths[:, :, None] <= (quantiles + tiny)[:, None]).mean(axis=1)
    error = noise * np.sqrt(LEVELS * (1 - LEVELS) / count)
    yield from beyond_chance(f"{name}.quantile", np.clip(LEVELS, below, up_to), LEVELS, error)
    yield from beyond_chance(
        f"{name}.cdf",
        forecast.cdf(quantiles + tiny),
        up_to,
        np.maximum(error, noise * np.sqrt(up_to * (1 - up_to) / count)),
    )
    if not _has_moments(paths):
        return
    errors = paths - paths.mean(axis=1, keepdims=True)
    losses = np.maximum(quantiles[:, :1] - paths, 0) / LEVELS[0] - quantiles[:, :1]
    for member, found, terms in [
        ("predicted_mean", forecast.predicted_mean, paths),
        ("var_pred_mean", forecast.var_pred_mean, errors**2),
        ("expected_shortfall", forecast.expected_shortfall(LEVELS[0]), losses),
    ]:
        found = np.asarray(found)
        error = noise * terms.std(axis=1) / np.sqrt(count)
        # A moment that does not exist is infinite, though the paths never show that.
        found = np.where(np.isposinf(found), terms.mean(axis=1), found)
        yield from beyond_chance(f"{name}.{member}", found, terms.mean(axis=1), error, tiny[:, 0])


def _density_against_paths(name, forecast, paths, noise):
    """The mass between two quantiles, as an integral or as a sum over the counts."""
    low, high = np.asarray(forecast.quantile([0.6, 0.9]))[-1]
    is_inside = (paths[-1] > low) & (paths[-1] <= high)
    if (np.abs(paths[-1] - np.round(paths[-1])) < 1e-9).all() and high - low < 200:
        points = np.arange(low + 1, high + 1)
        weights = np.ones(len(points))
    elif len(np.unique(paths[-1][is_inside])) == is_inside.sum():
        edges = np.quantile(paths[-1][is_inside], [0.2, 0.4, 0.6, 0.8]) if is_inside.any() else []
        edges = np.r_[low, edges, high][:, None]
        nodes, weights = np.polynomial.legendre.leggauss(6)
        halves = np.diff(edges, axis=0) / 2
        points, weights = np.ravel(edges[:-1] + halves * (nodes + 1)), np.ravel(halves * weights)
    else:
        return
    if len(points) and high > low:
        mass = np.asarray(forecast.pdf(points[None]))[-1] @ weights
        if np.isnan(mass) and name == "cumulative" and (paths[-1] == paths[-2]).any():
            return  # a sum of steps that have an atom gives no density
        error = noise * np.sqrt(0.3 / paths.shape[1])
        yield from beyond_chance(f"{name}.pdf", mass, is_inside.mean(), error)


def _has_a_smooth_density(case):
    """A law with a core far narrower than its spread has a spike on each of its paths."""
    return not first_fit(case)[1] and (case.family == "mmd" or case["blemish"] != "wrong unit")


def _is_sound(case):
    """A location fit that did not converge says so, and its paths may overflow."""
    return case.family != "location" or case.results.converged


def _filter_noise(case):
    """A particle filter's forecast and its paths each start from their own particles."""
    return 4 if case["process"] in ("SV", "NonlinearMA", "Ricker") else 2


@law(*SERIES)
def forecasts_are_the_laws_of_the_paths(case):
    if not _is_sound(case):
        return
    paths, labels = _paths(case, STEPS, PATHS)
    for cumulative in False, True:
        name = "cumulative" if cumulative else "forecast"
        forecast = attempt(
            case.results.get_forecast,
            STEPS,
            case.exog(STEPS),
            n_paths=PATHS // 2,
            cumulative=cumulative,
        )
        if isinstance(paths, Refusal) or isinstance(forecast, Refusal):
            yield from unequal(name, paths, forecast)
            return
        yield from unequal(f"{name}.index", labels, forecast.index, labels="same")
        for margin, own in zip(_margins(case, forecast), paths, strict=True):
            own = own.cumsum(axis=0) if cumulative else own
            yield from _against_paths(name, margin, own, _filter_noise(case))
            if _has_a_smooth_density(case):
                yield from _density_against_paths(name, margin, own, _filter_noise(case))


@law("location", "select", when=lambda case: case["response"] != "y")
def original_units_undo_the_transform(case):
    paths, _ = _paths(case, 2, PATHS)
    if not isinstance(paths, Refusal):
        forecast = attempt(case.results.get_forecast(2, case.exog(2)).in_original_units)
        if not isinstance(forecast, Refusal):
            undone = RESPONSES[case["response"]](paths[0].clip(max=300))
            breaches = _against_paths("in_original_units", forecast, undone, 2)
            yield from (each for each in breaches if not each[0].endswith("var_pred_mean"))


def _continued_by(case, path):
    """The results on the sample and one of its paths (series, steps)."""
    rows = case.next_rows(path.shape[1]).copy()
    rows[case.responses] = RESPONSES[case["response"] or "y"](path.T)
    return case.results.append(rows)


@law("location", "mmd")
def the_filter_gives_the_one_step_laws_of_the_paths(case):
    """Along simulated paths the PITs are uniform, and the fitted values are the means."""
    if not _is_sound(case):
        return
    paths, _ = _paths(case, frames.FUTURE, 4 if case.family == "mmd" else 10)
    if isinstance(paths, Refusal) or np.abs(paths - paths[:, :1]).max() > 1e6 * case.noise:
        return
    if case["response"] not in (None, "y") and np.abs(paths).max() > 15:
        return  # the way to the column and back would lose its digits
    continued = [_continued_by(case, path) for path in np.moveaxis(paths, 2, 0)]
    pits = np.ravel([results.pit[-frames.FUTURE :] for results in continued])
    for degree in range(1, 5):
        terms = special.eval_sh_legendre(degree, pits) * np.sqrt(2 * degree + 1)
        yield from beyond_chance("pit", terms.mean(), 0, 1 / np.sqrt(len(terms)))
    errors = np.concatenate(
        [pd.DataFrame(results.resid)[-frames.FUTURE :] for results in continued]
    )
    if case.family == "mmd" and _has_moments(errors.T / 4):
        yield from beyond_chance(
            "resid", errors.mean(axis=0), 0, errors.std(axis=0) / np.sqrt(len(errors))
        )


def _is_filtered_exactly(case):
    is_exact = case.family == "location" or case["process"] in ("AR", "ARMA", "reverting", "counts")
    return is_exact and case["holes"] != "last" and not case["robust_filter"]


@law("location", "mmd", when=_is_filtered_exactly)
def the_first_step_is_the_filters_next_row(case):
    forecast = attempt(case.results.get_forecast, 1, case.exog(1))
    if isinstance(forecast, Refusal):
        return
    value = np.asarray(forecast.quantile(0.8))
    longer = _continued_by(case, value[None])
    spread = np.diff(forecast.conf_int(0.1)).item()
    yield from beyond_chance(
        "fittedvalues", longer.fittedvalues.iloc[-1], forecast.predicted_mean, 0, 1e-6 * spread
    )
    if case.family == "location":
        yield from unequal("pit", longer.pit.iloc[-1], forecast.cdf(value), 1e-6)
        yield from unequal(
            "quantile_resid", longer.quantile_resid.iloc[-1], stats.norm.ppf(0.8), 1e-6
        )
        yield from beyond_chance(
            "llf", longer.llf - case.results.llf, forecast.logpdf(value), 0, 1e-6
        )
    else:
        yield from unequal(
            "predictive_logpdf", longer.predictive_logpdf.iloc[-1], forecast.logpdf(value), 1e-5
        )
        yield from unequal(
            "conditional_volatility", longer.conditional_volatility.iloc[-1], forecast.se_mean, 1e-5
        )


@law(
    "location",
    "mmd",
    when=lambda case: case.seed % 4 == 2 and case["process"] in (None, "AR", "GARCH", "GJR"),
)
def uncertain_sums_add_up_the_uncertain_steps(case):
    options = {"exog": case.exog(2), "parameter_uncertainty": True, "n_paths": 20_000}
    if not isinstance(steps := attempt(case.results.get_forecast, 2, **options), Refusal):
        sums = case.results.forecast(2, cumulative=True, **options)
        slack = 0.05 * np.diff(steps.conf_int())[:, 0].cumsum()
        yield from beyond_chance("cumulative", sums, steps.predicted_mean.cumsum(), 0, slack)


def _is_a_learned_autoregression(case):
    is_plain = case["blemish"] == "none" and not (case["Boolean flag"] or case["robust_filter"])
    return case["process"] in ("reverting", "driven") and is_plain


@law("mmd", when=_is_a_learned_autoregression)
def a_learned_law_is_near_the_exact_one(case):
    params, known = case.results.params, case.frame["y"].dropna()
    if params["memory"] > 0.95:
        return
    mean, variance = known.iloc[-1], 0.0
    for row in pd.concat([case.frame.loc[known.index[-1] + 1 :], case.next_rows(1)]).itertuples():
        if case["process"] == "driven":
            push = params["of x"] * row.x + params["of flag"] * row.flag
        else:
            push = (1 - params["memory"]) * params["centre"]
        mean = params["memory"] * mean + push
        variance = params["memory"] ** 2 * variance + params["spread"] ** 2
    forecast, warnings = warnings_of(lambda: case.results.get_forecast(1, case.exog(1)))
    if not warnings:
        found, deviation = np.ravel([forecast.predicted_mean, forecast.se_mean]), variance**0.5
        yield from beyond_chance("forecast", found, [mean, deviation], 0, 0.25 * deviation)
