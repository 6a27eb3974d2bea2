"""What every plot shares. matplotlib is imported only when a plot is drawn."""

from typing import Any

import numpy as np
import pandas as pd

LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
"""Lines differ in their dashes, so that plots read in grey."""


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return plt


def get_axes(ax: Any = None, figsize: tuple[float, float] = (8, 4)) -> Any:
    """The user's axes, or those of a new figure."""
    return _pyplot().subplots(figsize=figsize, layout="constrained")[1] if ax is None else ax


def get_figure(fig: Any = None, figsize: tuple[float, float] = (9, 6)) -> Any:
    """The user's figure, or a new one."""
    return _pyplot().figure(figsize=figsize, layout="constrained") if fig is None else fig


def time_axis(ax: Any, times: pd.Index, name: str | None = None) -> Any:
    """Label the x axis for `times`, and return the values to plot against."""
    from matplotlib import dates, ticker

    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    is_dated = isinstance(times, pd.DatetimeIndex)
    ax.set_xlabel(name or times.name or ("Date" if is_dated else "Period"))
    if is_dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return times.tz_localize(None).to_numpy()
    ax.xaxis.set_major_locator(ticker.MaxNLocator(nbins="auto", integer=times.dtype.kind == "i"))
    return np.asarray(times)
