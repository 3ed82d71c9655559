"""Let deep work say which stage it is in, without a callback passed down through every step."""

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
    """Have `listener` told of each stage that begins within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(stage: str) -> None:
    """Say that `stage` begins."""
    _listener.get()(stage)
