"""A tuning session: one image, and the page's requests about it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from threading import Event

from tvrestore.batch import Batch, FileResult, run_batch
from tvrestore.batch.job import Job
from tvrestore.batch.names import check_destinations
from tvrestore.errors import InputError, SettingsError
from tvrestore.io import read_image
from tvrestore.pipeline import LocalEngine, ProgressEvent, Scene
from tvrestore.pipeline.frames import open_frames
from tvrestore.pipeline.preview import PreviewSolver
from tvrestore.report.text import printable
from tvrestore.runtime import stages
from tvrestore.runtime.budget import PROCESS_BYTES, default_budget
from tvrestore.runtime.cancelling import cancelled_when, checkpoint
from tvrestore.runtime.machine import solver_threads
from tvrestore.settings import plain
from tvrestore.tune.previews import Area, Previews, blur_key, is_estimated
from tvrestore.tune.recipe import Recipe
from tvrestore.tune.screen import Screen, downsample
from tvrestore.tune.worker import Message, Task, Worker

FIRST_SIDE = 384
"""The side of the part of the crop that is drafted first: large enough to assess, and quick."""

LARGEST_SIDE = 1280
"""The largest side of a crop, so that its final preview takes only seconds."""

_TILE_SIDE = 256  # of the parts in which the page loads the picture as it is dragged


class Session:
    """Handles the page's requests in the server's threads, and queues long work on `worker`."""

    def __init__(self, recipe: Recipe, finish: Callable[[Batch, FileResult], None]) -> None:
        """Read and survey the image. `finish` is called after each save."""
        if not any(map(recipe.job().settings.given, ("sigma", "psf", "h1"))):
            recipe = recipe.changed({"psf": "auto"})
        job = recipe.job()
        scene = Scene.of(read_image(job.source), job.settings)
        _check_flat(scene)
        check_destinations(job)
        frames = open_frames(scene)
        memory = (job.request.max_memory or default_budget()) - PROCESS_BYTES
        engine = LocalEngine(memory, solver_threads())
        solver = PreviewSolver.of(scene, frames, engine)

        self._recipe, self._job, self._finish = recipe, job, finish
        self._picture, self._frame = scene.picture, frames.observed[frames.middle]
        self._warnings = (*job.warnings, *frames.warnings)
        whole = downsample(self._frame)
        self._screen = Screen.of(scene.picture, whole)
        self._previews = Previews(solver, self._screen)
        self._stop_saving = Event()
        self.whole_png = self._screen.png(whole)
        self.worker = Worker()

    def describe(self) -> Message:
        """Return the page's initial state."""
        job, (_, height, width) = self._job, self._frame.shape
        named = {name: plain(getattr(job.settings, name)) for name in ("sigma", "psf", "smooth")}
        return {
            "name": printable(job.source.name),
            "output": printable(str(job.output)),
            "config": printable(f"{job.source.stem}_settings.yaml"),
            "settings": named,
            "width": width,
            "height": height,
            "first": FIRST_SIDE,
            "largest": LARGEST_SIDE,
            "tile": _TILE_SIDE,
        }

    def part_png(self, area: object) -> bytes:
        """Return an area of the picture as it is."""
        return self._screen.png(self._frame[(slice(None), *self._area(area).window)])

    def preview(self, request: Mapping[str, object]) -> Iterator[Message]:
        """Start on a preview, which cancels the one before."""
        recipe = self._recipe.changed(request.get("settings"))
        area, focus = self._area(request.get("area")), self._area(request.get("focus"))
        scene = self._scene(recipe.job())
        task = Task(partial(self._previews.show, scene, area, focus), blur_key(scene.settings))
        stage = stages.FINDING_BLUR if is_estimated(scene.settings) else stages.CHOOSING_WEIGHT
        drafts = self._previews.can_draft(scene.settings)
        task.send("command", command=recipe.command(), drafts=drafts, stage=stage)
        self.worker.submit(task)
        return task.messages()

    def save(self, request: Mapping[str, object]) -> Iterator[Message]:
        """Start the full restoration, as `deblur` runs it. Only `stop` cancels it."""
        recipe = self._recipe.changed(request.get("settings"))
        task = Task(partial(self._save, recipe.batch()), topic="save")
        task.send("command", command=recipe.command())
        self._stop_saving.clear()
        self.worker.submit(task)
        return task.messages()

    def stop(self) -> None:
        """Cancel the save."""
        self._stop_saving.set()

    def config(self, request: Mapping[str, object]) -> str:
        """Return the settings as YAML."""
        return self._recipe.changed(request.get("settings")).config()

    def _save(self, batch: Batch, task: Task) -> None:
        def watch(_: int, step: ProgressEvent) -> None:
            if step.stage != "done":  # too late to cancel: the files are written
                checkpoint()
                task.send("progress", stage=step.stage, share=step.fraction)

        with cancelled_when(self._stop_saving.is_set):
            (result,) = run_batch(batch, watch)
        self._finish(batch, result)
        record = result.record
        if result.error:
            raise InputError(record["error"])
        form = "{} exists, so it was skipped." if record.get("skipped") else "Saved {}"
        warnings = list(map(printable, record.get("warnings", ())))
        task.send("saved", message=printable(form.format(record["output"])), warnings=warnings)

    def _scene(self, job: Job) -> Scene:
        scene = Scene.of(self._picture, job.settings)
        return replace(scene, warnings=(*scene.warnings, *self._warnings))

    def _area(self, numbers: object) -> Area:
        if isinstance(numbers, list) and list(map(type, numbers)) == [int] * 4:
            area = Area(*numbers)
            if all(
                0 <= part.start < part.stop <= min(length, part.start + LARGEST_SIDE)
                for part, length in zip(area.window, self._frame.shape[1:], strict=True)
            ):
                return area
        raise SettingsError(
            f"an area is x, y, width and height within the picture, up to {LARGEST_SIDE} a side."
        )


def _check_flat(scene: Scene) -> None:
    if "Z" in scene.layout.axes:
        raise InputError(
            f"{scene.picture.path} is a volume, and tune takes flat images. "
            "Restore it with tvrestore deblur, where --plot shows the result."
        )
    if scene.settings.h1 is not None:
        raise SettingsError(
            "h1 and h2 act on the whole image, so tune cannot restore a crop. Use tvrestore deblur."
        )
