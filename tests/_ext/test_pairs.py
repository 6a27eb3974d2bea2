"""The sums of one pair of outcomes, against Owen's T and its differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from statsx._ext import cpu, pairs

pytestmark = pytest.mark.parametrize("avx2", [False, True] if cpu.has_avx2() else [False])


def slow_logs(index, signs, rho):
    (h, k), r = np.where(signs == 0, 1, signs * index), signs.prod(axis=0) * rho
    tails = [
        special.owens_t(a, (b - r * a) / (a * np.sqrt(1 - r * r))) for a, b in [(h, k), (k, h)]
    ]
    chance = (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2 - sum(tails)
    return np.abs(signs.prod(axis=0)) * np.log(chance)


def rows(count):
    rng = np.random.default_rng(count)
    signs = rng.choice([-1.0, 1, -1, 1, 0], (3, count))
    return rng.uniform(-1, 1, (3, count)), signs, rng.uniform(0, 2, count)


def sums(index, signs, weights, rho, avx2, threads=1):
    by_row, limits = np.empty(index.shape), signs * index
    arrays = limits, signs, special.ndtr(limits), weights
    found = pairs.sums(
        *arrays, 2, 0, rho, stats.norm.pdf(limits), by_row[0], by_row[1:], avx2, threads
    )
    assert found == pairs.sums(*arrays, 2, 0, rho, None, None, None, avx2, threads)
    return found, by_row


@pytest.mark.parametrize("count", [0, 1, 64, 201])
@pytest.mark.parametrize("rho", [-0.7, 0.0, 0.15])
def test_equals_its_twin(avx2, count, rho):
    (index, signs, weights), step = rows(count), 1e-4

    def logs(rho, move=0.0):
        return weights * slow_logs(index[[2, 0]] + move, signs[[2, 0]], rho)

    def slopes(rho, move=0.0):
        return (logs(rho + step, move) - logs(rho - step, move)) / (2 * step)

    found, by_row = sums(index, signs, weights, rho, avx2)
    bend = (slopes(rho + step) - slopes(rho - step)).sum() / (2 * step)
    assert_allclose(found[0], logs(rho).sum(), rtol=1e-12)
    assert_allclose(found[1:3], [slopes(rho).sum(), bend], rtol=1e-5)
    down, up = (sums(index, signs, weights, rho + move, avx2)[0][2] for move in (-step, step))
    assert_allclose(found[3], (up - down) / (2 * step), rtol=1e-5)
    mixed = [(slopes(rho, m) - slopes(rho, -m)) / (2 * step) for m in step * np.eye(2)[..., None]]
    assert_allclose(by_row, [slopes(rho), *mixed], rtol=1e-5, atol=1e-5)


def test_any_threads_give_the_same_bits_and_no_weights_are_ones(avx2):
    index, signs, weights = rows(40_003)
    one = sums(5 * index, signs, None, -0.8, avx2)
    three = sums(5 * index, signs, np.ones(len(weights)), -0.8, avx2, 3)
    assert one[0] == three[0] and np.isfinite(one[0]).all()
    assert_array_equal(one[1], three[1])
    with pytest.raises(ValueError, match="do not fit"):
        sums(index, signs, weights[1:], 0.1, avx2)
