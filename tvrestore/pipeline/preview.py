"""One window of a flat frame, restored as it would be within the whole: for previews."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tvrestore.estimate.plan import Plan, make_plan
from tvrestore.estimate.psf.named import named_blur
from tvrestore.estimate.survey import Survey, survey_frame
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.io import PsfFile
from tvrestore.pipeline.engine import Advance, Engine
from tvrestore.pipeline.frames import Frames, file_info_of
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.tiles import Span, Tile, cut, lead_in, least_overlap
from tvrestore.settings import Layer
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE

_DRAFT_ITERATIONS = 4
_DRAFT_SOFTNESS = 3  # a smaller β undoes the blur sooner, but lets more noise through
_FOLLOW_THE_WEIGHT = ("beta", "rho", "tol")


@dataclass(frozen=True, eq=False)
class Study:
    """A frame that was examined once, to be planned for and restored in part again and again."""

    survey: Survey
    engine: Engine
    room: int

    @classmethod
    def of(cls, scene: Scene, frames: Frames, engine: Engine) -> "Study":
        """Examine the middle one of `frames`."""
        survey = survey_frame(
            frames.trusted[frames.middle], file_info_of(scene, frames), scene.settings
        )
        return cls(survey, engine, engine.room(frames.resident_bytes))

    def plan(self, scene: Scene) -> Plan:
        """Return the plan that `restore` would make."""
        afford = partial(cut, self.survey.frame.shape, room=self.room)
        return make_plan(scene.settings, scene.arrays, self.survey, afford)

    def reweigh(self, scene: Scene, earlier: Plan) -> Plan:
        """Return `plan(scene)` with no search, from a plan that differs only in `smooth`."""
        chosen = {name: v for name, v in earlier.chosen.items() if name not in _FOLLOW_THE_WEIGHT}
        sources = {**scene.settings.sources, **dict.fromkeys(chosen, "config")}  # as in a rerun
        settings = replace(scene.settings, sources=sources, **Layer.parse("config", chosen).values)
        scene = replace(scene, settings=settings)
        if isinstance(kernel := chosen.get("psf"), np.ndarray):
            scene = replace(scene, arrays=replace(scene.arrays, psfs=(PsfFile(kernel),)))
        plan = self.plan(scene)
        return replace(earlier, model=plan.model, tuning=plan.tuning, refinement=plan.refinement)

    def guess(self, scene: Scene, earlier: Plan) -> Plan:
        """Return a plan to draft with: one for another blur, changed over to that of `scene`."""
        shape = self.survey.frame.shape
        blur = replace(named_blur(scene.settings, scene.arrays, shape), boundary="open")
        footprint = replace(earlier.footprint, blur=blur)
        cut(shape, footprint, self.room)  # which refuses a blur too wide for the memory
        # A chosen weight goes with the share of the noise that the blur lets through.
        factor = blur.noise_gain() / earlier.blur.noise_gain() if "mu" in earlier.chosen else 1
        return smoother(replace(earlier, blur=blur, footprint=footprint), factor)

    def draft(self, plan: Plan, window: Window) -> Array:
        """Restore `window` roughly and at once, in a few iterations."""
        iterations = min(plan.tuning.max_iter, _DRAFT_ITERATIONS)
        tuning = replace(plan.tuning, max_iter=iterations, beta=plan.tuning.beta / _DRAFT_SOFTNESS)
        # Among many outliers, the first iterations would undo none of the blur.
        camera = replace(
            plan.model.camera, outliers=min(plan.model.camera.outliers, DENSE_OUTLIER_SHARE / 2)
        )
        model = replace(plan.model, camera=camera)
        rough = replace(plan, model=model, tuning=tuning, refinement=None)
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
        frame = self.survey.frame
        tile = _around(window, frame.shape, plan.blur, overlap)
        sides = [part.stop - part.start for part in window]
        needed = plan.footprint.peak_bytes(tuple(span.length for span in tile.spans))
        if needed > self.room and max(sides) > max(overlap) + 1:
            axis = sides.index(max(sides))
            parts = [self._solve(plan, half, overlap, advance) for half in _halves(window, axis)]
            return np.concatenate(parts, 1 + axis)
        ((solved, _),) = self.engine.solve([(frame, tile)], plan, advance, trace=False)
        places = zip(window, tile.spans[1:], strict=True)
        inner = (slice(part.start - span.start, part.stop - span.start) for part, span in places)
        return tile.trim(solved)[:, *inner]


def smoother(plan: Plan, factor: float) -> Plan:
    """Return a plan to draft with, whose weight is `factor` times as large."""
    model = replace(plan.model, mu=factor * plan.model.mu)
    return replace(plan, model=model, tuning=replace(plan.tuning, beta=factor * plan.tuning.beta))


def _halves(window: Window, axis: int) -> list[Window]:
    part = window[axis]
    middle = (part.start + part.stop) // 2
    halves = slice(part.start, middle), slice(middle, part.stop)
    return [(*window[:axis], half, *window[axis + 1 :]) for half in halves]


def _around(window: Window, shape: Shape, blur: BlurModel, overlap: Shape) -> Tile:
    """Return a tile that keeps `window`, and all up to an edge that its margin would reach."""
    spans = [Span(0, shape[0])]
    for part, length, margin in zip(window, shape[1:], overlap, strict=True):
        before, after = part.start > margin, part.stop + margin < length
        if blur.boundary == "periodic":  # where margins wrap round instead
            before = after = part.stop - part.start + 2 * margin < length
        start, stop = part.start if before else 0, part.stop if after else length
        spans.append(Span(start, stop, lead_in(start, margin) * before, margin * after))
    unseen = (r * (blur.boundary != "open") for r in blur.radius)
    return Tile(tuple(spans), (0, *unseen))
