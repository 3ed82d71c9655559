"""From settings to ever better pictures of an area, with the plans that are worth keeping."""

from collections.abc import Hashable
from typing import NamedTuple

from tvrestore.arrays import Array, Window
from tvrestore.cancelling import cancelled_when, checkpoint
from tvrestore.plan import Plan
from tvrestore.report.text import printable
from tvrestore.run import Scene, Step
from tvrestore.run.window import Study
from tvrestore.settings import Settings, plain
from tvrestore.tune.screen import Screen, data_url, kernel_png
from tvrestore.tune.worker import Task

_PAUSE = 0.15  # seconds after a first picture, in which a slider that still moves is heard again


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


def topic_of(settings: Settings) -> Hashable:
    """Return what tells one of the page's blurs from another."""
    return repr((settings.sigma, settings.psf, settings.r))


def is_to_be_found(settings: Settings) -> bool:
    """Say whether the blur is left to be found in the picture."""
    return settings.sigma == "auto" or bool(settings.psf and settings.psf.is_found)


class Previews:
    """Shows areas of one frame. Only the worker's thread calls `show`."""

    def __init__(self, study: Study, screen: Screen) -> None:
        self._study, self._screen = study, screen
        self._plans: dict[Hashable, Plan] = {}
        """A plan for each blur, under any `smooth`. The one that was used last comes last."""

    def can_draft(self, settings: Settings) -> bool:
        """Say whether a first picture can be had without waiting for a plan."""
        is_guessable = bool(self._plans) and not is_to_be_found(settings)
        return is_guessable or topic_of(settings) in self._plans

    def show(self, scene: Scene, area: Area, focus: Area, task: Task) -> None:
        """Tell a draft of `focus`, one of `area`, and then `area` as it would be saved."""

        def watch(step: Step) -> None:
            checkpoint()
            task.tell("progress", stage="Refining", share=step.share)

        if not self.can_draft(scene.settings):
            # The next task would have to start this search again, unless it has another blur.
            with cancelled_when(task.abandoned.is_set):
                self._plan(scene)
        with cancelled_when(task.replaced.is_set):
            checkpoint()
            is_planned = topic_of(scene.settings) in self._plans
            last = next(reversed(self._plans.values()))
            plan = self._plan(scene) if is_planned else self._study.guess(scene, last)
            _tell_kernel(task, plan)
            if is_planned:
                _tell_notes(task, scene, plan)
            for part in dict.fromkeys([focus, area]):
                self._tell_picture(task, part, self._study.draft(plan, part.window), settled=False)
                task.replaced.wait(_PAUSE)
                checkpoint()
            if not is_planned:
                task.tell("progress", stage="Choosing the strength", share=0)
                plan = self._plan(scene)
                _tell_notes(task, scene, plan)
            settled = self._study.settle(plan, area.window, watch)
            self._tell_picture(task, area, settled, settled=True)

    def _plan(self, scene: Scene) -> Plan:
        checkpoint()
        topic = topic_of(scene.settings)
        earlier = self._plans.get(topic)
        plan = self._study.reweigh(scene, earlier) if earlier else self._study.plan(scene)
        # A new dict, as the server's threads read the old one.
        self._plans = {key: p for key, p in self._plans.items() if key != topic} | {topic: plan}
        return plan

    def _tell_picture(self, task: Task, area: Area, samples: Array, *, settled: bool) -> None:
        task.tell("picture", url=data_url(self._screen.png(samples)), area=area, settled=settled)


def _tell_kernel(task: Task, plan: Plan) -> None:
    if (kernel := plan.blur.kernel) is not None:
        size = f"{kernel.shape[-1]} × {kernel.shape[-2]} px"
        task.tell("kernel", url=data_url(kernel_png(kernel)), size=size)


def _tell_notes(task: Task, scene: Scene, plan: Plan) -> None:
    found = getattr(plan, "found_as", None) or plan.chosen.get("sigma")
    task.tell(
        "notes",
        findings=list(map(printable, plan.findings)),
        warnings=list(map(printable, (*plan.warnings, *scene.warnings))),
        found={"sigma" if isinstance(found, float) else "psf": plain(found)},
    )
