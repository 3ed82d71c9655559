"""Kernels from light streaks: each point source in a blurred image is a copy of the PSF.

Streaks are segmented from a white top-hat transform, matched by normalised cross-correlation, and
averaged. The constants are empirical.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf.blind.patch import filled, spans
from tvrestore.estimate.psf.blind.support import centred_on_mass, pruned
from tvrestore.forward.tone import Tone, decode
from tvrestore.imageops.arrays import Array, Source, Window
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.runtime.cancelling import checkpoint

_MAX_LENGTH = 160  # maximum length of a streak, in pixels
_MIN_LENGTH = 9  # minimum length; shorter streaks all look alike
_THIN, _THICK = 5, 13  # top-hat widths in pixels, about doubled in a large frame
_TILE = 1280  # side of a tile, in pixels
# Segmentation thresholds, as fractions of a tile's brightest streaks.
_THRESHOLDS = (0.04, 0.12, 0.35)
_MAX_COMPARED = 48  # only this many of the strongest streaks are compared
_MIN_CORRELATION = 0.8  # correlation above which two streaks have the same shape
_EIGHT_CONNECTED = np.ones((3, 3))


@dataclass(frozen=True, eq=False)
class _Streak:
    """One connected streak: its intensity above the background, and its centre."""

    light: Array
    centre: Array

    @property
    def length(self) -> int:
        return int(max(self.light.shape))

    def is_apart_from(self, other: "_Streak") -> bool:
        """Whether the two are independent. Neighbours may be duplicates, or a row of windows."""
        return bool(np.abs(self.centre - other.centre).max() > max(self.length, other.length))


def common_streak(frame: Source, tone: Tone, *, thin: bool = False) -> tuple[Array, int] | None:
    """Return the most common streak shape as a kernel, and the number of streaks averaged.

    `thin` selects the narrow streaks of glints, which those of larger lights would outshine.
    """
    streaks = sorted(
        _segment_streaks(frame, tone, _THIN if thin else _THICK), key=lambda streak: -_norm(streak)
    )[:_MAX_COMPARED]
    if len(streaks) < 2:
        return None
    correlations, shifts = _cross_correlate(streaks)
    apart = np.array([[a.is_apart_from(b) for b in streaks] for a in streaks])
    votes = np.maximum(correlations - 0.6, 0) ** 2 * apart
    typical = int(np.sort(votes)[:, -8:].sum(axis=1).argmax())
    members: list[int] = []
    for index in np.argsort(-correlations[typical]):
        if correlations[typical, index] > _MIN_CORRELATION and apart[index, members].all():
            members.append(index)
    if len(members) < 2:
        return None
    side = 3 * max(streaks[index].length for index in members)
    total = sum(
        np.roll(_padded(streaks[index].light, side), shifts[typical, index] + side // 3, (0, 1))
        for index in members
    )
    return centred_on_mass(pruned(np.asarray(total))), len(members)


def streak_at(frame: Source, tone: Tone, x: int, y: int) -> Array:
    """Return the star, streak or bokeh disk at a pixel, as a kernel."""
    from scipy.ndimage import binary_dilation, label

    rows, columns = frame.shape[1:]
    if x >= columns or y >= rows:
        raise InputError(
            f"psf at:{x},{y} lies outside the image, which is {columns}×{rows}. "
            "Count X from the left and Y from the top, both from 0."
        )
    top, left = max(y - _MAX_LENGTH, 0), max(x - _MAX_LENGTH, 0)
    window = slice(top, min(y + _MAX_LENGTH, rows)), slice(left, min(x + _MAX_LENGTH, columns))
    light = _linear_gray(frame, window, tone)
    # Allow for an imprecise position.
    near = tuple(slice(max(at - 4, 0), at + 5) for at in (y - top, x - left))
    foreground = _foreground(light, near)
    smooth = _smoothed(foreground)
    offset = np.unravel_index(smooth[near].argmax(), smooth[near].shape)
    peak = tuple(part.start + step for part, step in zip(near, offset, strict=True))
    background = float(np.median(smooth))
    noise = 1.5 * float(np.median(np.abs(smooth - background)))
    threshold = max(0.03 * (smooth[peak] - background), 3 * noise)
    while 0 < threshold < 0.4 * (smooth[peak] - background):
        labels, _ = label(smooth > background + threshold, _EIGHT_CONNECTED)
        streak = labels == labels[peak]
        is_whole = streak[1:-1, 1:-1].sum() == streak.sum()
        if is_whole and max(np.ptp(np.nonzero(streak), axis=1)) < _MAX_LENGTH:
            return centred_on_mass(np.maximum(foreground - background, 0) * binary_dilation(streak))
        threshold *= 1.5
    raise InputError(
        f"psf at:{x},{y} finds no isolated star or light streak. Pick one on a dark background, "
        "away from the image's edges, or give --psf auto."
    )


def _foreground(light: Array, near: tuple[slice, ...]) -> Array:
    """Subtract the background, by the narrowest top-hat that preserves the streak at `near`."""
    foreground = _top_hat(light, _THICK)
    for width in (27, 55, 111):
        wider = _top_hat(light, width)
        if foreground[near].max() > 0.8 * wider[near].max():
            break
        foreground = wider
    return foreground


def _segment_streaks(frame: Source, tone: Tone, width: int) -> Iterator[_Streak]:
    """Yield the connected components of each tile's top-hat, at several thresholds."""
    from scipy.ndimage import find_objects, label

    tiles = list(itertools.product(*(spans(size, _TILE, _MAX_LENGTH) for size in frame.shape[1:])))
    width = width if len(tiles) <= 2 else 2 * width - 1
    for tile in tiles:
        checkpoint()
        foreground = _top_hat(_linear_gray(frame, tile, tone), width)
        brightest = np.quantile(foreground[::2, ::2], 0.9995)
        for threshold in _THRESHOLDS:
            labels, _ = label(foreground > threshold * brightest, _EIGHT_CONNECTED)
            for number, box in enumerate(find_objects(labels), 1):
                if _MIN_LENGTH <= max(part.stop - part.start for part in box) <= _MAX_LENGTH:
                    starts, stops = np.transpose([(part.start, part.stop) for part in box])
                    if starts.min() > 0 and (stops < foreground.shape).all():
                        centre = (starts + stops) / 2 + [part.start for part in tile]
                        yield _Streak(foreground[box] * (labels[box] == number), centre)


