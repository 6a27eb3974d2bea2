"""Bias and coverage of the lag coefficients with correlated unit effects: 500 units, 6 periods.

Each unit has run for 30 periods before it is seen, so its first outcomes depend on its effects,
and `initial()` only approximates that. The regressor's unit mean is correlated with the effects.
"""

from functools import partial

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, quiet_fit, replicate

UNITS, PERIODS, BURN_IN = 500, 6, 30
REGRESSORS = "x + initial(x) + unit_mean(x)"
# The matrix of lags, and whether the fitted equations have each other's lags.
DESIGNS = {
    "Own lags": (np.diag([0.6, 0.5]), False),
    "Own lags, none true": (np.zeros((2, 2)), False),
    "Cross lags": (np.array([[0.6, 0.2], [-0.2, 0.5]]), True),
    "Cross lags, none true": (np.zeros((2, 2)), True),
}


def draw(lags: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    level = rng.normal(0, 0.5, UNITS)
    effects = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], UNITS) * [1.0, 0.7]
    effects += 0.4 * level[:, None]
    y, rows = np.zeros((UNITS, 2)), []
    for year in range(-BURN_IN, PERIODS):
        x = level + rng.normal(size=UNITS)
        shocks = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], UNITS)
        y = 1.0 * (-0.3 + y @ lags.T + 0.5 * x[:, None] + effects + shocks > 0)
        if year >= 0:
            rows.append(pd.DataFrame({"a": y[:, 0], "b": y[:, 1], "x": x, "year": year}))
    return pd.concat(rows).reset_index(names="unit")


def once(lags: np.ndarray, crossed: bool, rng: np.random.Generator) -> pd.DataFrame:
    model = partial(sx.DynamicProbit.from_formula, data=draw(lags, rng), groups="unit", time="year")
    sources = {y: "ab" if crossed else y for y in "ab"}
    truth = pd.Series(lags.ravel(), [f"{y}:lag({z}, 1)" for y in "ab" for z in "ab"], name="Truth")
    truth = truth[[f"{y}:lag({z}, 1)" for y in "ab" for z in sources[y]]]
    formulas = [
        f"{y} ~ {' + '.join(f'lag({z}) + initial({z})' for z in own)} + {REGRESSORS}"
        for y, own in sources.items()
    ]
    # The margins are the two-step estimates and errors, without the cost of the correlations.
    fits = {
        "two-step": [quiet_fit(model(f, effects="random"), cov_type="robust") for f in formulas]
    }
    if crossed:
        fits["full"] = [quiet_fit(model(formulas, effects="random", estimator="full"))]
    table = truth.to_frame()
    for name, parts in fits.items():
        error = pd.concat([part.params for part in parts]) - truth
        table[f"Bias, {name}"] = error
        table[f"Covers, {name}"] = error.abs() < 1.959964 * pd.concat(
            [part.bse for part in parts]
        ).reindex(error.index)
    return table.assign(Failed=not all(part.converged for each in fits.values() for part in each))


def main() -> None:
    parser = options(__doc__, reps=500)
    parser.add_argument("--design", type=int, nargs="+", default=range(len(DESIGNS)))
    arguments = parser.parse_args()
    for name, design in (list(DESIGNS.items())[i] for i in arguments.design):
        runs = pd.concat(replicate(partial(once, *design), arguments, name))
        print(f"{name}\n\n{markdown(runs.groupby(level=0).mean())}\n", flush=True)


if __name__ == "__main__":
    main()
