"""Previews: restore one window of a 2-D frame, matching the whole frame's result there."""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tvrestore.estimate.plan import Plan, make_plan
from tvrestore.estimate.psf.named import named_blur
from tvrestore.estimate.survey import Survey, survey_frame
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.io import PsfFile
from tvrestore.pipeline.engine import Engine, ProgressCallback
from tvrestore.pipeline.frames import Frames, file_info_of
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.stitching import Stitcher, intersection, relative
from tvrestore.pipeline.tiles import Span, Tile, aligned_margin, min_overlap, split_into_tiles
from tvrestore.settings import Layer
from tvrestore.solver.outliers import DENSE_OUTLIER_SHARE

_DRAFT_ITERATIONS = 4  # empirical
_DRAFT_BETA_DIVISOR = 3  # empirical: a smaller β deblurs sooner, but passes more noise
# From this radius, a solve stops so far from its minimiser that no other window reproduces it.
_WIDE_RADIUS = 12
_DERIVED_FROM_MU = ("beta", "rho", "tol")


@dataclass(frozen=True, eq=False)
class PreviewSolver:
    """Surveys a frame once, then plans and restores windows of it under changing settings."""

    survey: Survey
    engine: Engine
    budget: int

    @classmethod
    def of(cls, scene: Scene, frames: Frames, engine: Engine) -> "PreviewSolver":
        """Survey the representative frame."""
        survey = survey_frame(
            frames.masked[frames.middle], file_info_of(scene, frames), scene.settings
        )
        return cls(survey, engine, engine.solve_budget(frames.resident_bytes))

    def plan(self, scene: Scene) -> Plan:
        """Return the plan that `restore` would make."""
        afford = partial(split_into_tiles, self.survey.frame.shape, budget=self.budget)
        return make_plan(scene.settings, scene.arrays, self.survey, afford)

    def replan_smooth(self, scene: Scene, earlier: Plan) -> Plan:
        """Return `plan(scene)`, reusing the estimates of a plan that differs only in `smooth`."""
        chosen = {name: v for name, v in earlier.chosen.items() if name not in _DERIVED_FROM_MU}
        sources = {**scene.settings.sources, **dict.fromkeys(chosen, "config")}  # as in a rerun
        settings = replace(scene.settings, sources=sources, **Layer.parse("config", chosen).values)
        scene = replace(scene, settings=settings)
        if isinstance(kernel := chosen.get("psf"), np.ndarray):
            scene = replace(scene, arrays=replace(scene.arrays, psfs=(PsfFile(kernel),)))
        plan = self.plan(scene)
        return replace(earlier, model=plan.model, tuning=plan.tuning, refinement=plan.refinement)

    def approximate_plan(self, scene: Scene, earlier: Plan) -> Plan:
        """Return a plan for drafts: `earlier`, with its blur replaced by that of `scene`."""
        shape = self.survey.frame.shape
        blur = replace(named_blur(scene.settings, scene.arrays, shape), boundary="open")
        footprint = replace(earlier.footprint, blur=blur)
        split_into_tiles(shape, footprint, self.budget)  # raises if the PSF is too wide
        # An automatic mu scales with the blur's noise gain.
        factor = blur.noise_gain() / earlier.blur.noise_gain() if "mu" in earlier.chosen else 1
        return replace(earlier, blur=blur, footprint=footprint).with_weight_scaled(factor)

    def draft(self, plan: Plan, window: Window) -> Array:
        """Restore `window` roughly, in a few iterations."""
        iterations = min(plan.tuning.max_iter, _DRAFT_ITERATIONS)
        tuning = replace(
            plan.tuning, max_iter=iterations, beta=plan.tuning.beta / _DRAFT_BETA_DIVISOR
        )
        # With many outliers the first iterations would not deblur, so cap their fraction.
        camera = replace(
            plan.model.camera, outliers=min(plan.model.camera.outliers, DENSE_OUTLIER_SHARE / 2)
        )
        model = replace(plan.model, camera=camera)
        rough = replace(plan, model=model, tuning=tuning, refinement=None, guard=None)
        return self.solve_narrow(rough, window, lambda _: None)

    def solve_narrow(self, plan: Plan, window: Window, on_progress: ProgressCallback) -> Array:
        """Restore `window` with narrow margins: fast, but inexact near its edges."""
        plan = replace(plan, blur=replace(plan.blur, boundary="open"))
        return self._solve(plan, window, plan.blur.radius, on_progress)

    def solve_final(self, plan: Plan, window: Window, on_progress: ProgressCallback) -> Array:
        """Restore `window` with margins wide enough to match the whole frame's result."""
        if max(plan.blur.radius) >= _WIDE_RADIUS:
            return self._solve_as_saved(plan, window, on_progress)
        overlap = tuple((1 + plan.blur.rings) * n for n in min_overlap(plan.blur))
        return self._solve(plan, window, overlap, on_progress)

    def _solve_as_saved(self, plan: Plan, window: Window, on_progress: ProgressCallback) -> Array:
        """Solve the very tiles that the saved result has under `window`."""
        frame = self.survey.frame
        window = (slice(0, frame.shape[0]), *window)
        stitcher, tiles = (
            Stitcher(frame.shape),
            split_into_tiles(frame.shape, plan.footprint, self.budget),
        )
        tiles = [tile for tile in tiles if intersection(stitcher.reach(tile), window)]
        result = np.empty([part.stop - part.start for part in window], plan.footprint.dtype)
        tasks = [(frame, tile) for tile in tiles]
        with closing(self.engine.solve(tasks, plan, on_progress, trace=False)) as solutions:
            for tile, solved in zip(tiles, solutions, strict=True):
                final, values = stitcher.add(tile, solved.image)
                if common := intersection(final, window):
                    result[relative(common, window)] = values[relative(common, final)]
        return result

    def _solve(
        self, plan: Plan, window: Window, overlap: Shape, on_progress: ProgressCallback
    ) -> Array:
        frame = self.survey.frame
        tile = _tile_around(window, frame.shape, plan.blur, overlap)
        sides = [part.stop - part.start for part in window]
        needed = plan.footprint.peak_bytes(tuple(span.length for span in tile.spans))
        if needed > self.budget and max(sides) > max(overlap) + 1:
            axis = sides.index(max(sides))
            parts = [
                self._solve(plan, half, overlap, on_progress) for half in _halves(window, axis)
            ]
            return np.concatenate(parts, 1 + axis)
        ((solved, *_),) = self.engine.solve([(frame, tile)], plan, on_progress, trace=False)
        places = zip(window, tile.spans[1:], strict=True)
        inner = (slice(part.start - span.start, part.stop - span.start) for part, span in places)
        return tile.trim(solved)[:, *inner]


def _halves(window: Window, axis: int) -> list[Window]:
    part = window[axis]
    middle = (part.start + part.stop) // 2
    halves = slice(part.start, middle), slice(middle, part.stop)
    return [(*window[:axis], half, *window[axis + 1 :]) for half in halves]


def _tile_around(window: Window, shape: Shape, blur: BlurModel, overlap: Shape) -> Tile:
    """Return a tile that covers `window`, extended to any frame edge within `overlap` of it."""
    spans = [Span(0, shape[0])]
    for part, length, margin in zip(window, shape[1:], overlap, strict=True):
        before, after = part.start > margin, part.stop + margin < length
        if blur.boundary == "periodic":  # margins wrap around instead
            before = after = part.stop - part.start + 2 * margin < length
        start, stop = part.start if before else 0, part.stop if after else length
        spans.append(Span(start, stop, aligned_margin(start, margin) * before, margin * after))
    masked_rim = (r * (blur.boundary != "open") for r in blur.radius)
    return Tile(tuple(spans), (0, *masked_rim))
