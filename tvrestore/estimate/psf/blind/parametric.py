"""Estimate defocus and linear motion blur from the zeros that they leave in the spectrum."""

import math
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.psf.blind.spectrum import (
    gaussian_fit_errors,
    log_power,
    radial_spectrum,
    spectrum_fit_errors,
)
from tvrestore.imageops.arrays import Array

_RADII = np.geomspace(1.2, 60, 260)  # candidate disk radii, in pixels
# Upper limits of the fitted bands, in cycles per pixel. Compression and resizing colour the noise,
# so a wide disk only fits in a narrow band. Empirical.
_BANDS = (0.5, 0.25, 0.125, 0.0625)
_FIRST_ZERO = 0.61  # frequency × radius at the first zero of a disk's response, from J₁
# Power left in a zero relative to the side lobes, due to aberrations and tone curves; empirical.
_ZERO_FILL = 0.03
_MIN_LENGTH, _MAX_LENGTH = 4, 160  # range of motion lengths, in pixels; empirical


class Defocus(NamedTuple):
    """A disk's radius, and the best Gaussian's spectral fit error divided by the disk's."""

    radius: float
    fit_ratio: float


def defocus(gray: Array) -> Defocus:
    """Return the disk that best fits the radially averaged power spectrum."""
    f, log_powers = radial_spectrum(gray, resolution=128)
    disks = [Defocus(_RADII[0], 0.0)]
    for limit in _BANDS:
        band = f < limit
        radii = _RADII[(_FIRST_ZERO / limit < _RADII) & (10 * _FIRST_ZERO / limit > _RADII)]
        radii = radii[radii < min(gray.shape) / 10]
        if band.sum() >= 12 and radii.size:
            errors = spectrum_fit_errors(f[band], log_powers[band], _log_disk_power(radii, f[band]))
            gaussian_error = gaussian_fit_errors(f[band], log_powers[band]).min()
            disks.append(
                Defocus(_argmin_parabolic(radii, errors), float(gaussian_error / errors.min()))
            )
    return max(disks, key=lambda disk: disk.fit_ratio)


def linear_motion(gray: Array) -> tuple[float, float]:
    """Return the length and angle of linear motion blur, as `kernels.motion` takes them.

    Its zeros are evenly spaced lines in the spectrum, which give a negative peak in the cepstrum.
    """
    fourier, f, log_powers = log_power(gray)
    ring = (256 * f).astype(int)
    mean = np.bincount(ring.ravel(), log_powers.ravel()) / np.maximum(np.bincount(ring.ravel()), 1)
    cepstrum = fourier.synthesise((log_powers - mean[ring]) * np.exp(-((f / 0.25) ** 2)))
    r = min(_MAX_LENGTH, min(gray.shape) // 3)
    offsets = np.arange(-r, r + 1)
    near = cepstrum[np.ix_(offsets, offsets)]
    distance = np.hypot(*np.ix_(offsets, offsets))
    inside = (distance >= _MIN_LENGTH) & (distance < r - 1)
    row, column = divmod(int(np.argmin(near * inside * np.sqrt(distance))), len(offsets))
    if not inside[row, column]:
        return 1.0, 0.0
    around = np.arange(-1, 2)
    dy = _argmin_parabolic(offsets[row + around], near[row + around, column])
    dx = _argmin_parabolic(offsets[column + around], near[row, column + around])
    return math.hypot(dy, dx), math.degrees(math.atan2(-dy, dx)) % 180


def _log_disk_power(radii: Array, f: Array) -> Array:
    from scipy.special import j1

    t = 2 * np.pi * np.outer(radii, f)
    lobes = 8 / (np.pi * (t**3 + 30))
    return np.asarray(np.log((2 * j1(t) / t) ** 2 + _ZERO_FILL * lobes))


def _argmin_parabolic(positions: Array, values: Array) -> float:
    """Return the position of the minimum, refined by parabolic interpolation."""
    best = int(values.argmin())
    if best in (0, len(values) - 1):
        return float(positions[best])
    before, here, after = values[best - 1 : best + 2]
    step = (before - after) / (2 * (before - 2 * here + after) + 1e-30)
    return float(np.interp(best + step, np.arange(len(positions)), positions))
