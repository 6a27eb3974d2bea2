"""The candidates of `ScoreDrivenLocation.select`: their fits and weights.

Every candidate is one model with some parameters held: a level with a drift, a damped slope, the
seasonals, two centred normal components, and resets. So all climb at once, in the kernel's lanes.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from statsx._typing import Array
from statsx.base.jacobian import with_jacobian
from statsx.base.optimize.multistart_bfgs import multistart_bfgs, numbered
from statsx.location import estimation
from statsx.location.components import RandomWalk, Seasonal, Slope
from statsx.location.distributions.search_space import FLOOR
from statsx.location.filter import Filter
from statsx.location.objective import of_kernel_rows
from statsx.location.transforms import ParameterTransform

DAMPING = 0.95
RUN_OF_A_BREAK = 2
SPIKES = {"mean.1": 0.0, "sigma2.ratio": 60.0, "weight.1": 0.04}
"""The robust law: one error in 25 has sixty times the variance."""

_HELD = {
    "level": {"drift": 0.0, "slope.alpha": 0.0, "initial.slope": 0.0},
    "drift": {"slope.alpha": 0.0, "initial.slope": 0.0},
    "damped": {"drift": 0.0},
}
# Weak penalties on the squared gains, which keep short series off the edge of invertibility.
_PENALTIES = {"Slope": 100.0, "Seasonal": 20.0}
# The past says little about which trend will last, so AICc counts for less between trends.
_WITHIN, _BETWEEN = 4.0, 25.0
_PRIOR = {"level": 1.0, "damped": 1.0, "drift": 3.0, "growth": 0.3, "seasonal growth": 1.0}
_SPIKES_COST = 4.0  # in AICc
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True, eq=False)
class Candidate:
    """A specification and its fit. `params` are those of the model that holds them all."""

    logs: bool
    trend: str
    seasonal: bool
    robust: bool
    params: Array
    is_free: Any
    llf: float  # of the response in its own units
    aicc: float

    @property
    def name(self) -> str:
        extras = {"seasonal": self.seasonal, "robust": self.robust, "logs": self.logs}
        return ", ".join([self.trend, *(name for name, has in extras.items() if has)])


def in_logs(filter_: Filter) -> Filter | None:
    """The same filter of the response's logarithm, if it has one."""
    y = filter_.y + filter_.first_y
    if not np.nanmin(y) > 0:
        return None
    return replace(filter_, y=np.log(y / y[0]), first_y=np.log(y[0]), _memo={})


def _possible(filter_: Filter, name: str) -> list[tuple[str, bool]]:
    """The trends and seasonals that the series is long enough for, beside its regressors."""
    seasonals = [each for each in filter_.components if isinstance(each, Seasonal)]
    cycles = len(filter_.y) / max((each.period for each in seasonals), default=np.inf)
    possible, refusal = [], None
    for trend, seasonal in itertools.product(_HELD, [False, True][: 1 + (cycles >= 2)]):
        level = RandomWalk(None, trend == "drift", True)
        parts = (level, *[Slope(True)] * (trend == "damped"), *seasonals * seasonal)
        count = len(filter_.exog_names) + 2 + (trend != "level") + len(seasonals) * seasonal
        try:
            estimation.check_identified(replace(filter_, components=parts), name, count)
            possible.append((trend, seasonal))
        except ValueError as error:
            refusal = refusal or error
    if ("level", False) not in possible:
        raise refusal or AssertionError
    return possible


def fit(filter_: Filter, name: str, logs: bool) -> list[Candidate]:
    possible, logged = _possible(filter_, name), in_logs(filter_) if logs else None
    found = _fit_together(filter_, possible, False)
    return found if logged is None else found + _fit_together(logged, possible, True)


