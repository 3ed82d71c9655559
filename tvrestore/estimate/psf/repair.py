"""The faults of a PSF that was measured or cropped by hand, and their repair."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.stars import FEWEST, find_star_field
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import FileInfo
from tvrestore.forward.kernels import resampled
from tvrestore.imageops.arrays import Array
from tvrestore.io import PsfFile
from tvrestore.settings import Settings

_HARMFUL_LEVEL, _HARMFUL_NOISE = 0.02, 0.01  # shares of the PSF's sum
_OFF_CENTRE = 1.5  # samples. Programs differ by one over the centre of an even box.
_LEAST_FIELD = 48  # pixels a side
_SAME_SCALE = 1.04  # a focal length or a magnification is seldom known better
_UNLIKELY_SCALE = 20  # past this, one of the files has a unit wrong


class Repair(NamedTuple):
    """A mended kernel, its `fault` as in "the PSF has ...", and the `cure` as in "... was ..."."""

    kernel: Array
    fault: str
    cure: str


@dataclass(frozen=True)
class Scale:
    """How many of a PSF's samples span one of the image's, along each axis, and who says so."""

    factors: tuple[float, ...] = ()
    fault: str = ""

    @classmethod
    def between(cls, file: PsfFile, settings: Settings, info: FileInfo) -> "Scale":
        """Compare what the two files state."""
        own, seconds = file.instrument, info.instrument and info.instrument.pixel_scale
        steps = _steps(settings, info.microns, file.microns)
        if shared := [axis for axis in "ZYX" if axis in steps and axis in file.microns]:
            theirs, mine = (
                "×".join(f"{of[a]:.3g}" for a in shared) for of in (file.microns, steps)
            )
            factors = tuple(steps[a] / file.microns[a] if a in shared else 1 for a in "ZYX")
            return cls(factors, f"has steps of {theirs} µm, and the image {mine}")
        if own.pixel_scale and seconds:
            fault = f"has pixels of {own.pixel_scale:.3g}″, and the image {seconds:.3g}″"
            return cls((1, *[seconds / own.pixel_scale] * 2), fault)
        times = own.oversampling or 1
        return cls((1, times, times), f"is oversampled {times:g} times")

    @property
    def is_likely(self) -> bool:
        """Whether both files can be believed."""
        return all(1 / _UNLIKELY_SCALE <= factor <= _UNLIKELY_SCALE for factor in self.factors)

    def applied(self, kernel: Array) -> Repair | None:
        """Resample a kernel of shape (*space) to the image's steps."""
        new = kernel
        for axis in range(-kernel.ndim, 0) if self.is_likely else ():
            factor = self.factors[axis]
            if kernel.shape[axis] > 2 and abs(math.log(factor)) > math.log(_SAME_SCALE):
                new = resampled(new, axis, factor, binned=axis > -3)
        return None if new is kernel else Repair(new, self.fault, "it was resampled")


def repair(
    kernel: Array, file: PsfFile, settings: Settings, info: FileInfo
) -> Estimate[list[Array]]:
    """Examine each channel of `kernel`, and mend it or warn as `settings` allow."""
    channels = list(kernel)
    if settings.sources["psf"] == "sidecar" or (settings.given("repair") and not settings.repair):
        return Estimate(channels)
    scale, name = Scale.between(file, settings, info), file.label[0].upper() + file.label[1:]
    repairs = []
    steps: list[Callable[[Array], Repair | None]] = [
        _measure,
        _unwrap,
        _clean,
        _centre,
        scale.applied,
    ]
    for step in steps:
        for index, channel in enumerate(channels):
            if done := step(channel):
                channels[index] = done.kernel
                repairs.append(done)
    warnings = [f"{name} {scale.fault}, which is hard to believe, so it was used as it is."]
    warnings *= not scale.is_likely
    if file.images > 1 and not file.instrument.oversampling:
        warnings.append(
            f"{name} holds {file.images} images. The first was used: check that it is the one."
        )
    if not (settings.repair or settings.may_choose("repair")):
        warnings += [f"{name} {done.fault}. Give --repair to mend it." for done in repairs]
        return Estimate(list(kernel), warnings=tuple(dict.fromkeys(warnings)))
    said = dict.fromkeys(f"{name} {done.fault}, so {done.cure}." for done in repairs)
    chosen = {"repair": True} if repairs and not settings.repair else {}
    return Estimate(channels, chosen, tuple(said), tuple(warnings))


def _measure(kernel: Array) -> Repair | None:
    """Take an exposure of many stars or beads for what `points:FILE` would."""
    if min(kernel.shape[-2:]) < _LEAST_FIELD or not spot.is_several(kernel, FEWEST):
        return None
    stars = find_star_field(kernel[np.newaxis])
    if stars is None:
        return None
    fault = f"shows {stars.count} separate points"
    return Repair(stars.kernel[0], fault, "their common shape was used")


def _unwrap(kernel: Array) -> Repair | None:
    if not (axes := spot.wrapped_axes(kernel)):
        return None
    return Repair(np.fft.fftshift(kernel, axes), "has its peak in the corner", "it was centred")


def _clean(kernel: Array) -> Repair | None:
    """Take away a camera's offset and noise, if they would show in the result."""
    level, noise = spot.floor_of(kernel)
    lit = kernel - level
    light = max(float(lit.sum()), float(lit.max()))
    is_raised = abs(level) * kernel.size > _HARMFUL_LEVEL * light
    is_noisy = noise * math.sqrt(kernel.size) > _HARMFUL_NOISE * light
    if not (is_raised or is_noisy):
        return None
    lit = spot.denoised(lit, noise, spot.peak_of(lit)) if noise else np.maximum(lit, 0)
    if not is_raised:
        return Repair(lit, "is noisy", "its outskirts were smoothed")
    fault = f"lies on an offset, at {level / kernel.max():.2g} of its peak"
    return Repair(lit, fault, "that was taken away")


def _centre(kernel: Array) -> Repair | None:
    offset = spot.offset_of(kernel)
    if offset is None or np.abs(offset).max() < _OFF_CENTRE:
        return None
    fault = f"lies {np.linalg.norm(offset):.0f} samples from the middle of its box"
    return Repair(spot.moved(kernel, offset), fault, "it was centred")


def _steps(
    settings: Settings, image: Mapping[str, float], psf: Mapping[str, float]
) -> Mapping[str, float]:
    """Return the image's steps. A `spacing` is in any unit, so it gives only their proportions."""
    spacing, across = settings.spacing, image.get("X") or psf.get("X")
    if not (isinstance(spacing, tuple) and across):
        return image
    return {
        axis: step * across / spacing[-1] for axis, step in zip("XYZ", spacing[::-1], strict=False)
    }
