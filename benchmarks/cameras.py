"""What a camera would store of a photograph: blurred in light, noisy, clipped, in 8 bits.

The simulation is SciPy's and owes nothing to tvrestore.
"""

import numpy as np
import scipy.signal

from tvrestore.imageops.arrays import Array

_NOISE = 0.005


def to_light(stored: Array) -> Array:
    return np.where(stored <= 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)


def to_stored(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def photograph(sharp: Array, psf: Array) -> Array:
    """Return the 8-bit image that the camera model stores."""
    rng, light = np.random.default_rng(0), to_light(sharp)
    kernel = psf.reshape(psf.shape + (1,) * (light.ndim - 2))
    stored = to_stored(scipy.signal.fftconvolve(light, kernel, "valid", axes=(0, 1)))
    stored = np.where(stored < 0.9999, rng.normal(stored, _NOISE), 1)
    return np.round(255 * stored.clip(0, 1)).astype(np.uint8)
