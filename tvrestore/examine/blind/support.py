"""Keep a kernel clean and centred, on a grid that follows its size."""

import math

import numpy as np

from tvrestore.arrays import Array
from tvrestore.operators.kernels import centred


def pruned(kernel: Array, *, firmly: bool = False) -> Array:
    """Return the kernel without its haze and stray specks, scaled to sum to 1.

    Pruning `firmly` also drops faint islands, which until then get the chance to join a stroke.
    """
    from scipy.ndimage import label  # slow to import, and `sigma: auto` has no use for it

    if not kernel.any():
        return np.pad(np.ones((1, 1), np.float32), [(size // 2,) * 2 for size in kernel.shape])
    haze, faint, speck = (0.04, 0.2, 0.05) if firmly else (0.03, 0.03, 0.02)
    islands, _ = label(kernel > haze * kernel.max(), np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    masses *= np.bincount(islands[kernel > faint * kernel.max()], minlength=len(masses)) > 0
    kernel = kernel * (masses >= min(speck * masses.sum(), masses.max()))[islands]
    return np.asarray(kernel / kernel.sum())


def balanced(light: Array) -> Array:
    """Return a shape as a kernel: its centre of mass in the middle pixel, and a sum of 1."""
    light = light.astype(float) / light.sum(dtype=float)
    middle = [round(float(np.sum(index * light))) for index in np.indices(light.shape)]
    pads = [(n - 1 - at, at) for n, at in zip(light.shape, middle, strict=True)]
    return np.asarray(centred(np.pad(light, pads)[np.newaxis])[0])


def enlarged(kernel: Array, factor: float, least: int, most: int) -> Array:
    """Return the kernel magnified about its centre of mass, with room around it to grow into.

    Its radius along each axis stays between `least` and `most`.
    """

    def interpolation(profile: Array) -> Array:
        offsets = np.arange(len(profile))
        offsets -= round(float(offsets @ profile))
        reach = factor * np.abs(offsets[profile > 0]).max()
        r = min(max(math.ceil(1.2 * reach) + 5, least), most)
        distances = np.abs(np.subtract.outer(np.arange(-r, r + 1) / factor, offsets))
        return np.asarray(np.maximum(1 - distances, 0), np.float32)

    return pruned(interpolation(kernel.sum(axis=1)) @ kernel @ interpolation(kernel.sum(axis=0)).T)
