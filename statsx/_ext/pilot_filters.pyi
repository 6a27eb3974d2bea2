import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

def garch_scores(
    x: _Array,
    age: NDArray[np.int64],
    omega: float,
    alpha: float,
    beta: float,
    initial: float,
    tail: float,
    inner: float,
    outer: float,
) -> tuple[_Array, _Array]: ...
def log_variance_scores(
    x: _Array,
    age: NDArray[np.int64],
    level: float,
    phi: float,
    gain: float,
    tail: float,
    inner: float,
    outer: float,
) -> _Array: ...
def arma_scores(
    x: _Array,
    age: NDArray[np.int64],
    ar: _Array,
    ma: _Array,
    sigma: float,
    initial: float,
    carry: float,
    tail: float,
    inner: float,
    outer: float,
) -> _Array: ...
