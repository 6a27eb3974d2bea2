from typing import Any

from statsx._typing import Array

def law_code(name: str, terms: int = 1) -> int: ...
def loglike_and_gradient(
    y: Array, x: Array, rows: Array, law: int, dynamic: bool, avx2: bool, threads: int,
    structure: tuple[Any, ...] = ...,
) -> tuple[Array, Array]: ...  # fmt: skip
def states(
    y: Array, x: Array, row: Array, law: int, dynamic: bool, structure: tuple[Any, ...] = ...
) -> tuple[Array, Array, Array, Any]: ...
def linear_recursion(matrices: Array, inputs: Array, first: Array) -> Array: ...
def log_growth(matrices: Array) -> float: ...
def contraction(
    row: Array, law: int, shifts: Array, observed: Array, limits: Array, grid: Array, steps: int,
    avx2: bool,
) -> tuple[Array, Array]: ...  # fmt: skip
