"""Normal or Student-t innovations of unit variance; `df=None` means normal."""

from numbers import Real

import numpy as np
from scipy import special

from statsx._typing import Array


def check_df(df: float | None, name: str = "df") -> None:
    if df is not None and not (isinstance(df, Real) and 2 < df < np.inf):
        raise ValueError(
            f"{name} must be a number above 2, so that the innovations have a variance, or None "
            f"for normal innovations; it is {df!r}"
        )


def unit_scale(df: float | None) -> float:
    """The scale that gives a Student-t law unit variance."""
    return 1.0 if df is None else float(np.sqrt(1 - 2 / df))


def draw(rng: np.random.Generator, shape: int | tuple[int, ...], df: float | None) -> Array:
    return rng.standard_normal(shape) if df is None else unit_scale(df) * rng.standard_t(df, shape)


def log_density(u: Array, df: float | None) -> Array:
    if df is None:
        return -0.5 * (u**2 + np.log(2 * np.pi))
    constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df - 2)
    return constant - (df + 1) / 2 * np.log1p(u**2 / (df - 2))


def cdf(u: Array, df: float | None) -> Array:
    return special.ndtr(u) if df is None else special.stdtr(df, u / unit_scale(df))


def quantile(probability: float, df: float | None) -> float:
    if df is None:
        return float(special.ndtri(probability))
    return unit_scale(df) * float(special.stdtrit(df, probability))


def trust_limits(df: float | None) -> tuple[float, float, float]:
    """(tail, inner, outer) for the pilot filters.

    Residuals count in full up to three standard deviations, or as far out in a Student-t law,
    and not at all from 5/3 of that.
    """
    inner = max(3.0, quantile(0.99865, df)) ** 2
    return (0.0 if df is None else 1 / df), inner, inner * 25 / 9
