import numpy as np
from numpy.typing import NDArray

KINDS: tuple[str, ...]

def row_sums(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    weights: NDArray[np.float64],
    kernel: str,
    bandwidth: float,
    gradient: bool,
    avx2: bool,
    threads: int,
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]: ...
