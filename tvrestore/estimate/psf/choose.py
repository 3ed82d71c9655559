"""Resolve the blur settings to a blur model, estimating the PSF where they are automatic."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf import kinds as psf
from tvrestore.estimate.psf.blind.width import estimate_width
from tvrestore.estimate.psf.given import (
    channels_first,
    given_kernel,
    match_to_image,
    survey_points_image,
)
from tvrestore.estimate.psf.named import gaussian_widths, named_blur
from tvrestore.estimate.psf.result import BlurKind, PsfEstimate
from tvrestore.estimate.psf.stars import Stars
from tvrestore.estimate.psf.stars.choose import gaussian_sigma, kernel_estimate, measure_stars
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array
from tvrestore.io import Arrays, PsfFile
from tvrestore.settings import Settings
from tvrestore.settings.psf import Points, PointsIn, Psf


class KnownBlur(NamedTuple):
    """A blur model, its kind, and the estimate or the stars that it came from, if any."""

    blur: BlurModel
    estimate: PsfEstimate[Array] | PsfEstimate[float] | None
    stars: Stars | None
    kind: BlurKind


class _Found(NamedTuple):
    """The outcome of estimation. `kernel` is None for a Gaussian, whose sigma becomes a setting."""

    kind: BlurKind = "given"
    estimate: PsfEstimate[Array] | PsfEstimate[float] | None = None
    stars: Stars | None = None
    kernel: Array | None = None


def choose_blur(settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[KnownBlur]:
    """Determine sigma or the PSF, and the Gaussian's radius r."""
    shape, chosen = survey.frame.shape, dict[str, object]()
    found, kernel = Estimate(_Found()), Estimate[Array | None](None)
    if settings.sigma == "auto":
        found = _find_sigma(survey)
        settings = replace(settings, sigma=cast(float, found.chosen["sigma"]))
    elif settings.psf and settings.psf.is_found:
        found = _find_kernel(settings.psf, settings, arrays, survey)
    elif settings.psf:
        kernel = given_kernel(settings, arrays, shape, survey.info)
    elif not any(map(settings.given, ("sigma", "h1"))):
        found = replace(found, findings=(Diagnostic("blur_assumed"),))
    if settings.sigma is not None and settings.r is None:
        r = tuple(r for _, r in gaussian_widths(settings, shape))
        chosen["r"] = r[0] if len(set(r)) == 1 else r
    kind, estimate, stars, found_kernel = found.value
    used = kernel.value if found_kernel is None else found_kernel
    blur = named_blur(settings, arrays, shape, used, observed=True)
    return merged(KnownBlur(blur, estimate, stars, kind), found, kernel, Estimate(None, chosen))


def _find_sigma(survey: Survey) -> Estimate[_Found]:
    if stars := survey.stars:
        sigma, finding = gaussian_sigma(stars)
        return Estimate(_Found("soft", stars=stars), {"sigma": sigma}, (finding,))
    width = estimate_width(survey)
    return _with_diagnostics(_Found(width.kind, width), {"sigma": float(f"{width.value:.3g}")})


def _find_kernel(kind: Psf, settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[_Found]:
    """Estimate the kernel from the image, or from the one that `points:FILE` names."""
    shape, searched, file_name = survey.frame.shape, survey, None
    if isinstance(kind, PointsIn):
        assert arrays.points
        searched, file_name = survey_points_image(arrays.points, settings, shape), kind.source.name
        kind = Points()
    stars = measure_stars(kind, searched)
    estimate = kernel_estimate(stars, file_name) if stars else psf.find(kind, searched)
    kernel = Estimate(stars.kernel if stars else channels_first(PsfFile(estimate.value), shape))
    if arrays.points:
        kernel = match_to_image(kernel.value, arrays.points, file_name, settings, survey)
    channels_last = kernel.value[0] if len(kernel.value) == 1 else np.moveaxis(kernel.value, 0, -1)
    result = _with_diagnostics(
        _Found(estimate.kind, estimate, stars, kernel.value), {"psf": channels_last}
    )
    warnings = (Diagnostic("stars_inconsistent"),) if stars and not stars.is_dominant else ()
    return merged(result.value, result, kernel, Estimate(None, warnings=warnings))


def _with_diagnostics(found: _Found, chosen: dict[str, object]) -> Estimate[_Found]:
    """Attach the estimate's diagnostics. If the blur is unknown, its finding becomes a warning."""
    assert found.estimate
    findings = (found.estimate.finding,)
    if found.kind == "unknown":
        return Estimate(found, chosen, warnings=findings)
    return Estimate(
        found, chosen, findings, (found.estimate.warning,) if found.estimate.warning else ()
    )
