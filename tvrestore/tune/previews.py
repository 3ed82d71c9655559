"""Progressively refined previews of an area, with a cache of plans."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from tvrestore.estimate.plan import Plan
from tvrestore.forward.kernels import match_moments
from tvrestore.imageops.arrays import Array, Window
from tvrestore.pipeline import ProgressEvent, Scene
from tvrestore.pipeline.preview import PreviewSolver
from tvrestore.report.messages import describe
from tvrestore.report.text import printable
from tvrestore.runtime import stages
from tvrestore.runtime.cancelling import cancelled_when, checkpoint
from tvrestore.settings import Settings
from tvrestore.tune.screen import Screen, data_url, kernel_png
from tvrestore.tune.worker import Task

_PAUSE = 0.15  # seconds to wait after a draft, in case a slider is still moving
_SMALL_FOCUS = 1 / 3  # of the area; a focus smaller than this is restored first, separately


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


class _CachedPlan(NamedTuple):
    plan: Plan
    smooth: float


def blur_key(settings: Settings) -> Hashable:
    """Return a key that identifies the blur in `settings`."""
    return repr((settings.sigma, settings.psf, settings.r))


def is_estimated(settings: Settings) -> bool:
    """Return whether the blur is to be estimated from the image."""
    return settings.sigma == "auto" or bool(settings.psf and settings.psf.is_found)


class Previews:
    """Shows areas of one frame. Only the worker's thread calls `show`."""

    def __init__(self, solver: PreviewSolver, screen: Screen) -> None:
        self._solver, self._screen = solver, screen
        self._plans: dict[Hashable, _CachedPlan] = {}
        """A plan for each blur. The one that was used last comes last."""

    def can_draft(self, settings: Settings) -> bool:
        """Return whether a first picture can be had without waiting for a plan."""
        can_approximate = bool(self._plans) and not is_estimated(settings)
        return can_approximate or blur_key(settings) in self._plans

    def show(self, scene: Scene, area: Area, focus: Area, task: Task) -> None:
        """Send ever better previews of `focus` and `area`. The last matches the saved image."""
        if not self.can_draft(scene.settings):
            # Keep estimating for a newer task with the same blur, which would have to start over.
            with cancelled_when(task.abandoned.is_set):
                _send_diagnostics(task, scene, self._plan(scene))
        with cancelled_when(task.replaced.is_set):
            checkpoint()
            self._draft(self._draft_plan(scene), area, focus, task)
            task.send("progress", stage=stages.CHOOSING_WEIGHT, share=0)
            plan = self._plan(scene)
            _send_kernel(task, plan)
            _send_diagnostics(task, scene, plan)
            self._finish(plan, area, focus, task)

    def _draft_plan(self, scene: Scene) -> Plan:
        """Return an approximate plan for drafts, with no estimation."""
        cached = self._plans.get(blur_key(scene.settings))
        earlier, smooth = cached or next(reversed(self._plans.values()))
        plan = earlier if cached else self._solver.approximate_plan(scene, earlier)
        return plan.with_weight_scaled(scene.settings.smooth / smooth)

    def _draft(self, plan: Plan, area: Area, focus: Area, task: Task) -> None:
        _send_kernel(task, plan)
        for part in dict.fromkeys([focus, area]):
            self._send_picture(task, part, self._solver.draft(plan, part.window), settled=False)
            task.replaced.wait(_PAUSE)
            checkpoint()

    def _finish(self, plan: Plan, area: Area, focus: Area, task: Task) -> None:
        def watch(stage: str, step: ProgressEvent) -> None:
            checkpoint()
            task.send("progress", stage=stage, share=step.fraction)

        if focus.width * focus.height < _SMALL_FOCUS * area.width * area.height:
            close = self._solver.solve_narrow(
                plan, focus.window, partial(watch, "restoring the square")
            )
            self._send_picture(task, focus, close, settled=False)
        settled = self._solver.solve_final(plan, area.window, partial(watch, "restoring the crop"))
        self._send_picture(task, area, settled, settled=True)

    def _plan(self, scene: Scene) -> Plan:
        checkpoint()
        topic, smooth = blur_key(scene.settings), scene.settings.smooth
        if not (cached := self._plans.get(topic)):
            plan = self._solver.plan(scene)
        else:
            plan = (
                cached.plan
                if cached.smooth == smooth
                else self._solver.replan_smooth(scene, cached.plan)
            )
        # A new dict, as the server's threads read the old one.
        others = {key: other for key, other in self._plans.items() if key != topic}
        self._plans = others | {topic: _CachedPlan(plan, smooth)}
        return plan

    def _send_picture(self, task: Task, area: Area, samples: Array, *, settled: bool) -> None:
        task.send("picture", url=data_url(self._screen.png(samples)), area=area, settled=settled)


def _send_kernel(task: Task, plan: Plan) -> None:
    if (kernel := plan.blur.psf) is not None:
        size = f"{kernel.shape[-1]} × {kernel.shape[-2]} px"
        like = match_moments(kernel.mean(axis=0))._asdict() if any(plan.blur.radius) else {}
        task.send("kernel", url=data_url(kernel_png(kernel)), size=size, like=like)


def _send_diagnostics(task: Task, scene: Scene, plan: Plan) -> None:
    task.send(
        "notes",
        findings=list(map(printable, map(describe, plan.findings))),
        warnings=list(map(printable, map(describe, (*plan.warnings, *scene.warnings)))),
    )
