"""Detect and repair common faults in a measured or hand-cropped PSF.

The thresholds are empirical.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.estimate.psf import spot
from tvrestore.estimate.psf.stars import MIN_STARS, find_star_field
from tvrestore.estimate.result import Estimate
from tvrestore.estimate.survey import FileInfo
from tvrestore.forward.kernels import resampled
from tvrestore.imageops.arrays import Array
from tvrestore.io import PsfFile
from tvrestore.settings import Settings

# Tolerated totals, as fractions of the PSF's sum.
_MAX_OFFSET, _MAX_NOISE = 0.02, 0.01
_OFF_CENTRE = 1.5  # samples; conventions for an even array's centre differ by 1
_MIN_FIELD_SIDE = 48  # minimum side of an image of many stars, in pixels
_SCALE_TOLERANCE = 1.04  # focal lengths and magnifications are seldom more accurate
_MAX_SCALE = 20  # a larger ratio means that one file has the wrong unit


class Repair(NamedTuple):
    """A repaired kernel, and the fault that it had."""

    kernel: Array
    fault: Diagnostic


@dataclass(frozen=True)
class Scale:
    """The ratio of the image's pixel size to the PSF's, along each of Z, Y and X."""

    factors: tuple[float, ...]
    sampling: Mapping[str, object]
    """The metadata that the factors came from, for diagnostics."""

    @classmethod
    def between(cls, file: PsfFile, settings: Settings, info: FileInfo) -> "Scale":
        """Compare the metadata of the PSF and the image."""
        instrument, arcseconds = file.instrument, info.instrument and info.instrument.pixel_scale
        steps = _steps(settings, info.microns, file.microns)
        if shared := [axis for axis in "ZYX" if axis in steps and axis in file.microns]:
            psf, image = (tuple(of[a] for a in shared) for of in (file.microns, steps))
            factors = tuple(steps[a] / file.microns[a] if a in shared else 1 for a in "ZYX")
            return cls(factors, {"psf_step": psf, "image_step": image, "unit": "µm"})
        if instrument.pixel_scale and arcseconds:
            sampling = {
                "psf_step": (instrument.pixel_scale,),
                "image_step": (arcseconds,),
                "unit": "arcsec",
            }
            return cls((1, *[arcseconds / instrument.pixel_scale] * 2), sampling)
        oversampling = instrument.oversampling or 1
        return cls((1, oversampling, oversampling), {"oversampling": oversampling})

    @property
    def is_plausible(self) -> bool:
        """Whether the ratio is small enough to rule out a wrong unit."""
        return all(1 / _MAX_SCALE <= factor <= _MAX_SCALE for factor in self.factors)

    def applied(self, kernel: Array, **context: Any) -> Repair | None:
        """Resample a kernel of shape (*space) to the image's pixel size, if that differs."""
        new = kernel
        for axis in range(-kernel.ndim, 0) if self.is_plausible else ():
            factor = self.factors[axis]
            if kernel.shape[axis] > 2 and abs(math.log(factor)) > math.log(_SCALE_TOLERANCE):
                new = resampled(new, axis, factor, binned=axis > -3)
        if new is kernel:
            return None
        return Repair(new, Diagnostic("psf_scale_differs", **self.sampling, **context))


def repair(
    kernel: Array, file: PsfFile, name: str | None, settings: Settings, info: FileInfo
) -> Estimate[list[Array]]:
    """Check each channel of `kernel`, and repair its faults or, if settings forbid that, warn.

    `name` is the file's name, or None for an array.
    """
    channels = list(kernel)
    if settings.sources["psf"] == "sidecar" or (settings.given("repair") and not settings.repair):
        return Estimate(channels)
    scale = Scale.between(file, settings, info)
    may_repair = bool(settings.repair or settings.may_choose("repair"))
    faults = []
    steps: list[Callable[..., Repair | None]] = [
        _extract_from_stars,
        _unwrap,
        _clean,
        _centre,
        scale.applied,
    ]
    for step in steps:
        for index, channel in enumerate(channels):
            if result := step(channel, file=name, repaired=may_repair):
                channels[index] = result.kernel
                faults.append(result.fault)
    faults, warnings = list(dict.fromkeys(faults)), []
    if not scale.is_plausible:
        warnings.append(Diagnostic("psf_scale_implausible", file=name, **scale.sampling))
    if file.images > 1 and not file.instrument.oversampling:
        warnings.append(Diagnostic("psf_several_images", file=name, count=file.images))
    if not may_repair:
        return Estimate(list(kernel), warnings=(*warnings, *faults))
    chosen = {"repair": True} if faults and not settings.repair else {}
    return Estimate(channels, chosen, tuple(faults), tuple(warnings))


def _extract_from_stars(kernel: Array, **context: Any) -> Repair | None:
    """Reduce an image of many stars or beads to their common shape, as `points:FILE` does."""
    if min(kernel.shape[-2:]) < _MIN_FIELD_SIDE or not spot.has_many_sources(kernel, MIN_STARS):
        return None
    stars = find_star_field(kernel[np.newaxis])
    if stars is None:
        return None
    return Repair(stars.kernel[0], Diagnostic("psf_many_points", count=stars.count, **context))


def _unwrap(kernel: Array, **context: Any) -> Repair | None:
    if not (axes := spot.wrapped_axes(kernel)):
        return None
    return Repair(np.fft.fftshift(kernel, axes), Diagnostic("psf_wrapped", **context))


def _clean(kernel: Array, **context: Any) -> Repair | None:
    """Remove a camera's offset and noise, if they are large enough to affect the result."""
    level, noise = spot.estimate_offset(kernel)
    signal = kernel - level
    flux = max(float(signal.sum()), float(signal.max()))
    has_offset = abs(level) * kernel.size > _MAX_OFFSET * flux
    is_noisy = noise * math.sqrt(kernel.size) > _MAX_NOISE * flux
    if not (has_offset or is_noisy):
        return None
    signal = spot.denoised(signal, noise, spot.peak_of(signal)) if noise else np.maximum(signal, 0)
    if not has_offset:
        return Repair(signal, Diagnostic("psf_noisy", **context))
    fraction = float(f"{level / kernel.max():.2g}")
    return Repair(signal, Diagnostic("psf_offset", fraction=fraction, **context))


def _centre(kernel: Array, **context: Any) -> Repair | None:
    offset = spot.centring_error(kernel)
    if offset is None or np.abs(offset).max() < _OFF_CENTRE:
        return None
    distance = round(float(np.linalg.norm(offset)))
    fault = Diagnostic("psf_off_centre", distance=distance, **context)
    return Repair(spot.moved(kernel, offset), fault)


def _steps(
    settings: Settings, image: Mapping[str, float], psf: Mapping[str, float]
) -> Mapping[str, float]:
    """Return the image's voxel size in µm. `spacing` has no unit, so it only sets the ratios."""
    spacing, step_x = settings.spacing, image.get("X") or psf.get("X")
    if not (isinstance(spacing, tuple) and step_x):
        return image
    return {
        axis: step * step_x / spacing[-1] for axis, step in zip("XYZ", spacing[::-1], strict=False)
    }
