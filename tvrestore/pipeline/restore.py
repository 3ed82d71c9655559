"""The one way from a picture to its result, for the command, Python and the page alike."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from tvrestore.estimate.plan import Plan, make_plan
from tvrestore.estimate.survey import FileInfo, survey_frame
from tvrestore.imageops.arrays import Array, Shape, Source, Window, series_shape
from tvrestore.io import Arrays
from tvrestore.pipeline.engine import Advance, Engine, Step
from tvrestore.pipeline.frames import Frames, file_info_of, open_frames
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.tiles import cut
from tvrestore.report import Record, make_record, score, snr
from tvrestore.settings import Settings
from tvrestore.solver.adm import Outcome
from tvrestore.verify.value_range import Tally


class Canvas(Protocol):
    """Takes `canvas[t, window] = values`."""

    resident_bytes: int
    clips: bool
    """Whether it holds nothing past white."""
    warnings: list[str]

    def __setitem__(self, place: tuple[int, Window], values: Array) -> None: ...


class Destination(Protocol):
    """Where a result goes."""

    def open(self, scene: Scene, shape: Shape) -> AbstractContextManager[Canvas]:
        """Give a canvas for (time points, channels, *space), and keep it if all goes well."""

    def keep_kernel(self, kernel: Array | None) -> None:
        """Store the kernel if that was asked for. It comes first, as its format may refuse it."""

    def read_back(self, scene: Scene, frames: Frames, canvas: Canvas) -> Sequence[Source] | None:
        """Return the result as it was stored, if it is needed and has kept its shape."""


@dataclass(frozen=True, eq=False)
class Restoration:
    """A finished run. `outcomes` has one entry for each tile of each time point."""

    scene: Scene
    frames: Frames
    plan: Plan
    outcomes: Sequence[Outcome]
    restored: Sequence[Source] | None
    warnings: tuple[str, ...]
    """Those of storing the result."""
    seconds: float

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
            warnings=(*self.scene.warnings, *frames.warnings, *self.warnings),
        )


def restore(
    scene: Scene, destination: Destination, engine: Engine, advance: Advance, *, trace: bool = False
) -> Restoration:
    """Examine the scene, plan, and solve each tile of each time point into `destination`."""
    frames, outcomes, tally = open_frames(scene), [], Tally()
    with destination.open(scene, frames.shape) as canvas:
        room = engine.room(frames.resident_bytes + canvas.resident_bytes)
        advance(Step("examining", 0))
        planning = partial(
            plan_frame, scene.settings, scene.arrays, file_info_of(scene, frames), room
        )
        plan = engine.plan(planning, frames.trusted[frames.middle])
        destination.keep_kernel(plan.blur.psf)

        advance(Step("restoring", 0, plan.warnings))
        tiles = cut(frames.trusted[0].shape, plan.footprint, room)
        places = [(t, tile) for t in range(len(frames.trusted)) for tile in tiles]
        pieces = [(frames.trusted[t], tile) for t, tile in places]
        with closing(engine.solve(pieces, plan, advance, trace=trace)) as solutions:
            for t, tile in places:
                solved, outcome = next(solutions)
                kept = tile.trim(solved)
                canvas[t, tile.window(kept)] = kept
                tally = tally.plus(frames.trusted[t][tile.window(kept)], kept, plan)
                outcomes.append(outcome)
                del solved, kept  # or they would stay in memory through the next solve
        canvas.warnings += tally.warnings(clips=canvas.clips)
        advance(Step("writing", 1))
    restored = destination.read_back(scene, frames, canvas)
    seconds = time.perf_counter() - scene.started
    return Restoration(scene, frames, plan, outcomes, restored, tuple(canvas.warnings), seconds)


def plan_frame(
    settings: Settings, arrays: Arrays, info: FileInfo, room: int, frame: Source
) -> Plan:
    """Examine `frame` and plan for it, refusing early what no tiles of `room` bytes could hold."""
    survey = survey_frame(frame, info, settings)
    return make_plan(settings, arrays, survey, afford=partial(cut, frame.shape, room=room))
