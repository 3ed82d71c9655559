"""Report the current stage of a run, through a context variable instead of a callback argument."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

EXAMINING = "examining"
FINDING_BLUR = "finding the blur"
CHOOSING_WEIGHT = "choosing the strength"
RESTORING = "restoring"
WRITING = "writing"

_listener: ContextVar[Callable[[str], object]] = ContextVar("listener", default=lambda _: None)


@contextmanager
def announced_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Call `listener` with each stage that begins within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(stage: str) -> None:
    """Notify the listener that `stage` begins."""
    _listener.get()(stage)
