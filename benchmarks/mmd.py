"""Minimum MMD beside scikit-learn's Gaussian kernel."""

import warnings
from functools import partial

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel

import statsx as sx
from benchmarks.harness import Growth, Job, Task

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
    fits = {
        "default": partial(_fit, returns),
        "the paper's criterion": partial(_fit, returns, lags=10, weighting="none", n_sim=1000),
    }
    return [
        *found,
        two,
        *(
            Job(f"GARCH by MMD, T = 1,000, {name}", fit, "one rbf_kernel call", unit, 50, threads=1)
            for name, fit in fits.items()
        ),
    ]


def default_garch(rows: int) -> Task:
    return partial(_fit, sx.GARCH().sample(GARCH, rows, rng=0))


GROWTH = [Growth("GARCH by MMD", default_garch, 100_000)]
