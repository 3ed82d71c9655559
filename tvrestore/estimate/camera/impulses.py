"""Recognise impulse noise, and tell salt and pepper from real highlights and shadows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvrestore.imageops.arrays import Array
from tvrestore.imageops.fill import fill_missing
from tvrestore.operators.toeplitz import Toeplitz

_FAR, _NEAR = 0.3, 0.1  # shares of the range of values
_FEWEST_OUTLIERS = 0.003  # the solver finds fewer by itself
_FEWEST = 4  # lone samples that make a level suspect


@dataclass(frozen=True)
class Impulses:
    """The exact `levels` that faulty samples take, the `share` of them, and the values' `span`."""

    levels: tuple[float, ...]
    share: float
    span: float

    def remove(self, frame: Array) -> Array:
        """Return `frame` with NaN in place of each impulse.

        A sample at one of the levels is real if chance cannot explain why all around it are at
        the levels too, and the nearest ordinary samples come close to it.
        """
        suspect = np.isin(frame, self.levels)
        unknown = suspect | np.isnan(frame)
        if unknown.all():
            return frame
        neighbours = math.log(1e-8) / math.log(min(max(self.share, 0.1), 0.98))
        side = math.ceil(neighbours ** (1 / (frame.ndim - 1))) // 2 * 2 + 1
        box = Toeplitz([np.ones(side)] * (frame.ndim - 1), "reflect")
        crowded = box.apply((~unknown).astype(np.float32)) == 0
        if crowded.any():
            distance = np.abs(fill_missing(frame, unknown) - frame)
            suspect &= ~(crowded & (distance < _FAR * self.span))
        return np.where(suspect, np.nan, frame)


def find_impulses(sample: Array, *, insist: bool = False) -> Impulses | None:
    """Return the salt and pepper in `sample`. With `insist`, its extremes count in any case."""
    known = sample[~np.isnan(sample)]
    values, counts = np.unique(known[:: 1 + known.size // 2**16], return_counts=True)
    low, high = float(known.min()), float(known.max())
    # Other noise may reach past the impulses, which are then known by being so common.
    candidates = {low, high, *values[np.argsort(counts)[-2:]].tolist()}
    shares = {level: _share_at(level, sample, high - low) for level in sorted(candidates)}
    levels, share = tuple(level for level in shares if shares[level]), sum(shares.values())
    # In sharp lettering a few dots stand alone, but far more samples have the ink's value.
    rarest = min((np.mean(known == level) for level in levels), default=math.inf)
    if insist or share > 0.01 * rarest:
        return Impulses(levels or (low, high), min(share, 1.0), high - low)
    return None


def _share_at(level: float, sample: Array, span: float) -> float:
    """Return the share of samples that were set to `level` at random, or 0 if none were.

    Only samples whose eight neighbours are far from the level can tell, because highlights and
    lettering come in clusters. Specks and the tails of other noise take nearby values as well.
    """
    distance = np.abs(sample - level)
    far = distance > _FAR * span
    triples = far[..., :-2] & far[..., 1:-1] & far[..., 2:]
    lone = triples[..., :-2, :] & triples[..., 2:, :] & far[..., 1:-1, :-2] & far[..., 1:-1, 2:]
    distances = distance[..., 1:-1, 1:-1][lone]
    step = np.min(distance, where=distance > 0, initial=span)  # few photons make few values
    near = max(_NEAR * span, 1.01 * step if step < _FAR * span else 0)
    exact = np.sum(distances == 0)
    spike = exact >= _FEWEST and exact > 0.8 * np.sum(distances <= near)
    return float(exact / distances.size) if spike else 0.0


def has_outliers(sample: Array) -> bool:
    """Say whether many samples take values at random.

    Up to half of them stand out from their neighbours. More hide each other, but then neighbours
    differ widely, and yet a few sound pairs agree far better than noise would let them.
    """
    inner = np.where((sample > np.nanmin(sample)) & (sample < np.nanmax(sample)), sample, np.nan)
    gaps = np.abs(np.diff(inner))
    gaps = gaps[~np.isnan(gaps)]
    if gaps.size > 2000:
        close, usual = np.quantile(gaps, [0.04, 0.5])
        step = np.min(gaps, where=gaps > 0, initial=np.inf)  # few photons make few values
        if (
            usual > 0.1 * (np.nanmax(sample) - np.nanmin(sample))
            and close + step / 2 < 0.04 * usual
        ):
            return True
    return _outlier_share(sample) > _FEWEST_OUTLIERS


def _outlier_share(sample: Array) -> float:
    """Return the share of samples that stand far out from the 5×5 around them, at any value."""
    if min(sample.shape[-2:]) < 5:
        return 0.0
    windows = sliding_window_view(sample, (5, 5), (-2, -1))[..., ::3, ::3, :, :]
    centres, ranked = windows[..., 2, 2].ravel(), np.sort(windows.reshape(-1, 25))
    low, high = np.nanmin(sample), np.nanmax(sample)
    lower, median, upper = ranked[:, 6], ranked[:, 12], ranked[:, 18]
    unclipped = (lower > low) & (upper < high)
    stands_out = np.abs(centres - median) > np.maximum(6 * (upper - lower), 0.15 * (high - low))
    return float(np.mean(stands_out & unclipped))
