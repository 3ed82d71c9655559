"""Where the numerical work is done: in this process, unless a cluster stands in for it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from tvrestore.arrays import Array, Source
from tvrestore.plan import Plan
from tvrestore.run.budget import room_to_solve
from tvrestore.run.tiles import Tile
from tvrestore.solver.adm import Callback, Outcome, Progress
from tvrestore.solver.problem import minimise


class Step(NamedTuple):
    """How far one picture has come: its `stage` in a word or two, and the `share` that is done."""

    stage: str
    share: float
    warnings: tuple[str, ...] = ()
    progress: Progress | None = None
    outlook: tuple[float, float] | None = None
    """For a stage that will tell no more: the share at its end, and the seconds it may take."""


Advance: TypeAlias = Callable[[Step], object]
Piece: TypeAlias = tuple[Source, Tile]
Planning: TypeAlias = Callable[[Source], Plan]


class Engine(Protocol):
    """Makes a picture's plan and solves its tiles."""

    def room(self, held: int) -> int:
        """Return the bytes for one solve of a picture whose images take `held`."""

    def plan(self, planning: Planning, frame: Source) -> Plan:
        """Return `planning(frame)`."""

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

    def plan(self, planning: Planning, frame: Source) -> Plan:
        return planning(frame)

    def solve(
        self, pieces: Sequence[Piece], plan: Plan, advance: Advance, *, trace: bool
    ) -> Iterator[tuple[Array, Outcome]]:
        def watch(done: int, progress: Progress) -> None:
            advance(Step("restoring", (done + _share_done(progress)) / len(pieces), (), progress))

        for done, (frame, tile) in enumerate(pieces):
            yield solve_tile(tile.read(frame), plan, self.threads, partial(watch, done), trace)


def solve_tile(
    tile: Array, plan: Plan, threads: int = 1, callback: Callback | None = None, trace: bool = False
) -> tuple[Array, Outcome]:
    """Restore a frame or a part of one. NaN marks the samples to fill in."""
    tile = np.ascontiguousarray(tile, plan.footprint.dtype)
    x, outcome = minimise(
        plan.trusted(tile),
        plan.blur,
        plan.model,
        plan.tuning,
        threads=threads,
        callback=callback,
        trace=trace,
    )
    return (x * tile.any(axis=0) if plan.hides_zeros and not plan.blur.factors else x), outcome


def _share_done(progress: Progress) -> float:
    """Guess how far a solve has come, taking its change to fall from 1 to `tol` geometrically."""
    share = progress.iteration / progress.max_iter
    if 0 < progress.tol < progress.change < 1:
        share = max(share, (math.log(progress.change) / math.log(progress.tol)) ** 2)
    return share
