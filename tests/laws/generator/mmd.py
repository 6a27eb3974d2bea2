"""Minimum-MMD models."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import statsx as sx
from tests.laws.generator import frames, processes
from tests.laws.generator.case import Case


class Design(NamedTuple):
    make: object  # the process, from its options
    truth: list
    powers: list | None  # of the data's unit in each parameter's; None if the process has no unit
    noise: float = 1.0


BUILT_IN = {
    "GARCH": Design(sx.GARCH, [0.1, 0.15, 0.75], [2, 0, 0]),
    "GJR": Design(sx.GJR, [0.1, 0.08, 0.14, 0.75], [2, 0, 0, 0]),
    "AR": Design(lambda **df: sx.ARMA(p=1, q=0, **df), [0.7, 1.0], [0, 2]),
    "ARMA": Design(lambda **df: sx.ARMA(p=2, q=1, **df), [0.9, -0.4, 0.4, 1.0], [0, 0, 0, 2]),
    "SV": Design(sx.StochasticVolatility, [0.85, 0.5, 1.0], [0, 0, 1]),
    "NonlinearMA": Design(sx.NonlinearMA, [0.4], None),
    "Ricker": Design(sx.Ricker, [2.2, 0.3, 8.0], None, 5.0),
}
OWN = {
    "reverting": Design(processes.Reverting, [3.0, 0.7, 1.0], [1, 0, 1]),
    "restricted": Design(processes.Restricted, [0.35, 0.22, 1.0], [0, 0, 1]),
    "driven": Design(processes.Driven, [1.0, -2.0, 0.4, 1.0], [1, 1, 0, 1]),
    "counts": Design(processes.Counts, [4.0, 0.6, 0.4], None, 2.0),
    "censored": Design(processes.Censored, [-1.0, 0.5, 1.0], [1, 0, 1], 0.3),
    "root": Design(processes.Root, [6.5, 0.5, 1.0], [2, 0, 2], 0.2),
    "pair": Design(processes.Pair, [0.6, 0.8, 0.5], None, 0.5),
}
# Each mean, with the true coefficients of its columns.
MEANS = {"0": [], "1": [5.0], "flag + x": [5.0, 1.0, 2.0], "I(lag(y))": [0.5, 0.3]}


def squashed(windows):
    return np.tanh(windows.reshape(len(windows), -1) / 3)


def _process(choices, name):
    design = (BUILT_IN | OWN)[name]
    df = choices.pick("df", {None: 4, 6.0: 1, "estimate": 1}) if name in BUILT_IN else None
    options = {} if df is None else {"df": df}
    if name == "SV" and choices.chance("df_eta", 0.2):
        options["df_eta"] = 8.0
    more = df == "estimate"
    powers = design.powers and design.powers + [0] * more
    return design.make(**options), design._replace(truth=design.truth + [6.0] * more, powers=powers)


def _mean(choices, process):
    if process.uses_exog:
        return "x + flag", []
    if process.has_level:
        return "1", []
    mean = choices.pick(
        "mean", {"0": 2, "1": 3, "flag + x": 1, "I(lag(y))": process.is_uncorrelated}
    )
    return mean, MEANS[mean]


def _criterion(choices, process, unit):
    """The constructor's options."""
    options = {"robust_filter": True} if choices.chance("robust_filter", 0.2) else {}
    if process.uses_exog:
        return options
    if (lags := choices.pick("lags", {None: 7, 2: 2, (1, 3): 1})) is not None:
        options["lags"] = lags
        if choices.chance("features", 0.2) and unit == 1:
            options["features"] = squashed
        if choices.chance("unweighted", 0.3):
            options["weighting"] = "none"
        if choices.chance("bandwidth", 0.2):
            options["bandwidth"] = 2.0 * unit
    if (kernel := choices.pick("kernel", {"gaussian": 8, "laplace": 1, "imq": 1})) != "gaussian":
        options["kernel"] = kernel
    can_be_exact = process.is_gaussian and not options.keys() & {"kernel", "features"}
    schemes = {
        "auto": 8,
        "path": 1,
        "combined": 1,
        "independent": bool(lags),
        "exact": can_be_exact,
    }
    if (scheme := choices.pick("scheme", schemes)) != "auto":
        options["scheme"] = scheme
    if scheme != "exact" and choices.chance("n_sim", 0.15):
        options["n_sim"] = 2000
    return options


