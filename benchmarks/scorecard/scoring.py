"""PSNR against a truth that need not be aligned, and the definition of harm.

The image under test is never resampled, since interpolation would smooth its noise and ringing.
The truth is shifted onto it instead, by a windowed sinc long enough to keep its fine detail.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from .images import Array, brightness

MAX_PSNR = 50.0  # an RMS error of 0.8 of an 8-bit level; it keeps an exact copy's score finite
HARMFUL_LOSS = 0.3
SHARP_PSNR = 36.0
_BLOCK_REACH = 16  # how far a block's shift may lie from the whole frame's, in pixels
_SINC_RADIUS = 24
_EDGE = 4  # this close to its edge, the truth cannot be interpolated well

Window = tuple[slice, ...]


class Protocol(NamedTuple):
    """The border left out, the blocks that are aligned separately, and whether to fit a gain."""

    border: int
    blocks: tuple[int, int]
    fit_gain: bool


BLOCKWISE = Protocol(border=20, blocks=(3, 4), fit_gain=False)
WHOLE_FRAME = Protocol(border=40, blocks=(1, 1), fit_gain=True)


def is_harmed(before: float, after: float, *, sharp: bool) -> bool:
    """Tell whether a result is worse than its input, from the PSNR of each."""
    return after < before - HARMFUL_LOSS and (not sharp or after < SHARP_PSNR)


def decibels(mean_squared_error: float) -> float:
    """Return the PSNR for a peak of 1, up to MAX_PSNR."""
    return float(-10 * np.log10(max(mean_squared_error, 10 ** (-MAX_PSNR / 10))))


def aligned_psnr(image: Array, truth: Array, protocol: Protocol = BLOCKWISE) -> float:
    """Return the PSNR of the brightness, with each block at its own best sub-pixel shift.

    The frame's shift is sought up to a quarter of its shorter side. A pixel whose counterpart lies
    outside the truth is left out.
    """
    image, truth = (brightness(np.asarray(x, float)) for x in (image, truth))
    border = protocol.border
    inside = tuple(slice(border, n - border) for n in image.shape)
    overall = _whole_pixel_shift(image, truth, inside, np.zeros(2, int), min(image.shape) // 4)
    edges = (
        np.linspace(border, n - border, count + 1).astype(int)
        for n, count in zip(image.shape, protocol.blocks, strict=True)
    )
    spans = ([slice(*ends) for ends in itertools.pairwise(line)] for line in edges)
    padded, errors, sizes = np.pad(truth, _SINC_RADIUS, "reflect"), [], []
    for block in itertools.product(*spans):
        if not image[_overlap(block, overall, truth)].size:
            continue
        shift = _whole_pixel_shift(image, truth, block, overall, _BLOCK_REACH)
        seen = _overlap(block, shift, truth)
        if not image[seen].size:
            continue
        surround = _cut(padded, seen, shift + _SINC_RADIUS)
        errors.append(_least_error(image[seen], surround, protocol.fit_gain))
        sizes.append(image[seen].size)
    return decibels(np.average(errors, weights=sizes))


def counts_psnr(counts: Array, truth: Array, *, fit: bool = False) -> float:
    """Return the PSNR of all samples, with the truth's peak; if `fit`, after a linear fit to it."""
    x, y = (np.asarray(a, float).ravel() / float(truth.max()) for a in (counts, truth))
    if fit:
        x, y = x - x.mean(), y - y.mean()
        x = x * max(x @ y, 0) / (x @ x or 1)
    return decibels(np.mean((x - y) ** 2))


def _overlap(block: Window, shift: Array, truth: Array) -> Window:
    """Return the part of a block that lies inside the truth when shifted."""
    return tuple(
        slice(max(span.start, _EDGE - step), max(min(span.stop, n - _EDGE - step), 0))
        for span, step, n in zip(block, shift, truth.shape, strict=True)
    )


def _cut(array: Array, block: Window, shift: Array, margin: int = _SINC_RADIUS) -> Array:
    """Return a shifted block with a margin around it."""
    spans = zip(block, shift, strict=True)
    return array[tuple(slice(s.start + d - margin, s.stop + d + margin) for s, d in spans)]


def _whole_pixel_shift(
    image: Array, truth: Array, block: Window, start: Array, reach: int
) -> Array:
    """Return the shift of least mean squared error within `reach` of `start`, trying all by FFT."""
    pad, patch = reach + int(np.abs(start).max()), image[block]
    values, known = (
        _cut(np.pad(x, pad), block, start + pad, reach) for x in (truth, np.ones_like(truth))
    )

    def correlate(a: Array, b: Array) -> Array:
        return signal.correlate(a, b, "valid", "fft")

    ones = np.ones_like(patch)
    counts = correlate(known, ones)
    sums = correlate(values**2, ones) - 2 * correlate(values, patch) + correlate(known, patch**2)
    is_allowed = counts >= counts[reach, reach] / 2
    errors = np.where(is_allowed, sums / np.maximum(counts, 1), np.inf)
    return start + np.unravel_index(errors.argmin(), errors.shape) - reach


def _shift_matrix(size: int, fraction: float) -> Array:
    """Return the Lanczos interpolation of `size` samples from a line with a margin on each end."""
    distances = np.arange(-_SINC_RADIUS, _SINC_RADIUS + 1) - fraction
    taps = np.sinc(distances) * np.sinc(distances / _SINC_RADIUS)
    matrix = np.zeros((size, size + 2 * _SINC_RADIUS))
    rows = np.arange(size)[:, np.newaxis]
    matrix[rows, rows + np.arange(len(taps))] = taps / taps.sum()
    return matrix


def _least_error(patch: Array, surround: Array, fit_gain: bool) -> float:
    """Return the least mean squared error over the truth's shifts of up to a pixel."""

    def error(shift: Array) -> float:
        rows, columns = map(_shift_matrix, patch.shape, shift)
        target = rows @ surround @ columns.T
        gain = np.vdot(patch, target) / (np.vdot(patch, patch) or 1) if fit_gain else 1
        return float(np.mean((gain * patch - target) ** 2))

    options = {"initial_simplex": [(0, 0), (0.3, 0), (0, 0.3)], "xatol": 0.005, "fatol": np.inf}
    bounds = [(-1, 1)] * 2
    return optimize.minimize(
        error, (0, 0), method="Nelder-Mead", bounds=bounds, options=options
    ).fun
