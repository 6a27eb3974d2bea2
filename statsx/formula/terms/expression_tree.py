"""A formula's factors as small trees: columns, lags, the trend, and Python code on those."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Variable:
    """A column of the data."""

    name: str


@dataclass(frozen=True)
class Lag:
    """The value of `inner`, `periods` earlier in the same group."""

    inner: Node
    periods: int


@dataclass(frozen=True)
class Trend:
    """1 in the first period of the training data, rising by 1 a period."""


@dataclass(frozen=True)
class Expression:
    """Python code in which ``_0``, ``_1``, ... stand for the inputs."""

    code: str
    inputs: tuple[Node, ...]
    stateful: bool = False  # calls a transform that learns from the data, such as center()
    label: str = field(default="", compare=False)  # as the user wrote it


@dataclass(frozen=True)
class OfUnit:
    """One value for each group: the "initial" one of `inner`, or its "unit_mean"."""

    kind: str
    inner: Node


Node: TypeAlias = Variable | Lag | Trend | Expression | OfUnit


@dataclass(frozen=True)
class Factor:
    """A node under the name that it has in parameter labels."""

    name: str
    node: Node


def walk(node: Node, lag: int = 0) -> Iterator[tuple[Node, int]]:
    """Every node of a tree, with its lag. A group's value is a leaf: no draw changes it."""
    yield node, lag
    if isinstance(node, Lag):
        yield from walk(node.inner, lag + node.periods)
    elif isinstance(node, Expression):
        for child in node.inputs:
            yield from walk(child, lag)


def variables(node: Node, *, unlagged: bool = False) -> list[str]:
    """The columns that a node reads."""
    found = (n.name for n, lag in walk(node) if isinstance(n, Variable) and not (unlagged and lag))
    return list(dict.fromkeys(found))
