"""The Gram sums against a numpy twin that stores every difference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsx._ext import cpu, gram

PATHS = [False, True] if cpu.has_avx2() else [False]


def twin(x, y, weights, kernel, bandwidth):
    towards = (y[None] - x[:, None]) / bandwidth
    r = np.linalg.norm(towards, axis=2)
    if kernel == "gaussian":
        k = pull = np.exp(-(r**2) / 2)
    elif kernel == "laplace":
        k = np.exp(-r)
        pull = np.divide(k, r, out=np.zeros_like(k), where=r > 0)
    else:
        k = (1 + r**2) ** -0.5
        pull = k**3
    return k @ weights, np.einsum("ij,j,ijc->ic", pull, weights, towards) / bandwidth


@pytest.mark.parametrize("avx2", PATHS)
@pytest.mark.parametrize("kernel", gram.KINDS)
@pytest.mark.parametrize(
    "n, m, dim", [(1, 1, 1), (5, 7, 2), (8, 64, 3), (13, 131, 11), (6, 70, 41)]
)
@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_sums_and_gradient(avx2, kernel, n, m, dim, offset):
    rng = np.random.default_rng(0)
    x, y = offset + rng.normal(size=(n, dim)), offset + rng.normal(size=(m, dim))
    x[0] = y[0]
    arguments = (x, y, rng.normal(size=m), kernel, 1.3 * dim**0.5)
    sums, gradient = gram.row_sums(*arguments, True, avx2, 1)
    expected = twin(*arguments)
    assert_allclose(sums, expected[0], atol=1e-13)
    assert_allclose(gradient, expected[1], atol=1e-13)
    alone, nothing = gram.row_sums(*arguments, False, avx2, 1)
    assert_array_equal(alone, sums)
    assert nothing is None


@pytest.mark.parametrize("avx2", PATHS)
def test_same_bits_on_any_number_of_threads(avx2):
    rng = np.random.default_rng(1)
    arguments = (rng.normal(size=(503, 5)), rng.normal(size=(701, 5)), rng.random(701))
    one, three = (gram.row_sums(*arguments, "gaussian", 2.0, True, avx2, n) for n in (1, 3))
    assert_array_equal(one[0], three[0])
    assert_array_equal(one[1], three[1])


@pytest.mark.parametrize("avx2", PATHS)
@pytest.mark.parametrize("kernel", gram.KINDS)
def test_an_absurd_point_adds_nothing(avx2, kernel):
    y = np.array([[1e200], [0.0], [1.0], [2.0]])
    whole = gram.row_sums(y[1:], y, np.ones(4), kernel, 1.0, True, avx2, 1)
    for got, expected in zip(whole, twin(y[1:], y[1:], np.ones(3), kernel, 1.0), strict=True):
        assert_allclose(got, expected, atol=1e-14)


def test_strided_empty_and_wrong_input():
    x = np.random.default_rng(2).normal(size=(20, 6))[::-2, ::2]
    rest = ("imq", 1.0, True, False, 1)
    assert_allclose(
        gram.row_sums(x, x, np.ones(10), *rest)[1], twin(x, x, np.ones(10), "imq", 1)[1]
    )
    assert gram.row_sums(x[:0], x, np.ones(10), *rest)[1].shape == (0, 3)
    assert not gram.row_sums(x, x[:0], np.ones(0), *rest)[0].any()
    with pytest.raises(ValueError, match="same columns"):
        gram.row_sums(x, x[:, :2], np.ones(10), *rest)
    with pytest.raises(ValueError, match="one weight a row"):
        gram.row_sums(x, x, np.ones(9), *rest)


@pytest.mark.parametrize("avx2", PATHS)
@pytest.mark.parametrize("kernel", gram.KINDS)
def test_rows_near_the_centre_and_far_from_it_keep_their_digits(avx2, kernel):
    """Two lanes expand the square where that is safe."""
    rng = np.random.default_rng(3)
    y = rng.normal(size=(90, 5)) + 1e6 * (np.arange(90) > 70)[:, None]
    arguments = y[10:], y, rng.random(90), kernel, 1.0
    sums, gradient = gram.row_sums(*arguments, True, avx2, 1)
    assert_allclose(sums[:60], twin(*arguments)[0][:60], rtol=2e-14)
    assert_allclose(sums, twin(*arguments)[0], rtol=1e-9)
    assert_allclose(gradient[:60], twin(*arguments)[1][:60], atol=1e-13)
