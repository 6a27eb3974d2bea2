from statsx._typing import Array

def loglike_and_gradient(
    y: Array, x: Array, rows: Array, components: int, dynamic: bool, avx2: bool, threads: int
) -> tuple[Array, Array]: ...
def states(
    y: Array, x: Array, row: Array, components: int, dynamic: bool
) -> tuple[Array, Array]: ...
def linear_recursion(matrices: Array, inputs: Array, first: Array) -> Array: ...
def log_growth(matrices: Array) -> float: ...
def contraction(
    row: Array,
    components: int,
    shifts: Array,
    observed: Array,
    limits: Array,
    grid: Array,
    steps: int,
    avx2: bool,
) -> tuple[Array, Array]: ...
