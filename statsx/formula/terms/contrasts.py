"""Code factors as regressor columns, with patsy's contrasts, order and names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.util import SortAnythingKey
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import MAX_COLUMNS, check_integer, suggest
from statsx._typing import Array
from statsx._warnings import warn
from statsx.formula.data.columns import Column
from statsx.formula.data.conversion import (
    PARTLY_LABELLED,
    as_numbers,
    check_not_numbers_as_text,
    folded,
    is_partly_labelled,
)
from statsx.formula.terms.evaluation import Categories
from statsx.formula.terms.expression_tree import Factor, variables

Term = tuple[Factor, ...]


@dataclass(frozen=True, eq=False)
class Part:
    """One factor of a block: numeric, or categorical with its levels and contrast matrix."""

    factor: Factor
    levels: tuple[Any, ...] | None = None
    contrast: Array | None = None

    def columns(self, column: Column) -> Array:
        """The coded values, NaN where the factor is absent."""
        if self.levels is None or self.contrast is None:
            values = as_numbers(column, self.factor.name).values
            return values if values.ndim == 2 else values[:, None]
        codes, seen = pd.factorize(column.values)
        known = {level: position for position, level in enumerate(self.levels)}
        places = np.array([known.get(level, -1) for level in seen] + [-1])[codes]
        if (unseen := (places < 0) & column.present).any():
            level = column.values[unseen][0]
            level = level.item() if isinstance(level, np.generic) else level
            raise UnseenCategoryError(
                f"{self.factor.name!r} has the category {level!r}, which the model was not "
                f"fitted on, so it has no coefficient; {suggest(level, self.levels)}"
            )
        return np.where(column.present[:, None], self.contrast[places], np.nan)


class UnseenCategoryError(ValueError):
    """New data has a level that the training data did not."""


@dataclass(frozen=True, eq=False)
class Block:
    """The columns that are products of the same parts; the intercept has no part."""

    term: str
    parts: tuple[Part, ...]
    names: tuple[str, ...]

    def columns(self, values: Mapping[Factor, Column], length: int) -> Array:
        product = np.ones((length, 1))
        for part in self.parts:  # as in patsy, the first factor's columns vary fastest
            coded = part.columns(values[part.factor])
            product = (
                (coded[:, :, None] * product[:, None, :]).reshape(length, -1)
                if length
                else np.empty((0, coded.shape[1] * product.shape[1]))
            )
        return product


class _Prototype:
    """Stands in for a factor before patsy, which needs only its name, width or levels."""

    origin = None

    def __init__(self, factor: Factor, column: Column) -> None:
        self.factor = factor
        if column.is_numeric and not isinstance(column, Categories):
            self.width = column.values.shape[1] if column.values.ndim == 2 else 1
            self._value = np.zeros((1, self.width))
        else:
            levels = _levels(factor, column)
            self.width = len(levels)
            self._value = patsy.builtins.C(levels[:1], getattr(column, "contrast", None), levels)

    def name(self) -> str:
        return self.factor.name

    def memorize_passes_needed(self, state: object, environment: object) -> int:
        return 0

    def eval(self, state: object, data: object) -> Any:
        return self._value


def _levels(factor: Factor, column: Column) -> list[Any]:
    """The levels that occur in `column`, which holds only the rows that are used."""
    if isinstance(column, Categories):
        if column.levels is not None:
            count = len(column.levels)
            check_integer(f"the number of levels of {factor.name!r}", count, 1, MAX_COLUMNS)
            return list(column.levels)
    else:
        _check_meant_as_categories(factor, column)
    if column.values.dtype == bool:
        return [False, True]
    if isinstance(column.values, pd.Categorical):
        return column.values.remove_unused_categories().categories.tolist()
    levels = pd.unique(column.values).tolist()
    check_integer(f"the number of categories of {factor.name!r}", len(levels), 1, MAX_COLUMNS)
    if column.is_numeric and column.integer and all(level.is_integer() for level in levels):
        levels = [int(level) for level in levels]
    return sorted(levels, key=SortAnythingKey)


def _check_meant_as_categories(factor: Factor, column: Column) -> None:
    """Without C(), text becomes dummies only if it does not look like a reading error."""
    sources = variables(factor.node)
    name = sources[0] if len(sources) == 1 else factor.name
    if isinstance(column.values, pd.Index):
        raise ValueError(
            f"column {name!r} holds dates, which are no regressor; pass it as time= and use "
            "trend(), or take a part of it such as C(date.dt.month)"
        )
    if is_partly_labelled(column):
        warn(
            f"column {name!r} becomes one dummy for each value, since {PARTLY_LABELLED}, or wrap "
            "it in C() if the values are categories",
            ValueWarning,
        )
    if not column.is_text:
        return
    check_not_numbers_as_text(column, name)
    levels = pd.unique(column.values)
    if len(levels) > max(20, len(column.values) / 2):
        raise ValueError(
            f"column {name!r} is text with {len(levels):,} different values, such as "
            f"{levels[0]!r}; convert it to numbers, or wrap it in C() if each is a category"
        )
    plain = pd.Index(list(map(folded, levels)))
    if plain.has_duplicates:
        twins = levels[plain == plain[plain.duplicated()][0]]
        raise ValueError(
            f"column {name!r} holds both {twins[0]!r} and {twins[1]!r}; spell each category in "
            "one way, or wrap it in C() if they differ"
        )


def learn_blocks(terms: Sequence[Term], values: Mapping[Factor, Column]) -> list[Block]:
    """The blocks of one equation, from its factors' values on the rows that are used."""
    prototypes = {f: _Prototype(f, values[f]) for f in {f for term in terms for f in term}}
    width = sum(math.prod(prototypes[factor].width for factor in term) for term in terms)
    check_integer("the number of regressors", width, 0, MAX_COLUMNS)
    patsy_terms = [patsy.Term([prototypes[factor] for factor in term]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders(
            [patsy_terms], lambda: iter([{}]), patsy.EvalEnvironment([])
        )
    except patsy.PatsyError as error:
        raise ValueError(f"cannot code the formula: {error}") from error
    blocks, names = [], iter(info.column_names)
    for term, subterms in info.term_codings.items():
        for subterm in subterms:
            parts = tuple(
                Part(f.factor, info.factor_infos[f].categories, subterm.contrast_matrices[f].matrix)
                if f in subterm.contrast_matrices
                else Part(f.factor)
                for f in subterm.factors
            )
            labels = tuple(next(names) for _ in range(subterm.num_columns))
            if not labels:
                raise ValueError(
                    f"{term.name()!r} has a single category in the rows that are used; "
                    "leave it out of the formula"
                )
            blocks.append(Block(term.name(), parts, labels))
    return blocks
