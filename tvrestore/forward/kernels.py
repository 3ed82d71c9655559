"""Point spread functions: the built-in shapes, and utilities for any kernel."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

_TAIL = 0.005  # the fraction of a kernel's light left out on each side of its `extent`


def gaussian_taps(sigma: float, r: int) -> Array:
    """Return the paper's Toeplitz entries, exp(−i²/2σ²) / (σ√2π) for |i| ≤ r."""
    if sigma < 1e-6:
        return np.ones(1)
    return np.exp(-0.5 * (np.arange(-r, r + 1) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))


def outer(taps: Sequence[Array]) -> Array:
    """Return the separable kernel that is the outer product of `taps`, one set per axis."""
    return functools.reduce(np.multiply.outer, taps)


def motion(length: float, degrees: float) -> Array:
    """Return a centred linear motion blur, at an angle anticlockwise from the horizontal."""
    r = math.ceil(length / 2)
    count = 64 * r
    along = length * ((np.arange(count) + 0.5) / count - 0.5)
    angle = math.radians(degrees)
    kernel = np.zeros((2 * r + 1, 2 * r + 1))
    # Eight parallel lines give the streak a width of one pixel.
    for across in (np.arange(8) + 0.5) / 8 - 0.5:
        rows = r + np.rint(across * math.cos(angle) - along * math.sin(angle)).astype(int)
        columns = r + np.rint(across * math.sin(angle) + along * math.cos(angle)).astype(int)
        np.add.at(kernel, (rows, columns), 1)
    return kernel / (8 * count)


def disk(radius: float) -> Array:
    """Return a defocus (pillbox) kernel, each pixel weighted by its area inside the circle."""
    r, slices = math.ceil(radius), 64
    heights = np.abs(np.arange(-r, r + 1))[:, np.newaxis]
    kernel = np.zeros((2 * r + 1, 2 * r + 1))
    for offset in (np.arange(slices) + 0.5) / slices - 0.5:
        chord = np.sqrt(np.maximum(radius**2 - (np.arange(-r, r + 1) + offset) ** 2, 0))
        kernel += np.maximum(
            np.minimum(chord, heights + 0.5) - np.maximum(-chord, heights - 0.5), 0
        )
    kernel += kernel.T
    return kernel / kernel.sum() if radius > 0.5 else np.ones((1, 1))


class MomentMatch(NamedTuple):
    """The parameters of the Gaussian, disk and motion blur with a kernel's second moments."""

    sigma: float
    radius: float
    length: float
    degrees: float


def match_moments(kernel: Array) -> MomentMatch:
    """Match the built-in shapes to the second moments of a (rows, columns) kernel."""
    rows, columns = np.indices(kernel.shape)
    positions = [columns.ravel(), -rows.ravel()]
    moments = np.cov(positions, aweights=np.maximum(kernel, 0).ravel(), bias=True)
    variances, axes = np.linalg.eigh(moments)
    across, along = np.maximum(variances, 0)
    sigma = math.sqrt((across + along) / 2)
    degrees = math.degrees(math.atan2(axes[1, 1], axes[0, 1])) % 180
    return MomentMatch(sigma, 2 * sigma, math.sqrt(12 * along), degrees)


def extent(kernel: Array, axis: int) -> int:
    """Return the number of pixels along `axis` that hold the central 99% of the kernel's light."""
    lines = np.moveaxis(np.maximum(kernel, 0), axis, 0).reshape(kernel.shape[axis], -1)
    profile = lines.sum(axis=1)
    tail = _TAIL * profile.sum()
    is_inside = (np.cumsum(profile) > tail) & (np.cumsum(profile[::-1])[::-1] > tail)
    return int(np.count_nonzero(is_inside))


