"""Divide --max-memory among processes, their loaded images and their solves."""

import math

from tvrestore.errors import InputError
from tvrestore.runtime.machine import free_memory

MEGABYTE = 2**20

PROCESS_BYTES = 100 * MEGABYTE
"""The memory of the interpreter and its libraries. Empirical."""

WORKING_BYTES = 150 * MEGABYTE
"""The minimum working memory: what estimation needs, however small the tiles. Empirical."""

_FREE_MEMORY_FRACTION = 0.7  # empirical
_USABLE_FRACTION = 0.9  # the rest covers freed memory that the allocator retains; empirical


class OverBudget(InputError):
    """A file needs `shortfall` more bytes than it was given."""

    def __init__(self, cause: str, shortfall: float) -> None:
        more = math.ceil(shortfall / _USABLE_FRACTION / MEGABYTE)
        super().__init__(f"{cause}. Raise --max-memory by at least {more}M.")


def default_budget() -> int:
    """Return a safe fraction of the free memory, and at least enough for a small image."""
    return max(int(_FREE_MEMORY_FRACTION * free_memory()), 2 * (PROCESS_BYTES + WORKING_BYTES))


def workers_within(budget: int) -> int:
    """Return how many worker processes fit in `budget` beside their parent."""
    return (budget - PROCESS_BYTES) // (PROCESS_BYTES + 2 * WORKING_BYTES)


def memory_for_solve(memory: int, held: int) -> int:
    """Return what `memory` leaves for a solve once `held` bytes of images are in it."""
    available = int(_USABLE_FRACTION * (memory - held))
    if available < WORKING_BYTES:
        cause = f"its files take {held // MEGABYTE}M, which leaves too little memory to work in"
        raise OverBudget(
            cause if held > MEGABYTE else "too little memory", WORKING_BYTES - available
        )
    return available
