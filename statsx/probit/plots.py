"""Plots of a fitted dynamic probit."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import suggest
from statsx._plotting import LINE_STYLES, get_axes, get_figure, time_axis
from statsx._typing import Array
from statsx.formula import Sample

_MOST_NUMBERED = 12


def _matrix(table: pd.DataFrame, z: Array, ax: Any, labels: dict[str, str]) -> Any:
    """The sign is in the colour, and written too, so that it reads in grey."""
    size, values = len(table), table.to_numpy()
    ax = get_axes(ax, (min(3.6 + 0.55 * size, 12), min(2.6 + 0.5 * size, 11)))
    reach = np.nanmax(np.abs(values), initial=1e-12)
    image = ax.imshow(values, cmap="RdBu", vmin=-1.6 * reach, vmax=1.6 * reach)
    for (i, j), value in np.ndenumerate(values):
        is_clear = abs(z[i, j]) > 1.959964
        if size <= _MOST_NUMBERED and not np.isnan(value):
            ax.text(
                j,
                i,
                f"{value:.2f}" + "*" * bool(is_clear),
                ha="center",
                va="center",
                fontsize="small",
            )
        elif is_clear:
            ax.text(j, i, "+" if value > 0 else "−", ha="center", va="center", fontsize="x-small")
    ax.set_xticks(range(size), table.columns, rotation=35, ha="right")
    ax.set_yticks(range(size), table.index)
    ax.set(**labels)
    if size > _MOST_NUMBERED:
        ax.figure.colorbar(image, ax=ax)
    return ax.figure


def interactions(matrix: pd.DataFrame, z: Array, lag: int, ax: Any) -> Any:
    labels = {"xlabel": f"Outcome {lag} period(s) earlier", "ylabel": "Equation"}
    return _matrix(matrix, z, ax, labels | {"title": "Effects of the past"})


def correlations(matrix: pd.DataFrame, z: Array, ax: Any) -> Any:
    labels = {"xlabel": "Outcome", "ylabel": "Outcome", "title": "Correlations of the errors"}
    return _matrix(matrix.mask(np.eye(len(matrix), dtype=bool)), z, ax, labels)


def probabilities(sample: Sample, predicted: Array, group: Any, fig: Any) -> Any:
    timeline, rows = sample.timeline, np.arange(len(sample))
    if group is not None:
        known = [] if timeline.group_labels is None else timeline.group_labels.tolist()
        if group not in known:
            raise ValueError(f"the sample has no group {group!r}; {suggest(group, known)}")
        rows = rows[timeline.groups == known.index(group)]
    observed, fitted = (
        pd.DataFrame(values[rows]).groupby(timeline.times[rows]).mean()
        for values in (sample.endog, predicted)
    )
    fig = get_figure(fig, (9, 0.9 + 1.5 * len(sample.endog_names)))
    axes = fig.subplots(len(sample.endog_names), sharex=True, squeeze=False)[:, 0]
    for i, (ax, name) in enumerate(zip(axes, sample.endog_names, strict=True)):
        times = time_axis(ax, fitted.index, timeline.time_name)
        ax.plot(times, observed[i].to_numpy(), "o", color="0.6", markersize=3, label="Observed")
        ax.plot(times, fitted[i].to_numpy(), color="black", linewidth=1, label="Probability")
        ax.set(ylabel=name, ylim=(-0.06, 1.06))
        ax.label_outer()
    axes[0].legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return fig


def impulse_responses(table: pd.DataFrame, bands: pd.DataFrame | None, fig: Any) -> Any:
    names = table.columns.unique("response")
    width = min(len(names), 3)
    fig = get_figure(fig, (1 + 2.9 * width, 3.2 * -(-len(names) // width)))
    axes = fig.subplots(-(-len(names) // width), width, sharey=True, squeeze=False).ravel()
    for ax, response in itertools.zip_longest(axes, names):
        if response is None:
            ax.remove()
            continue
        ax.axhline(0, color="0.8", linewidth=0.8)
        for impulse, style in zip(names, itertools.cycle(LINE_STYLES)):
            (line,) = ax.plot(table[impulse, response], linestyle=style, label=impulse)
            if bands is not None:
                ends = (bands[end, impulse, response] for end in ("lower", "upper"))
                ax.fill_between(table.index, *ends, color=line.get_color(), alpha=0.15, linewidth=0)
        ax.set(title=f"Response of {response}", xlabel="Periods later")
        ax.locator_params(axis="x", integer=True)
    axes[0].set_ylabel("Change in probability")
    axes[0].legend(title="Impulse", frameon=False, fontsize="small")
    return fig


def diagnostics(sample: Sample, fitted: Array, generalized: Array, fig: Any) -> Any:
    fig = get_figure(fig, (9, 3.8))
    shares, memory = fig.subplots(1, 2)
    shares.axline((0, 0), slope=1, color="0.8")
    memory.axhline(0, color="0.8")
    residuals = np.nan_to_num(generalized)
    sources = [
        sample.timeline.source(lag) for lag in range(1, min(10, sample.timeline.age.max()) + 1)
    ]
    for i, (name, style) in enumerate(zip(sample.endog_names, itertools.cycle(LINE_STYLES))):
        rows = pd.DataFrame({"fitted": fitted[:, i], "observed": sample.endog[:, i]}).dropna()
        bins = rows.groupby(
            np.ceil(rows["fitted"].rank(pct=True) * np.clip(len(rows) // 30, 2, 10))
        ).mean()
        shares.plot(bins["fitted"], bins["observed"], marker="o", linestyle=style, label=name)
        own = residuals[:, i]
        values = [
            (own * own[source])[source >= 0].sum() / max((source >= 0).sum(), 1) / own.var()
            for source in sources
        ]
        memory.plot(np.arange(1, len(sources) + 1), values, marker="o", linestyle=style)
    shares.set(title="Calibration", xlabel="Predicted probability", ylabel="Observed share")
    shares.legend(frameon=False, fontsize="small")
    memory.set(title="Generalised residuals", xlabel="Lag", ylabel="Autocorrelation")
    memory.locator_params(axis="x", integer=True)
    return fig


def network(names: list[str], edges: pd.DataFrame, alpha: float, ax: Any) -> Any:
    """The outcomes on a circle, with a solid arrow for a positive effect and a dashed one else."""
    ax = get_axes(ax, (6, 6))
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    places = dict(zip(names, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    ax.plot(np.cos(angles), np.sin(angles), "o", color="0.3")
    for name, (x, y) in places.items():
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        ax.text(1.08 * x, 1.1 * y, name, ha=side, va="center", fontsize="small")
    for edge in edges.itertuples():
        style = (
            {"color": "C0", "linestyle": "-"}
            if edge.coef > 0
            else {"color": "C3", "linestyle": "--"}
        )
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.15",
            "shrinkA": 5,
            "shrinkB": 5,
        }
        ax.annotate("", places[edge.target], places[edge.source], arrowprops=arrow | style)
    title = f"{len(edges)} lagged effect(s) at a false discovery rate of {alpha:.0%}"
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal", title=title)
    ax.set_axis_off()
    return ax.figure
