"""The arrays that a model is fitted on, and the account of every row that was left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import MAX_COLUMNS, check_integer
from statsx._typing import Array, BoolArray, IntArray, Labelled
from statsx.formula.data.columns import GAP, MISSING, START, Column
from statsx.formula.data.conversion import as_binary, as_numbers
from statsx.formula.data.frames import aligned, find_column
from statsx.formula.data.table import Table
from statsx.formula.terms.contrasts import Block, Part, learn_blocks
from statsx.formula.terms.design import Design, Specification
from statsx.formula.terms.evaluation import Evaluator, Transforms
from statsx.formula.terms.expression_tree import Expression, Factor, Lag, Variable, walk
from statsx.formula.terms.namespace import Namespace
from statsx.formula.terms.rank import check_rank
from statsx.formula.time.timeline import Timeline, warn_of_gaps


@dataclass(frozen=True)
class RowCounts:
    """Rows left out, by cause. With the rows used, they add up to the rows given."""

    lags: int = 0  # a lag reaches back before the group's first row
    gaps: int = 0  # a lag falls on a period that has no row
    missing: int = 0  # a value is missing, in the row or in one that it lags
    subset: int = 0


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that are used, sorted by group and period, as contiguous float64."""

    endog: Array  # (rows, responses); NaN only in a partly observed binary vector
    exog: Array  # (rows, columns), for all equations together
    design: Design
    table: Table  # every row, used or not
    rows: IntArray  # the used rows of `table`
    subset: BoolArray  # the rows of `table` that may be used; the others only lend lags
    lost: RowCounts
    ones: tuple[str, ...] = ()  # for binary responses, the level that counts as 1
    is_pandas: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def endog_names(self) -> list[str]:
        return [response.name for response in self.design.specification.responses]

    @property
    def exog_names(self) -> list[str]:
        return self.design.names

    @property
    def equations(self) -> tuple[IntArray, ...]:
        """For each response, its columns of `exog`."""
        return self.design.equations

    @property
    def window(self) -> tuple[int, ...]:
        """The lags of the response that the formula named, under ``Rules(window=True)``."""
        return self.design.specification.window

    @cached_property
    def timeline(self) -> Timeline:
        """The groups, periods and times of the used rows. A dropped row is a gap in it."""
        return self.table.timeline.take(
            slice(None) if len(self.rows) == len(self.table) else self.rows
        )

    @cached_property
    def weights(self) -> dict[str, Array]:
        """The "weights" and the "freq_weights" of the used rows, where they were given."""
        named = self.design.specification.weights
        return {
            role: as_numbers(self.table.columns[name], name).values[self.rows]
            for role, name in named
        }

    def of_groups(self, chosen: IntArray) -> Sample:
        """The sample of these groups, of which one that is chosen twice counts as two."""
        timeline = self.table.timeline
        lengths = (timeline.ends - timeline.starts + 1)[chosen]
        groups = np.repeat(np.arange(len(chosen)), lengths)
        rows = (
            np.arange(len(groups)) + (timeline.starts[chosen] - lengths.cumsum() + lengths)[groups]
        )
        table = self.table.take(rows)
        timeline = replace(table.timeline, groups=groups, group_labels=pd.RangeIndex(len(chosen)))
        table = replace(
            table,
            timeline=timeline,
            positions=np.arange(len(rows)),
            n_input=len(rows),
            n_empty=0,
            frame=None,
        )
        return self.like(table, self.subset[rows], self.design)

    @cached_property
    def index(self) -> pd.Index:
        """The user's own labels of the used rows, so that results align with their frame."""
        return self.table.index[self.rows]

    @property
    def row_labels(self) -> pd.Index:
        """`index` or, for arrays, the positions of the used rows among those given."""
        return self.index if self.is_pandas else pd.Index(self.table.positions[self.rows])

    def label(self, values: Any, columns: Any = None, *, rows: IntArray | None = None) -> Labelled:
        """Values on the used rows, or on other `rows` of the table, as the user knows those rows.

        `columns` is the name of a vector, or the names of a matrix's columns. Arrays have no
        labels, so they get the order and the length of the rows given, with NaN for the others.
        """
        if not self.is_pandas:
            spread = np.full((self.table.n_input, *np.shape(values)[1:]), np.nan)
            spread[self.table.positions[self.rows if rows is None else rows]] = values
            return spread
        return self._labelled(
            values, self.index if rows is None else self.table.index[rows], columns
        )

    def label_draws(self, draws: Array, repeated: bool, index: pd.Index | None) -> Labelled:
        """Simulated responses (paths, rows, responses), on the used rows or those of `index`."""
        values, names = np.moveaxis(draws, 0, -1), self.endog_names
        values, columns = (
            (values, pd.MultiIndex.from_product([names, range(len(draws))]))
            if repeated
            else (values[..., 0], names)
        )
        if len(names) == 1 and not self.design.specification.rules.binary:
            values, columns = values[:, 0], None if repeated else names[0]
        return (
            self.label(values, columns) if index is None else self._labelled(values, index, columns)
        )

    def _labelled(self, values: Any, index: pd.Index, columns: Any) -> Labelled:
        if not self.is_pandas:
            return values
        if np.ndim(values) == 1:
            return pd.Series(values, index, name=columns, copy=True)
        return pd.DataFrame(np.reshape(values, (len(index), -1)), index, columns, copy=True)

    def check_rank(self, equations: Sequence[int] | None = None) -> None:
        """Refuse collinear regressors, naming them: in every equation, or in those given."""
        has_level = self.design.specification.rules.absorbs_intercept
        checked = set()
        for i in range(len(self.equations)) if equations is None else equations:
            name, columns = self.endog_names[i], self.equations[i]
            observed = ~np.isnan(self.endog[:, i])
            if (key := (columns.tobytes(), observed.tobytes())) not in checked:
                checked.add(key)
                names = [self.exog_names[column] for column in columns]
                exog = self.exog if observed.all() else self.exog[observed]
                check_rank(exog[:, columns], names, name, has_level)

    def along_rows(self, values: Any, name: str) -> Any:
        """A column of the user's frame, or values beside it, on the used rows."""
        table = self.table
        if np.ndim(values) == 0:
            if values == table.timeline.group_name:
                return self.timeline.groups
            if values == table.timeline.time_name:
                return self.timeline.periods
            if table.frame is None:
                raise ValueError(f"the column {values!r} was not kept; give {name} as an array")
            values = find_column(table.frame, values)
        elif len(values) == table.n_input:
            values = values if table.frame is None else aligned(values, table.frame, name)
        elif len(values) == len(self) and isinstance(values, pd.Series):
            return np.asarray(aligned(values, pd.DataFrame(index=self.index), name))
        elif len(values) == len(self) and (np.diff(table.positions[self.rows]) > 0).all():
            return np.asarray(values)
        else:
            raise ValueError(
                f"{name} has {len(values):,} values; give one for each of the {table.n_input:,} "
                "rows of the data, or a column name"
            )
        return np.asarray(values)[table.positions[self.rows]]

    def between(self, first: int | None, last: int, design: Design | None = None) -> Sample:
        """The sample of periods `first` to `last`, made as if no other row existed.

        Levels and transforms are learned afresh, unless `design` gives them.
        """
        periods = self.table.timeline.periods
        rows = np.flatnonzero((periods <= last) & (first is None or periods >= first))
        if not len(rows):
            raise ValueError("no row falls in the window")
        is_run = rows[-1] - rows[0] == len(rows) - 1  # as in one series, where nothing is copied
        table = replace(
            self.table.take(slice(rows[0], rows[-1] + 1) if is_run else rows), n_empty=0
        )
        return self.like(table, self.subset[rows], design or self.design.specification)

    def like(self, table: Table, subset: BoolArray, design: Design | Specification) -> Sample:
        """A sample from another table, labelled and reported as this one."""
        return replace(
            build_sample(design, table, subset), ones=self.ones, is_pandas=self.is_pandas
        )


