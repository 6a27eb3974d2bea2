"""How often the probit's 5% tests reject a true null, on 210 rows.

The outcomes are independent Markov chains in a panel, fitted with the full lag matrix and
Jeffreys' penalty. The test of causality is that no other outcome predicts the first.
"""

from functools import partial

import numpy as np
import pandas as pd

import statsx as sx
from replication.common import markdown, options, quiet_fit, replicate

# Outcomes, the intercept, units, and the covariance.
DESIGNS = {
    "2 outcomes": (2, -0.4, 7, None),
    "10 outcomes": (10, -0.4, 7, None),
    "20 outcomes": (20, -0.4, 7, None),
    "6 rare outcomes (7%)": (6, -1.6, 7, None),
    "6 outcomes, 7 clusters": (6, -0.4, 7, "cluster"),
}


def once(design: tuple[int, float, int, str | None], rng: np.random.Generator) -> list[float]:
    size, intercept, units, cov_type = design
    y = np.zeros((210 // units + 10, units, size))
    for t in range(1, len(y)):
        y[t] = intercept + 0.8 * y[t - 1] + rng.normal(size=(units, size)) > 0
    names = [f"y{i}" for i in range(size)]
    index = pd.MultiIndex.from_product([range(len(y) - 10), range(units)], names=["year", "unit"])
    frame = pd.DataFrame(y[10:].reshape(-1, size), index, names).reset_index()
    formula = f"{' + '.join(names)} ~ {' + '.join(f'lag({name})' for name in names)}"
    model = sx.DynamicProbit.from_formula(
        formula, frame, groups="unit", time="year", penalty="jeffreys"
    )
    fit = quiet_fit(model, cov_type=cov_type)
    return [
        fit.test_independence().pvalue <= 0.05,
        fit.test_causality("y0").pvalue <= 0.05,
        fit.network()["discovered"].any(),
    ]


def main() -> None:
    parser = options(__doc__, reps=500)
    parser.add_argument("--design", type=int, nargs="+", default=range(len(DESIGNS)))
    arguments = parser.parse_args()
    shares = {
        name: np.mean(replicate(partial(once, design), arguments, name), axis=0)
        for name, design in (list(DESIGNS.items())[i] for i in arguments.design)
    }
    print(markdown(pd.DataFrame(shares, ["Independence", "Causality", "Any arrow"]).T))


if __name__ == "__main__":
    main()
