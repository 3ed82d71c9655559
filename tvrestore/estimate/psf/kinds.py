"""From each kind of PSF to its kernel: drawn from its numbers, or found in the image."""

from collections.abc import Callable
from dataclasses import astuple

from tvrestore.estimate.psf.result import Estimate
from tvrestore.estimate.survey import Findings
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


def find(kind: psf.Psf, findings: Findings) -> Estimate[Array]:
    """Return the kernel of a PSF that is to be found in the image."""
    from tvrestore.estimate.psf.blind import search  # which takes a while to import

    finders: dict[type[psf.Psf], Callable[..., Estimate[Array]]] = {
        psf.Unknown: search.find_any,
        psf.UnknownWithin: search.find_any,
        psf.DiskAuto: search.find_disk,
        psf.Points: search.find_points,
        psf.At: search.find_at,
    }
    return finders[type(kind)](findings, *astuple(kind))
