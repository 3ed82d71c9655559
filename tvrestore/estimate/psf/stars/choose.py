"""Which requests for a blur are met by measuring stars or beads, and what the report says."""

from dataclasses import dataclass, replace

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.result import PsfEstimate
from tvrestore.estimate.psf.stars import FEWEST, Stars, find_stars
from tvrestore.estimate.survey import Survey
from tvrestore.forward import kernels
from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.settings import psf

_MOST_CHANNELS = 6  # that are measured one by one. More are a spectrum.
_SAME_WIDTH = 1.07  # within which channels, or axes, are taken to be alike


def stars_for(kind: psf.Psf, survey: Survey) -> Stars | None:
    """Return the stars that answer `kind`, or None to leave it to the search for other blurs."""
    is_volume = len(survey.frame.shape) == 4
    if isinstance(kind, psf.Unknown | psf.UnknownWithin):
        stars = survey.stars
    elif isinstance(kind, psf.Points | psf.At):
        at = (kind.y, kind.x) if isinstance(kind, psf.At) else None
        stars = (None if at else survey.stars) or find_stars(survey.light, at)
        if stars is None and is_volume:
            raise InputError(
                "no bead stands alone, unsaturated and clear of the noise. Give --psf points:FILE "
                "with a stack of beads, or --psf widefield:NA,NM."
            )
        if stars and not (is_volume or _is_round(stars)):
            return None
        if at:
            return stars
    else:
        return None
    if stars and isinstance(kind, psf.UnknownWithin):
        return replace(stars, kernel=kernels.cut(stars.kernel, [kind.size // 2] * len(stars.fwhm)))
    return stars and _by_channel(stars, survey.light)


def kernel_estimate(stars: Stars, where: str = "") -> PsfEstimate[Array]:
    """Return the stars' kernel, with a sentence for the report."""
    each = ", for each channel" * (len(stars.kernel) > 1)
    return PsfEstimate(
        stars.kernel, f"The PSF was measured{each} on {_described(stars, where)}.", True
    )


def sigma_of(stars: Stars) -> tuple[float | tuple[float, ...], str]:
    """Return the Gaussian that is as wide as the stars, and a sentence for the report."""
    sigmas = tuple(float(f"{width / spot.FWHM_PER_SIGMA:.3g}") for width in _merged(stars.fwhm))
    said = (
        f"Sigma was measured on {_described(stars, '')}. "
        "--psf auto would follow their wings as well."
    )
    return sigmas[0] if len(set(sigmas)) == 1 else sigmas, said


def _described(stars: Stars, where: str) -> str:
    is_volume = len(stars.fwhm) == 3
    name = ("bead" if is_volume else "star") + "s" * (stars.count != 1)
    *depth, high, wide = _merged(stars.fwhm)
    width = (
        f"{wide:.2f} pixels" if high == wide else f"{wide:.2f} pixels across and {high:.2f} down"
    )
    planes = "".join(f", and {planes:.2f} planes" for planes in depth)
    return f"{stars.count} {name}{where}, with a FWHM of {width}{planes}"


def _merged(widths: tuple[float, ...]) -> tuple[float, ...]:
    """Give both axes of the plane one width, unless they clearly differ."""
    *depth, high, wide = widths
    is_round = max(high, wide) < _SAME_WIDTH * min(high, wide)
    return (*depth, *[(high + wide) / 2] * 2) if is_round else widths


def _is_round(stars: Stars) -> bool:
    """Say whether these are stars, as opposed to streaks or the chance peaks of a scene."""
    return stars.prevail and (stars.count >= FEWEST or spot.offset_of(stars.kernel[0]) is not None)


def _by_channel(stars: Stars, frame: Source) -> Stars:
    """Measure each channel by itself, and keep those kernels if their widths differ."""
    channels = frame.shape[0]
    if not 1 < channels <= _MOST_CHANNELS:
        return stars
    found = (find_stars(_Channel(frame, index)) for index in range(channels))
    own = [
        one if one and one.prevail and one.count >= min(stars.count, FEWEST) else stars
        for one in found
    ]
    widths = [np.mean(one.fwhm[-2:]) for one in own]
    if max(widths) < _SAME_WIDTH * min(widths):
        return stars
    return replace(stars, kernel=kernels.stacked([one.kernel for one in own]))


@dataclass(frozen=True)
class _Channel:
    frame: Source
    index: int

    @property
    def shape(self) -> Shape:
        return (1, *self.frame.shape[1:])

    def __getitem__(self, window: Window, /) -> Array:
        return self.frame[(slice(self.index, self.index + 1), *window[1:])]
