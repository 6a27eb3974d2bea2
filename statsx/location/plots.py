"""Plots of a fitted location model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from statsx._plotting import LINE_STYLES, get_axes, get_figure, time_axis
from statsx._typing import Array
from statsx.location.report import autocorrelations

if TYPE_CHECKING:
    from statsx.location.results import ScoreDrivenLocationResults as Results

_FIT = "statsx fit"


def _draw_fit(results: Results, ax: Any, x: Any, y: Any, line: dict[str, Any]) -> Any:
    """One fit's line, dashed differently from those of earlier fits on the same axes."""
    style = {"linestyle": LINE_STYLES[_count_fits(ax) % len(LINE_STYLES)], "linewidth": 1.4}
    ax.plot(x, y, gid=_FIT, **style | {"label": results.model.dist._title} | line)
    ax.legend(frameon=False, fontsize="small")
    return ax.figure


def _count_fits(ax: Any) -> int:
    return sum(line.get_gid() == _FIT for line in ax.lines)


def level(results: Results, ax: Any, alpha: float | None, line: dict[str, Any]) -> Any:
    ax, sample = get_axes(ax), results.model._sample
    times = time_axis(ax, sample.table.timeline.times[results._spanned[0]])
    if not _count_fits(ax):
        data = results.model.endog - sample.exog @ results._likelihood.parts.beta
        size = 4 if len(sample) < 1000 else 2
        ax.plot(
            time_axis(ax, sample.timeline.times),
            data,
            ".",
            color="0.6",
            markersize=size,
            label="Data",
        )
        ax.set_ylabel(sample.endog_names[0] + " less the regression" * bool(sample.exog_names))
    if alpha is not None:
        bands = results.level_bands(alpha)
        if not sample.is_pandas:
            bands = bands.iloc[sample.table.positions[results._spanned[0]]]
        ax.fill_between(
            times, bands["lower"], bands["upper"], color="0.8", label=f"{1 - alpha:.0%} band"
        )
    return _draw_fit(results, ax, times, results._level[results._spanned[1]], line)


def _error_grid(results: Results) -> Array:
    low, high = np.quantile(results._standardised, [0.001, 0.999])
    return np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 401)


def density(results: Results, ax: Any, line: dict[str, Any]) -> Any:
    ax, grid = get_axes(ax, (5, 3.5)), _error_grid(results)
    if not _count_fits(ax):
        bins = int(np.clip(2 * np.sqrt(results.nobs), 10, 80))
        ax.hist(results._standardised, bins, range=grid[[0, -1]], density=True, color="0.85")
        ax.set(xlabel="Prediction error", ylabel="Density")
    return _draw_fit(
        results,
        ax,
        grid,
        np.exp(results.model.dist.logpdf(grid, results._likelihood.parts.law)),
        line,
    )


def response(results: Results, ax: Any, line: dict[str, Any]) -> Any:
    ax, grid, parts = get_axes(ax, (5, 3.5)), _error_grid(results), results._likelihood.parts
    if not _count_fits(ax):
        ax.axhline(0, color="0.8", linewidth=0.8)
        ax.set(xlabel="Prediction error", ylabel="Change in the level")
    return _draw_fit(
        results, ax, grid, parts.alpha * results.model.dist.score(grid, parts.law), line
    )


def diagnostics(results: Results, fig: Any) -> Any:
    fig, residuals = get_figure(fig), results._quantile_resid
    (series, quantiles), memories = fig.subplots(2, 2)
    times = time_axis(series, results.model._sample.timeline.times[1:])
    series.plot(times, residuals, color="black", linewidth=0.6)
    series.set(title="Quantile residuals", ylabel="Residual")

    normal = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    quantiles.axline((0, 0), slope=1, color="0.6")
    quantiles.plot(normal, np.sort(residuals), "k.", markersize=3)
    quantiles.set(title="Normal Q-Q", xlabel="Normal quantile", ylabel="Residual")

    lags, band = max(min(20, len(residuals) // 4), 1), 1.96 / np.sqrt(len(residuals))
    for ax, power, title in zip(memories, (1, 2), ("Residuals", "Squared residuals"), strict=True):
        ax.axhspan(-band, band, color="0.88")
        values = autocorrelations(results._quantile_resid_by_period**power, lags)
        ax.vlines(np.arange(1, lags + 1), 0, values, color="black", linewidth=2)
        ax.set(title=title, xlabel="Lag", ylabel="Autocorrelation")
        ax.locator_params(axis="x", integer=True)
    return fig
