"""The one long-run variance: of HAC covariances, MMD's weights and the Diebold-Mariano test."""

import numpy as np

from statsx._typing import Array, IntArray

_PRODUCTS_BETWEEN_SIGNALS = 20_000_000_000


def long_run_sum(
    terms: Array, maxlags: int, kernel: str = "bartlett", periods: IntArray | None = None
) -> Array:
    """The sum of w(t - s) terms[t] terms[s]' over all pairs of rows, at rising `periods`.

    Two rows k apart share span - k of all the windows of a span. So the products of the windows'
    sums give Bartlett's weights, and their change with the span gives uniform ones.
    """
    periods = np.arange(len(terms)) if periods is None else periods

    def over_all_windows(span: int) -> Array:
        ends = np.union1d(periods, periods + span)  # between these, a window's sum stays the same
        first, last = (np.searchsorted(periods, ends[:-1] - back, "right") for back in (span, 0))
        return _window_products(terms, first, last, np.diff(ends))

    if kernel == "bartlett":
        return over_all_windows(maxlags + 1) / (maxlags + 1)
    return over_all_windows(maxlags + 1) - over_all_windows(maxlags)


def batch_means_variance(terms: Array, span: int) -> Array:
    """Bartlett's variance of one term of a long simulation, from some of its whole windows."""
    last = np.arange(span + 1, len(terms) + 1, max(1, span // 4))
    return _window_products(terms - terms.mean(axis=0), last - span, last) / (len(last) * span)


def _window_products(
    terms: Array, first: IntArray, last: IntArray, counts: IntArray | None = None
) -> Array:
    totals = np.zeros((len(terms) + 1, terms.shape[1]))
    np.cumsum(terms, axis=0, out=totals[1:])
    sums = totals[last] - totals[first]
    return gram(sums if counts is None else sums * np.sqrt(counts)[:, None])


def gram(rows: Array) -> Array:
    """``rows.T @ rows``, in pieces short enough for Ctrl-C to get between them."""
    step = max(_PRODUCTS_BETWEEN_SIGNALS // max(rows.shape[1], 1) ** 2, 256)
    total = rows[:step].T @ rows[:step]
    for first in range(step, len(rows), step):
        total += rows[first : first + step].T @ rows[first : first + step]
    return total
