"""Type aliases used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Labelled: TypeAlias = Any  # a pandas object for pandas input, else an array

__all__ = ["Array", "ArrayLike", "BoolArray", "IntArray", "Labelled", "Seed"]
