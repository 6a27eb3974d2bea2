from typing import Any

from statsx._ext.objective import Objective
from statsx._typing import Array

def law_code(name: str, terms: int = 1) -> int: ...

class LogLikelihood(Objective):
    def __init__(
        self, y: Array, x: Array, law: int, dynamic: bool, avx2: bool, threads: int,
        structure: tuple[Any, ...] = ...,
    ) -> None: ...  # fmt: skip

def log_growths(y: Array, x: Array, rows: Array, law: int, avx2: bool) -> Array: ...
def states(
    y: Array, x: Array, row: Array, law: int, dynamic: bool, structure: tuple[Any, ...] = ...
) -> tuple[Array, Array, Array, Any, tuple[float, float] | None]: ...
def contraction(
    row: Array, law: int, shifts: Array, observed: Array, limits: Array, grid: Array, steps: int,
    avx2: bool,
) -> tuple[Array, Array]: ...  # fmt: skip
