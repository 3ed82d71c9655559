"""What was added to a picture after the blur: bars, frames, captions and dust.

No blur explains their sharp edges, so they are left out of every estimate and of the fit, and are
copied into the result.
"""

import math
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.imageops.filters import dilate
from tvrestore.learned.features import CELL

_LINE_SAMPLES = 256  # read along each edge of the frame
_FLAT = 0.03  # of white: how far a bar's samples stray from its level, with JPEG's ringing
_STEP_SHARE = 0.5  # of a bar's edge, along which the picture must begin with a step
_MIXED = 2  # lines beside a bar that resizing and compression mix with it
_CERTAIN = 0.9  # the inspector's probability from which a cell is taken for an overlay


@dataclass(frozen=True, eq=False)
class Overlays:
    """The part of a 2-D frame that is not scene: all outside `picture`, and the marked `cells`."""

    size: Shape
    picture: Window
    cells: Array | None = None

    @classmethod
    def none(cls, size: Shape) -> "Overlays":
        """Return the overlays of a frame that has none."""
        return cls(size, tuple(slice(0, length) for length in size))

    @property
    def share(self) -> float:
        """The share of the frame that they cover."""
        area = math.prod(part.stop - part.start for part in self.picture)
        marked = 0 if self.cells is None else CELL**2 * int(self.cells.sum())
        return min(1 - (area - marked) / math.prod(self.size), 1)

    def with_cells(self, probability: Array) -> "Overlays":
        """Add the cells that the inspector marks, with those beside them that it suspects."""
        certain = dilate((probability > _CERTAIN)[np.newaxis], 5)[0]
        cells = certain & (probability > 0.1)
        return Overlays(self.size, self.picture, cells if cells.any() else None)

    def mask(self, window: Window) -> Array:
        """Mark the overlays in a window of space."""
        return self._at(*(np.arange(n)[part] for n, part in zip(self.size, window, strict=True)))

    def mask_of_tile(self, window: Window) -> Array:
        """Mark the overlays in a tile, which may wrap round the frame."""
        axes = zip(self.size, window, strict=True)
        return self._at(*(np.arange(part.start, part.stop) % n for n, part in axes))

    def _at(self, rows: Array, columns: Array) -> Array:
        down, across = (
            (lines < part.start) | (lines >= part.stop)
            for lines, part in zip((rows, columns), self.picture, strict=True)
        )
        mask = down[:, np.newaxis] | across
        if self.cells is not None:
            mask |= self.cells[np.ix_(rows // CELL, columns // CELL)]
        return np.asarray(mask)


def find_bars(frame: Source, white: float) -> Overlays:
    """Find the rectangle inside any bars or frame. `white` is the range of the values."""
    picture = [slice(0, size) for size in frame.shape[1:]]
    for axis in 0, 1, 0:  # a frame's sides hide each other's steps until they are cut off
        size, along = frame.shape[1 + axis], picture[1 - axis]
        window = [slice(0, size)] * 2
        step = math.ceil((along.stop - along.start) / _LINE_SAMPLES)
        window[1 - axis] = slice(along.start, along.stop, step)
        lines = np.moveaxis(frame[(slice(None), *window)].mean(axis=0), axis, 0) / white
        picture[axis] = slice(_bar_width(lines), size - _bar_width(lines[::-1]))
    return Overlays(frame.shape[1:], tuple(picture))


def _bar_width(lines: Array) -> int:
    """Count the first lines, if they are all of one level and end in a step of one or two pixels.

    A blurred scene may have a flat margin too, but it leaves that gradually.
    """
    half = lines[: len(lines) * 2 // 5]
    if len(half) < 8 or np.isnan(half[0]).any():
        return 0
    distance = np.nan_to_num(np.abs(half - np.median(half[0])))
    width = int(np.argmax(np.quantile(distance, 0.8, axis=1) > _FLAT))
    if not 0 < width < len(half) - 6:
        return 0
    near, far = distance[width + 1], distance[width + 3 : width + 7].mean(axis=0)
    is_step = (near > 2 * _FLAT) & (near > 0.85 * far) & (near < 1.5 * far)
    before = distance[max(width - 2, 0)]
    return width + _MIXED if np.mean(is_step & (before < 0.2 * near)) > _STEP_SHARE else 0
