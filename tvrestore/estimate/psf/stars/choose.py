"""Decide when a PSF setting is resolved by measuring stars or beads, and report the result."""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.psf.stars import MIN_STARS, Stars, find_stars
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.settings import psf

_MAX_CHANNELS = 6  # measured separately; more are treated as a spectrum. Empirical
_WIDTH_TOLERANCE = 1.07  # ratio within which channels or axes count as equally wide; empirical


def measure_stars(kind: psf.Psf, survey: Survey) -> Stars | None:
    """Measure the stars for the setting `kind`, or return None to fall back on blind estimation."""
    is_volume = len(survey.frame.shape) == 4
    if isinstance(kind, psf.Unknown | psf.UnknownWithin):
        stars = survey.stars
    elif isinstance(kind, psf.Points | psf.At):
        at = (kind.y, kind.x) if isinstance(kind, psf.At) else None
        stars = (None if at else survey.stars) or find_stars(survey.light, at)
        if stars is None and is_volume:
            raise InputError(
                "no bead is isolated, unsaturated and well above the noise. Give --psf points:FILE "
                "with a stack of beads, or --psf widefield:NA,NM."
            )
        if stars and not (is_volume or _are_stars(stars)):
            return None
        if at:
            return stars
    else:
        return None
    if stars and isinstance(kind, psf.UnknownWithin):
        return replace(stars, kernel=kernels.cut(stars.kernel, [kind.size // 2] * len(stars.fwhm)))
    return stars and _by_channel(stars, survey.light)


def kernel_estimate(stars: Stars, file_name: str | None) -> PsfEstimate[Array]:
    """Return the stars' kernel as an estimate. `file_name` is that of `points:FILE`."""
    finding = Diagnostic(
        "blur_stars",
        count=stars.count,
        fwhm=_symmetrised(stars.fwhm),
        file=file_name,
        per_channel=len(stars.kernel) > 1,
    )
    return PsfEstimate(stars.kernel, "stars", finding)


def gaussian_sigma(stars: Stars) -> tuple[float | tuple[float, ...], Diagnostic]:
    """Return the sigma of the Gaussian with the stars' FWHM, and the finding."""
    fwhm = _symmetrised(stars.fwhm)
    sigmas = tuple(float(f"{width / spot.FWHM_PER_SIGMA:.3g}") for width in fwhm)
    finding = Diagnostic("blur_soft_stars", count=stars.count, fwhm=fwhm)
    return sigmas[0] if len(set(sigmas)) == 1 else sigmas, finding


def _symmetrised(widths: tuple[float, ...]) -> tuple[float, ...]:
    """Average the widths along Y and X, unless they clearly differ."""
    *depth, fwhm_y, fwhm_x = widths
    is_round = max(fwhm_y, fwhm_x) < _WIDTH_TOLERANCE * min(fwhm_y, fwhm_x)
    return (*depth, *[(fwhm_y + fwhm_x) / 2] * 2) if is_round else widths


def _are_stars(stars: Stars) -> bool:
    """Return whether these are stars, rather than streaks or incidental peaks of a scene."""
    return stars.is_dominant and (
        stars.count >= MIN_STARS or spot.centring_error(stars.kernel[0]) is not None
    )


def _by_channel(stars: Stars, frame: Source) -> Stars:
    """Measure each channel separately, and keep those kernels if their widths differ."""
    channels = frame.shape[0]
    if not 1 < channels <= _MAX_CHANNELS:
        return stars
    found = (find_stars(_Channel(frame, index)) for index in range(channels))
    per_channel = [
        channel
        if channel and channel.is_dominant and channel.count >= min(stars.count, MIN_STARS)
        else stars
        for channel in found
    ]
    widths = [np.mean(channel.fwhm[-2:]) for channel in per_channel]
    if max(widths) < _WIDTH_TOLERANCE * min(widths):
        return stars
    return replace(stars, kernel=kernels.stacked([channel.kernel for channel in per_channel]))


@dataclass(frozen=True)
class _Channel:
    frame: Source
    index: int

    @property
    def shape(self) -> Shape:
        return (1, *self.frame.shape[1:])

    def __getitem__(self, window: Window, /) -> Array:
        return self.frame[(slice(self.index, self.index + 1), *window[1:])]
