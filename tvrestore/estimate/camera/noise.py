"""What kinds of noise a sample has, and how much."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.impulses import Impulses, has_outliers
from tvrestore.estimate.camera.jpeg import quantisation_step
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.filters import clip_to_neighbours, local_range

_MEDIAN_DEVIATION = 0.6745  # of a standard normal variable
_BINS = 8
_FEWEST_LEVELS = 16  # fewer may be the tones of a drawing, and say nothing of the rounding


class Growth(NamedTuple):
    """The noise's variance is `at_zero` + `gain`·value. Under an offset, `at_zero` is negative."""

    at_zero: float
    gain: float


@dataclass(frozen=True)
class Noise:
    """What is known of the noise before the blur is."""

    salt_and_pepper: float = 0.0
    """The share of impulses that a mask can leave out."""
    outliers: bool = False
    """Whether there are many that it cannot, because they take values that are also real."""
    growth: Growth | None = None
    jpeg_step: float | None = None
    rounding: float = 0.0
    """The deviation that comes of storing whole numbers alone."""

    @classmethod
    def of(cls, sample: Array, impulses: Impulses | None, jpeg_table: Array | None) -> "Noise":
        """Examine `sample`, in which these `impulses` were found."""
        cleaned = impulses.remove(sample) if impulses else sample
        if impulses and known(cleaned).size == known(sample).size:
            # Black on white, with no other values. Lone dots in small numbers are punctuation.
            return cls(outliers=impulses.share > 0.02)
        outliers, rounding = has_outliers(cleaned), _step(cleaned) / math.sqrt(12)
        if not outliers and (jpeg_step := quantisation_step(cleaned, jpeg_table)):
            return cls(jpeg_step=jpeg_step, rounding=rounding)
        share = impulses.share if impulses and not outliers else 0.0
        return cls(share, outliers, _growth(cleaned), rounding=rounding)


def noise_level(sample: Array) -> float | None:
    """Return the standard deviation at the highest frequencies, or None if too little is known."""
    detail = known(_detail(sample))
    return float(np.median(np.abs(detail))) / _MEDIAN_DEVIATION if detail.size >= 64 else None


def coarse_noise(sample: Array, kernel: Array) -> tuple[int, float] | None:
    """Return the grain and the deviation of noise that is coarser than a pixel, if there is any.

    Enlarging leaves none at the finest scale. So it is measured among samples further apart, as far
    as the blur keeps the scene's own detail out of the measure.
    """
    flat = np.abs(kernel).reshape(-1, *kernel.shape[-2:]).sum(axis=0)
    finest, found = noise_level(sample) or 0, None
    for grain in range(2, 7):
        padded = np.pad(flat / flat.sum(), 2 * grain)
        leak = math.sqrt(np.sum(_detail(padded, grain) ** 2)) * grain
        detail = np.abs(known(_detail(sample, grain)))
        if leak > 0.06 or detail.size < 256:
            break
        level, wide = np.quantile(detail, [0.5, 0.95]) / [_MEDIAN_DEVIATION, 1.96]
        if level > 2 * finest and wide < 1.3 * level:  # a scene's detail would have heavy tails
            found = grain, float(level)
    return found


def contrast(sample: Array) -> float:
    """Return the mean difference between samples four apart, which a blur changes little."""
    steps = (sample[..., 4:] - sample[..., :-4], sample[..., 4:, :] - sample[..., :-4, :])
    sizes = np.concatenate([np.abs(known(step)) for step in steps])
    return float(sizes.mean()) if sizes.size else 0.0


def _step(sample: Array) -> float:
    """Return the step between the values that samples can take, or 0 if they can take any."""
    gaps = np.diff(np.unique(known(sample)[:: 1 + sample.size // 2**15]))
    if gaps.size < _FEWEST_LEVELS:
        return 0.0
    step = float(gaps.min())
    is_lattice = np.median(gaps) < 4.5 * step and np.allclose(
        gaps / step, np.rint(gaps / step), 0.02
    )
    return step if is_lattice else 0.0


def _growth(sample: Array) -> Growth | None:
    """Fit a line to the variance of the finest detail at each brightness, if it clearly rises."""
    if min(sample.shape[-2:]) < 3:
        return None
    kept = clip_to_neighbours(sample)
    sample = np.where(np.abs(sample - kept) > 3 * local_range(kept), np.nan, sample)
    rows = sample[..., :-2, :] + sample[..., 1:-1, :] + sample[..., 2:, :]
    brightness = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
    usable = ~np.isnan(brightness)
    if usable.sum() < 128 * _BINS:
        return None
    brightness, detail = brightness[usable], _detail(sample)[usable]
    clipped = (sample[..., 1:-1, 1:-1] == np.nanmax(sample))[usable]
    darkest, brightest = np.quantile(brightness, [0.01, 0.995])
    edges = darkest + (brightest - darkest) * np.linspace(0, 1, _BINS + 1) ** 2
    bins, points = np.searchsorted(edges, brightness), []
    for index in range(1, _BINS + 1):
        inside = bins == index
        if inside.sum() >= 64 and clipped[inside].mean() < 0.05:
            deviation = np.quantile(np.abs(detail[inside]), 0.68)
            points.append((brightness[inside].mean(), deviation**2, inside.sum()))
    if len(points) < _BINS // 2 or min(variance for _, variance, _ in points) <= 0:
        return None
    means, variances, counts = np.transpose(points)
    # A variance from n samples is off by about 3/√n of itself, and the scene adds a little.
    errors = variances * np.sqrt(9 / counts + 0.003)
    gain, at_zero = np.polyfit(means, variances, 1, w=1 / errors)
    line = at_zero + gain * means
    straight = np.sqrt(np.mean(((variances - line) / errors) ** 2)) < 2
    return Growth(float(at_zero), float(gain)) if straight and line[-1] > 2 * line[0] > 0 else None


def _detail(sample: Array, apart: int = 1) -> Array:
    """Filter out all but the finest detail, leaving the variance of white noise as it is."""
    for _ in range(2):
        sample = sample[..., apart:] - sample[..., :-apart]
        sample = sample[..., apart:, :] - sample[..., :-apart, :]
    return np.asarray(sample / 6)
