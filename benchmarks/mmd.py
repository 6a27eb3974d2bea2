"""Minimum MMD beside scikit-learn's Gaussian kernel and arch's likelihood."""

import warnings
from functools import partial

import numpy as np
from arch import arch_model
from scipy import stats
from sklearn.metrics.pairwise import rbf_kernel

import statsx as sx
from benchmarks.harness import Growth, Job, Task
from replication.mmd_simulators import Jumps

GARCH = [0.05, 0.1, 0.85]


def peer_mmd(x: np.ndarray, y: np.ndarray, bandwidth: float) -> tuple[float, np.ndarray]:
    """The squared MMD and its gradient in x, from stored Gram matrices."""
    gamma, n, m = 0.5 / bandwidth**2, len(x), len(y)
    xx, xy = rbf_kernel(x, gamma=gamma), rbf_kernel(x, y, gamma=gamma)
    within, across = xx.sum(axis=1), xy.sum(axis=1)
    value = within.sum() / n**2 - 2 * across.sum() / (n * m) + rbf_kernel(y, gamma=gamma).mean()
    pull = (xx @ x - within[:, None] * x) / n - (xy @ y - across[:, None] * x) / m
    return value, 2 * pull / (n * bandwidth**2)


def _fit(returns: np.ndarray, **options: object) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the paper's criterion identifies GARCH only weakly
        sx.MinimumMMD(returns, process=sx.GARCH(), **options).fit()


def _draws(z: np.ndarray) -> list[Job]:
    """The helpers for simulators, beside the quantile functions that they replace."""
    chances, means = stats.norm.cdf(z), np.linspace(1, 30, len(z))
    pairs = {
        "poisson": (
            partial(sx.extend.poisson, z, means),
            partial(stats.poisson.ppf, chances, means),
        ),
        "binomial": (
            partial(sx.extend.binomial, z, 40, means / 40),
            partial(stats.binom.ppf, chances, 40, means / 40),
        ),
        "gamma": (partial(sx.extend.gamma, z, 2.5), partial(stats.gamma.ppf, chances, 2.5)),
    }
    return [
        Job(f"`extend.{name}`, 100,000 draws", ours, "scipy's `ppf`", peer, 1)
        for name, (ours, peer) in pairs.items()
    ]


def jobs() -> list[Job]:
    rng, found = np.random.default_rng(0), []
    for dim, target in (2, 1 / 4), (11, 1 / 4), (41, 1 / 2):
        x, y, bandwidth = rng.normal(size=(2000, dim)), rng.normal(size=(1000, dim)), dim**0.5
        ours = partial(sx.mmd_squared, x, y, bandwidth=bandwidth, gradient=True)
        peer = partial(peer_mmd, x, y, bandwidth)
        for got, expected in zip(ours(), peer(), strict=True):
            np.testing.assert_allclose(got, expected, atol=1e-13)
        name = f"mmd_squared with gradient, dimension {dim}"
        found.append(Job(name, ours, "rbf_kernel and products", peer, target, threads=1))
        if dim == 11:
            two = Job(f"{name}, two threads", ours, "one thread", ours, 1 / 1.7, 2, peer_threads=1)
    returns = sx.GARCH().sample(GARCH, 1000, rng=rng)
    unit = partial(rbf_kernel, *rng.normal(size=(2, 1000, 11)))
    paper = partial(_fit, returns, lags=10, weighting="none", n_sim=1000)

    def garch_t() -> object:
        return arch_model(returns, dist="t").fit(disp="off").std_err

    return [
        *found,
        two,
        *_draws(rng.standard_normal(100_000)),
        Job(
            "GARCH by MMD, T = 1,000, default", partial(_fit, returns), "arch's GARCH-t", garch_t, 1
        ),
        Job("The same by the paper's criterion", paper, "one rbf_kernel call", unit, 50),
    ]


def default_garch(rows: int) -> Task:
    return partial(_fit, sx.GARCH().sample(GARCH, rows, rng=0))


def _gjr(rows: int) -> Task:
    process = sx.GJR(df="estimate")
    x = process.sample([0.05, 0.04, 0.12, 0.85, 6], rows, rng=0)
    return lambda: sx.MinimumMMD(x, process=process, robust_filter=True).fit().get_forecast(10)


def _own(rows: int) -> Task:
    x = Jumps().sample(Jumps.truth, rows, rng=0)
    return lambda: sx.MinimumMMD(x, process=Jumps()).fit().get_forecast(10)


GROWTH = [
    Growth("GARCH by MMD", default_garch, 100_000),
    Growth("GJR-t by MMD, with a robust forecast", _gjr, 100_000),
    Growth("A user's process by MMD, with a forecast", _own, 100_000),
]
