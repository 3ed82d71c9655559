"""A small stand-in for a large frame, on which every automatic choice is made."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Source, known

_FEWEST_PIXELS, _MOST_PIXELS, _MOST_SAMPLES = 280**2, 2**18, 2**19
_SHARE = 1 / 16  # of a frame's pixels, between those bounds
_BLOCK = 8  # crops keep to JPEG's grid
_SMALL_SIDE, _GOLDEN = 16, (math.sqrt(5) - 1) / 2


class _Cut(NamedTuple):
    """Along one axis: where the crops start, their side, and the margin around each."""

    starts: list[int]
    side: int
    gap: int

    @property
    def length(self) -> int:
        return len(self.starts) * (self.side + 2 * self.gap)

    def places(self) -> Iterator[tuple[slice, slice]]:
        """Pair each crop with its place in the sample."""
        for index, start in enumerate(self.starts):
            place = self.gap + index * (self.side + 2 * self.gap)
            yield slice(start, start + self.side), slice(place, place + self.side)


@dataclass(frozen=True, eq=False)
class Sample:
    """Crops of a frame side by side, in float64, with `area` samples in all."""

    values: Array
    area: int
    origin: Shape | None = None
    """Where the first sample lies in the frame, unless there are several crops."""

    @classmethod
    def of(cls, frame: Source, radius: Shape) -> "Sample":
        """Take evenly spread crops, or all of a small frame.

        Each crop has a margin of NaN at least `radius` wide, so that no blur reaches across a cut.
        """
        cuts = _cuts(frame.shape, radius)
        return cls._gather(frame, cuts)._unless_blank(frame, cuts)

    @classmethod
    def scattered(cls, frame: Source) -> "Sample":
        """Take as much as `of` does in many small crops, which gauge the contrast better."""
        usual = _cuts(frame.shape, (0,) * (len(frame.shape) - 1))
        sample = cls._gather(frame, list(map(_scatter, usual, frame.shape[1:])))
        return sample._unless_blank(frame, usual)

    @classmethod
    def highest_contrast(cls, frame: Source, side: int) -> "Sample":
        """Take one crop of a flat frame: of up to nine, that with the most contrast."""
        sides = [min(side, size) for size in frame.shape[1:]]
        spares = (size - n for size, n in zip(frame.shape[1:], sides, strict=True))
        starts = ({spare * i // 6 // _BLOCK * _BLOCK for i in (1, 3, 5)} for spare in spares)
        crops = (
            cls._gather(
                frame, [_Cut([start], n, 0) for start, n in zip(corner, sides, strict=True)]
            )
            for corner in itertools.product(*map(sorted, starts))
        )
        return max(crops, key=lambda crop: np.nansum(np.abs(np.diff(crop.values[..., ::4, ::4]))))

    @classmethod
    def whole(cls, frame: Source) -> "Sample":
        """Take all of a frame."""
        return cls._gather(frame, [_Cut([0], size, 0) for size in frame.shape[1:]])

    @classmethod
    def _gather(cls, frame: Source, cuts: list[_Cut]) -> "Sample":
        values, area = np.full((frame.shape[0], *(cut.length for cut in cuts)), np.nan), 0
        for pairs in itertools.product(*(cut.places() for cut in cuts)):
            sources, targets = zip(*pairs, strict=True)
            values[(slice(None), *targets)] = crop = frame[(slice(None), *sources)]
            area += crop.size
        is_single = all(len(cut.starts) == 1 for cut in cuts)
        origin = tuple(cut.starts[0] - cut.gap for cut in cuts) if is_single else None
        return cls(values, area, origin)

    def _unless_blank(self, frame: Source, cuts: list[_Cut]) -> "Sample":
        """Return this sample or, if it shows nothing, the most varied crop the size of `cuts`."""
        if self.area < math.prod(frame.shape) and not _variety(self.values):
            return self._gather(frame, _most_varied(frame, cuts))
        return self

    @property
    def known_share(self) -> float:
        """The share of the crops' samples that aren't missing."""
        return np.count_nonzero(~np.isnan(self.values)) / self.area


def _cuts(shape: Shape, radius: Shape) -> list[_Cut]:
    """Share a budget of pixels among the axes. Short ones are left whole."""
    channels, *sizes = shape
    pixels = min(max(_SHARE * math.prod(sizes), _FEWEST_PIXELS), _MOST_PIXELS)
    pixels = min(pixels if len(sizes) == 2 else _MOST_PIXELS, _MOST_SAMPLES / channels)
    cuts = {}
    for done, axis in enumerate(sorted(range(len(sizes)), key=sizes.__getitem__)):
        size, length = sizes[axis], pixels ** (1 / (len(sizes) - done))
        gap = _BLOCK * math.ceil(max(radius[axis], 1) / _BLOCK)
        count = int(min(max(length // (10 * gap), 1), 4))
        side = max(2 * _BLOCK * int(length / count / (2 * _BLOCK)), 4 * gap)
        centres = ((2 * index + 1) * size // (2 * count) for index in range(count))
        cut = _Cut([(centre - side // 2) // _BLOCK * _BLOCK for centre in centres], side, gap)
        cuts[axis] = cut if size > max(cut.length, length + 1) else _Cut([0], size, 0)
        pixels /= min(size, length)
    return [cuts[axis] for axis in range(len(sizes))]


def _scatter(cut: _Cut, size: int) -> _Cut:
    """Break up the crops along an axis. They lie unevenly, lest all land alike on a pattern."""
    count = len(cut.starts) * cut.side // _SMALL_SIDE
    if count < 2 or size < 2 * count * _SMALL_SIDE:
        return cut
    part = size / count
    starts = [int(i * part + i * _GOLDEN % 1 * (part - _SMALL_SIDE)) for i in range(count)]
    return _Cut(starts, _SMALL_SIDE, 0)


def _most_varied(frame: Source, cuts: list[_Cut]) -> list[_Cut]:
    """Search the whole frame for one crop that shows something, as the usual ones are blank."""
    sides = [cut.side * len(cut.starts) for cut in cuts]
    starts = (
        [*range(0, size - side, side), size - side]
        for size, side in zip(frame.shape[1:], sides, strict=True)
    )

    def variety(corner: Shape) -> float:
        window = (slice(start, start + side) for start, side in zip(corner, sides, strict=True))
        return _variety(frame[(slice(None), *window)])

    best = zip(max(itertools.product(*starts), key=variety), sides, cuts, strict=True)
    return [_Cut([start], side, cut.gap) for start, side, cut in best]


def _variety(values: Array) -> int:
    """Count the known samples that differ from the one before."""
    return int(np.count_nonzero(np.diff(known(values))))
