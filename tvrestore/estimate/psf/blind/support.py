"""Prune, centre and resample kernels. The thresholds are empirical."""

import math

import numpy as np

from tvrestore.forward.kernels import centred
from tvrestore.imageops.arrays import Array


def pruned(kernel: Array, threshold: float = 0.03, *, strict: bool = False) -> Array:
    """Drop the taps below `threshold` times the peak and small components, and normalise.

    `strict` also drops faint components, which are otherwise kept as they may yet join the path.
    """
    from scipy.ndimage import label  # slow to import, and `sigma: auto` doesn't need it

    if not kernel.any():
        return np.pad(np.ones((1, 1), np.float32), [(size // 2,) * 2 for size in kernel.shape])
    threshold, min_peak, min_mass = threshold * np.array((1.3, 6, 1.6) if strict else (1, 1, 0.7))
    labels, _ = label(kernel > threshold * kernel.max(), np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), kernel.ravel())
    masses *= np.bincount(labels[kernel > min_peak * kernel.max()], minlength=len(masses)) > 0
    kernel = kernel * (masses >= min(min_mass * masses.sum(), masses.max()))[labels]
    return np.asarray(kernel / kernel.sum())


def is_flat_topped(kernel: Array) -> bool:
    """Return whether the kernel has a thick plateau, as a clipped streak does."""
    from scipy.ndimage import binary_erosion

    plateau = kernel > 0.8 * kernel.max()
    is_thick = binary_erosion(plateau, np.ones((3, 3), bool)).any()
    return bool(is_thick and kernel[plateau].sum() > 0.45 * kernel.sum())


def centred_on_mass(light: Array) -> Array:
    """Normalise a shape to sum to 1, with its centre of mass in the middle pixel."""
    light = light.astype(float) / light.sum(dtype=float)
    middle = [round(float(np.sum(index * light))) for index in np.indices(light.shape)]
    pads = [(n - 1 - at, at) for n, at in zip(light.shape, middle, strict=True)]
    return np.asarray(centred(np.pad(light, pads)[np.newaxis])[0])


def enlarged(kernel: Array, factor: float, padding: int, min_radius: int, max_radius: int) -> Array:
    """Magnify the kernel about its centre of mass, and pad it by `padding` so that it can grow.

    Its radius along each axis stays between `min_radius` and `max_radius`.
    """

    def interpolation(profile: Array) -> Array:
        offsets = np.arange(len(profile))
        offsets -= round(float(offsets @ profile))
        extent = factor * np.abs(offsets[profile > 0]).max()
        r = min(max(math.ceil(1.2 * extent) + padding, min_radius), max_radius)
        distances = np.abs(np.subtract.outer(np.arange(-r, r + 1) / factor, offsets))
        return np.asarray(np.maximum(1 - distances, 0), np.float32)

    wider = interpolation(kernel.sum(axis=1)) @ kernel @ interpolation(kernel.sum(axis=0)).T
    return pruned(wider)