def first_sample(
    specification: Specification, table: Table, subset: BoolArray, freq: Any
) -> Sample:
    """The sample of the training data, with a warning if the inferred step costs it much."""
    sample = build_sample(specification, table, subset)
    if freq is None and not specification.is_static:
        warn_of_gaps(table.timeline, sample.lost.gaps, specification.rules.window)
    return sample


def with_response_lags(sample: Sample, order: int, subset: BoolArray) -> Sample:
    """The sample with lags 1 to `order` of every response, in place of the plain lags it has."""
    specification = sample.design.specification
    old = {
        block.parts[0].factor
        for block in (sample.design.column_blocks[link.column] for link in sample.design.links)
    }
    new = specification.lag_terms(range(1, order + 1))
    terms = tuple(
        (*(t for t in terms if len(t) != 1 or t[0] not in old), *new)
        for terms in specification.terms
    )
    return sample.like(sample.table, subset, replace(specification, terms=terms))


def as_response(column: Column, name: str, binary: bool) -> tuple[Column, str]:
    """A response as numbers and, if it is binary, its level that counts as 1."""
    if column.values.ndim != 1:
        raise ValueError(f"the response {name!r} has several columns; name each one")
    return as_binary(column, name) if binary else (as_numbers(column, name), "")


def evaluator_for(
    specification: Specification, table: Table, transforms: Transforms, wanted: BoolArray
) -> tuple[Evaluator, tuple[str, ...]]:
    """An evaluator in which responses, and hence their lags, are numbers; and their 1-levels."""
    evaluator, ones = Evaluator(table, transforms, wanted), []
    for response in specification.responses:
        column, one = as_response(
            evaluator[response.node], response.name, specification.rules.binary
        )
        evaluator.values[response.node] = column
        ones.append(one)
    if specification.of_units:
        evaluator.has_response = np.any(
            [evaluator[r.node].present for r in specification.responses], axis=0
        )
    return evaluator, tuple(ones)


