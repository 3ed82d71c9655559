"""An entry of the catalogue of messages."""

from collections.abc import Callable
from typing import NamedTuple


class Message(NamedTuple):
    """A format string over a diagnostic's values, or a function that takes them as keywords."""

    text: str | Callable[..., str]
    routine: bool = False
    """Whether it only records a choice. The report has it, and the terminal leaves it out."""
