"""The one map through which bootstraps, backtests, selections and replications run."""

import numbers
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from statsx._ext.runtime import single_thread
from statsx._typing import Seed

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 3.0


def parallel_iter(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None = 1,
    progress: str | None = None,
    sizes: Sequence[int] | None = None,
) -> Iterator[Result]:
    """Yield ``function(item)`` for each item, in order.

    Inside ``joblib.parallel_config(backend=...)`` the work goes to that back end, such as a Dask
    cluster. `progress` labels a bar that appears on long runs, where an item counts as its size.
    """
    from tqdm import tqdm

    sizes = [1] * len(items) if sizes is None else sizes
    quiet: Any = {} if progress else {"disable": True}  # otherwise TQDM_DISABLE decides
    with tqdm(total=sum(sizes), desc=progress, delay=_QUIET_SECONDS, leave=False, **quiet) as bar:
        for size, result in zip(sizes, _run(function, items, n_jobs), strict=True):
            bar.update(size)
            yield result


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None = 1,
    progress: str | None = None,
) -> list[Result]:
    """The list of `parallel_iter`."""
    return list(parallel_iter(function, items, n_jobs, progress))


def _run(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: Any
) -> Iterator[Result]:
    import joblib

    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a positive integer, or -1 for all cores, not {n_jobs!r}")
    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs in (None, 1):  # the default defers to joblib.parallel_config
        is_cluster = type(backend).__name__ == "DaskDistributedBackend"
        n_jobs = -1 if is_cluster and configured in (None, 1) else configured or 1
    n_jobs = min(n_jobs, max(len(items), 2))  # a worker without a task would only cost memory
    if n_jobs == 1:
        yield from map(function, items)
        return
    tasks = (joblib.delayed(_on_one_thread)(function, item) for item in items)
    streams = getattr(backend, "supports_return_generator", False)
    # On threads, other libraries' uses of catch_warnings cross, and leave their filters behind.
    with warnings.catch_warnings() if getattr(backend, "uses_threads", False) else nullcontext():
        yield from joblib.Parallel(n_jobs, return_as="generator" if streams else "list")(tasks)


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    with single_thread():
        return function(item)


def spawn_seeds(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """An independent stream for each task, so that no result depends on who runs it."""
    entropy = np.random.default_rng(rng).integers(2**32, size=4)
    return np.random.SeedSequence(entropy.tolist()).spawn(count)
