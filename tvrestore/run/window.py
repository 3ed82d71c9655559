"""One window of a flat frame, restored as it would be within the whole: for previews."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tvrestore.arrays import Array, Shape, Source, Window
from tvrestore.examine import Facts, Findings, examine
from tvrestore.files import PsfFile
from tvrestore.operators.blur import Blur
from tvrestore.plan import Plan, make_plan, named_blur
from tvrestore.run.engine import Advance, Engine
from tvrestore.run.scene import Scene
from tvrestore.run.tiles import Span, Tile, cut, least_overlap
from tvrestore.settings import Layer, Settings
from tvrestore.solver.outliers import MANY

_DRAFT_ITERATIONS = 4
_DRAFT_SOFTNESS = 3  # a smaller β undoes the blur sooner, but lets more noise through
_FOLLOW_THE_WEIGHT = ("beta", "rho", "tol")
_OF_THE_BLUR = ("sigma", "psf", "r")


@dataclass(frozen=True, eq=False)
class Study:
    """A frame that was examined once, to be planned for and restored in part again and again."""

    findings: Findings
    engine: Engine
    room: int

    @classmethod
    def of(cls, scene: Scene, frame: Source, engine: Engine, held: int) -> "Study":
        """Examine `frame`, whose images take `held` bytes."""
        findings = examine(frame, Facts.of(scene.picture), scene.settings)
        return cls(findings, engine, engine.room(held))

    def plan(self, scene: Scene) -> Plan:
        """Return the plan that `restore` would make."""
        afford = partial(cut, self.findings.frame.shape, room=self.room)
        return make_plan(scene.settings, scene.arrays, self.findings, afford)

    def reweigh(self, scene: Scene, earlier: Plan) -> Plan:
        """Return `plan(scene)` at once, from a plan for the same settings but for `smooth`."""
        settings = _with_choices(scene.settings, earlier, but=_FOLLOW_THE_WEIGHT)
        found = earlier.chosen.get("psf")
        is_found = isinstance(found, np.ndarray)
        arrays = (
            replace(scene.arrays, psfs=(PsfFile(np.asarray(found)),)) if is_found else scene.arrays
        )
        plan = self.plan(replace(scene, settings=settings, arrays=arrays))
        return replace(earlier, model=plan.model, tuning=plan.tuning)

    def guess(self, scene: Scene, earlier: Plan) -> Plan:
        """Return roughly `plan(scene)` at once, from a plan for another blur."""
        settings = _with_choices(scene.settings, earlier, but=_FOLLOW_THE_WEIGHT + _OF_THE_BLUR)
        if isinstance(mu := earlier.chosen.get("mu"), float):
            # The weight goes with the share of the noise that a blur lets through.
            blur = named_blur(settings, scene.arrays, self.findings.frame.shape)
            settings = replace(settings, mu=mu * blur.sharpness() / earlier.blur.sharpness())
        return self.plan(replace(scene, settings=settings))

    def draft(self, plan: Plan, window: Window) -> Array:
        """Restore `window` roughly and at once, in a few iterations."""
        iterations = min(plan.tuning.max_iter, _DRAFT_ITERATIONS)
        tuning = replace(plan.tuning, max_iter=iterations, beta=plan.tuning.beta / _DRAFT_SOFTNESS)
        # Among many outliers, the first iterations would undo none of the blur.
        capture = replace(plan.model.capture, outliers=min(plan.model.capture.outliers, MANY / 2))
        rough = replace(plan, model=replace(plan.model, capture=capture), tuning=tuning)
        return self.approach(rough, window, lambda _: None)

    def approach(self, plan: Plan, window: Window, advance: Advance) -> Array:
        """Restore `window` with slim margins, which is right but for its rim."""
        plan = replace(plan, blur=replace(plan.blur, boundary="open"))
        return self._solve(plan, window, plan.blur.radius, advance)

    def settle(self, plan: Plan, window: Window, advance: Advance) -> Array:
        """Restore `window` with margins so wide that it comes out as in the whole frame."""
        overlap = tuple((1 + plan.blur.rings) * n for n in least_overlap(plan.blur))
        return self._solve(plan, window, overlap, advance)

    def _solve(self, plan: Plan, window: Window, overlap: Shape, advance: Advance) -> Array:
        frame = self.findings.frame
        tile = _around(window, frame.shape, plan.blur, overlap)
        ((solved, _),) = self.engine.solve([(frame, tile)], plan, advance, trace=False)
        places = zip(window, tile.spans[1:], strict=True)
        inner = (slice(part.start - span.start, part.stop - span.start) for part, span in places)
        return tile.trim(solved)[:, *inner]


def _with_choices(settings: Settings, plan: Plan, *, but: tuple[str, ...]) -> Settings:
    """Return `settings` with what `plan` chose in place of auto, as its report would give them."""
    chosen = {name: value for name, value in plan.chosen.items() if name not in but}
    return replace(settings, **Layer.parse("auto", chosen).values)


def _around(window: Window, shape: Shape, blur: Blur, overlap: Shape) -> Tile:
    """Return a tile that keeps `window`, and all up to an edge that its margin would reach."""
    spans = [Span(0, shape[0])]
    for part, length, margin in zip(window, shape[1:], overlap, strict=True):
        before, after = part.start > margin, part.stop + margin < length
        if blur.boundary == "periodic":  # where margins wrap round instead
            before = after = part.stop - part.start + 2 * margin < length
        start, stop = part.start if before else 0, part.stop if after else length
        spans.append(Span(start, stop, margin * before, margin * after))
    unseen = (r * (blur.boundary != "open") for r in blur.radius)
    return Tile(tuple(spans), (0, *unseen))
