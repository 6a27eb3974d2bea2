"""Plots of a minimum-MMD fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from statsmodels.tsa.stattools import acf

from statsx._checks import check_choice
from statsx._plotting import get_figure, time_axis
from statsx._typing import Array, IntArray, Seed
from statsx.mmd.prediction import paths

if TYPE_CHECKING:
    from statsx.mmd.results import MinimumMMDResults

_BAND = "95% of simulations"


def data_against_simulations(
    results: MinimumMMDResults, response: str | None, rng: Seed, fig: Any
) -> Any:
    model, sample = results.model, results.model._sample
    names = sample.endog_names
    column = 0 if response is None else names.index(check_choice("response", response, names))
    data = model._task(results._estimate.params).series[:, column]
    count = int(np.clip(2_000_000 // len(data), 40, 200))
    draws = paths.errors_on_rows(model, results._own, count, np.random.default_rng(rng))[
        ..., column
    ]
    label = names[column] + (" less its mean" if model._k_mean else "")

    fig = get_figure(fig, (10, 7))
    grid = fig.add_gridspec(3, 3, height_ratios=(1, 1, 1.7))
    top = fig.add_subplot(grid[0, :])
    below = fig.add_subplot(grid[1, :], sharey=top)
    for ax, series, title, shade in (
        (top, data, "Data", "0"),
        (below, draws[0], "A simulation", "0.45"),
    ):
        ax.plot(time_axis(ax, sample.timeline.labels), series, color=shade, linewidth=0.6)
        ax.set(title=title, ylabel=label)
    top.set_xlabel("")

    _quantiles(fig.add_subplot(grid[2, 0]), data, draws)
    age = sample.timeline.age
    _memory(fig.add_subplot(grid[2, 1]), data, draws, age, "Memory of the level")
    sizes = (np.abs(each - np.median(each, axis=-1, keepdims=True)) for each in (data, draws))
    _memory(fig.add_subplot(grid[2, 2]), next(sizes), next(sizes), age, "Memory of the size")
    return fig


def _quantiles(ax: Any, data: Array, draws: Array) -> None:
    edge = stats.norm.ppf(1 / (len(data) + 1))
    levels = stats.norm.cdf(np.linspace(edge, -edge, 61))
    low, middle, high = np.quantile(np.quantile(draws, levels, axis=1), [0.025, 0.5, 0.975], axis=1)
    ax.fill_between(middle, low, high, color="0.8", label=_BAND)
    ax.plot(middle, np.quantile(data, levels), "k.", markersize=4, label="Data")
    ax.set(title="Quantiles", xlabel="Simulated", ylabel="Observed")
    ax.legend(frameon=False, fontsize="small", loc="upper left")


def _memory(ax: Any, data: Array, draws: Array, age: IntArray, title: str) -> None:
    """Rank autocorrelations, which outliers do not swamp."""
    lags = np.arange(1, min(30, len(data) // 4) + 1)

    def correlations(series: Array) -> Array:
        by_period = np.full(age[-1] + 1, np.nan)
        by_period[age] = stats.rankdata(series)
        return acf(by_period, nlags=lags[-1], missing="conservative")[1:]

    low, high = np.quantile([correlations(draw) for draw in draws], [0.025, 0.975], axis=0)
    ax.fill_between(lags, low, high, color="0.8", label=_BAND)
    ax.plot(lags, correlations(data), "k.-", markersize=4, linewidth=0.8, label="Data")
    ax.set(title=title, xlabel="Lag", ylabel="Rank autocorrelation")


def influence(results: MinimumMMDResults, fig: Any) -> Any:
    names, times = results.model.param_names, results.model._sample.timeline.labels
    scaled = results._influence / results._errors
    fig = get_figure(fig, (9, 0.8 + 1.3 * len(names)))
    axes = fig.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, name, values in zip(axes, names, scaled.T, strict=True):
        ax.vlines(time_axis(ax, times), 0, values, color="black", linewidth=0.6)
        ax.set_ylabel(name)
        ax.label_outer()
    axes[0].set_title("Influence of each observation, in standard errors")
    return fig


def profiles(results: MinimumMMDResults, fig: Any) -> Any:
    names, k_mean = results.model.process.names, results.model._k_mean
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    fig = get_figure(fig, (0.6 + 3 * columns, 3 * rows))
    intervals = np.asarray(results.conf_int())[k_mean:]
    for position, name in enumerate(names):
        ax, curve = fig.add_subplot(rows, columns, position + 1), results.profile(name)
        ax.plot(curve.index, curve, "k.-", markersize=4)
        limits = ax.get_xlim()
        if np.isfinite(intervals[position]).all():
            ax.axvspan(*intervals[position], color="0.88", zorder=0)
        ax.axvline(results._own[position], color="black", linestyle=":", linewidth=1)
        ax.set(xlabel=name, xlim=limits, ylabel="" if position % columns else "Squared MMD")
    return fig
