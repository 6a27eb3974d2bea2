"""mmd_squared against scikit-learn's kernels and numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import rbf_kernel
from statsmodels.tools.numdiff import approx_fprime

import statsx as sx

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(300, 3)), RNG.normal(0.3, size=(601, 3))


def test_both_statistics_with_the_median_heuristic():
    gamma = 1 / np.median(pdist(Y, "sqeuclidean"))
    xx, xy, yy = (rbf_kernel(a, b, gamma=gamma) for a, b in ((X, X), (X, Y), (Y, Y)))
    assert sx.mmd_squared(X, Y) == pytest.approx(xx.mean() - 2 * xy.mean() + yy.mean(), rel=1e-11)
    apart = sum(k[np.triu_indices(len(k), 1)].mean() for k in (xx, yy)) - 2 * xy.mean()
    assert sx.mmd_squared(X, Y, unbiased=True) == pytest.approx(apart, rel=1e-11)


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "inverse-multiquadric"])
@pytest.mark.parametrize("unbiased", [False, True])
def test_gradient(kernel, unbiased):
    def value(flat):
        return sx.mmd_squared(flat.reshape(6, 3), Y[:40], kernel=kernel, unbiased=unbiased)

    got, gradient = sx.mmd_squared(X[:6], Y[:40], kernel=kernel, unbiased=unbiased, gradient=True)
    assert got == pytest.approx(value(X[:6]))
    assert_allclose(gradient.ravel(), approx_fprime(X[:6].ravel(), value, centered=True), atol=1e-8)


@given(st.integers(-8, 8), st.floats(-1e5, 1e5))
def test_units_and_origin_do_not_matter(power, shift):
    x, y = (10.0**power * (each[:50] + shift) for each in (X, Y))
    assert sx.mmd_squared(x, y) == pytest.approx(sx.mmd_squared(X[:50], Y[:50]), rel=1e-8)


def test_ties():
    mostly_zero = np.r_[np.zeros(9), 2.0]
    assert sx.mmd_squared([0.0], mostly_zero) == sx.mmd_squared(
        [0.0], mostly_zero, bandwidth=2**0.5
    )
    assert sx.mmd_squared([1.0, 1.0], [1.0]) == 0
    assert sx.mmd_squared([0.0, 1.0], [3.0], gradient=True)[1].shape == (2,)


@pytest.mark.parametrize(
    "x, options, message",
    [
        (X[:, :2], {}, "2 columns and y has 3"),
        (X[:0], {}, "at least one point"),
        (X * [1, np.nan, 1], {}, "row 0 of x"),
        (X[:1], {"unbiased": True}, "two points"),
        (X, {"kernel": "rbf"}, "'gaussian'"),
        (X, {"bandwidth": 0}, "positive number"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        sx.mmd_squared(x, Y, **options)


def test_frames_with_their_columns_in_another_order_are_refused():
    frame = pd.DataFrame(RNG.normal(size=(5, 2)), columns=["a", "b"])
    with pytest.raises(ValueError, match="different orders"):
        sx.mmd_squared(frame, frame[["b", "a"]])
