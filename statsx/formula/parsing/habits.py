"""What users of R and Stata write in a formula: read where it can be, and else given its cure."""

import ast
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import suggest
from statsx._warnings import warn

_QUOTED = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`""")
_POWER = (
    "^ is not a power in Python; write **, as in I(x**2) for a square or (a + b)**2 for all pairs"
)
_UNIT_EFFECTS = (
    "| does not add random or fixed effects here; write C(id) for a fixed effect of each unit, "
    "or name the units with groups= and give a probit effects='random'. For 'or', write I(a | b)"
)
_OPERATORS = {
    r"#": "# is Stata's interaction; write a:b for a#b, and a*b for a##b",
    r"\$": "$ is R's way to a column; name the column alone",
    r"%\s*in\s*%": "%in% is R's; write a:b for nesting, or I(x.isin([1, 2])) for membership",
    r"%%|%/%": "write % for R's %%, and // for its %/%, inside I()",
    r"!(?!=)": "! is R's 'not'; write I(~flag) for a bool, or I(x == 0)",
    r"&&": "write I(a & b) for 'and'",
    r"\|\|": _UNIT_EFFECTS,
    r"[~+]\s*\.\s*($|[-+^*])": ". does not stand for the other columns; list them, with ' + '.join",
    r"(^|[~+*:(-])\s*\([^()]*\)\s*\^": _POWER,
}
_FUNCTIONS = {
    "C(x)": ("factor", "as_factor", "ordered", "fe", "i"),
    "C(x, Treatment('level'))": ("relevel",),
    "np.where(condition, a, b)": ("ifelse", "cond"),
    "np.log(x)": ("ln",),
    "np.minimum(a, b)": ("pmin",),
    "np.maximum(a, b)": ("pmax",),
    "cr(x, df=4, constraints='center') for a natural spline": ("ns", "s", "rcs"),
    "lag(x, 1)": ("L", "Lag", "shift"),
    "diff(x)": ("d", "D"),
    "a:b": ("interaction",),
    "pd.cut(x, [0, 10, 20]), with its edges": ("cut",),
    "x.std()": ("sd",),
    "[1, 2] for a list": ("c",),
}
_PREFIXES = {
    r"[Ll]\d*": "lag({x}, {n})",
    r"[Dd]\d*": "diff({x})",
    r"[Ss]\d*": "diff({x}, {n})",
    r"i": "C({x})",
    r"i?b\d+": "C({x}, Treatment({n}))",
    r"c": "{x}",
    r"[Ff]\d*": "the lead as a column of its own",
}
_WORDS = {"TRUE": "True", "FALSE": "False", "NA": "np.nan", "pi": "np.pi"}
_NUMPY_TOO = ("where", "clip", "mean", "median", "std", "var", "cumsum")


def in_python(formula: str) -> str:
    """The formula with R's `back-quoted names` in Q(). What Python cannot read is refused."""
    bare = _QUOTED.sub("q", formula)
    if found := re.search(r"\b(as|is)\.(\w+)\(", bare):
        cure = {"factor": "C(x)", "numeric": "x.astype(float)", "na": "x.isna()"}
        raise ValueError(f"{found[0]}) is R's; write {cure.get(found[2], 'it in Python')}")
    for pattern, cure_text in _OPERATORS.items():
        if re.search(pattern, bare) and not (cure_text is _POWER and _is_xor(bare)):
            raise ValueError(f"cannot read the formula {formula!r}: {cure_text}")
    return _QUOTED.sub(lambda each: each[0] if each[1] is None else f"Q({each[1]!r})", formula)


def _is_xor(bare: str) -> bool:
    return not re.search(r"\^\s*[-(]*[\d.]", bare)


def check_bitwise(tree: ast.expr, is_truth: Callable[[ast.expr, bool], bool]) -> None:
    """On integers, ``x^2`` and ``1|id`` would run, and mean something else."""
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitOr) and not is_truth(tree, False):
        raise ValueError(f"cannot read {ast.unparse(tree)!r} in the formula: {_UNIT_EFFECTS}")
    for node in ast.walk(tree):
        is_caret = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
        if is_caret and not all(is_truth(side, True) for side in (node.left, node.right)):  # type: ignore[attr-defined]
            raise ValueError(f"cannot read {ast.unparse(node)!r} in the formula: {_POWER}")


def undefined_function(name: str, known: Iterable[str]) -> ValueError:
    cures = [cure for cure, names in _FUNCTIONS.items() if name in names]
    if isinstance(getattr(np, name, None), np.ufunc) or name in _NUMPY_TOO:
        cures.append(f"np.{name}")
    hint = f"write {cures[0]}" if cures else suggest(name, known)
    if name == "offset":
        hint = "make it a regressor, and hold its coefficient at 1 with fit_constrained()"
    return ValueError(f"the formula calls {name}(), which is not defined; {hint}")


def check_name(name: str, attribute: str | None = None) -> None:
    """Name the cure if an unknown name is a word of R's, or a prefix of Stata's such as L.x."""
    if name in _WORDS:
        raise ValueError(f"the formula uses {name}, which is not defined; write {_WORDS[name]}")
    for pattern, cure in _PREFIXES.items() if attribute else ():
        if re.fullmatch(pattern, name):
            number = re.sub(r"\D", "", name) or 1
            raise ValueError(
                f"{name}.{attribute} is Stata's; write {cure.format(x=attribute, n=number)}"
            )


def warn_of_lost_arithmetic(tree: Any, terms_of: Callable[[Any], Any]) -> None:
    """Outside I(), operators combine terms: x**2 and x*x are x, and a - b is a."""
    for branch in tree.args:
        warn_of_lost_arithmetic(branch, terms_of)
    if len(tree.args) != 2 or tree.type not in ("**", "*", ":", "-"):
        return
    left = terms_of(tree.args[0])
    if tree.type == "**":
        is_lost = len(left) == 1 and tree.args[1].token.extra != "1"
    elif tree.type == "-":
        right = terms_of(tree.args[1])
        is_lost = bool(left and right) and set(left).isdisjoint(right)
    else:
        is_lost = len(left) == 1 and left == terms_of(tree.args[1])
    if is_lost:
        code = tree.origin.relevant_code().strip()
        code = (
            "(" * (code.count(")") - code.count("("))
            + code
            + ")" * (code.count("(") - code.count(")"))
        )
        warn(
            f"in a formula, {tree.type} combines terms, so {code!r} is only its left side; for "
            f"the arithmetic, write it inside I(), as in I(x**2) or I(a - b)",
            ValueWarning,
        )