def centred(kernel: Array) -> Array:
    """Trim a (channels, *space) kernel to the smallest odd size that keeps index n//2 central."""
    kernel = np.pad(kernel, [(0, 0)] + [(0, 1 - size % 2) for size in kernel.shape[1:]])
    window = [slice(None)]
    for axis, size in enumerate(kernel.shape[1:], 1):
        used = np.flatnonzero(np.moveaxis(kernel, axis, 0).reshape(size, -1).any(axis=1))
        r = int(np.abs(used - size // 2).max(initial=0))
        window.append(slice(size // 2 - r, size // 2 + r + 1))
    return kernel[tuple(window)]


def cut(kernel: Array, radius: Sequence[int]) -> Array:
    """Crop a centred (channels, *space) kernel to at most `radius`, preserving its sum."""
    excess = [max(size // 2 - r, 0) for size, r in zip(kernel.shape[1:], radius, strict=True)]
    if not any(excess):
        return kernel
    cropped, space = (
        kernel[:, *(slice(n, -n or None) for n in excess)],
        tuple(range(1, kernel.ndim)),
    )
    return np.asarray(
        cropped * (kernel.sum(space, keepdims=True) / cropped.sum(space, keepdims=True))
    )


def stacked(kernels: Sequence[Array]) -> Array:
    """Concatenate centred (channels, *space) kernels along the channels, padded to one size."""
    sizes = np.max([kernel.shape[1:] for kernel in kernels], axis=0)
    pads = ([(0, 0), *((n // 2,) * 2 for n in sizes - kernel.shape[1:])] for kernel in kernels)
    return np.concatenate(list(map(np.pad, kernels, pads)))


def resampled(kernel: Array, axis: int, factor: float, *, binned: bool) -> Array:
    """Resample `kernel` to `factor` times the spacing along `axis`, preserving its sum.

    If `binned`, samples are integrals over pixels. Otherwise they are point samples, like z-planes.
    """
    from scipy.interpolate import CubicSpline

    size = kernel.shape[axis]
    positions = np.arange(size) - size // 2
    r = int(size // 2 / factor + binned / 2)
    if binned:
        edges = np.r_[positions, positions[-1] + 1] - 0.5
        cumulative = CubicSpline(edges, np.insert(kernel.cumsum(axis), 0, 0, axis), axis)
        new_positions = factor * (np.arange(-r, r + 2) - 0.5)
        new = np.diff(cumulative(new_positions.clip(edges[0], edges[-1])), axis=axis)
    else:
        new_positions = factor * np.arange(-r, r + 1)
        new = CubicSpline(positions, kernel, axis)(new_positions.clip(positions[0], positions[-1]))
    new = new.clip(min(kernel.min(), 0))
    return np.asarray(new * (kernel.sum() / new.sum()))


def separate(kernel: Array) -> list[Array] | None:
    """Return one set of taps per axis whose outer product is `kernel`, or None if there is none."""
    peak = tuple(map(int, np.unravel_index(np.abs(kernel).argmax(), kernel.shape)))
    taps = [np.moveaxis(kernel, a, -1)[peak[:a] + peak[a + 1 :]] for a in range(kernel.ndim)]
    taps = [taps[0], *(line / kernel[peak] for line in taps[1:])]
    return taps if _allclose(outer(taps), kernel) else None


def is_symmetric(kernel: Array) -> bool:
    """Return whether a (channels, *space) kernel is mirror-symmetric along every axis."""
    return all(_allclose(np.flip(kernel, axis), kernel) for axis in range(1, kernel.ndim))


def _allclose(a: Array, b: Array) -> bool:
    """Compare two kernels to the precision of a float32 file."""
    return bool(np.abs(a - b).sum() <= 2e-7 * np.abs(b).sum())


def centroid(kernel: Array) -> Shape:
    """Return how far a 2-D kernel's centre of mass lies from its middle, in whole pixels."""
    weights = np.abs(kernel) / np.abs(kernel).sum()
    places = zip(np.indices(kernel.shape), kernel.shape, strict=True)
    return tuple(round(float(np.sum(index * weights))) - size // 2 for index, size in places)


def spread(kernel: Array) -> float:
    """Return the kernel's standard deviation along its longest direction."""
    positions = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    moments = np.cov(positions, aweights=kernel.ravel(), ddof=0)
    return math.sqrt(max(np.linalg.eigvalsh(moments)[-1], 0))


def robust_spread(kernel: Array) -> float:
    """Return a 2-D kernel's `spread`, limited so that a long faint tail does not decide it.

    The limit is a multiple of the shortest interval that holds half the mass, in the direction
    where that is longest. For a Gaussian or a line it is over twice the spread, and has no effect.
    """
    angles = np.linspace(0, np.pi, 8, endpoint=False)
    positions = np.stack([np.sin(angles), np.cos(angles)], 1) @ np.argwhere(kernel > 0).T
    levels, weights = (np.arange(40) + 0.5) / 40, kernel[kernel > 0]
    quantiles = np.quantile(positions, levels, axis=1, weights=weights, method="inverted_cdf")
    shortest_half = float((quantiles[20:] - quantiles[:20]).min(axis=0).max())
    return min(spread(kernel), 1.5 * (shortest_half + 1))


def rescaled(kernel: Array, factor: float) -> Array:
    """Resample the kernel by Lanczos interpolation, for an image scaled by `factor`."""

    def interpolation(size: int) -> Array:
        r = math.ceil((size // 2 + 1) * factor)
        offsets = np.subtract.outer(np.arange(-r, r + 1) / factor, np.arange(size) - size // 2)
        offsets *= min(factor, 1)
        return np.asarray(np.sinc(offsets) * np.sinc(offsets / 3) * (np.abs(offsets) < 3))

    if factor == 1 or kernel.size == 1:
        return kernel
    rows, columns = map(interpolation, kernel.shape)
    resampled = rows @ kernel @ columns.T
    resampled[resampled < 0.01 * resampled.max()] = 0
    return np.asarray(centred(resampled[np.newaxis] / resampled.sum())[0])
