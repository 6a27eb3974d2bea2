"""Find collinear regressors and name them."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from statsx._typing import Array

# A column counts as collinear if the others leave less than this share of its spread. That is
# above the rounding of float32 data, and far below what any estimate could use.
_TOLERANCE = 1e-6


def check_rank(exog: Array, names: Sequence[str], response: str, has_level: bool) -> None:
    """Raise if a column is a combination of earlier ones, or of them and the model's level."""
    rows, width = exog.shape
    if rows < width + has_level:
        raise ValueError(
            f"too few rows: {response!r} has {rows:,} usable row(s) for {width:,} regressors"
        )
    if not width:
        return
    columns = np.array(exog.T, order="C")
    constant = np.flatnonzero((columns == columns[:, :1]).all(axis=1))
    for position in constant.tolist():
        if has_level or position != constant[0] or columns[position, 0] == 0:
            cause = "the model's own level already stands for a constant; " if has_level else ""
            raise ValueError(
                f"regressors are collinear in the equation of {response!r}: {names[position]!r} "
                f"is {columns[position, 0]:g} in every row that is used; {cause}leave it out"
            )
    varying = np.setdiff1d(np.arange(width), constant)
    columns = columns[varying]
    if has_level or len(constant):  # centred, so that a far origin is not taken for a constant
        columns -= columns.mean(axis=1, keepdims=True)
    columns /= np.abs(columns).max(axis=1, keepdims=True)
    columns /= np.sqrt(np.einsum("ij,ij->i", columns, columns))[:, None]
    triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _TOLERANCE)
    if len(dependent):
        last = dependent[0]
        weights = scipy.linalg.solve_triangular(triangle[:last, :last], triangle[:last, last])
        others = [repr(names[column]) for column in varying[:last][np.abs(weights) > 1e-4]]
        raise ValueError(
            f"regressors are collinear in the equation of {response!r}: {names[varying[last]]!r} "
            f"is a linear function of {', '.join(others[:8])}{', ...' if others[8:] else ''}; "
            "leave one of them out"
        )
