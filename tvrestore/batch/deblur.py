"""Restore one file, and write what goes beside it."""

from dataclasses import replace

from tvrestore.batch.job import FileResult, Job
from tvrestore.batch.names import check_destinations
from tvrestore.io import read_image, write_bytes
from tvrestore.pipeline import (
    Engine,
    ImageFile,
    ProgressCallback,
    ProgressEvent,
    Restoration,
    Scene,
    restore,
    write_record,
)
from tvrestore.pipeline.progress import overall_progress
from tvrestore.report import Preview, render_plot


def deblur_file(job: Job, engine: Engine, on_progress: ProgressCallback) -> FileResult:
    """Write the restored image, then its kernel, report and plot."""
    request = job.request
    on_progress(ProgressEvent("reading", 0))
    picture = read_image(job.source)
    scene = Scene.of(picture, job.settings, keeps_coding=job.keeps_coding(picture))
    scene = replace(scene, warnings=(*scene.warnings, *job.warnings))
    check_destinations(job)
    previewed = request.plot is not None or request.wants_page
    destination = ImageFile(job.output, request.depth, request.save_psf, previewed, job.suffix)
    on_progress(ProgressEvent("reading", 0, scene.warnings))
    with overall_progress(scene, on_progress) as report_progress:
        done = restore(scene, destination, engine, report_progress, trace=request.plot is not None)
    record = write_record(done, job.output)
    preview = _preview(job, done) if previewed else None
    if request.plot and preview:
        write_bytes(request.plot, render_plot(preview, record, request.plot.suffix))
    return FileResult(
        job.source, record, preview if request.wants_page else None, findings=done.findings
    )


def _preview(job: Job, done: Restoration) -> Preview | None:
    if done.restored is None:
        return None
    frames, t = done.frames, done.frames.middle
    reference = frames.reference[t] if frames.reference and job.request.plot else None
    kernel, outcome = done.plan.blur.psf, done.outcomes[len(done.outcomes) // 2]
    model, steps = done.plan.model, done.plan.model.weights or (1.0,)
    # 8-bit images are already scaled for display.
    has_background = model.camera.background is not None and done.scene.picture.coding.peak != 255
    shown = frames.observed[t], done.restored[t], reference, kernel, outcome, job.batch_size
    return Preview.of(*shown, has_background=has_background, z_step=steps[-1] / steps[0])
