"""Regressors for rows whose responses are still to be drawn: forecasts and simulations."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from statsx._checks import check_size
from statsx._typing import Array, BoolArray, IntArray
from statsx.formula.data.columns import UNKNOWN, Column
from statsx.formula.data.table import Table
from statsx.formula.other_rows.newdata import open_rows
from statsx.formula.sample import Sample, evaluator_for
from statsx.formula.terms.evaluation import inherited_absence
from statsx.formula.terms.expression_tree import Expression, Factor, Lag, Node, Variable, variables
from statsx.formula.time.timeline import Timeline

Lookup = Callable[[int, int], Array]  # (response, lag) -> values (paths, rows)
Respond = Callable[[Any, Array], Array]


class Scenario:
    """Target rows, and the rows that they look back on.

    `regression` simulates them period by period, and feeds each draw back through the formula.

    Attributes
    ----------
    targets
        The rows to draw, as rows of `endog`, sorted by group and period.
    endog
        The responses on all rows: NaN at the targets, and where they were not observed.
    exog
        The targets' regressors. A column that needs a target's response is NaN, and so is one
        that the past does not give, as after a gap.
    """

    def __init__(
        self, sample: Sample, table: Table, is_target: BoolArray, same_groups: bool = True
    ) -> None:
        self.same_groups = same_groups
        self.sample, self.design = sample, sample.design
        self._specification = specification = sample.design.specification
        self.table = replace(
            table,
            columns={
                name: column.blank(is_target, UNKNOWN) if name in specification.driven else column
                for name, column in table.columns.items()
            },
        )
        self.targets: IntArray = np.flatnonzero(is_target)
        self._evaluator, _ = evaluator_for(
            specification, self.table, self.design.transforms, is_target
        )
        if specification.of_units:
            self._carry_unit_values(table, is_target)
        responses = [self._evaluator[response.node].values for response in specification.responses]
        self.endog: Array = np.column_stack(responses)
        self._sources: dict[int, IntArray] = {}
        self._fed_back = {f for f in specification.factors if specification.feeds_back(f.node)}
        self._values = {factor: self._known(factor) for factor in specification.factors}
        self.exog: Array = self.design.matrix(self._values, len(self.targets))

    def _carry_unit_values(self, table: Table, is_target: BoolArray) -> None:
        """initial() and unit_mean() are the sample's, so that no later row can change them."""
        source, wanted = table, is_target
        if self.same_groups:
            source = self.sample.table
            wanted = np.isin(np.arange(len(source)), self.sample.rows)
        evaluator, _ = evaluator_for(self._specification, source, self.design.transforms, wanted)
        firsts = np.full(max(source.timeline.groups.max(), table.timeline.groups.max()) + 1, -1)
        firsts[source.timeline.groups[source.timeline.starts]] = source.timeline.starts
        for node in self._specification.of_units:
            self._evaluator.values[node] = evaluator[node].take(firsts[table.timeline.groups])

    @cached_property
    def timeline(self) -> Timeline:
        """The targets' groups, periods and times; its `labels` index a forecast."""
        return self.table.timeline.take(self.targets)

    @cached_property
    def waves(self) -> list[IntArray]:
        """Positions in `targets`: every group's first target, then every group's second, ..."""
        timeline = self.timeline
        rank = np.arange(len(timeline)) - np.repeat(
            timeline.starts, timeline.ends - timeline.starts + 1
        )
        return np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])

    @cached_property
    def blocked(self) -> BoolArray:
        """The targets with a regressor that the past does not give, as after a missing value."""
        blocked = np.asarray(np.isnan(self.exog).any(axis=1))
        if not blocked.any() or not self._fed_back:
            return blocked
        sums = self.regression(lambda x: x.sum(axis=-1, keepdims=True), lambda _, x: 1 + 0 * x, 1)
        return np.isnan(sums[0, :, 0])

    def source(self, lag: int) -> IntArray:
        """For each row of `endog`, the row `lag` periods earlier in its group, or -1."""
        if lag not in self._sources:
            self._sources[lag] = self.table.timeline.source(lag)
        return self._sources[lag]

    def paths(self, count: int) -> Array:
        """`count` copies of `endog`, to draw into."""
        check_size("the simulation", count, *self.endog.shape)
        return np.repeat(self.endog[None], count, axis=0)

    def regression(
        self, coefficients: Array | Callable[[Array], Array], respond: Respond, endog: Array | int
    ) -> Array:
        """x'b (paths or 1, targets, responses), with lagged responses fed back through x.

        `respond(wave, x'b)` gives the responses of the targets in `wave`. They are written into
        `endog`, which holds each path's past; a number stands for so many copies of the observed.
        `coefficients` may be a function of x.
        """
        product = coefficients if callable(coefficients) else lambda x: x @ coefficients
        if not self._fed_back:
            return product(self.exog)[None]
        endog = self.paths(endog) if isinstance(endog, int) else endog
        values, is_recursive = (
            np.empty((len(endog), len(self.targets), endog.shape[2])),
            self._specification.is_recursive,
        )
        for wave in self.waves:
            if is_recursive:  # each pass settles one more outcome
                endog[:, self.targets[wave]] = 0
            for _ in range(endog.shape[2] if is_recursive else 1):
                values[:, wave] = product(self.exog_at(wave, endog))
                endog[:, self.targets[wave]] = respond(wave, values[:, wave])
        return values

    def exog_at(self, which: Any, endog: Array) -> Array:
        """Regressors (paths, targets, columns) of ``targets[which]``, given each path's past."""
        return self._exog(which, len(endog), self._past(self.targets[which], endog))

    def exog_given(self, which: Any, history: Array) -> Array:
        """As `exog_at`, for any responses (paths, targets or 1, lags, responses), newest first.

        In a recursive system, the period's own responses come after the oldest.
        """
        shape = len(history), len(self.targets[which])
        return self._exog(
            which,
            len(history),
            lambda response, lag: np.broadcast_to(history[:, :, lag - 1, response], shape),
        )

    def _past(self, rows: IntArray, endog: Array) -> Lookup:
        def lookup(response: int, lag: int) -> Array:
            source = self.source(lag)[rows]
            return np.where(source < 0, np.nan, endog[:, source, response])

        return lookup

    def _exog(self, which: Any, count: int, lookup: Lookup) -> Array:
        rows = self.targets[which]
        check_size("the simulation", count, len(rows), self.exog.shape[1])
        exog = np.repeat(self.exog[which][None], count, axis=0)
        if self.design.is_linear:
            for link in self.design.links:
                exog[:, :, link.column] = lookup(link.response, link.lag)
            return exog
        repeated = np.tile(np.arange(len(self.targets))[which], count)
        values = {
            factor: self._drawn(factor.node, rows, count, lookup) for factor in self._fed_back
        }
        for block, columns in zip(self.design.blocks, self.design.slices, strict=True):
            factors = {part.factor for part in block.parts}
            if not factors.isdisjoint(self._fed_back):
                values |= {f: self._values[f].take(repeated) for f in factors - values.keys()}
                coded = block.columns(values, len(repeated))
                exog[:, :, columns] = coded.reshape(count, len(rows), -1)
        return exog

    def to_sample(self, draws: Array) -> Sample:
        """The sample in which the targets' responses are `draws`, as a bootstrap refits."""
        endog = self.endog.copy()
        endog[self.targets] = draws.reshape(len(self.targets), -1)
        columns = dict(self.table.columns)
        for position, response in enumerate(self._specification.responses):
            if isinstance(response.node, Variable):
                columns[response.node.name] = Column.of_numbers(
                    endog[:, position], self._specification.rules.binary
                )
        return replace(
            self.sample,
            endog=endog[self.targets],
            exog=self.exog_at(slice(None), endog[None])[0] if self._fed_back else self.exog,
            table=replace(self.table, columns=columns),
            rows=self.targets,
            subset=self.sample.subset
            if len(self.table) == len(self.sample.table)
            else np.isin(np.arange(len(self.table)), self.targets),
        )

    def _known(self, factor: Factor) -> Column:
        """A factor at the targets, as far as it is known before anything is drawn."""
        column = self._evaluator.on_wanted_rows(factor.node)
        self._evaluator.check_finite(factor.name, column, self._evaluator.wanted)
        column = column.take(self.targets)
        needed = column
        if factor in self._fed_back and not self.design.is_linear:
            ones = np.ones((1, len(self.targets)))
            needed = self._drawn(factor.node, self.targets, 1, lambda response, lag: ones)
        elif factor in self._fed_back:
            return column
        if (unknown := needed.absent == UNKNOWN).any():
            place = self.table.timeline.describe(self.targets[unknown.argmax()])
            sources = variables(factor.node)
            if given := [name for name in sources if name not in self._specification.driven]:
                cure = f"give the future values of {', '.join(map(repr, given))} in exog="
                if open_rows(self.sample).any():
                    cure += ". The last rows have no response: to forecast those, give them as exog"
                raise ValueError(f"{factor.name!r} is not known at {place}; {cure}")
            response = self._specification.responses[0].name
            raise ValueError(
                f"{factor.name!r} is not known at {place} and cannot be worked out from a drawn "
                f"response; write it in terms of the response, as in lag({response})"
            )
        return column

    def _drawn(
        self, node: Node, rows: IntArray, count: int, lookup: Lookup, lag: int = 0
    ) -> Column:
        """A node, `lag` periods before `rows`, for each of `count` paths in turn."""
        response = self._specification.response_nodes.get(node)
        if response is not None:
            return Column.of_numbers(lookup(response, lag).ravel(), self._evaluator[node].integer)
        if not self._specification.feeds_back(node):
            return self._evaluator[node].take(np.tile(self.source(lag)[rows], count))
        if isinstance(node, Lag):
            return self._drawn(node.inner, rows, count, lookup, lag + node.periods)
        assert isinstance(node, Expression)
        inputs = [self._drawn(child, rows, count, lookup, lag) for child in node.inputs]
        return self.design.transforms.apply(
            node, inputs, inherited_absence(node, inputs, count * len(rows))
        )
