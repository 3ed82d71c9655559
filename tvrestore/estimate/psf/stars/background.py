"""Estimate the background and the noise of a star field."""

import numpy as np

from tvrestore.imageops.arrays import Array

_BLOCK = 32  # side of the background mesh's cells, in pixels; empirical


def background(values: Array) -> Array | float:
    """Return interpolated block medians. A volume gets one, as its haze is part of the PSF."""
    from scipy import ndimage

    if values.ndim > 2:
        return float(np.median(values[:, ::2, ::2]))
    counts = [max(size // _BLOCK, 1) for size in values.shape]
    height, width = (size // count for size, count in zip(values.shape, counts, strict=True))
    blocks = values[: counts[0] * height, : counts[1] * width].reshape(counts[0], height, -1, width)
    levels = ndimage.median_filter(np.median(blocks, axis=(1, 3)), 3, mode="nearest")
    along_y, along_x = map(_interpolation, values.shape, counts, (height, width))
    return np.asarray(along_y @ levels @ along_x.T, values.dtype)


def _interpolation(size: int, count: int, block: int) -> Array:
    """Return the matrix that interpolates linearly from block centres to samples."""
    positions = ((np.arange(size) + 0.5) / block - 0.5).clip(0, count - 1)
    return np.asarray(np.maximum(1 - np.abs(positions[:, np.newaxis] - np.arange(count)), 0))
