"""Warnings that the blur or the weight that was given doesn't suit the picture."""

import math

import numpy as np

from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.psf.mismatch import degree_of_blur
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.tone import decode
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.fill import fill_missing
from tvrestore.imageops.filters import in_runs
from tvrestore.imageops.sample import Sample

_HARMLESS = 1.2  # pixels of spread: a blur that is wrong by less only sharpens a little too much
_SIDE = 256


def check_width(survey: Survey, blur: BlurModel) -> Estimate[bool]:
    """Say whether a flat blur is narrow enough for the image to judge anything by."""
    if not blur.is_local or blur.psf_at().ndim > 3:
        return Estimate(True)
    widths, (rows, columns) = 4 * _spreads(_gray(blur.psf_at())), survey.frame.shape[1:]
    widths *= [rows > 1, columns > 1]  # a lone row or column is a profile, with no other axis
    if max(widths) < 4 * _HARMLESS or all(widths <= 2 * np.array([rows, columns])):
        return Estimate(True)
    warning = (
        f"The blur is about {max(widths):.0f} pixels wide, and the image only "
        f"{columns}×{rows}, so the result means little. Check that the blur is in pixels."
    )
    return Estimate(False, warnings=(warning,))


def check_shape(
    survey: Survey, blur: BlurModel, camera: CameraModel, *, gaussian: bool
) -> Estimate[None]:
    """Warn if the picture's spectrum lacks the flat blur that was named."""
    if not blur.is_local or blur.psf_at().ndim > 3 or survey.noise.outliers:
        return Estimate(None)
    kernel = _gray(blur.psf_at())
    spread = max(_spreads(kernel))
    if spread < _HARMLESS:
        return Estimate(None)
    crop = Sample.highest_contrast(survey.cleaned_frame, max(_SIDE, 4 * max(blur.radius))).values
    if min(crop.shape[1:]) < 48 or np.isnan(crop).mean() > 0.05 or not contrast(crop):
        return Estimate(None)
    crop = fill_missing(crop, np.isnan(crop))
    clipped = in_runs(crop >= (camera.saturation or 1 - 1e-6)) & (crop <= 1)
    # A wrong tone fills in the blur's zeros too, and is no fault of the blur.
    grays = (
        decode(crop, tone).mean(axis=0) for tone in {camera.tone, survey.info.tone or camera.tone}
    )
    step = survey.noise.jpeg_step or 0
    degree = max(degree_of_blur(gray, clipped.max(axis=0), kernel, step) for gray in grays)
    if degree > 0.5 or spread * math.sqrt(1 - degree) < _HARMLESS:
        return Estimate(None)
    fault, remedy = "shows a narrower blur, or one of another shape or angle", "--psf auto"
    if gaussian:
        fault = f"shows about sigma {math.sqrt(degree) * spread:.1f}, not {spread:.1f}"
        remedy = "--sigma auto, or --psf auto"
    warning = f"The blur that was named doesn't fit: the picture {fault}. Expect halos. "
    return Estimate(None, warnings=(f"{warning}Try {remedy}.",))


def _gray(kernel: Array) -> Array:
    return np.asarray(np.abs(kernel).mean(axis=0))


def _spreads(kernel: Array) -> Array:
    """Return the standard deviation along each axis."""
    profiles = (kernel.sum(axis=1), kernel.sum(axis=0))
    return np.sqrt([np.cov(np.arange(len(p)), aweights=p, ddof=0) for p in profiles])
