"""The family's part of summary()."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from statsx._tables import number
from statsx.base.summary import Report
from statsx.mmd.processes import ARMA, Process
from statsx.mmd.processes.base import CompiledProcess

if TYPE_CHECKING:
    from statsx.mmd.results import MinimumMMDResults

_KERNELS = {"gaussian": "Gaussian", "laplace": "Laplace", "imq": "inv. multiquadric"}


def report(results: MinimumMMDResults) -> Report:
    model, estimate = results.model, results._estimate
    settings, k_mean = model._settings, model._k_mean
    features = model._task(estimate.params).features(results._own)
    if settings.lags is None:
        matched = "robust scores" if features.recursive else "squashed window"
    else:
        matched = ("function of " if settings.features else "") + _lags(settings.lags)
    left = [
        ("Process", _name(model.process)),
        *_innovations(model.process),
        ("Features", matched),
        ("Kernel", _KERNELS[settings.kernel]),
        ("Weighting", settings.weighting),
    ]
    bandwidth = estimate.details.get("bandwidth") or results._found.criterion.space.kernel.bandwidth
    size = settings.size(len(model._sample))
    right = [
        ("Scheme", settings.scheme),
        ("Simulated points", "none" if settings.scheme == "exact" else str(size)),
        ("Bandwidth", number(bandwidth)),
        ("Squared MMD", f"{results.criterion:.3e}"),
    ]
    if estimate.fitted:
        right.append(("Method", _method(results)))
    sections = [
        results._section("Mean", slice(k_mean)),
        results._section("Process", slice(k_mean, None)),
    ]
    return Report("Minimum MMD Results", left, right, sections, notes=_notes(results))


def _name(process: Process) -> str:
    return f"ARMA({process.p}, {process.q})" if type(process) is ARMA else type(process).__name__


def _innovations(process: Process) -> list[tuple[str, str]]:
    if not isinstance(process, CompiledProcess):
        return []
    dfs = [getattr(process, field) for field in ("df", "df_eta") if hasattr(process, field)]
    laws = ["normal" if df is None else f"t({df:g})" for df in dfs]
    return [("Innovations", ", ".join(dict.fromkeys(laws)))]


def _lags(lags: tuple[int, ...]) -> str:
    if lags == tuple(range(1, len(lags) + 1)):
        return f"lags 0-{len(lags)}" if lags else "lag 0"
    text = "lags 0, " + ", ".join(map(str, lags))
    return text if len(text) <= 24 else f"{len(lags)} lags up to {lags[-1]}"


def _method(results: MinimumMMDResults) -> str:
    if results._estimate.settings["method"] == "sgd":
        return "AdaGrad"
    return "quasi-Newton" if results._estimate.details["steps"] is None else "secant Newton"


def _notes(results: MinimumMMDResults) -> list[str]:
    model, notes = results.model, []
    if lost := len(model._sample) - results.nobs:
        first = min(results._memory, lost)
        notes.append(
            f"The window takes {results._memory} earlier period(s), so no point ends at {lost} of "
            f"the kept rows: {first} at the start, {lost - first} after gaps."
        )
    if model._k_mean and results._estimate.fitted:
        notes.append(
            "The mean is a bisquare regression; its error is part of every standard error."
        )
    shares = np.asarray(results.simulation_share)[model._k_mean :]
    if model.scheme != "exact" and np.isfinite(shares).any():
        parts = (
            f"{name} {share:.0%}"
            for name, share in zip(model.process.names, shares, strict=True)
            if np.isfinite(share)
        )
        notes.append(f"Simulation noise in each variance: {', '.join(parts)}. n_sim lowers it.")
    return notes
