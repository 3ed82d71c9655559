"""The part of a frame that says most about its blur, as one gray image with nothing missing."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array, Source, Window
from tvrestore.operators.differences import Gradient
from tvrestore.solver.fill import fill_missing

_LEAST_SIDE = 32
_CHANNELS = 4  # at most this many are read
_PLACES = 7  # along each axis, at most, where a window is tried
_GLANCE = 128  # samples along each side of a window that is being tried


@dataclass(frozen=True, eq=False)
class Patch:
    """A window of the frame, divided by `contrast` so that its standard deviation is 1."""

    gray: Array
    highlights: Array
    """Which pixels are blown out. Clipping is no convolution, so they mislead."""
    known: float
    """The share of its samples that were observed, and not interpolated."""
    contrast: float


def best_patch(frame: Source, side: int) -> Patch | None:
    """Return the window, at most `side` square, with the most detail. None if there is too little.

    From a volume it takes part of one plane.
    """
    if min(frame.shape[-2:]) < _LEAST_SIDE:
        return None
    channels = slice(0, None, math.ceil(frame.shape[0] / _CHANNELS))
    sides = [1] * (len(frame.shape) - 3) + [side, side]
    lines = (spans(n, side, side / 2) for n, side in zip(frame.shape[1:], sides, strict=True))
    places = list(itertools.product(*lines))

    def read(place: Window, step: int) -> Array:
        samples = frame[(channels, *(slice(span.start, span.stop, step) for span in place))]
        return samples.reshape(len(samples), *samples.shape[-2:])

    step = math.ceil(min(side, *frame.shape[-2:]) / _GLANCE)
    place = max(places, key=lambda place: _detail(read(place, step))) if places[1:] else places[0]
    return _prepared(read(place, 1))


def gray_of(samples: Array) -> Array:
    """Return the mean of the channels, with what is missing filled in."""
    missing = ~np.isfinite(samples)
    filled = fill_missing(samples, missing) if missing.any() else samples
    return np.asarray(filled.mean(axis=0, dtype=np.float32))


def spans(size: int, side: int, overlap: float) -> list[slice]:
    """Return windows of one length, spread evenly over an axis. A very long one has gaps."""
    spare = max(size - side, 0)
    count = min(math.ceil(spare / (side - overlap)) + 1, _PLACES)
    starts = np.linspace(0, spare, count).astype(int)
    return [slice(start, min(start + side, size)) for start in starts.tolist()]


def _detail(samples: Array) -> float:
    """Return the summed slopes in the poorer direction: a blur shows only across an edge."""
    gray = np.where(_highlights(samples), np.nan, samples.mean(axis=0, dtype=float))
    return float(min(np.nansum(np.abs(np.diff(gray, axis=axis))) for axis in (0, 1)))


def _highlights(samples: Array) -> Array:
    """Mark a plateau at the highest value, unless it is so wide that it is the paper or the sky."""
    clipped = np.asarray((samples == np.fmax.reduce(samples, axis=None)).any(axis=0))
    return clipped if 1e-4 < clipped.mean() < 0.1 else np.zeros_like(clipped)


def _prepared(samples: Array) -> Patch | None:
    missing = np.isnan(samples)
    known = samples[~missing]
    if known.size < _LEAST_SIDE**2 / 4 or known.min() == known.max():
        return None
    span = float(known.max()) - float(known.min())
    scaled = ((samples - known.min()) / span).astype(np.float32)
    gray = (_interpolated(scaled, missing) if missing.any() else scaled).mean(axis=0)
    deviation = float(gray.std())
    if deviation < 1e-5:
        return None
    gray = (gray - gray.mean()) / deviation
    return Patch(gray, _highlights(samples), known.size / samples.size, deviation * span)


def _interpolated(x: Array, missing: Array) -> Array:
    """Fill the gaps with the surface that bends least. A local mean alone would read as noise."""
    d = Gradient((1.0, 1.0), periodic=False)
    x = ahead = fill_missing(x, missing)
    step = missing * np.float32(1 / 64)  # the largest eigenvalue of (DᵀD)² is 64
    for i in range(12):
        previous, x = x, ahead - step * d.adjoint(d.apply(d.adjoint(d.apply(ahead))))
        ahead = x + i / (i + 3) * (x - previous)
    return x
