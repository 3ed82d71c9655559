"""The ends of a frame's range: where the sensor clipped, the level of no light, a blank border."""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Source, known, strips_of_rows
from tvrestore.imageops.filters import box_mean, local_range

_BLOCK = 8  # pixels along each side of a block whose mean hides the noise
_LINES = 48  # read across the frame, each way, to look for a border


@dataclass(frozen=True)
class Levels:
    """What only a pass over the whole frame can tell."""

    ceiling: float | None
    """The highest value, if far more samples have it than have the next."""
    darkest: float
    """A level that the scene is unlikely to go below. Under a flat sky, it is just below that."""
    lowest: float
    """The lowest mean of a block."""
    blocks: int

    def sky(self, noise: float) -> float:
        """Return the darkest level of a smooth ground: `lowest`, less what `noise` took from it."""
        chance = math.sqrt(2 * math.log(max(self.blocks / 10, 1)))  # the least of so many normals
        return self.lowest + chance * noise / _BLOCK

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
        lowest, low, quarter = np.quantile(means, [0, 0.01, 0.25]) if means.size else (0, 0, 0)
        first, *rest = sorted({value for value, _ in tops}, reverse=True)
        counts = [sum(n for value, n in tops if value == level) for level in (first, *rest[:1])]
        is_pile = counts[0] >= 4 and counts[0] > 3 * sum(counts[1:])
        # The less the darkest quarter is one level, the further unseen detail may go below it.
        return cls(
            first if is_pile else None, float(lowest - (quarter - low)), float(lowest), means.size
        )


def is_sparse(sample: Array) -> bool:
    """Say whether `sample` is bright things on a dark ground."""
    values = known(box_mean(sample, 3))
    lowest, median, highest = np.quantile(
        values if values.size else known(sample), [0.01, 0.5, 0.999]
    )
    return bool(median - lowest < 0.15 * (highest - lowest))


def clipping_start(sample: Array) -> float:
    """Return the value from which samples pile up below white.

    Noise, resampling and compression that came after the clipping smear its edge downwards.
    """
    counts = np.histogram(known(sample), 255, (-0.5 / 255, 254.5 / 255))[0]
    usual, level = counts[205:230].mean() + 1, 255
    while level > 230 and counts[level - 2 : level].mean() > 2 * usual:
        level -= 1
    return level / 255


def has_blank_border(frame: Source) -> bool:
    """Say whether lines across the frame begin with exact zeros, and then jump to the picture.

    No blur leaves such a step. Registration and rotation do, where they have no data.
    """
    jumps, ends, inside = [], 0, []
    plane = tuple(slice(n // 2, n // 2 + 1) for n in frame.shape[1:-2])
    for axis in (-2, -1):
        window = [slice(0, 4), *plane, slice(None), slice(None)]
        window[axis] = slice(0, None, math.ceil(frame.shape[axis] / _LINES))
        lines = np.moveaxis(np.abs(frame[tuple(window)]), axis, 0).max(axis=1)
        for line in (*lines, *lines[..., ::-1]):
            ends, filled = ends + 1, np.flatnonzero(line)
            if filled.size >= 8:
                line = line.ravel()
                inside.append(1 - filled.size / (filled[-1] - filled[0] + 1))
                if filled[0] and line[filled[0] + 5] > 0:
                    jumps.append(line[filled[0] + 1] / line[filled[0] + 5])
    return len(jumps) > 0.04 * ends and np.mean(inside) < 0.02 and bool(np.median(jumps) > 0.8)


def without_zeros(samples: Array) -> Array:
    """Return NaN where every channel is zero, and beside that, where zeros were mixed in."""
    blank = np.asarray(~samples.any(axis=0))
    hidden = blank | (local_range(blank.astype(np.uint8)) > 0)
    return np.where(hidden, np.nan, samples) if 0 < hidden.mean() < 1 else samples


def _block_means(samples: Array) -> Array:
    *planes, rows, columns = samples.shape
    high, wide = min(_BLOCK, rows), min(_BLOCK, columns)
    blocks = samples[..., : rows // high * high, : columns // wide * wide]
    blocks = blocks.reshape(*planes, rows // high, high, columns // wide, wide)
    count = np.sum(~np.isnan(blocks), axis=(-3, -1))
    total = np.nansum(blocks, axis=(-3, -1), dtype=float)
    return np.where(4 * count >= high * wide, total / np.maximum(count, 1), np.nan)