def _linear_gray(frame: Source, window: Window, tone: Tone) -> Array:
    samples = filled(frame[(slice(None), *window)])
    return np.asarray(decode(samples, tone).mean(axis=0, dtype=np.float32))


def _norm(streak: _Streak) -> float:
    return float(np.linalg.norm(streak.light))


def _cross_correlate(streaks: list[_Streak]) -> tuple[Array, Array]:
    """Return each pair's peak correlation, and the shift that aligns the second with the first."""
    correlations, shifts = np.eye(len(streaks)), np.zeros((len(streaks), len(streaks), 2), int)
    spectra: dict[tuple[int, int], Array] = {}
    for i, j in itertools.combinations(range(len(streaks)), 2):
        shorter, longer = sorted((streaks[i].length, streaks[j].length))
        if longer > 1.6 * shorter:
            continue
        side = fast_size(16 * (longer // 12 + 1))
        fourier = Fourier((side, side), None)
        for index in {i, j} - {index for index in (i, j) if (index, side) in spectra}:
            shape = _smoothed(_padded(streaks[index].light, side))
            spectra[index, side] = fourier.analyse(shape / np.linalg.norm(shape))
        match = fourier.synthesise(spectra[i, side] * spectra[j, side].conj())
        correlations[i, j] = correlations[j, i] = match.max()
        shift = (np.array(divmod(int(match.argmax()), side)) + side // 2) % side - side // 2
        shifts[i, j], shifts[j, i] = shift, -shift
    return correlations, shifts


def _padded(light: Array, side: int) -> Array:
    """Normalise a streak to sum to 1, and zero-pad it to a square."""
    return np.pad(light / light.sum(), [(0, side - size) for size in light.shape])


def _top_hat(light: Array, width: int) -> Array:
    from scipy.ndimage import white_tophat

    return white_tophat(light, (width, width))


def _smoothed(light: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(light, 0.8, mode="wrap"))
