"""Restore one file, and write what goes beside it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from tvrestore.arrays import Source
from tvrestore.batch.engine import Engine
from tvrestore.batch.job import Advance, Job, Result
from tvrestore.batch.names import check_destinations, record_path
from tvrestore.batch.tiles import cut
from tvrestore.errors import InputError
from tvrestore.files import read_image, write_bytes, write_image, write_psf
from tvrestore.pipeline import Restoration, layout_like, series_shape
from tvrestore.report import Preview, render_plot, to_json
from tvrestore.restore import Outcome, Plan


def deblur_file(job: Job, engine: Engine, advance: Advance) -> Result:
    """Write the restored image, then its kernel, report and plot."""
    request = job.request
    restoration = Restoration(read_image(job.source), job.settings)
    restoration.warnings += job.warnings
    check_destinations(job)
    plan, outcomes = _restore(restoration, job, engine, advance)

    previewed = request.plot is not None or request.wants_page
    scored = restoration.reference is not None
    written = _read_back(job.output, restoration) if scored or previewed else None
    record = restoration.record(plan, outcomes, written, job.source, job.output)
    if job.companion and plan.kernel is not None:
        write_psf(job.companion, plan.kernel)
        record["settings"]["psf"] = str(job.companion.absolute())
    write_bytes(record_path(job.output), f"{to_json(record, indent=2)}\n".encode())

    preview = _preview(job, restoration, written, plan, outcomes) if previewed and written else None
    if request.plot and preview:
        write_bytes(request.plot, render_plot(preview, record, request.plot.suffix))
    return Result(job.source, record, preview if request.wants_page else None)


def _restore(
    restoration: Restoration, job: Job, engine: Engine, advance: Advance
) -> tuple[Plan, list[Outcome]]:
    """Solve each tile of each time point into the output."""
    frames, outcomes = restoration.frames, []
    with write_image(
        job.output,
        like=restoration.picture,
        layout=restoration.layout,
        shape=restoration.shape,
        depth=job.request.depth,
    ) as out:
        room = engine.room(restoration.resident_bytes + out.resident_bytes)
        tiles_of = partial(cut, frames[0].shape, room=room)
        plan = engine.decide(restoration, vet=tiles_of)
        tiles = tiles_of(plan)
        if job.request.save_psf and plan.kernel is not None:
            write_psf(job.request.save_psf, plan.kernel)  # first, as its format may refuse it
        places = [(t, tile) for t in range(len(frames)) for tile in tiles]
        pieces = [(frames[t], tile) for t, tile in places]
        solutions = engine.solve(pieces, plan, advance, trace=job.request.plot is not None)
        for t, tile in places:
            solved, outcome = next(solutions)
            kept = tile.trim(solved)
            out[t, tile.window(kept)] = kept
            outcomes.append(outcome)
            del solved, kept  # or they would stay in memory through the next solve
    restoration.warnings += out.warnings
    return plan, outcomes


def _read_back(output: Path, restoration: Restoration) -> Sequence[Source] | None:
    """Return the image as written, rounded and clipped, if its format kept its shape."""
    try:
        picture = read_image(output)
        layout = layout_like(picture, restoration.picture, restoration.layout)
        frames = picture.frames(layout, np.float64)
        if series_shape(frames) == restoration.shape:
            return frames
    except InputError:
        pass
    restoration.warnings.append(
        f"{output} is not scored or pictured, because its format changed the image's shape."
    )
    return None


def _preview(
    job: Job,
    restoration: Restoration,
    written: Sequence[Source],
    plan: Plan,
    outcomes: Sequence[Outcome],
) -> Preview:
    t = restoration.middle
    reference = restoration.reference[t] if restoration.reference and job.request.plot else None
    outcome = outcomes[len(outcomes) // 2]
    return Preview.of(
        restoration.observed[t], written[t], reference, plan, outcome, among=job.among
    )
