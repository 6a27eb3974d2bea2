"""The optimiser finds maxima, and does not call anything else one."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from statsx.base.optimize.newton import maximize


def valley(x):
    return -rosen(x), -rosen_der(x), -rosen_hess(x)


def test_follows_a_curved_valley():
    optimum = maximize(valley, np.array([-1.2, 1.0, 0.5]))
    assert optimum.converged
    assert_allclose(optimum.x, 1, atol=1e-6)


def test_running_out_of_steps_is_not_convergence():
    assert not maximize(valley, np.array([-1.2, 1.0]), maxiter=2).converged


def test_a_saddle_is_not_convergence():
    signs = np.array([-1.0, 1.0])
    assert not maximize(
        lambda x: (signs @ x**2, 2 * signs * x, np.diag(2 * signs)), [1.0, 0.0]
    ).converged


def test_nan_is_not_convergence():
    assert not maximize(lambda x: (np.nan, 0 * x, -np.eye(1)), [1.0]).converged


def test_steps_back_from_a_forbidden_region():
    def objective(x):
        return (np.log(x[0]) - x[0] if x[0] > 0 else -np.inf), 1 / x - 1, np.diag(-1 / x**2)

    assert_allclose(maximize(objective, [8.5]).x, 1, atol=1e-6)
