"""Mixture quantiles and scores, the growth of errors, and BFGS, against scipy and numpy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import statsx as sx
from statsx._ext import mixtures, recursions, runtime, score_filter
from statsx.base.jacobian import with_jacobian
from statsx.base.optimize.multistart_bfgs import multistart_bfgs
from statsx.location.distributions.mixture_derivatives import MixtureDerivatives
from statsx.location.likelihood import Likelihood

every_path = pytest.mark.parametrize("avx2", sorted({False, runtime.use_avx2()}))
LEVELS = np.array([1e-14, 1e-4, 0.025, 0.5, 0.7, 0.975, 1 - 1e-9])


@every_path
@pytest.mark.parametrize(
    "count, plain, spread",
    [(1, 1, 1), (3, 3, 1), (7, 7, 200), (5001, 5001, 2), (9, 4, 1), (3, 0, 1)],
)
def test_quantiles_invert_the_distribution_function(count, plain, spread, avx2):
    rng = np.random.default_rng(count)
    weights, means, scales = (
        rng.dirichlet(np.ones(count)),
        spread * rng.normal(size=count),
        rng.lognormal(-1, 1, count),
    )
    found = mixtures.quantiles(weights, means, scales, plain, LEVELS, special.ndtri(LEVELS), avx2)[
        :, None
    ]
    logs = np.log(np.maximum(found, 1e-300))
    z = (np.where(np.arange(count) < plain, found, logs) - means) / scales
    tails = stats.norm.cdf(np.where(LEVELS > 0.5, -1, 1)[:, None] * z) @ weights
    assert_allclose(tails, np.minimum(LEVELS, 1 - LEVELS), rtol=1e-9)


@every_path
def test_scores_far_out_and_at_nan(avx2):
    law, params = sx.NormalMixture(3), np.array([5.0, 2.0, 60.0, 9.0, 3.0, 0.02, 0.1])
    z = np.r_[np.linspace(-40, 40, 21), 1e8, -1e100]
    expected = MixtureDerivatives(law, z, params).score
    assert_allclose(
        mixtures.scores(law._kernel_row(params), np.r_[z, np.nan], avx2),
        np.r_[expected, np.nan],
        rtol=1e-12,
    )


@every_path
@pytest.mark.parametrize("dist", [sx.NormalMixture(2), sx.StudentT(), sx.SkewT()], ids=repr)
def test_the_growth_of_an_error_is_that_of_the_transitions(dist, avx2):
    y = np.random.default_rng(0).standard_t(3, 90).cumsum()
    y[[20, 21, 60]] = np.nan
    model = sx.ScoreDrivenLocation(y, dist=dist, dynamics="ar1")
    filter_, rows = model._filter, model.start_params * np.ones((5, 1))
    rows[:, filter_.at["alpha"]] *= [0.1, 1, 2, 4, 8]
    found = score_filter.log_growths(
        filter_.y, filter_.x, filter_.kernel_row(rows), filter_.compiled.code, avx2
    )
    for params, (total, most) in zip(rows[:4], found.T, strict=False):
        sums = np.r_[0, np.log(np.abs(Likelihood(filter_, params).transitions[:, 0, 0])).cumsum()]
        assert_allclose(
            [total, most], [sums[-1], np.max(np.tril(sums[:, None] - sums))], rtol=1e-6, atol=1e-9
        )


@every_path
@pytest.mark.parametrize(
    ("length", "options"),
    [
        (360_002, {}),
        (40_000, {"seasonal": 24, "scale": "dynamic", "breaks": True, "gaps": "widen"}),
    ],
)
def test_a_long_series_in_stretches_gives_the_likelihood_and_its_score(length, options, avx2):
    rng = np.random.default_rng(1)
    y = (
        0.3 * rng.normal(size=length).cumsum()
        + rng.standard_t(5, length)
        + 30 * (np.arange(length) > 126)
    )
    y[[255, 256, 900]] = np.nan
    model = sx.ScoreDrivenLocation(y, dist=sx.StudentT(), **options)
    filter_, params = model._filter, model._transform.neutral
    row, jacobian = with_jacobian(filter_.kernel_row, params)
    values, gradients = score_filter.LogLikelihood(
        filter_.y,
        filter_.x,
        filter_.compiled.code,
        filter_.layout.dynamic,
        avx2,
        2,
        filter_.structure,
    )(np.tile(row, (9, 1)))
    likelihood = Likelihood(filter_, params)
    assert_allclose(values, likelihood.terms.sum(), rtol=1e-11)
    assert_allclose(
        gradients @ jacobian, np.tile(likelihood.scores.sum(axis=0), (9, 1)), 1e-7, 1e-7
    )


def test_bfgs_climbs_from_every_sound_start():
    def objective(x):
        return -optimize.rosen(x.T), -np.array([optimize.rosen_der(each) for each in x])

    starts = np.array([[-1.2, 1, 1], [2, 2, 2], [np.nan, 0, 0], [2, 2, 2.01]])
    ends = multistart_bfgs(objective, starts, np.tile(0.001 * np.eye(3), (4, 1, 1)), 200, 1e-14)
    assert_allclose(ends.free[ends.leaders[[0, 1, 3]]], 1, atol=1e-5)
    assert ends.values[2] == -np.inf and not ends.converged[2]
    assert ends.leaders[1] == ends.leaders[3]


@pytest.mark.parametrize(
    "options",
    [{}, {"slope": True, "seasonal": 4, "gaps": "widen", "breaks": True}, {"scale": "dynamic"}],
    ids=str,
)
def test_derivatives_are_the_same_in_stretches(options, monkeypatch):
    rng = np.random.default_rng(2)
    y, x = rng.standard_t(3, 120).cumsum(), rng.normal(size=(120, 1))
    y[[30, 31, 77]] = np.nan
    model = sx.ScoreDrivenLocation(y, x, **options)

    def numbers():
        at = Likelihood(model._filter, model._transform.neutral)
        return np.r_[
            at.terms,
            at.scores.ravel(),
            at.derivatives[0],
            at.hessian.ravel(),
            at.lyapunov,
            at.log_amplification,
        ]

    whole = numbers()
    monkeypatch.setattr("statsx.location.likelihood._NUMBERS_AT_ONCE", 150)
    assert_allclose(numbers(), whole, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("geometric", [False, True])
def test_components_unpack_as_the_paper_defines_them_and_pack_again(geometric):
    law = sx.NormalMixture(3, geometric)
    params = np.array([2.0, -1.0, *([0.5, 4.0] if geometric else [8.0, 2.0, 0.5]), 0.1, 0.3])
    expected = np.array([[2, -1, 0.1 / 0.6], [8, 2, 0.5], [0.1, 0.3, 0.6]])
    assert_allclose(law.unpack(params), expected)
    assert_allclose(np.array(law.unpack(np.tile(params, (2, 4, 1))))[:, 1, 3], expected)
    # The last mean is -(w1 m1 + w2 m2) / w3.
    slope = law.unpack(params + 1e-100j * np.eye(len(params))[0])[0][2].imag * 1e100
    assert slope == pytest.approx(-0.1 / 0.6)
    means, variances, weights = expected[:, [2, 0, 1]]
    assert_allclose(law.pack(means + 5, variances, 3 * weights), params)
    assert law.unpack(np.empty((0, len(params))))[0].shape == (0, 3)
    with pytest.raises(ValueError, match="parameters, not 2"):
        law.unpack([1.0, 2.0])


def test_driven_paths_follow_the_recursion():
    rng = np.random.default_rng(0)
    transition, (constants, gains, first, loadings) = (
        rng.normal(size=(3, 3)),
        rng.normal(size=(4, 3)),
    )
    steps, jumps = rng.normal(size=(2, 6, 5))
    found = recursions.driven_paths(transition, constants, gains, first, loadings, steps, jumps)
    state = np.tile(first, (5, 1))
    for row, step, jump in zip(found, steps, jumps, strict=True):
        assert_allclose(row, state @ loadings)
        state = state @ transition.T + constants + np.outer(step, gains) + np.outer(jump, [1, 0, 0])


@every_path
@pytest.mark.parametrize("gain", [1 - 1e-9, 1.0, 40.0])
def test_growths_far_beyond_the_range_of_a_product(gain, avx2):
    """With normal errors, each period multiplies an error in the level by 1 - gain."""
    row = np.array([[0, 0, 0, gain, 0, 1, 0, 1, -0.9]])
    total, most = score_filter.log_growths(np.zeros(500), np.zeros((500, 0)), row, 1, avx2)[:, 0]
    assert total == pytest.approx(500 * np.log(max(abs(1 - gain), 1e-300)))
    assert most == pytest.approx(np.log(1e300) * (gain > 2))
