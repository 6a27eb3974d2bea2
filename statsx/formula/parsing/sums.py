"""Regroup a formula's long sums, which patsy nests one level deeper for every term."""

from itertools import groupby

from patsy.infix_parser import ParseNode
from patsy.origin import Origin

_LONG = 20  # a shorter run stays as written, so that messages can quote it


def balanced(tree: ParseNode) -> ParseNode:
    """The same formula, with ``a + b + c + d`` as ``a + ((b + c) + d)`` where the run is long."""
    links = []
    while tree.type in ("+", "-") and len(tree.args) == 2:
        links.append(tree)
        tree = tree.args[0]
    tree = ParseNode(tree.type, tree.token, [balanced(arg) for arg in tree.args], tree.origin)
    for (_, is_plain), group in groupby(reversed(links), _kind):
        run = list(group)
        operands = [balanced(link.args[1]) for link in run]
        if is_plain and len(run) > _LONG:
            run, operands = run[-1:], [_sum(operands)]
        for link, operand in zip(run, operands, strict=True):
            tree = ParseNode(link.type, link.token, [tree, operand], link.origin)
    return tree


def _kind(link: ParseNode) -> tuple[str, bool]:
    """The sign, and whether the operand may be regrouped. With an intercept, the order matters."""
    return link.type, link.args[1].type not in ("ZERO", "ONE", "+", "-")


def _sum(operands: list[ParseNode]) -> ParseNode:
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    parts = [_sum(operands[:half]), _sum(operands[half:])]
    return ParseNode("+", None, parts, Origin.combine(parts))
