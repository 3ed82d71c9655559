"""Inpainting and padding, to give values to samples that are missing or outside the frame."""

import numpy as np

from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import along, at
from tvrestore.imageops.bands import separable_filter


def fill_missing(x: Array, missing: Array) -> Array:
    """Return `x` with each missing sample replaced by an average of the nearest known ones."""
    known = (~missing).astype(x.dtype)
    return np.where(missing, _local_mean(np.where(missing, 0, x), known), x)


def fill_nans(x: Array) -> Array:
    """Return `x` with its NaNs filled in, or `x` itself if it has none."""
    missing = np.isnan(x)
    return fill_missing(x, missing) if missing.any() else x


def _local_mean(total: Array, weight: Array) -> Array:
    """Return the normalised convolution total/weight, filling gaps from a pyramid (pull-push)."""
    axes = range(1 - total.ndim, 0)
    taps = [np.array([0.25, 0.5, 0.25])] * len(axes)
    total, weight = (separable_filter(part, taps, "zero") for part in (total, weight))
    if weight.min() > 0 or max(total.shape[1:]) == 1:
        return np.asarray(total / np.maximum(weight, 1e-30))
    halved = (slice(None), *[slice(None, None, 2)] * len(axes))
    coarse = _local_mean(total[halved], weight[halved])
    for axis in axes:
        coarse = coarse.repeat(2, axis)[at(axis, slice(total.shape[axis]))]
    coarse_weight = 0.02 * weight.max()
    return np.asarray((total + coarse_weight * coarse) / np.maximum(weight + coarse_weight, 1e-30))


def edge_taper(x: Array, shape: Shape, offset: Shape) -> Array:
    """Place `x` at `offset` on a periodic grid, with a raised cosine between opposite edges."""
    for axis in range(1 - x.ndim, 0):
        gap = shape[axis] - x.shape[axis]
        blend = along(np.sin(np.pi / 2 * np.arange(1, gap + 1) / (gap + 1)) ** 2, axis)
        first, last = x[at(axis, slice(1))], x[at(axis, slice(-1, None))]
        span = (last + blend * (first - last)).astype(x.dtype)
        after, before = np.split(span, [gap - offset[axis]], axis)
        x = np.concatenate([before, x, after], axis)
    return x
