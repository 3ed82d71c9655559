"""The interface for running the numerical work, and its in-process implementation."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.plan import Plan
from tvrestore.imageops.arrays import Source
from tvrestore.imageops.strips import using_threads
from tvrestore.pipeline.solving import Solved, solve_tile
from tvrestore.pipeline.tiles import Tile
from tvrestore.runtime.budget import memory_for_solve
from tvrestore.runtime.parallel import parallel_map
from tvrestore.solver.adm import Callback, Progress


class ProgressEvent(NamedTuple):
    """The progress of one image: its current `stage`, and the `fraction` done."""

    stage: str
    fraction: float
    warnings: tuple[Diagnostic, ...] = ()
    progress: Progress | None = None
    forecast: tuple[float, float] | None = None
    """For a stage with no further events: the fraction at its end, and its expected seconds."""


ProgressCallback: TypeAlias = Callable[[ProgressEvent], object]
TileTask: TypeAlias = tuple[Source, Tile]
Solutions: TypeAlias = Generator[Solved, None, None]
Planner: TypeAlias = Callable[[Source], Plan]


class Engine(Protocol):
    """Makes a picture's plan and solves its tiles."""

    def solve_budget(self, resident_bytes: int) -> int:
        """Return the bytes available to one solve, when the images take `resident_bytes`."""

    def plan(self, planner: Planner, frame: Source) -> Plan:
        """Return `planner(frame)`."""

    def solve(
        self, tasks: Sequence[TileTask], plan: Plan, on_progress: ProgressCallback, *, trace: bool
    ) -> Solutions:
        """Yield each tile's solution, in order. `trace` records the objective's history."""


@dataclass(frozen=True)
class LocalEngine:
    """Solves in this process within `memory` bytes, dividing `threads` among the tiles."""

    memory: int
    threads: int

    def solve_budget(self, resident_bytes: int) -> int:
        return memory_for_solve(self.memory, resident_bytes)

    def plan(self, planner: Planner, frame: Source) -> Plan:
        return planner(frame)

    def solve(
        self, tasks: Sequence[TileTask], plan: Plan, on_progress: ProgressCallback, *, trace: bool
    ) -> Solutions:
        count = min(self.threads, len(tasks), tasks[0][1].concurrent)
        fractions = [0.0] * len(tasks)

        def on_iteration(number: int, progress: Progress) -> None:
            fractions[number] = max(fractions[number], _fraction_done(progress))
            on_progress(ProgressEvent("restoring", sum(fractions) / len(tasks), (), progress))

        def solve(task: TileTask, callback: Callback) -> Solved:
            frame, tile = task
            observation = tile.observe(frame, plan.blur)
            return solve_tile(observation, plan, self.threads // count, callback, trace)

        solutions: Solutions
        if count == 1:
            solutions = (solve(task, partial(on_iteration, n)) for n, task in enumerate(tasks))
        else:
            solutions = parallel_map((partial(solve, task) for task in tasks), count, on_iteration)
        # Limit BLAS's threads once, here: the limit is global, so workers would race to restore it.
        with using_threads(1, 0), closing(solutions):
            for number in range(len(tasks)):
                yield next(solutions)
                fractions[number] = 1.0


def _fraction_done(progress: Progress) -> float:
    """Estimate a solve's progress, assuming that its relative change decays from 1 to `tol`."""
    fraction = progress.iteration / progress.max_iter
    if 0 < progress.tol < progress.change < 1:
        fraction = max(fraction, (math.log(progress.change) / math.log(progress.tol)) ** 2)
    return fraction
