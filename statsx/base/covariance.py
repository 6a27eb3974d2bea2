"""Sandwich covariances that respect groups, gaps and dropped rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse

from statsx._checks import check_choice, check_flag, check_integer, check_keys, suggest
from statsx._long_run import gram, long_run_sum
from statsx._typing import Array, IntArray
from statsx.base.estimate import Estimate, LazyCovariance, Problem
from statsx.formula import Sample
from statsx.formula.time.timeline import Timeline

FEW_CLUSTERS = 10

_KINDS = {
    "nonrobust": "nonrobust", "robust": "robust", "HC0": "robust", "HAC": "HAC",
    "cluster": "cluster", "driscoll-kraay": "driscoll-kraay", "hac-groupsum": "driscoll-kraay",
}  # fmt: skip
_KEYS = {
    "nonrobust": (),
    "robust": (),
    "HAC": ("maxlags", "kernel", "use_correction"),
    "cluster": ("groups", "use_correction"),
    "driscoll-kraay": ("maxlags", "kernel", "use_correction", "time"),
}


@dataclass(frozen=True, eq=False)
class Covariance:
    """A checked `cov_type` and `cov_kwds`. Read them before the fit, so that errors come early."""

    name: str  # as the user gave it
    kind: str  # one of the keys of _KEYS
    timeline: Timeline
    options: dict[str, Any]  # as the user gave them
    maxlags: int = 0
    kernel: str = "bartlett"
    correction: bool | str = False
    codes: IntArray | None = None  # each row's cluster, or its period for Driscoll-Kraay
    second: IntArray | None = None  # each row's cluster in another dimension
    counts: Array | None = None  # of the observations that each row stands for
    counts_clusters: bool = False  # a count then stands for so many clusters, each like this one

    @classmethod
    def read(cls, cov_type: str, cov_kwds: Mapping[str, Any] | None, sample: Sample) -> Covariance:
        folded = {name.casefold(): kind for name, kind in _KINDS.items()}
        if not isinstance(cov_type, str) or cov_type.casefold() not in folded:
            raise ValueError(f"cov_type={cov_type!r} is not known; {suggest(cov_type, _KINDS)}")
        kind, options = folded[cov_type.casefold()], dict(cov_kwds or {})
        check_keys(f"a cov_kwds key of cov_type={cov_type!r}", options, _KEYS[kind])
        covariance = cls(
            cov_type, kind, sample.timeline, options, counts=sample.weights.get("freq_weights")
        )
        if kind in ("nonrobust", "robust"):
            return covariance
        correction = options.get("use_correction", kind != "HAC")
        if kind == "driscoll-kraay" and isinstance(correction, str):
            check_choice("use_correction", correction, ("cluster", "hac"))
        else:
            correction = check_flag("use_correction", correction)
        covariance = replace(covariance, correction=correction)
        if kind == "cluster":
            first, *others = (_clusters(each, sample) for each in _ways(options.get("groups")))
            return replace(covariance, codes=first, second=others[0] if others else None)
        if covariance.counts is not None:
            raise ValueError(
                f"cov_type={cov_type!r} cannot put repeated rows in order; leave freq_weights out"
            )
        codes = _periods(options.get("time"), sample) if kind == "driscoll-kraay" else None
        span = int(sample.timeline.age.max() if codes is None else codes.max()) + 1
        maxlags = options.get("maxlags")
        if maxlags is None:  # Newey and West's rule
            maxlags = min(int(4 * (span / 100) ** (2 / 9)), span - 1)
        elif check_integer("maxlags", maxlags) >= span:
            raise ValueError(f"maxlags={maxlags} must be below the {span} periods of the sample")
        kernel = check_choice("kernel", options.get("kernel", "bartlett"), ("bartlett", "uniform"))
        return replace(covariance, maxlags=maxlags, kernel=kernel, codes=codes)

    def of_units(self, starts: IntArray) -> Covariance:
        """For terms that are the whole units which begin at these rows; none may be split."""
        ways = [codes for codes in (self.codes, self.second) if codes is not None]
        is_split = any(
            (np.maximum.reduceat(c, starts) > np.minimum.reduceat(c, starts)).any() for c in ways
        )
        if is_split or self.kind in ("HAC", "driscoll-kraay"):
            raise ValueError(
                f"the terms are whole units, which cov_type={self.name!r} would split; use "
                "'robust', or clusters that hold whole units"
            )
        # The copies of a unit are units of their own.
        is_by_unit = self.codes is not None and len(np.unique(self.codes)) == len(starts)
        counts_clusters = is_by_unit and self.counts is not None and self.second is None
        return replace(self, counts_clusters=counts_clusters)

    def with_default_maxlags(self, maxlags: int) -> Covariance:
        """Use `maxlags`, unless the user chose a number."""
        return self if self.options.get("maxlags") is not None else replace(self, maxlags=maxlags)

    def meat(
        self, scores: Array, rows: IntArray | None = None, n_params: int | None = None
    ) -> Array:
        """The variance of the sum of `scores`, which has a row for each of the sample's `rows`.

        The small-sample factors are statsmodels', with `n_params` (by default the scores' width)
        as the number of regressors.
        """
        if self.second is not None:  # Cameron, Gelbach and Miller (2011)
            assert self.codes is not None
            both = self.codes * (self.second.max() + 1) + self.second
            first, second, cells = (
                replace(self, codes=codes, second=None).meat(scores, rows, n_params)
                for codes in (self.codes, self.second, both)
            )
            return first + second - cells
        counts = self.counts if rows is None or self.counts is None else self.counts[rows]
        count = len(scores) if counts is None else counts.sum()
        spare = count - (scores.shape[1] if n_params is None else n_params)
        if self.correction and spare < 1:
            raise ValueError(f"too few rows ({count}) for cov_type={self.name!r}")
        factor = count / spare if self.correction else 1.0
        if self.kind == "HAC":
            timeline = self.timeline if rows is None else self.timeline.take(rows)
            # Rows are paired by period and not by position, and never across groups.
            periods = np.cumsum(np.where(timeline.age, timeline.gaps, self.maxlags) + 1)
            return factor * long_run_sum(scores, self.maxlags, self.kernel, periods)
        if self.codes is None:
            return gram(scores if counts is None else scores / np.sqrt(counts)[:, None])
        if self.counts_clusters and counts is not None:
            return factor * gram(scores / np.sqrt(counts)[:, None])
        keys, codes = np.unique(
            self.codes if rows is None else self.codes[rows], return_inverse=True
        )
        totals = (
            scipy.sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes))))) @ scores
        )
        if self.correction and self.correction != "hac":
            factor = len(keys) / (len(keys) - 1) * (count - 1) / spare
        if self.kind == "cluster":
            return factor * gram(totals)
        return factor * long_run_sum(totals, self.maxlags, self.kernel, keys)

    def sandwich(
        self, bread: Any, scores: Array, rows: IntArray | None = None, n_params: int | None = None
    ) -> Array:
        """``bread @ meat @ bread.T``, for a dense or a sparse `bread`."""
        return bread @ (bread @ self.meat(scores, rows, n_params)).T

    @property
    def description(self) -> str:
        lags = f"{self.kernel.capitalize()} weights, {self.maxlags} lags"
        if self.second is not None:
            return f"Standard errors are clustered in two ways, with {self._n_keys:,} or more each."
        if self.kind == "cluster":
            return f"Standard errors are robust to correlation within {self._n_keys:,} clusters."
        return {
            "nonrobust": "Standard errors are from the inverse Hessian; they assume the model.",
            "robust": "Standard errors are from the sandwich, with uncorrelated scores.",
            "HAC": f"Standard errors are robust to autocorrelation ({lags}).",
            "driscoll-kraay": "Standard errors are robust to correlation across groups and over "
            f"time (Driscoll-Kraay; {lags}).",
        }[self.kind]

    @property
    def _n_keys(self) -> int:
        if self.counts_clusters and self.counts is not None:
            return int(self.counts[self.timeline.starts].sum())
        return min(
            (len(np.unique(c)) for c in (self.codes, self.second) if c is not None), default=0
        )

    def attach(
        self, estimate: Estimate, cov: Array | LazyCovariance, description: str | None = None
    ) -> Estimate:
        """The estimate with `cov`, this covariance's name, and any doubts about it."""
        kwds = {k: v for k, v in self.options.items() if np.ndim(v) == 0 or _is_names(v)}
        if self.kind in ("HAC", "driscoll-kraay"):
            kwds["maxlags"] = self.maxlags
        if self.codes is not None:
            kwds["n_groups"] = self._n_keys
        kwds["description"] = description or self.description
        kwds["given"] = sorted(self.options)
        problems = []
        if self.codes is not None and self._n_keys < FEW_CLUSTERS:
            unit = "clusters" if self.kind == "cluster" else "periods"
            text = f"With only {self._n_keys} {unit}, the standard errors may be far too small."
            problems.append(Problem("value", text))
        if (negative := cov.diagonal() < 0).any():
            cov = np.where(negative[:, None] | negative, np.nan, cov)
            problems.append(
                Problem("hessian", "Some variances came out negative and are shown as NaN.")
            )
        elif np.isnan(cov.diagonal()).all():
            text = (
                "The Hessian is singular or not negative definite, so there are no standard errors."
            )
            problems.append(Problem("hessian", text))
        return replace(estimate, cov=cov, cov_type=self.name, cov_kwds=kwds).with_problems(
            *problems
        )


