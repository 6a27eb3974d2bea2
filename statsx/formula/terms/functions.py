"""The functions that every formula has: patsy's, and R's poly()."""

import ast
import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from statsx._checks import MAX_COLUMNS, check_size
from statsx._typing import Array


class _Polynomials:
    """Powers of x from 1 to `degree`, orthonormal on the training rows unless they are `raw`."""

    def memorize_chunk(self, x: Any, degree: int = 1, raw: bool = False) -> None:
        x = np.asarray(x, dtype=float)
        if not 0 < degree < (distinct := len(np.unique(x))):
            raise ValueError(f"the degree must be from 1 to {distinct - 1}, one below the values")
        # p[k + 1] = ((x - centre[k]) p[k] - size[k] p[k - 1]) / size[k + 1]
        self._first = 1 / np.sqrt(len(x))
        self._centres: list[float] = []
        self._sizes = [0.0]
        before, current = np.zeros_like(x), np.full_like(x, self._first)
        for _ in range(degree):
            self._centres.append(x @ current**2)
            following = (x - self._centres[-1]) * current - self._sizes[-1] * before
            self._sizes.append(float(np.linalg.norm(following)))
            before, current = current, following / self._sizes[-1]

    def memorize_finish(self) -> None:
        pass

    def transform(self, x: Any, degree: int = 1, raw: bool = False) -> Array:
        x = np.asarray(x, dtype=float)
        if raw:
            return x[:, None] ** np.arange(1, degree + 1)
        columns = [np.zeros_like(x), np.full_like(x, self._first)]
        for centre, size, next_size in zip(
            self._centres, self._sizes, self._sizes[1:], strict=False
        ):
            columns.append(((x - centre) * columns[-1] - size * columns[-2]) / next_size)
        return np.column_stack(columns[2:])


BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__} | {
    "poly": patsy.stateful_transform(_Polynomials)
}


def is_stateful(function: Any) -> bool:
    """Whether a function learns from the training rows, as center() does."""
    return hasattr(function, "__patsy_stateful_transform__")


def with_size_limits(function: Any) -> Any:
    """A spline or a polynomial that refuses too many columns before it makes them."""
    transform = function.__patsy_stateful_transform__
    if transform is not _Polynomials and not transform.__module__.startswith("patsy."):
        return function

    def memorize_chunk(self: Any, *arguments: Any, **keywords: Any) -> None:
        given = inspect.signature(transform.memorize_chunk).bind(self, *arguments, **keywords)
        widths = {name: given.arguments.get(name) for name in ("df", "degree")}
        widths["the number of knots"] = np.size(given.arguments.get("knots", ()))
        if transform.__name__ == "TE":
            widths["the width"] = math.prod(np.size(basis) // len(basis) for basis in arguments)
        for name, width in widths.items():
            if isinstance(width, int | float | np.integer) and width > MAX_COLUMNS:
                raise ValueError(f"{name}={width:,} is past the limit of {MAX_COLUMNS:,} columns")
            if isinstance(width, int | float | np.integer) and arguments:
                check_size("its columns", len(arguments[0]), int(width))
        transform.memorize_chunk(self, *arguments, **keywords)

    limited = type(transform.__name__, (transform,), {"memorize_chunk": memorize_chunk})
    return patsy.stateful_transform(limited)


def resolve(tree: ast.expr, scope: Mapping[str, Any]) -> Any:
    """The object that a plain or dotted name stands for; None for any other code."""
    if isinstance(tree, ast.Attribute):
        return getattr(resolve(tree.value, scope), tree.attr, None)
    return scope[tree.id] if isinstance(tree, ast.Name) and tree.id in scope else None
