"""The part of a frame that says most about its blur, as one gray image with nothing missing."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tvrestore.forward.tone import Tone, decode, encode
from tvrestore.imageops.arrays import Array, Source, Window
from tvrestore.imageops.fill import fill_missing
from tvrestore.operators.differences import Gradient

_LEAST_SIDE = 32
_CHANNELS = 4  # at most this many are read
_PLACES = 7  # along each axis, at most, where a window is tried
_SHOULDER = 0.06  # of white: a camera and its JPEG blur the level at which it clips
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


def best_patch(frame: Source, side: int, tone: Tone = "linear", binning: int = 1) -> Patch | None:
    """Return the light in the window with the most detail, or None if there is too little.

    It has at most `side` bins each way, of `binning` pixels square.
    """
    if min(frame.shape[-2:]) < _LEAST_SIDE:
        return None
    window = best_window(frame, side * binning)
    return _prepared(binned(filled(window), binning, tone) if binning > 1 else window, tone)


def best_window(frame: Source, side: int) -> Array:
    """Return the samples, at most `side` square, with the most detail. They lie in a plane."""
    channels = slice(0, None, math.ceil(frame.shape[0] / _CHANNELS))
    sides = [1] * (len(frame.shape) - 3) + [side, side]
    lines = (spans(n, side, side / 2) for n, side in zip(frame.shape[1:], sides, strict=True))
    places = list(itertools.product(*lines))

    def read(place: Window, step: int) -> Array:
        samples = frame[(channels, *(slice(span.start, span.stop, step) for span in place))]
        return samples.reshape(len(samples), *samples.shape[-2:])

    step = math.ceil(min(side, *frame.shape[-2:]) / _GLANCE)
    place = max(places, key=lambda place: _detail(read(place, step))) if places[1:] else places[0]
    return read(place, 1)


def filled(samples: Array) -> Array:
    """Return the samples with what is missing filled in."""
    missing = ~np.isfinite(samples)
    return fill_missing(samples, missing) if missing.any() else samples


def binned(stored: Array, side: int, tone: Tone) -> Array:
    """Return what a camera would have stored, had its pixels been `side` times as wide."""
    channels, rows, columns = len(stored), stored.shape[1] // side, stored.shape[2] // side
    light = decode(stored[:, : rows * side, : columns * side], tone)
    return encode(light.reshape(channels, rows, side, columns, side).mean(axis=(2, 4)), tone)


def spans(size: int, side: int, overlap: float) -> list[slice]:
    """Return windows of one length, spread evenly over an axis. A very long one has gaps."""
    spare = max(size - side, 0)
    count = min(math.ceil(spare / (side - overlap)) + 1, _PLACES)
    starts = np.linspace(0, spare, count).astype(int)
    return [slice(start, min(start + side, size)) for start in starts.tolist()]


def _detail(samples: Array) -> float:
    """Return the summed slopes in the poorer direction: a blur shows only across an edge."""
    gray = np.where(highlights(samples), np.nan, samples.mean(axis=0, dtype=float))
    return float(min(np.nansum(np.abs(np.diff(gray, axis=axis))) for axis in (0, 1)))


def highlights(samples: Array) -> Array:
    """Mark what is near a plateau at the highest value, unless that is the paper or the sky."""
    top = np.fmax.reduce(samples, axis=None)
    bright = samples >= top - _SHOULDER * abs(top)
    near = np.asarray(bright.any(axis=0))
    if near.mean() > 0.05:  # a vivid colour, whose other channels still show its edges
        near = np.asarray(bright.all(axis=0))
    is_clipped = (samples == top).any(axis=0).mean() > 1e-4
    return near if is_clipped and near.mean() < 0.2 else np.zeros_like(near)


def _prepared(stored: Array, tone: Tone) -> Patch | None:
    samples, blown = decode(stored, tone), highlights(stored)
    missing = np.isnan(samples)
    known = samples[~missing]
    if known.size < _LEAST_SIDE**2 / 4 or known.min() == known.max():
        return None
    span = float(known.max()) - float(known.min())
    scaled = ((samples - known.min()) / span).astype(np.float32)
    gray = (_interpolated(scaled, missing) if missing.any() else scaled).mean(axis=0)
    deviation = float(gray[~blown].std())
    if deviation < 1e-5:
        return None
    gray = (gray - gray.mean()) / deviation
    return Patch(gray, blown, known.size / samples.size, deviation * span)


def _interpolated(x: Array, missing: Array) -> Array:
    """Fill the gaps with the surface that bends least. A local mean alone would read as noise."""
    d = Gradient((1.0, 1.0), periodic=False)
    x = ahead = fill_missing(x, missing)
    step = missing * np.float32(1 / 64)  # the largest eigenvalue of (DᵀD)² is 64
    for i in range(12):
        previous, x = x, ahead - step * d.adjoint(d.apply(d.adjoint(d.apply(ahead))))
        ahead = x + i / (i + 3) * (x - previous)
    return x
