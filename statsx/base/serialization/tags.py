"""The names under which classes are saved. A class may move or be renamed; its tag never does."""

import sys

from statsx._tables import Grid
from statsx.base.estimate import Estimate, Problem
from statsx.base.serialization.user_code import Stored
from statsx.base.summary import Report, Section
from statsx.formula import sample
from statsx.formula.data import columns, table
from statsx.formula.terms import contrasts, design, evaluation, expression_tree, namespace
from statsx.formula.time import frequencies, observed, offsets, timeline, working_days

RECORDS: dict[str, type] = {
    "block": contrasts.Block,
    "categories": evaluation.Categories,
    "column": columns.Column,
    "design": design.Design,
    "estimate": Estimate,
    "expression": expression_tree.Expression,
    "factor": expression_tree.Factor,
    "frequency.business-days": working_days.BusinessDays,
    "frequency.days": frequencies.Days,
    "frequency.duration": frequencies.Duration,
    "frequency.months": frequencies.Months,
    "frequency.numbers": frequencies.Numbers,
    "frequency.observed": observed.Observed,
    "frequency.offset": offsets.Offset,
    "frequency.parts-of-months": frequencies.PartsOfMonths,
    "frequency.periods": frequencies.Periods,
    "frequency.rows": frequencies.Rows,
    "frequency.trading-days": working_days.TradingDays,
    "grid": Grid,
    "lag": expression_tree.Lag,
    "namespace": namespace.Namespace,
    "of-unit": expression_tree.OfUnit,
    "part": contrasts.Part,
    "problem": Problem,
    "report": Report,
    "row-counts": sample.RowCounts,
    "rules": design.Rules,
    "sample": sample.Sample,
    "section": Section,
    "specification": design.Specification,
    "stored": Stored,
    "table": table.Table,
    "timeline": timeline.Timeline,
    "transforms": evaluation.Transforms,
    "trend": expression_tree.Trend,
    "variable": expression_tree.Variable,
}
_TAGS = {cls: tag for tag, cls in RECORDS.items()}


def tag_of(cls: type) -> str | None:
    """A public class goes by its public name, which every release keeps."""
    is_public = getattr(sys.modules["statsx"], cls.__name__, None) is cls
    return cls.__name__ if is_public else _TAGS.get(cls)


def class_of(tag: str) -> type:
    return RECORDS.get(tag) or getattr(sys.modules["statsx"], tag)
