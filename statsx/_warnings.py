"""Warnings that name the caller's line, and a way to silence them on one thread."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
_IS_SILENCED = ContextVar("is_silenced", default=False)


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first line outside statsx, which is the one that the user can change."""
    if _IS_SILENCED.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _MatchesWhileSilenced(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _IS_SILENCED.get()


class _SilencedWarning(Warning, metaclass=_MatchesWhileSilenced):
    """As a filter's category: any warning, but only on a thread inside `silenced`."""


_FILTER = ("ignore", None, _SilencedWarning, None, 0)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Ignore every library's warnings on this thread.

    ``warnings.catch_warnings`` would swap the filters of the whole process, and threads that
    leave it out of turn would leave all warnings off.
    """
    token, filters = _IS_SILENCED.set(True), warnings.filters
    filters.insert(0, _FILTER)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)
        with contextlib.suppress(ValueError):
            filters.remove(_FILTER)  # type: ignore[attr-defined]
