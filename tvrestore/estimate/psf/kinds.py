"""From each kind of PSF to its kernel: drawn from its numbers, or found in the image."""

from collections.abc import Callable
from dataclasses import astuple

from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array
from tvrestore.settings import psf

_DRAWN: dict[type[psf.Psf], Callable[..., Array]] = {
    psf.Motion: kernels.motion,
    psf.Disk: kernels.disk,
}


def draw(kind: psf.Psf) -> Array:
    """Return the kernel of a PSF that its numbers describe."""
    return _DRAWN[type(kind)](*astuple(kind))


def find(kind: psf.Psf, survey: Survey) -> PsfEstimate[Array]:
    """Return the kernel of a PSF that is to be found in the image."""
    from tvrestore.estimate.psf.blind import search  # which takes a while to import

    finders: dict[type[psf.Psf], Callable[..., PsfEstimate[Array]]] = {
        psf.Unknown: search.find_any,
        psf.UnknownWithin: search.find_any,
        psf.DiskAuto: search.find_disk,
        psf.Points: search.find_points,
        psf.At: search.find_at,
    }
    return finders[type(kind)](survey, *astuple(kind))
