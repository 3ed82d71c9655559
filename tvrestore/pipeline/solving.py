"""The restoration of one tile: the ADM, the learned stage, and the safeguard."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.plan import Plan
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.fill import fill_nans
from tvrestore.imageops.strips import using_threads
from tvrestore.learned.stage import refine
from tvrestore.solver.adm import Callback, Outcome
from tvrestore.solver.problem import Solution, minimise
from tvrestore.verify.safeguard import Checked, check

# Where the first result does harm, the second has this much more weight, and this PSF error.
_GENTLER_WEIGHT, _GENTLER_PSF_ERROR = 3.0, 0.3


class Solved(NamedTuple):
    """A restored tile."""

    image: Array
    outcome: Outcome
    kept: Array | None = None
    """The share of the restoration that the safeguard kept at each pixel, if it was on."""


def solve_tile(
    tile: Observation,
    plan: Plan,
    threads: int = 1,
    callback: Callback | None = None,
    trace: bool = False,
) -> Solved:
    """Restore a frame or a part of one."""
    samples = np.ascontiguousarray(tile.samples, plan.footprint.dtype)
    scene = replace(tile, samples=plan.apply_mask(samples))
    if plan.is_identity:
        kept = np.ones(samples.shape[1:], np.float32) if plan.guard else None
        solved = Solved(fill_nans(scene.samples), Outcome(converged=True), kept)
    else:
        solved = _restore(scene, plan, threads, callback, trace)
    if plan.masks_zeros and plan.blur.is_local:
        return solved._replace(image=solved.image * samples.any(axis=0))
    return solved


def _restore(
    tile: Observation, plan: Plan, threads: int, callback: Callback | None, trace: bool
) -> Solved:
    if (guard := plan.guard) is None:
        solution = _solve(tile, plan, threads, callback, trace)
        return Solved(solution.image(), solution.outcome)
    overlay = guard.overlays.mask_of_tile(tile.window) if guard.overlays else None
    scene = (
        tile if overlay is None else replace(tile, samples=np.where(overlay, np.nan, tile.samples))
    )
    solution = _solve(scene, plan, threads, callback, trace)
    with using_threads(threads, tile.samples.size):
        first, outcome = check(solution, guard), solution.outcome
        del solution
        if gentler := _gentler(plan, first):
            image, kept = first.guarded_with(check(_solve(scene, gentler, threads), guard))
        else:
            image, kept = first.guarded()
    if overlay is not None:
        image = np.where(overlay & ~np.isnan(tile.samples), tile.samples, image)
    return Solved(image, outcome, kept)


def _solve(
    tile: Observation,
    plan: Plan,
    threads: int,
    callback: Callback | None = None,
    trace: bool = False,
) -> Solution:
    solution = minimise(
        tile,
        plan.model,
        plan.tuning,
        threads=threads,
        callback=callback,
        trace=trace,
        compiled=plan.use_compiled,
    )
    if plan.refinement is None:
        return solution
    with using_threads(threads, tile.samples.size):
        return refine(solution, plan.refinement)


def _gentler(plan: Plan, first: Checked) -> Plan | None:
    """Return the plan for a second try, if one may mend the harm that was found."""
    camera = plan.model.camera
    if first.is_worth_retrying:
        camera = replace(camera, psf_error=max(camera.psf_error, _GENTLER_PSF_ERROR))
        plan = plan.with_weight_scaled(_GENTLER_WEIGHT)
    elif first.misfit is not None and camera.outliers:  # sources may have been taken for outliers
        camera = replace(camera, outliers=0.0)
    else:
        return None
    return replace(plan, model=replace(plan.model, camera=camera))
