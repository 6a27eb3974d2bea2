from collections.abc import Sequence

from statsx._typing import Array, BoolArray, IntArray

def garch_scores(
    x: Array, age: IntArray, params: Array, initial: float, limits: Sequence[float], avx2: bool,
    variances: Array | None = None, shocks: Array | None = None,
) -> Array: ...  # fmt: skip
def log_variance_scores(
    x: Array, age: IntArray, level: float, phi: float, gain: float, limits: Sequence[float],
    avx2: bool,
) -> Array: ...  # fmt: skip
def arma_scores(
    x: Array, age: IntArray, ar: Array, ma: Array, sigma: float, initial: float, carry: float,
    limits: Sequence[float], avx2: bool,
) -> Array: ...  # fmt: skip
def garch_variances(x: Array, params: Array, initial: float) -> Array: ...
def garch_patches(
    x: Array, params: Array, initial: float, limits: Sequence[float], longest: int, horizon: int,
    evidence: float,
) -> BoolArray: ...  # fmt: skip
