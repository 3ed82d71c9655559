"""Let long work be abandoned, without a callback passed down through every step of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_unwanted: ContextVar[Callable[[], bool]] = ContextVar("is_unwanted", default=lambda: False)


class Cancelled(BaseException):
    """The work is no longer wanted. Like Ctrl-C it is no fault, so `except Exception` skips it."""


@contextmanager
def cancelled_when(is_unwanted: Callable[[], bool]) -> Iterator[None]:
    """Have each `checkpoint` within the block ask `is_unwanted`."""
    token = _is_unwanted.set(is_unwanted)
    try:
        yield
    finally:
        _is_unwanted.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the work is no longer wanted. Every long loop calls this."""
    if _is_unwanted.get()():
        raise Cancelled
