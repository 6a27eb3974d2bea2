"""The probit beside statsmodels' Probit, and bvn_logcdf beside scipy."""

import numpy as np
import statsmodels.api as sm
from scipy import stats

import statsx as sx
from benchmarks.harness import Growth, Job, Task

# The design of the paper's section 5.1: intercept, regressor and both lags of each equation.
PARAMS = [0.2, -0.5, 0.3, -0.5, 0.4, 0.6, 0.2, 0.7, -0.2]


def panel(units: int, size: int = 2) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Outcomes, regressors and groups, over 100 periods."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(units), 100)
    exog = sm.add_constant(rng.standard_normal(len(groups)))
    params = PARAMS
    if size > 2:
        lags = 0.5 * np.eye(size) + rng.uniform(-0.1, 0.1, (size, size))
        coefs = np.column_stack([np.full(size, -0.3), rng.uniform(-0.5, 0.5, size), lags])
        loadings = rng.uniform(-0.7, 0.7, size)
        params = [*coefs.ravel(), *np.outer(loadings, loadings)[np.triu_indices(size, 1)]]
    blank = sx.DynamicProbit(np.zeros((len(groups), size)), exog, groups=groups)
    return blank.simulate(params, rng=rng), exog, groups


def _against_probits(name: str, units: int, size: int, estimator: str, target: float) -> Job:
    endog, exog, groups = panel(units, size)
    arrays = sx.DynamicProbit(endog, exog, groups=groups)

    def ours() -> object:
        return sx.DynamicProbit(endog, exog, groups=groups, estimator=estimator).fit().bse

    def probits() -> object:
        return [sm.Probit(y, arrays.exog).fit(disp=False).bse for y in arrays.endog.T]

    return Job(name, ours, f"{size} `Probit` fits", probits, target)


def _against_scipy(rho: float) -> Job:
    points = np.random.default_rng(0).standard_normal((1_000_000, 2))
    h, k = points.T.copy()
    return Job(
        f"`bvn_logcdf`, ρ = {rho}, a million points, one thread",
        lambda: sx.bvn_logcdf(h, k, rho),
        "`multivariate_normal.cdf`",
        lambda: stats.multivariate_normal.cdf(points, cov=[[1, rho], [rho, 1]]),
        0.01,
        threads=1,
    )


def jobs() -> list[Job]:
    return [
        _against_scipy(0.5),
        _against_scipy(-0.9),
        _against_probits("Two-step probit, n = 50, T = 100, two outcomes", 50, 2, "two-step", 1),
        _against_probits("Full likelihood, the same data", 50, 2, "full", 3),
        _against_probits("Two-step, 50 outcomes, 20,000 rows", 200, 50, "two-step", 10),
    ]


def _default_fit(rows: int, size: int = 2) -> Task:
    endog, exog, groups = panel(rows // 100, size)
    return lambda: sx.DynamicProbit(endog, exog, groups=groups).fit()


def _wide_fit(rows: int) -> Task:
    return _default_fit(rows, 50)


GROWTH = [
    Growth("Probit panel, two outcomes", _default_fit, 1_000_000),
    Growth("Probit panel, 50 outcomes", _wide_fit, 20_000, max_gigabytes=1.5),
]