def _codes(values: Any, sample: Sample, name: str) -> Any:
    values = sample.along_rows(values, f"cov_kwds[{name!r}]")
    if np.ndim(values) != 1 or pd.isna(values).any():
        raise ValueError(f"cov_kwds[{name!r}] must be one column without missing values")
    return values


def _is_names(given: Any) -> bool:
    return isinstance(given, list | tuple) and [type(each) for each in given] in ([str], [str, str])


def _ways(groups: Any) -> list[Any]:
    """One or two dimensions of clusters, from names, columns or a pair of arrays."""
    if isinstance(groups, list | tuple) and (
        _is_names(groups) or (len(groups) == 2 and np.ndim(groups[0]))
    ):
        return list(groups)
    if np.ndim(groups) == 2 and np.shape(groups)[1] == 2:
        return (
            [column for _, column in groups.items()]
            if hasattr(groups, "items")
            else list(np.transpose(groups))
        )
    return [groups]


def _clusters(groups: Any, sample: Sample) -> IntArray:
    if groups is None and not sample.timeline.is_panel:
        raise ValueError(
            "cov_type='cluster' needs groups= in the model, or cov_kwds={'groups': ...}"
        )
    codes = pd.factorize(
        sample.timeline.groups if groups is None else _codes(groups, sample, "groups")
    )[0]
    if codes.max() < 1:
        raise ValueError("cov_type='cluster' needs at least 2 clusters, but there is 1; try 'HAC'")
    return codes


def _periods(time: Any, sample: Sample) -> IntArray:
    timeline = sample.timeline
    if time is not None:
        periods = pd.factorize(_codes(time, sample, "time"), sort=True)[0]
    elif timeline.is_panel and timeline.frequency.is_rows:
        raise ValueError(
            "cov_type='driscoll-kraay' sums over groups by period; give the model time="
        )
    else:
        periods = timeline.periods - timeline.periods.min()
    if periods.max() < 1:
        raise ValueError("cov_type='driscoll-kraay' needs at least 2 periods, but there is 1")
    return periods


def inverse_information(hessian: Array) -> Array:
    """The inverse of minus the Hessian, in any units; all NaN unless it is positive definite."""
    diagonal = -np.diag(hessian)
    if np.isfinite(hessian).all() and (diagonal > 0).all():
        units = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        factor, failed = scipy.linalg.lapack.dpotrf(-hessian / units)
        if not len(diagonal):
            return hessian
        if not failed and np.diag(factor).min() > 1e-7:
            return scipy.linalg.lapack.dpotrs(factor, np.eye(len(diagonal)))[0] / units
    return np.full(hessian.shape, np.nan)
