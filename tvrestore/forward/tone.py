"""Tone curves (transfer functions) between linear light and stored values."""

from typing import Literal, TypeAlias

import numpy as np

from tvrestore.imageops.arrays import Array

Tone: TypeAlias = Literal["linear", "srgb"] | float
"""A float is a gamma: light = stored ** gamma."""
_KNEE, _TOE = 0.0031308, 12.92  # the end and slope of sRGB's linear segment: IEC 61966-2-1


def decode(stored: Array, tone: Tone) -> Array:
    """Convert stored values to linear light. The curve is extended below 0 and above 1."""
    if tone == "linear":
        return stored
    if tone != "srgb":
        return np.asarray(np.sign(stored) * fast_power(np.abs(stored), tone))
    curved = fast_power((np.maximum(stored, 0) + 0.055) / 1.055, 2.4)
    return np.where(stored <= _KNEE * _TOE, stored / _TOE, curved)


def encode(light: Array, tone: Tone) -> Array:
    """Invert `decode`."""
    if tone != "srgb":
        return light if tone == "linear" else decode(light, 1 / tone)
    return np.where(light <= _KNEE, _TOE * light, 1.055 * fast_power(light, 1 / 2.4) - 0.055)


def fast_power(base: Array, exponent: float) -> Array:
    """Return a power of a positive base. NumPy vectorises exp and log on more CPUs than power."""
    return np.asarray(np.exp(exponent * np.log(np.maximum(base, 1e-30))))
