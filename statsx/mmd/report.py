"""The family's part of summary()."""

import numpy as np

from statsx._tables import number
from statsx.base.estimate import Estimate
from statsx.base.summary import Report, Section
from statsx.mmd.estimation.estimator import MMDEstimator

_KERNELS = {"gaussian": "Gaussian", "laplace": "Laplace", "imq": "inv. multiquadric"}


def report(
    estimator: MMDEstimator, estimate: Estimate, nobs: int, criterion: float, bandwidth: float
) -> Report:
    settings, own, names = estimator.settings, estimator.own, estimator.names
    features = estimator.setup(estimate.params).features(estimate.params[own])
    if settings.lags is None:
        matched = "robust scores" if features.recursive else "squashed window"
    else:
        matched = ("function of " if settings.features else "") + _lags(settings.lags)
    left = [*estimator.process.summary_rows(), ("Features", matched)]
    left += [("Kernel", _KERNELS[settings.kernel]), ("Weighting", settings.weighting)]
    size = "none" if settings.scheme == "exact" else str(settings.size(len(estimator.sample)))
    right = [("Scheme", settings.scheme), ("Simulated points", size)]
    right += [("Bandwidth", number(bandwidth)), ("Squared MMD", f"{criterion:.3e}")]
    if estimate.fitted:
        method = "quasi-Newton" if estimate.details["steps"] is None else "secant Newton"
        right.append(("Method", "AdaGrad" if estimate.settings["method"] == "sgd" else method))
    parts = {"Mean": slice(own.start), "Process": own}
    sections = [Section.of(title, names[at], estimate, at) for title, at in parts.items()]
    notes = _notes(estimator, estimate, features.memory, len(estimator.sample) - nobs)
    return Report("Minimum MMD Results", left, right, sections, notes=notes)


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
