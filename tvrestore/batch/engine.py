"""Where the numerical work is done: in this process, unless a cluster stands in for it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

from tvrestore import restore
from tvrestore.arrays import Array, Source
from tvrestore.batch.budget import room_to_solve
from tvrestore.batch.job import Advance
from tvrestore.batch.tiles import Tile
from tvrestore.pipeline import Restoration
from tvrestore.restore import Outcome, Plan

Piece: TypeAlias = tuple[Source, Tile]


class Engine(Protocol):
    """Makes a file's automatic choices and solves its tiles."""

    def room(self, held: int) -> int:
        """Return the bytes for one solve of a file whose images take `held`."""

    def decide(self, restoration: Restoration, vet: restore.Vet) -> Plan:
        """Settle whatever the settings leave automatic. `vet` may refuse a plan early."""

    def solve(
        self, pieces: Sequence[Piece], plan: Plan, advance: Advance, *, trace: bool
    ) -> Iterator[tuple[Array, Outcome]]:
        """Yield the solution of each piece, in order. `trace` records every objective."""


@dataclass(frozen=True)
class LocalEngine:
    """Solves one tile at a time, within `memory` bytes, on `threads` threads."""

    memory: int
    threads: int

    def room(self, held: int) -> int:
        return room_to_solve(self.memory, held)

    def decide(self, restoration: Restoration, vet: restore.Vet) -> Plan:
        return restoration.decide(vet)

    def solve(
        self, pieces: Sequence[Piece], plan: Plan, advance: Advance, *, trace: bool
    ) -> Iterator[tuple[Array, Outcome]]:
        def watch(done: int, progress: restore.Progress) -> None:
            advance((done + _share_done(progress)) / len(pieces))

        solve = partial(restore.solve, threads=self.threads, trace=trace)
        for done, (frame, tile) in enumerate(pieces):
            yield solve(tile.read(frame), plan, callback=partial(watch, done))


def _share_done(progress: restore.Progress) -> float:
    """Guess how far a solve has come, taking its change to fall from 1 to `tol` geometrically."""
    share = progress.iteration / progress.max_iter
    if 0 < progress.tol < progress.change < 1:
        share = max(share, (math.log(progress.change) / math.log(progress.tol)) ** 2)
    return share
