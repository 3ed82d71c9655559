"""Blurs that a number or two describe. Each erases some frequencies, which gives it away."""

import math
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.psf.blind.spectrum import gaussian_misfits, log_power, misfits, rings
from tvrestore.imageops.arrays import Array

_RADII = np.geomspace(1.2, 60, 260)
# Compression and resizing bend the noise's spectrum, so a wide disk shows only in a narrow band.
_BANDS = (0.5, 0.25, 0.125, 0.0625)  # cycles per pixel
_FIRST_ZERO = 0.61  # of a disk's response, times its radius
_DEPTH = 0.03  # of a zero, against the lobes beside it: lenses and tone curves fill it in
_SHORTEST, _LONGEST = 4, 160  # pixels along a straight stroke


class Defocus(NamedTuple):
    """A disk's radius, and by what factor it fits the spectrum better than any Gaussian."""

    radius: float
    lead: float


def defocus(gray: Array) -> Defocus:
    """Return the disk whose rings of zeros the image's spectrum shows best."""
    f, level = rings(gray, fineness=128)
    found = [Defocus(_RADII[0], 0.0)]
    for limit in _BANDS:
        band = f < limit
        radii = _RADII[(_FIRST_ZERO / limit < _RADII) & (10 * _FIRST_ZERO / limit > _RADII)]
        radii = radii[radii < min(gray.shape) / 10]
        if band.sum() >= 12 and radii.size:
            left = misfits(f[band], level[band], _log_disk_power(radii, f[band]))
            smooth = gaussian_misfits(f[band], level[band]).min()
            found.append(Defocus(_lowest(radii, left), float(smooth / left.min())))
    return max(found, key=lambda disk: disk.lead)


def straight_stroke(gray: Array) -> tuple[float, float]:
    """Return the length and the angle, as `kernels.motion` takes them, of the likeliest stroke.

    Its zeros are evenly spaced lines in the spectrum, and so one pit in the cepstrum.
    """
    fourier, f, level = log_power(gray)
    ring = (256 * f).astype(int)
    mean = np.bincount(ring.ravel(), level.ravel()) / np.maximum(np.bincount(ring.ravel()), 1)
    cepstrum = fourier.synthesise((level - mean[ring]) * np.exp(-((f / 0.25) ** 2)))
    r = min(_LONGEST, min(gray.shape) // 3)
    offsets = np.arange(-r, r + 1)
    near = cepstrum[np.ix_(offsets, offsets)]
    distance = np.hypot(*np.ix_(offsets, offsets))
    inside = (distance >= _SHORTEST) & (distance < r - 1)
    row, column = divmod(int(np.argmin(near * inside * np.sqrt(distance))), len(offsets))
    if not inside[row, column]:
        return 1.0, 0.0
    around = np.arange(-1, 2)
    down = _lowest(offsets[row + around], near[row + around, column])
    across = _lowest(offsets[column + around], near[row, column + around])
    return math.hypot(down, across), math.degrees(math.atan2(-down, across)) % 180


def _log_disk_power(radii: Array, f: Array) -> Array:
    from scipy.special import j1

    t = 2 * np.pi * np.outer(radii, f)
    lobes = 8 / (np.pi * (t**3 + 30))
    return np.asarray(np.log((2 * j1(t) / t) ** 2 + _DEPTH * lobes))


def _lowest(places: Array, heights: Array) -> float:
    """Return where the parabola through the least height and its neighbours is lowest."""
    best = int(heights.argmin())
    if best in (0, len(heights) - 1):
        return float(places[best])
    before, here, after = heights[best - 1 : best + 2]
    step = (before - after) / (2 * (before - 2 * here + after) + 1e-30)
    return float(np.interp(best + step, np.arange(len(places)), places))