def _fitting(choices, case):
    fitting, process = {}, case.options["process"]
    can_descend = case.options.get("weighting") == "none" and case["process"] in ("AR", "GARCH")
    search = choices.pick("search", {"default": 12, "seed": 2, "given": 1, "sgd": 12 * can_descend})
    if search == "seed":
        fitting["rng"] = 5
    elif search == "given":
        fitting["start_params"] = True
    elif search == "sgd":
        fitting |= {"method": "sgd", "maxiter": 60, "rate": 0.05}
    if choices.chance("bounds", 0.1):
        name = process.names[-1]
        fitting["bounds"] = {name: (None, 1.1 * case.truth[name])}
    if covariance := choices.pick("cov_type", {None: 8, "nonrobust": 1, "robust": 0.5, "HAC": 1}):
        fitting["cov_type"] = covariance
    if covariance == "HAC":
        fitting["cov_kwds"] = {"maxlags": 6}
    if choices.chance("use_t", 0.1):
        fitting["use_t"] = True
    return fitting


def _share_of_laws(chosen):
    if chosen["process"] in OWN:  # each fit trains a filter
        return 0.12
    has_particles = chosen["process"] in ("SV", "NonlinearMA", "Ricker")
    return 0.3 if has_particles or chosen["lags"] or chosen["df"] else 1.0


def draw(choices):
    rows = choices.pick("rows", {25: 1, 60: 2, 200: 5, 600: 3})
    frame, reading = frames.grid(choices, rows + frames.FUTURE)
    name = choices.pick("process", dict.fromkeys(BUILT_IN, 4) | dict.fromkeys(OWN, 1))
    process, design = _process(choices, name)
    unit = choices.pick("unit", [1e-3, 1.0, 1.0, 200.0]) if design.powers else 1.0
    mean, coefficients = _mean(choices, process)
    responses = ["y", "w"] if name == "pair" else ["y"]
    formula = f"{' + '.join(responses)} ~ {mean}"
    frame[responses] = 0.0
    if process.uses_exog and choices.chance("smooth regressor", 0.5):
        frame["x"] = frame["x"].where(frame["period"] >= rows, 2 * np.sin(frame["period"] / 4))
    if "flag" in mean and choices.chance("Boolean flag", 0.4):
        frame["flag"] = frame["flag"] == 1
    # A process takes its regressors in the formula's order, whatever their types.
    numbers = frame.astype({"flag": int}) if process.uses_exog else frame
    model = sx.MinimumMMD.from_formula(formula, numbers, process=process, **reading)
    of_mean = [0 if "lag(" in column else 1 for column in model.exog_names[: len(coefficients)]]
    powers = pd.Series(of_mean + (design.powers or [0] * len(design.truth)), model.param_names)
    factors = choices.rng("truth").uniform(0.9, 1.0, len(powers))
    truth = factors * (coefficients + design.truth) * unit**powers
    drawn = pd.DataFrame(model.simulate(truth, rng=choices.rng("errors")))
    frame.loc[drawn.index, responses] = drawn.to_numpy()
    frame, future = frames.split(frame, rows)
    is_real = name not in ("Ricker", "counts", "censored", "root")
    kinds = ["ties", "zeros", "spikes", "wrong unit"] if is_real else ["wrong unit"]
    frame["y"] = frames.with_blemishes(choices, frame["y"], design.noise * unit, kinds)
    frame, reading = frames.with_holes(choices, frame, responses, reading)
    case = Case(
        "mmd", choices.seed, choices.made, frame, future, responses, formula, reading, truth,
        options={"process": process} | _criterion(choices, process, unit),
        powers=powers.to_dict() if design.powers else {},
        share_of_laws=_share_of_laws(choices.made),
        noise=design.noise * unit,
    )  # fmt: skip
    return case.but(fitting=_fitting(choices, case))
