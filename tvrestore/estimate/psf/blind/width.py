"""`sigma: auto`: the width of a Gaussian blur."""

from tvrestore.estimate.psf.blind.patch import best_patch
from tvrestore.estimate.psf.blind.spectrum import gaussian_width
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.imageops.arrays import Source

_SIDE = 512
_SHARP = 0.7  # a sharp photograph measures up to this, from its lens and sensor


def estimate_width(frame: Source) -> PsfEstimate[float]:
    """Return the sigma of the frame's blur. For a volume, that is the sigma within a plane."""
    patch = best_patch(frame, _SIDE)
    if patch is None:
        return PsfEstimate(
            0.0, "There is too little detail to measure a blur, so sigma is 0.", False
        )
    sigma = round(gaussian_width(patch.gray, patch.known), 2)
    if sigma < _SHARP:
        return PsfEstimate(0.0, "The image shows no sign of blur, so sigma is 0.", False)
    return PsfEstimate(sigma, f"The blur measures as a Gaussian of sigma {sigma:g}.", True)