def build_sample(
    design: Design | Specification, table: Table, subset: BoolArray, *, to_predict: bool = False
) -> Sample:
    """Evaluate and code a table: as a Design was trained, or else learning one from it.

    Rows `to_predict` need only their regressors.
    """
    specification = design.specification if isinstance(design, Design) else design
    transforms = design.transforms if isinstance(design, Design) else Transforms(design.namespace)
    evaluator, ones = evaluator_for(specification, table, transforms, subset)
    responses = [evaluator[response.node] for response in specification.responses]
    absent, complete = _absence(specification, evaluator, to_predict)
    used = evaluator.wanted = subset & (absent == 0)
    if specification.of_units:  # a unit's mean is that of the rows that are now known to be used
        evaluator, _ = evaluator_for(specification, table, transforms, used)
    if not used.any():
        raise _no_rows(specification, evaluator)

    rows, values = np.flatnonzero(used), {}
    for factor in (*specification.responses, *specification.factors):
        column = evaluator.on_wanted_rows(factor.node)
        evaluator.check_finite(factor.name, column, used)
        values[factor] = column.take(rows)
    for factor in specification.factors:
        if (values[factor].absent * (evaluator.absence(factor.node)[rows] == 0)).any():
            raise ValueError(f"{factor.name!r} is undefined; does its input vary?")
    if not isinstance(design, Design):
        design = _learn(specification, values, transforms, complete[:, rows])

    causes = np.bincount(absent[subset], minlength=START + 1).tolist()
    lost = RowCounts(
        causes[START], causes[GAP], causes[MISSING] + table.n_empty, int((~subset).sum())
    )
    endog = np.column_stack([values[response].values for response in specification.responses])
    endog[~complete[:, rows].T] = np.nan
    # Responses are stored as numbers, so that new rows may spell them in another way.
    numeric = {
        response.node.name: column
        for response, column in zip(specification.responses, responses, strict=True)
        if isinstance(response.node, Variable)
    }
    table = replace(table, columns=table.columns | numeric)
    return Sample(endog, design.matrix(values, len(rows)), design, table, rows, subset, lost, ones)


