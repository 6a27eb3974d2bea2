"""What makes a fit doubtful: no convergence, a boundary, or weak identification."""

from __future__ import annotations

import numpy as np

from statsx._typing import Array
from statsx.base.estimate import Problem
from statsx.mmd.processes import Process
from statsx.mmd.search import Search


def of_search(found: Search, method: str, mean_converged: bool) -> list[Problem]:
    problems = []
    if not mean_converged:
        problems.append(Problem("convergence", "The robust regression did not converge."))
    if not found.solution.converged:
        cure = "raise maxiter or rate" if method == "sgd" else "raise maxiter or n_sim"
        text = f"The search stopped short of a minimum after {found.solution.iterations} iterations"
        problems.append(Problem("convergence", f"{text}; {cure}, or give start_params."))
    if edges := found.criterion.coordinates.touching(found.solution.free):
        text = (
            f"The estimate is on the boundary for {' and '.join(dict.fromkeys(edges))}, where "
            "standard errors and tests are not valid."
        )
        problems.append(Problem("boundary", text))
    return problems


def of_identification(process: Process, params: Array, errors: Array, nobs: int) -> list[Problem]:
    """Weak identification, as the process knows it or as the standard errors show it."""
    reason = process._weakness(params, nobs)
    if reason is None and np.isnan(errors).all():
        reason = "the criterion is flat in some direction"
    if reason is None:
        low, high = process._limits().T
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
