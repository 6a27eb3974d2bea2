"""The large simulation that takes out the searched one's noise, and its control variate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsx as sx
from statsx.mmd.criterion.simulation import Simulation

CASES = {
    "normal": (sx.GARCH(), [0.05, 0.1, 0.85]),
    "t(5)": (sx.GARCH(df=5), [0.05, 0.1, 0.85]),
    "asymmetric": (sx.GJR(df="estimate"), [0.05, 0.04, 0.12, 0.85, 6]),
}


def simulated(process, params, copies):
    """On the rows of a series with gaps."""
    params, x = np.array(params), process.sample(params, 400, rng=0)
    x[50::40] = np.nan
    setup = sx.MinimumMMD(x, process=process)._estimator.setup(params)
    found, rng = setup.matching(params), np.random.default_rng(1)
    size = copies * len(found.rows)
    return setup, found, Simulation.draw(process, found, "combined", size, 300, rng)


@pytest.mark.parametrize("name", CASES)
def test_the_control_keeps_the_mean_and_takes_out_most_of_the_noise(name):
    process, params = CASES[name]
    simulation = simulated(process, params, 3000)[2]
    points, left = simulation.controlled(np.array(params))
    by_path = np.asarray(points).reshape(3000, -1, len(params)).mean(axis=1)
    errors = by_path.std(axis=0) / np.sqrt(3000)
    assert (np.abs(points.mean() - by_path.mean(axis=0)) < 4 * errors).all()
    assert left < 0.4 * len(points) * errors.max() ** 2


def test_scores_that_are_left_unordered_are_the_same_points():
    process, params = CASES["normal"]
    simulation = simulated(process, params, 5)[2]
    points, expected = simulation.law(np.array(params)), simulation(np.array(params))
    assert_allclose(points, expected, rtol=1e-13)
    assert_allclose(points[::7], expected[::7], rtol=1e-13)
    assert_allclose(points.mean(), expected.mean(axis=0), atol=1e-14)


class Skewed(sx.GARCH):
    def draw(self, rng, shape):
        return 1.2 * (rng.exponential(size=shape) - 1)


@pytest.mark.parametrize(("process", "is_short"), [(sx.GARCH(), True), (Skewed(), False)])
def test_only_a_process_whose_shocks_are_known_gets_the_shorter_anchor(process, is_short):
    params = np.array([0.05, 0.05, 0.85])
    setup, found, _ = simulated(process, params, 2)
    parts = setup._large(found, 512 * len(setup.series), params, np.random.default_rng(0))
    assert (sum(map(len, parts)) < 512 * len(found.rows)) == is_short
