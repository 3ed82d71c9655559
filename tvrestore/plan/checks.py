"""Warnings that the blur or the weight that was given doesn't suit the picture."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.arrays import Array
from tvrestore.examine import Findings
from tvrestore.examine.match import degree_of_blur
from tvrestore.examine.noise import contrast
from tvrestore.examine.sample import Sample, known
from tvrestore.operators.blur import Blur
from tvrestore.plan.choice import Choice
from tvrestore.plan.penalties import rounded
from tvrestore.plan.trials import Trials
from tvrestore.settings import Settings
from tvrestore.solver.capture import Capture, decode
from tvrestore.solver.fill import fill_missing
from tvrestore.solver.problem import Model
from tvrestore.solver.weights import in_runs

_HARMLESS = 1.2  # pixels of spread: a blur that is wrong by less only sharpens a little too much
_SIDE = 256
_FAR = 30  # times the usual weight, which is itself good to a factor of two or three


def check_width(findings: Findings, blur: Blur) -> Choice[bool]:
    """Say whether a flat blur is narrow enough for the image to judge anything by."""
    if blur.kernel is None or blur.kernel.ndim > 3:
        return Choice(True)
    widths, (rows, columns) = 4 * _spreads(_gray(blur.kernel)), findings.frame.shape[1:]
    widths *= [rows > 1, columns > 1]  # a lone row or column is a profile, with no other axis
    if max(widths) < 4 * _HARMLESS or all(widths <= 2 * np.array([rows, columns])):
        return Choice(True)
    warning = (
        f"The blur is about {max(widths):.0f} pixels wide, and the image only "
        f"{columns}×{rows}, so the result means little. Check that the blur is in pixels."
    )
    return Choice(False, warnings=(warning,))


def check_shape(
    findings: Findings, blur: Blur, capture: Capture, *, gaussian: bool
) -> Choice[None]:
    """Warn if the picture's spectrum lacks the flat blur that was named."""
    if blur.kernel is None or blur.kernel.ndim > 3 or findings.noise.outliers:
        return Choice(None)
    kernel = _gray(blur.kernel)
    spread = max(_spreads(kernel))
    if spread < _HARMLESS:
        return Choice(None)
    crop = Sample.busiest(findings.cleaned_frame, max(_SIDE, 4 * max(blur.radius))).values
    if min(crop.shape[1:]) < 48 or np.isnan(crop).mean() > 0.05 or not contrast(crop):
        return Choice(None)
    crop = fill_missing(crop, np.isnan(crop))
    clipped = in_runs(crop >= (capture.saturation or 1 - 1e-6)) & (crop <= 1)
    # A wrong tone fills in the blur's zeros too, and is no fault of the blur.
    grays = (
        decode(crop, tone).mean(axis=0)
        for tone in {capture.tone, findings.facts.tone or capture.tone}
    )
    step = findings.noise.jpeg_step or 0
    degree = max(degree_of_blur(gray, clipped.max(axis=0), kernel, step) for gray in grays)
    if degree > 0.5 or spread * math.sqrt(1 - degree) < _HARMLESS:
        return Choice(None)
    fault, remedy = "shows a narrower blur, or one of another shape or angle", "--psf auto"
    if gaussian:
        fault = f"shows about sigma {math.sqrt(degree) * spread:.1f}, not {spread:.1f}"
        remedy = "--sigma auto, or --psf auto"
    warning = f"The blur that was named doesn't fit: the picture {fault}. Expect halos. "
    return Choice(None, warnings=(f"{warning}Try {remedy}.",))


def check_floor(findings: Findings, blur: Blur, model: Model) -> Choice[None]:
    """Warn if most of the picture lies below the level that the result is held above."""
    if not model.has_floor or blur.kernel is None or blur.kernel.min() < 0:
        return Choice(None)
    values, floor = known(findings.cleaned_survey), model.capture.background or 0.0
    noise = max(findings.noise_level, 1e-3 * np.abs(values).max())
    if np.median(values) > floor - 3 * noise or not values.any():
        return Choice(None)
    remedy = "--no-nonnegative" if model.capture.background is None else "a lower --background"
    warning = (
        f"Most of the picture lies below {floor * findings.facts.peak:.4g}, which the result "
        f"doesn't go below, so that part is lost. Give {remedy}."
    )
    return Choice(None, warnings=(warning,))


def take_weight(settings: Settings, trials: Trials, model: Model) -> Choice[Model]:
    """Settle mu without a search, and warn if a given one will leave only noise, or nothing."""
    capture = model.capture
    usual = trials.usual_weight(model, capture.noise**2)
    if settings.mu == "auto":
        mu = rounded(max(usual, 1e-2 * trials.span if model.fit == "l2" else 0))
        return Choice(replace(model, mu=mu), {"mu": mu})
    mu, model = settings.mu * settings.smooth, replace(model, mu=settings.mu)
    flattening = {"l2": 3 * contrast(trials.values), "l1": 0.0, "kl": 3.0}[model.fit]
    too_small = mu < usual / _FAR and capture.noise > 1e-3 * trials.span
    is_blank = not contrast(trials.values)
    if trials.blur.factors or is_blank or not (too_small or mu > max(_FAR * usual, flattening)):
        return Choice(model)
    name = f"tv{1 + model.isotropic}{model.fit}"
    warning = (
        f"mu {mu:g} is far from the {usual:.1g} or so that suits the model {name} on this image. "
        "Leave out --mu, and adjust the automatic choice with --smooth."
    )
    return Choice(model, warnings=(warning,))


def _gray(kernel: Array) -> Array:
    return np.asarray(np.abs(kernel).mean(axis=0))


def _spreads(kernel: Array) -> Array:
    """Return the standard deviation along each axis."""
    profiles = (kernel.sum(axis=1), kernel.sum(axis=0))
    return np.sqrt([np.cov(np.arange(len(p)), aweights=p, ddof=0) for p in profiles])
