from statsx._typing import Array

def linear_recursion(matrices: Array, inputs: Array, first: Array) -> Array: ...
def driven_paths(
    transition: Array, constants: Array, gains: Array, first: Array, loadings: Array, steps: Array,
    jumps: Array | None,
) -> Array: ...  # fmt: skip
def log_growth(matrices: Array) -> float: ...
