"""What lies between the points: a background, and noise."""

import math

import numpy as np

from tvrestore.imageops.arrays import Array, known

_BLOCK = 32  # pixels over which the sky is taken to be even


def background(values: Array) -> Array | float:
    """Return the median over blocks, interpolated. In a volume, haze belongs to the PSF instead."""
    from scipy import ndimage

    if values.ndim > 2:
        return float(np.median(values[:, ::2, ::2]))
    counts = [max(size // _BLOCK, 1) for size in values.shape]
    high, wide = (size // count for size, count in zip(values.shape, counts, strict=True))
    blocks = values[: counts[0] * high, : counts[1] * wide].reshape(counts[0], high, -1, wide)
    levels = ndimage.median_filter(np.median(blocks, axis=(1, 3)), 3, mode="nearest")
    down, across = map(_interpolation, values.shape, counts, (high, wide))
    return np.asarray(down @ levels @ across.T, values.dtype)


def noise_sigma(values: Array) -> float:
    """Return the noise, from samples too far apart for a camera to have mixed them."""
    rows = values[..., :: 1 + values.size // 2**17, :]
    bends = np.abs(known(rows[..., :-4] - 2 * rows[..., 2:-2] + rows[..., 4:]))
    if not bends.size:
        return 0.0
    usual = bends[bends <= 4 * np.quantile(bends, 0.68)]
    return math.sqrt(np.mean(np.square(usual, dtype=float)) / 6)


def _interpolation(size: int, count: int, block: int) -> Array:
    """Return the matrix that takes a value for each block to one for each sample."""
    places = ((np.arange(size) + 0.5) / block - 0.5).clip(0, count - 1)
    return np.asarray(np.maximum(1 - np.abs(places[:, np.newaxis] - np.arange(count)), 0))
