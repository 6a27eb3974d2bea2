"""What makes a fit doubtful: no convergence, a boundary, weak identification, a gross misfit."""

import numpy as np

from statsx._typing import Array
from statsx.base.estimate import Problem
from statsx.base.transforms import read_bounds
from statsx.mmd.criterion.matching import Matching
from statsx.mmd.estimation.rounds import Search
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.simulator import stationary_paths

# The range of three estimates, in standard errors. That of six would be half as wide again.
_DISAGREEMENT = 0.6
_SHORTEST_RUN = 25
_MANY_OUTLIERS = 0.1


def of_search(process: Process, found: Search, method: str, mean_converged: bool) -> list[Problem]:
    problems = []
    if not mean_converged:
        problems.append(Problem("convergence", "The robust regression did not converge."))
    if not found.solution.converged:
        cure = "raise maxiter or rate" if method == "sgd" else "raise maxiter or n_sim"
        text = f"The search stopped short of a minimum after {found.solution.iterations} iterations"
        problems.append(Problem("convergence", f"{text}; {cure}, or give start_params."))
    box, free = found.criterion.transform, found.solution.free
    edges = box.touching(free)
    if found.is_boxed and not np.allclose(box.untransform_params(found.params), free):
        edges.append(f"a joint restriction of {process.label}")
    if edges:
        text = (
            f"The estimate is on the boundary for {' and '.join(dict.fromkeys(edges))}, where "
            "standard errors and tests are not valid."
        )
        problems.append(Problem("boundary", text))
    if found.rival is not None:
        values = ", ".join(
            f"{n} = {v:.3g}" for n, v in zip(process.names, found.rival, strict=True)
        )
        text = f"Another minimum fits about as well, at {values}; the intervals leave it out."
        problems.append(Problem("identification", text))
    return problems


def of_repeats(process: Process, estimates: Array, errors: Array) -> list[Problem]:
    """The estimates (rows) from independent innovations should agree far within their errors."""
    spreads = np.ptp(estimates, axis=0) / errors
    if not (spreads > _DISAGREEMENT).any():
        return []
    worst = int(np.nanargmax(spreads))
    values = ", ".join(f"{v:.4g}" if np.isfinite(v) else "no estimate" for v in estimates[:, worst])
    text = (
        f"The estimate depends on the innovations: independent draws give {process.names[worst]} = "
        f"{values}, against a standard error of {errors[worst]:.2g}. Raise n_sim, and see by "
        "test_fit() and plot_diagnostics() whether the process suits the data."
    )
    return [Problem("identification", text)]


def of_identification(process: Process, params: Array, errors: Array, nobs: int) -> list[Problem]:
    """Weak identification, as the process knows it or as the standard errors show it."""
    reason = process.weak_identification(params, nobs)
    if reason is None and np.isnan(errors).all():
        reason = "the criterion is flat in some direction"
    if reason is None:
        low, high = read_bounds(process).T
        width = high - low
        distance = np.minimum(params - low, high - params)
        # A 95% interval as wide as most of the range, or one that leaves a size open by far.
        vague = np.where(np.isfinite(width), 3.92 * errors > 0.75 * width, errors > distance)
        if vague.any():
            names = ", ".join(np.array(process.names)[vague])
            reason = f"the data say little about {names}"
    if reason is None:
        return []
    text = f"Weak identification: {reason}. The intervals may be far from their nominal coverage."
    return [Problem("identification", text)]


def _shares_up_to(values: Array, grid: Array) -> Array:
    return np.sort(values).searchsorted(grid, "right") / len(values)


def of_margins(process: Process, params: Array, series: Array, seed: int) -> list[Problem]:
    """A fit that misses even the law of one observation, as when a mean was left out.

    Outliers and heavy tails stay far below the bar, which rises for a persistent process.
    """
    rng = np.random.default_rng([seed, 5])
    paths = stationary_paths(process, params, min(len(series), 1000), 20, rng)
    for observed, simulated in zip(series.T, paths.T, strict=True):
        grid = np.quantile(np.sort(simulated, axis=None), np.linspace(0.02, 0.98, 25))
        expected = np.array([_shares_up_to(path, grid) for path in simulated])
        usual = np.abs(expected - expected.mean(axis=0)).max()
        distance = np.abs(_shares_up_to(observed, grid) - expected.mean(axis=0)).max()
        if distance > max(0.2, 1.5 * usual):
            text = (
                f"The fitted process is far from the data: their distribution functions differ by "
                f"{distance:.2f}. Check the mean, the units and tied values in plot_diagnostics()."
            )
            return [Problem("specification", text)]
    return []


def of_steps(matching: Matching) -> list[Problem]:
    """Too many outliers, or too many fresh starts of a filter that cannot cross a gap."""
    age, problems = matching.steps.age, []
    if (share := matching.set_aside.mean()) > _MANY_OUTLIERS:
        text = (
            f"The fit sets aside {share:.0%} of the rows, too many to be outliers; see outliers()."
        )
        problems.append(Problem("specification", text))
    runs, rows = int((age == 0).sum()), len(matching.rows)
    if matching.features.recursive and runs >= 3 and rows < _SHORTEST_RUN * runs:
        text = (
            f"Gaps cut the series into runs of {rows / runs:.1f} periods on average, after each of "
            "which this filter starts afresh: the estimates may be far off, and their errors too "
            "small. If no time passes in the gaps, as when a market is shut, pass freq='observed'."
        )
        problems.append(Problem("identification", text))
    return problems
