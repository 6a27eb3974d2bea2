"""Each kernel's arithmetic rate on one thread, beside the rate of a BLAS matrix product.

Run as ``python -m benchmarks.kernels``. A fused multiply-add counts as two operations, and an
exponential or logarithm as the 30 of its polynomial.
"""

import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import statsx as sx
from benchmarks.harness import Task
from benchmarks.location import PARAMS, WINDOW, prices
from statsx._ext import ghk, pilot_filters, runtime, simulators
from statsx.location.objective import of_kernel_rows
from statsx.mmd.criterion.kernels import Kernel


def kernels() -> dict[str, tuple[Task, int, int]]:
    """Each kernel's call, its number of elements, and the operations on one element."""
    rng, table = np.random.default_rng(0), {}
    system = sx.ScoreDrivenLocation(prices(WINDOW), dist=sx.NormalMixture(3))._filter
    for starts in (1, 32):
        rows = np.tile(system.kernel_row(np.array(PARAMS)), (starts, 1))
        table[f"Filter and gradient, J = 3, {starts} start(s); a period of one start"] = (
            lambda rows=rows: of_kernel_rows(system)(rows),
            starts * WINDOW,
            3 * (30 + 10 + 20) + 25,  # for each component: exp, forwards, backwards
        )
    for size in (2, 11, 41):
        x, y = rng.standard_normal((2000, size)), rng.standard_normal((1000, size))
        table[f"Gram sums and gradient, dimension {size}; a pair"] = (
            partial(Kernel("gaussian", 3.0).sums_and_gradient, x, y, np.ones(len(y))),
            len(x) * len(y),
            5 * size + 32,
        )
    h, k = rng.standard_normal((2, 200_000))
    table["`bvn_logcdf`, ρ = 0.5; a point"] = (
        lambda: sx.bvn_logcdf(h, k, 0.5),
        len(h),
        12 * (30 + 5) + 2 * (30 + 56) + 45,  # the nodes, two margins and the logarithm
    )
    bounds, log_u = rng.standard_normal((100, 5)), np.log(rng.random((4, 1024)))
    roots = np.tile(np.linalg.cholesky(0.7 * np.eye(5) + 0.3), (100, 1, 1))
    table["GHK and gradient, five outcomes; a point"] = (
        partial(ghk.simulate, bounds, roots, log_u, 8, True, runtime.use_avx2(), 1),
        len(bounds) * 1024,
        4 * (130 + 175 + 45) + 30,  # for each draw: its limit's probability, a quantile, backwards
    )
    shocks = rng.standard_normal((500, 64))
    table["GARCH simulator; a step of one path"] = (
        lambda: simulators.garch(0.05, 0.1, 0.85, 0.0, 1.0, shocks, 0, runtime.use_avx2()),
        shocks.size,
        7,
    )
    age, limits = np.arange(len(shocks)), (0.0, 9.0, 25.0, np.nan)
    table["GARCH pilot filter; a step of one path"] = (
        lambda: pilot_filters.garch_scores(
            shocks, age, [0.05, 0.1, 0.85], 1.0, limits, runtime.use_avx2()
        ),
        shocks.size,
        27,
    )
    return table


def seconds(task: Task) -> float:
    return min(timeit.repeat(task, number=1, repeat=15))


def main() -> None:
    with threadpool_limits(1):
        matrix = np.ones((1000, 1000))
        limit = 2 / seconds(lambda: matrix @ matrix)
        print(f"A matrix product runs at {limit:.0f} GFLOP/s.\n")
        print(
            "| Kernel; element | Operations | Time | GFLOP/s | Of that limit |\n" + "|---" * 5 + "|"
        )
        for name, (task, elements, operations) in kernels().items():
            each = 1e9 * seconds(task) / elements
            rate = operations / each
            print(f"| {name} | {operations} | {each:.1f} ns | {rate:.0f} | {rate / limit:.0%} |")


if __name__ == "__main__":
    main()
