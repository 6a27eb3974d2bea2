"""Bias and coverage of the default call, on the models that the laws' generator draws.

The generator draws the options, the design, the true parameters and the data. Each model is fitted
by ``fit()`` or ``select()`` with no further argument. The tables pool the fits that share a choice.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, output_path
from statsx._parallel import parallel_map
from statsx.base.results import Results
from tests.laws.checking import Refusal, attempt, first_fit
from tests.laws.generator import FAMILIES, draw
from tests.laws.generator.case import STEPS, Case
from tests.laws.generator.location import RESPONSES

FAR = 5
"""An estimate is far off at so many of its standard errors from the truth."""
FEWEST_FITS = 10
"""A choice that fewer models share gets no row."""
OF_THE_FIT = {"search", "fixed", "bounds", "constraint", "start", "cov_type", "use_t"}
"""The choices that the default call does not use."""


def well_specified(family: str, seed: int) -> Case:
    """A case whose data come from its model: no blemish, and no counts, which copy rows."""
    if family != "probit":
        return draw(family, seed, blemish="none")
    case = draw(family, seed)
    return draw(family, seed, weights=None) if case["weights"] == "freq_weights" else case


def of_parameters(case: Case, results: Results) -> dict[str, object]:
    """A parameter on a boundary has no standard error and no interval, and is left out."""
    z = ((results.params - case.truth) / results.bse).dropna()
    limits = results.conf_int().loc[z.index]
    is_covered = case.truth[z.index].between(limits[0], limits[1])
    return {"z": z.tolist(), "parameters": is_covered.mean(), "far off": z.abs().max() > FAR}


def of_forecasts(case: Case, results: Results | sx.ModelAverage) -> dict[str, float]:
    """Whether the 95% intervals hold the values that follow."""
    forecast = attempt(results.get_forecast, STEPS, case.exog())
    if isinstance(forecast, Refusal):
        return {}
    if isinstance(forecast, sx.VectorForecast):
        forecast = forecast["y"]
    low, high = RESPONSES[case["response"] or "y"](forecast.conf_int().to_numpy().T)
    outcomes = case.next_rows()["y"].to_numpy()
    found = {"forecasts": np.mean((low <= outcomes) & (outcomes <= high))}
    if case.family == "select":  # it has no parameters; its interval spans about four errors
        errors = np.abs(outcomes - (low + high) / 2) / (high - low) * 4
        found["far off"] = errors.max() > FAR
    return found


def of_probabilities(case: Case, results: sx.DynamicProbitResults) -> dict[str, float]:
    """A binary outcome has no interval, so the bands must hold its true probability."""
    bands, truth = results.predict_bands()["a"], results.model.predict(case.truth)["a"]
    return {"forecasts": truth.between(bands["lower"], bands["upper"]).mean()}


def once(family: str, seed: int) -> dict[str, object]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = well_specified(family, seed).by_default()
        record = {"seed": seed, "chosen": case.chosen, "failed": True}
        results, texts = first_fit(case)
        if isinstance(results, Refusal):
            return record | {"reason": results.text}
        ahead = of_probabilities if family == "probit" else of_forecasts
        record |= {"failed": False, "warned": bool(texts), "reason": " ".join(texts)} | ahead(
            case, results
        )
        return record if family == "select" else record | of_parameters(case, results)


def pooled(fits: pd.DataFrame) -> dict[str, object]:
    """Bias and coverage are those of the fits that gave no warning, since a user trusts these."""
    silent = fits[fits["warned"].eq(False)].reindex(
        columns=["z", "parameters", "forecasts", "far off"]
    )
    return {
        "models": len(fits),
        "failed": fits["failed"].mean(),
        "warned": fits["warned"].eq(True).mean(),
        "bias": float(silent["z"].explode().astype(float).median()),
        "parameters": float(silent["parameters"].mean()),
        "forecasts": float(silent["forecasts"].mean()),
        "far off": silent["far off"].eq(True).sum() / len(fits),
    }


def by_choice(fits: pd.DataFrame) -> pd.DataFrame:
    rows = {("all", ""): pooled(fits)}
    chosen = pd.DataFrame(
        [{name: str(value) for name, value in each.items()} for each in fits["chosen"]]
    )
    for name in chosen.columns[chosen.nunique() > 1].difference(OF_THE_FIT, sort=False):
        for value, group in fits.groupby(chosen[name]):
            if len(group) >= FEWEST_FITS:
                rows[name, value] = pooled(group)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["choice", "value"])


def main() -> None:
    parser = options(__doc__, reps=1000)
    parser.add_argument("--family", choices=FAMILIES, nargs="+", default=list(FAMILIES))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.reps)
    for family in arguments.family:
        fits = pd.DataFrame(parallel_map(partial(once, family), seeds, arguments.jobs, family))
        fits.to_csv(output_path(f"calibration-{family}.csv"), index=False)
        print(f"\n## {family}\n\n{markdown(by_choice(fits))}", flush=True)


if __name__ == "__main__":
    main()
