"""The extremes of a frame's range: saturation level, background level, and a border of zeros."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Source, known, strips_of_rows
from tvrestore.imageops.filters import box_mean, local_range

_BLOCK = 8  # side of the blocks that are averaged to suppress noise, in pixels; empirical
_LINES = 48  # rows and columns that are read to detect a border; empirical


@dataclass(frozen=True)
class Levels:
    """Statistics that need a pass over the whole frame."""

    ceiling: float | None
    """The maximum, if the histogram has a spike there, as clipping causes."""
    lower_bound: float
    """A likely lower bound on the scene. For a flat sky it is just below the sky level."""
    lowest: float
    """The lowest block mean."""
    blocks: int

    def sky(self, noise: float) -> float:
        """Return the minimum of a smooth background: `lowest`, corrected for its noise bias."""
        # The minimum of n standard normal variables is about −√(2·ln n).
        expected_minimum = math.sqrt(2 * math.log(max(self.blocks / 10, 1)))
        return self.lowest + expected_minimum * noise / _BLOCK

    @classmethod
    def of(cls, frame: Source) -> "Levels":
        """Read `frame` in strips."""
        tops, blocks = [], []
        for window in strips_of_rows(frame.shape, _BLOCK):
            samples = frame[window]
            first = np.fmax.reduce(samples, axis=None, initial=-np.inf)
            second = np.fmax.reduce(samples, axis=None, initial=-np.inf, where=samples < first)
            tops += [(float(top), np.count_nonzero(samples == top)) for top in (first, second)]
            blocks.append(known(_block_means(samples)))
        means = np.concatenate(blocks)
        lowest, low, quartile = np.quantile(means, [0, 0.01, 0.25]) if means.size else (0, 0, 0)
        first, *rest = sorted({value for value, _ in tops}, reverse=True)
        counts = [sum(n for value, n in tops if value == level) for level in (first, *rest[:1])]
        is_spike = counts[0] >= 4 and counts[0] > 3 * sum(counts[1:])
        # The wider the spread of the darkest quartile, the further the sharp scene may go below it.
        return cls(
            first if is_spike else None, float(lowest - (quartile - low)), float(lowest), means.size
        )


def is_sparse(sample: Array) -> bool:
    """Return whether `sample` shows bright objects on a dark background."""
    values = known(box_mean(sample, 3))
    lowest, median, highest = np.quantile(
        values if values.size else known(sample), [0.01, 0.5, 0.999]
    )
    return bool(median - lowest < 0.15 * (highest - lowest))


def clipping_onset(sample: Array) -> float:
    """Return the value at which the histogram starts to rise towards white.

    Noise, resampling and compression after clipping spread the clipped values downwards.
    """
    counts = np.histogram(known(sample), 255, (-0.5 / 255, 254.5 / 255))[0]
    baseline, level = counts[205:230].mean() + 1, 255
    while level > 230 and counts[level - 2 : level].mean() > 2 * baseline:
        level -= 1
    return level / 255


def has_blank_border(frame: Source) -> bool:
    """Return whether rows and columns start with exact zeros and then step up to the image.

    A blurred scene has no such step. Registration and rotation leave one where they have no data.
    """
    edge_ratios, ends, interior_zeros = [], 0, []
    plane = tuple(slice(n // 2, n // 2 + 1) for n in frame.shape[1:-2])
    for axis in (-2, -1):
        window = [slice(0, 4), *plane, slice(None), slice(None)]
        window[axis] = slice(0, None, math.ceil(frame.shape[axis] / _LINES))
        lines = np.moveaxis(np.abs(frame[tuple(window)]), axis, 0).max(axis=1)
        for line in (*lines, *lines[..., ::-1]):
            ends, filled = ends + 1, np.flatnonzero(line)
            if filled.size >= 8:
                line = line.ravel()
                interior_zeros.append(1 - filled.size / (filled[-1] - filled[0] + 1))
                if filled[0] and line[filled[0] + 5] > 0:
                    edge_ratios.append(line[filled[0] + 1] / line[filled[0] + 5])
    return (
        len(edge_ratios) > 0.04 * ends
        and np.mean(interior_zeros) < 0.02
        and bool(np.median(edge_ratios) > 0.8)
    )


def without_zeros(samples: Array) -> Array:
    """Mask pixels that are zero in all channels, and their neighbours, which may be blends."""
    blank = np.asarray(~samples.any(axis=0))
    masked = blank | (local_range(blank.astype(np.uint8)) > 0)
    return np.where(masked, np.nan, samples) if 0 < masked.mean() < 1 else samples


def _block_means(samples: Array) -> Array:
    *planes, rows, columns = samples.shape
    height, width = min(_BLOCK, rows), min(_BLOCK, columns)
    blocks = samples[..., : rows // height * height, : columns // width * width]
    blocks = blocks.reshape(*planes, rows // height, height, columns // width, width)
    count = np.sum(~np.isnan(blocks), axis=(-3, -1))
    total = np.nansum(blocks, axis=(-3, -1), dtype=float)
    return np.where(4 * count >= height * width, total / np.maximum(count, 1), np.nan)
