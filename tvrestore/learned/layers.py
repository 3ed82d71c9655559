"""Convolutional layers as matrix products, on strips that fit the cache.

Features are held as (rows, columns, channels), so that neighbours in a row are adjacent in memory.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.strips import map_threaded

_STRIP_PIXELS = 4096  # sized for the CPU cache; empirical

# Winograd's F(4, 3), down the columns: four rows of results from six rows of products, not twelve
# (Lavin and Gray, 2016). It evaluates polynomials at five points and at infinity.
_POINTS = np.array([0, 1, -1, 2, -2])


def _vandermonde(terms: int) -> Array:
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


_FILTER_TRANSFORM = _vandermonde(3).astype(np.float32)
_INPUT_TRANSFORM = np.linalg.inv(_vandermonde(6)).T.astype(np.float32)
_OUTPUT_TRANSFORM = _vandermonde(4).T.astype(np.float32)


def add_correlation(total: Array, x: Array, filters: Array, bias: Array | float = 0) -> Array:
    """Add to `total` the correlation of `x` with `filters` (side, side, in, out), and return it.

    `x` is zero-padded. The stride is 2 if `total` has half the size of `x`, and otherwise 1.
    """
    stride, (rows, columns, _) = len(x) // len(total), total.shape
    pad = (len(filters) - stride) // 2
    height = 4 * min(max(_STRIP_PIXELS // (4 * columns), 1), -(-rows // 4))
    winograd = (len(filters), stride) == (3, 1)
    if winograd:
        filters = (_FILTER_TRANSFORM @ filters.reshape(3, -1)).reshape(6, -1, filters.shape[-1])

    def add_strip(top: int) -> None:
        first, last = stride * top - pad, stride * (top + height) + pad
        padded = np.zeros((last - first, x.shape[1] + 2 * pad, x.shape[2]), np.float32)
        inside = x[max(first, 0) : last]
        padded[max(-first, 0) :, pad : pad + x.shape[1]][: len(inside)] = inside
        response = _winograd(padded, filters) if winograd else _direct(padded, filters, stride)
        response += bias
        total[top : top + height] += response.reshape(height, columns, -1)[: rows - top]

    map_threaded(add_strip, range(0, rows, height))
    return total


def _direct(x: Array, filters: Array, stride: int) -> Array:
    down, across, _ = x.strides
    counts = [(size - len(filters)) // stride + 1 for size in x.shape[:2]]
    windows = as_strided(
        x, (*counts, *filters.shape[:3]), (stride * down, stride * across, *x.strides)
    )
    return np.asarray(windows.reshape(np.prod(counts), -1) @ filters.reshape(-1, filters.shape[-1]))


def _winograd(x: Array, filters: Array) -> Array:
    (down, across, _), groups, columns = x.strides, len(x) // 4, x.shape[1] - 2
    mixed = _INPUT_TRANSFORM @ as_strided(x, (groups, 6, x[0].size), (4 * down, down, x.itemsize))
    windows = as_strided(
        mixed, (groups, 6, columns, filters.shape[1]), (*mixed.strides[:2], across, x.itemsize)
    )
    products = np.ascontiguousarray(windows) @ filters
    return np.asarray(_OUTPUT_TRANSFORM @ products.reshape(groups, 6, -1)).reshape(
        -1, filters.shape[-1]
    )


def add_pixel_shuffle(fine: Array, coarse: Array) -> None:
    """Add `coarse` to `fine` by depth-to-space: four groups of channels become 2×2 pixels."""
    rows, columns, _ = coarse.shape
    fine.reshape(rows, 2, columns, -1)[...] += coarse.reshape(rows, columns, 2, -1).swapaxes(1, 2)
