"""Share --max-memory among processes, the files that they hold, and their solves."""

import math

from tvrestore.errors import InputError
from tvrestore.runtime.machine import free_memory

MEGABYTE = 2**20

PROCESS_BYTES = 100 * MEGABYTE
"""The interpreter and its libraries."""

WORKING_BYTES = 150 * MEGABYTE
"""The least room to work in: the automatic choices take this much, however small the tiles."""

_SHARE_OF_FREE = 0.7
_SHARE_OF_ROOM = 0.9  # the rest is for what the allocator keeps after it is freed


class OverBudget(InputError):
    """A file needs `shortfall` more bytes than it was given."""

    def __init__(self, cause: str, shortfall: float) -> None:
        more = math.ceil(shortfall / _SHARE_OF_ROOM / MEGABYTE)
        super().__init__(f"{cause}. Raise --max-memory by at least {more}M.")


def default_budget() -> int:
    """Return a safe share of the memory that is free, and at least enough for a small image."""
    return max(int(_SHARE_OF_FREE * free_memory()), 2 * (PROCESS_BYTES + WORKING_BYTES))


def workers_within(budget: int) -> int:
    """Count the workers that fit in `budget` beside their parent, each with room to be useful."""
    return (budget - PROCESS_BYTES) // (PROCESS_BYTES + 2 * WORKING_BYTES)


def memory_for_solve(memory: int, held: int) -> int:
    """Return what `memory` leaves for a solve once `held` bytes of images are in it."""
    room = int(_SHARE_OF_ROOM * (memory - held))
    if room < WORKING_BYTES:
        cause = f"its files take {held // MEGABYTE}M, which leaves too little memory to work in"
        raise OverBudget(cause if held > MEGABYTE else "too little memory", WORKING_BYTES - room)
    return room
