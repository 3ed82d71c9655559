"""Warnings that the blur or the weight that was given doesn't suit the picture."""

import math
from dataclasses import replace

import numpy as np

from tvrestore.arrays import Array
from tvrestore.examine import Findings
from tvrestore.examine.match import degree_of_blur
from tvrestore.examine.noise import contrast
from tvrestore.examine.sample import Sample
from tvrestore.operators.blur import Blur
from tvrestore.plan.choice import Choice
from tvrestore.plan.penalties import rounded
from tvrestore.plan.trials import Trials
from tvrestore.plan.weight import usual_weight
from tvrestore.settings import Settings
from tvrestore.solver.fill import fill_missing
from tvrestore.solver.problem import Model

_HARMLESS = 1.2  # pixels of spread: a blur that is wrong by less only sharpens a little too much
_SIDE = 256
_FAR = 30  # times the usual weight, which is itself good to a factor of two or three


def check_blur(settings: Settings, findings: Findings, blur: Blur) -> Choice[bool]:
    """Say whether a blur is narrow enough to judge anything by, and warn if it doesn't fit."""
    if blur.kernel is None:
        return Choice(True)
    flat = np.abs(blur.kernel).reshape(-1, *blur.kernel.shape[-2:])
    flat = (flat if blur.kernel.ndim == 4 else flat.mean(axis=0, keepdims=True)).sum(axis=0)
    spreads, (rows, columns) = _spreads(flat), findings.frame.shape[-2:]
    if (
        blur.kernel.ndim == 3
        and max(spreads) > _HARMLESS
        and 2 * min(np.divide((rows, columns), 2 * np.maximum(spreads, 1e-3))) < 2
    ):
        warning = (
            f"The blur is about {4 * max(spreads):.0f} pixels wide, and the image only "
            f"{columns}×{rows}, so the result means little. Check that the blur is in pixels."
        )
        return Choice(False, warnings=(warning,))
    is_found = settings.sigma == "auto" or (settings.psf and settings.psf.is_found)
    if is_found or blur.kernel.ndim > 3 or max(spreads) < _HARMLESS or findings.noise.outliers:
        return Choice(True)
    crop = Sample.busiest(findings.cleaned_frame, max(_SIDE, 4 * max(blur.radius))).values
    if min(crop.shape[1:]) < 48 or np.isnan(crop).mean() > 0.05 or not contrast(crop):
        return Choice(True)
    gray = fill_missing(crop, np.isnan(crop)).mean(axis=0)
    degree = degree_of_blur(gray / (gray.std() or 1), flat)
    if degree > 0.5 or max(spreads) * math.sqrt(1 - degree) < _HARMLESS:
        return Choice(True)
    if settings.psf is None:
        width = math.sqrt(degree) * max(spreads)
        fault = f"is less blurred than that: about sigma {width:.1f}, not {max(spreads):.1f}"
        remedy = "--sigma auto, or --psf auto"
    else:
        fault, remedy = "shows a narrower blur, or one of another shape or angle", "--psf auto"
    warning = (
        f"The blur that was named doesn't fit. The picture {fault}. Expect halos. Try {remedy}."
    )
    return Choice(True, warnings=(warning,))


def take_weight(settings: Settings, trials: Trials, model: Model) -> Choice[Model]:
    """Settle mu without a search, and warn if a given one will leave only noise, or nothing."""
    capture = model.capture
    usual = usual_weight(trials, model, capture.noise**2)
    if settings.mu == "auto":
        mu = rounded(max(usual, 1e-2 * trials.span if model.fit == "l2" else 0))
        return Choice(replace(model, mu=mu), {"mu": mu})
    mu, model = settings.mu * settings.smooth, replace(model, mu=settings.mu)
    flattening = {"l2": 3 * contrast(trials.values), "l1": 0.0, "kl": 3.0}[model.fit]
    too_small = mu < usual / _FAR and capture.noise > 1e-3 * trials.span
    if trials.blur.factors or not (too_small or mu > max(_FAR * usual, flattening)):
        return Choice(model)
    name = f"tv{1 + model.isotropic}{model.fit}"
    warning = (
        f"mu {mu:g} is far from the {usual:.1g} or so that suits the model {name} on this image. "
        "Leave out --mu, and adjust the automatic choice with --smooth."
    )
    return Choice(model, warnings=(warning,))


def _spreads(kernel: Array) -> list[float]:
    """Return the standard deviation along each axis."""
    profiles = (kernel.sum(axis=1), kernel.sum(axis=0))
    return [math.sqrt(np.cov(np.arange(len(p)), aweights=p, ddof=0)) for p in profiles]
