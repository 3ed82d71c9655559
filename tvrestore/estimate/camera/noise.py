"""Blur-independent noise estimation: the kind of noise and its level."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.estimate.camera.impulses import Impulses, has_outliers
from tvrestore.estimate.camera.jpeg import quantisation_step
from tvrestore.imageops.arrays import Array, known
from tvrestore.imageops.filters import clip_to_neighbours, local_range

_NORMAL_MAD = 0.6745  # median absolute deviation of a standard normal variable
_BINS = 8  # of brightness, for the noise level function; empirical
_MIN_LEVELS = 16  # fewer distinct values may be a drawing, not quantisation; empirical


class NoiseLevelFunction(NamedTuple):
    """Poisson–Gaussian noise: variance = `intercept` + `gain`·value.

    A camera offset can make the intercept negative.
    """

    intercept: float
    gain: float


@dataclass(frozen=True)
class Noise:
    """The noise properties that can be measured without knowing the blur."""

    salt_and_pepper: float = 0.0
    """The share of impulses at fixed levels, which can be masked."""
    has_dense_outliers: bool = False
    """Whether there are many random-valued impulses, which cannot be masked by value."""
    level_function: NoiseLevelFunction | None = None
    jpeg_step: float | None = None
    rounding: float = 0.0
    """The standard deviation of the quantisation noise: step / √12."""

    @classmethod
    def of(cls, sample: Array, impulses: Impulses | None, jpeg_table: Array | None) -> "Noise":
        """Measure the noise of `sample`, given the `impulses` detected in it."""
        cleaned = impulses.remove(sample) if impulses else sample
        if impulses and known(cleaned).size == known(sample).size:
            # A bilevel image. A small share of isolated dots is punctuation, not noise.
            return cls(has_dense_outliers=impulses.share > 0.02)
        outliers, rounding = has_outliers(cleaned), _value_step(cleaned) / math.sqrt(12)
        if not outliers and (jpeg_step := quantisation_step(cleaned, jpeg_table)):
            return cls(jpeg_step=jpeg_step, rounding=rounding)
        share = impulses.share if impulses and not outliers else 0.0
        return cls(share, outliers, _fit_level_function(cleaned), rounding=rounding)


def noise_level(sample: Array, stride: int = 1) -> float | None:
    """Return the MAD estimate of σ from the high-pass image, or None for too few samples.

    With a `stride` of 2, it also sees noise that is correlated between neighbours.
    """
    detail = known(_high_pass(sample, stride))
    return float(np.median(np.abs(detail))) / _NORMAL_MAD if detail.size >= 64 else None


def coarse_noise(sample: Array, kernel: Array) -> tuple[int, float] | None:
    """Return the grain size and σ of noise that is correlated over several pixels, or None.

    Upsampling leaves no noise at the finest scale. So the high-pass filter is dilated, for as long
    as the blur keeps scene detail from leaking through it.
    """
    flat = np.abs(kernel).reshape(-1, *kernel.shape[-2:]).sum(axis=0)
    finest, found = noise_level(sample) or 0, None
    for grain in range(2, 7):
        padded = np.pad(flat / flat.sum(), 2 * grain)
        leakage = math.sqrt(np.sum(_high_pass(padded, grain) ** 2)) * grain
        detail = np.abs(known(_high_pass(sample, grain)))
        if leakage > 0.06 or detail.size < 256:
            break
        level, tail_level = np.quantile(detail, [0.5, 0.95]) / [_NORMAL_MAD, 1.96]
        if level > 2 * finest and tail_level < 1.3 * level:  # scene detail would have heavy tails
            found = grain, float(level)
    return found


def contrast(sample: Array) -> float:
    """Return the mean absolute difference at a lag of four pixels, which blur changes little."""
    steps = (sample[..., 4:] - sample[..., :-4], sample[..., 4:, :] - sample[..., :-4, :])
    sizes = np.concatenate([np.abs(known(step)) for step in steps])
    return float(sizes.mean()) if sizes.size else 0.0


def _value_step(sample: Array) -> float:
    """Return the quantisation step of the values, or 0 if they are continuous."""
    gaps = np.diff(np.unique(known(sample)[:: 1 + sample.size // 2**15]))
    if gaps.size < _MIN_LEVELS:
        return 0.0
    step = float(gaps.min())
    is_lattice = np.median(gaps) < 4.5 * step and np.allclose(
        gaps / step, np.rint(gaps / step), 0.02
    )
    return step if is_lattice else 0.0


def _fit_level_function(sample: Array) -> NoiseLevelFunction | None:
    """Fit the high-pass variance against brightness. Return None unless it is linear and rises."""
    if min(sample.shape[-2:]) < 3:
        return None
    despeckled = clip_to_neighbours(sample)
    sample = np.where(np.abs(sample - despeckled) > 3 * local_range(despeckled), np.nan, sample)
    rows = sample[..., :-2, :] + sample[..., 1:-1, :] + sample[..., 2:, :]
    brightness = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
    usable = ~np.isnan(brightness)
    if usable.sum() < 128 * _BINS:
        return None
    brightness, detail = brightness[usable], _high_pass(sample)[usable]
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
    # The relative error of a variance from n samples is about 3/√n, plus a term for scene detail.
    errors = variances * np.sqrt(9 / counts + 0.003)
    gain, intercept = np.polyfit(means, variances, 1, w=1 / errors)
    line = intercept + gain * means
    is_linear = np.sqrt(np.mean(((variances - line) / errors) ** 2)) < 2
    return (
        NoiseLevelFunction(float(intercept), float(gain))
        if is_linear and line[-1] > 2 * line[0] > 0
        else None
    )


def _high_pass(sample: Array, stride: int = 1) -> Array:
    """Apply the 3×3 noise filter of Immerkær (1996), scaled to preserve white noise's variance."""
    for _ in range(2):
        sample = sample[..., stride:] - sample[..., :-stride]
        sample = sample[..., stride:, :] - sample[..., :-stride, :]
    return np.asarray(sample / 6)
