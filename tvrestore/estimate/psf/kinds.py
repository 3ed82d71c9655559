"""Dispatch from each type of PSF setting to the function that generates or estimates it."""

from collections.abc import Callable
from dataclasses import astuple

from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array
from tvrestore.settings import psf

_GENERATORS: dict[type[psf.Psf], Callable[..., Array]] = {
    psf.Motion: kernels.motion,
    psf.Disk: kernels.disk,
}


def draw(kind: psf.Psf) -> Array:
    """Return the kernel of a parametric PSF."""
    return _GENERATORS[type(kind)](*astuple(kind))


def find(kind: psf.Psf, survey: Survey) -> PsfEstimate[Array]:
    """Estimate a PSF of the requested type from the image."""
    from tvrestore.estimate.psf.blind import search  # slow to import

    estimators: dict[type[psf.Psf], Callable[..., PsfEstimate[Array]]] = {
        psf.Unknown: search.find_any,
        psf.UnknownWithin: search.find_any,
        psf.DiskAuto: search.find_disk,
        psf.Points: search.find_points,
        psf.At: search.find_at,
    }
    return estimators[type(kind)](survey, *astuple(kind))
