"""Read the outputs of two results, and tell where they differ."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tests.laws.checking import Refusal, attempt
from tests.laws.outputs import TABLES, Output

ALWAYS_READ = {"params", "bse", "fittedvalues", "table"}
SHARE, COSTLY_SHARE = 0.3, 0.04
"""Of a result's other outputs, each case reads a seeded share; of their own outputs, all."""


class Reading(NamedTuple):
    output: Output
    value: object


def _plain(value):
    """Numbers and labels, from the objects of statsmodels and matplotlib."""
    if isinstance(value, Figure):
        return {
            f"{i}, {j}": np.asarray(line.get_ydata(), float)
            for i, ax in enumerate(value.axes)
            for j, line in enumerate(ax.lines)
        }
    if hasattr(value, "as_text"):
        return value.as_text()
    if hasattr(value, "result_frame"):
        return value.result_frame
    if hasattr(value, "distribution"):
        has_table = hasattr(value, "table")
        return (
            value.table
            if has_table
            else np.ravel([value.statistic, np.ravel(value.pvalue)[0] + 0 * value.statistic])
        )
    return value


def _is_drawn(output, case, name):
    if "." in name:
        return not output.costly or case.chance(name) < SHARE
    share = COSTLY_SHARE if output.costly else SHARE
    return (
        name in ALWAYS_READ
        or (case.family == "select" and not output.costly)
        or case.chance(name) < share
    )


def read(holder, case, keep=lambda output: True, path=""):
    """The outputs of some results by name, with those of the objects that they give."""
    found = {}
    for output in TABLES[type(holder)]:
        name = path + output.name
        if not (_is_drawn(output, case, name) and output.when(case) and keep(output)):
            continue
        value = attempt(getattr, holder, output.member)
        if callable(value):
            arguments = output.arguments.items()
            value = attempt(
                value, **{k: v(case, holder) if callable(v) else v for k, v in arguments}
            )
        if type(value) in TABLES:
            found |= read(value, case, keep, f"{name}.")
        else:
            found[name] = Reading(output, _plain(value))
    return found


def own_outputs(case):
    """Those of the case's results, read once."""
    if "outputs" not in vars(case):
        vars(case)["outputs"] = read(case.results, case)
    return vars(case)["outputs"]


def _as_frame(value):
    is_labelled = isinstance(value, pd.Series | pd.DataFrame)
    return pd.DataFrame(
        value
        if is_labelled
        else np.reshape(value, (len(np.atleast_1d(value)), -1) if np.size(value) else (0, 0))
    )


def difference(found, expected, tolerance=1e-8, labels="same"):
    """In words, or None. `labels` is "same", "ignored", or "more" if `found` may have more rows."""
    if isinstance(found, Refusal) or isinstance(expected, Refusal):
        return None if type(found) is type(expected) else f"{found!s:.200} for {expected!s:.200}"
    if isinstance(expected, dict):
        if list(found) != list(expected):
            return f"the keys {list(found)} for {list(expected)}"
        texts = (difference(found[key], expected[key], tolerance, labels) for key in expected)
        return next(filter(None, texts), None)
    if isinstance(expected, pd.Index):
        is_right = labels == "ignored" or (
            found.equals(expected) if labels == "same" else expected.isin(found).all()
        )
        return None if is_right else f"the labels {found} for {expected}"
    if expected is None or isinstance(expected, str):
        lines = zip(str(found).splitlines(), str(expected).splitlines(), strict=False)
        return (
            None
            if found == expected
            else next((f"{a!r} for {b!r}" for a, b in lines if a != b), "more lines")
        )
    found, expected = _as_frame(found), _as_frame(expected)
    if labels == "more" and found.index.is_unique and expected.index.isin(found.index).all():
        found = found.loc[expected.index]
    if found.size + expected.size == 0:
        return None
    if found.shape != expected.shape:
        return f"the shape {found.shape} for {expected.shape}"
    if labels != "ignored" and not all(map(pd.Index.equals, found.axes, expected.axes)):
        return f"the labels {found.axes} for {expected.axes}"
    for position in range(expected.shape[1]):
        if text := _in_column(
            found.iloc[:, position], expected.iloc[:, position], tolerance, labels
        ):
            return text
    return None


def _in_column(found, expected, tolerance, labels):
    """Numbers are measured against the largest in their column."""
    if expected.dtype.kind not in "fiub":
        is_same = (
            (found.astype(str).to_numpy() == expected.astype(str).to_numpy())
            | (labels == "ignored")
            | expected.isna().to_numpy()
        )
    else:
        values = expected.to_numpy(float)
        size = np.abs(values[np.isfinite(values)]).max(initial=0)
        is_same = np.isclose(
            found.to_numpy(float), values, 0, tolerance * size + 1e-13, equal_nan=True
        )
    if is_same.all():
        return None
    row = int(is_same.argmin())
    return f"{found.iloc[row]} for {expected.iloc[row]} at {expected.index[row]}, {expected.name}"


def differences(found, expected, tolerance=1e-8, labels="same"):
    """For two sets of outputs: the name of each member that differs, and how."""
    told = set()
    for name, (_, value) in found.items():
        if name in expected:
            text = difference(value, expected[name].value, tolerance, labels)
        elif any(
            name.startswith(f"{other}.") or other.startswith(f"{name}.") for other in expected
        ):
            text = "only one of the two is refused"
        else:
            continue
        if text and (member := re.match(r"\w+", name)[0]) not in told:
            told.add(member)
            yield re.sub(r"\(.*?\)", "", name), text
            if name == "params":  # all else would differ too
                return


def beyond_chance(subject, found, expected, error, slack=0.0):
    """A breach if some value is more than five of its errors, and the slack, from the other."""
    found, expected, error, slack = (
        np.ravel(each)
        for each in np.broadcast_arrays(*map(np.asarray, (found, expected, error, slack)))
    )
    with np.errstate(invalid="ignore"):
        is_near = (np.abs(found - expected) <= 5 * error + slack) | (found == expected)
    is_near |= np.isnan(found) & np.isnan(expected)
    if not is_near.all():
        at = int(is_near.argmin())
        yield subject, f"{found[at]:.6g} for {expected[at]:.6g} (error {error[at]:.2g}) at {at}"


def unequal(subject, found, expected, tolerance=1e-8, labels="ignored"):
    """A breach if two values differ."""
    if text := difference(found, expected, tolerance, labels):
        yield subject, text
