"""Simulated confocal stacks of a cell, down to a few photons a voxel."""

from pathlib import Path

import numpy as np
import tifffile
from numpy.random import Generator
from scipy import fft, ndimage, signal

from .cases import Case, Draw
from .images import Array

SHAPE = (16, 64, 64)
VOXEL = (0.15, 0.05, 0.05)  # micrometres
PEAKS = (2, 10, 100)  # the expected photons in the brightest voxel
_APERTURE, _INDEX, _EXCITATION, _EMISSION = 1.3, 1.518, 0.488, 0.52
_KERNEL_RADII = (7, 12, 12)


def cell(shape: tuple[int, ...], rng: Generator) -> Array:
    """Return the density of dye in a nucleus with its envelope, in filaments and in vesicles."""
    size = np.array(shape)
    centre, radii = rng.uniform(0.4, 0.6, 3) * size, rng.uniform(0.17, 0.26, 3) * size
    distance = np.linalg.norm((np.indices(shape).T - centre) / radii, axis=-1).T
    chromatin = ndimage.gaussian_filter(rng.normal(size=shape), (1, 3, 3))
    dye = 0.15 * (distance < 1) * np.exp(0.5 * chromatin / chromatin.std())
    dye += 0.3 * np.exp(-(((distance - 1) / 0.05) ** 2))
    for start in rng.uniform(0.2 * size, 0.8 * size, (rng.integers(6, 14), 3)):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.04, 300))
        steps = np.column_stack(
            [np.full(300, rng.normal(0, 0.06)), np.sin(heading), np.cos(heading)]
        )
        dye += np.histogramdd(start + np.cumsum(steps / 2, axis=0), [range(n + 1) for n in shape])[
            0
        ]
    vesicles = rng.integers(0, shape, (rng.integers(30, 80), 3))
    dye[tuple(vesicles.T)] += rng.uniform(5, 20, len(vesicles))
    return ndimage.gaussian_filter(dye, (0.5, 1, 1))


def confocal_psf(pinhole: float) -> Array:
    """Return the scalar diffraction PSF for a pinhole of this diameter, in Airy units."""
    side, (depth, radius, _) = 128, _KERNEL_RADII
    frequency = np.hypot(*np.meshgrid(*[fft.fftfreq(side, VOXEL[1])] * 2))
    z = VOXEL[0] * np.arange(-depth, depth + 1).reshape(-1, 1, 1)

    def intensity(wavelength: float) -> Array:
        axial = np.sqrt(np.maximum((_INDEX / wavelength) ** 2 - frequency**2, 0))
        pupil = (frequency <= _APERTURE / wavelength) * np.exp(2j * np.pi * axial * z)
        return fft.fftshift(np.abs(fft.ifft2(pupil)) ** 2, axes=(1, 2))

    distance = VOXEL[1] * np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1])
    opening = distance <= pinhole * 0.61 * _EMISSION / _APERTURE
    detection = signal.fftconvolve(intensity(_EMISSION), opening[np.newaxis], "same")
    middle = slice(side // 2 - radius, side // 2 + radius + 1)
    psf = (intensity(_EXCITATION) * detection)[:, middle, middle].clip(0)
    return psf / psf.sum()


def confocal_stack(data: Path, draw: Draw, folder: Path) -> Case:
    """Write a stack of photon counts, of a cell that goes on past the frame."""
    peak, pinhole = PEAKS[draw.index % len(PEAKS)], draw.rng("blur").uniform(0.7, 1.5)
    kernel = confocal_psf(pinhole)
    dye = cell(tuple(np.add(SHAPE, kernel.shape) - 1), draw.rng("scene"))
    light = signal.fftconvolve(dye, kernel, "valid").clip(0)
    scale = peak / light.max()
    counts = draw.rng("noise").poisson(scale * light).astype(np.uint16)
    metadata = {"axes": "ZYX", "spacing": VOXEL[0], "unit": "um"}
    resolution = 1 / VOXEL[2], 1 / VOXEL[1]
    path = folder / "input.tif"
    tifffile.imwrite(path, counts, imagej=True, resolution=resolution, metadata=metadata)
    return Case(
        path,
        scale * dye[tuple(slice(n, -n) for n in _KERNEL_RADII)],
        {"psf": kernel},
        kind="stack",
        true_blur={"kernel": kernel},
        description=f"confocal, {peak} photons at most, pinhole of {pinhole:.1f} Airy units",
    )
