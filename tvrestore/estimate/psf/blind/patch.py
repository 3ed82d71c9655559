"""Select the window of a frame that has the most detail, as a gray image without gaps.

The constants are empirical.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tvrestore.forward.tone import Tone, decode, encode
from tvrestore.imageops.arrays import Array, Source, Window
from tvrestore.imageops.fill import fill_missing
from tvrestore.operators.differences import Gradient

_MIN_SIDE = 32  # pixels
_MAX_CHANNELS = 4  # at most this many are read
_MAX_POSITIONS = 7  # maximum number of window positions along an axis
# Fraction below the maximum that counts as clipped, as cameras and JPEG soften the limit.
_CLIP_MARGIN = 0.06
_PREVIEW_SIDE = 128  # windows are subsampled to this many pixels a side for ranking
# A halftone screen's peaks lie above this frequency, in cycles per pixel. Their amplitude is this
# many times that around them, which neither noise nor a scene's texture comes near.
_SCREEN_FREQUENCY, _SCREEN_PEAK = 0.08, 25


@dataclass(frozen=True, eq=False)
class Patch:
    """A window of the frame, divided by `contrast` so that its standard deviation is 1."""

    gray: Array
    highlights: Array
    """The clipped pixels, which violate the convolution model."""
    known: float
    """The fraction of samples that were observed rather than interpolated."""
    contrast: float


def best_patch(frame: Source, side: int, tone: Tone = "linear", binning: int = 1) -> Patch | None:
    """Return the most detailed window, decoded by `tone`, or None if it is too small or flat.

    It is binned by `binning`, and then has at most `side` pixels each way.
    """
    if min(frame.shape[-2:]) < _MIN_SIDE:
        return None
    window = best_window(frame, side * binning)
    return _to_patch(binned(filled(window), binning, tone) if binning > 1 else window, tone)


def best_window(frame: Source, side: int) -> Array:
    """Return the 2-D window, at most `side` square, that has the most detail."""
    channels = slice(0, None, math.ceil(frame.shape[0] / _MAX_CHANNELS))
    sides = [1] * (len(frame.shape) - 3) + [side, side]
    axis_spans = (spans(n, side, side / 2) for n, side in zip(frame.shape[1:], sides, strict=True))
    windows = list(itertools.product(*axis_spans))

    def read(window: Window, step: int) -> Array:
        samples = frame[(channels, *(slice(span.start, span.stop, step) for span in window))]
        return samples.reshape(len(samples), *samples.shape[-2:])

    step = math.ceil(min(side, *frame.shape[-2:]) / _PREVIEW_SIDE)
    window = (
        max(windows, key=lambda window: _detail(read(window, step))) if windows[1:] else windows[0]
    )
    return read(window, 1)


def filled(samples: Array) -> Array:
    """Return the samples with what is missing filled in."""
    missing = ~np.isfinite(samples)
    return fill_missing(samples, missing) if missing.any() else samples


def binned(stored: Array, side: int, tone: Tone) -> Array:
    """Average `side`×`side` blocks in linear light, and encode the result again."""
    channels, rows, columns = len(stored), stored.shape[1] // side, stored.shape[2] // side
    light = decode(stored[:, : rows * side, : columns * side], tone)
    return encode(light.reshape(channels, rows, side, columns, side).mean(axis=(2, 4)), tone)


def spans(size: int, side: int, overlap: float) -> list[slice]:
    """Return equal windows spread evenly over an axis. On a very long axis they leave gaps."""
    slack = max(size - side, 0)
    count = min(math.ceil(slack / (side - overlap)) + 1, _MAX_POSITIONS)
    starts = np.linspace(0, slack, count).astype(int)
    return [slice(start, min(start + side, size)) for start in starts.tolist()]


def _detail(samples: Array) -> float:
    """Return the total variation along the weaker axis, as blur is only visible across edges."""
    gray = np.where(highlights(samples), np.nan, samples.mean(axis=0, dtype=float))
    return float(min(np.nansum(np.abs(np.diff(gray, axis=axis))) for axis in (0, 1)))


def highlights(samples: Array) -> Array:
    """Mask the clipped pixels, unless they are a background such as paper or sky."""
    top = np.fmax.reduce(samples, axis=None)
    bright = samples >= top - _CLIP_MARGIN * abs(top)
    near = np.asarray(bright.any(axis=0))
    if near.mean() > 0.05:  # a vivid colour, whose other channels still have edges
        near = np.asarray(bright.all(axis=0))
    is_clipped = (samples == top).any(axis=0).mean() > 1e-4
    return near if is_clipped and near.mean() < 0.2 else np.zeros_like(near)


def _to_patch(stored: Array, tone: Tone) -> Patch | None:
    samples, clipped = decode(stored, tone), highlights(stored)
    missing = np.isnan(samples)
    known = samples[~missing]
    if known.size < _MIN_SIDE**2 / 4 or known.min() == known.max():
        return None
    span = float(known.max()) - float(known.min())
    scaled = ((samples - known.min()) / span).astype(np.float32)
    gray = (_interpolated(scaled, missing) if missing.any() else scaled).mean(axis=0)
    std = float(gray[~clipped].std())
    if std < 1e-5:
        return None
    gray = (gray - gray.mean()) / std
    return Patch(_without_screen(gray), clipped, known.size / samples.size, std * span)


def _interpolated(x: Array, missing: Array) -> Array:
    """Fill gaps by biharmonic inpainting. A local mean alone would be mistaken for noise."""
    d = Gradient((1.0, 1.0), periodic=False)
    x = extrapolated = fill_missing(x, missing)
    step = missing * np.float32(1 / 64)  # the largest eigenvalue of (DᵀD)² is 64
    for i in range(12):
        previous, x = x, extrapolated - step * d.adjoint(d.apply(d.adjoint(d.apply(extrapolated))))
        extrapolated = x + i / (i + 3) * (x - previous)
    return x


def _without_screen(gray: Array) -> Array:
    """Notch out a halftone screen, which would pass for a kernel that repeats the scene."""
    from scipy.ndimage import maximum_filter, uniform_filter

    tapered = gray * np.outer(*map(np.hanning, gray.shape)).astype(np.float32)
    level = np.log(np.abs(scipy.fft.fft2(tapered)) + 1e-9)
    down, across = np.ix_(*(np.abs(np.fft.fftfreq(size)) for size in gray.shape))
    # The scene's long lines and JPEG's blocks make peaks too, but mostly on the axes.
    is_fine = (np.hypot(down, across) > _SCREEN_FREQUENCY) & (np.minimum(down, across) > 0.01)
    peaks = is_fine & (level - uniform_filter(level, 21, mode="wrap") > np.log(_SCREEN_PEAK))
    if not peaks.any():
        return gray
    notches = maximum_filter(peaks, [max(size // 16, 5) for size in gray.shape], mode="wrap")
    passed = 1 - uniform_filter(notches.astype(np.float32), 5, mode="wrap")
    gray = scipy.fft.ifft2(scipy.fft.fft2(gray) * passed).real
    return np.asarray(gray, np.float32)
