"""One spot of light in a box, as (*space): a PSF, or a bead or a star that was cropped for one."""

import math
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_LEAST_SIDE = 7  # a smaller kernel was typed in, and has no outskirts to judge by
_CLEAR = 3.0  # deviations, by which a ring's mean shows light
_NOT_ROUND = 2.0  # times the noise's variance, in the mean square over a small box


class Floor(NamedTuple):
    """The `level` that a spot lies on, and the deviation of its `noise`."""

    level: float = 0.0
    noise: float = 0.0


def peak_of(spot: Array) -> Shape:
    """Return where the brightest sample is."""
    return tuple(map(int, np.unravel_index(spot.argmax(), spot.shape)))


def floor_of(spot: Array) -> Floor:
    """Measure the rim of the plane in focus, where a PSF has almost no light.

    A PSF's own wings fall at least as 1/r², so they halve from the middle of an edge to a corner.
    A level is there only if the rim is flatter than that.
    """
    plane = spot[peak_of(spot)[:-2]]
    if min(plane.shape) < _LEAST_SIDE:
        return Floor()
    side = max(min(plane.shape) // 8, 1)
    rows, columns = (
        [slice(at, at + side) for at in (0, (n - side + 1) // 2, n - side)] for n in plane.shape
    )
    patches = np.array([[plane[row, column].mean() for column in columns] for row in rows]).ravel()
    corner, edge = float(np.median(patches[[0, 2, 6, 8]])), float(np.median(patches[1::2]))
    noise, height = _rim_noise(plane), plane.max() - corner
    if height <= max(10 * noise, 10 * abs(edge - corner), abs(corner) / 5):
        return Floor()
    is_level = abs(edge - corner) < 0.9 * abs(corner) and abs(corner) * side > noise
    return Floor(corner * is_level, noise)


def _rim_noise(plane: Array) -> float:
    """Return the noise along the rim, if that is as rough as white noise is."""
    rim = np.r_[plane[0, :-1], plane[:-1, -1], plane[-1, :0:-1], plane[:0:-1, 0]]
    second, fourth = (
        float(np.quantile(np.abs(np.diff(rim, n)), 0.68)) / math.sqrt(math.comb(2 * n, n))
        for n in (2, 4)
    )
    # A PSF that was computed mirrors itself, however rough its rings are.
    top, mirrors = plane[0], (plane[0, ::-1], plane[:, 0])
    is_computed = any(len(m) == len(top) and np.allclose(m, top, 1e-4, 0) for m in mirrors)
    return fourth if fourth > 0.6 * second and not is_computed else 0.0


def is_several(spot: Array, count: int) -> bool:
    """Say whether there are `count` separate bright things on a camera's noise."""
    from scipy import ndimage

    if not _rim_noise(spot[peak_of(spot)[:-2]]):
        return False
    ground = np.median(spot)
    return bool(ndimage.label(spot - ground > (spot.max() - ground) / 5)[1] >= count)


def wrapped_axes(spot: Array) -> list[int]:
    """Return the axes along which the light lies at both ends, as it does for an FFT."""
    lit, wrapped = spot - np.median(spot), []
    for axis, size in enumerate(spot.shape):
        profile = np.moveaxis(lit, axis, 0).reshape(size, -1).max(axis=1)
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


def offset_of(spot: Array) -> Array | None:
    """Return how far a round spot's centre is from index n//2.

    A streak gives None: it has no centre, and where it lies in its box is its maker's choice.
    """
    from scipy import ndimage

    core = np.maximum(spot - spot.max() / 3, 0)
    if not core.any() or np.count_nonzero(spot > spot.max() / 20) < 5:
        return None
    centre = np.array(ndimage.center_of_mass(core))
    plane = np.maximum(spot[tuple(np.rint(centre[:-2]).astype(int))], 0)
    places = np.indices(plane.shape).reshape(2, -1) - centre[-2:, np.newaxis]
    narrow, wide = np.linalg.eigvalsh(places * plane.ravel() ** 2 @ places.T)
    mirrored = ndimage.map_coordinates(
        plane, centre[-2:, np.newaxis] - places, order=1, cval=np.nan
    )
    unlike = np.nansum(np.abs(mirrored - plane.ravel())) / plane.sum()
    is_round = narrow > wide / 5 and unlike < 0.3
    return centre - np.array(spot.shape) // 2 if is_round else None


def moved(spot: Array, offset: Array) -> Array:
    """Return the spot in a box whose centre has moved by `offset`, to the nearest sample."""
    centre = np.array(spot.shape) // 2 + np.rint(offset).astype(int)
    spare = np.array(spot.shape) - 1 - 2 * centre
    return np.pad(spot, [(max(n, 0), max(-n, 0)) for n in spare])


def denoised(spot: Array, noise: Array | float, centre: Shape) -> Array:
    """Replace each sample by the mean of its ring, except where the spot is clearly not round.

    Faint wings hold much of the light, and show in a ring's mean though no sample shows them.
    """
    from scipy import ndimage
    from scipy.interpolate import PchipInterpolator

    rows, columns = np.indices(spot.shape[-2:])
    squares = ((rows - centre[-2]) ** 2 + (columns - centre[-1]) ** 2).ravel()
    rings, weights = (
        _rings(squares, spot[centre[:-2]]),
        np.broadcast_to(1 / np.square(noise), spot.shape),
    )
    totals, certainty = (
        np.array([np.bincount(rings, plane) for plane in x.reshape(-1, rings.size)])
        for x in (spot * weights, weights)
    )
    middles = np.bincount(rings, squares) / np.bincount(rings)
    profiles = PchipInterpolator(middles, _significant(totals, certainty), axis=1)
    round_part = profiles(np.minimum(squares, middles[-1])).reshape(spot.shape)
    rest = spot - round_part
    energy = ndimage.uniform_filter(rest**2 * weights, 5)
    kept = 1 - _NOT_ROUND / np.maximum(energy, _NOT_ROUND)
    return np.asarray(np.maximum(round_part + kept * rest, 0))


def _rings(squares: Array, plane: Array) -> Array:
    """Number the rings by squared distance. They are wide on the top, and thin on the slope."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(plane, 2)
    half_width = math.sqrt(max(int(np.sum(smooth > smooth.max() / 2)), 1) / math.pi)
    distances, on_top = np.sqrt(squares), 10 * (np.sqrt(1 + squares / half_width**2) - 1)
    labels = np.minimum.reduce([on_top, 3 * distances, distances + 8]).astype(int)
    return np.unique(labels, return_inverse=True)[1]


def _significant(totals: Array, certainty: Array) -> Array:
    """Return totals/certainty, each over as few neighbours as bring it out of the noise."""
    from scipy import ndimage

    means, unsettled = np.zeros(totals.shape), np.ones(totals.shape, bool)
    for side in 1, 3, 5, 9, 17:
        total, weight = (
            ndimage.convolve(x * unsettled, np.ones((side, side)), mode="constant")
            for x in (totals, certainty)
        )
        clear = unsettled & (total > _CLEAR * np.sqrt(weight))
        means[clear], unsettled = total[clear] / weight[clear], unsettled & ~clear
    return means


def widths_of(spot: Array) -> tuple[float, ...]:
    """Return the full width at half maximum along each axis, through index n//2."""
    from scipy.interpolate import CubicSpline

    centre, widths = tuple(size // 2 for size in spot.shape), []
    for axis in range(spot.ndim):
        line = np.pad(np.moveaxis(spot, axis, -1)[centre[:axis] + centre[axis + 1 :]], 1)
        # The logarithm is near a parabola, which even three samples across the peak can show.
        curve = CubicSpline(np.arange(len(line)), np.log(np.maximum(line, 0.01 * spot.max())))
        top = curve(np.arange(0, len(line) - 1, 0.05)).max()
        crossings = curve.solve(top - math.log(2), extrapolate=False)
        crossings = crossings[np.isfinite(crossings)]
        widths.append(float(np.ptp(crossings)) if crossings.size else math.nan)
    return tuple(widths)
