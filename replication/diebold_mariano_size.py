"""How often the 5% Diebold-Mariano test rejects when both forecasts are equally good."""

from functools import partial

import numpy as np
import pandas as pd

from replication.common import markdown, options, replicate
from statsx.forecast.accuracy import loss_test

FORECASTS = 500
TESTS = {
    "Default": ("auto", 1),
    "Bartlett, h − 1 lags": ("bartlett", 1),
    "Bartlett, 4(h − 1) lags": ("bartlett", 4),
}
# The weights of past shocks in an h-step error.
DESIGNS = {
    "h = 1": (1, [1.0]),
    "h = 4, independent errors": (4, [1.0]),
    "h = 4, errors of an AR(1) with φ = 0.5": (4, [1.0, 0.5, 0.25, 0.125]),
    "h = 4, errors of a random walk": (4, [1.0] * 4),
    "h = 12, errors of an AR(1) with φ = 0.8": (12, [0.8**lag for lag in range(12)]),
    "h = 12, errors of a random walk": (12, [1.0] * 12),
}


def once(horizon: int, weights: list[float], rng: np.random.Generator) -> list[bool]:
    shocks = rng.standard_normal((2, FORECASTS + len(weights) - 1))
    a, b = (np.convolve(each, weights, "valid") ** 2 for each in shocks)
    return [
        loss_test(a, b, horizon, "two-sided", kernel, times * (horizon - 1), True).pvalue < 0.05
        for kernel, times in TESTS.values()
    ]


def main() -> None:
    arguments = options(__doc__, reps=20_000).parse_args()
    rates = {
        name: np.mean(replicate(partial(once, *design), arguments, name), axis=0)
        for name, design in DESIGNS.items()
    }
    print(markdown(pd.DataFrame(rates, list(TESTS)).T.map("{:.1%}".format)))


if __name__ == "__main__":
    main()
