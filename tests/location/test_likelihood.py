"""The filter against its slow twin, and the analytic derivatives against numerical ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import statsx as sx
from statsx._ext import cpu, recursions, score_filter
from statsx.base.jacobian import with_jacobian
from statsx.location.objective import BatchObjective, objective_of
from tests.location import twin

RNG = np.random.default_rng(0)
Y = 5 + np.cumsum(0.3 * RNG.normal(size=70)) + RNG.standard_t(4, 70)
Y[[20, 21, 22, 50]] = np.nan
X, BETA = 1 + RNG.normal(size=(70, 2)), [0.1, -0.2]
LAWS = {
    "J=1": (sx.NormalMixture(1), [2.0], twin.mixture([], [2.0], [])),
    "J=2": (sx.NormalMixture(2), [1, 6, 0.8, 0.1], twin.mixture([1], [6, 0.8], [0.1])),
    "J=4": (
        sx.NormalMixture(4),
        [1, -0.5, 0.2, 6, 2, 1, 0.8, 0.1, 0.3, 0.2],
        twin.mixture([1, -0.5, 0.2], [6, 2, 1, 0.8], [0.1, 0.3, 0.2]),
    ),
    "geometric": (
        sx.NormalMixture(3, geometric=True),
        [1, -0.5, 0.8, 2.5, 0.1, 0.3],
        twin.mixture([1, -0.5], [5, 2, 0.8], [0.1, 0.3]),
    ),
    "t": (sx.StudentT(), [1.2, 4.0], twin.student(1.2, 4.0)),
}
# The model's options, its parameters before alpha and after the law, and the twin's arguments.
VARIANTS = {
    "plain": ({}, [], [], {}),
    "drift": ({"drift": True, "initial": 4.0}, [0.02], [], {"drift": 0.02, "initial": 4.0}),
    "ar1": ({"dynamics": "ar1"}, [4.0, 0.9], [], {"mean": 4.0, "phi": 0.9}),
    "all": (
        {"dynamics": "ar1", "scale": "dynamic", "initial": 6.0},
        [4.0, 0.9],
        [0.04, 0.8],
        {"mean": 4.0, "phi": 0.9, "scale": (0.04, 0.8), "initial": 6.0},
    ),
}
PATHS = [False, True] if cpu.has_avx2() else [False]


@pytest.fixture(params=[(law, variant) for law in LAWS for variant in VARIANTS], ids="-".join)
def case(request):
    (dist, law_params, law), (options, before, after, arguments) = (
        LAWS[request.param[0]],
        VARIANTS[request.param[1]],
    )
    model = sx.ScoreDrivenLocation(Y, X, dist=dist, **options)
    return (
        model,
        np.r_[BETA, before, 0.4, law_params, after],
        lambda: twin.run(Y - X @ BETA, law, 0.4, **arguments),
    )


def test_filter_equals_its_twin(case):
    model, params, slow = case
    levels, terms = slow()
    assert_allclose(model.loglikeobs(params), terms, rtol=1e-11)
    assert_allclose(model.filter(params).level, levels[:-1], rtol=1e-12)
    assert_allclose(model.filter(params).forecast(1, X[:1]), levels[-1] + X[0] @ BETA, rtol=1e-12)


def test_score_and_hessian(case):
    model, params, _ = case
    assert_allclose(
        model.score_obs(params), approx_fprime(params, model.loglikeobs, centered=True), atol=2e-7
    )
    hessian = model.hessian(params)
    assert_allclose(
        hessian,
        approx_fprime(params, model.score, centered=True),
        atol=1e-7 * np.abs(hessian).max(),
    )


@pytest.mark.parametrize("avx2", PATHS)
def test_the_search_kernel_agrees(case, avx2):
    model, params, _ = case
    system, points = model._filter, params * np.linspace(0.95, 1.05, 11)[:, None]
    rows, jacobians = with_jacobian(system.kernel_row, points)
    values, gradients = score_filter.LogLikelihood(
        system.y, system.x, system.compiled.code, system.layout.dynamic, avx2, 1
    )(rows)
    assert_allclose(values, [model.loglike(point) for point in points], rtol=1e-12)
    assert_allclose(gradients[-1] @ jacobians[-1], model.score(points[-1]), atol=1e-10)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("J", [1, 2, 3, 5])
def test_the_compiled_chain_rule_equals_the_complex_step(J, drift):
    model = sx.ScoreDrivenLocation(Y, dist=sx.NormalMixture(J), drift=drift)
    coordinates = objective_of(model._transform)
    assert not isinstance(coordinates, BatchObjective)
    free = np.random.default_rng(J).uniform(-0.7, 0.7, (9, model.k_params))
    free[-1, drift + J] = -18  # a variance near its floor
    params, jacobians = with_jacobian(model._transform.transform_params, free)
    values, gradients = coordinates(free)
    assert_allclose(values, [model.loglike(row) for row in params], rtol=1e-9)
    for gradient, row, jacobian in zip(gradients, params, jacobians, strict=True):
        expected = model.score(row) @ jacobian
        assert_allclose(gradient, expected, atol=1e-8 * np.abs(expected).max())
    assert coordinates(free[:0])[1].shape == (0, model.k_params)


def test_threads_change_no_bit():
    system = sx.ScoreDrivenLocation(np.resize(Y, 900))._filter
    rows = system.kernel_row(np.outer(np.linspace(0.5, 2, 37), [0.4, 1, 6, 0.8, 0.1]))
    one, three = (
        score_filter.LogLikelihood(system.y, system.x, 2, False, PATHS[-1], threads)(rows)
        for threads in (1, 3)
    )
    assert_array_equal(one[0], three[0])
    assert_array_equal(one[1], three[1])


@pytest.mark.parametrize("length", [0, 1])
@pytest.mark.parametrize("avx2", PATHS)
def test_kernels_take_empty_and_one_row_input(length, avx2):
    row = np.array([0, 0, 0, 0.5, 0.3, 1, 0, 1, -0.9])
    y, x = np.zeros(length), np.zeros((length, 0))
    values, gradients = score_filter.LogLikelihood(y, x, 1, False, avx2, 2)(row[None])
    assert not values.any()
    assert not gradients.any()
    assert score_filter.states(y, x, row, 1, False)[0].tolist() == [0.3] * length
    assert (
        recursions.linear_recursion(
            np.ones((length, 1, 1)), np.ones((length, 1, 2)), np.ones((1, 2))
        ).sum()
        == 2 * length
    )
    assert recursions.log_growth(np.full((length, 2, 2), 0.5)) == 0
    largest, _ = score_filter.contraction(
        row, 1, y, y + 1, np.zeros((length, 2)), np.arange(4.0), 2, avx2
    )
    assert largest[:, 0].tolist() == [0.5] * length
    with pytest.raises(ValueError, match="does not fit"):
        score_filter.states(y, x, row[1:], 1, False)


def test_the_conditional_scale_standardises_each_error():
    model = sx.ScoreDrivenLocation(Y[:20], dist=sx.NormalMixture(1), scale="dynamic")
    res = model.filter([0.4, 2.0, 0.1, 0.8])
    spreads = np.sqrt(2.0) * res.conditional_scale
    assert np.ptp(spreads) > 0.1
    assert_allclose(model.loglikeobs(res.params), stats.norm.logpdf(res.resid, 0, spreads)[1:])


def test_level_bands_are_the_delta_method():
    res = sx.ScoreDrivenLocation(Y, X, dist=sx.NormalMixture(1), drift=True).fit()
    jacobian = approx_fprime(
        res.params, lambda params: res.model.filter(params).level, centered=True
    )
    expected = np.sqrt(np.diag(jacobian @ res.cov_params() @ jacobian.T))
    assert_allclose(res.level_bands()["level_se"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([0.4, 1, 6, -1, 0.1], "variances must be positive"),
        ([0.4, 1, 6, 1, 1.2], "weights must be"),
    ],
)
def test_impossible_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        sx.ScoreDrivenLocation(Y).loglike(params)
