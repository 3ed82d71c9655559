"""Points of light between the samples: drawing them, and fitting each to the image."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

_LOBES = 3  # of Lanczos's window. Fewer would widen a point that lies between samples.


class Misfit(NamedTuple):
    """For each point: its signal over the noise, and the share of it that the kernel misses."""

    snr: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Points:
    """Each point's place, as a row of coordinates, and its flux."""

    places: Array
    fluxes: Array

    def __getitem__(self, which: Array) -> "Points":
        return Points(self.places[which], self.fluxes[which])

    @property
    def nearest(self) -> Array:
        """The sample that each point lies on."""
        return np.asarray(np.rint(self.places).astype(int))

    def drawn(self, grid: Shape) -> Array:
        """Return the points on a periodic grid, as sharp as samples can show them."""
        reach, values = np.arange(-_LOBES, _LOBES + 1), self.fluxes
        for offsets in (self.places - self.nearest).T:
            taps = _lanczos(reach - offsets[:, np.newaxis])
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
    ) -> tuple["Points", Misfit]:
        """Take a Gauss-Newton step in each place and flux, on what the present ones leave."""
        count, shapes = len(self.fluxes), self._shapes(kernel, radius)
        slopes = np.gradient(shapes, axis=range(1, shapes.ndim))
        mask = self.cutouts(usable, radius).reshape(count, 1, -1)
        basis = np.stack([shapes, *slopes, np.ones_like(shapes)], 1).reshape(
            count, -1, mask.shape[-1]
        )
        basis = basis * mask
        left = self.cutouts(residual, radius).reshape(mask.shape) * mask
        steps = np.linalg.pinv(basis @ basis.mT, hermitian=True) @ (basis @ left.mT)

        fluxes = np.maximum(self.fluxes + steps[:, 0, 0], 1e-6)
        moves = np.clip(-steps[:, 1:-1, 0] / fluxes[:, np.newaxis], -0.5, 0.5)
        places = np.clip(self.places + moves, 0, np.array(residual.shape) - 1)
        signal = fluxes * np.linalg.norm(basis[:, 0], axis=1) + 1e-9
        samples = mask.sum(axis=(1, 2))
        chance = 1.2 * samples + 4 * np.sqrt(2 * samples)  # the most that noise alone would leave
        excess = np.sum((left - steps.mT @ basis) ** 2, axis=(1, 2)) - chance
        return Points(places, fluxes), Misfit(signal, np.sqrt(np.maximum(excess, 0)) / signal)

    def _shapes(self, kernel: Array, radius: Shape) -> Array:
        """Return the kernel as each point's box shows it."""
        spare = [size // 2 - r - _LOBES for size, r in zip(kernel.shape, radius, strict=True)]
        core = kernel[tuple(slice(n, -n) if n > 0 else slice(None) for n in spare)]
        shapes = np.broadcast_to(core, (len(self.fluxes), *core.shape))
        for offsets, r, size in zip(
            (self.places - self.nearest).T, radius, core.shape, strict=True
        ):
            apart = np.arange(-r, r + 1)[:, np.newaxis] - (np.arange(size) - size // 2)
            shift = _lanczos(apart - offsets[:, np.newaxis, np.newaxis])
            shapes = np.einsum("nj...,nij->n...i", shapes, shift, optimize=True)
        return shapes

    def _boxes(self, radius: Shape, grid: Shape) -> tuple[Array, ...]:
        offsets = np.ix_(*(np.arange(-r, r + 1) for r in radius))
        return tuple(
            np.add.outer(centres, offset) % size
            for centres, offset, size in zip(self.nearest.T, offsets, grid, strict=True)
        )


def _lanczos(distances: Array) -> Array:
    window = np.sinc(distances / _LOBES) * (np.abs(distances) < _LOBES)
    return np.asarray(np.sinc(distances) * window)
