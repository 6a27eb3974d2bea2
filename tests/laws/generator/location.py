"""Score-driven location models, and series for `select`."""

import numpy as np
import pandas as pd
from scipy import special

import statsx as sx
from tests.laws.generator import frames
from tests.laws.generator.case import Case


class Logistic(sx.Distribution):
    """A law of the user's own."""

    names, bounds = ("width",), ((0, None),)

    def start(self, variance):
        return [0.55 * variance**0.5]

    def logpdf(self, z, params):
        return -np.logaddexp(0, z / params[0]) - np.logaddexp(0, -z / params[0]) - np.log(params[0])

    def score(self, z, params):
        return np.tanh(z / (2 * params[0])) / params[0]

    def cdf(self, z, params):
        return special.expit(z / params[0])

    def sample(self, params, size, rng):
        return rng.logistic(0, params[0], size)


# Each law, with parameters at which its score has a slope of about one at the centre.
LAWS = {
    "normal": (sx.NormalMixture(1), [1.0]),
    "two normals": (sx.NormalMixture(2), [1.5, 9.0, 1.0, 0.2]),
    "three normals": (sx.NormalMixture(3), [4.0, -1.0, 36.0, 6.0, 1.0, 0.1, 0.25]),
    "geometric": (sx.NormalMixture(2, geometric=True), [-1.0, 1.0, 8.0, 0.2]),
    "t": (sx.StudentT(), [1.2, 5.0]),
    "heavy t": (sx.StudentT(), [1.5, 1.6]),
    "skewed t": (sx.SkewT(), [1.2, 6.0, 0.4]),
    "own": (Logistic(), [0.7]),
}
# Each formula's terms, with the true coefficients of their columns.
TERMS = {
    "1": [],
    "flag + x": [1.0, 2.0],
    "C(kind) + lag(x)": [1.0, -1.0, 1.5],
    "center(x) + flag:z": [2.0, 0.5],
    "lag({y})": [0.3],
}
# Each way to write the response, and the way back to the column.
RESPONSES = {
    "y": lambda values: values,
    "np.log(y)": np.exp,
    "np.log1p(y)": np.expm1,
    "np.log(y + 5)": lambda values: np.exp(values) - 5,
}
SEASONALS = {"none": None, "4": 4, "12": 12, "two": [4, (9.5, 2)]}
BLEMISHES = ("ties", "zeros", "spikes", "wrong unit", "jump")


def power_of(name):
    """Of the response's unit in a parameter's."""
    if name in ("df", "skew", "phi", "sigma2.ratio") or name.startswith(("weight", "scale")):
        return 0
    if "phi" in name or name.startswith(("lag(y", "lag(np")):
        return 0
    return 2 if name.endswith("alpha") or name.startswith("sigma2") else 1


def _structure(choices):
    level = choices.pick("level", {"walk": 4, "drift": 1, "ar1": 1, "slope": 1, "damped": 1})
    options = {
        "walk": {},
        "drift": {"drift": True},
        "ar1": {"dynamics": "ar1"},
        "slope": {"slope": True},
        "damped": {"slope": "damped"},
    }[level]
    if seasonal := SEASONALS[choices.pick("seasonal", dict.fromkeys(SEASONALS, 1) | {"none": 7})]:
        options["seasonal"] = seasonal
    if order := choices.pick("transient", {0: 10, 1: 1, 2: 0.5}):
        options["transient"] = order
    if choices.chance("dynamic scale", 0.15):
        options["scale"] = "dynamic"
    if breaks := choices.pick("breaks", {False: 8, True: 1, 2: 0.5}):
        options["breaks"] = breaks
    return options


def _truth(choices, model, law, coefficients, level, unit):
    rng = choices.rng("truth")
    values = {"alpha": rng.uniform(0.15, 0.7), "drift": 0.2, "phi": rng.uniform(0.5, 0.9)}
    values |= {"level.mean": level / unit, "slope.alpha": 0.03, "slope.phi": 0.8}
    values |= {"transient.alpha": 0.4, "transient.phi.1": 0.5, "transient.phi.2": -0.3}
    values |= {"scale.alpha": 0.03, "scale.phi": 0.85}
    values |= {name: 0.15 for name in model.param_names if name.startswith("seasonal")}
    values |= dict(zip(model.dist.names, law, strict=True))
    values |= dict(zip(model.exog_names, coefficients, strict=True))
    return pd.Series({name: values[name] * unit ** power_of(name) for name in model.param_names})


def _first_states(options, level, unit):
    states = {"level": level}
    if "slope" in options:
        states["slope"] = 0.1 * unit
    seasonal = options.get("seasonal")
    periods = {"seasonal.4": 4, "seasonal.9.5": 9.5} if isinstance(seasonal, list) else {}
    for name, period in (periods or {"seasonal": seasonal} if seasonal else {}).items():
        states[name] = (5 * unit * np.cos(2 * np.pi * np.arange(np.ceil(period)) / period)).tolist()
    return states


