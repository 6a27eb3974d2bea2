"""Work out the values of nodes on a table."""

import ast
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import _CategoricalBox
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._typing import BoolArray
from statsx._warnings import warn
from statsx.formula.data.columns import (
    GAP,
    MISSING,
    START,
    Column,
    read_column,
)
from statsx.formula.data.conversion import as_numbers, check_not_numbers_as_text
from statsx.formula.data.table import Table
from statsx.formula.terms.expression_tree import Expression, Lag, Node, OfUnit, Trend, Variable
from statsx.formula.terms.functions import BUILTINS, is_stateful, resolve, with_size_limits
from statsx.formula.terms.namespace import Namespace

_FILLS_MISSING = re.compile(
    r"\b(fillna|isna|isnull|notna|notnull|isnan|nan_to_num|[fb]fill|interpolate)\("
)
_MAKES_MISSING = re.compile(r"\b(shift|diff|pct_change|rolling|expanding|ewm|where|mask|map|nan)\b")
_READS_OTHER_ROWS = re.compile(r"\.(?!astype|isin|map|str)\w+\(")
_NUMPY_CALL = re.compile(r"\b(?:np|numpy)\.(\w+)\(")


@dataclass(frozen=True, eq=False)
class Categories(Column):
    """The value of ``C(...)``."""

    contrast: Any = None
    levels: Any = None


