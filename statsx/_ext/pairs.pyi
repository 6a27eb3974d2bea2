from statsx._typing import Array

def sums(
    limits: Array,
    signs: Array,
    cdfs: Array,
    weights: Array | None,
    i: int,
    j: int,
    rho: float,
    densities: Array | None,
    scores: Array | None,
    mixed: Array | None,
    avx2: bool,
    threads: int,
) -> tuple[float, float, float, float]: ...
