"""Dynamic probits: on a cross-section, one path or a panel."""

import pandas as pd

import statsx as sx
from tests.laws.generator import frames
from tests.laws.generator.case import Case

SHAPES = {
    "cross-section": [(20, 1), (150, 1), (500, 1)],
    "path": [(1, 15), (1, 120), (1, 400)],
    "panel": [(8, 4), (60, 6), (25, 20), (300, 5)],
}
REGRESSORS = {"none": [], "plain": ["flag", "x"], "coded": ["C(kind)", "x", "flag:z"]}
FUTURE = 6


def _formulas(choices, outcomes, layout, has_effects):
    """One formula for all outcomes, or a list of them."""
    regressors = REGRESSORS[choices.pick("regressors", {"none": 2, "plain": 3, "coded": 1})]
    kinds = {"none": 1, "all": 4, "own": 2, "two": 1, "interaction": 0.5}
    lags = "none" if layout == "cross-section" else choices.pick("lags", kinds)
    system = choices.pick("system", {None: 6, "recursive": len(outcomes) in (2, 3)})
    formulas = []
    for position, outcome in enumerate(outcomes):
        lagged = {"none": [], "own": [outcome]}.get(lags, outcomes)
        terms = [*regressors, *(f"lag({each}, 1{':2' * (lags == 'two')})" for each in lagged)]
        if lags == "interaction":
            terms.append(f"lag({outcomes[0]}):x")
        if has_effects:
            terms += [f"initial({each})" for each in lagged]
            terms += ["unit_mean(x)"] if regressors and choices.chance("unit_mean", 0.3) else []
        if system and choices.made["regressors"] != "coded":
            terms += outcomes[:position] or ["z"]
        elif system:
            terms += outcomes[:position] or ["lag(z)" if lags != "none" else "I(z ** 2)"]
        formulas.append(" + ".join(terms) or "1")
    if len(set(formulas)) == 1:
        return f"{' + '.join(outcomes)} ~ {formulas[0]}"
    return [f"{outcome} ~ {terms}" for outcome, terms in zip(outcomes, formulas, strict=True)]


def _truth(choices, names):
    rng, truth = choices.rng("truth"), {}
    intercept = choices.pick("intercept", {-0.4: 4, -1.3: 1})
    sigma = choices.pick("sigma", {0.8: 4, 0.0: 1, 3.0: 1}) if "sigma(a)" in names else None
    for name in names:
        outcome, _, term = name.partition(":")
        if name.startswith("rho"):
            truth[name] = rng.uniform(0.2, 0.4)
        elif name.startswith("sigma"):
            truth[name] = sigma
        elif term == "Intercept":
            truth[name] = intercept
        elif term in (f"lag({outcome}, 1)", "x", "z", "a", "b"):
            truth[name] = rng.uniform(0.4, 0.8)
        else:
            truth[name] = rng.uniform(-0.3, 0.3)
    return pd.Series(truth)


def _options(choices, outcomes, has_effects):
    options = {"effects": "random"} if has_effects else {}
    estimators = {"two-step": 4, "pairwise": 1, "full": 2 * (len(outcomes) < 3 or not has_effects)}
    estimator = "full" if choices.made["system"] else choices.pick("estimator", estimators)
    if estimator != "two-step":
        options["estimator"] = estimator
    if estimator == "full" and len(outcomes) > 3:
        options["n_points"] = 256
    if not has_effects and choices.chance("penalty", 0.2):
        options["penalty"] = "jeffreys"
    if choices.chance("offset", 0.15):
        options["offset"] = "offset"
    return options


def _with_weights(choices, frame, options):
    """Both kinds belong to whole groups, and so to the rows of a cross-section."""
    role = choices.pick("weights", {None: 5, "weights": 1, "freq_weights": 1.5})
    if role is None or choices.made["layout"] == "path":
        return frame, options
    rng, units = choices.rng("weights"), frame["unit"].max() + 1
    values = rng.uniform(0.2, 3, units) if role == "weights" else rng.choice([1, 1, 2, 6], units)
    return frame.assign(w=values[frame["unit"]]), options | {role: "w"}


def _fitting(choices, case):
    fitting, layout = {}, case["layout"]
    kinds = {None: 6, "robust": 1, "HAC": layout != "cross-section", "cluster": 2 * case.is_panel}
    kinds["driscoll-kraay"] = case.is_panel and case.frame["period"].max() > 10
    if case["effects"]:
        kinds = {None: 4, "robust": 1, "cluster": 1}
    if covariance := choices.pick("cov_type", kinds):
        fitting["cov_type"] = covariance
    if covariance in ("HAC", "driscoll-kraay"):
        fitting["cov_kwds"] = {"maxlags": 1}
    if choices.chance("constraint", 0.15) and len(case.truth) > 1:
        name = case.truth.index[1]
        fitting["constraints"] = {name: case.truth[name]}
    if choices.chance("start", 0.1):
        fitting |= {"start_params": True, "maxiter": 150}
    if choices.chance("use_t", 0.1):
        fitting["use_t"] = True
    return fitting


def _share_of_laws(count, options):
    if "effects" in options:
        return {1: 0.6, 2: 0.25, 3: 0.12}[count]
    return 0.15 if count > 2 and "estimator" in options else 1.0


def draw(choices):
    layout = choices.pick("layout", {"cross-section": 1, "path": 2, "panel": 4})
    units, periods = choices.pick("shape", dict(zip(SHAPES[layout], [1, 3, 3, 2], strict=False)))
    has_effects = layout == "panel" and choices.chance("effects", 0.45)
    count = choices.pick("outcomes", {1: 3, 2: 4, 3: 1 if has_effects else 2, 4: not has_effects})
    outcomes = list("abcd"[:count])
    if has_effects and count == 3:  # a recursive system needs the full likelihood
        choices.pins = {"system": None} | choices.pins
    frame, reading = frames.grid(choices, periods + FUTURE * (layout != "cross-section"), units)
    if layout == "cross-section":
        frame, reading = frame.drop(columns="t"), {}
    if layout == "panel":
        reading["groups"] = "unit"
    formula = _formulas(choices, outcomes, layout, has_effects)
    options = _options(choices, outcomes, has_effects)
    frame[outcomes] = 1.0 * choices.rng("first").integers(2, size=(len(frame), count))
    model = sx.DynamicProbit.from_formula(formula, frame, **reading, **options)
    truth = _truth(choices, model.param_names)
    frame[outcomes] = model.simulate(truth, rng=choices.rng("errors"))
    frame, options = _with_weights(choices, frame, options)
    if layout == "cross-section":
        future = (
            frame[:FUTURE]
            .set_axis(range(units, units + FUTURE))
            .assign(period=range(1, 1 + FUTURE))
        )
    else:
        frame, future = frames.split(frame, periods)
    frame, reading = frames.with_holes(choices, frame, outcomes, reading)
    if choices.chance("words", 0.15):
        for rows in frame, future:
            rows["a"] = rows["a"].map({0.0: "no", 1.0: "yes"})
    case = Case(
        "probit", choices.seed, choices.made, frame, future, outcomes, formula, reading, truth,
        options=options,
        share_of_laws=_share_of_laws(count, options),
    )  # fmt: skip
    return case.but(fitting=_fitting(choices, case))
