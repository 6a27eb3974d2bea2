"""Code in a formula that reads the whole column, and so means something else on other rows."""

import re
import weakref

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._warnings import silenced, warn
from statsx.formula.sample import Sample, evaluator_for
from statsx.formula.terms.evaluation import Evaluator, inherited_absence, same_values
from statsx.formula.terms.expression_tree import Expression, walk

_STATISTIC = re.compile(
    r"\b((?:nan)?(?:mean|median|std|var|sum|min|max|quantile|percentile)|rank|zscore|qcut)\("
)
_WITHIN_ROWS = re.compile(r"\b(rolling|expanding|ewm)\(|axis=")
_FOUND: weakref.WeakKeyDictionary[object, list[str]] = weakref.WeakKeyDictionary()


def warn_of_statistics(sample: Sample) -> None:
    """Before the formula meets other rows than those it was fitted on."""
    if sample.design not in _FOUND:
        with silenced():
            _FOUND[sample.design] = _statistics(sample)
    for what in _FOUND[sample.design]:
        warn(
            f"{what} is worked out afresh on these rows, and so differs from the fit's; use "
            "center() or standardize(), or make the column beforehand",
            ValueWarning,
        )


def _statistics(sample: Sample) -> list[str]:
    specification, found, evaluator = sample.design.specification, [], None
    for factor in (*specification.responses, *specification.factors):
        for node, _ in walk(factor.node):
            if not isinstance(node, Expression):
                continue
            if (named := _STATISTIC.search(node.code)) and not _WITHIN_ROWS.search(node.code):
                found.append(f"{named[1]}() in {factor.name!r}")
                continue
            if evaluator is None:
                used = np.isin(np.arange(len(sample.table)), sample.rows)
                evaluator, _ = evaluator_for(
                    specification, sample.table, sample.design.transforms, used
                )
            if _reads_later_rows(node, evaluator):
                found.append(f"{node.label!r}, which depends on later rows,")
    return found


def _reads_later_rows(node: Expression, evaluator: Evaluator) -> bool:
    """Whether the first rows get other values once the rest are taken away."""
    try:
        inputs = [evaluator[child] for child in node.inputs]
        absent = inherited_absence(node, inputs, len(evaluator.table))
        if node.stateful:
            absent = np.maximum(absent, ~evaluator.wanted)
        whole, usable = (
            evaluator.transforms.apply(node, inputs, absent),
            np.flatnonzero(absent == 0),
        )
        for last in usable[[min(2, len(usable) - 1), len(usable) // 2]]:
            rows = np.arange(last + 1)
            part = evaluator.transforms.apply(
                node, [each.take(rows) for each in inputs], absent[rows]
            )
            if not same_values(part, whole.take(rows)):
                return True
    except ValueError:  # the code cannot run on so few rows, or at all; new rows will show that
        pass
    return False
