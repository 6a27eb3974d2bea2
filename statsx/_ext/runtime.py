"""How kernels run: which vector instructions, and on how many threads.

Kernels take both as arguments, so that tests can run every combination in one process.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from statsx._ext import cpu

_SINGLE_THREAD = ContextVar("single_thread", default=False)
_is_forked = False


def _note_fork() -> None:
    """A forked child has OpenMP's record of its threads but not the threads, and would wait."""
    global _is_forked
    _is_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def use_avx2() -> bool:
    """Whether to take the AVX2 path. ``STATSX_SIMD=portable`` turns it off."""
    return cpu.has_avx2() and os.environ.get("STATSX_SIMD") != "portable"


def threads() -> int:
    """The threads that a kernel may use: OpenMP's limit, or one in a parallel map or a fork."""
    return 1 if _is_forked or _SINGLE_THREAD.get() else cpu.max_threads()


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep kernels on the calling thread."""
    token = _SINGLE_THREAD.set(True)
    try:
        yield
    finally:
        _SINGLE_THREAD.reset(token)
