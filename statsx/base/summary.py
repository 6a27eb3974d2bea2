"""The contents of summary(): what a family reports, and what every model adds to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from statsx._checks import check_probability
from statsx._tables import Grid, Tables, number, time_text
from statsx._typing import Array
from statsx.base.estimate import Estimate
from statsx.formula import Sample

Pairs = Sequence[tuple[str, str]]


class ReferenceLaw(NamedTuple):
    cdf: Callable[[Any], Any]
    quantile: Callable[[Any], Any]


def reference_law(df: float | None) -> ReferenceLaw:
    """The law of an estimate over its error: Student's t, or normal without `df`."""
    if df is None:
        return ReferenceLaw(special.ndtr, special.ndtri)
    return ReferenceLaw(partial(special.stdtr, df), partial(special.stdtrit, df))


@dataclass(frozen=True, eq=False)
class Section:
    """One table of estimates. An error of zero marks a fixed value."""

    title: str
    names: Sequence[str]
    values: Array
    errors: Array

    @classmethod
    def of(cls, title: str, names: Sequence[str], estimate: Estimate, at: slice) -> Section:
        return cls(title, list(names), estimate.params[at], estimate.errors[at])

    def grid(self, alpha: float, df: float | None = None) -> Grid:
        law, letter = reference_law(df), "z" if df is None else "t"
        header = [
            self.title,
            "coef",
            "std err",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
        reach, rows = -law.quantile(alpha / 2), []
        for name, value, error in zip(self.names, self.values, self.errors, strict=True):
            if error > 0:
                z = value / error
                tests = [
                    number(error),
                    f"{z:.3f}" if abs(z) < 1e5 else f"{z:.3g}",
                    f"{2 * law.cdf(-abs(z)):.3f}",
                ]
                tests += [number(value - reach * error), number(value + reach * error)]
            else:
                tests = ["fixed" if error == 0 else "nan", "", "", "", ""]
            rows.append([name, number(value), *tests])
        return Grid(rows, header)


@dataclass(frozen=True, eq=False)
class Report:
    """A summary as plain values, so that it outlives the data."""

    title: str
    model: Pairs  # top left, after the response: what was fitted, and how
    fit: Pairs  # top right, after the number of rows: the likelihood and the criteria
    sections: Sequence[Section]
    grids: Sequence[Grid] = ()  # under the estimates, such as diagnostics
    notes: Sequence[str] = ()

    def completed(self, sample: Sample, estimate: Estimate, nobs: int) -> Report:
        """With the rows and notes that every summary has."""
        timeline, lost = sample.timeline, sample.lost
        names = ", ".join(sample.endog_names)
        if len(names) > 32 and len(sample.endog_names) > 1:
            names = f"{len(sample.endog_names)} variables"
        first, last = (
            time_text(timeline.times[i])
            for i in (timeline.periods.argmin(), timeline.periods.argmax())
        )
        model = [("Dep. Variable", names), *self.model, ("Sample", first), ("to", last)]
        if len(first + last) <= 20:
            model[-2:] = [("Sample", f"{first} {'to' if first.startswith('-') else '-'} {last}")]
        model += [("Time step", str(timeline.frequency)), ("Covariance Type", estimate.cov_type)]
        fit = [("No. Observations", str(nobs))]
        if timeline.is_panel:
            fit.append(("No. Groups", str(len(timeline.starts))))
        fit += [
            *self.fit,
            ("Converged", str(estimate.converged) if estimate.fitted else "not fitted"),
        ]

        total = len(sample) + lost.lags + lost.gaps + lost.missing + lost.subset
        notes = [
            f"Rows: {total} given, {len(sample)} kept; lost {lost.lags} to lags, {lost.gaps} to "
            f"gaps, {lost.missing} to missing values"
            + (f", {lost.subset} to the subset." if lost.subset else ".")
        ]
        if absent := int(sample.table.timeline.gaps.sum()):
            notes[0] += f" The timeline has {absent} period(s) without a row."
        notes += _coding_notes(sample)
        if not estimate.fitted:
            notes.append("The parameters were not estimated on this sample.")
        notes += [*filter(None, [estimate.cov_kwds.get("description")]), *self.notes]
        notes += [problem.text for problem in estimate.problems if problem.kind == "note"]
        notes = ["Notes:", *(f"[{i}] {note}" for i, note in enumerate(notes, start=1))]
        notes += [f"Warning: {each.text}" for each in estimate.problems if each.kind != "note"]
        return replace(self, model=model, fit=fit, notes=notes)

    def renamed(self, yname: str | None, xname: Sequence[str]) -> Report:
        """The sections begin with the parameters in order, so those rows take `xname`."""
        given = iter(xname)
        sections = [
            replace(section, names=[str(next(given, name)) for name in section.names])
            for section in self.sections
        ]
        label, own = self.model[0]
        model = [(label, own if yname is None else str(yname)), *self.model[1:]]
        return replace(self, model=model, sections=sections)

    def tables(self, alpha: float, title: str | None, df: float | None) -> Tables:
        check_probability("alpha", alpha)
        sections = [section.grid(alpha, df) for section in self.sections if len(section.names)]
        grids = [Grid.of_pairs(self.model, self.fit), *sections, *self.grids]
        return Tables(title or self.title, grids, self.notes)


def _coding_notes(sample: Sample) -> list[str]:
    coded = [
        f"{name} = {one}"
        for name, one in zip(sample.endog_names, sample.ones, strict=False)
        if one not in ("", "1")
    ]
    return [f"Coded as 1: {', '.join(coded)}."] if coded else []


def delta_method_errors(jacobian: Array, cov: Array) -> Array:
    """Standard errors of functions of the parameters; NaN only if one that matters has none."""
    unknown = np.isnan(np.diag(cov))
    variances = np.einsum("ij,ij->i", jacobian @ np.nan_to_num(cov), jacobian)
    return np.where(
        (jacobian[:, unknown] != 0).any(axis=1), np.nan, np.sqrt(np.maximum(variances, 0))
    )
