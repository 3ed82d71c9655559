"""Tone curves (transfer functions) from an ICC profile, a colour tag or a gamma."""

import io
from typing import Literal, TypeAlias

import numpy as np

from tvrestore.imageops.arrays import Array

Tone: TypeAlias = Literal["linear", "srgb"] | float
"""A float is a gamma: light is the stored value to that power."""

# ITU-T H.273's transfer characteristics. The curves of video are nearer to sRGB than to any gamma.
_TRANSFERS: dict[int, Tone] = {4: 2.2, 5: 2.8, 8: "linear"}
_TRANSFERS |= dict.fromkeys((1, 6, 13, 14, 15), "srgb")
_MAX_RMS_ERROR = 3.0  # empirical, in L*; sRGB and a gamma of 2.2 are 1.1 apart


def tone_of_gamma(gamma: float) -> Tone | None:
    """Return the tone of a file whose light is the stored value to the power `gamma`."""
    gamma = round(gamma, 2)
    return "linear" if gamma == 1 else gamma if 0.1 <= gamma <= 10 else None


def tone_of_transfer(code: int) -> Tone | None:
    """Return the tone that PNG's cICP or the nclx of HEIC and AVIF names. HDR has none."""
    return _TRANSFERS.get(code)


def tone_of_profile(icc: bytes) -> Tone | None:
    """Convert a gray ramp through an ICC profile, and return the best-fitting tone curve."""
    from PIL import Image, ImageCms

    mode = {b"RGB ": "RGB", b"GRAY": "L"}.get(icc[16:20])
    if mode is None:
        return None
    ramp = Image.frombytes("L", (256, 1), bytes(range(256))).convert(mode)
    profiles = io.BytesIO(icc), ImageCms.createProfile("LAB")
    try:
        intent, flags = ImageCms.Intent.RELATIVE_COLORIMETRIC, ImageCms.Flags.NOOPTIMIZE
        lab = ImageCms.profileToProfile(ramp, *profiles, intent, "LAB", flags=flags)
    except ImageCms.PyCMSError:
        return None
    lightness, stored = np.asarray(lab)[0, :, 0] / 2.55, np.arange(256) / 255
    curves = {tone_of_gamma(tenths / 10): stored ** (tenths / 10) for tenths in range(5, 31)}
    curves["srgb"] = srgb_to_light(stored)
    errors = {
        tone: np.sqrt(np.mean((_lightness(light) - lightness) ** 2))
        for tone, light in curves.items()
    }
    best = min(errors, key=errors.__getitem__)
    return best if errors[best] < _MAX_RMS_ERROR else None


def srgb_to_light(values: Array) -> Array:
    """Decode values in [0, 1] by IEC 61966-2-1."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def light_to_srgb(light: Array) -> Array:
    """Encode light by IEC 61966-2-1, with black and white as its bounds."""
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _lightness(light: Array) -> Array:
    """CIE's L*."""
    return np.where(light > 216 / 24389, 116 * np.cbrt(light) - 16, 24389 / 27 * light)
