"""What makes a fit doubtful: no convergence, a boundary, weak identification, a gross misfit."""

import numpy as np

from statsx._typing import Array, IntArray
from statsx.base.estimate import Problem
from statsx.base.transforms import read_bounds
from statsx.mmd.estimation.search import Search
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.simulator import stationary_paths


def of_search(found: Search, method: str, mean_converged: bool) -> list[Problem]:
    problems = []
    if not mean_converged:
        problems.append(Problem("convergence", "The robust regression did not converge."))
    if not found.solution.converged:
        cure = "raise maxiter or rate" if method == "sgd" else "raise maxiter or n_sim"
        text = f"The search stopped short of a minimum after {found.solution.iterations} iterations"
        problems.append(Problem("convergence", f"{text}; {cure}, or give start_params."))
    if edges := found.criterion.transform.touching(found.solution.free):
        text = (
            f"The estimate is on the boundary for {' and '.join(dict.fromkeys(edges))}, where "
            "standard errors and tests are not valid."
        )
        problems.append(Problem("boundary", text))
    return problems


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


def of_margins(process: Process, params: Array, series: Array, seed: int) -> list[Problem]:
    """A fit that misses even the law of one observation, as when a mean was left out.

    Outliers and heavy tails stay far below the bar, which rises for a persistent process.
    """
    rng = np.random.default_rng([seed, 5])
    paths = stationary_paths(process, params, min(len(series), 1000), 20, rng)
    for observed, simulated in zip(series.T, paths.T, strict=True):
        grid = np.quantile(simulated, np.linspace(0.02, 0.98, 25))
        expected = (simulated[..., None] <= grid).mean(axis=1)
        usual = np.abs(expected - expected.mean(axis=0)).max()
        distance = np.abs((observed[:, None] <= grid).mean(axis=0) - expected.mean(axis=0)).max()
        if distance > max(0.2, 1.5 * usual):
            text = (
                f"The fitted process is far from the data: their distribution functions differ by "
                f"{distance:.2f}. Check the mean, the units and tied values in plot_diagnostics()."
            )
            return [Problem("specification", text)]
    return []


def of_gaps(process: Process, age: IntArray) -> list[Problem]:
    """The filter behind the default features starts afresh after each gap."""
    runs = int((age == 0).sum())
    if runs < 3 or len(age) >= process.shortest_run * runs:
        return []
    text = (
        f"Gaps cut the series into runs of {len(age) / runs:.1f} periods on average, too short to "
        "learn its persistence: the estimates may be far off, and their errors too small. If no "
        "time passes in the gaps, as when a market is shut, pass freq='observed'."
    )
    return [Problem("identification", text)]
