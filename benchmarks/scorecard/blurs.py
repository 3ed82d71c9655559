"""Blurs as weighted sets of camera poses, and the ways in which a blur varies across the frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, signal

from .images import Array, Shape

_POSES = 128


@dataclass(frozen=True)
class Blur:
    """The shifts (down, across) over which light is spread, and the share that each one gets.

    `angles` gives each pose a roll about the frame's centre, in radians.
    """

    shifts: Array
    weights: Array
    angles: Array | None = None

    def scaled(self, factor: float) -> "Blur":
        return replace(self, shifts=factor * self.shifts)

    def at(self, place: Array) -> "Blur":
        """Return the uniform blur that acts at a place, measured from the frame's centre."""
        if self.angles is None:
            return self
        moved = np.array([_rotation(angle) @ place - place for angle in self.angles])
        return Blur(self.shifts + moved, self.weights)

    @property
    def radius(self) -> int:
        return int(np.abs(self.shifts).max()) + 1

    @property
    def spread(self) -> float:
        """The RMS distance of the light from its centroid."""
        offsets = self.shifts - self.weights @ self.shifts
        return float(np.sqrt(self.weights @ np.sum(offsets**2, axis=1)))

    def kernel(self, radius: int | None = None) -> Array:
        """Return the convolution kernel, with each shift shared among its four nearest pixels."""
        radius = radius or self.radius
        distances = np.abs(self.shifts[..., np.newaxis] - np.arange(-radius, radius + 1))
        rows, columns = np.moveaxis(np.maximum(1 - distances, 0), 1, 0)
        return (rows.T * self.weights) @ columns

    def grid(self, shape: Shape, cells: Shape) -> Array:
        """Return the kernels at the centres of equal cells: (rows, columns, height, width)."""
        local = [self.at(place) for place in cell_centres(shape, cells)]
        radius = max(blur.radius for blur in local)
        return np.reshape([blur.kernel(radius) for blur in local], (*cells, 2 * radius + 1, -1))

    def apply(self, light: Array) -> Array:
        """Blur a colour image. Its edges are wrong within the blur's reach, so leave a margin."""
        if self.angles is None:
            kernel = self.kernel()[..., np.newaxis]
            return signal.fftconvolve(light, kernel, "same", axes=(0, 1)).clip(0)
        planes = [Image.fromarray(np.float32(plane)) for plane in np.moveaxis(light, 2, 0)]
        centre, total = np.divide(light.shape[:2], 2), np.zeros_like(light)
        for shift, weight, angle in zip(self.shifts, self.weights, self.angles, strict=True):
            inverse = _rotation(-angle)
            offset = centre - inverse @ (centre + shift)
            affine = tuple(np.column_stack([inverse[::-1, ::-1], offset[::-1]]).ravel())  # x first
            how = Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR
            total += weight * np.dstack([plane.transform(plane.size, *how) for plane in planes])
        return total


def shake(rng: Generator) -> Blur:
    """Return a smooth random path of 7 to 27 pixels, travelled at a varying speed."""
    velocity = _smooth_noise(rng, 2) + rng.normal(0, 0.6, 2)
    path = np.cumsum(velocity, axis=0)
    return _centred(path * rng.uniform(7, 27) / np.ptp(path, axis=0).max(), np.ones(_POSES))


def line(rng: Generator) -> Blur:
    """Return a straight motion of 5 to 23 pixels that speeds up or slows down a little."""
    time, angle = np.linspace(0, 1, _POSES), rng.uniform(0, np.pi)
    distance = rng.uniform(5, 23) * (time + rng.uniform(-0.25, 0.25) * time * (1 - time))
    return _centred(np.outer(distance, (np.sin(angle), np.cos(angle))), np.ones(_POSES))


def disk(rng: Generator) -> Blur:
    """Return a defocus of radius 2 to 8, slightly oval, with a brighter or a dimmer rim."""
    points = _unit_disk()
    weights = 1 + rng.uniform(-0.3, 0.6) * np.sum(points**2, axis=1)
    return _centred(_oval(points, rng) * rng.uniform(2, 8), weights)


def gaussian(rng: Generator) -> Blur:
    """Return a slightly oval Gaussian of sigma 1 to 3, cut off at four sigma."""
    points = 4 * _unit_disk()
    weights = np.exp(-np.sum(points**2, axis=1) / 2)
    return _centred(_oval(points, rng) * rng.uniform(1, 3), weights)


def none(rng: Generator) -> Blur:
    return Blur(np.zeros((1, 2)), np.ones(1))


BLURS: dict[str, Callable[[Generator], Blur]] = {
    blur.__name__: blur for blur in (shake, line, disk, gaussian, none)
}


def with_roll(blur: Blur, shape: Shape, rng: Generator) -> Blur:
    """Add a roll to a shake or a line, which moves the frame's corners by 6 to 16 pixels."""
    angles = np.cumsum(_smooth_noise(rng, 1)[:, 0] + rng.normal(0, 0.6))
    span = rng.uniform(6, 16) / (np.hypot(*shape) / 2)
    return replace(blur, angles=(angles - angles.mean()) * span / np.ptp(angles))


def cell_centres(shape: Shape, cells: Shape) -> Array:
    """Return the centres of a frame's equal cells, row by row, measured from its own centre."""
    return ((np.indices(cells).reshape(2, -1).T + 0.5) / cells - 0.5) * shape


def subject_mask(shape: Shape, rng: Generator) -> Array:
    """Return the opacity of a rounded, irregular subject near the middle of the frame."""
    centre, radii = rng.uniform(0.38, 0.62, 2) * shape, rng.uniform(0.17, 0.3, 2) * shape
    y, x = ((np.indices(shape).T - centre) / radii).T
    lobes = sum(0.08 * np.cos(n * np.arctan2(y, x) + rng.uniform(0, 2 * np.pi)) for n in (2, 3, 5))
    return ndimage.gaussian_filter(1.0 * (np.hypot(y, x) < 1 + lobes), 1)


def blur_in_layers(light: Array, mask: Array, subject: Blur, background: Blur) -> Array:
    """Blur a subject and its background apart, and lay the subject over the background."""
    opacity = mask[..., np.newaxis]
    return subject.apply(opacity * light) + (1 - subject.apply(opacity)) * background.apply(light)


def blur_by_channel(light: Array, blurs: list[Blur]) -> Array:
    return np.dstack([blur.apply(light[..., [channel]]) for channel, blur in enumerate(blurs)])


def _rotation(angle: float) -> Array:
    return np.array([(np.cos(angle), -np.sin(angle)), (np.sin(angle), np.cos(angle))])


def _smooth_noise(rng: Generator, dimensions: int) -> Array:
    noise = rng.normal(size=(_POSES, dimensions))
    smooth = ndimage.gaussian_filter1d(noise, rng.uniform(6, 16), axis=0)
    return smooth / smooth.std()


def _unit_disk() -> Array:
    points = np.mgrid[-1:1:101j, -1:1:101j].reshape(2, -1).T
    return points[np.hypot(*points.T) <= 1]


def _oval(points: Array, rng: Generator) -> Array:
    return points * (1, rng.uniform(0.85, 1)) @ _rotation(rng.uniform(0, np.pi))


def _centred(shifts: Array, weights: Array) -> Blur:
    weights = weights / weights.sum()
    return Blur(shifts - weights @ shifts, weights)
