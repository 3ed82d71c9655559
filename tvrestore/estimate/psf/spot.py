"""Measurements on the image of one point source: a PSF, or a cropped bead or star.

A spot has the shape (*space), without a channel axis. The thresholds are empirical.
"""

import math
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_MIN_SIDE = 7  # a smaller kernel has no border from which to estimate an offset
_SIGNIFICANCE = 3.0  # standard errors above zero at which a ring's mean is significant
_ASYMMETRY_THRESHOLD = 2.0  # local mean square, in noise variances, above which asymmetry is kept


class Offset(NamedTuple):
    """A spot's constant background `level`, and the standard deviation of its `noise`."""

    level: float = 0.0
    noise: float = 0.0


def peak_of(spot: Array) -> Shape:
    """Return the index of the brightest sample."""
    return tuple(map(int, np.unravel_index(spot.argmax(), spot.shape)))


def estimate_offset(spot: Array) -> Offset:
    """Estimate the background and noise from the border of the focal plane.

    A PSF's wings fall at least as 1/r², so they halve from the middle of an edge to a corner. The
    border counts as background only if it is flatter than that.
    """
    plane = spot[peak_of(spot)[:-2]]
    if min(plane.shape) < _MIN_SIDE:
        return Offset()
    side = max(min(plane.shape) // 8, 1)
    rows, columns = (
        [slice(at, at + side) for at in (0, (n - side + 1) // 2, n - side)] for n in plane.shape
    )
    patches = np.array([[plane[row, column].mean() for column in columns] for row in rows]).ravel()
    corner, edge = float(np.median(patches[[0, 2, 6, 8]])), float(np.median(patches[1::2]))
    noise, height = _border_noise(plane), plane.max() - corner
    if height <= max(10 * noise, 10 * abs(edge - corner), abs(corner) / 5):
        return Offset()
    is_background = abs(edge - corner) < 0.9 * abs(corner) and abs(corner) * side > noise
    return Offset(corner * is_background, noise)


def _border_noise(plane: Array) -> float:
    """Return the standard deviation of white noise along the border, or 0 if it is smooth."""
    border = np.r_[plane[0, :-1], plane[:-1, -1], plane[-1, :0:-1], plane[:0:-1, 0]]
    second, fourth = (
        float(np.quantile(np.abs(np.diff(border, n)), 0.68)) / math.sqrt(math.comb(2 * n, n))
        for n in (2, 4)
    )
    # A computed PSF is symmetric, so its fine diffraction rings are not noise.
    top, mirrors = plane[0], (plane[0, ::-1], plane[:, 0])
    is_computed = any(len(m) == len(top) and np.allclose(m, top, 1e-4, 0) for m in mirrors)
    return fourth if fourth > 0.6 * second and not is_computed else 0.0


def has_many_sources(spot: Array, count: int) -> bool:
    """Return whether the image is noisy and has at least `count` separate bright sources."""
    from scipy import ndimage

    if not _border_noise(spot[peak_of(spot)[:-2]]):
        return False
    background = np.median(spot)
    return bool(ndimage.label(spot - background > (spot.max() - background) / 5)[1] >= count)


def wrapped_axes(spot: Array) -> list[int]:
    """Return the axes along which the spot wraps around the ends, as in FFT order."""
    signal, wrapped = spot - np.median(spot), []
    for axis, size in enumerate(spot.shape):
        profile = np.moveaxis(signal, axis, 0).reshape(size, -1).max(axis=1)
        ends, middle = sorted(profile[[0, -1]]), profile[(size - 1) // 2 : size // 2 + 1].max()
        falls = size > 3 and max(profile[1], profile[-2]) > middle
        if (
            falls
            and ends[0] > max(3 * middle, 0.01 * profile.max())
            and ends[1] > profile.max() / 3
        ):
            wrapped.append(axis)
    in_plane = {axis for axis in (spot.ndim - 2, spot.ndim - 1) if spot.shape[axis] > 1}
    return wrapped if in_plane <= set(wrapped) else []


def centring_error(spot: Array) -> Array | None:
    """Return the offset of a round spot's centroid from index n//2.

    Return None for an elongated or asymmetric spot, whose position in the array is a convention.
    """
    from scipy import ndimage

    core = np.maximum(spot - spot.max() / 3, 0)
    if not core.any() or np.count_nonzero(spot > spot.max() / 20) < 5:
        return None
    centre = np.array(ndimage.center_of_mass(core))
    plane = np.maximum(spot[tuple(np.rint(centre[:-2]).astype(int))], 0)
    positions = np.indices(plane.shape).reshape(2, -1) - centre[-2:, np.newaxis]
    narrow, wide = np.linalg.eigvalsh(positions * plane.ravel() ** 2 @ positions.T)
    mirrored = ndimage.map_coordinates(
        plane, centre[-2:, np.newaxis] - positions, order=1, cval=np.nan
    )
    asymmetry = np.nansum(np.abs(mirrored - plane.ravel())) / plane.sum()
    is_round = narrow > wide / 5 and asymmetry < 0.3
    return centre - np.array(spot.shape) // 2 if is_round else None


def moved(spot: Array, offset: Array) -> Array:
    """Pad the spot so that the array's centre moves by `offset`, rounded to whole samples."""
    centre = np.array(spot.shape) // 2 + np.rint(offset).astype(int)
    padding = np.array(spot.shape) - 1 - 2 * centre
    return np.pad(spot, [(max(n, 0), max(-n, 0)) for n in padding])


def denoised(spot: Array, noise: Array | float, centre: Shape) -> Array:
    """Replace the spot by its radial average, except where it is significantly asymmetric.

    The faint wings hold much of the flux, and rise above the noise only in the average.
    """
    from scipy import ndimage
    from scipy.interpolate import PchipInterpolator

    rows, columns = np.indices(spot.shape[-2:])
    squares = ((rows - centre[-2]) ** 2 + (columns - centre[-1]) ** 2).ravel()
    rings, weights = (
        _rings(squares, spot[centre[:-2]]),
        np.broadcast_to(1 / np.square(noise), spot.shape),
    )
    totals, precision = (
        np.array([np.bincount(rings, plane) for plane in x.reshape(-1, rings.size)])
        for x in (spot * weights, weights)
    )
    ring_squares = np.bincount(rings, squares) / np.bincount(rings)
    profiles = PchipInterpolator(ring_squares, _pooled_means(totals, precision), axis=1)
    radial = profiles(np.minimum(squares, ring_squares[-1])).reshape(spot.shape)
    residual = spot - radial
    energy = ndimage.uniform_filter(residual**2 * weights, 5)
    shrinkage = 1 - _ASYMMETRY_THRESHOLD / np.maximum(energy, _ASYMMETRY_THRESHOLD)
    return np.asarray(np.maximum(radial + shrinkage * residual, 0))


def _rings(squares: Array, plane: Array) -> Array:
    """Label concentric rings, which are wide at the peak and narrow on the slope."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(plane, 2)
    half_width = math.sqrt(max(int(np.sum(smooth > smooth.max() / 2)), 1) / math.pi)
    distances, near_peak = np.sqrt(squares), 10 * (np.sqrt(1 + squares / half_width**2) - 1)
    labels = np.minimum.reduce([near_peak, 3 * distances, distances + 8]).astype(int)
    return np.unique(labels, return_inverse=True)[1]


def _pooled_means(totals: Array, precision: Array) -> Array:
    """Return totals/precision, pooled over the smallest neighbourhood that is significant."""
    from scipy import ndimage

    means, pending = np.zeros(totals.shape), np.ones(totals.shape, bool)
    for side in 1, 3, 5, 9, 17:
        total, weight = (
            ndimage.convolve(x * pending, np.ones((side, side)), mode="constant")
            for x in (totals, precision)
        )
        significant = pending & (total > _SIGNIFICANCE * np.sqrt(weight))
        means[significant], pending = (
            total[significant] / weight[significant],
            pending & ~significant,
        )
    return means


def fwhm_of(spot: Array) -> tuple[float, ...]:
    """Return the full width at half maximum along each axis, through index n//2."""
    from scipy.interpolate import CubicSpline

    centre, widths = tuple(size // 2 for size in spot.shape), []
    for axis in range(spot.ndim):
        line = np.pad(np.moveaxis(spot, axis, -1)[centre[:axis] + centre[axis + 1 :]], 1)
        # The log profile is nearly parabolic, so three samples across the peak suffice.
        curve = CubicSpline(np.arange(len(line)), np.log(np.maximum(line, 0.01 * spot.max())))
        top = curve(np.arange(0, len(line) - 1, 0.05)).max()
        crossings = curve.solve(top - math.log(2), extrapolate=False)
        crossings = crossings[np.isfinite(crossings)]
        widths.append(float(np.ptp(crossings)) if crossings.size else math.nan)
    return tuple(widths)
