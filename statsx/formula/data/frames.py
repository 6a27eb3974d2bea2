"""The user's data as a pandas frame, and its columns by name."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import suggest
from statsx.formula.data.columns import composed

JOINED = " / "
"""Between the names, and between the values, of columns that together make the groups."""

BY_POSITION = "statsx: by position"
"""Marks a frame made from arrays. Its index is not the user's, so nothing is aligned on it."""


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, a dict of columns or a record array."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if type(data).__module__.partition(".")[0] == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow, which may be absent
            return pd.DataFrame(data.to_dict(as_series=False))
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    records = isinstance(data, list) and all(isinstance(row, Mapping) for row in data)
    if records or getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    raise TypeError(f"data must be a data frame or a dict of columns, not {type(data).__name__}")


def as_new_frame(data: Any, names: Iterable[Any]) -> pd.DataFrame:
    """As `as_frame`, but one row may come as ``frame.iloc[i]`` or as a dict of values."""
    names = list(names)
    if isinstance(data, pd.Series) and data.name not in names and set(names) & set(data.index):
        return pd.DataFrame([data.tolist()], [data.name or 0], data.index)
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        return pd.DataFrame([data])
    return as_frame(data)


def column_names(frame: pd.DataFrame) -> list[Any]:
    """The names of the columns, with their parts if they have levels, and of the index levels."""
    parts = [part for name in frame.columns for part in name] if frame.columns.nlevels > 1 else []
    return [*frame.columns, *parts, *(name for name in frame.index.names if name is not None)]


def no_such_column(name: object, known: Iterable[object]) -> ValueError:
    names = [str(each) for each in known]
    if len(names) == 1 and any(mark in names[0] for mark in ";\t|"):
        hint = f"its one column is {names[0]!r}: read the file with the right sep="
    elif any(each.startswith("Unnamed: ") for each in names[1:]) or len(names) == 1:
        hint = f"{suggest(name, names)} (if a title stands above the header, use skiprows=)"
    else:
        hint = suggest(name, names)
    return ValueError(f"the data has no column {name!r}; {hint}")


def find_column(frame: pd.DataFrame, name: Any) -> Any:
    """A column, or else an index level."""
    if frame.columns.nlevels > 1 and not isinstance(name, tuple):
        found = [position for position, parts in enumerate(frame.columns) if name in parts]
        if len(found) == 1:
            return frame.iloc[:, found[0]].rename(name)
        if found:
            first = frame.columns[found[0]]
            level = int(first.index(name) == 0)
            raise ValueError(
                f"the columns have {frame.columns.nlevels} levels, and {len(found)} of them are "
                f"under {name!r}; choose one with data.xs({first[level]!r}, axis=1, "
                f"level={level}), or write Q({first!r})"
            )
    elif name in frame.columns:
        column = frame[name]
        if column.ndim != 1:
            raise ValueError(f"the data has {column.shape[1]} columns named {name!r}; rename them")
        return column
    if name in frame.index.names:
        return frame.index.get_level_values(name)
    for other in column_names(frame):
        if other != name and composed(other) == composed(name):
            return find_column(frame, other)
    if has_column(frame, name):
        parts = [
            pd.Series(np.asarray(find_column(frame, part))).convert_dtypes()
            for part in name.split(JOINED)
        ]
        texts = [part.astype("string") for part in parts]
        return pd.Series(
            texts[0].str.cat(texts[1:], JOINED).to_numpy(object, na_value=None),
            frame.index,
            name=name,
        )
    raise no_such_column(name, column_names(frame))


def has_column(frame: pd.DataFrame, name: Any) -> bool:
    """Whether the frame has that column, or all that it was joined from."""
    names = column_names(frame)
    return name in names or (isinstance(name, str) and set(name.split(JOINED)) <= set(names))


def aligned(values: Any, frame: pd.DataFrame, name: str) -> Any:
    """Values given beside a frame, one for each of its rows."""
    if np.ndim(values) == 0 or len(values) != len(frame):
        raise ValueError(f"{name} must have one value for each of the {len(frame):,} rows")
    is_labelled = isinstance(values, pd.Series | pd.DataFrame)
    if is_labelled and frame.attrs.get(BY_POSITION):
        return values.set_axis(frame.index)
    if is_labelled and not values.index.equals(frame.index):
        if not (values.index.is_unique and frame.index.isin(values.index).all()):
            raise ValueError(f"the index of {name} differs from the data's; align them first")
        return values.loc[frame.index]
    return values if is_labelled or isinstance(values, pd.Index) else np.asanyarray(values)
