"""The criterion, its derivatives and its sandwich, against slow twins and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.spatial.distance import cdist, pdist
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.arima_process import arma_acovf

import statsx as sx

TRUTH = np.array([0.6, 1.5])
AR1 = sx.ARMA(1, 0)
Y = AR1.sample(TRUTH, 400, rng=0)


def test_the_plain_criterion_is_the_papers():
    res = sx.MinimumMMD(Y, process=AR1, lags=[1, 3], weighting="none", n_sim=300).fit()
    observed = np.column_stack([Y[3:], Y[2:-1], Y[:-3]])
    twice_variance = np.median(pdist(observed, "sqeuclidean"))
    innovations = res._found.criterion.law.innovations

    def criterion(params):
        simulated = AR1.simulate(params, innovations)[[-1, -2, -4]].T
        pairs = (simulated, simulated), (simulated, observed), (observed, observed)
        return np.dot(
            [1, -2, 1], [np.exp(-cdist(*p, "sqeuclidean") / twice_variance).mean() for p in pairs]
        )

    assert innovations.shape[1] == 300
    assert res.criterion == pytest.approx(criterion(res.params), rel=1e-9)
    options = {"xatol": 1e-6, "fatol": 1e-14}
    slow = optimize.minimize(criterion, [0.3, 1.0], method="Nelder-Mead", options=options)
    assert_allclose(res.params, slow.x, atol=5e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lags": 2, "scheme": "exact"},
        {"lags": 2, "weighting": "none", "scheme": "exact"},
        {"lags": 2, "weighting": "none", "scheme": "path", "kernel": "imq", "n_sim": 200},
    ],
)
def test_derivatives(options):
    found = sx.MinimumMMD(Y, process=AR1, **options).filter([0.4, 1.2])._found
    criterion, free = found.criterion, found.solution.free
    gradient = approx_fprime(free, criterion.value, epsilon=1e-5, centered=True)
    assert_allclose(criterion.slope(free).gradient, gradient, rtol=1e-5)
    assert_allclose(criterion.hessian(free), approx_hess3(free, criterion.value, 1e-3), rtol=1e-3)


def test_the_exact_scheme_is_the_limit_of_simulation():
    process, params = sx.ARMA(2, 1), [0.5, 0.2, 0.3, 1.0]
    covariance = process.window_covariance(np.array(params), (1, 4))
    expected = arma_acovf([1, -0.5, -0.2], [1, 0.3], 5)
    assert_allclose(covariance, expected[np.abs(np.subtract.outer([0, 1, 4], [0, 1, 4]))])
    exact, simulated = (
        sx.MinimumMMD(Y, process=process, lags=[1, 4], weighting="none", **options).filter(params)
        for options in ({"scheme": "exact"}, {"scheme": "independent", "n_sim": 10_000})
    )
    assert simulated.criterion == pytest.approx(exact.criterion, rel=0.15)


def test_the_sandwich_of_proposition_3_5_under_misspecification():
    """For N(0, v) fitted to uniform data with bandwidth 1, every term has a closed form."""
    y = np.random.default_rng(1).uniform(-3, 3, 500)
    model = sx.MinimumMMD(y, process=sx.ARMA(0, 0), lags=0, weighting="none", bandwidth=1.0)
    res = model.fit(cov_type="robust")

    def losses(v):
        return (1 + 2 * v[0]) ** -0.5 - 2 * (1 + v[0]) ** -0.5 * np.exp(-(y**2) / (2 + 2 * v[0]))

    scores = approx_fprime(res.params, losses, centered=True)
    bend = approx_hess3(res.params, lambda v: losses(v).mean())[0, 0]
    assert abs(scores.mean()) < 1e-7
    assert res.bse[0] == pytest.approx(scores.std() / bend / np.sqrt(500), rel=1e-4)
    assert res.simulation_share[0] == 0


@pytest.mark.filterwarnings("ignore:Weak identification")
@pytest.mark.parametrize("scheme", ["independent", "path", "combined"])
def test_simulation_noise_is_the_spread_over_seeds(scheme):
    options = {"process": AR1, "lags": 1, "weighting": "none"}
    model = sx.MinimumMMD(Y[:150], scheme=scheme, n_sim=400, **options)
    fits = [model.fit(rng=seed) for seed in range(50)]
    params = np.array([fit.params for fit in fits])
    claimed = np.mean([fit.simulation_share * fit.bse**2 for fit in fits], axis=0)
    assert_allclose(params.std(axis=0), np.sqrt(claimed), rtol=0.3)
    exact = sx.MinimumMMD(Y[:150], scheme="exact", **options).fit()
    # The V-statistic has a bias of order 1 / N, below the noise of order 1 / sqrt(N).
    assert (np.abs(params.mean(axis=0) - exact.params) < 0.75 * params.std(axis=0)).all()


def test_adagrad_approaches_the_ideal_estimator():
    options = {"process": AR1, "lags": 1, "weighting": "none"}
    exact = sx.MinimumMMD(Y, scheme="exact", **options).fit()
    model = sx.MinimumMMD(Y, n_sim=300, **options)
    res = model.fit(method="sgd")
    assert res.converged
    assert (np.abs(res.params - exact.params) < 0.4 * exact.bse).all()
    assert_allclose(res.bse, exact.bse, rtol=0.2)
    with pytest.warns(Warning) as caught:
        assert not model.fit([0.0, 0.5], method="sgd", maxiter=5).converged
    assert any("raise maxiter or rate" in str(each.message) for each in caught)


def test_the_mean_carries_its_error_into_the_process():
    """A slope moves the level of a process that has one, and the influence must know it."""
    rng = np.random.default_rng(2)
    x = 5 + rng.normal(size=600)
    y = sx.NonlinearMA().sample([0.5], 600, rng=rng)
    known = sx.MinimumMMD(y, process=sx.NonlinearMA()).fit()
    res = sx.MinimumMMD(y + 2 * x, x, process=sx.NonlinearMA()).fit()
    moved = [
        sx.MinimumMMD(y + (2 - res.params[0] - step) * x, process=sx.NonlinearMA()).fit().params[0]
        for step in (-0.02, 0.02)
    ]
    cov = res.cov_params()
    assert res.bse[1] > 1.3 * known.bse[0]
    assert cov[0, 1] / cov[0, 0] == pytest.approx(np.diff(moved)[0] / 0.04, rel=0.4)


def test_influence_predicts_leaving_a_point_out():
    y = np.random.default_rng(3).normal(1, 2, 400)
    options = {"process": sx.ARMA(0, 0), "lags": 0, "weighting": "none", "bandwidth": 2.0}
    res = sx.MinimumMMD(y, np.ones(400), **options).fit()
    for row in np.argsort(y)[[20, 150, 390]]:
        without = sx.MinimumMMD(np.delete(y, row), np.ones(399), **options).fit()
        assert_allclose(res.params - without.params, res.influence[row], rtol=0.05)


def test_influence_includes_the_median_bandwidth():
    """With two humps no normal law is right, and the nearest one depends on the bandwidth."""
    rng = np.random.default_rng(4)
    y = rng.choice([-1.0, 1.0], 600) + 0.7 * rng.normal(size=600)
    options = {"process": sx.ARMA(0, 0), "lags": 0, "weighting": "none"}
    res = sx.MinimumMMD(y, **options).fit()
    fixed = sx.MinimumMMD(y, bandwidth=res._estimate.details["bandwidth"], **options).fit()
    rows = np.argsort(y)[[5, 60, 300, 590]]
    changes = [
        res.params - sx.MinimumMMD(np.delete(y, row), **options).fit().params for row in rows
    ]
    misses = [np.abs(fit.influence[rows] - changes).sum() for fit in (res, fixed)]
    assert misses[0] < 0.3 * misses[1]


def test_the_profile_minimises_the_other_parameter():
    model = sx.MinimumMMD(Y, process=AR1, lags=1, weighting="none")
    res = model.fit()
    curve = res.profile("ar.L1", points=5)
    assert curve.idxmin() == pytest.approx(res.params[0])
    edge = curve.index[-1]
    slow = optimize.minimize_scalar(
        lambda v: model.filter([edge, v]).criterion, bounds=(0.5, 3), options={"xatol": 1e-4}
    )
    assert curve.iloc[-1] == pytest.approx(slow.fun, rel=5e-3)


def test_a_moving_average_and_its_mirror_image_have_one_criterion():
    model = sx.MinimumMMD(Y, process=sx.ARMA(0, 2), lags=2, weighting="none")
    mirrored, invertible = model.filter([0.0, 2.0, 0.25]), model.filter([0.0, 0.5, 1.0])
    assert mirrored.criterion == pytest.approx(invertible.criterion)
