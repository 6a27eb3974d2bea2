"""The compiled simulators against the paper's equations, written out in numpy and scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from statsx._ext import simulators

U = np.random.default_rng(0).normal(size=(60, 5))
PAIRS = np.random.default_rng(1).normal(size=(60, 5, 2))


def test_garch():
    h, x = np.full(5, 0.7), np.empty_like(U)
    for t, u in enumerate(U):
        x[t] = np.sqrt(h) * u
        h = 0.05 + 0.85 * h + 0.1 * x[t] ** 2
    assert_allclose(simulators.garch(0.05, 0.1, 0.85, np.full(5, 0.7), U, 9), x[9:])


@pytest.mark.parametrize(
    "ar, ma", [([], []), ([0.8], [0.15]), ([0.5, -0.3, 0.1], [0.4]), ([], [0.4, 0.2])]
)
def test_arma(ar, ma):
    expected = signal.lfilter([1, *ma], [1, *np.negative(ar)], 0.3 * U, axis=0)
    assert_allclose(simulators.arma(np.array(ar), np.array(ma), 0.3, U, 4), expected[4:])


def test_stochastic_volatility():
    shocks = 0.3 * PAIRS[..., 1]
    shocks[0] /= np.sqrt(1 - 0.9**2)
    expected = 0.2 * np.exp(signal.lfilter([1], [1, -0.9], shocks, axis=0) / 2) * PAIRS[..., 0]
    assert_allclose(simulators.stochastic_volatility(0.9, 0.3, 0.2, PAIRS, 2), expected[2:])


def test_nonlinear_ma():
    assert_allclose(simulators.nonlinear_ma(0.9, U, 1), U[1:] + 0.9 * U[:-1] ** 2)


@pytest.mark.parametrize("phi", [0.3, 7.0, 60.0, 5000.0])
def test_ricker_counts_are_poisson_quantiles(phi):
    u = np.random.default_rng(2).normal(size=(50, 200, 2))
    size, rates = np.ones(200), []
    for shock in u[..., 0]:
        size = 7 * size * np.exp(-size + 0.1 * shock)
        rates.append(phi * size)
    misses = simulators.ricker(np.log(7), 0.1, phi, u, 0) - stats.poisson.ppf(
        stats.norm.cdf(u[..., 1]), rates
    )
    # Above a mean of 100 the quantile is an expansion, off by one about once in 100,000 draws.
    assert not misses[np.array(rates) <= 100].any()
    assert np.abs(misses).sum() <= 1


@pytest.mark.parametrize("steps, paths", [(0, 3), (3, 0), (1, 1)])
def test_empty_and_tiny_input(steps, paths):
    u, pairs, one = np.zeros((steps, paths)), np.zeros((steps, paths, 2)), np.ones(1)
    for x in (
        simulators.garch(0.1, 0.1, 0.1, np.ones(paths), u, 0),
        simulators.arma(one, one, 1.0, u, 0),
        simulators.stochastic_volatility(0.5, 1.0, 1.0, pairs, 0),
        simulators.nonlinear_ma(1.0, u, 0),
        simulators.ricker(1.0, 1.0, 1.0, pairs, 0),
    ):
        assert x.shape == (steps, paths)


def test_wrong_shapes():
    with pytest.raises(ValueError, match="burn"):
        simulators.nonlinear_ma(1.0, U, 61)
    with pytest.raises(ValueError, match="two innovations"):
        simulators.ricker(1.0, 1.0, 1.0, np.zeros((4, 4, 1)), 0)
    with pytest.raises(ValueError, match="initial variance"):
        simulators.garch(0.1, 0.1, 0.1, np.ones(2), U, 0)
