"""Simulated frames of stars on a nebula."""

from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.random import Generator
from scipy import ndimage

from .cases import Case, Draw
from .images import Array, Shape

SHAPE = (256, 320)
TRUTH_FWHM = 2.0  # the narrowest star that is still sampled
_RADIUS = 24  # of a star's image, in pixels


def nebula(shape: Shape, rng: Generator) -> Array:
    """Return log-normal clouds with a peak of 1."""
    layers = (ndimage.gaussian_filter(rng.normal(size=shape), s) * s**1.7 for s in (5, 12, 30))
    clouds = sum(layers)
    return np.exp((clouds - clouds.max()) / clouds.std())


def moffat(offset: Array, fwhm: float, beta: float, aspect: float, angle: float) -> Array:
    """Return an elliptical Moffat star of flux 1, `offset` from its image's central pixel."""
    y, x = (np.indices((2 * _RADIUS + 1,) * 2).T - _RADIUS - offset).T
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    squared = (along**2 / aspect + across**2 * aspect) / (fwhm / 2) ** 2
    profile = (1 + (2 ** (1 / beta) - 1) * squared) ** -beta
    return profile / profile.sum()


def star_field(data: Path, draw: Draw, folder: Path, shape: Shape = SHAPE) -> Case:
    """Write a FITS frame whose stars widen by a tenth from one side to the other.

    The truth has the same sky, and the same stars as round Gaussians of TRUTH_FWHM.
    """
    scene, optics, sensor = draw.rng("scene"), draw.rng("blur"), draw.rng("noise")
    level, count = 10 ** scene.uniform(2, 3.3), draw.choose("crowding", (60, 150, 400))
    fwhm, beta, aspect, angle = optics.uniform((3, 2.5, 1, 0), (5.5, 4.5, 1.25, np.pi))
    read_noise = sensor.uniform(3, 10)
    noise = np.sqrt(level + read_noise**2)
    gradient = np.linspace(0, scene.uniform(0, 5), shape[1])
    sky = level + noise * (gradient + scene.uniform(5, 40) * nebula(shape, scene))

    kernel = moffat(np.zeros(2), fwhm, beta, aspect, angle)
    fluxes = 3 * noise / np.linalg.norm(kernel) * 1000 ** scene.random(count) ** 2
    light, truth = np.pad(sky, _RADIUS), np.pad(sky, _RADIUS)
    for place, flux in zip(scene.uniform((0, 0), shape, (count, 2)), fluxes, strict=True):
        box = tuple(slice(int(n), int(n) + 2 * _RADIUS + 1) for n in place)
        offset, width = place % 1 - 0.5, fwhm * (0.95 + 0.1 * place[1] / shape[1])
        light[box] += flux * moffat(offset, width, beta, aspect, angle)
        truth[box] += flux * moffat(offset, TRUTH_FWHM, 1000, 1, 0)  # a Gaussian, in the limit
    frame = np.s_[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    counts = sensor.normal(sensor.poisson(light[frame]), read_noise)

    fits.writeto(path := folder / "input.fits", np.float32(counts), overwrite=True)
    description = f"{count} stars, FWHM {fwhm:.1f}, beta {beta:.1f}, sky {level:.0f} electrons"
    return Case(
        path, truth[frame], kind="stars", true_blur={"kernel": kernel}, description=description
    )
