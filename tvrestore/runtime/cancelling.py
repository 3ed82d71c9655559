"""Cooperative cancellation, through a context variable instead of a callback argument."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """The work was cancelled. Like KeyboardInterrupt, it is not caught by `except Exception`."""


@contextmanager
def cancelled_when(is_cancelled: Callable[[], bool]) -> Iterator[None]:
    """Make each `checkpoint` within the block poll `is_cancelled`."""
    token = _is_cancelled.set(is_cancelled)
    try:
        yield
    finally:
        _is_cancelled.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the work was cancelled. Every long loop calls this."""
    if _is_cancelled.get()():
        raise Cancelled
