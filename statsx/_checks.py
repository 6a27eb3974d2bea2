"""Argument checks whose errors name the cause and the cure."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np


def suggest(word: object, options: Iterable[object]) -> str:
    """The end of an error message: the nearest option, or else the first few."""
    names = [str(option) for option in options]
    folded = {name.strip().casefold(): name for name in names}
    close = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if close:
        return f"did you mean {folded[close[0]]!r}?"
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(map(repr, names[:12])) + (", ..." if names[12:] else "")


def check_choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`."""
    options = tuple(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is not known; {suggest(value, options)}")
    return value


def check_keys(what: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse keys outside `known`; `what` reads as in "an option of GARCH"."""
    known = tuple(known)
    for key in given:
        if key not in known:
            raise UnknownKeyError(f"{key!r} is not {what}; {suggest(key, known)}")


class UnknownKeyError(TypeError, ValueError):
    """A misspelt keyword (a TypeError in Python) or dictionary key (a ValueError)."""


def check_integer(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """Return `value` as an int if it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum:,}, not {value}")
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"{name}={int(value):,} is past the limit of {maximum:,}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False; text such as "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


MAX_CELLS = 500_000_000
"""The most numbers that one design matrix or simulation may hold: 4 GB."""
MAX_COLUMNS = 5_000
"""The most regressors in one equation."""
MAX_PATHS = 50_000_000
"""The most paths of one simulation, however short."""
MAX_DRAWS = 1_000_000
"""The most replications of a bootstrap or a test, and the most steps of a forecast."""
MAX_POINTS = 10_000
"""The most bins of a histogram, or points of a curve."""


def check_size(what: str, *shape: int) -> None:
    """Refuse an array past MAX_CELLS before it is allocated."""
    if math.prod(map(float, shape)) > MAX_CELLS:
        sizes = " x ".join(f"{size:,}" for size in shape)
        raise ValueError(f"{what} would hold {sizes} numbers, past the limit of {MAX_CELLS:,}")
