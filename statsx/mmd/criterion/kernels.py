"""Kernels, the median heuristic, and the squared MMD of two samples."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist, pdist, squareform

from statsx._ext import gram, runtime
from statsx._typing import Array, IntArray

#: The median heuristic looks at no more rows than this.
MEDIAN_ROWS = 1000

_ALIASES = {"inverse-multiquadric": "imq"}


@dataclass(frozen=True)
class Kernel:
    """A radial kernel with k(y, y) = 1."""

    name: str
    bandwidth: float

    def means(self, x: Array, y: Array) -> Array:
        """The mean embedding of the sample y, evaluated at each row of x."""
        return self.sums(x, y, np.full(len(y), 1 / len(y)))

    def sums(self, x: Array, y: Array, weights: Array) -> Array:
        """The sum over j of weights[j] k(x[i], y[j]), for each row of x."""
        return self._row_sums(x, y, weights, gradient=False)[0]

    def sums_and_gradient(self, x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
        """The same sums, and the derivative of each in its own row of x."""
        sums, gradient = self._row_sums(x, y, weights, gradient=True)
        assert gradient is not None
        return sums, gradient

    def self_product(self, y: Array) -> float:
        """The mean of k over all pairs of rows, by halves: the Gram matrix is symmetric."""
        if len(y) <= 512:
            return float(self.means(y, y).mean())
        first, second = y[: len(y) // 2], y[len(y) // 2 :]
        a, b = len(first) / len(y), len(second) / len(y)
        across = float(self.means(first, second).mean())
        return (
            a * a * self.self_product(first)
            + b * b * self.self_product(second)
            + 2 * a * b * across
        )

    def matrix(self, x: Array, y: Array) -> Array:
        """The Gram matrix itself, for a small y."""
        squares = cdist(x / self.bandwidth, y / self.bandwidth, "sqeuclidean")
        if self.name == "imq":
            return 1 / np.sqrt(1 + squares)
        exponent = -0.5 * squares if self.name == "gaussian" else -np.sqrt(squares)
        return np.exp(exponent, out=exponent)

    def _row_sums(
        self, x: Array, y: Array, weights: Array, *, gradient: bool
    ) -> tuple[Array, Array | None]:
        machine = runtime.use_avx2(), runtime.threads()
        return gram.row_sums(x, y, weights, self.name, self.bandwidth, gradient, *machine)


def kernel_name(kernel: str) -> str:
    """The kernel's short name, or an error that lists the choices."""
    name = _ALIASES.get(kernel, kernel) if isinstance(kernel, str) else kernel
    if name not in gram.KINDS:
        raise ValueError(
            f"kernel must be 'gaussian', 'laplace' or 'imq' (inverse multiquadric), not {kernel!r}"
        )
    return name


def checked_bandwidth(bandwidth: str | float) -> str | float:
    """'median', or a positive finite float."""
    if isinstance(bandwidth, str):
        if bandwidth == "median":
            return bandwidth
    elif isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf:
        return float(bandwidth)
    raise ValueError(f"bandwidth must be 'median' or a positive number, not {bandwidth!r}")


def _spread_rows(count: int, most: int) -> IntArray:
    """All rows, or `most` of them at multiples of the golden ratio, which lock on to no season."""
    if count <= most:
        return np.arange(count)
    return (np.arange(most) * 0.6180339887498949 % 1 * count).astype(np.int64)


def median_bandwidth(points: Array, rows: int = MEDIAN_ROWS) -> float:
    """sqrt(median(positive squared distances) / 2), or NaN if all rows are equal.

    Ties are left out because count data can have a median distance of zero.
    """
    sample = points[_spread_rows(len(points), rows)]
    if len(points) > rows and not np.ptp(sample, axis=0).any():
        sample = np.unique(points, axis=0)[:rows]
    squares = pdist(sample, "sqeuclidean")
    squares = squares if squares.all() else squares[squares > 0]
    if not squares.size:
        return np.nan
    middle = squares.size // 2
    squares.partition(middle)
    below = squares[middle] if squares.size % 2 else squares[:middle].max()
    return float(np.sqrt((below + squares[middle]) / 4))


