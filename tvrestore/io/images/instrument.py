"""Instrument metadata from the file of a microscope or a telescope."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Instrument:
    """Each field is None, or empty, if the file does not record it."""

    aperture: float | None = None
    """The objective's numerical aperture."""
    index: float | None = None
    """The refractive index of the immersion medium."""
    wavelengths: tuple[float | None, ...] = ()
    """The emission wavelength of each channel, in nanometres."""
    pixel_scale: float | None = None
    """Arcseconds per pixel."""
    oversampling: float | None = None
    """A PSF's samples for each pixel of the detector, along one axis."""
    bayer: str | None = None
    """The Bayer pattern, such as "RGGB", if the frame is not demosaicked."""


def immersion_index(medium: str) -> float | None:
    """Return the usual refractive index of the medium that an objective's description names."""
    usual = {"oil": 1.518, "water": 1.333, "waterdipping": 1.333, "w": 1.333, "air": 1.0}
    usual |= {"dry": 1.0, "glycerol": 1.47, "glyc": 1.47, "silicone": 1.406, "sil": 1.406}
    return next((usual[word] for word in medium.lower().split() if word in usual), None)


def positive(value: Any) -> float | None:
    """Return a header's value as a number, if it is a finite one above zero."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf and not isinstance(value, bool) else None
