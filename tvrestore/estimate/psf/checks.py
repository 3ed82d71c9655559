"""Warn if a given blur is inconsistent with the image."""

import math

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.camera.noise import contrast
from tvrestore.estimate.psf.mismatch import blur_exponent
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.forward.camera import CameraModel
from tvrestore.forward.tone import decode
from tvrestore.imageops.arrays import Array
from tvrestore.imageops.fill import fill_missing
from tvrestore.imageops.filters import in_runs
from tvrestore.imageops.sample import Sample

# Error in a blur's standard deviation, in pixels, that only oversharpens slightly; empirical.
_TOLERANCE = 1.2
_SIDE = 256  # minimum side of the analysed crop, in pixels


def check_width(survey: Survey, blur: BlurModel) -> Estimate[bool]:
    """Return False, with a warning, if a 2-D blur is much wider than the image."""
    if not blur.is_local or blur.psf_at().ndim > 3:
        return Estimate(True)
    widths, (rows, columns) = 4 * _spreads(_gray(blur.psf_at())), survey.frame.shape[1:]
    widths *= [rows > 1, columns > 1]  # a lone row or column is a profile, with no other axis
    if max(widths) < 4 * _TOLERANCE or all(widths <= 2 * np.array([rows, columns])):
        return Estimate(True)
    warning = Diagnostic("psf_too_wide", width=float(max(widths)), columns=columns, rows=rows)
    return Estimate(False, warnings=(warning,))


def check_shape(
    survey: Survey, blur: BlurModel, camera: CameraModel, *, gaussian: bool
) -> Estimate[None]:
    """Warn if the image's spectrum is inconsistent with the given 2-D blur."""
    if not blur.is_local or blur.psf_at().ndim > 3 or survey.noise.has_dense_outliers:
        return Estimate(None)
    kernel = _gray(blur.psf_at())
    spread = max(_spreads(kernel))
    if spread < _TOLERANCE:
        return Estimate(None)
    crop = Sample.highest_contrast(survey.cleaned_frame, max(_SIDE, 4 * max(blur.radius))).values
    if min(crop.shape[1:]) < 48 or np.isnan(crop).mean() > 0.05 or not contrast(crop):
        return Estimate(None)
    crop = fill_missing(crop, np.isnan(crop))
    clipped = in_runs(crop >= (camera.saturation or 1 - 1e-6)) & (crop <= 1)
    # A wrong tone curve also fills in the blur's zeros, so take the curve that fits best.
    grays = (
        decode(crop, tone).mean(axis=0) for tone in {camera.tone, survey.info.tone or camera.tone}
    )
    step = survey.noise.jpeg_step or 0
    exponent = max(blur_exponent(gray, clipped.max(axis=0), kernel, step) for gray in grays)
    if exponent > 0.5 or spread * math.sqrt(1 - exponent) < _TOLERANCE:
        return Estimate(None)
    if not gaussian:
        return Estimate(None, warnings=(Diagnostic("psf_mismatch"),))
    measured = float(math.sqrt(exponent) * spread)
    warning = Diagnostic("sigma_mismatch", given=float(spread), measured=measured)
    return Estimate(None, warnings=(warning,))


def _gray(kernel: Array) -> Array:
    return np.asarray(np.abs(kernel).mean(axis=0))


def _spreads(kernel: Array) -> Array:
    """Return the standard deviation along each axis."""
    profiles = (kernel.sum(axis=1), kernel.sum(axis=0))
    return np.sqrt([np.cov(np.arange(len(p)), aweights=p, ddof=0) for p in profiles])
