"""For the probit, formulas agree with the model's own simulations, and with a slow twin's."""

import numpy as np
import pandas as pd
from scipy import stats

import statsx as sx
from tests.laws.checking import Refusal, attempt, law
from tests.laws.comparing import beyond_chance, unequal
from tests.laws.generator.case import STEPS

DRAWS = 60_000


def _share_error(chance, count):
    return np.sqrt(np.maximum(chance * (1 - chance), 3 / count) / count)


def _is_sound(case):
    """A fit that says it is doubtful may be too sticky, or too near singular, to simulate."""
    return case.results.converged and np.linalg.eigvalsh(case.results.R)[0] > 1e-3


@law("probit")
def forecasts_are_the_shares_of_the_paths(case):
    count, size = 2000, len(case.responses)
    forecast = attempt(case.results.get_forecast, STEPS, case.exog())
    paths = attempt(
        case.results.simulate, STEPS, anchor="end", exog=case.exog(), repetitions=count, rng=7
    )
    if isinstance(paths, Refusal) or isinstance(forecast, Refusal):
        yield from unequal("forecast", paths, forecast)
        return
    yield from unequal("index", paths.index, forecast.index, labels="same")
    paths, chances = paths.to_numpy().reshape(-1, size, count), forecast.predicted_mean.to_numpy()
    yield from beyond_chance(
        "predicted_mean", paths.mean(axis=2), chances, 1.5 * _share_error(chances, count)
    )
    pattern = np.arange(size) % 2
    chances = np.exp(forecast.logpmf(pattern).to_numpy())
    shares = (1 - np.abs(paths - pattern[:, None])).prod(axis=1).mean(axis=1)
    yield from beyond_chance("logpmf", shares, chances, 1.5 * _share_error(chances, count))


@law("probit")
def fitted_values_are_the_means_given_the_past(case):
    """In samples drawn from the fit, nothing that was known foretells the residuals."""
    if not _is_sound(case) or case["system"]:
        return
    copies = DRAWS // 6 // len(case.frame) + 1
    draws = case.results.simulate(repetitions=copies, rng=7)
    if case["lags"] != "none":  # a missing outcome that lends a lag is drawn from the long run
        draws = draws.mask(
            case.frame[case.responses].isna().reindex(columns=draws.columns, level=0)
        )
    frames = [
        case.frame.assign(**draws.xs(copy, axis=1, level=1), unit=case.frame["unit"] + 1000 * copy)
        for copy in range(copies)
    ]
    frame = pd.concat(frames, ignore_index=True)
    reading = {"groups": "unit", "time": "period", "freq": 1}
    if "subset" in case.reading:
        reading["subset"] = np.tile(case.reading["subset"], copies)
    options = {key: case.options[key] for key in case.options.keys() & {"effects", "offset"}}
    model = sx.DynamicProbit.from_formula(case.formula, frame, **reading, **options)
    errors = model.filter(case.results.params).resid.reindex(frame.index)
    for outcome in case.responses:
        last = frame.groupby("unit")[outcome].shift().fillna(0)
        for name, known in {
            "1": 1,
            "the last outcome": last - last.mean(),
            "x": frame["x"],
        }.items():
            terms = (
                (errors[outcome] * known)
                .groupby([frame["unit"], frame["period"] * (not case["effects"])])
                .sum()
            )
            yield from beyond_chance(
                f"resid by {name}", terms.sum(), 0, np.sqrt((terms**2).sum()), 3
            )


class Twin:
    """The model's equations in a few lines, on rows that are drawn from the sample's."""

    def __init__(self, case):
        results, self.rng = case.results, np.random.default_rng(7)
        self.names, self.lags = case.responses, {lag: A.to_numpy() for lag, A in results.A.items()}
        index = results.predict(which="linear").dropna()
        weights = case.frame.get("w", pd.Series(1.0, case.frame.index))[index.index]
        self.rows = self.rng.choice(index.index, DRAWS, p=weights / weights.sum())
        outcomes = case.frame[self.names].replace({"no": 0, "yes": 1}).astype(float)
        by_place = outcomes.set_index([case.frame["unit"], case.frame["period"]])
        unit, period = (case.frame.loc[self.rows, key].to_numpy() for key in ("unit", "period"))
        self.observed = outcomes.loc[self.rows].to_numpy()
        self.past = {
            lag: by_place.reindex(pd.MultiIndex.from_arrays([unit, period - lag]))
            .fillna(0)
            .to_numpy()
            for lag in self.lags
        }
        self.same_period = np.array(
            [[results.params.get(f"{a}:{b}", 0.0) for b in self.names] for a in self.names]
        )
        self.base = index.loc[self.rows].to_numpy() - self._from(self.past)
        self.base = (
            self.base
            - np.nan_to_num(self.observed) @ self.same_period.T
            + self._effects(results.params)
        )
        self.root = np.linalg.cholesky(results.R_repaired)

    def _effects(self, params):
        sigmas = np.array([params.get(f"sigma({name})", 0.0) for name in self.names])
        ties = np.array(
            [[params.get(f"rho_unit({a}, {b})", 0.0) for b in self.names] for a in self.names]
        )
        cov = (ties + ties.T + np.eye(len(ties))) * np.outer(sigmas, sigmas)
        return self.rng.multivariate_normal(0 * sigmas, cov, DRAWS, check_valid="ignore")

    def _from(self, past):
        return sum(past[lag] @ A.T for lag, A in self.lags.items())

    def shocks(self):
        return self.rng.standard_normal(self.base.shape) @ self.root.T

    def outcomes(self, past, shocks, held=None):
        """Those of one period, in their order. `held` sets some of them, by position."""
        latent, now = self.base + self._from(past) + shocks, np.zeros(self.base.shape)
        for i in range(len(self.names)):
            now[:, i] = (held or {}).get(i, latent[:, i] + now @ self.same_period[i] > 0)
        return now

    def path(self, past, steps):
        found = []
        for _ in range(steps):
            found.append(self.outcomes(past, self.shocks()))
            past = {lag: past.get(lag - 1, found[-1]) for lag in past}
        return np.array(found)

    def past_with(self, outcome, value):
        newest = self.past[1].copy()
        newest[:, outcome] = value
        return self.past | {1: newest}


