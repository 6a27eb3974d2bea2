"""The regressors as they would be if some inputs changed in every row: for marginal effects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statsx._checks import check_keys
from statsx._typing import Array
from statsx.formula.data.columns import Column
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.sample import Sample, evaluator_for
from statsx.formula.terms.evaluation import inherited_absence, is_rowwise
from statsx.formula.terms.expression_tree import Expression, Factor, Lag, Node, OfUnit, Variable


@dataclass(frozen=True, eq=False)
class Change:
    """Regressors before and after a discrete change, or a small step either side of the data."""

    name: str
    before: Array
    after: Array
    width: Array | None = None  # of each row's small step; None for a discrete change
    from_first: bool = True  # False for a category whose reference is another than the first


def _lagged(node: Node, periods: int) -> Node:
    if isinstance(node, Lag):
        return Lag(node.inner, node.periods + periods)
    return Lag(node, periods) if periods else node


def _name(node: Node) -> str:
    if isinstance(node, Lag):
        return f"lag({_name(node.inner)}, {node.periods})"
    if isinstance(node, OfUnit):
        return f"{node.kind}({_name(node.inner)})"
    return node.name if isinstance(node, Variable) else getattr(node, "label", "trend()")


class Counterfactual:
    """A sample's design with some inputs set, and `at` those that stay set throughout.

    An input is what a user would think of as changing: a column, its lag, a difference, the trend.
    Interactions and transforms follow their inputs, inside a lag too.
    """

    def __init__(self, sample: Sample, at: Mapping[str, Any] | None = None) -> None:
        self.sample, self.design = sample, (design := sample.design)
        warn_of_statistics(sample)
        wanted = np.isin(np.arange(len(sample.table)), sample.rows)
        self._evaluator, _ = evaluator_for(
            design.specification, sample.table, design.transforms, wanted
        )
        self._parts = {part.factor: part for block in design.blocks for part in block.parts}
        self._values = {
            f: self._evaluator.on_wanted_rows(f.node).take(sample.rows) for f in self._parts
        }
        self._users: dict[Node, list[Factor]] = {}
        for factor in self._parts:
            for node in dict.fromkeys(self._inputs(factor.node)):
                self._users.setdefault(node, []).append(factor)
        named = {self._label(node): node for node in self._users}
        named |= {name.replace(", 1)", ")"): node for name, node in named.items()}
        check_keys("an input of the formula", at or {}, named)
        self._held = {named[name]: value for name, value in (at or {}).items()}
        self._values |= self._rebuilt_factors(self._held, self._parts)

    def _opened(self, node: Node) -> tuple[Expression, list[Node]] | None:
        """An expression with its inputs; a lag of one is that expression of their lags."""
        inner, periods = (node.inner, node.periods) if isinstance(node, Lag) else (node, 0)
        if not isinstance(inner, Expression) or inner.label.startswith("diff("):
            return None
        if inner in self.design.specification.response_nodes or (periods and not is_rowwise(inner)):
            return None
        return inner, [_lagged(child, periods) for child in inner.inputs]

    def _inputs(self, node: Node) -> Iterator[Node]:
        opened = self._opened(node)
        if opened is None:
            yield node
        for child in opened[1] if opened else ():
            yield from self._inputs(child)

    def _label(self, node: Node) -> str:
        return next((factor.name for factor in self._parts if factor.node == node), _name(node))

    def _rebuilt(self, node: Node, given: Mapping[Node, Any]) -> Column:
        if (
            node not in given
            and (opened := self._opened(node))
            and given.keys() & self._inputs(node)
        ):
            inputs = [self._rebuilt(child, given) for child in opened[1]]
            absent = inherited_absence(opened[0], inputs, len(self.sample))
            return self.design.transforms.apply(opened[0], inputs, absent)
        column = self._evaluator[node].take(self.sample.rows)
        if node not in given:
            return column
        kind = column.values.dtype if isinstance(column.values, np.ndarray) else object
        values = np.full(len(self.sample), given[node], kind)
        absent = column.absent * np.int8(np.ndim(given[node]))
        return replace(column, values=values, absent=absent, exact=None)

    def _rebuilt_factors(self, given: Mapping[Node, Any], factors: Any) -> dict[Factor, Column]:
        touched = (f for f in factors if f.node in given or given.keys() & self._inputs(f.node))
        return {factor: self._rebuilt(factor.node, {**self._held, **given}) for factor in touched}

    def exog(self, given: Mapping[Node, Any], factors: Any = None) -> Array:
        """The regressors with the inputs `given`, in all factors or only in these."""
        changed = self._rebuilt_factors(given, self._parts if factors is None else factors)
        return self.design.matrix(self._values | changed, len(self.sample))

    def changes(self) -> Iterator[Change]:
        """Each 0/1 input from 0 to 1, each category against the reference, each number by a little.

        A category made from a number, such as ``I(x > 0)``, is changed on its own and stays put
        when that number moves. A lagged transform that alone reads its input is changed too.
        """
        users, binary = dict(self._users), set()
        for factor in self._parts:
            is_alone = all(self._users[node] == [factor] for node in self._inputs(factor.node))
            if isinstance(factor.node, Lag) and is_alone:
                users.setdefault(factor.node, [factor])
        for node, factors in users.items():
            seen = self._evaluator[node].take(self.sample.rows)
            numeric = [factor for factor in factors if self._parts[factor].levels is None]
            if seen.values.dtype not in (float, bool) or seen.values.ndim > 1:
                continue
            if not np.ptp(known := 1.0 * seen.values[seen.present]):
                continue
            if np.isin(known, (0, 1)).all():
                binary.add(node)
                yield Change(self._label(node), self.exog({node: 0}), self.exog({node: 1}))
            elif numeric:
                # Each step stays inside the data's range, as splines need, and small beside x.
                x = seen.values if node not in self._held else 0 * seen.values + self._held[node]
                step = 1e-5 * np.clip(np.abs(x), 1e-3 * known.std(), known.std())
                low = np.maximum(x - step, min(known.min(), np.nanmin(x)))
                high = np.minimum(x + step, max(known.max(), np.nanmax(x)))
                below, above = (self.exog({node: end}, numeric) for end in (low, high))
                yield Change(self._label(node), below, above, np.nan_to_num(high - low, nan=1.0))
        for factor, part in self._parts.items():
            is_done = factor.node in binary or binary.issuperset(self._inputs(factor.node))
            if part.levels is not None and part.contrast is not None and not is_done:
                reference = part.levels[int((~part.contrast.any(axis=1)).argmax())]
                base = self._at_level(factor, reference)
                for level in part.levels:
                    if level != reference:
                        name, after = f"{factor.name}[T.{level}]", self._at_level(factor, level)
                        yield Change(name, base, after, None, reference == part.levels[0])

    def _at_level(self, factor: Factor, level: Any) -> Array:
        column = Column(np.full(len(self.sample), None), np.zeros(len(self.sample), np.int8))
        column.values.fill(level)
        return self.design.matrix(self._values | {factor: column}, len(self.sample))
