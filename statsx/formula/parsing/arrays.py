"""From endog and exog arrays to a Sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import MAX_COLUMNS, check_choice, check_integer
from statsx.formula.data.frames import BY_POSITION, aligned, as_frame
from statsx.formula.data.table import read_table
from statsx.formula.parsing.extras import read_extras
from statsx.formula.parsing.factors import MAX_LAG, MAX_LAGS
from statsx.formula.parsing.formulas import MISSING_OPTIONS, check_shape
from statsx.formula.sample import Sample, first_sample
from statsx.formula.terms.contrasts import Term
from statsx.formula.terms.design import Rules, Specification
from statsx.formula.terms.expression_tree import Factor, Variable


def sample_from_arrays(
    endog: Any,
    exog: Any,
    rules: Rules,
    *,
    lags: int | Sequence[int] = 0,
    intercept: bool = False,
    groups: Any = None,
    time: Any = None,
    freq: Any = None,
    missing: str = "drop",
    extras: dict[str, Any] | None = None,
) -> Sample:
    """Read arrays or pandas objects; a Sample given as `endog` is passed through.

    The regressors are an intercept if one is asked for, then `exog`, then the `lags` of every
    response (``lags=2`` means lags 1 and 2).
    """
    if isinstance(endog, Sample):
        return endog
    check_choice("missing", missing, MISSING_OPTIONS)
    frame, left, right = read_arrays(endog, exog)
    check_shape(list(left), groups, rules)
    if shared := [name for name in right if name in left]:
        raise ValueError(f"{shared[0]!r} names both a response and a regressor; rename one")
    responses = tuple(Factor(name, Variable(name)) for name in left)
    terms: list[Term] = [()] * intercept + [(Factor(name, Variable(name)),) for name in right]
    lags = read_lags(lags)
    check_integer("the number of regressors", len(terms) + len(lags) * len(left), 0, MAX_COLUMNS)
    terms += Specification(responses, (), rules).lag_terms(lags)
    columns, fields = read_extras(frame, extras or {})
    specification = Specification(
        responses, (tuple(terms),) * len(left), rules, missing=missing, **fields
    )
    table = read_table(
        frame,
        left | right | columns,
        groups=groups,
        time=time,
        freq=freq,
        skip_empty=False,
        order_matters=not specification.is_static,
    )
    sample = first_sample(specification, table, np.ones(len(table), bool), freq)
    is_pandas = any(isinstance(each, pd.Series | pd.DataFrame) for each in (endog, exog))
    return replace(sample, is_pandas=is_pandas)


def read_lags(lags: int | Sequence[int]) -> tuple[int, ...]:
    """``3`` as (1, 2, 3), and a list of lags sorted."""
    if not isinstance(lags, Sequence | np.ndarray) or isinstance(lags, str):
        return tuple(range(1, check_integer("lags", lags, 0, MAX_LAGS) + 1))
    check_integer("the number of lags", len(lags), 0, MAX_LAGS)
    return tuple(sorted({check_integer("a lag", lag, 1, MAX_LAG) for lag in lags}))


def read_arrays(endog: Any, exog: Any) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]:
    """A frame that holds only the row labels, and the named columns of endog and exog."""
    left = named_columns(endog, "endog")
    if not left:
        raise ValueError("endog has no column")
    labelled = [each for each in (endog, exog) if isinstance(each, pd.Series | pd.DataFrame)]
    length = len(next(iter(left.values())))
    has_index = labelled and len(labelled[0]) == length
    frame = pd.DataFrame(np.empty((length, 0)), labelled[0].index if has_index else None)
    frame.attrs[BY_POSITION] = not has_index
    right = {} if exog is None else named_columns(aligned(_unwrap(exog), frame, "exog"), "exog")
    return frame, left, right


def _unwrap(data: Any) -> Any:
    """Frames and series of other libraries as pandas frames or arrays."""
    if isinstance(data, dict) or (hasattr(data, "columns") and hasattr(data, "to_pandas")):
        return as_frame(data)
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        return data
    array = np.asarray(data)
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def named_columns(data: Any, role: str) -> dict[str, Any]:
    """The columns of endog or exog under their own names, or else statsmodels' defaults."""
    data = _unwrap(data)
    letter = "y" if role == "endog" else "x"
    if isinstance(data, pd.Series):
        default = "y" if role == "endog" else "x1"
        return {default if data.name is None else str(data.name): data}
    if isinstance(data, pd.DataFrame):
        names = [name if isinstance(name, str) else f"{letter}{name}" for name in data.columns]
        if len(set(names)) < len(names):
            raise ValueError(f"{role} has repeated column names; rename them")
        return {name: data.iloc[:, position] for position, name in enumerate(names)}
    if data.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, not {data.ndim}")
    columns = [data] if data.ndim == 1 else list(data.T)
    check_integer(f"the number of columns of {role}", len(columns), 0, MAX_COLUMNS)
    if role == "endog" and len(columns) == 1:
        return {"y": columns[0]}
    named: dict[str, Any] = {}
    for column in columns:
        is_one = role == "exog" and column.dtype.kind in "fiu" and (column == 1).all()
        number = len(named) + 1 - ("const" in named)
        named["const" if is_one and "const" not in named else f"{letter}{number}"] = column
    return named
