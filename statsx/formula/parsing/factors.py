"""Turn the Python code of one patsy factor into nodes, expanding lag(x, 1:3) on the way."""

import ast
import builtins
import copy
import itertools
import re
import unicodedata
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_integer
from statsx.formula.data.columns import composed, one_spelling
from statsx.formula.data.frames import aligned, column_names, find_column, no_such_column
from statsx.formula.parsing import habits
from statsx.formula.terms.expression_tree import (
    Expression,
    Factor,
    Lag,
    Node,
    OfUnit,
    Trend,
    Variable,
)
from statsx.formula.terms.functions import BUILTINS, is_stateful, resolve

MAX_LAG = 100_000
"""The longest lag."""
MAX_LAGS = 1_000
"""The most lags that one factor may expand into."""

_OF_UNIT = "initial", "unit_mean"
_OWN = "lag", "diff", "trend", *_OF_UNIT
_TOKENS = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(?<![\w.])(?:lag|diff)\s*\(|.""")
_ACROSS_ROWS = {
    "shift",
    "diff",
    "pct_change",
    "rolling",
    "expanding",
    "ewm",
    "cumsum",
    "cumprod",
    "cummax",
    "cummin",
    "roll",
    "ffill",
    "bfill",
    "interpolate",
}


def _mark_ranges(code: str) -> str:
    """Python has no ``1:3`` among arguments, so inside lag() it is respelt as ``1 >> 3``."""
    pieces, in_operator = [], [False]
    for token in _TOKENS.findall(code):
        if token[-1] in "([{":
            in_operator.append(len(token) > 1)
        elif token in ")]}":
            in_operator.pop()
        pieces.append(">>" if token == ":" and in_operator[-1] else token)
    return "".join(pieces)


def _calls(node: ast.AST, *names: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in names


class FactorReader:
    """Reads factors against one frame, and collects the columns and outside names they use."""

    def __init__(self, frame: pd.DataFrame, environment: Mapping[str, Any], is_panel: bool) -> None:
        self._frame, self._environment, self._is_panel = frame, environment, is_panel
        # Python normalises identifiers, so that µ in a formula is not the µ of a header.
        self._names = {unicodedata.normalize("NFKC", str(n)): n for n in column_names(frame)}
        self._bound: set[str] = set()
        self._read: dict[str, list[Factor]] = {}
        self.columns: dict[str, Any] = {}
        self.namespace: dict[str, Any] = {}

    def read(self, code: str) -> list[Factor]:
        """One factor, or several if it holds a range of lags or is ``cbind(a, b)``."""
        if code not in self._read:
            self._read[code] = self._factors(code)
        return self._read[code]

    def _factors(self, code: str) -> list[Factor]:
        try:
            tree = ast.parse(_mark_ranges(code), mode="eval").body
        except SyntaxError:
            for name in self._names.values():  # such as "return", or "x.1"
                if "".join(str(name).split()) == "".join(code.split()):
                    return [Factor(str(name), self._column(name))]
            raise ValueError(
                f"cannot read {code!r} in the formula; write a name with spaces or symbols "
                "as Q('my name')"
            ) from None
        self._bound = {n.arg for n in ast.walk(tree) if isinstance(n, ast.arg)} | {
            n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store
        }
        habits.check_bitwise(tree, self._is_truth)
        self._respell(tree)
        parts = tree.args if isinstance(tree, ast.Call) and _calls(tree, "cbind") else [tree]
        factors = []
        for part in parts:
            rewritten = part is not tree or any(_calls(n, "lag", "diff") for n in ast.walk(part))
            for variant in self._expand(part):
                name = ast.unparse(variant) if rewritten else code
                factors.append(Factor(name, self._node(variant)))
        return factors

    def _is_truth(self, tree: ast.expr, or_binary: bool) -> bool:
        """Whether code may give True and False, or with `or_binary` 0 and 1."""
        if isinstance(tree, ast.Name) and tree.id in self._names:
            values = find_column(self._frame, self._names[tree.id]).dropna()
            is_binary = or_binary and values.isin([0, 1]).all()
            return bool(is_binary or pd.api.types.infer_dtype(values) == "boolean")
        if isinstance(tree, ast.Name):
            return np.asarray(resolve(tree, self._environment)).dtype == bool
        if isinstance(tree, ast.Call) and _calls(tree, "lag", "I") and tree.args:
            return self._is_truth(tree.args[0], or_binary)
        if isinstance(tree, ast.BinOp):
            return isinstance(tree.op, ast.BitAnd | ast.BitOr | ast.BitXor) and all(
                self._is_truth(side, or_binary) for side in (tree.left, tree.right)
            )
        if isinstance(tree, ast.UnaryOp):
            return isinstance(tree.op, ast.Invert)
        return not isinstance(tree, ast.Constant) or isinstance(tree.value, bool)

    def _respell(self, tree: ast.expr) -> None:
        """Give text with accents the Unicode spelling that it has in the columns beside it."""
        nodes = list(ast.walk(tree))
        texts = [n for n in nodes if isinstance(n, ast.Constant) and not str(n.value).isascii()]
        for name in (
            {n.id for n in nodes if isinstance(n, ast.Name)} & self._names.keys() if texts else ()
        ):
            levels = one_spelling(find_column(self._frame, self._names[name]).dropna().unique())
            spellings = {composed(level): level for level in levels if isinstance(level, str)}
            for text in texts:
                text.value = spellings.get(composed(text.value), text.value)

    def _column(self, name: Any) -> Variable:
        self.columns[name] = find_column(self._frame, name)
        return Variable(name)

    def _expand(self, tree: ast.expr) -> list[ast.expr]:
        """A copy of the tree for each combination of its lags."""
        calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call) and _calls(n, "lag", "diff")]
        choices = [self._lags(call) for call in calls]
        count = int(np.prod([len(lags) for lags in choices], dtype=object))
        check_integer("the number of lags in one term", count, 1, MAX_LAGS)
        spelt_out = [_calls(c, "lag") or len(c.args) + len(c.keywords) > 1 for c in calls]
        variants = []
        for lags in itertools.product(*choices):
            for call, lag, spell in zip(calls, lags, spelt_out, strict=True):
                call.args[1:], call.keywords = [ast.Constant(lag)] * spell, []
            variants.append(copy.deepcopy(tree))
        return variants

    def _lags(self, call: ast.Call) -> Any:
        rest = call.args[1:] + [keyword.value for keyword in call.keywords]
        if not call.args or len(rest) > 1:
            raise ValueError("write lags as lag(x), lag(x, 2), lag(x, 1:3) or lag(x, [1, 7])")
        if not rest:
            return [1]
        if isinstance(rest[0], ast.BinOp) and isinstance(rest[0].op, ast.RShift):
            first, last = (self._lag(self._constant(end)) for end in (rest[0].left, rest[0].right))
            if last < first:
                raise ValueError(
                    f"the range of lags {first}:{last} is empty; put the smaller first"
                )
            return range(first, last + 1)
        lags = self._constant(rest[0])
        if not isinstance(lags, Sized) or isinstance(lags, str):
            return [self._lag(lags)]
        check_integer("the number of lags in one term", len(lags), 1, MAX_LAGS)
        return [self._lag(lag) for lag in lags]  # type: ignore[attr-defined]

    @staticmethod
    def _lag(value: Any) -> int:
        return check_integer("a lag", value, 0, MAX_LAG)

    def _constant(self, tree: ast.expr) -> Any:
        names = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name)}
        scope = {name: self._environment[name] for name in names if name in self._environment}
        try:
            return eval(ast.unparse(tree), scope)
        except NameError as error:
            raise ValueError(f"cannot read {ast.unparse(tree)!r} in the formula: {error}") from None

    def _node(self, tree: ast.expr) -> Node:
        if (leaf := self._leaf(tree)) is not None:
            return leaf
        if isinstance(tree, ast.Name):
            raise no_such_column(tree.id, self._names.values())
        inputs: list[Node] = []
        stateful = any(self._is_stateful(node) for node in ast.walk(tree))
        code = ast.unparse(self._substitute(copy.deepcopy(tree), inputs))
        if stateful and not inputs:
            raise ValueError(f"{ast.unparse(tree)!r} in the formula reads no column to learn from")
        return Expression(code, tuple(inputs), stateful, ast.unparse(tree))

    def _leaf(self, tree: ast.AST) -> Node | None:
        """The node of a column, lag, difference or trend; None for other code."""
        if isinstance(tree, ast.Name):
            return self._variable(tree.id)
        if isinstance(tree, ast.Attribute):
            if (dotted := ast.unparse(tree)) in self._names:  # as R names columns
                return self._column(self._names[dotted])
            root = getattr(tree.value, "id", "")
            if (
                root
                and root not in self._names
                and not hasattr(resolve(tree.value, self._environment), tree.attr)
                and root not in self._bound
            ):
                habits.check_name(root, tree.attr)
        if not isinstance(tree, ast.Call):
            return None
        if _calls(tree, "Q") and len(tree.args) == 1 and self._function("Q") is BUILTINS["Q"]:
            return self._column(self._constant(tree.args[0]))
        if _calls(tree, "trend"):
            if tree.args or tree.keywords:
                raise ValueError("trend() takes no argument; for its square write I(trend() ** 2)")
            return Trend()
        if _calls(tree, *_OF_UNIT) and not callable(
            self._environment.get(kind := ast.unparse(tree.func))
        ):
            if len(tree.args) != 1 or tree.keywords:
                raise ValueError(f"{kind}() takes one column or expression, as in {kind}(x)")
            if not self._is_panel:
                raise ValueError(f"{kind}() needs a panel; give the model groups=")
            return OfUnit(kind, self._node(tree.args[0]))
        if not _calls(tree, "lag", "diff"):
            return None
        inner = self._node(tree.args[0])
        periods = ast.literal_eval(tree.args[1]) if tree.args[1:] else 1
        if isinstance(inner, Lag):
            earlier: Node = Lag(inner.inner, inner.periods + periods)
        else:
            earlier = Lag(inner, periods) if periods else inner
        if _calls(tree, "lag"):
            return earlier
        return Expression("1.0 * _0 - _1", (inner, earlier), label=ast.unparse(tree))

    def _variable(self, name: str) -> Variable | None:
        if name in self._bound:
            return None
        if name in self._names:
            return self._column(self._names[name])
        if name not in self._environment and name not in BUILTINS and not hasattr(builtins, name):
            habits.check_name(name)
            if name in ("np", "pd"):
                raise ValueError(f"the formula uses {name}, which is not imported where it is read")
            raise no_such_column(name, self._names.values())
        value = self._environment[name] if name in self._environment else None  # noqa: SIM401
        if isinstance(value, pd.DataFrame):
            raise ValueError(f"the formula reads the frame {name!r}; name its columns directly")
        if isinstance(value, pd.Series | np.ndarray | list) and np.shape(value)[:1] == (
            len(self._frame),
        ):  # an outside array must follow the rows when they are sorted
            self.columns[name] = aligned(value, self._frame, repr(name))
            return Variable(name)
        if name in self._environment:
            self._keep(name, value)
        return None

    def _keep(self, name: str, value: Any) -> None:
        if name in self._environment and value is not BUILTINS.get(name, self):
            self.namespace[name] = value

    def _is_stateful(self, tree: ast.AST) -> bool:
        if not isinstance(tree, ast.Call):
            return False
        if isinstance(tree.func, ast.Name):
            return is_stateful(self._function(tree.func.id))
        return is_stateful(resolve(tree.func, self._environment))

    def _function(self, name: str) -> Any:
        """As in patsy, the caller's name wins; but a number called C cannot be what is called."""
        if name in self._environment and (
            callable(self._environment[name]) or name not in BUILTINS
        ):
            return self._environment[name]
        if name in BUILTINS:
            return BUILTINS[name]
        if name in _OWN or name in self._bound or hasattr(builtins, name):
            return None
        raise habits.undefined_function(name, [*_OWN, *BUILTINS])

    def _substitute(self, tree: Any, inputs: list[Node], hoist: bool = False) -> Any:
        """Put placeholders where the code reads data, and list what they stand for."""
        node = self._leaf(tree)
        if node is None and hoist and not any(map(self._is_stateful, ast.walk(tree))):
            # Worked out apart, so that its missing values are known before a transform learns.
            whole = self._node(tree) if not isinstance(tree, ast.Name) else None
            node = whole if isinstance(whole, Expression) and whole.inputs else None
        if node is not None:
            if node not in inputs:
                inputs.append(node)
            return ast.Name(f"_{inputs.index(node)}")
        if isinstance(tree, ast.Attribute) and tree.attr in _ACROSS_ROWS and self._is_panel:
            raise ValueError(
                f".{tree.attr}() in a panel formula would run from one group into the next; use "
                "lag() or diff(), or make the column beforehand with groupby"
            )
        for name, child in ast.iter_fields(tree):
            if name == "func" and isinstance(child, ast.Name):
                self._keep(child.id, self._function(child.id))
            elif isinstance(child, ast.AST):
                setattr(tree, name, self._substitute(child, inputs))
            elif isinstance(child, list):
                hoist = name == "args" and self._is_stateful(tree)
                child[:] = [self._substitute(item, inputs, hoist) for item in child if item]
        return tree
