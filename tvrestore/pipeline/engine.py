"""Where the numerical work is done: in this process, unless a cluster stands in for it."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.plan import Plan
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array, Source
from tvrestore.imageops.strips import using_threads
from tvrestore.learned.stage import refine
from tvrestore.pipeline.tiles import Tile
from tvrestore.runtime.budget import memory_for_solve
from tvrestore.runtime.parallel import parallel_map
from tvrestore.solver.adm import Callback, Outcome, Progress
from tvrestore.solver.problem import minimise


class Step(NamedTuple):
    """How far one picture has come: its `stage` in a word or two, and the `share` that is done."""

    stage: str
    share: float
    warnings: tuple[Diagnostic | str, ...] = ()
    progress: Progress | None = None
    outlook: tuple[float, float] | None = None
    """For a stage that will tell no more: the share at its end, and the seconds it may take."""


Advance: TypeAlias = Callable[[Step], object]
Piece: TypeAlias = tuple[Source, Tile]
Solutions: TypeAlias = Generator[tuple[Array, Outcome], None, None]
Planning: TypeAlias = Callable[[Source], Plan]


class Engine(Protocol):
    """Makes a picture's plan and solves its tiles."""

    def room(self, held: int) -> int:
        """Return the bytes for one solve of a picture whose images take `held`."""

    def plan(self, planning: Planning, frame: Source) -> Plan:
        """Return `planning(frame)`."""

    def solve(
        self, pieces: Sequence[Piece], plan: Plan, advance: Advance, *, trace: bool
    ) -> Solutions:
        """Yield the solution of each piece, in order. `trace` records every objective."""


@dataclass(frozen=True)
class LocalEngine:
    """Solves within `memory` bytes, with one tile on each of `threads` or all of them on one."""

    memory: int
    threads: int

    def room(self, held: int) -> int:
        return memory_for_solve(self.memory, held)

    def plan(self, planning: Planning, frame: Source) -> Plan:
        return planning(frame)

    def solve(
        self, pieces: Sequence[Piece], plan: Plan, advance: Advance, *, trace: bool
    ) -> Solutions:
        count = min(self.threads, len(pieces), pieces[0][1].concurrent)
        shares = [0.0] * len(pieces)

        def watch(number: int, progress: Progress) -> None:
            shares[number] = max(shares[number], _share_done(progress))
            advance(Step("restoring", sum(shares) / len(pieces), (), progress))

        def solve(piece: Piece, callback: Callback) -> tuple[Array, Outcome]:
            frame, tile = piece
            observation = tile.observe(frame, plan.blur)
            return solve_tile(observation, plan, self.threads // count, callback, trace)

        solutions: Solutions
        if count == 1:
            solutions = (solve(piece, partial(watch, n)) for n, piece in enumerate(pieces))
        else:
            solutions = parallel_map((partial(solve, piece) for piece in pieces), count, watch)
        # Threads that each set and reset the number of BLAS's own would undo each other's limit.
        with using_threads(1, 0), closing(solutions):
            for number in range(len(pieces)):
                yield next(solutions)
                shares[number] = 1.0


def solve_tile(
    tile: Observation,
    plan: Plan,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
) -> tuple[Array, Outcome]:
    """Restore a frame or a part of one: the ADM, then the learned stage if the plan has it."""
    samples = np.ascontiguousarray(tile.samples, plan.footprint.dtype)
    solution = minimise(
        replace(tile, samples=plan.apply_mask(samples)),
        plan.model,
        plan.tuning,
        threads=threads,
        callback=callback,
        trace=trace,
        compiled=plan.use_compiled,
    )
    if plan.refinement:
        with using_threads(threads, samples.size):
            solution = refine(solution, plan.refinement)
    x = solution.image()
    is_masked = plan.masks_zeros and plan.blur.is_local
    return (x * samples.any(axis=0) if is_masked else x), solution.outcome


def _share_done(progress: Progress) -> float:
    """Guess how far a solve has come, taking its change to fall from 1 to `tol` geometrically."""
    share = progress.iteration / progress.max_iter
    if 0 < progress.tol < progress.change < 1:
        share = max(share, (math.log(progress.change) / math.log(progress.tol)) ** 2)
    return share