def _has_plain_lags(case):
    return case["lags"] in ("all", "own", "two") and case["holes"] not in ("response", "regressor")


_TWO_SHARES = np.sqrt(0.5 / DRAWS)


@law("probit", when=_has_plain_lags)
def dynamics_are_those_of_a_plain_simulation(case):
    if not _is_sound(case):
        return
    twin, results = Twin(case), case.results
    paths = [twin.path(twin.past_with(0, value), 2).mean(axis=1) for value in (0, 1)]
    found = results.impulse_responses(2)[twin.names[0]]
    yield from beyond_chance("impulse_responses", found, paths[1] - paths[0], 1.5 * _TWO_SHARES)
    found = results.transitions().loc[twin.names[0], ["entry", "exit"]]
    yield from beyond_chance(
        "transitions", found, [paths[0][0, 0], 1 - paths[1][0, 0]], _TWO_SHARES
    )
    found = results.get_margeff().margeff[twin.names[0], f"lag({twin.names[0]}, 1)"]
    yield from beyond_chance(
        "margeff of a lag", found, paths[1][0, 0] - paths[0][0, 0], _TWO_SHARES
    )


@law("probit", when=_has_plain_lags)
def prevalence_is_the_share_in_a_long_simulation(case):
    forgets_soon = max(np.abs(A).sum(axis=1).max() for A in case.results.A.values()) < 1.6
    if _is_sound(case) and forgets_soon:
        twin, found = Twin(case), case.results.long_run_prevalence()
        late = twin.path(twin.past, 20)[-1].mean(axis=0)
        yield from beyond_chance("long_run_prevalence", found, late, 1.5 * _TWO_SHARES)


def _is_bare_chain(case):
    is_bare = case["regressors"] == "none" and not (case["offset"] or case["system"])
    return is_bare and (case["lags"] == "own" or (case["lags"] == "all" and case["outcomes"] == 1))


@law("probit", when=_is_bare_chain)
def spells_are_as_long_as_simulated_ones(case):
    params = case.results.params
    if not _is_sound(case) or np.abs(params).max() > 2:
        return
    # New units have no first outcomes to condition on, so those coefficients are set to zero.
    formula = [f"{name} ~ lag({name})" for name in case.responses]
    options = {key: case.options[key] for key in case.options.keys() & {"effects"}}
    model = sx.DynamicProbit.from_formula(formula, case.frame, **case.reading, **options)
    results = model.filter(params[model.param_names])
    y = results.simulate(nobs=60, n_groups=2000, rng=7)["a"].to_numpy().reshape(2000, 60)
    ones, exits = y[:, :-1].sum(axis=1), (np.diff(y) < 0).sum(axis=1)
    spell = ones.sum() / exits.sum()
    error = np.sqrt(((ones - spell * exits) ** 2).sum()) / exits.sum()
    yield from beyond_chance(
        "spell of 1", results.transitions().loc["a", "spell of 1"], spell, error
    )


@law(
    "probit",
    when=lambda case: case["system"] and case["lags"] != "interaction" and case["holes"] == "none",
)
def treatment_effects_are_differences_of_potential_outcomes(case):
    if not _is_sound(case):
        return
    twin, table = Twin(case), case.results.treatment_effects()["estimate"]
    shocks = twin.shocks()
    gains = twin.outcomes(twin.past, shocks, {0: 1}) - twin.outcomes(twin.past, shocks, {0: 0})
    # Each treated row stands for its own draws in which the treatment is taken.
    is_taken = twin.outcomes(twin.past, shocks)[:, 0] == 1
    treated = pd.DataFrame(gains)[is_taken & (twin.observed[:, 0] == 1)]
    by_row = treated.groupby(twin.rows[treated.index])
    shares = pd.Series(twin.rows).value_counts()[by_row.size().index]
    shares = shares / shares.sum()
    for i, name in enumerate(twin.names[1:], start=1):
        yield from beyond_chance(
            f"ATE on {name}", table[name, "a", "ATE"], gains[:, i].mean(), _TWO_SHARES
        )
        error = np.sqrt(0.5 * (shares**2 / by_row.size()).sum())
        yield from beyond_chance(
            f"ATT on {name}", table[name, "a", "ATT"], shares @ by_row.mean()[i], error
        )


