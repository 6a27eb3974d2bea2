"""Plots of a minimum-MMD fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from statsx._checks import check_choice
from statsx._plotting import get_figure, time_axis
from statsx._typing import Array, IntArray, Seed
from statsx.mmd.estimation.estimator import MMDEstimator

_BAND = "95% of simulations"


def data_against_simulations(
    estimator: MMDEstimator, params: Array, response: str | None, rng: Seed, fig: Any
) -> Any:
    sample, names = estimator.sample, estimator.sample.endog_names
    column = 0 if response is None else names.index(check_choice("response", response, names))
    data = estimator.setup(params).series[:, column]
    count = int(np.clip(2_000_000 // len(data), 40, 200))
    draws = estimator.errors_on_rows(params, count, np.random.default_rng(rng))[..., column]
    label = names[column] + (" less its mean" if sample.exog_names else "")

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


def influence(scaled: Array, names: list[str], times: pd.Index, fig: Any) -> Any:
    fig = get_figure(fig, (9, 0.8 + 1.3 * len(names)))
    axes = fig.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, name, values in zip(axes, names, scaled.T, strict=True):
        ax.vlines(time_axis(ax, times), 0, values, color="black", linewidth=0.6)
        ax.set_ylabel(name)
        ax.label_outer()
    axes[0].set_title("Influence of each observation, in standard errors")
    return fig


def profiles(curves: list[pd.Series], params: Array, intervals: Array, fig: Any) -> Any:
    columns = min(len(curves), 4)
    rows = -(-len(curves) // columns)
    fig = get_figure(fig, (0.6 + 3 * columns, 3 * rows))
    for position, curve in enumerate(curves):
        ax = fig.add_subplot(rows, columns, position + 1)
        ax.plot(curve.index, curve, "k.-", markersize=4)
        limits = ax.get_xlim()
        if np.isfinite(intervals[position]).all():
            ax.axvspan(*intervals[position], color="0.88", zorder=0)
        ax.axvline(params[position], color="black", linestyle=":", linewidth=1)
        ax.set(
            xlabel=curve.index.name, xlim=limits, ylabel="" if position % columns else "Squared MMD"
        )
    return fig
