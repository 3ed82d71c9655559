"""The restoration of one image, shared by the command line, the Python API and `tune`."""

import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.plan import Plan, make_plan
from tvrestore.estimate.survey import FileInfo, survey_frame
from tvrestore.imageops.arrays import Array, Shape, Source, Window, series_shape
from tvrestore.io import Arrays
from tvrestore.pipeline.engine import Engine, ProgressCallback, ProgressEvent
from tvrestore.pipeline.frames import Frames, file_info_of, open_frames
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.stitching import Stitcher
from tvrestore.pipeline.tiles import split_into_tiles
from tvrestore.report import Record, make_record, score, snr
from tvrestore.settings import Settings
from tvrestore.solver.adm import Outcome
from tvrestore.verify.kept import kept_diagnostics
from tvrestore.verify.value_range import RangeStats


class Canvas(Protocol):
    """An output being filled, by `canvas[t, window] = values`."""

    resident_bytes: int
    clips: bool
    """Whether values above white are clipped."""
    warnings: list[Diagnostic]

    def __setitem__(self, place: tuple[int, Window], values: Array) -> None: ...


class Destination(Protocol):
    """Where a result goes."""

    def open(self, scene: Scene, shape: Shape) -> AbstractContextManager[Canvas]:
        """Open a canvas of (time points, channels, *space), which is kept only on success."""

    def save_psf(self, kernel: Array | None) -> None:
        """Save the PSF if requested. Called before the solve, so a bad format fails early."""

    def read_back(self, scene: Scene, frames: Frames, canvas: Canvas) -> Sequence[Source] | None:
        """Return the result as stored, or None if it is not needed or its shape has changed."""


@dataclass(frozen=True, eq=False)
class Restoration:
    """A finished run. `outcomes` has one entry for each tile of each time point."""

    scene: Scene
    frames: Frames
    plan: Plan
    outcomes: Sequence[Outcome]
    restored: Sequence[Source] | None
    warnings: tuple[Diagnostic, ...]
    """Warnings from verifying and writing the result."""
    seconds: float
    kept: float | None
    """The share of the restoration that the safeguard kept, if it was on."""

    @property
    def findings(self) -> tuple[Diagnostic, ...]:
        """What was estimated, and what the safeguard did."""
        return (*self.plan.findings, *kept_diagnostics(self.kept)[0])

    def record(self, output: Path | None = None) -> Record:
        """Return the report of the run, with scores if there is a reference."""
        frames, settings = self.frames, self.scene.settings
        scores = input_snr = None
        if frames.reference is not None and self.restored is not None:
            scores = score(self.restored, frames.reference)
            if series_shape(frames.observed) == frames.shape:
                input_snr = snr(frames.observed, frames.reference)
        return make_record(
            input=self.scene.picture.path,
            output=output,
            settings=settings if frames.reference else replace(settings, reference=None),
            plan=self.plan,
            outcomes=self.outcomes,
            seconds=self.seconds,
            scores=scores,
            input_snr=input_snr,
            kept=self.kept,
            findings=self.findings,
            warnings=(
                *self.scene.warnings,
                *frames.warnings,
                *kept_diagnostics(self.kept)[1],
                *self.warnings,
            ),
        )


def restore(
    scene: Scene,
    destination: Destination,
    engine: Engine,
    on_progress: ProgressCallback,
    *,
    trace: bool = False,
) -> Restoration:
    """Survey the image, plan, and solve each tile of each time point into `destination`."""
    frames, outcomes, stats = open_frames(scene), [], RangeStats()
    kept_pixels = 0.0
    with destination.open(scene, frames.shape) as canvas:
        budget = engine.solve_budget(frames.resident_bytes + canvas.resident_bytes)
        on_progress(ProgressEvent("examining", 0))
        planner = partial(
            plan_frame, scene.settings, scene.arrays, file_info_of(scene, frames), budget
        )
        plan = engine.plan(planner, frames.masked[frames.middle])
        destination.save_psf(plan.blur.psf)

        on_progress(ProgressEvent("restoring", 0, plan.warnings))
        tiles = split_into_tiles(frames.masked[0].shape, plan.footprint, budget)
        tasks = [(frame, tile) for frame in frames.masked for tile in tiles]
        with closing(engine.solve(tasks, plan, on_progress, trace=trace)) as solutions:
            for t, frame in enumerate(frames.masked):
                stitcher = Stitcher(frames.shape[1:])
                for tile in tiles:
                    solved = next(solutions)
                    window, values = stitcher.add(tile, solved.image)
                    canvas[t, window] = values
                    stats = stats.with_tile(plan.apply_mask(frame[window]), values, plan)
                    outcomes.append(solved.outcome)
                    if solved.kept is not None:
                        kept_pixels += float(solved.kept[tile.inner[1:]].sum(dtype=float))
                    del solved, values  # free them before the next solve
        canvas.warnings += stats.warnings(clips=canvas.clips)
        on_progress(ProgressEvent("writing", 1))
    restored = destination.read_back(scene, frames, canvas)
    seconds = time.perf_counter() - scene.started
    kept = kept_pixels * frames.shape[1] / math.prod(frames.shape) if plan.guard else None
    warnings = tuple(canvas.warnings)
    return Restoration(scene, frames, plan, outcomes, restored, warnings, seconds, kept)


def plan_frame(
    settings: Settings, arrays: Arrays, info: FileInfo, budget: int, frame: Source
) -> Plan:
    """Survey `frame` and plan for it. Raises early if no tiling fits in `budget` bytes."""
    survey = survey_frame(frame, info, settings)
    return make_plan(
        settings, arrays, survey, check_memory=partial(split_into_tiles, frame.shape, budget=budget)
    )
