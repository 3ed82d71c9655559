"""What a camera would store of a photograph: blurred in light, exposed, noisy, clipped, in 8 bits.

The simulation is SciPy's and owes nothing to tvrestore.
"""

import numpy as np
import scipy.signal

from tvrestore.imageops.arrays import Array

KINDS = {"srgb": 1.0, "blown": 3.0, "night": 0.15}  # and their exposures
_LAMPS, _NOISE = 10, 0.005


def to_light(stored: Array) -> Array:
    return np.where(stored <= 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)


def to_stored(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def photograph(sharp: Array, psf: Array, kind: str, seed: int = 0) -> tuple[Array, Array]:
    """Return the stored capture, and what a steady, focused camera would have stored.

    A night has ten lamps, 3 to 5 pixels wide, at 10 to 60 times white.
    """
    rng, light = np.random.default_rng(seed), KINDS[kind] * to_light(sharp)
    rows, columns = np.indices(light.shape[:2])
    for _ in range(_LAMPS if kind == "night" else 0):
        y, x = (rng.integers(20, size - 20) for size in rows.shape)
        light[np.hypot(rows - y, columns - x) <= rng.uniform(1.5, 2.5)] = rng.uniform(10, 60)
    kernel = psf.reshape(psf.shape + (1,) * (light.ndim - 2))
    stored = to_stored(scipy.signal.fftconvolve(light, kernel, "valid", axes=(0, 1)))
    stored = np.where(stored < 0.9999, rng.normal(stored, _NOISE), 1)
    inner = tuple(slice(n // 2, -(n // 2) or None) for n in psf.shape)
    return np.round(255 * stored.clip(0, 1)).astype(np.uint8), to_stored(light[inner])
