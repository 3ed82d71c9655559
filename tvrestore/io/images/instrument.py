"""What the file of a microscope or a telescope says about the instrument."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Instrument:
    """Each fact is None, or empty, where the file doesn't state it."""

    aperture: float | None = None
    """The objective's numerical aperture."""
    index: float | None = None
    """The refractive index of the immersion medium."""
    wavelengths: tuple[float | None, ...] = ()
    """The emission wavelength of each channel, in nanometres."""
    pixel_scale: float | None = None
    """Seconds of arc from one sample to the next."""
    oversampling: float | None = None
    """A PSF's samples for each pixel of the detector, along one axis."""
    bayer: str | None = None
    """The filters over a square of four pixels, such as "RGGB", if the frame is a mosaic."""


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
