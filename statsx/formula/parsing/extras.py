"""Weights and an offset: columns that a model reads beside its formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsx.formula.data.frames import aligned, find_column
from statsx.formula.terms.expression_tree import Factor, Variable

ROLES = ("weights", "freq_weights", "offset")


def read_extras(
    frame: pd.DataFrame, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Their columns by name, and the fields of a Specification that name them."""
    columns, names = {}, {}
    for role, key in given.items():
        if key is not None:
            is_name = np.ndim(key) == 0
            if np.ndim(key) > 1:
                raise ValueError(f"{role} must be a column name, or one value for each row")
            names[role] = key if is_name else f"({role})"
            columns[names[role]] = find_column(frame, key) if is_name else aligned(key, frame, role)
    offset = Factor("(offset)", Variable(names.pop("offset"))) if "offset" in names else None
    return columns, {"offset": offset, "weights": tuple(names.items())}