@dataclass(frozen=True, eq=False)
class Transforms:
    """Runs the code of expressions, with what stateful transforms learned in training.

    patsy's transform objects cannot be saved, so the inputs that they learned from are kept
    instead, and they learn again after loading.
    """

    namespace: Namespace
    lessons: dict[Expression, tuple[Column, ...]] = field(default_factory=dict)
    keeps_integers: bool = True  # False in results that were fitted on integers as floats

    @cached_property
    def _compiled(self) -> dict[Expression, Callable[[dict[str, Any]], Any]]:
        return {}

    def _run(self, node: Expression, inputs: Sequence[Column], data: dict[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):  # NaN and infinity are reported with their row
                if node not in self._compiled:
                    self._compiled[node] = self._compile(node)
                return self._compiled[node](data)
        except (patsy.PatsyError, ArithmeticError) as error:
            for child, column in zip(node.inputs, inputs, strict=True):
                if isinstance(child, Variable):
                    check_not_numbers_as_text(column, child.name)
            cause = error.__cause__ or error
            raise ValueError(f"cannot evaluate {node.label!r} in the formula: {cause}") from cause

    def _compile(self, node: Expression) -> Callable[[dict[str, Any]], Any]:
        names, tree = set(re.findall(r"\w+", node.code)), ast.parse(node.code, mode="eval")
        scope = BUILTINS | {name: self.namespace[name] for name in names if name in self.namespace}
        for call in ast.walk(tree) if node.stateful else ():
            # patsy remembers only the transforms that are called by a plain name.
            if isinstance(call, ast.Call) and is_stateful(function := resolve(call.func, scope)):
                call.func = ast.Name(f"_transform{len(scope)}")
                scope[call.func.id] = with_size_limits(function)
        factor, state = patsy.EvalFactor(ast.unparse(tree)), {}  # type: ignore[var-annotated]
        for each_pass in range(
            factor.memorize_passes_needed(state, patsy.EvalEnvironment([scope]))
        ):
            factor.memorize_chunk(state, each_pass, _placeholders(node, self.lessons[node]))
            factor.memorize_finish(state, each_pass)
        return lambda data: factor.eval(state, data)

    def _value(self, node: Expression, inputs: Sequence[Column], absent: Any) -> Column:
        """The code's value, on integers where that differs from its value on floats.

        ``k.astype(str)`` and ``a & b`` need integers, but ``year ** 6`` would overflow them.
        """

        def on(integers: Any) -> Column:
            value = self._run(node, inputs, _placeholders(node, inputs, integers))
            return _as_column(value, node, len(absent)).blank(absent > 0, absent)

        if any(column.exact is not None for column in inputs):
            with suppress(ValueError):  # np.log and its kin take only floats
                return on(object)
        if not (self.keeps_integers and any(map(_holds_integers, inputs))):
            return on(None)
        has_no_gap = not (_READS_OTHER_ROWS.search(node.code) or _FILLS_MISSING.search(node.code))
        try:
            as_integers = on(np.int64 if has_no_gap else "Int64")
        except ValueError:
            return on(None)
        try:
            as_floats = on(None)
        except ValueError:
            return as_integers
        if same_values(as_floats, as_integers) or (
            as_floats.is_numeric and np.isinf(as_floats.values).any()
        ):
            return as_floats
        try:
            return on(object)  # Python's own integers, which never overflow
        except ValueError:
            return as_integers if "str" in node.code else as_floats

    def apply(self, node: Expression, inputs: Sequence[Column], absent: Any) -> Column:
        """The expression's value; a row is absent where `absent` says so, or the value is NaN."""
        if not node.stateful:
            return self._value(node, inputs, absent)
        rows = np.flatnonzero(absent == 0)
        # Splines refuse NaN. Without any row, the training inputs give the value's type.
        present = [each.take(rows) for each in inputs] if len(rows) else self.lessons[node]
        column = self._value(node, present, np.zeros(len(present[0].absent), np.int8))
        return column.take(np.cumsum(absent == 0) - 1).blank(absent > 0, absent)


def is_rowwise(node: Expression) -> bool:
    """Whether no method is called that may read other rows; numpy's ufuncs read none."""

    def plain(call: re.Match[str]) -> str:
        is_ufunc = isinstance(getattr(np, call[1], None), np.ufunc)
        return "(" if is_ufunc or call[1] in ("where", "clip", "round") else call[0]

    return not _READS_OTHER_ROWS.search(_NUMPY_CALL.sub(plain, node.code))


def _holds_integers(column: Column) -> bool:
    if not (column.integer and column.is_numeric and column.values.ndim == 1):
        return False
    values = column.values[column.present]
    return bool(((values == np.round(values)) & (np.abs(values) < 2.0**63)).all())


def _placeholders(
    node: Expression, inputs: Sequence[Column], integers: Any = None
) -> dict[str, Any]:
    """The inputs as pandas, with the type `integers` for those that held integers."""
    data = {}
    for position, column in enumerate(inputs):
        series = column.to_pandas(zoned="tz" in node.code)
        if integers is object and column.exact is not None:
            series = pd.Series(column.exact_values, dtype=object)
        elif integers is not None and _holds_integers(column):
            # Rows without a value are blanked afterwards, so any that occurs can stand in.
            whole = series.fillna(series.max() if column.present.any() else 1).astype(np.int64)
            keeps_gaps = integers is not np.int64 and column.absent.any()
            series = (
                whole.astype(integers).where(column.present)
                if keeps_gaps or integers is object
                else whole
            )
        data[f"_{position}"] = series
    return data


def same_values(first: Column, second: Column) -> bool:
    """Whether two columns agree, but for rounding."""
    if (
        not np.array_equal(first.present, second.present)
        or first.values.shape != second.values.shape
    ):
        return False
    one, other = (np.asarray(column.values[first.present]) for column in (first, second))
    if first.is_numeric and second.is_numeric:
        size = np.abs(other[np.isfinite(other)]).max(initial=0.0)
        return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12 * size))
    return bool((one.astype(object) == other.astype(object)).all())


def _as_column(value: Any, node: Expression, length: int) -> Column:
    box = value if isinstance(value, _CategoricalBox) else None
    data = value if box is None else box.data
    if np.ndim(data) not in (1, 2) or length != len(data):
        raise ValueError(f"{node.label!r} in the formula does not give one value for each row")
    column = read_column(data, node.label)
    if box is None:
        return column
    return Categories(
        column.exact_values, column.absent, column.integer, contrast=box.contrast, levels=box.levels
    )


def inherited_absence(node: Expression, inputs: Sequence[Column], length: int) -> Any:
    """A row without an input has no value, though NaN > 0 would give False."""
    absent = np.zeros(length, np.int8)
    for column in inputs:
        absent = np.maximum(absent, column.absent)
    return (
        np.where(absent == MISSING, 0, absent).astype(np.int8)
        if _FILLS_MISSING.search(node.code)
        else absent
    )


