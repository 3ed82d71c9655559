"""Keep a kernel clean and centred, on a grid that follows its size."""

import math

import numpy as np

from tvrestore.arrays import Array

P = dict(cut=0.05, isl=0.05, grow=1.1, marg=3, q=1.0)


def pruned(kernel: Array) -> Array:
    """Return the kernel without its faint haze and stray specks, scaled to sum to 1."""
    from scipy.ndimage import label  # slow to import, and only this search needs it

    if not kernel.any():
        return np.pad(np.ones((1, 1), np.float32), [(size // 2,) * 2 for size in kernel.shape])
    top = kernel.max()
    if P["q"] < 1:
        top = np.quantile(kernel[kernel > 0], P["q"], weights=kernel[kernel > 0], method="inverted_cdf")
    islands, _ = label(kernel > P["cut"] * top, np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    masses[0] = 0
    kernel = kernel * (masses >= min(P["isl"] * masses.sum(), masses.max()))[islands]
    return np.asarray(kernel / kernel.sum())


def enlarged(kernel: Array, factor: float, largest_radius: int) -> Array:
    """Return the kernel magnified about its centre of mass, with room around it to grow into."""

    def interpolation(profile: Array) -> Array:
        offsets = np.arange(len(profile))
        offsets -= round(float(offsets @ profile))
        reach = factor * np.abs(offsets[profile > 0]).max()
        r = min(math.ceil(P["grow"] * reach) + P["marg"], largest_radius)
        return np.maximum(1 - np.abs(np.subtract.outer(np.arange(-r, r + 1) / factor, offsets)), 0)

    kernel = interpolation(kernel.sum(axis=1)) @ kernel @ interpolation(kernel.sum(axis=0)).T
    return pruned(kernel.astype(np.float32))
