"""Blur one file, and write the sidecar that records the blur for `deblur`."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from tvrestore import __version__
from tvrestore.batch.job import FileResult, Job
from tvrestore.batch.names import check_destinations
from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array, full_window
from tvrestore.imageops.layout import Layout
from tvrestore.io import Picture, read_image, sidecar_path, write_image, write_psf, write_sidecar
from tvrestore.pipeline import Scene, degrade
from tvrestore.pipeline.degrade import Degradation
from tvrestore.report.record import warning_fields
from tvrestore.runtime.pipes import is_pipe

SAMPLE = Path("tvrestore_sample.png")


def write_sample() -> None:
    """Draw the test chart to `SAMPLE`."""
    from tvrestore.batch.chart import draw_chart

    chart, layout = draw_chart(), Layout("YXC")
    _write(SAMPLE, layout.to_series(chart) / 255, Picture.from_array(chart), layout)


def blur_file(job: Job) -> FileResult:
    """Write the blurred image, its sidecar, and the cropped reference if the frame shrank."""
    picture = read_image(job.source)
    check_destinations(job)
    scene = Scene.of(picture, job.settings, keeps_coding=job.keeps_coding(picture))
    degradation = degrade(scene)
    if job.request.save_psf and degradation.blur.psf is not None:
        write_psf(job.request.save_psf, degradation.blur.psf)
    sidecar, reference = sidecar_path(job.output), job.companion or job.source
    options = {"depth": job.request.depth, "suffix": job.suffix, "outdated": sidecar}
    warnings = _write(job.output, degradation.blurred, picture, scene.layout, **options)
    if job.companion:
        _write(job.companion, degradation.reference, picture, scene.layout)
    if not is_pipe(job.output):
        scored = {} if is_pipe(reference) else {"reference": reference.absolute()}
        write_sidecar(job.output, _sidecar(job, scene, degradation) | scored)
    settings = scene.settings.plain("blur")
    record = {
        "format": 1,
        "version": __version__,
        "input": str(job.source),
        "output": str(job.output),
        "reference": str(reference),
        "seconds": time.perf_counter() - scene.started,
        **warning_fields([*scene.warnings, *warnings]),
        "settings": settings,
        "sources": {name: scene.settings.sources[name] for name in settings},
    }
    return FileResult(job.source, record)


def _write(
    path: Path, series: Array, like: Picture, layout: Layout, **options: Any
) -> list[Diagnostic]:
    """Write `series`, and return warnings about what the format could not store."""
    with write_image(path, like=like, layout=layout, shape=series.shape, **options) as out:
        for t, frame in enumerate(series):
            out[t, full_window(frame.shape)] = frame
    return out.warnings


def _sidecar(job: Job, scene: Scene, degradation: Degradation) -> dict[str, Any]:
    """Return the settings that describe the written image. Paths stay `Path` objects."""
    plain = job.settings.plain("blur") | dict(job.settings.files)
    plain["psf"] = job.settings.psf and job.settings.psf.plain()
    plain |= {
        name: _as_lists(name, scene, degradation) for name, f in job.settings.files if is_pipe(f)
    }
    values = {name: value for name, value in plain.items() if value is not None}
    if "axes" in values and read_image(job.output).axes:
        del values["axes"]  # the output records its own, perhaps in another order
    return values


def _as_lists(name: str, scene: Scene, degradation: Degradation) -> object:
    """Return a matrix or the PSF as lists, since the pipe that it came through is gone."""
    if name != "psf" or (kernel := degradation.blur.psf) is None:
        matrix = getattr(scene.arrays, name, None)
        return None if matrix is None else matrix.tolist()
    return (kernel[0] if len(kernel) == 1 else np.moveaxis(kernel, 0, -1)).tolist()
