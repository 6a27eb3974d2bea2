"""From formulas and a frame to a Sample."""

import graphlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.parse_formula import parse_formula
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import MAX_COLUMNS, check_choice
from statsx._typing import BoolArray
from statsx._warnings import warn
from statsx.formula.data.frames import aligned, as_frame
from statsx.formula.data.table import read_table
from statsx.formula.parsing import habits
from statsx.formula.parsing.extras import read_extras
from statsx.formula.parsing.factors import FactorReader
from statsx.formula.parsing.sums import balanced
from statsx.formula.sample import Sample, first_sample
from statsx.formula.terms.contrasts import Term
from statsx.formula.terms.design import Rules, Specification
from statsx.formula.terms.expression_tree import Factor, Lag, variables, walk
from statsx.formula.terms.namespace import Namespace

MISSING_OPTIONS = ("drop", "raise", "none")


def sample_from_formula(
    formula: str | Sequence[str],
    data: Any,
    rules: Rules,
    *,
    subset: Any = None,
    groups: Any = None,
    time: Any = None,
    freq: Any = None,
    missing: str = "drop",
    environment: Mapping[str, Any] | None = None,
    extras: Mapping[str, Any] | None = None,
) -> Sample:
    """Read one formula, or one for each response, on a frame."""
    formulas = (formula,) if isinstance(formula, str) else formula
    if not isinstance(formulas, list | tuple) or not all(isinstance(f, str) for f in formulas):
        raise TypeError("formula must be a string such as 'y ~ x', or a list of them")
    if len(formulas) != 1 and not (rules.panel and formulas):
        raise ValueError(f"this model takes one formula, not {len(formulas)}")
    check_choice("missing", missing, MISSING_OPTIONS)
    frame = as_frame(data)
    reader = FactorReader(frame, {} if environment is None else environment, groups is not None)
    equations = [equation for each in formulas for equation in _equations(each, reader, rules)]
    responses = tuple(response for response, _ in equations)
    terms = tuple(terms for _, terms in equations)
    check_shape([response.name for response in responses], groups, rules)
    window: tuple[int, ...] = ()
    if rules.window:
        terms, window = _split_window(responses, terms)
    columns, fields = read_extras(frame, extras or {})
    specification = Specification(
        responses,
        terms,
        rules,
        tuple(formulas),
        window,
        missing,
        Namespace(reader.namespace),
        **fields,
    )
    _check_no_response_on_the_right(specification)
    order_matters = not specification.is_static
    is_unnamed_panel = groups is None and time is None and frame.index.nlevels > 1
    table = read_table(
        frame,
        reader.columns | columns,
        groups=groups,
        time=time,
        freq=freq,
        order_matters=order_matters and not is_unnamed_panel,
    )
    if is_unnamed_panel and order_matters and table.timeline.frequency.is_rows:
        warn(
            f"the rows are taken as one series, though the index has the levels "
            f"{list(frame.index.names)}; name the time with time= (a probit takes groups= too)",
            ValueWarning,
        )
    return first_sample(specification, table, _subset_mask(subset, frame)[table.positions], freq)


def check_shape(responses: Sequence[str], groups: Any, rules: Rules) -> None:
    """Refuse several responses, or a panel, where the family takes one series."""
    if len(responses) > 1 and not rules.several:
        raise ValueError(f"this model takes one response, not {', '.join(map(repr, responses))}")
    if repeated := [name for name in responses if responses.count(name) > 1]:
        raise ValueError(f"the response {repeated[0]!r} is given twice")
    if groups is not None and not rules.panel:
        raise ValueError("this model describes one series and takes no groups; fit each in turn")