@law(
    "probit",
    when=lambda case: (
        case["regressors"] != "none" and not case["unit_mean"] and case["holes"] != "subset"
    ),
)
def margins_are_the_changes_of_the_predictions(case):
    frame, results, step = case.frame, case.results, 1e-5
    found = results.get_margeff().margeff
    weights = frame.get("w", pd.Series(1.0, frame.index))
    arms = {"x": (frame["x"] - step / 2, frame["x"] + step / 2, step), "flag": (0, 1, 1)}
    for name, (low, high, width) in arms.items():
        changes = (
            results.predict(frame.assign(**{name: high}))
            - results.predict(frame.assign(**{name: low}))
        ) / width
        changes = changes["a"].reindex(results.fittedvalues.index).dropna()
        expected = np.average(changes, weights=weights[changes.index])
        yield from beyond_chance(f"margeff of {name}", found["a", name], expected, 0, 1e-6)
    held = results.get_margeff(at={"flag": 1}).margeff["a", "x"]
    moved = [results.predict(frame.assign(flag=1, x=end))["a"] for end in arms["x"][:2]]
    changes = ((moved[1] - moved[0]) / step)[changes.index]
    yield from beyond_chance(
        "margeff at a value", held, np.average(changes, weights=weights[changes.index]), 0, 1e-6
    )


@law("probit", when=lambda case: case["outcomes"] > 1 and not case["system"])
def joint_probabilities_add_up_to_the_margins(case):
    results, tolerance = case.results, 1e-6 if case["outcomes"] < 4 else 5e-3
    patterns, margins = results.predict(which="pattern").dropna(), results.predict()
    ones = np.array([list(label) for label in patterns.columns], int)
    yield from beyond_chance("pattern", patterns @ ones, margins.loc[patterns.index], 0, tolerance)
    given = results.predict(which="conditional", given={"b": 1})["a"][patterns.index]
    both = patterns @ (ones[:, 0] * ones[:, 1])
    yield from beyond_chance(
        "conditional", given * margins["b"][patterns.index], both, 0, tolerance
    )


def _is_large_and_plain(case):
    is_plain = not (
        case["effects"] or case["penalty"] or case["cov_type"] or case["weights"] == "weights"
    )
    return is_plain and len(case.frame) >= 300 and case["outcomes"] < 3 and case["intercept"] > -1


@law("probit", when=_is_large_and_plain)
def the_bootstrap_agrees_with_the_standard_errors(case):
    ratios = (case.results.bootstrap(50, rng=7).bse / case.results.bse)[case.results.bse > 0]
    yield from beyond_chance("bootstrap", np.log(ratios.median()), 0, 0.07)


@law("probit", when=lambda case: case.is_panel and not case["system"] and "w" not in case.frame)
def the_test_of_unit_effects_halves_its_tail(case):
    """Under the null, the statistic is zero half of the time and chi-squared otherwise."""
    table = case.results.test_unit_effects().query("statistic > 0")
    yield from unequal("pvalue", table["pvalue"], stats.chi2.sf(table["statistic"], 1) / 2)
    if (
        case["effects"]
        and case["outcomes"] == 1
        and not case["constraint"]
        and case.results.converged
    ):
        pooled = case.but(options={"effects": None}, fitting={"cov_type": None}).fit()
        ratio = 2 * (case.results.llf - pooled.llf)
        yield from beyond_chance(
            "statistic", table["statistic"].sum(), ratio, 0, 1e-3 * (1 + ratio)
        )


@law("probit", when=lambda case: case["holes"] in ("none", "gaps", "subset"))
def the_null_likelihood_is_that_of_constants(case):
    rows = case.frame.loc[case.results.fittedvalues.index]
    options = {
        key: case.options[key]
        for key in case.options.keys() & {"weights", "freq_weights", "offset"}
    }
    fits = [
        attempt(sx.DynamicProbit.from_formula(f"{name} ~ 1", rows, **options).fit)
        for name in case.responses
    ]
    if not any(isinstance(fit, Refusal) for fit in fits):
        yield from unequal("llnull", case.results.llnull, sum(fit.llf for fit in fits), 1e-6)


@law("probit", when=lambda case: case.is_panel and case["holes"] != "subset")
def other_rows_are_drawn_as_the_samples_own(case):
    if _is_sound(case):
        own = case.results.simulate(rng=7)
        given = case.results.simulate(**case.as_data(case.frame), rng=7)
        if case["holes"] == "none":
            yield from unequal("simulate(data)", given, own, labels="same")
        yield from unequal(
            "model.simulate", case.results.model.simulate(case.results.params, rng=7), own
        )
