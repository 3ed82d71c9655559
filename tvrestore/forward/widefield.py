"""The PSF of a widefield microscope: the scalar Debye integral, summed over each pixel's area.

    PSF(r, z) = |∫ √cos θ · J0(k·r·sin θ) · exp(i·k·z·cos θ) · sin θ dθ|²

θ runs up to sin θ = aperture/index, and k = 2π·index/wavelength. Lengths are in micrometres.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

_AIRY_RADII = 16  # the Airy rings beyond this hold about 1% of the in-focus energy
_MAX_RADIUS = 128  # samples; empirical. Light from further off is a nearly uniform background.
_STEPS_PER_PERIOD = 24  # table entries per finest period, for an interpolation error under 1%
_MAX_SUBPIXELS = 12  # quadrature nodes per pixel and axis; empirical


@dataclass(frozen=True)
class Objective:
    """An aberration-free lens of numerical `aperture`, in a medium of refractive `index`."""

    aperture: float
    wavelength: float
    index: float

    @property
    def period(self) -> float:
        """The finest lateral period that it transmits: the Abbe limit."""
        return self.wavelength / (2 * self.aperture)

    @property
    def half_angle(self) -> float:
        """The largest θ."""
        return math.asin(self.aperture / self.index)

    def intensity(self, depths: Array, radii: Array) -> Array:
        """Return PSF(r, z), with a row for each depth."""
        from scipy.special import j0, roots_legendre

        k, angle = 2 * math.pi * self.index / self.wavelength, self.half_angle
        phase = k * (radii.max() * math.sin(angle) + np.abs(depths).max() * (1 - math.cos(angle)))
        nodes, weights = roots_legendre(int(phase / 2) + 24)
        theta = angle * (nodes + 1) / 2
        weights = angle / 2 * weights * np.sqrt(np.cos(theta)) * np.sin(theta)
        waves = weights * np.exp(1j * k * np.outer(depths, np.cos(theta)))
        rings = j0(k * np.outer(np.sin(theta), radii))
        return np.asarray((waves.real @ rings) ** 2 + (waves.imag @ rings) ** 2)

    def kernel_radius(self, steps: Sequence[float], sizes: Shape) -> Shape:
        """Return the radius that holds the defocus cone, up to half a frame of these `sizes`."""
        planes = [min(size - 1, _MAX_RADIUS) for size in sizes[:-2]]
        depth = planes[0] * steps[0] if planes else 0.0
        width = depth * math.tan(self.half_angle) + _AIRY_RADII * 1.22 * self.period
        limit = min(max(sizes[-2:]) // 2, _MAX_RADIUS)
        return (*planes, *(min(math.ceil(width / step), limit) for step in steps[-2:]))

    def kernel(self, steps: Sequence[float], radius: Shape) -> Array:
        """Return the PSF sampled `steps` apart, with a sum of 1. A 2-D PSF is the focal plane."""
        from scipy.sparse import csr_array

        depths = np.arange(radius[0] + 1) * steps[0] if len(radius) == 3 else np.zeros(1)
        (ys, y_weights), (xs, x_weights) = map(self._subpixels, steps[-2:], radius[-2:])
        radial_step = min(self.period, *steps[-2:]) / _STEPS_PER_PERIOD
        radii = np.hypot(ys[:, None, :, None], xs[None, :, None, :]) / radial_step
        weights = np.broadcast_to(np.outer(y_weights, x_weights), radii.shape).ravel()
        pixels = np.arange(len(ys) * len(xs)).repeat(len(y_weights) * len(x_weights))
        index, fraction = np.divmod(radii.ravel(), 1)
        entries = np.r_[weights * (1 - fraction), weights * fraction]
        interpolation = csr_array(
            (entries, (np.r_[pixels, pixels], np.r_[index, index + 1].astype(int)))
        )
        table = self.intensity(depths, radial_step * np.arange(interpolation.shape[1]))
        octant = (interpolation @ table.T).T.reshape(len(depths), len(ys), len(xs))
        kernel = np.pad(octant, [(size - 1, 0) for size in octant.shape], "reflect")
        return np.asarray(kernel.reshape(kernel.shape[-len(radius) :]) / kernel.sum())

    def _subpixels(self, step: float, radius: int) -> tuple[Array, Array]:
        """Return Gauss-Legendre nodes in each pixel from the centre outwards, and their weights."""
        count = min(math.ceil(3 * step / self.period) + 2, _MAX_SUBPIXELS)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return step * (np.arange(radius + 1)[:, np.newaxis] + nodes / 2), weights / 2