def _series(choices, family, frame, reading, options, law, terms):
    """The case with its data drawn from the model."""
    response = choices.pick("response", dict.fromkeys(RESPONSES, 1) | {"y": 16})
    unit = choices.pick("unit", [1e-4, 1.0, 1.0, 3000.0]) if response == "y" else 0.02
    level = unit * choices.pick("origin", [0, 100]) if response == "y" else 4.0
    formula, (dist, of_law) = f"{response} ~ {terms.format(y=response)}", LAWS[law]
    states = _first_states(options, level, unit)
    frame["y"] = RESPONSES[response](level + unit * frame["z"])
    model = sx.ScoreDrivenLocation.from_formula(
        formula, frame, dist=dist, initial=states, eval_env={"np": np}, **reading, **options
    )
    truth = _truth(choices, model, of_law, TERMS[terms], level, unit)
    drawn = model.simulate(truth, rng=choices.rng("errors"))
    if response != "y":  # a heavy tail would overflow the exponential
        drawn = drawn.clip(-15, 50)
    frame.loc[drawn.index, "y"] = RESPONSES[response](drawn)
    frame, future = frames.split(frame, len(frame) - frames.FUTURE)
    if response == "y":
        frame["y"] = frames.with_blemishes(choices, frame["y"], unit, BLEMISHES)
    else:
        frame["y"] = frames.with_blemishes(choices, frame["y"], unit, ["wrong unit"])
    frame, reading = frames.with_holes(choices, frame, ["y"], reading)
    powers = {name: power_of(name) for name in truth.index} if response == "y" else {}
    case = Case(family, choices.seed, choices.made, frame, future, ["y"], formula, reading, truth)
    return case.but(powers=powers, noise=unit), states


def _rows(choices):
    return choices.pick("rows", {7: 1, 12: 2, 24: 2, 60: 4, 150: 4, 400: 2})


def draw(choices):
    frame, reading = frames.grid(choices, _rows(choices) + frames.FUTURE)
    law = choices.pick("law", dict.fromkeys(LAWS, 2) | {"three normals": 1, "own": 0.5})
    terms = choices.pick("terms", dict.fromkeys(TERMS, 1) | {"1": 4})
    options = _structure(choices)
    case, states = _series(choices, "location", frame, reading, options, law, terms)
    start = choices.pick("initial", {None: 12, "estimate": 2, "level": 1, "states": 1})
    if start is not None and choices.made["holes"] != "subset" and "lag(" not in terms:
        options["initial"] = {"level": states["level"], "states": states}.get(start, start)
    if choices.chance("widen", 0.2):
        options["gaps"] = "widen"
    is_slow = law in ("three normals", "own") or (len(options) > 1 and law != "normal")
    return case.but(
        options=options | {"dist": LAWS[law][0]},
        fitting=_fitting(choices, case),
        share_of_laws=0.4 if is_slow else 1.0,
    )


def _fitting(choices, case):
    search = choices.pick("search", {"default": 16, "more": 1, "random": 1, "given": 1, "short": 1})
    fitting = {
        "default": {},
        "more": {"n_starts": 30},
        "random": {"n_starts": 20, "rng": 3},
        "given": {"start_params": True},
        "short": {"maxiter": 4},
    }[search]
    if fixed := choices.pick("fixed", {None: 10, "alpha": 1, "last": 1}):
        name = "alpha" if fixed == "alpha" else case.truth.index[-1]
        fitting["fixed"] = {name: case.truth[name]}
    covariance = choices.pick("cov_type", {None: 6, "robust": 1, "HAC": 1, "cluster": 0.5})
    if covariance:
        fitting["cov_type"] = covariance
    if covariance in ("HAC", "cluster"):
        fitting["cov_kwds"] = {"maxlags": 2} if covariance == "HAC" else {"groups": "block"}
        case.frame["block"] = case.frame["period"] // max(len(case.frame) // 20, 1)
        case.future["block"] = -1
    if choices.chance("use_t", 0.15):
        fitting["use_t"] = True
    return fitting


def draw_selection(choices):
    frame, reading = frames.grid(choices, _rows(choices) + frames.FUTURE)
    implied = frames.CALENDARS[choices.made["calendar"]][2]
    told = choices.pick("told", {None: 6, "period": 1, "none": 1})
    period = {None: implied, "period": 4, "none": None}[told]
    level = choices.pick("level", ["walk", "drift", "damped"])
    options = {"walk": {}, "drift": {"drift": True}, "damped": {"slope": "damped"}}[level]
    if period and choices.chance("seasonal", 0.6):
        options["seasonal"] = period
    law = choices.pick("law", {"normal": 2, "t": 1})
    terms = choices.pick("terms", {"1": 5, "flag + x": 1, "C(kind) + lag(x)": 1})
    case, _ = _series(choices, "select", frame, reading, options, law, terms)
    given = {} if told is None else {"seasonal": period or False}
    if choices.chance("no logs", 0.15):
        given["logs"] = False
    return case.but(options=given)
