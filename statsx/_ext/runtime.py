"""How kernels run: which vector instructions, and on how many threads.

Kernels take both as arguments, so that tests can run every combination in one process.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from statsx._ext import cpu

_SINGLE_THREAD = ContextVar("single_thread", default=False)


def use_avx2() -> bool:
    """Whether to take the AVX2 path. ``STATSX_SIMD=portable`` turns it off."""
    return cpu.has_avx2() and os.environ.get("STATSX_SIMD") != "portable"


def threads() -> int:
    """The threads that a kernel may use: OpenMP's limit, or one inside a parallel map."""
    return 1 if _SINGLE_THREAD.get() else cpu.max_threads()


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep kernels on the calling thread."""
    token = _SINGLE_THREAD.set(True)
    try:
        yield
    finally:
        _SINGLE_THREAD.reset(token)
