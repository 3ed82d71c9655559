"""What the safeguard's networks see of a gray picture in stored values, with white at 1.

Detail is divided by the input's local contrast and compressed by asinh, so that a faint ripple in
a clear sky and a strong one beside an edge are both within range.
"""

import math

import numpy as np

from tvrestore.imageops.arrays import Array

CELL = 8
"""The side of the square of pixels that one prediction stands for."""

_WIDEST_SPREAD = 9.0  # pixels: the training kernels' standard deviations reach this, after binning
_BAND_SIGMAS = 1.2, 4.0
_DETAIL_SIGMA, _CONTRAST_SIDE = 3.0, 25
_LEAST_CONTRAST = 0.004  # one step of 8 bits


def binning_for(spread: float) -> int:
    """Return the side of the bins in which a blur of this standard deviation is looked at."""
    return max(math.ceil(spread / _WIDEST_SPREAD), 1)


def binned(plane: Array, side: int) -> Array:
    """Return the means over squares of `side` pixels. The last row and column are repeated."""
    if side == 1:
        return plane
    plane = np.pad(plane, [(0, -size % side) for size in plane.shape], "edge")
    rows = plane.reshape(-1, side, plane.shape[1]).mean(axis=1)
    return np.asarray(rows.reshape(len(rows), -1, side).mean(axis=2))


def bands(change: Array, binning: int = 1) -> list[Array]:
    """Split a picture, or each of its channels, into fine, middle and coarse frequencies."""
    fine, coarse = (_smoothed(change, binning * sigma) for sigma in _BAND_SIGMAS)
    return [change - fine, fine - coarse, coarse]


def input_features(observed: Array) -> tuple[list[Array], Array]:
    """Return three planes that describe the input, and its local contrast."""
    from scipy.ndimage import uniform_filter

    detail = observed - _smoothed(observed, _DETAIL_SIGMA)
    energy = uniform_filter(uniform_filter(detail**2, _CONTRAST_SIDE), _CONTRAST_SIDE)
    contrast = np.sqrt(np.maximum(energy, 0) + _LEAST_CONTRAST**2)
    return [np.arcsinh(2 * detail / contrast), 2 * observed - 1, np.log(contrast / 0.02)], contrast


def result_features(
    observed: Array, restored: Array, residual: Array, spread: float
) -> tuple[list[Array], Array]:
    """Return seven planes that describe a restoration, and the input's local contrast.

    `residual` is B − H(X), and `spread` the standard deviation of the kernel.
    """
    planes, contrast = input_features(observed)
    detail = restored - _smoothed(restored, _DETAIL_SIGMA)
    planes += [np.arcsinh(part / contrast) for part in (detail, restored - observed, 4 * residual)]
    return [*planes, np.full_like(contrast, math.log((spread + 0.5) / 3))], contrast


def _smoothed(x: Array, sigma: float) -> Array:
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(x, sigma, truncate=3, axes=(-2, -1)))
