"""Local filters on frames: means, medians, ranges and dilations."""

import itertools

import numpy as np

from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import at
from tvrestore.imageops.bands import separable_filter


def in_runs(mask: Array) -> Array:
    """Keep the pixels of `mask` that lie between two others. Noise seldom clips three in a row."""
    runs = np.zeros_like(mask)
    runs[..., 1:-1] = mask[..., :-2] & mask[..., 2:]
    runs[..., 1:-1, :] |= mask[..., :-2, :] & mask[..., 2:, :]
    return np.asarray(runs & mask)


def dilate(mask: Array, side: int) -> Array:
    """Return the binary dilation of `mask` by a box of this `side`."""
    one_sample = 1 / side ** (mask.ndim - 1)
    return np.asarray(box_mean(mask.astype(np.float32), side) > one_sample / 2)


def box_mean(x: Array, side: int) -> Array:
    """Return the mean over a box around each sample."""
    return separable_filter(x, [np.full(side, 1 / side)] * (x.ndim - 1), "reflect")


def neighbour_sum(x: Array) -> Array:
    """Return the sum of each sample's four neighbours in its plane."""
    return _combine_neighbours(np.add, x, -1, _combine_neighbours(np.add, x, -2, np.zeros_like(x)))


def local_range(x: Array) -> Array:
    """Return the maximum minus the minimum of each 3×3 neighbourhood, within each plane."""
    high, low = x, x
    for axis in (-1, -2):
        high = _combine_neighbours(np.maximum, high, axis, high.copy())
        low = _combine_neighbours(np.minimum, low, axis, low.copy())
    return np.asarray(high - low)


def clip_to_neighbours(x: Array) -> Array:
    """Clip each sample to the range of its eight neighbours. Thin streaks are preserved."""
    bounds = []
    for combine, identity in (np.minimum, np.inf), (np.maximum, -np.inf):
        across = _combine_neighbours(combine, x, -1, np.full_like(x, identity))
        bounds.append(_combine_neighbours(combine, combine(across, x), -2, across))
    return np.asarray(np.clip(x, *bounds) if x[0].size > 1 else x)


def _combine_neighbours(combine: np.ufunc, x: Array, axis: int, out: Array) -> Array:
    """Combine `out` in place with both neighbours in `x` along `axis`."""
    ahead, behind = at(axis, slice(1, None)), at(axis, slice(-1))
    combine(out[ahead], x[behind], out=out[ahead])
    combine(out[behind], x[ahead], out=out[behind])
    return out


def separable_median(x: Array, steps: Shape = (1, 2)) -> Array:
    """Approximate a median filter by medians of three samples `steps` apart, axis by axis."""
    for step, axis in itertools.product(steps, range(1 - x.ndim, 0)):
        if x.shape[axis] > 2 * step:
            starts = (slice(-2 * step), slice(step, -step), slice(2 * step, None))
            a, b, c = (x[at(axis, part)] for part in starts)
            low, median = np.minimum(a, b), np.maximum(a, b)
            np.maximum(low, np.minimum(median, c, out=median), out=median)
            edges = median[at(axis, slice(1))], median[at(axis, slice(-1, None))]
            x = np.concatenate([*[edges[0]] * step, median, *[edges[1]] * step], axis)
    return x


def shifted(x: Array, offset: Shape) -> Array:
    """Return `x` with the sample at i + `offset` at i, along its last axes. Edges are repeated."""
    for axis, step in enumerate(offset, -len(offset)):
        if step:
            x = x.take(np.arange(x.shape[axis]) + step, axis, mode="clip")
    return x
