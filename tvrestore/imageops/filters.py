"""Local filters on frames: means, medians, ranges and dilations."""

import itertools

import numpy as np

from tvrestore.imageops.arrays import Array, Shape
from tvrestore.imageops.axes import at
from tvrestore.imageops.bands import separable_filter


def in_runs(marked: Array) -> Array:
    """Mark the marked samples that lie between two others. Noise seldom clips three in a row."""
    runs = np.zeros_like(marked)
    runs[..., 1:-1] = marked[..., :-2] & marked[..., 2:]
    runs[..., 1:-1, :] |= marked[..., :-2, :] & marked[..., 2:, :]
    return np.asarray(runs & marked)


def dilate(marked: Array, side: int) -> Array:
    """Mark the samples that have a marked one in the box around them."""
    one_sample = 1 / side ** (marked.ndim - 1)
    return np.asarray(box_mean(marked.astype(np.float32), side) > one_sample / 2)


def box_mean(x: Array, side: int) -> Array:
    """Return the mean over a box around each sample."""
    return separable_filter(x, [np.full(side, 1 / side)] * (x.ndim - 1), "reflect")


def _around(x: Array) -> Array:
    """Return the sum of each sample's four neighbours in its plane."""
    return _beside(np.add, x, -1, _beside(np.add, x, -2, np.zeros_like(x)))


def local_range(x: Array) -> Array:
    """Return the highest less the lowest of the 3×3 samples around each, in its plane."""
    high, low = x, x
    for axis in (-1, -2):
        high = _beside(np.maximum, high, axis, high.copy())
        low = _beside(np.minimum, low, axis, low.copy())
    return np.asarray(high - low)


def clip_to_neighbours(x: Array) -> Array:
    """Clip each sample to the range of the eight around it, which spares a thin streak."""
    bounds = []
    for pick, far in (np.minimum, np.inf), (np.maximum, -np.inf):
        across = _beside(pick, x, -1, np.full_like(x, far))
        bounds.append(_beside(pick, pick(across, x), -2, across))
    return np.asarray(np.clip(x, *bounds) if x[0].size > 1 else x)


def _beside(pick: np.ufunc, x: Array, axis: int, out: Array) -> Array:
    """Let `pick` choose between `out` and the samples of `x` on either side."""
    ahead, behind = at(axis, slice(1, None)), at(axis, slice(-1))
    pick(out[ahead], x[behind], out=out[ahead])
    pick(out[behind], x[ahead], out=out[behind])
    return out


def separable_median(x: Array, steps: Shape = (1, 2)) -> Array:
    """Return a cheap stand-in for a median filter: medians of three, one axis after another."""
    for step, axis in itertools.product(steps, range(1 - x.ndim, 0)):
        if x.shape[axis] > 2 * step:
            starts = (slice(-2 * step), slice(step, -step), slice(2 * step, None))
            a, b, c = (x[at(axis, part)] for part in starts)
            low, median = np.minimum(a, b), np.maximum(a, b)
            np.maximum(low, np.minimum(median, c, out=median), out=median)
            edges = median[at(axis, slice(1))], median[at(axis, slice(-1, None))]
            x = np.concatenate([*[edges[0]] * step, median, *[edges[1]] * step], axis)
    return x
