"""The blur that settings name or leave to be found, checked against the image."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from tvrestore.estimate.psf import kinds as psf
from tvrestore.estimate.psf.blind.width import estimate_width
from tvrestore.estimate.psf.given import channels_first, examine_other, from_other, given_kernel
from tvrestore.estimate.psf.named import gaussian_widths, named_blur
from tvrestore.estimate.psf.result import BlurKind, PsfEstimate
from tvrestore.estimate.psf.stars import Stars
from tvrestore.estimate.psf.stars.choose import kernel_estimate, sigma_of, stars_for
from tvrestore.estimate.result import Estimate, merged
from tvrestore.estimate.survey import Survey
from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array
from tvrestore.io import Arrays, PsfFile
from tvrestore.settings import Settings
from tvrestore.settings.psf import Points, PointsIn, Psf

_ASSUMED = (
    "No blur was named, so sigma 1 was assumed. --sigma auto measures a soft blur, "
    "and --psf auto finds camera shake."
)
_FEW_ALIKE = (
    "Most of the bright spots are unlike those that the PSF was measured on, so these may be no "
    "points. Check the kernel, or give --psf points:FILE with a stack of beads."
)


class KnownBlur(NamedTuple):
    """A blur, and the estimate that it came from if it was found in an image."""

    blur: BlurModel
    estimate: PsfEstimate[Array] | PsfEstimate[float] | None
    stars: Stars | None
    kind: BlurKind = "given"


class _Found(NamedTuple):
    """What a search came to: a kernel, or else a Gaussian's width."""

    estimate: PsfEstimate[Array] | PsfEstimate[float] | None = None
    stars: Stars | None = None
    kernel: Array | None = None


def choose_blur(settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[KnownBlur]:
    """Settle sigma or the PSF, and r."""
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
        found = replace(found, findings=(_ASSUMED,))
    if settings.sigma is not None and settings.r is None:
        r = tuple(r for _, r in gaussian_widths(settings, shape))
        chosen["r"] = r[0] if len(set(r)) == 1 else r
    estimate, stars, found_kernel = found.value
    used = kernel.value if found_kernel is None else found_kernel
    blur = named_blur(settings, arrays, shape, used, observed=True)
    return merged(KnownBlur(blur, estimate, stars), found, kernel, Estimate(None, chosen))


def _find_sigma(survey: Survey) -> Estimate[_Found]:
    if stars := survey.stars:
        sigmas, said = sigma_of(stars)
        return Estimate(_Found(stars=stars), {"sigma": sigmas}, (said,))
    width = estimate_width(survey.cleaned_frame)
    return _told(_Found(width), {"sigma": float(f"{width.value:.3g}")})


def _find_kernel(kind: Psf, settings: Settings, arrays: Arrays, survey: Survey) -> Estimate[_Found]:
    """Search the image, or the other one that `points:FILE` names."""
    shape, searched, where = survey.frame.shape, survey, ""
    if isinstance(kind, PointsIn):
        assert arrays.points
        searched, where = examine_other(arrays.points, settings, shape), f" in {kind.source.name}"
        kind = Points()
    stars = stars_for(kind, searched)
    estimate = kernel_estimate(stars, where) if stars else psf.find(kind, searched)
    kernel = Estimate(stars.kernel if stars else channels_first(PsfFile(estimate.value), shape))
    if arrays.points:
        kernel = from_other(kernel.value, arrays.points, settings, survey)
    plain = kernel.value[0] if len(kernel.value) == 1 else np.moveaxis(kernel.value, 0, -1)
    told = _told(_Found(estimate, stars, kernel.value), {"psf": plain})
    doubts = (_FEW_ALIKE,) if stars and not stars.prevail else ()
    return merged(told.value, told, kernel, Estimate(None, warnings=doubts))


def _told(found: _Found, chosen: dict[str, object]) -> Estimate[_Found]:
    assert found.estimate
    said = (found.estimate.finding,)
    if not found.estimate.trusted:
        return Estimate(found, chosen, warnings=said)
    return Estimate(
        found, chosen, said, (found.estimate.warning,) if found.estimate.warning else ()
    )
