"""Keep a kernel clean and centred, on a grid that follows its size."""

import math

import numpy as np

from tvrestore.forward.kernels import centred
from tvrestore.imageops.arrays import Array


def pruned(kernel: Array, haze: float = 0.03, *, firmly: bool = False) -> Array:
    """Return the kernel without its haze and stray specks, scaled to sum to 1.

    Pruning `firmly` also drops faint islands, which until then get the chance to join a stroke.
    """
    from scipy.ndimage import label  # slow to import, and `sigma: auto` has no use for it

    if not kernel.any():
        return np.pad(np.ones((1, 1), np.float32), [(size // 2,) * 2 for size in kernel.shape])
    haze, faint, speck = haze * np.array((1.3, 6, 1.6) if firmly else (1, 1, 0.7))
    islands, _ = label(kernel > haze * kernel.max(), np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    masses *= np.bincount(islands[kernel > faint * kernel.max()], minlength=len(masses)) > 0
    kernel = kernel * (masses >= min(speck * masses.sum(), masses.max()))[islands]
    return np.asarray(kernel / kernel.sum())


def spread(kernel: Array) -> float:
    """Return the kernel's standard deviation along its longest direction."""
    positions = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    moments = np.cov(positions, aweights=kernel.ravel(), ddof=0)
    return math.sqrt(max(np.linalg.eigvalsh(moments)[-1], 0))


def is_torn(kernel: Array) -> bool:
    """Say whether the kernel lies in parts far apart. A camera's path is one stroke."""
    from scipy.ndimage import label, maximum_filter

    gap = max(max(kernel.shape) // 3, 12)
    parts, _ = label(maximum_filter(kernel > 0.02 * kernel.max(), gap))
    return bool(np.bincount(parts.ravel(), kernel.ravel()).max() < 0.9 * kernel.sum())


def is_flat(kernel: Array) -> bool:
    """Say whether the kernel is a thick plateau, as a streak is that was clipped."""
    from scipy.ndimage import binary_erosion

    plateau = kernel > 0.8 * kernel.max()
    is_thick = binary_erosion(plateau, np.ones((3, 3), bool)).any()
    return bool(is_thick and kernel[plateau].sum() > 0.45 * kernel.sum())


def rescaled(kernel: Array, factor: float) -> Array:
    """Return the same blur for pixels that are `factor` times as many each way, by Lanczos."""

    def interpolation(size: int) -> Array:
        r = math.ceil((size // 2 + 1) * factor)
        apart = np.subtract.outer(np.arange(-r, r + 1) / factor, np.arange(size) - size // 2)
        apart *= min(factor, 1)
        return np.asarray(np.sinc(apart) * np.sinc(apart / 3) * (np.abs(apart) < 3))

    if factor == 1 or kernel.size == 1:
        return kernel
    rows, columns = map(interpolation, kernel.shape)
    resampled = rows @ kernel @ columns.T
    resampled[resampled < 0.01 * resampled.max()] = 0
    return np.asarray(centred(resampled[np.newaxis] / resampled.sum())[0])


def balanced(light: Array) -> Array:
    """Return a shape as a kernel: its centre of mass in the middle pixel, and a sum of 1."""
    light = light.astype(float) / light.sum(dtype=float)
    middle = [round(float(np.sum(index * light))) for index in np.indices(light.shape)]
    pads = [(n - 1 - at, at) for n, at in zip(light.shape, middle, strict=True)]
    return np.asarray(centred(np.pad(light, pads)[np.newaxis])[0])


def enlarged(kernel: Array, factor: float, room: int, least: int, most: int) -> Array:
    """Return the kernel magnified about its centre of mass, with `room` around it to grow into.

    Its radius along each axis stays between `least` and `most`.
    """

    def interpolation(profile: Array) -> Array:
        offsets = np.arange(len(profile))
        offsets -= round(float(offsets @ profile))
        reach = factor * np.abs(offsets[profile > 0]).max()
        r = min(max(math.ceil(1.2 * reach) + room, least), most)
        distances = np.abs(np.subtract.outer(np.arange(-r, r + 1) / factor, offsets))
        return np.asarray(np.maximum(1 - distances, 0), np.float32)

    wider = interpolation(kernel.sum(axis=1)) @ kernel @ interpolation(kernel.sum(axis=0)).T
    return pruned(wider)
