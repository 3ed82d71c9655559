"""Score an image against its reference, a window at a time.

Both are series of frames. A sample that is missing in either is left out. A perfect match has
infinite SNR and PSNR, and a score with no samples to go on is NaN.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Shape, Source, Window

_WINDOW_SAMPLES = 2**15  # few enough that SSIM's temporaries stay in cache
_SSIM_SIDE, _SSIM_C1, _SSIM_C2 = 7, 0.01**2, 0.03**2


def snr(image: Sequence[Source], reference: Sequence[Source]) -> float:
    """Return 10·log10(‖X̂ − mean(X̂)‖² / ‖X − X̂‖²) in dB, X̂ being the reference."""
    return _compare(image, reference).snr


def score(image: Sequence[Source], reference: Sequence[Source]) -> dict[str, float]:
    """Return the SNR, PSNR, SSIM and relative error."""
    errors = _compare(image, reference)
    return {
        "snr": errors.snr,
        "psnr": errors.psnr,
        "ssim": _ssim(image, reference, errors.peak),
        "relative_error": errors.relative_error,
    }


@dataclass(frozen=True)
class _Errors:
    """The scores that follow from squared errors, and the peak that PSNR and SSIM assume."""

    snr: float = math.nan
    psnr: float = math.nan
    relative_error: float = math.nan
    peak: float = 1.0


@np.errstate(over="ignore")
def _compare(image: Sequence[Source], reference: Sequence[Source]) -> _Errors:
    _check_shapes(image, reference)
    parts = [_window_stats(values, truth) for values, truth in _finite_samples(image, reference)]
    if not parts:
        return _Errors()
    counts, lows, highs, means, deviations, errors = np.transpose(parts)
    count, low, high = counts.sum(), lows.min(), highs.max()
    mean = np.clip(means @ (counts / count), low, high)
    deviation = math.hypot(*deviations, *(np.sqrt(counts) * (means - mean)))
    error, size = math.hypot(*errors), math.hypot(deviation, math.sqrt(count) * mean)
    peak = float(max(high, 1) - min(low, 0))  # 1, widened to cover a reference that leaves [0, 1]
    return _Errors(
        snr=_decibels(deviation, error),
        psnr=_decibels(math.sqrt(count) * peak, error),
        relative_error=10 ** (-_decibels(size, error) / 20),
        peak=peak,
    )


def _window_stats(values: Array, truth: Array) -> tuple[float, ...]:
    """Return a window's count, its truth's min, max, mean and centred norm, and its error norm."""
    low, high = truth.min(), truth.max()
    scale = max(-low, high) or 1.0  # avoids overflow and underflow in the squares
    mean = min(max(truth.mean(), low), high)
    norms = (
        scale * math.sqrt(np.square((truth - other) / scale).sum()) for other in (mean, values)
    )
    return (truth.size, low, high, mean, *norms)


def _decibels(signal: float, error: float) -> float:
    if not error:
        return math.inf
    return 20 * (math.log10(signal) - math.log10(error)) if signal else -math.inf


@np.errstate(over="ignore", invalid="ignore")
def _ssim(image: Sequence[Source], reference: Sequence[Source], peak: float) -> float:
    """Return the mean SSIM over all boxes of side 7, or less along an axis that is shorter."""
    box = (1, *(min(_SSIM_SIDE, side) for side in reference[0].shape[1:]))
    count, total = 0, 0.0
    for values, truth in _read_windows(image, reference, box):
        similarity = _similarity(values / peak, truth / peak, box)
        known = np.isfinite(similarity)
        count, total = count + int(known.sum()), total + similarity.sum(where=known)
    return float(total / count) if count else math.nan


def _similarity(x: Array, y: Array, box: Shape) -> Array:
    """Return the SSIM of each box (Wang et al. 2004), with scikit-image's default constants."""
    size = math.prod(box)
    unbiased = size / max(size - 1, 1)
    mean_x, mean_y = _box_means(x, box), _box_means(y, box)
    product, squares = mean_x * mean_y, mean_x * mean_x + mean_y * mean_y
    covariance = unbiased * (_box_means(x * y, box) - product)
    variances = unbiased * (_box_means(x * x + y * y, box) - squares)
    similarity: Array = (2 * product + _SSIM_C1) / (squares + _SSIM_C1)
    similarity *= (2 * covariance + _SSIM_C2) / (variances + _SSIM_C2)
    return similarity


def _box_means(values: Array, box: Shape) -> Array:
    """Average each box that fits. Shifted copies are added, so a NaN spoils only its own boxes."""
    for axis, side in enumerate(box):
        if side > 1:
            lines = values.swapaxes(0, axis)
            length = len(lines) - side + 1
            sums = lines[:length] + lines[1 : length + 1]
            for shift in range(2, side):
                sums += lines[shift : length + shift]
            values = sums.swapaxes(0, axis)
    return values * (1 / math.prod(box))


def _check_shapes(image: Sequence[Source], reference: Sequence[Source]) -> None:
    if (len(image), image[0].shape) != (len(reference), reference[0].shape):
        raise InputError(
            f"the image is {_describe(image)}, but the reference is {_describe(reference)}. "
            "Give a reference of the same size."
        )


def _describe(frames: Sequence[Source]) -> str:
    channels, *space = frames[0].shape
    text = f"{'×'.join(map(str, space[::-1]))} with {channels} channel{'s' * (channels > 1)}"
    return text if len(frames) == 1 else f"{text} and {len(frames)} time points"


def _finite_samples(
    image: Sequence[Source], reference: Sequence[Source]
) -> Iterator[tuple[Array, Array]]:
    """Yield the samples that are finite in both, a window at a time."""
    for values, truth in _read_windows(image, reference, box=(1,) * len(reference[0].shape)):
        known = np.isfinite(values) & np.isfinite(truth)
        if known.all():
            yield values, truth
        elif known.any():
            yield values[known], truth[known]


def _read_windows(
    image: Sequence[Source], reference: Sequence[Source], box: Shape
) -> Iterator[tuple[Array, Array]]:
    for frame, true_frame in zip(image, reference, strict=True):
        for window in _windows(frame.shape, box):
            yield np.asarray(frame[window], np.float64), np.asarray(true_frame[window], np.float64)


def _windows(shape: Shape, box: Shape) -> Iterator[Window]:
    """Cut `shape` into small windows, so that each position of `box` lies in exactly one."""
    positions = [length - side + 1 for length, side in zip(shape, box, strict=True)]
    steps = list(positions)
    while math.prod(steps) > _WINDOW_SAMPLES:
        steps[steps.index(max(steps))] = (max(steps) + 1) // 2
    spans = [
        [slice(start, min(start + step, count) + side - 1) for start in range(0, count, step)]
        for count, step, side in zip(positions, steps, box, strict=True)
    ]
    return itertools.product(*spans)
