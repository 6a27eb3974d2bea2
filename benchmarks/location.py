"""The location model beside statsmodels' Gaussian local level."""

import numpy as np
import statsmodels.api as sm

import statsx as sx
from benchmarks.harness import Growth, Job, Task

# The paper's J = 3 estimates for electricity prices, and the sizes of its samples.
PARAMS = [2.336, 5.169, 2.145, 66.731, 9.604, 3.490, 0.024, 0.111]
WINDOW, FORECASTS = 3_987, 1_096


def prices(length: int) -> np.ndarray:
    return sx.ScoreDrivenLocation([35, 35], dist=sx.NormalMixture(3)).simulate(
        PARAMS, length, rng=0
    )


def jobs() -> list[Job]:
    y, three = prices(WINDOW + FORECASTS), sx.NormalMixture(3)

    def fit(dist: sx.Distribution) -> Task:
        return lambda: sx.ScoreDrivenLocation(y[:WINDOW], dist=dist).fit()

    def refits() -> object:
        return sx.backtest(sx.ScoreDrivenLocation(y, dist=three), WINDOW, progress=False)

    def local_level() -> object:
        return sm.tsa.UnobservedComponents(y[:WINDOW], "local level").fit(disp=False)

    peer = "one `UnobservedComponents` fit", local_level
    return [
        Job("Student-t location fit, T = 3,987", fit(sx.StudentT()), *peer, 0.2),
        Job("J = 3 fit with its whole search, T = 3,987", fit(three), *peer, 1),
        Job("1,096 daily refits and forecasts, J = 3, window 3,987", refits, *peer, 60),
    ]


def _default_fit(rows: int) -> Task:
    y = prices(rows)
    return lambda: sx.ScoreDrivenLocation(y).fit()


GROWTH = [Growth("Location, J = 2", _default_fit, 1_000_000)]
