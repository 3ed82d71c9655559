"""What a case is, and where its random numbers come from."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from .images import Array
from .scoring import BLOCKWISE, Protocol

T = TypeVar("T")


@dataclass(frozen=True)
class Case:
    """An input file, the settings that the product is given, and what to score its result against.

    A picture's truth is in [0, 1]. That of any other kind is in the file's counts.
    """

    input: Path
    truth: Array | None
    settings: dict[str, Any] = field(default_factory=lambda: {"psf": "auto"})
    kind: Literal["picture", "stars", "stack", "linear"] = "picture"
    protocol: Protocol = BLOCKWISE
    arbitrary_units: bool = False  # a stack's truth is known only up to a gain and an offset
    true_blur: dict[str, Array] = field(default_factory=dict)
    published: Array | None = None  # another method's result
    description: str = ""


@dataclass(frozen=True)
class Draw:
    """The source of one case's random choices.

    Each part of a case has its own stream. So the parts are independent, and neither the other
    cases of a run nor a change to another part alters what it draws.
    """

    seed: int
    family: str
    index: int = 0

    def rng(self, part: str) -> np.random.Generator:
        key = zlib.crc32(f"{self.family}/{part}".encode())
        return np.random.default_rng([self.seed, key, self.index + 1])

    def choose(self, part: str, options: Sequence[T]) -> T:
        """Sample without replacement along the family, so that a few cases cover the options."""
        cycle, place = divmod(self.index, len(options))
        order = Draw(self.seed, self.family, cycle).rng(f"order of {part}")
        return options[order.permutation(len(options))[place]]


Builder = Callable[[Path], Case]
"""Writes a case's input into a folder, and returns the case."""