def _absence(specification: Specification, evaluator: Evaluator, to_predict: bool) -> Any:
    """The one row mask: why each row cannot be used; and which equations have their regressors.

    A value that is missing costs a row only to the equations that read it.
    """
    reasons = {
        f: evaluator.absence(f.node) for f in (*specification.responses, *specification.factors)
    }
    if specification.missing != "drop" and not to_predict:
        for factor, absent in reasons.items():
            if (missing := (absent == MISSING) & evaluator.wanted).any():
                raise ValueError(
                    f"{factor.name!r} is missing in {missing.sum():,} row(s), first at "
                    f"{evaluator.table.describe(int(missing.argmax()))}; fill them in, or pass "
                    "missing='drop'"
                )
    combine = np.minimum if specification.rules.binary else np.maximum
    absent = combine.reduce([reasons[response] for response in specification.responses])
    absent = absent * (not to_predict)
    for factor in specification.factors:
        absent = np.maximum(absent, reasons[factor])
    complete = np.ones((len(specification.terms), len(absent)), bool)
    if len(set(specification.terms)) > 1:
        for own, terms in zip(complete, specification.terms, strict=True):
            for factor in [
                *(f for term in terms for f in term),
                *filter(None, [specification.offset]),
            ]:
                own &= reasons[factor] == 0
        usable = complete & [to_predict | (reasons[r] == 0) for r in specification.responses]
        absent = np.where(
            (absent == MISSING) | (absent == 0), MISSING * ~usable.any(axis=0), absent
        )
    for role, name in specification.weights:
        column = as_numbers(evaluator.table.columns[name], name)
        values = column.values[column.present]
        if not (np.isfinite(values) & (values >= 0)).all() or (
            role == "freq_weights" and (values % 1).any()
        ):
            kind = "whole numbers" if role == "freq_weights" else "finite"
            raise ValueError(f"{role} {name!r} must be {kind} and not negative")
        absent = np.maximum(absent, MISSING * ~(column.values > 0) * (not to_predict))
    return absent, complete


def _no_rows(specification: Specification, evaluator: Evaluator) -> ValueError:
    timeline = evaluator.table.timeline
    factors = (*specification.responses, *specification.factors)
    for factor in factors:
        for node, _ in walk(factor.node):
            if isinstance(node, Lag) and (timeline.source(node.periods) < 0).all():
                return ValueError(
                    f"{factor.name!r} matches no row: no two rows"
                    f"{' of one group' if timeline.is_panel else ''} lie {node.periods} step(s) "
                    f"apart, where the time step was taken as {timeline.frequency}; use a "
                    f"shorter lag, or set the step with freq={_usual_step(timeline)}"
                )
    for factor in factors:
        if evaluator.absence(factor.node).all():
            return ValueError(f"no row is left to fit: {factor.name!r} is missing in every row")
    return ValueError("no row is left to fit, after lags, gaps, missing values and the subset")


def _usual_step(timeline: Timeline) -> str:
    """For groups that keep one step from different days on."""
    jumps = timeline.gaps[timeline.age > 0] + 1
    step = np.gcd.reduce(jumps) if len(jumps) else 1
    return repr(f"{step}D") if timeline.frequency.alias == "D" and step > 1 else ""


def _learn(
    specification: Specification,
    values: dict[Factor, Column],
    transforms: Transforms,
    complete: BoolArray,
) -> Design:
    blocks: dict[tuple[str, ...], Block] = {}
    positions = {}
    for terms in dict.fromkeys(specification.terms):
        if specification.formulas:
            rows = np.flatnonzero(own := complete[specification.terms.index(terms)])
            learned = learn_blocks(
                terms, values if own.all() else {f: c.take(rows) for f, c in values.items()}
            )
        else:  # arrays: every term is one numeric column, and patsy has nothing to decide
            check_integer("the number of regressors", len(terms), 0, MAX_COLUMNS)
            names = [term[0].name if term else "Intercept" for term in terms]
            learned = [
                Block(n, tuple(map(Part, t)), (n,)) for n, t in zip(names, terms, strict=True)
            ]
        if specification.rules.absorbs_intercept:
            learned = [block for block in learned if block.parts]
        for block in learned:
            blocks.setdefault(block.names, block)
        order = {names: position for position, names in enumerate(blocks)}
        positions[terms] = tuple(order[block.names] for block in learned)
    equations = tuple(positions[terms] for terms in specification.terms)
    if (offset := specification.offset) is not None:
        blocks[offset.name,] = Block(offset.name, (Part(offset),), (offset.name,))
    return Design(specification, tuple(blocks.values()), equations, transforms)


def with_log_response(sample: Sample) -> Sample:
    """The same rows, as if the formula had ``np.log()`` round its one response."""
    old = sample.design.specification
    name = f"np.log({old.responses[0].name})"
    specification = replace(
        old,
        responses=(Factor(name, Expression("np.log(_0)", (old.responses[0].node,), label=name)),),
        formulas=tuple(f"{name} ~{formula.partition('~')[2]}" for formula in old.formulas),
        namespace=Namespace(old.namespace.entries | {"np": np}),
    )
    return sample.like(sample.table, sample.subset, specification)
