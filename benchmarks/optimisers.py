"""Each of our optimisers beside the nearest of scipy's: ``python -m benchmarks.optimisers``.

Both sides get the same objective and starts. A gain is how much higher our value ends.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

import statsx as sx
from benchmarks.harness import Job, medians
from benchmarks.location import WINDOW, prices
from statsx.base.optimize import newton, trust_region
from statsx.base.optimize.multistart_bfgs import multistart_bfgs
from statsx.location.objective import objective_of
from statsx.location.search import fixed_design
from statsx.probit.terms import margin


def multistart():
    transform = sx.ScoreDrivenLocation(prices(WINDOW), dist=sx.NormalMixture(3))._transform
    points, objective = transform.spread_out(fixed_design(32)), objective_of(transform)
    free, curvatures = transform.untransform_params(points), transform.first_curvature(points)

    def loss(x):
        return tuple(-part[0] for part in objective(x[None]))

    return (
        "Multistart BFGS; J = 3, 32 starts",
        lambda: multistart_bfgs(objective, free, curvatures, 200, 1e-7, None).values.max(),
        "L-BFGS-B",
        lambda: (
            -np.nanmin([optimize.minimize(loss, x, method="L-BFGS-B", jac=True).fun for x in free])
        ),
    )


def newtons():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 4))
    signs = np.sign(x[:, 0] + rng.normal(size=200))

    def objective(coefs):
        logs, slopes, curvatures = margin(x @ coefs, signs)
        return logs.sum(), slopes @ x, (x.T * curvatures) @ x

    def loss(coefs):
        value, gradient, _ = objective(coefs)
        return -value, -gradient

    options = {"jac": True, "hess": lambda coefs: -objective(coefs)[2], "method": "trust-exact"}
    return (
        "Newton; one probit margin, 200 rows",
        lambda: newton.maximize(objective, np.zeros(4)).value,
        "trust-exact",
        lambda: -optimize.minimize(loss, np.zeros(4), **options).fun,
    )


def _mmd(process, params):
    found = sx.MinimumMMD(process.sample(params, 1000, rng=0), process=process).fit()._found
    criterion, box = found.criterion, found.criterion.transform
    return (
        criterion,
        box.clip(found.solution.free + 0.3),
        list(zip(box.lower, box.upper, strict=True)),
    )


def quasi_newton():
    criterion, start, box = _mmd(sx.GARCH(), [0.05, 0.1, 0.85])

    def loss(free):
        slope = criterion.slope(free)
        return criterion.scale * slope.value, criterion.scale * slope.gradient

    return (
        "Trust region; GARCH by MMD",
        lambda: -loss(trust_region.quasi_newton(criterion, start, 1e-8, 200).free)[0],
        "L-BFGS-B",
        lambda: -loss(optimize.minimize(loss, start, jac=True, bounds=box).x)[0],
    )


def secants():
    criterion, start, box = _mmd(sx.Ricker(), [3.0, 0.3, 10.0])

    def ours():
        fresh = replace(criterion)  # a criterion remembers its values
        return -fresh.scale * fresh.value_or_inf(
            trust_region.secant_newton(fresh, start, None, 0.02, 60).free
        )

    def peer():
        fresh, options = replace(criterion), {"xatol": 0.01, "fatol": 0.02}
        return -optimize.minimize(
            lambda free: fresh.scale * fresh.value_or_inf(free),
            start,
            method="Nelder-Mead",
            bounds=box,
            options=options,
        ).fun

    return "Secant Newton; Ricker by MMD", ours, "Nelder-Mead", peer


if __name__ == "__main__":
    print("| Ours; problem | Against | Its time over ours | Our gain |\n" + "|---" * 4 + "|")
    for name, ours, peer_name, peer in (f() for f in (multistart, newtons, quasi_newton, secants)):
        mine, theirs = medians(Job(name, ours, peer_name, peer, 1.0, threads=1), 1.0)
        print(f"| {name} | {peer_name} | {theirs / mine:.1f}× | {ours() - peer():.2g} |")