def _equations(
    formula: str, reader: FactorReader, rules: Rules
) -> list[tuple[Factor, tuple[Term, ...]]]:
    """Each response with its terms. Ranges expand first, so that ``- lag(x, 2)`` can act."""

    def expand(_: object, tree: Any) -> IntermediateExpr:
        terms = [patsy.Term([factor]) for factor in reader.read(tree.token.extra)]
        return IntermediateExpr(False, None, False, terms)

    def most_terms(tree: Any) -> int:
        """A bound, found before the algebra spends its time on a formula that is too large."""
        if tree.type == "PYTHON_EXPR":
            return len(reader.read(tree.token.extra))
        counts = [most_terms(branch) for branch in tree.args]
        if tree.type == "**" and str(power := getattr(tree.args[1].token, "extra", "")).isdigit():
            return sum(math.comb(counts[0], k + 1) for k in range(min(int(power), counts[0])))
        return sum(counts) + (math.prod(counts) if tree.type in ("*", ":", "/") else 0)

    evaluator = Evaluator()
    evaluator.add_op("PYTHON_EXPR", 0, expand)
    try:
        tree = balanced(parse_formula(habits.in_python(formula)))
        if most_terms(tree) > 2 * MAX_COLUMNS:
            raise ValueError(f"the formula has more terms than the limit of {MAX_COLUMNS:,}")
        description = evaluator.eval(tree, require_evalexpr=False)
        habits.warn_of_lost_arithmetic(tree, lambda branch: evaluator.eval(branch).terms)
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(f"cannot read the formula: {error}") from None
    except RecursionError:
        raise ValueError(
            "the formula nests its operations past the limit of Python's stack; make the long "
            "expression a column of the data, and name that"
        ) from None
    if not description.lhs_termlist or any(len(t.factors) != 1 for t in description.lhs_termlist):
        raise ValueError(f"the formula {formula!r} needs its responses on the left, as in 'y ~ x'")
    terms = [()] * rules.absorbs_intercept + [term.factors for term in description.rhs_termlist]
    return [(term.factors[0], tuple(dict.fromkeys(terms))) for term in description.lhs_termlist]


def _split_window(
    responses: Sequence[Factor], equations: Sequence[tuple[Term, ...]]
) -> tuple[tuple[tuple[Term, ...], ...], tuple[int, ...]]:
    nodes = {response.node for response in responses}
    lags = {
        term: node.periods
        for terms in equations
        for term in terms
        if len(term) == 1 and isinstance(node := term[0].node, Lag) and node.inner in nodes
    }
    rest = tuple(tuple(term for term in terms if term not in lags) for terms in equations)
    return rest, tuple(sorted(set(lags.values())))


def _check_no_response_on_the_right(specification: Specification) -> None:
    for node in specification.of_units:
        if node.kind == "unit_mean" and specification.feeds_back(node.inner):
            raise ValueError("unit_mean() of an outcome would explain it by itself; use initial()")
    if specification.is_recursive:
        needs = {
            response.node: {
                node for term in terms for f in term for node, lag in walk(f.node) if not lag
            }
            & specification.response_nodes.keys()
            for response, terms in zip(specification.responses, specification.terms, strict=True)
        }
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as error:
            name = specification.responses[specification.response_nodes[error.args[1][0]]].name
            raise ValueError(
                f"the response {name!r} also stands unlagged on the right of its own equation, or "
                f"of one that it depends on; use lag({name}), or give a list of formulas in which "
                "each outcome depends only on earlier ones"
            ) from None
    for response in specification.responses:
        sources = variables(response.node, unlagged=True)
        if sources and specification.driven.isdisjoint(sources):
            raise ValueError(
                f"the response {response.name!r} also stands unlagged on the right of the "
                f"formula; use lag({response.name}), or leave it out"
            )


def _subset_mask(subset: Any, frame: pd.DataFrame) -> BoolArray:
    """The rows chosen by a mask, a list of index labels or a slice of them."""
    if subset is None:
        return np.ones(len(frame), bool)
    if not isinstance(subset, slice) and pd.api.types.infer_dtype(subset) == "boolean":
        return pd.Series(aligned(subset, frame, "subset")).to_numpy(dtype=bool, na_value=False)
    try:
        chosen = pd.Series(np.arange(len(frame)), frame.index).loc[subset]
    except (KeyError, TypeError) as error:
        raise ValueError(f"subset must be a mask or labels of the data's index: {error}") from None
    return np.isin(np.arange(len(frame)), chosen)
