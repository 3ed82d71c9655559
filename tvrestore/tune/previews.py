"""From settings to ever better pictures of an area, with the plans that are worth keeping."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from tvrestore.estimate.plan import Plan
from tvrestore.forward.kernels import match_moments
from tvrestore.imageops.arrays import Array, Window
from tvrestore.pipeline import ProgressEvent, Scene
from tvrestore.pipeline.preview import PreviewSolver, scale_weight
from tvrestore.report.messages import describe
from tvrestore.report.text import printable
from tvrestore.runtime import stages
from tvrestore.runtime.cancelling import cancelled_when, checkpoint
from tvrestore.settings import Settings
from tvrestore.tune.screen import Screen, data_url, kernel_png
from tvrestore.tune.worker import Task

_PAUSE = 0.15  # seconds after a first picture, in which a slider that still moves is heard again
_SMALL_PART = 1 / 3  # of an area: a focus under this is worth restoring first, and so twice


class Area(NamedTuple):
    """A rectangle of pixels, as the page names it."""

    x: int
    y: int
    width: int
    height: int

    @property
    def window(self) -> Window:
        """Its rows and columns."""
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)


class _Kept(NamedTuple):
    plan: Plan
    smooth: float


def topic_of(settings: Settings) -> Hashable:
    """Return what tells one of the page's blurs from another."""
    return repr((settings.sigma, settings.psf, settings.r))


def is_to_be_found(settings: Settings) -> bool:
    """Say whether the blur is left to be found in the picture."""
    return settings.sigma == "auto" or bool(settings.psf and settings.psf.is_found)


class Previews:
    """Shows areas of one frame. Only the worker's thread calls `show`."""

    def __init__(self, solver: PreviewSolver, screen: Screen) -> None:
        self._solver, self._screen = solver, screen
        self._plans: dict[Hashable, _Kept] = {}
        """A plan for each blur. The one that was used last comes last."""

    def can_draft(self, settings: Settings) -> bool:
        """Say whether a first picture can be had without waiting for a plan."""
        is_guessable = bool(self._plans) and not is_to_be_found(settings)
        return is_guessable or topic_of(settings) in self._plans

    def show(self, scene: Scene, area: Area, focus: Area, task: Task) -> None:
        """Tell ever better pictures of `focus` and `area`. The last is as it would be saved."""
        if not self.can_draft(scene.settings):
            # The next task would have to start this search again, unless it has another blur.
            with cancelled_when(task.abandoned.is_set):
                _tell_notes(task, scene, self._plan(scene))
        with cancelled_when(task.replaced.is_set):
            checkpoint()
            self._draft(self._guess(scene), area, focus, task)
            task.tell("progress", stage=stages.CHOOSING_WEIGHT, share=0)
            plan = self._plan(scene)
            _tell_kernel(task, plan)
            _tell_notes(task, scene, plan)
            self._settle(plan, area, focus, task)

    def _guess(self, scene: Scene) -> Plan:
        """Return a plan to draft with, at once."""
        kept = self._plans.get(topic_of(scene.settings))
        earlier, smooth = kept or next(reversed(self._plans.values()))
        plan = earlier if kept else self._solver.approximate_plan(scene, earlier)
        return scale_weight(plan, scene.settings.smooth / smooth)

    def _draft(self, plan: Plan, area: Area, focus: Area, task: Task) -> None:
        _tell_kernel(task, plan)
        for part in dict.fromkeys([focus, area]):
            self._tell_picture(task, part, self._solver.draft(plan, part.window), settled=False)
            task.replaced.wait(_PAUSE)
            checkpoint()

    def _settle(self, plan: Plan, area: Area, focus: Area, task: Task) -> None:
        def watch(stage: str, step: ProgressEvent) -> None:
            checkpoint()
            task.tell("progress", stage=stage, share=step.fraction)

        if focus.width * focus.height < _SMALL_PART * area.width * area.height:
            close = self._solver.solve_narrow(
                plan, focus.window, partial(watch, "restoring the square")
            )
            self._tell_picture(task, focus, close, settled=False)
        settled = self._solver.solve_final(plan, area.window, partial(watch, "restoring the crop"))
        self._tell_picture(task, area, settled, settled=True)

    def _plan(self, scene: Scene) -> Plan:
        checkpoint()
        topic, smooth = topic_of(scene.settings), scene.settings.smooth
        if not (kept := self._plans.get(topic)):
            plan = self._solver.plan(scene)
        else:
            plan = (
                kept.plan if kept.smooth == smooth else self._solver.replan_smooth(scene, kept.plan)
            )
        # A new dict, as the server's threads read the old one.
        others = {key: other for key, other in self._plans.items() if key != topic}
        self._plans = others | {topic: _Kept(plan, smooth)}
        return plan

    def _tell_picture(self, task: Task, area: Area, samples: Array, *, settled: bool) -> None:
        task.tell("picture", url=data_url(self._screen.png(samples)), area=area, settled=settled)


def _tell_kernel(task: Task, plan: Plan) -> None:
    if (kernel := plan.blur.psf) is not None:
        size = f"{kernel.shape[-1]} × {kernel.shape[-2]} px"
        like = match_moments(kernel.mean(axis=0))._asdict() if any(plan.blur.radius) else {}
        task.tell("kernel", url=data_url(kernel_png(kernel)), size=size, like=like)


def _tell_notes(task: Task, scene: Scene, plan: Plan) -> None:
    task.tell(
        "notes",
        findings=list(map(printable, map(describe, plan.findings))),
        warnings=list(map(printable, map(describe, (*plan.warnings, *scene.warnings)))),
    )
