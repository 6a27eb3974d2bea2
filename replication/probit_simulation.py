"""Section 5.1 of the probit paper: 50 paths of 100 periods, by all three estimators.

The paper does not give the coefficients of its ARMA(3, 1) covariate; these are ours.
"""

import numpy as np
import pandas as pd
from scipy import signal

import statsx as sx
from replication.common import markdown, options, replicate

UNITS, PERIODS = 50, 100
AR, MA = [1, -0.5, 0.2, -0.1], [1, 0.4]
ESTIMATORS = ("two-step", "pairwise", "full")
FORMULA = "y1 + y2 ~ lag(y1) + lag(y2) + lag(x)"
# In the order of our parameters: the truth, and the means of the paper's Tables 1 and 2.
PAPER = {
    "C(1)": (0.2, 0.014, 0.203),
    "A(1, 1)": (0.3, 0.358, 0.298),
    "A(1, 2)": (-0.5, -0.338, -0.503),
    "B(1)": (-0.5, -0.411, -0.400),
    "C(2)": (0.4, 0.427, 0.401),
    "A(2, 1)": (0.2, 0.186, 0.200),
    "A(2, 2)": (0.7, 0.680, 0.700),
    "B(2)": (0.6, 0.601, 0.600),
    "R(1, 2)": (-0.2, -0.199, -0.199),
}
TRUTH, ONE_STEP, TWO_STEP = np.array(list(PAPER.values())).T


def once(rng: np.random.Generator) -> list[list[pd.Series]]:
    x = signal.lfilter(MA, AR, rng.standard_normal((UNITS, 100 + PERIODS)))[:, 100:]
    units = np.repeat(np.arange(UNITS), PERIODS)
    data = pd.DataFrame({"unit": units, "x": (x.ravel() - x.mean()) / x.std(), "y1": 0, "y2": 0})
    data[["y1", "y2"]] = sx.DynamicProbit.from_formula(FORMULA, data, groups="unit").simulate(
        TRUTH, rng=rng
    )
    fits = [
        sx.DynamicProbit.from_formula(FORMULA, data, groups="unit", estimator=name).fit()
        for name in ESTIMATORS
    ]
    return [[fit.params, fit.bse] for fit in fits]


def main() -> None:
    arguments = options(__doc__, reps=1000).parse_args()
    estimates, errors = np.array(replicate(once, arguments, "section 5.1")).transpose(2, 1, 0, 3)
    table = {
        "Truth": [f"{value:g}" for value in TRUTH],
        "Paper: bias, one-step": ONE_STEP - TRUTH,
        "Paper: bias, two-step": TWO_STEP - TRUTH,
    }
    for name, own, own_errors in zip(ESTIMATORS, estimates, errors, strict=True):
        noise = own.std(axis=0, ddof=1) / np.sqrt(arguments.reps)
        biases = zip(own.mean(axis=0) - TRUTH, noise, strict=True)
        covered = (np.abs(own - TRUTH) <= 1.959964 * own_errors).mean(axis=0)
        table[f"Bias, {name}"] = [f"{bias:.4f} ({error:.4f})" for bias, error in biases]
        table[f"Covers, {name}"] = [f"{share:.1%}" for share in covered]
    table["Variance, two-step"] = [f"{value:.4f}" for value in estimates[0].var(axis=0, ddof=1)]
    print(markdown(pd.DataFrame(table, list(PAPER))))


if __name__ == "__main__":
    main()
