"""Point sources at subpixel positions: rendering, and PSF-fitting photometry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

_LOBES = 3  # of the Lanczos kernel; fewer would broaden a source between samples


class FitQuality(NamedTuple):
    """For each source: its SNR, and the residual in excess of noise, relative to its signal."""

    snr: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Points:
    """The sources' positions, one row of coordinates each, and their fluxes."""

    positions: Array
    fluxes: Array

    def __getitem__(self, which: Array) -> "Points":
        return Points(self.positions[which], self.fluxes[which])

    @property
    def nearest(self) -> Array:
        """The index of the sample nearest to each source."""
        return np.asarray(np.rint(self.positions).astype(int))

    def rendered(self, grid: Shape) -> Array:
        """Render the sources on a periodic grid, as Lanczos-interpolated impulses."""
        lags, values = np.arange(-_LOBES, _LOBES + 1), self.fluxes
        for offsets in (self.positions - self.nearest).T:
            taps = _lanczos(lags - offsets[:, np.newaxis])
            values = np.einsum("n...,nk->n...k", values, taps)
        field = np.zeros(grid, np.float32)
        np.add.at(field, self._boxes((_LOBES,) * len(grid), grid), values)
        return field

    def cutouts(self, image: Array, radius: Shape) -> Array:
        """Return a box of `image` around each point, with zeros past the frame."""
        padded = np.pad(image, [(0, r + 1) for r in radius])
        return np.asarray(padded[self._boxes(radius, padded.shape)])

    def refitted(
        self, kernel: Array, residual: Array, usable: Array, radius: Shape
    ) -> tuple["Points", FitQuality]:
        """Take one Gauss-Newton step in each position and flux, given the current `residual`."""
        count, templates = len(self.fluxes), self._templates(kernel, radius)
        gradients = np.gradient(templates, axis=range(1, templates.ndim))
        mask = self.cutouts(usable, radius).reshape(count, 1, -1)
        basis = np.stack([templates, *gradients, np.ones_like(templates)], 1).reshape(
            count, -1, mask.shape[-1]
        )
        basis = basis * mask
        residuals = self.cutouts(residual, radius).reshape(mask.shape) * mask
        steps = np.linalg.pinv(basis @ basis.mT, hermitian=True) @ (basis @ residuals.mT)

        fluxes = np.maximum(self.fluxes + steps[:, 0, 0], 1e-6)
        shifts = np.clip(-steps[:, 1:-1, 0] / fluxes[:, np.newaxis], -0.5, 0.5)
        positions = np.clip(self.positions + shifts, 0, np.array(residual.shape) - 1)
        signal = fluxes * np.linalg.norm(basis[:, 0], axis=1) + 1e-9
        samples = mask.sum(axis=(1, 2))
        # Upper bound on χ² from noise alone.
        max_chi2 = 1.2 * samples + 4 * np.sqrt(2 * samples)
        excess = np.sum((residuals - steps.mT @ basis) ** 2, axis=(1, 2)) - max_chi2
        return Points(positions, fluxes), FitQuality(
            signal, np.sqrt(np.maximum(excess, 0)) / signal
        )

    def _templates(self, kernel: Array, radius: Shape) -> Array:
        """Return the kernel's core, shifted to each source's subpixel position."""
        trim = [size // 2 - r - _LOBES for size, r in zip(kernel.shape, radius, strict=True)]
        core = kernel[tuple(slice(n, -n) if n > 0 else slice(None) for n in trim)]
        templates = np.broadcast_to(core, (len(self.fluxes), *core.shape))
        for offsets, r, size in zip(
            (self.positions - self.nearest).T, radius, core.shape, strict=True
        ):
            lags = np.arange(-r, r + 1)[:, np.newaxis] - (np.arange(size) - size // 2)
            shift = _lanczos(lags - offsets[:, np.newaxis, np.newaxis])
            templates = np.einsum("nj...,nij->n...i", templates, shift, optimize=True)
        return templates

    def _boxes(self, radius: Shape, grid: Shape) -> tuple[Array, ...]:
        offsets = np.ix_(*(np.arange(-r, r + 1) for r in radius))
        return tuple(
            np.add.outer(centres, offset) % size
            for centres, offset, size in zip(self.nearest.T, offsets, grid, strict=True)
        )


def _lanczos(distances: Array) -> Array:
    window = np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
    return np.asarray(np.sinc(distances) * window)
