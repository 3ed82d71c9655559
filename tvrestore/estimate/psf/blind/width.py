"""`sigma: auto`: the width of a Gaussian blur."""

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf.blind.patch import best_patch
from tvrestore.estimate.psf.blind.spectrum import gaussian_width
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.survey import Survey

_SIDE = 512  # of the analysed patch, in pixels
_MIN_SIGMA = 0.7  # lens and sensor give a sharp photograph up to this sigma; empirical


def estimate_width(survey: Survey) -> PsfEstimate[float]:
    """Return the sigma of the frame's blur. For a volume, that is the sigma within a plane."""
    patch = best_patch(survey.cleaned_frame, _SIDE)
    if patch is None:
        return PsfEstimate(0.0, "unknown", Diagnostic("too_little_detail"))
    sigma = round(gaussian_width(patch.gray, patch.known), 2)
    if sigma >= _MIN_SIGMA:
        return PsfEstimate(sigma, "soft", Diagnostic("blur_soft", sigma=sigma))
    if survey.looks_sharp:
        return PsfEstimate(0.0, "none", Diagnostic("blur_none"))
    return PsfEstimate(0.0, "unknown", Diagnostic("no_gaussian_found"))