class Evaluator:
    """The values of nodes on every row of one table, each worked out once."""

    def __init__(self, table: Table, transforms: Transforms, wanted: BoolArray) -> None:
        self.table, self.transforms, self.wanted = table, transforms, wanted
        self.values: dict[Node, Column] = {}
        self.has_response = np.ones(len(table), bool)

    def __getitem__(self, node: Node) -> Column:
        if node not in self.values:
            self.values[node] = self._evaluate(node)
        return self.values[node]

    def absence(self, node: Node) -> Any:
        """Why each row lacks the node, found without letting its transform learn."""
        if isinstance(node, Expression) and node.stateful:
            return inherited_absence(node, [self[child] for child in node.inputs], len(self.table))
        return self[node].absent

    def on_wanted_rows(self, node: Node) -> Column:
        """As indexing, but a stateful transform sees only the wanted rows."""
        if isinstance(node, Expression) and node.stateful and node not in self.values:
            return self._expression(node, np.maximum(self.absence(node), ~self.wanted))
        return self[node]

    def _evaluate(self, node: Node) -> Column:
        timeline = self.table.timeline
        if isinstance(node, Variable):
            return self.table.columns[node.name]
        if isinstance(node, Trend):
            return Column.of_numbers(timeline.periods + 1, integer=True)
        if isinstance(node, OfUnit):
            return self._of_unit(node).take(
                np.repeat(np.arange(len(timeline.starts)), timeline.ends - timeline.starts + 1)
            )
        if isinstance(node, Lag):
            reason = np.where(timeline.age < node.periods, START, GAP)
            return self[node.inner].take(timeline.source(node.periods), reason)
        inputs = [self[child] for child in node.inputs]
        return self._expression(node, inherited_absence(node, inputs, len(self.table)))

    def _of_unit(self, node: OfUnit) -> Column:
        """By group: the value in its first row with a response, or the mean of its wanted rows."""
        inner, starts, count = self[node.inner], self.table.timeline.starts, len(self.table)
        if node.kind == "initial":
            firsts = np.minimum.reduceat(
                np.where(self.has_response, np.arange(count), count), starts
            )
            return inner.take(np.where(firsts < count, firsts, -1))
        if not (inner.is_numeric or inner.values.dtype == bool):
            raise ValueError("unit_mean() takes numbers; for a category, write unit_mean(x == 'a')")
        used, values = self.wanted & inner.present, as_numbers(inner, "unit_mean()").values
        totals = np.add.reduceat(np.where(used, values.T, 0).T, starts)
        counts = np.add.reduceat(1.0 * used, starts)
        return Column.of_numbers((totals.T / np.where(counts > 0, counts, np.nan)).T)

    def _expression(self, node: Expression, absent: Any) -> Column:
        inputs = [self[child] for child in node.inputs]
        usable = self.wanted & (absent == 0)
        if node.stateful:
            for column in inputs:
                self.check_finite(node.label, column, usable)
            if node not in self.transforms.lessons:
                if not usable.any():
                    raise ValueError(f"no row is left for {node.label!r} to learn from")
                rows = np.flatnonzero(usable)
                self.transforms.lessons[node] = tuple(column.take(rows) for column in inputs)
        column = self.transforms.apply(node, inputs, absent)
        undefined = usable & ~column.present
        if undefined.any() and not _MAKES_MISSING.search(node.code):
            warn(
                f"{node.label!r} is undefined in {undefined.sum():,} row(s), first at "
                f"{self.table.describe(int(undefined.argmax()))}; they count as missing",
                ValueWarning,
            )
        return replace(column, integer=column.integer or all(each.integer for each in inputs))

    def check_finite(self, name: str, column: Column, rows: BoolArray) -> None:
        if column.is_numeric and (infinite := np.isinf(column.values)).any():
            infinite = infinite.reshape(len(rows), -1).any(axis=1) & rows
            if infinite.any():
                raise ValueError(
                    f"{name!r} is infinite in {infinite.sum():,} row(s), first at "
                    f"{self.table.describe(int(infinite.argmax()))} (the log of a zero?); mend "
                    "those values, or set them to NaN to leave the rows out"
                )
