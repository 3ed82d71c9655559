"""Join solved tiles without a seam, by cross-fading where they overlap.

Neighbouring tiles stop at different iterations, so they differ slightly even far from their edges.
"""

from dataclasses import dataclass, field

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.imageops.axes import along
from tvrestore.pipeline.tiles import Span, Tile


@dataclass
class Stitcher:
    """Takes the tiles of one frame row by row, and returns each part as soon as it is final."""

    shape: Shape
    """That of the frame."""
    _pending: list[tuple[Window, Array]] = field(default_factory=list)
    """Weighted strips of earlier tiles, which later ones complete."""

    def reach(self, tile: Tile) -> Window:
        """Return the window of the frame to which a tile contributes."""
        return tuple(map(_faded, tile.spans, self.shape))

    def add(self, tile: Tile, solved: Array) -> tuple[Window, Array]:
        """Return the window of the frame that this tile completes, and its values."""
        if not any(span.fade for span in tile.spans):
            values = tile.trim(solved)
            return tile.window(values), values
        axes, faded = list(zip(tile.spans, self.shape, strict=True)), self.reach(tile)
        read = tuple(slice(span.start - span.before, None) for span in tile.spans)
        values = solved[relative(faded, read)].copy()
        for axis, (span, length) in enumerate(axes, -len(axes)):
            values *= along(_weights(span, length), axis).astype(values.dtype)
        final = tuple(
            slice(part.start, span.stop - span.fade if span.stop < length else length)
            for part, (span, length) in zip(faded, axes, strict=True)
        )
        result = values[relative(final, faded)]
        for window, strip in self._pending:
            if common := intersection(window, final):
                result[relative(common, faded)] += strip[relative(common, window)]
        # A strip is used up once the tile that holds its last corner has been added.
        self._pending = [item for item in self._pending if not _ends_in(item[0], final)]
        for axis, part in enumerate(final):
            rest = (*final[:axis], slice(part.stop, faded[axis].stop), *faded[axis + 1 :])
            if part.stop < faded[axis].stop:
                self._pending.append((rest, values[relative(rest, faded)].copy()))
        return final, result


def _faded(span: Span, length: int) -> slice:
    """Return the part of an axis to which a tile contributes."""
    return slice(max(span.start - span.fade, 0), min(span.stop + span.fade, length))


def _weights(span: Span, length: int) -> Array:
    """Return linear ramps at the cut ends. Those of two neighbours sum to 1."""
    part, width = _faded(span, length), max(2 * span.fade, 1)
    places = np.arange(part.start, part.stop) + 0.5
    weights = np.ones(len(places))
    if span.start > 0:
        weights *= np.minimum((places - part.start) / width, 1)
    if span.stop < length:
        weights *= np.minimum((part.stop - places) / width, 1)
    return weights


def relative(window: Window, outer: Window) -> Window:
    """Return `window` in the coordinates of `outer`."""
    pairs = zip(window, outer, strict=True)
    return tuple(slice(part.start - at.start, part.stop - at.start) for part, at in pairs)


def intersection(first: Window, second: Window) -> Window | None:
    """Return the common part of two windows, if they have one."""
    pairs = zip(first, second, strict=True)
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return common if all(part.start < part.stop for part in common) else None


def _ends_in(strip: Window, window: Window) -> bool:
    return all(b.start < a.stop <= b.stop for a, b in zip(strip, window, strict=True))
