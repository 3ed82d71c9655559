"""A small mosaic of crops from a large frame, on which the automatic settings are estimated."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Source, known

# The sample's size is empirical: a fraction of the frame's pixels, within these bounds.
_MIN_PIXELS, _MAX_PIXELS, _MAX_SAMPLES = 280**2, 2**18, 2**19
_PIXEL_FRACTION = 1 / 16
_BLOCK = 8  # crops are aligned to the JPEG block grid
_SMALL_SIDE = 16  # of the crops of `Sample.scattered`; empirical
_GOLDEN = (math.sqrt(5) - 1) / 2


class _AxisCrops(NamedTuple):
    """Along one axis: where the crops start, their side, and the margin around each."""

    starts: list[int]
    side: int
    gap: int

    @property
    def length(self) -> int:
        return len(self.starts) * (self.side + 2 * self.gap)

    def slices(self) -> Iterator[tuple[slice, slice]]:
        """Yield each crop's slice in the frame and its slice in the mosaic."""
        for index, start in enumerate(self.starts):
            offset = self.gap + index * (self.side + 2 * self.gap)
            yield slice(start, start + self.side), slice(offset, offset + self.side)


@dataclass(frozen=True, eq=False)
class Sample:
    """A mosaic of crops of a frame, in float64. `area` counts its samples without the margins."""

    values: Array
    area: int
    origin: Shape | None = None
    """The position of the first sample in the frame; None if there are several crops."""

    @classmethod
    def of(cls, frame: Source, radius: Shape) -> "Sample":
        """Take evenly spread crops, or all of a small frame.

        Each crop has a margin of NaN at least `radius` wide, so that no blur reaches across a cut.
        """
        plan = _plan_crops(frame.shape, radius)
        return cls._gather(frame, plan)._replace_if_blank(frame, plan)

    @classmethod
    def scattered(cls, frame: Source) -> "Sample":
        """Take the same area as `of` in many small crops, which estimate the contrast better."""
        regular = _plan_crops(frame.shape, (0,) * (len(frame.shape) - 1))
        sample = cls._gather(frame, list(map(_scatter, regular, frame.shape[1:])))
        return sample._replace_if_blank(frame, regular)

    @classmethod
    def highest_contrast(cls, frame: Source, side: int) -> "Sample":
        """Take the crop with the most contrast among up to 3×3 positions in a 2-D frame."""
        sides = [min(side, size) for size in frame.shape[1:]]
        slacks = (size - n for size, n in zip(frame.shape[1:], sides, strict=True))
        starts = ({slack * i // 6 // _BLOCK * _BLOCK for i in (1, 3, 5)} for slack in slacks)
        crops = (
            cls._gather(
                frame, [_AxisCrops([start], n, 0) for start, n in zip(corner, sides, strict=True)]
            )
            for corner in itertools.product(*map(sorted, starts))
        )
        return max(crops, key=lambda crop: np.nansum(np.abs(np.diff(crop.values[..., ::4, ::4]))))

    @classmethod
    def whole(cls, frame: Source) -> "Sample":
        """Take all of a frame."""
        return cls._gather(frame, [_AxisCrops([0], size, 0) for size in frame.shape[1:]])

    @classmethod
    def _gather(cls, frame: Source, plan: list[_AxisCrops]) -> "Sample":
        values, area = np.full((frame.shape[0], *(crops.length for crops in plan)), np.nan), 0
        for pairs in itertools.product(*(crops.slices() for crops in plan)):
            sources, targets = zip(*pairs, strict=True)
            values[(slice(None), *targets)] = crop = frame[(slice(None), *sources)]
            area += crop.size
        is_single = all(len(crops.starts) == 1 for crops in plan)
        origin = tuple(crops.starts[0] - crops.gap for crops in plan) if is_single else None
        return cls(values, area, origin)

    def _replace_if_blank(self, frame: Source, plan: list[_AxisCrops]) -> "Sample":
        """Return this sample or, if it is constant, the most varied crop of the planned size."""
        if self.area < math.prod(frame.shape) and not _count_changes(self.values):
            return self._gather(frame, _most_varied(frame, plan))
        return self

    @property
    def known_share(self) -> float:
        """The fraction of the crops' samples that aren't missing."""
        return np.count_nonzero(~np.isnan(self.values)) / self.area


def _plan_crops(shape: Shape, radius: Shape) -> list[_AxisCrops]:
    """Divide a budget of pixels among the axes. Short axes are taken whole."""
    channels, *sizes = shape
    pixels = min(max(_PIXEL_FRACTION * math.prod(sizes), _MIN_PIXELS), _MAX_PIXELS)
    pixels = min(pixels if len(sizes) == 2 else _MAX_PIXELS, _MAX_SAMPLES / channels)
    plan = {}
    for done, axis in enumerate(sorted(range(len(sizes)), key=sizes.__getitem__)):
        size, length = sizes[axis], pixels ** (1 / (len(sizes) - done))
        gap = _BLOCK * math.ceil(max(radius[axis], 1) / _BLOCK)
        count = int(min(max(length // (10 * gap), 1), 4))
        side = max(2 * _BLOCK * int(length / count / (2 * _BLOCK)), 4 * gap)
        centres = ((2 * index + 1) * size // (2 * count) for index in range(count))
        crops = _AxisCrops(
            [(centre - side // 2) // _BLOCK * _BLOCK for centre in centres], side, gap
        )
        plan[axis] = crops if size > max(crops.length, length + 1) else _AxisCrops([0], size, 0)
        pixels /= min(size, length)
    return [plan[axis] for axis in range(len(sizes))]


def _scatter(crops: _AxisCrops, size: int) -> _AxisCrops:
    """Split an axis's crops into small ones, jittered to avoid aliasing with periodic patterns."""
    count = len(crops.starts) * crops.side // _SMALL_SIDE
    if count < 2 or size < 2 * count * _SMALL_SIDE:
        return crops
    part = size / count
    starts = [int(i * part + i * _GOLDEN % 1 * (part - _SMALL_SIDE)) for i in range(count)]
    return _AxisCrops(starts, _SMALL_SIDE, 0)


def _most_varied(frame: Source, plan: list[_AxisCrops]) -> list[_AxisCrops]:
    """Search the whole frame for the crop with the highest `_count_changes`."""
    sides = [crops.side * len(crops.starts) for crops in plan]
    starts = (
        [*range(0, size - side, side), size - side]
        for size, side in zip(frame.shape[1:], sides, strict=True)
    )

    def changes(corner: Shape) -> float:
        window = (slice(start, start + side) for start, side in zip(corner, sides, strict=True))
        return _count_changes(frame[(slice(None), *window)])

    best = zip(max(itertools.product(*starts), key=changes), sides, plan, strict=True)
    return [_AxisCrops([start], side, crops.gap) for start, side, crops in best]


def _count_changes(values: Array) -> int:
    """Count the known samples that differ from the one before."""
    return int(np.count_nonzero(np.diff(known(values))))