class _Likelihoods:
    """`BatchObjective` of the candidates, with a chain rule that uses their simple form.

    With the law's shape and the damping held, a kernel's row is linear in the coordinates, in the
    gains (squared coordinates times the variance), and in three functions of the variance.
    """

    def __init__(self, transform: ParameterTransform, fixed: Array) -> None:
        filter_, self._kernel = transform.filter, of_kernel_rows(transform.filter)
        self._at = filter_.names.index("sigma2.2")
        self._is_gain = np.array([name.endswith("alpha") for name in filter_.names])
        self._is_gain[filter_.at["Regression"]] = False
        unit = np.tile(self._is_gain * 1.0, (len(fixed), 1))
        unit[:, self._at] = np.log(1 - FLOOR)

        def kernel_row(free: Any) -> Any:
            return filter_.kernel_row(transform.transform_params(free, fixed[:, None]))

        rows, slopes = with_jacobian(kernel_row, unit)
        slopes[:, :, self._is_gain] /= 2
        self._constants = rows - slopes[:, :, self._is_gain].sum(axis=2)
        # Of each entry of the row: its power of the variance, and its multiple of the logarithm.
        self._powers, self._logs = np.zeros((2, rows.shape[1]))
        law = len(filter_.layout.slots)
        self._powers[[law + 1, law + 4, -1]], self._logs[[law + 2, law + 5]] = (-1, -1, 0.5), -0.5
        slopes[:, :, self._at] = 0
        self._slopes = slopes

    def __call__(self, x: Array) -> tuple[Array, Array]:
        free, which = x[:, :-1], x[:, -1].astype(int)
        excess, slopes = np.exp(free[:, self._at, None]), self._slopes[which]
        variance = FLOOR + excess  # over the pilot's
        terms = np.where(self._is_gain, free**2 * variance, free)
        constants = self._constants[which] * variance**self._powers
        values, in_rows = self._kernel(
            constants + self._logs * np.log(variance) + (slopes @ terms[:, :, None])[:, :, 0]
        )
        in_terms, gradients = (in_rows[:, None] @ slopes)[:, 0], np.zeros_like(x)
        gradients[:, :-1] = np.where(self._is_gain, 2 * free * variance, 1) * in_terms
        in_log = (in_rows * (self._powers * constants + self._logs)).sum(axis=1) + (
            in_terms * terms
        ) @ self._is_gain
        gradients[:, self._at] = in_log * (excess / variance)[:, 0]
        return values, gradients


def _fit_together(filter_: Filter, possible: list[tuple[str, bool]], logs: bool) -> list[Candidate]:
    transform, names, at = ParameterTransform(filter_, {}), filter_.names, filter_.at
    specifications = [(*each, robust) for each in possible for robust in (False, True)]
    of_seasonals = [n for n in names[at["Regression"].stop :] if "seasonal" in n]
    held = [
        {**_HELD[trend], **SPIKES, "slope.phi": DAMPING}
        | dict.fromkeys(of_seasonals * (not seasonal), 0.0)
        | ({} if robust else {"sigma2.ratio": 1})
        for trend, seasonal, robust in specifications
    ]
    fixed = np.array([[each.get(name, np.nan) for name in names] for each in held])
    free = np.tile(transform.untransform_params(transform.neutral), (len(fixed), 1))
    free[:, at["alpha"]], free[:, names.index("sigma2.2")] = 0.7, -0.3
    likelihood, penalties = _Likelihoods(transform, fixed), np.zeros(len(names) + 1)
    for title in _PENALTIES.keys() & at.keys():
        penalties[at[title]] = [_PENALTIES[title] * n.endswith("alpha") for n in names[at[title]]]

    def objective(x: Array) -> tuple[Array, Array]:
        """A gain is the square of its coordinate. The level's is drawn to 1/2, and kept near 1."""
        (values, slopes), root = likelihood(x), x[:, at["alpha"]]
        apart, excess = root**2 - 0.5, np.maximum(root**2 - 1, 0)
        slopes[:, at["alpha"]] -= 4 * root * (apart + 10 * excess)
        return values - x**4 @ penalties - apart**2 - 10 * excess**2, slopes - 4 * penalties * x**3

    with np.errstate(all="ignore"):
        curvatures = transform.first_curvature(transform.transform_params(free, fixed))
        ends = multistart_bfgs(objective, *numbered(free, curvatures), 40, 1e-2)
        values, points = (
            likelihood(ends.free)[0],
            transform.transform_params(ends.free[:, :-1], fixed),
        )
    values -= np.nansum(filter_.y + filter_.first_y) * logs
    nobs, counts = filter_.nobs, np.isnan(fixed).sum(axis=1)
    aicc = -2 * values + 2 * counts * nobs / (nobs - counts - 1)
    # Spikes that multiply the series by e or more would decide the mean of every forecast.
    spreads = points[:, names.index("sigma2.2")] * points[:, names.index("sigma2.ratio")]
    return [
        Candidate(logs, *specification, points[i], np.isnan(fixed[i]), values[i], aicc[i])
        for i, specification in enumerate(specifications)
        if np.isfinite(aicc[i]) and not (logs and spreads[i] > 1)
    ]


def weights(candidates: list[Candidate]) -> Array:
    """Akaike weights, flattened: a little within one kind of trend, and much between kinds."""
    criteria = np.array([each.aicc + _SPIKES_COST * each.robust for each in candidates])
    growth = "seasonal growth" if any(each.seasonal for each in candidates) else "growth"
    kinds = np.array([growth if c.logs and c.trend == "drift" else c.trend for c in candidates])
    shares = np.empty(len(candidates))
    for kind in set(kinds):
        own = criteria[kinds == kind]
        between = _PRIOR[kind] * np.exp((criteria.min() - own.min()) / _BETWEEN)
        shares[kinds == kind] = between * special.softmax(-own / _WITHIN)
    shares[shares < _LEAST_WEIGHT * shares.sum()] = 0
    return shares / shares.sum()
