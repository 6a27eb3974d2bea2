"""The family's part of summary()."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from statsx._tables import number
from statsx._typing import Array
from statsx.base.estimate import Estimate
from statsx.base.summary import Report, Section
from statsx.mmd.auxiliary.scores import AuxiliaryScores
from statsx.mmd.estimation.estimator import MMDEstimator
from statsx.mmd.prediction.filters import Filtered
from statsx.mmd.processes import ARMA, GARCH, GJR
from statsx.mmd.processes.driven import known_regressors

_KERNELS = {"gaussian": "Gaussian", "laplace": "Laplace", "imq": "inv. multiquadric"}


def report(
    estimator: MMDEstimator,
    estimate: Estimate,
    nobs: int,
    criterion: float,
    bandwidth: float,
    filtered: Callable[[], Filtered],
) -> Report:
    settings, own, names = estimator.settings, estimator.own, estimator.names
    features = estimator.setup(estimate.params).matching(estimate.params[own]).features
    if isinstance(features, AuxiliaryScores):
        matched = "auxiliary scores"
    elif settings.lags is None:
        matched = "robust scores" if features.recursive else "squashed window"
    else:
        matched = ("function of " if settings.features else "") + _lags(settings.lags)
    left = [*estimator.process.summary_rows(), ("Features", matched)]
    left += [("Kernel", _KERNELS[settings.kernel]), ("Weighting", settings.weighting)]
    left += [("Filter", "robust")] * settings.robust_filter
    size = "none" if settings.scheme == "exact" else str(settings.size(len(estimator.sample)))
    right = [("Scheme", settings.scheme), ("Simulated points", size)]
    right += [("Bandwidth", number(bandwidth)), ("Squared MMD", f"{criterion:.3e}")]
    if estimate.fitted:
        method = "quasi-Newton" if estimate.details["steps"] is None else "secant Newton"
        right.append(("Method", "AdaGrad" if estimate.settings["method"] == "sgd" else method))
    parts = {"Mean": slice(own.start), "Process": own}
    sections = [Section.of(title, names[at], estimate, at) for title, at in parts.items()]
    notes = _notes(estimator, estimate, features.memory, len(estimator.sample) - nobs)
    if estimate.fitted and settings.is_default and type(settings.process) in (ARMA, GARCH, GJR):
        notes += _of_tails(filtered().weights, settings.process)
    return Report("Minimum MMD Results", left, right, sections, notes=notes)


def _of_tails(weights: Array, process: Any) -> list[str]:
    """Values that count in part can be told neither from outliers nor from shocks."""
    count, expected = (
        int(((weights > 0) & (weights < 1)).sum()),
        0.0027 * np.isfinite(weights).sum(),
    )
    if not count or special.pdtrc(count - 1, expected) > 1e-3:
        return []
    cure = "" if process.estimates_df else " Try df='estimate'."
    return [
        f"{count} rows lie far enough out to count only in part, where the process gives "
        f"{expected:.0f}. Heavy tails or moderate outliers may bias the estimates.{cure}"
    ]


def _lags(lags: tuple[int, ...]) -> str:
    if lags == tuple(range(1, len(lags) + 1)):
        return f"lags 0-{len(lags)}" if lags else "lag 0"
    text = "lags 0, " + ", ".join(map(str, lags))
    return text if len(text) <= 24 else f"{len(lags)} lags up to {lags[-1]}"


def _notes(estimator: MMDEstimator, estimate: Estimate, memory: int, lost: int) -> list[str]:
    notes, first = [], min(memory, lost)
    if lost:
        notes.append(
            f"The window takes {memory} earlier period(s), so no point ends at {lost} of "
            f"the kept rows: {first} at the start, {lost - first} after gaps."
        )
    if count := estimate.details.get("set_aside"):
        notes.append(f"The fit counts {count} outlying row(s) as missing; see outliers().")
    if estimator.settings.process.uses_exog:
        notes.append(
            f"The simulator takes the regressors {', '.join(estimator.sample.exog_names)}."
        )
        ages, last = known_regressors(estimator.sample)[1], estimator.sample.timeline.age[-1]
        if missing := int(last + 1 - (ages <= last).sum()):
            notes.append(f"They are interpolated in the {missing} period(s) that lack them.")
    if estimator.own.start and estimate.fitted:
        notes.append(
            "The mean is a bisquare regression; its error is part of every standard error."
        )
    shares = zip(
        estimator.process.names, estimate.details.get("noise", [])[estimator.own], strict=False
    )
    parts = [f"{name} {share:.0%}" for name, share in shares if np.isfinite(share)]
    if estimator.settings.scheme != "exact" and parts:
        notes.append(f"Simulation noise in each variance: {', '.join(parts)}. n_sim lowers it.")
    return notes