def bandwidth_influence(points: Array, bandwidth: float) -> Array:
    """What each point adds to the error of the log of its sample's median bandwidth.

    The median sets to zero the mean over pairs of sign(distance - median). A point's share is
    twice its own mean sign, over the slope of that equation.
    """
    rows = _spread_rows(len(points), MEDIAN_ROWS)
    squares = pdist(points[rows] / bandwidth, "sqeuclidean") / 2
    signs = squareform(np.sign(squares - 1) * (squares > 0)).mean(axis=1)
    slope = np.mean((squares > np.exp(-0.2)) & (squares < np.exp(0.2))) / 0.1
    shares = 2 * (signs - signs.mean()) / (len(rows) * slope) if slope else 0 * signs
    return np.bincount(rows, shares, len(points)).astype(float)


def _points(name: str, values: ArrayLike) -> Array:
    points = np.asarray(values, dtype=float)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not points.size:
        raise ValueError(
            f"{name} must hold at least one point, one a row; it has shape {points.shape}"
        )
    bad = ~np.isfinite(points).all(axis=1)
    if bad.any():
        raise ValueError(f"row {bad.argmax()} of {name} holds NaN or an infinity; drop that row")
    return points


@overload
def mmd_squared(
    x: ArrayLike,
    y: ArrayLike,
    *,
    kernel: str = ...,
    bandwidth: str | float = ...,
    unbiased: bool = ...,
    gradient: Literal[False] = ...,
) -> float: ...


@overload
def mmd_squared(
    x: ArrayLike,
    y: ArrayLike,
    *,
    kernel: str = ...,
    bandwidth: str | float = ...,
    unbiased: bool = ...,
    gradient: Literal[True],
) -> tuple[float, Array]: ...


def mmd_squared(
    x: ArrayLike,
    y: ArrayLike,
    *,
    kernel: str = "gaussian",
    bandwidth: str | float = "median",
    unbiased: bool = False,
    gradient: bool = False,
) -> float | tuple[float, Array]:
    """The squared maximum mean discrepancy of two samples.

    Time grows with the number of pairs, memory with the number of points.

    Parameters
    ----------
    x, y : array_like
        One point a row, or one-dimensional samples.
    kernel : {"gaussian", "laplace", "imq"}
        With r the distance over the bandwidth: exp(-r²/2), exp(-r), or the inverse
        multiquadric 1/sqrt(1 + r²).
    bandwidth : "median" or float
        The median heuristic is sqrt(median(positive squared distances) / 2) among the rows of
        `y`, the observed sample (1,000 of them if there are more), so it does not move with `x`.
        If all rows of `y` are equal, both samples are pooled.
    unbiased : bool
        Leave out each point's pair with itself. This U-statistic can be negative.
    gradient : bool
        Also return the derivative in the rows of `x`, at a fixed bandwidth.

    Returns
    -------
    value : float
        The squared discrepancy.
    derivative : ndarray
        Only with `gradient`; it has the shape of `x`.

    Examples
    --------
    >>> import statsx as sx
    >>> round(sx.mmd_squared([0.0], [1.0], bandwidth=1.0), 6)  # 2 - 2 exp(-1/2)
    0.786939
    """
    name, width = kernel_name(kernel), checked_bandwidth(bandwidth)
    labels = [list(getattr(each, "columns", ())) for each in (x, y)]
    if labels[0] != labels[1] and set(labels[0]) == set(labels[1]):
        raise ValueError("x and y have the same columns in different orders; use y[x.columns]")
    first, second = _points("x", x), _points("y", y)
    n, m = len(first), len(second)
    if first.shape[1] != second.shape[1]:
        raise ValueError(
            f"x has {first.shape[1]} columns and y has {second.shape[1]}; give one point a row"
        )
    if unbiased and min(n, m) < 2:
        raise ValueError("unbiased=True needs at least two points in each of x and y")
    if isinstance(width, str):
        width = median_bandwidth(second)
        if np.isnan(width):
            # If the pooled points coincide too, the answer is zero at any bandwidth.
            width = float(np.nan_to_num(median_bandwidth(np.vstack([first, second])), nan=1.0))
    k = Kernel(name, width)

    if gradient:
        within, pull_within = k.sums_and_gradient(first, first, np.full(n, 1 / n))
        across, pull_across = k.sums_and_gradient(first, second, np.full(m, 1 / m))
        xx, xy = float(within.mean()), float(across.mean())
    else:
        xx, xy = k.self_product(first), float(k.means(first, second).mean())
    yy = k.self_product(second)
    if unbiased:
        value = (n * xx - 1) / (n - 1) - 2 * xy + (m * yy - 1) / (m - 1)
    else:
        value = max(xx - 2 * xy + yy, 0.0)
    if not gradient:
        return value
    derivative = 2 * (pull_within / (n - 1 if unbiased else n) - pull_across / n)
    return value, derivative.reshape(np.shape(x))
