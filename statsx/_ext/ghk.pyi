from statsx._typing import Array

def simulate(
    h: Array, roots: Array, log_u: Array, batches: int, gradient: bool, avx2: bool, threads: int
) -> tuple[Array, Array, Array, Array]: ...
