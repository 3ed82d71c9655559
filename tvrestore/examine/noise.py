"""What kinds of noise a sample has, and how much."""

from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array
from tvrestore.examine.impulses import Impulses, outlier_share
from tvrestore.examine.jpeg import quantisation_step
from tvrestore.examine.sample import known

_MEDIAN_DEVIATION = 0.6745  # of a standard normal variable
_BINS = 8
_FEWEST_OUTLIERS = 0.003


@dataclass(frozen=True)
class Noise:
    """The kinds of noise that need more than the squared fit and a cross-validated weight."""

    salt_and_pepper: float = 0.0
    """The share of impulses that a mask can leave out."""
    outliers: float = 0.0
    """The share of impulses that it cannot, because they take values that are also real."""
    photons: float | None = None
    jpeg_step: float | None = None

    @classmethod
    def of(cls, sample: Array, impulses: Impulses | None, jpeg_table: Array | None) -> "Noise":
        """Examine `sample`, in which these `impulses` were found."""
        cleaned = impulses.remove(sample) if impulses else sample
        if impulses and known(cleaned).size == known(sample).size:
            # Black on white, with no other values. Lone dots in small numbers are punctuation.
            return cls(outliers=impulses.share if impulses.share > 0.02 else 0.0)
        if (outliers := outlier_share(cleaned)) > _FEWEST_OUTLIERS:
            return cls(outliers=outliers + (impulses.share if impulses else 0))
        if step := quantisation_step(cleaned, jpeg_table):
            return cls(jpeg_step=step)
        return cls(impulses.share if impulses else 0.0, photons=_photons_per_unit(cleaned))


def noise_level(sample: Array) -> float | None:
    """Return the standard deviation at the highest frequencies, or None if too little is known."""
    detail = known(_detail(sample))
    return float(np.median(np.abs(detail))) / _MEDIAN_DEVIATION if detail.size >= 64 else None


def contrast(sample: Array) -> float:
    """Return the mean difference between samples four apart, which a blur changes little."""
    steps = (sample[..., 4:] - sample[..., :-4], sample[..., 4:, :] - sample[..., :-4, :])
    sizes = np.concatenate([np.abs(known(step)) for step in steps])
    return float(sizes.mean()) if sizes.size else 0.0


def is_sparse(sample: Array) -> bool:
    """Say whether `sample` is bright things on a black ground, which only noise takes below 0."""
    lowest, median, highest = np.quantile(known(sample), [0.001, 0.5, 0.999])
    return bool(median < 0.15 * highest and lowest >= -4 * (noise_level(sample) or 0))


def _photons_per_unit(sample: Array) -> float | None:
    """Return the count that a value of 1 stands for, if the variance grows with the brightness."""
    rows = sample[..., :-2, :] + sample[..., 1:-1, :] + sample[..., 2:, :]
    brightness = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
    usable = brightness > 0
    if usable.sum() < 128 * _BINS or np.nanmin(sample) < -0.25 * brightness[usable].mean():
        return None
    brightness, detail = brightness[usable], _detail(sample)[usable]
    clipped = (sample[..., 1:-1, 1:-1] == np.nanmax(sample))[usable]
    darkest, brightest = np.sqrt(np.quantile(brightness, [0.01, 0.995]))
    edges = np.linspace(darkest, brightest, _BINS + 1) ** 2
    bins = np.searchsorted(edges, brightness)
    points = []
    for index in range(1, _BINS + 1):
        inside = bins == index
        if inside.sum() >= 64 and clipped[inside].mean() < 0.05:
            deviation = np.quantile(np.abs(detail[inside]), 0.68)
            points.append((brightness[inside].mean(), deviation**2))
    if len(points) < _BINS // 2 or np.min(points) <= 0:
        return None
    means, variances = np.log(points).T
    slope, offset = np.polyfit(means, variances, 1)
    straight = np.std(variances - slope * means - offset) < 0.15 * np.std(variances)
    return float(np.exp(np.mean(means - variances))) if 0.7 < slope < 1.5 and straight else None


def _detail(sample: Array) -> Array:
    """Filter out all but the finest detail, leaving the variance of white noise as it is."""
    return np.asarray(np.diff(np.diff(sample, 2, axis=-1), 2, axis=-2) / 6)
