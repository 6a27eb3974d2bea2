"""What a model asks of its data, and how the training data was coded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from statsx._checks import check_size
from statsx._typing import Array, IntArray
from statsx.formula.data.columns import Column
from statsx.formula.terms.contrasts import Block, Term
from statsx.formula.terms.evaluation import Transforms
from statsx.formula.terms.expression_tree import (
    Expression,
    Factor,
    Lag,
    Node,
    OfUnit,
    Trend,
    Variable,
    variables,
    walk,
)
from statsx.formula.terms.namespace import Namespace


@dataclass(frozen=True)
class Rules:
    """How a family reads its data."""

    binary: bool = False  # responses are 0/1, and a row needs only one of them
    several: bool = False  # there may be several responses
    panel: bool = False  # groups are allowed, and so is a formula for each response
    absorbs_intercept: bool = False  # the model has a level: code with an intercept, then drop it
    window: bool = False  # plain lags of a response name a window and are no regressors


@dataclass(frozen=True, eq=False)
class Specification:
    """The responses, and the terms of each one's equation, before any data is seen."""

    responses: tuple[Factor, ...]
    terms: tuple[tuple[Term, ...], ...]
    rules: Rules
    formulas: tuple[str, ...] = ()  # empty for arrays
    window: tuple[int, ...] = ()
    missing: str = "drop"
    namespace: Namespace = field(default_factory=Namespace)
    offset: Factor | None = None  # a column of the design that belongs to no equation
    weights: tuple[tuple[str, str], ...] = ()  # ("weights" or "freq_weights", the column)

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """The factors on the right, each once."""
        terms = (term for equation in dict.fromkeys(self.terms) for term in equation)
        factors = dict.fromkeys(factor for term in terms for factor in term)
        return (*factors, self.offset) if self.offset else tuple(factors)

    @cached_property
    def of_units(self) -> list[OfUnit]:
        nodes = (node for factor in self.factors for node, _ in walk(factor.node))
        return list(dict.fromkeys(node for node in nodes if isinstance(node, OfUnit)))

    @cached_property
    def only_weights(self) -> frozenset[str]:
        """The columns that other rows can do without."""
        nodes = [f.node for f in (*self.responses, *self.factors)] + [
            n.inner for n in self.of_units
        ]
        return frozenset(name for _, name in self.weights) - {
            v for n in nodes for v in variables(n)
        }

    @cached_property
    def is_recursive(self) -> bool:
        """Whether a binary outcome stands unlagged in an equation."""
        unlagged = {node for f in self.factors for node, lag in walk(f.node) if not lag}
        return self.rules.binary and not unlagged.isdisjoint(self.response_nodes)

    @cached_property
    def response_nodes(self) -> dict[Node, int]:
        return {response.node: position for position, response in enumerate(self.responses)}

    @cached_property
    def driven(self) -> frozenset[str]:
        """The columns whose future the model itself describes."""
        left = {name for r in self.responses for name in variables(r.node, unlagged=True)}
        right = {name for f in self.factors for name in variables(f.node, unlagged=True)}
        if self.is_recursive:
            right -= {r.node.name for r in self.responses if isinstance(r.node, Variable)}
        return frozenset(left - right)

    @cached_property
    def depth(self) -> int:
        """How many periods a row looks back."""
        return max(lag for f in (*self.responses, *self.factors) for _, lag in walk(f.node))

    @cached_property
    def reach(self) -> float:
        """As `depth`, but without limit if there is Python code, which may read any row."""
        nodes = (node for f in (*self.responses, *self.factors) for node, _ in walk(f.node))
        return np.inf if any(isinstance(node, Expression) for node in nodes) else self.depth

    @property
    def is_static(self) -> bool:
        """Whether the order of the rows leaves the estimates as they are."""
        nodes = (node for factor in self.factors for node, _ in walk(factor.node))
        return self.rules.binary and not any(
            isinstance(node, Lag | Trend | OfUnit) for node in nodes
        )

    def lag_terms(self, lags: Sequence[int]) -> list[Term]:
        """A term for each of these lags of each response."""
        return [
            (Factor(f"lag({r.name}, {lag})", Lag(r.node, lag)),)
            for r in self.responses
            for lag in lags
        ]

    def feeds_back(self, node: Node) -> bool:
        """Whether a node is worked out from lagged responses."""
        return any(each in self.response_nodes for each, _ in walk(node))


@dataclass(frozen=True)
class Link:
    """A regressor column that is a plain lag of a response."""

    column: int
    response: int
    lag: int


@dataclass(frozen=True, eq=False)
class Design:
    """A specification with the levels, contrasts and transforms of its training data."""

    specification: Specification
    blocks: tuple[Block, ...]  # of all equations, each once
    equation_blocks: tuple[tuple[int, ...], ...]
    transforms: Transforms

    @cached_property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block.names]

    @cached_property
    def slices(self) -> list[slice]:
        """Where each block's columns stand."""
        edges = np.cumsum([0] + [len(block.names) for block in self.blocks]).tolist()
        return [slice(*edges[position : position + 2]) for position in range(len(self.blocks))]

    @cached_property
    def equations(self) -> tuple[IntArray, ...]:
        """The columns of each response's equation."""
        columns = range(len(self.names))
        return tuple(
            np.array([c for block in blocks for c in columns[self.slices[block]]], dtype=np.int64)
            for blocks in self.equation_blocks
        )

    @property
    def offset_column(self) -> int | None:
        return None if self.specification.offset is None else len(self.names) - 1

    @cached_property
    def column_blocks(self) -> list[Block]:
        """The block of each column; it holds the column's term and factors."""
        return [block for block in self.blocks for _ in block.names]

    @cached_property
    def lagged_responses(self) -> list[frozenset[tuple[int, int]]]:
        """For each column, the (response, lag) pairs that it is worked out from."""
        responses = self.specification.response_nodes
        return [
            frozenset(
                (responses[node], lag)
                for part in block.parts
                for node, lag in walk(part.factor.node)
                if node in responses
            )
            for block in self.column_blocks
        ]

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The columns that are plain lags of a response."""
        responses = self.specification.response_nodes
        return tuple(
            Link(column, responses[node.inner], node.periods)
            for column, block in enumerate(self.column_blocks)
            if len(block.parts) == 1
            and isinstance(node := block.parts[0].factor.node, Lag)
            and node.inner in responses
        )

    @cached_property
    def is_linear(self) -> bool:
        """Whether `links` are the only way in which responses feed back."""
        return sum(map(bool, self.lagged_responses)) == len(self.links)

    def matrix(self, values: Mapping[Factor, Column], length: int) -> Array:
        """The regressors of all equations, from the values of the factors."""
        check_size("the design matrix", length, len(self.names))
        exog = np.empty((length, len(self.names)))
        for block, columns in zip(self.blocks, self.slices, strict=True):
            exog[:, columns] = block.columns(values, length)
        return exog
