"""The regressors as they would be if one input changed in every row: for marginal effects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from statsx._typing import Array
from statsx.formula.data.columns import Column
from statsx.formula.other_rows.statistics import warn_of_statistics
from statsx.formula.sample import Sample, evaluator_for
from statsx.formula.terms.evaluation import inherited_absence
from statsx.formula.terms.expression_tree import Expression, Factor, Lag, Node, Variable


@dataclass(frozen=True, eq=False)
class Change:
    """Regressors before and after a discrete change, or a small step either side of the data."""

    name: str
    before: Array
    after: Array
    width: Array | None = None  # of each row's small step; None for a discrete change


def _inputs(node: Node) -> Iterator[Node]:
    """What a user would think of as changing: columns, lags, differences and the trend."""
    if isinstance(node, Expression) and not node.label.startswith("diff("):
        for child in node.inputs:
            yield from _inputs(child)
    else:
        yield node


def _name(node: Node) -> str:
    if isinstance(node, Lag):
        return f"lag({_name(node.inner)}, {node.periods})"
    return node.name if isinstance(node, Variable) else getattr(node, "label", "trend()")


def changes(sample: Sample) -> Iterator[Change]:
    """Each 0/1 input from 0 to 1, each category against the first, and each number by a little.

    Interactions and transforms follow their inputs. A category made from a number, such as
    ``I(x > 0)``, is changed on its own and stays put when that number moves.
    """
    design, count = sample.design, len(sample)
    warn_of_statistics(sample)
    wanted = np.isin(np.arange(len(sample.table)), sample.rows)
    evaluator, _ = evaluator_for(design.specification, sample.table, design.transforms, wanted)
    parts = {part.factor: part for block in design.blocks for part in block.parts}
    values = {factor: evaluator.on_wanted_rows(factor.node).take(sample.rows) for factor in parts}

    def rebuilt(node: Node, changed: Node, column: Column) -> Column:
        if node == changed:
            return column
        if not isinstance(node, Expression) or changed not in _inputs(node):
            return evaluator[node].take(sample.rows)
        inputs = [rebuilt(child, changed, column) for child in node.inputs]
        return design.transforms.apply(node, inputs, inherited_absence(node, inputs, count))

    def matrix(changed: Node, numbers: Array, factors: list[Factor]) -> Array:
        column = replace(evaluator[changed].take(sample.rows), values=numbers)
        return design.matrix(values | {f: rebuilt(f.node, changed, column) for f in factors}, count)

    binary = set()
    for node in dict.fromkeys(each for factor in parts for each in _inputs(factor.node)):
        x = evaluator[node].take(sample.rows).values
        users = [factor for factor in parts if node in _inputs(factor.node)]
        numeric = [factor for factor in users if parts[factor].levels is None]
        if x.dtype not in (float, bool) or x.ndim > 1 or not np.nanmax(x) > np.nanmin(x):
            continue
        name = next((factor.name for factor in users if factor.node == node), _name(node))
        if np.isin(x, (0, 1)).all():
            binary.add(node)
            yield Change(
                name, *(matrix(node, np.full(count, level, x.dtype), users) for level in (0, 1))
            )
        elif numeric:
            # Each step stays inside the data's range, as splines need, and small beside x itself.
            step = 1e-5 * np.clip(np.abs(x), 1e-3 * np.nanstd(x), np.nanstd(x))
            low, high = np.maximum(x - step, np.nanmin(x)), np.minimum(x + step, np.nanmax(x))
            width = np.nan_to_num(high - low, nan=1.0)
            yield Change(name, matrix(node, low, numeric), matrix(node, high, numeric), width)

    for factor, part in parts.items():
        if part.levels is not None and not binary.issuperset(_inputs(factor.node)):
            at_level = (Column(np.full(count, None), np.zeros(count, np.int8)) for _ in part.levels)
            base = None
            for level, column in zip(part.levels, at_level, strict=True):
                column.values.fill(level)
                exog = design.matrix(values | {factor: column}, count)
                if base is None:
                    base = exog
                else:
                    yield Change(f"{factor.name}[T.{level}]", base, exog)
