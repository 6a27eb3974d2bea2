"""Faults that are known and not yet mended.

Each has a witness: a generated model that shows it, which `test_laws.py` expects to fail. Once the
fault is mended that test passes, which fails the suite until the entry is deleted.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from tests.laws.checking import first_fit


class Fault(NamedTuple):
    name: str
    family: str
    breach: str  # a pattern for the start of "law: subject: text"
    when: Callable  # of the case; as narrow as the fault allows
    witnesses: list  # seeds in the first family; several where rounding decides which shows it

    def explains(self, case, breach):
        is_alike = re.match(self.family, case.family) and re.match(self.breach, str(breach))
        return is_alike and self.when(case)


def _has_effects_and_lags(case):
    return case["effects"] and case["lags"] != "none"


def _is_rich_for_its_rows(case):
    return case["law"] != "normal" and len(case.frame) < 10 * len(case.truth)


def _has_rival_starting_states(case):
    """Then the likelihood at the same parameters differs too."""
    results = case.results
    return (
        case["law"] != "normal" and abs(results.model.loglike(results.params) - results.llf) > 1e-4
    )


def _says_little(case):
    has_many_zeros = case["process"] == "censored" or case["blemish"] == "zeros"
    is_weak = any("Weak identification" in text for text in first_fit(case)[1])
    return has_many_zeros or case["rows"] == 25 or is_weak


FAULTS = [
    Fault(
        "in_original_units() takes a shifted logarithm for a plain one",
        "location|select", "original_units_undo_the_transform",
        lambda case: case["response"] == "np.log(y + 5)", [3],
    ),
    Fault(
        "select's interval collapses or explodes on a short series",
        "select", r"(intervals_neither|the_unit_of|the_mean_in_original)\w+",
        lambda case: case["rows"] <= 24, [13],
    ),
    Fault(
        "one outlier moves select's forecast or widens its interval",
        "select", "one_outlier_moves_an_automatic_forecast_little: forecast",
        lambda case: True, [0],
    ),
    Fault(
        "fitted values ignore what the past says about the unit",
        "probit", "fitted_values_are_the_means_given_the_past: resid by the last outcome",
        lambda case: case["effects"], [28],
    ),
    Fault(
        "spell lengths ignore which units are in the spell",
        "probit", "spells_are_as_long_as_simulated_ones: spell",
        lambda case: case["effects"], [42],
    ),
    Fault(
        "a known unit loses its initial() and unit_mean() on other rows",
        "probit", r"some_rows_are_predicted_as_in_the_whole: predict\((later|some)",
        lambda case: _has_effects_and_lags(case) or case["unit_mean"], [28],
    ),
    Fault(
        "test_unit_effects ignores counts",
        "probit", "counts_are_repeated_rows: test_unit_effects", lambda case: True, [8],
    ),
    Fault(
        "a backtest's losses ignore counts",
        "probit", "counts_are_repeated_rows: backtest", lambda case: True, [100],
    ),
    Fault(
        "effects at the median ignore counts",
        "probit", "counts_are_repeated_rows: get_margeff", lambda case: case.seed % 2, [51],
    ),
    Fault(
        "the bootstrap ignores counts",
        "probit", "the_bootstrap_agrees_with_the_standard_errors: bootstrap",
        lambda case: case["weights"] == "freq_weights", [51],
    ),
    Fault(
        "llnull ignores the offset",
        "probit", "the_null_likelihood_is_that_of_constants: llnull",
        lambda case: case["offset"], [12],
    ),
    Fault(
        "prevalence averages over a few evenly spaced rows",
        "probit", "prevalence_is_the_share_in_a_long_simulation: long_run",
        lambda case: case["effects"] and case["outcomes"] > 1, [641],
    ),
    Fault(
        "three outcomes with unit effects are advised a likelihood that takes two",
        "probit", "the_advice_of_a_fit_works: estimator=",
        lambda case: case["effects"] and case["outcomes"] > 2, [52],
    ),
    Fault(
        "the quadrature of several unit effects runs on",
        "probit", r"\w+: work", lambda case: case["effects"] and case["outcomes"] > 1, [13],
    ),
    Fault(
        "a Boolean regressor changes places with its neighbour",
        "mmd", "arrays_are_the_formula: params",
        lambda case: case["process"] == "driven" and case["Boolean flag"], [9],
    ),
    Fault(
        "a fit runs on where the data say little",
        "mmd", r"\w+: work", _says_little, [12],
    ),
    Fault(
        "with many zeros, standard errors follow the rounding",
        "mmd", r"the_(unit|origin)_of\w+: (params|bse|cov_params|criterion|tvalues)",
        lambda case: case["process"] == "censored", [56],
    ),
    Fault(
        "one gross outlier spoils a location forecast",
        "location|select", "intervals_neither_collapse_nor_explode: (exploded|far)",
        lambda case: case["blemish"] == "wrong unit", [4],
    ),
    Fault(
        "after a gross outlier the search misses its maximum",
        "location|select", r"the_(unit|origin)_of\w+: (?!crash|refusal)",
        lambda case: case["blemish"] == "wrong unit", [386],
    ),
    Fault(
        "after a gross outlier the search runs on",
        "location", r"\w+: work", lambda case: case["blemish"] == "wrong unit", [151],
    ),
    Fault(
        "outliers are taken for a jump, and breaks=True does not help",
        "location", "the_advice_of_a_fit_works: breaks=",
        lambda case: case["blemish"] in ("wrong unit", "zeros"), [116],
    ),
    Fault(
        "after a gross outlier, the mean of select's logs is not that of its paths",
        "select", r"forecasts_are_the_laws_of_the_paths: \w+.(predicted_mean|var_pred_mean)",
        lambda case: case["blemish"] == "wrong unit", [104],
    ),
    Fault(
        "a treatment's effect through a mediator is left out",
        "probit", "treatment_effects_are_differences_of_potential_outcomes: AT. on c",
        lambda case: True, [352],
    ),
    Fault(
        "check_params does not bind the estimate",
        "mmd", r"\w+: \w+: .*first \+ second must be below",
        lambda case: case["process"] == "restricted", [221],
    ),
    Fault(
        "separation with unit effects is advised a penalty that they refuse",
        "probit", "the_advice_of_a_fit_works: penalty=", lambda case: case["effects"], [89],
    ),
    Fault(
        "a simulator's NaN stops the fit or its filter",
        "mmd", r"\w+: (refusal|crash): .*Root.simulate returned NaN",
        lambda case: case["process"] == "root", [90, 554],
    ),
    Fault(
        "among the many maxima of a rich model on few rows, rounding decides which is found",
        "location", r"the_(unit|origin)_of\w+: (?!crash|refusal|work)",
        _is_rich_for_its_rows, [466, 113, 125],
    ),
    Fault(
        "filter() climbs to other starting states than the fit's",
        "location", "given_parameters_are_the_fit_at_them: (?!crash|refusal|work)",
        _has_rival_starting_states, [418, 557, 111],
    ),
    Fault(
        "a profile interval follows a spurious maximum",
        "location", "the_unit_of_the_response_does_not_matter: conf_int",
        lambda case: case["law"] != "normal", [477, 214],
    ),
    Fault(
        "a direction that is not identified gets small standard errors",
        "mmd",
        r"(a_window_that|the_unit_of|the_origin_of)\w+: (?!crash|refusal|work)",
        lambda case: case["process"] == "ARMA" and case["lags"] == 2, [581],
    ),
]  # fmt: skip


def explaining(case, breach):
    """The known fault that a breach shows, or None."""
    return next((fault for fault in FAULTS if fault.explains(case, breach)), None)
