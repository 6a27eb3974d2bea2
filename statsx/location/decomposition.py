"""The series as a sum of its components, filtered or smoothed, and the weight of each row."""

import numpy as np
from scipy import optimize
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from statsx._checks import check_size
from statsx._typing import Array
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood


def by_component(
    filter_: Filter, params: Array, states: Array, by_period: bool
) -> dict[str, Array]:
    """What each component adds to the response; for one that adds nothing, its first state."""
    layout, columns = filter_.layout, dict[str, Array]()
    for component, own in layout.owned:
        name = component.title.lower()
        name = getattr(component, "name", name) if by_period else name
        loadings = layout.loadings[own]
        values = states[:, own] @ loadings if loadings.any() else states[:, own[0]]
        columns[name] = columns.get(name, 0) + values
    columns["level"] = columns["level"] + filter_.origin(params)
    return columns


def weights(filter_: Filter, law: Array, z: Array) -> Array:
    """The score over that of a normal law with the same mode and the same curvature there."""
    dist, unit = filter_.dist, float(filter_.space.precision(law)) ** -0.5
    grid = unit * np.sinh(np.linspace(-5, 5, 401))
    peak = int(np.clip(dist.logpdf(grid, law).argmax(), 1, len(grid) - 2))
    mode = optimize.minimize_scalar(
        lambda x: -dist.logpdf(np.array([x]), law)[0], bounds=grid[[peak - 1, peak + 1]],
        options={"xatol": 1e-9 * unit},
    ).x  # fmt: skip
    apart = np.where(np.abs(z - mode) < 1e-3 * unit, 1e-3 * unit, z - mode)
    slope = np.diff(dist.score(mode + 1e-3 * unit * np.array([-1, 1]), law))[0] / (2e-3 * unit)
    return np.clip(dist.score(mode + apart, law) / (apart * slope), 0, 1)


def smoothed_states(likelihood: Likelihood) -> Array:
    """The states given all rows, by a Kalman smoother that discounts outliers.

    It runs on the structural model with independent disturbances that has this filter's gains: a
    state that takes the share k of an error has the variance k², and the irregular 1 - w'k, both
    in units of an error's variance. For a level with normal errors that model is exact. Each row's
    variance is divided by the weight of its distance from what all other rows say.
    """
    filter_, layout, law = likelihood.filter, likelihood.layout, likelihood.law
    count, length = len(layout.states), len(filter_.y)
    core = filter_.space.precision(law)
    precision = max(likelihood.local.slope[filter_.counted].mean(), core / 5)  # the information
    check_size("the smoother", 8, length, count, count)
    matrix, unit = likelihood.matrix[:count], np.sqrt(1 / precision)
    gains = matrix[:, -3] * precision
    irregular, shocks = max(1 - layout.loadings @ gains, 0.02), gains**2
    for component, own in layout.owned:
        if component.period:  # both states of a harmonic move as much as its length does
            shocks[own] = (
                2
                * likelihood.params[filter_.at[component.parameters[0].name]]
                * precision
                / component.period
            ) ** 2
    sizes = likelihood.scale**2
    state_cov = np.eye(count)[:, :, None] * shocks[:, None, None] * sizes
    jumps = np.flatnonzero(filter_.observed)[
        np.maximum(np.flatnonzero(likelihood.path.resets[filter_.observed]) - filter_.breaks + 1, 1)
    ]
    state_cov[0, 0, jumps - 1] += (likelihood.z * likelihood.scale / unit)[jumps] ** 2
    y = (filter_.y - filter_.x @ filter_.beta(likelihood.params)) / unit
    smoother = KalmanSmoother(1, count, count, nobs=length, tolerance=0.0)
    smoother.bind(y.copy())  # statsmodels 0.14 reshapes it in place
    smoother["design"], smoother["transition"] = layout.loadings[None], matrix[:, :count]
    smoother["selection"], smoother["state_cov"] = np.eye(count), state_cov
    smoother["state_intercept"] = matrix[:, -4] / unit
    is_unknown = np.isin(layout.states, [s for c in filter_.components for s in c.unknown_starts])
    smoother.initialize_known(matrix[:, -1] / unit, np.diag(np.where(is_unknown, 1e6, shocks)))

    trust = np.maximum(weights(filter_, law, likelihood.z), 1e-8)
    trust[
        np.convolve(likelihood.path.resets, np.ones(filter_.breaks or 1))[
            (filter_.breaks or 1) - 1 :
        ]
        > 0
    ] = 1
    if not filter_.counts_first:
        trust[0] = 1 / (1 + (filter_.pilot.first_distance / 3) ** 4)
    for _ in range(4):
        variances = irregular * sizes / trust
        smoother["obs_cov"] = variances[None, None]
        found = smoother.smooth()
        errors = np.nan_to_num(y - layout.loadings @ found.smoothed_state)
        known = np.einsum("i,ijt,j->t", layout.loadings, found.smoothed_state_cov, layout.loadings)
        left = np.clip(1 - known / variances, 1e-9, 1)
        # The error of predicting a row from all others, in that prediction's standard deviations.
        apart = errors / left / np.sqrt(irregular * sizes + known / left)
        trust = np.maximum(weights(filter_, law, unit * apart), 1e-8)
    return unit * found.smoothed_state.T
