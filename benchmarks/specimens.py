"""Simulated star fields, bead fields and cells, whose truth is known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tvrestore.forward.widefield import Objective
from tvrestore.imageops.arrays import Array, Shape

OBJECTIVE, VOXEL = Objective(1.45, 0.461, 1.512), (0.3, 0.13, 0.13)
OPTICS, OFFSET = "widefield:1.45,461,1.512", 100
READ_NOISE = 5


class StarField(NamedTuple):
    """An exposure, its stars, and the flux at which a star is measured to one deviation."""

    image: Array
    places: Array
    fluxes: Array
    faintest: float


def moffat(rows: Array, columns: Array, fwhm: float, beta: float) -> Array:
    """Return a star of flux 1 at these distances from its centre."""
    squared = fwhm**2 / 4 / (2 ** (1 / beta) - 1)
    profile = (1 + (rows**2 + columns**2) / squared) ** -beta
    return np.asarray((beta - 1) / (np.pi * squared) * profile)


def star_field(
    fwhm: float, count: int, *, beta: float = 3, sky: float = 400, side: int = 256, seed: int = 0
) -> StarField:
    """Scatter stars over three decades of flux, between the pixels, with photon and read noise."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((side, side))
    noise = np.sqrt(sky + READ_NOISE**2)
    faintest = noise / np.linalg.norm(moffat(rows - side // 2, columns - side // 2, fwhm, beta))
    places = rng.uniform(0, side - 1, (count, 2))
    fluxes = 3 * faintest * 1000 ** rng.random(count) ** 2
    light = np.full((side, side), float(sky))
    for (row, column), flux in zip(places, fluxes, strict=True):
        light += flux * moffat(rows - row, columns - column, fwhm, beta)
    return StarField(
        np.float32(rng.normal(rng.poisson(light), READ_NOISE)), places, fluxes, faintest
    )


def bead_field(count: int, peak: float, shape: Shape = (32, 160, 160), seed: int = 0) -> Array:
    """Image beads near one plane, each at a third of a pixel, through OBJECTIVE."""
    rng = np.random.default_rng(seed)
    fine = OBJECTIVE.kernel([step / 3 for step in VOXEL], (3 * shape[0] - 30, 210, 210))
    fine = ndimage.uniform_filter(fine.astype(np.float32), (1, 3, 3))
    light = np.zeros(shape)
    for _ in range(count):
        place = rng.integers(
            3 * np.array([shape[0] // 2 - 2, 4, 4]),
            3 * np.array([shape[0] // 2 + 3, shape[1] - 4, shape[2] - 4]),
        )
        lines = [
            3 * np.arange(n) - at + size // 2
            for n, at, size in zip(shape, place, fine.shape, strict=True)
        ]
        seen = [(line >= 0) & (line < size) for line, size in zip(lines, fine.shape, strict=True)]
        bead = fine[np.ix_(*(line[inside] for line, inside in zip(lines, seen, strict=True)))]
        light[np.ix_(*seen)] += rng.uniform(0.6, 1.2) * peak / fine.max() * bead
    return np.asarray(rng.normal(rng.poisson(light) + OFFSET, 2), np.uint16)


def cell(photons: float, density: float, seed: int = 0) -> tuple[Array, Array]:
    """Return a stack of filaments, vesicles and a textured nucleus, and its truth.

    The stack's brightest voxel has about so many `photons`. The cell goes on past the frame.
    """
    rng, shape = np.random.default_rng(seed), (28, 112, 112)
    truth = np.zeros(shape)
    for _ in range(round(14 * density)):
        place, heading = rng.uniform((6, 0, 0), (22, 112, 112)), rng.normal(size=3) * (0.1, 1, 1)
        turns = ndimage.gaussian_filter1d(rng.normal(size=(240, 3)), 20, axis=0) * (0.7, 4, 4)
        steps = heading / np.linalg.norm(heading) + turns
        path = place + np.cumsum(steps / np.linalg.norm(steps, axis=1, keepdims=True) / 3, axis=0)
        path = path[((path >= 0) & (path < shape)).all(axis=1)]
        np.add.at(truth, tuple(path.astype(int).T), rng.uniform(0.5, 1.5))
    vesicles = rng.integers((5, 0, 0), (23, 112, 112), (round(50 * density), 3))
    truth[tuple(vesicles.T)] += rng.uniform(5, 25, len(vesicles))
    z, y, x = np.indices(shape)
    nucleus = ((z - 14) / 6) ** 2 + ((y - 50) / 22) ** 2 + ((x - 62) / 17) ** 2 < 1
    texture = ndimage.gaussian_filter(rng.normal(size=shape), (0.8, 2, 2))
    truth += nucleus * 0.15 * density * np.exp(0.5 * texture / texture.std())
    truth = ndimage.gaussian_filter(truth, (0.5, 0.9, 0.9))
    light = signal.fftconvolve(truth, OBJECTIVE.kernel(VOXEL, (27, 64, 64)), "same")
    frame, scale = np.s_[2:-2, 8:-8, 8:-8], photons / light.max()
    stack = rng.normal(rng.poisson(scale * light[frame].clip(0)) + OFFSET, 2)
    return np.rint(stack).astype(np.uint16), scale * truth[frame]
