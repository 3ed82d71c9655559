"""Detection of salt-and-pepper and random-valued impulse noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.fill import fill_missing
from tvrestore.operators.toeplitz import Toeplitz

_FAR, _NEAR = 0.3, 0.1  # distances from an impulse level, as shares of the range; empirical
_MIN_OUTLIER_SHARE = 0.003  # smaller shares are left to the solver's IRLS weights; empirical
_MIN_IMPULSES = 4  # isolated samples at one level that count as evidence; empirical


@dataclass(frozen=True)
class Impulses:
    """Salt-and-pepper noise: its exact `levels`, its `share`, and the image's range `span`."""

    levels: tuple[float, ...]
    share: float
    span: float

    def remove(self, frame: Array) -> Array:
        """Return `frame` with NaN in place of each impulse.

        A sample at an impulse level is kept as a real highlight or shadow if its whole
        neighbourhood is at those levels too (probability 1e-8 by chance), and the nearest valid
        samples are close to it in value.
        """
        suspect = np.isin(frame, self.levels)
        unknown = suspect | np.isnan(frame)
        if unknown.all():
            return frame
        neighbours = math.log(1e-8) / math.log(min(max(self.share, 0.1), 0.98))
        side = math.ceil(neighbours ** (1 / (frame.ndim - 1))) // 2 * 2 + 1
        box = Toeplitz([np.ones(side)] * (frame.ndim - 1), "reflect")
        in_flat_area = box.apply((~unknown).astype(np.float32)) == 0
        if in_flat_area.any():
            distance = np.abs(fill_missing(frame, unknown) - frame)
            suspect &= ~(in_flat_area & (distance < _FAR * self.span))
        return np.where(suspect, np.nan, frame)


def find_impulses(sample: Array, *, force: bool = False) -> Impulses | None:
    """Detect salt-and-pepper noise. With `force`, fall back on the extremes as its levels."""
    known = sample[~np.isnan(sample)]
    values, counts = np.unique(known[:: 1 + known.size // 2**16], return_counts=True)
    low, high = float(known.min()), float(known.max())
    # Additive noise may exceed the impulse levels, so also try the most frequent values.
    candidates = {low, high, *values[np.argsort(counts)[-2:]].tolist()}
    shares = {level: _share_at(level, sample, high - low) for level in sorted(candidates)}
    levels, share = tuple(level for level in shares if shares[level]), sum(shares.values())
    # Sharp text has a few isolated dots, but far more samples at the ink's value.
    rarest = min((np.mean(known == level) for level in levels), default=math.inf)
    if force or share > 0.01 * rarest:
        return Impulses(levels or (low, high), min(share, 1.0), high - low)
    return None


def _share_at(level: float, sample: Array, span: float) -> float:
    """Estimate the share of samples that impulses set to `level`, or 0 if there are none.

    Only samples whose eight neighbours are far from the level are counted, because highlights and
    text form clusters. Their histogram must have a spike at exactly `level`: specks and the tails
    of other noise also take nearby values.
    """
    distance = np.abs(sample - level)
    far = distance > _FAR * span
    triples = far[..., :-2] & far[..., 1:-1] & far[..., 2:]
    isolated = triples[..., :-2, :] & triples[..., 2:, :] & far[..., 1:-1, :-2] & far[..., 1:-1, 2:]
    distances = distance[..., 1:-1, 1:-1][isolated]
    step = np.min(distance, where=distance > 0, initial=span)  # low counts are discrete
    near = max(_NEAR * span, 1.01 * step if step < _FAR * span else 0)
    exact = np.sum(distances == 0)
    spike = exact >= _MIN_IMPULSES and exact > 0.8 * np.sum(distances <= near)
    return float(exact / distances.size) if spike else 0.0


def has_outliers(sample: Array) -> bool:
    """Return whether the sample has substantial random-valued impulse noise.

    Up to a share of about a half, impulses differ clearly from their neighbourhood. Above that, the
    median difference between neighbours is large, yet the few uncorrupted pairs agree far better
    than additive noise would allow.
    """
    inner = np.where((sample > np.nanmin(sample)) & (sample < np.nanmax(sample)), sample, np.nan)
    differences = np.abs(np.diff(inner))
    differences = differences[~np.isnan(differences)]
    if differences.size > 2000:
        close, typical = np.quantile(differences, [0.04, 0.5])
        step = np.min(differences, where=differences > 0, initial=np.inf)  # low counts are discrete
        if (
            typical > 0.1 * (np.nanmax(sample) - np.nanmin(sample))
            and close + step / 2 < 0.04 * typical
        ):
            return True
    return _outlier_share(sample) > _MIN_OUTLIER_SHARE


def _outlier_share(sample: Array) -> float:
    """Return the share of samples over six interquartile ranges from their 5×5 median."""
    if min(sample.shape[-2:]) < 5:
        return 0.0
    windows = sliding_window_view(sample, (5, 5), (-2, -1))[..., ::3, ::3, :, :]
    centres, ranked = windows[..., 2, 2].ravel(), np.sort(windows.reshape(-1, 25))
    low, high = np.nanmin(sample), np.nanmax(sample)
    lower, median, upper = ranked[:, 6], ranked[:, 12], ranked[:, 18]
    unclipped = (lower > low) & (upper < high)
    is_outlier = np.abs(centres - median) > np.maximum(6 * (upper - lower), 0.15 * (high - low))
    return float(np.mean(is_outlier & unclipped))
