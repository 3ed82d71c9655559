"""A 2-D frame as the learned estimators see it: gray, from black at 0 to white at 1."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvrestore.imageops.arrays import Array, Source, known
from tvrestore.imageops.fill import fill_nans
from tvrestore.learned.features import CELL
from tvrestore.learned.inspector import Inspection, inspect_cells
from tvrestore.runtime.cancelling import checkpoint

_TILE, _OVERLAP = 1024, 48  # pixels; both are multiples of the network's stride
# The inspector reads 95% of sharp training scenes as less blurred than this, in pixels.
SHARP_SPREAD = 0.9
_SUBJECT = 0.25  # the share of a picture's detail that is in focus if the picture is sharp
_HALF_DETAIL = 0.02  # the contrast at which a cell has half the weight, as in training


class DisplayRange(NamedTuple):
    """The stored values of black and white."""

    black: float = 0.0
    white: float = 1.0

    @classmethod
    def of(cls, sample: Array) -> "DisplayRange":
        """Return 0 and 1 if the values make use of that range, and otherwise their own range."""
        low, high = map(float, np.quantile(known(sample), [0.0005, 0.9995]))
        if low >= high or (low > -0.25 and 0.15 < high < 1.3):
            return cls()
        return cls(0.0 if 0 <= low < high / 2 else low, high)

    @property
    def span(self) -> float:
        """White less black."""
        return self.white - self.black

    def gray(self, samples: Array) -> Array:
        """Return the mean of the channels on this scale, with missing samples filled in."""
        return np.asarray((fill_nans(samples).mean(axis=0) - self.black) / self.span, np.float32)


@dataclass(frozen=True, eq=False)
class Appearance:
    """The inspector's maps of a whole frame, and what they amount to."""

    cells: Inspection

    @classmethod
    def of(cls, frame: Source, display: DisplayRange) -> "Appearance":
        """Inspect `frame` in tiles."""
        sizes = frame.shape[1:]
        maps = np.zeros(
            (len(Inspection._fields), *(math.ceil(n / CELL) for n in sizes)), np.float32
        )
        for corner in itertools.product(*(range(0, size, _TILE) for size in sizes)):
            checkpoint()
            read = [slice(max(at - _OVERLAP, 0), at + _TILE + _OVERLAP) for at in corner]
            cells = np.array(inspect_cells(display.gray(frame[(slice(None), *read)])))
            inner = cells[:, *(slice(min(at, _OVERLAP) // CELL, None) for at in corner)]
            place = (slice(at // CELL, (at + _TILE) // CELL) for at in corner)
            maps[:, *place] = inner[:, : _TILE // CELL, : _TILE // CELL]
        return cls(Inspection(*maps))

    @property
    def noise(self) -> float:
        """The standard deviation of the noise, with white at 1."""
        return float(np.median(self.cells.noise))

    def spread(self, quantile: float) -> float:
        """Return a quantile of the blur's size, over the parts of the scene that have detail."""
        cells = self.cells
        detail = cells.contrast**2 / (cells.contrast**2 + _HALF_DETAIL**2)
        weights = detail * (1 - cells.overlay) + 1e-9
        return float(np.quantile(cells.spread, quantile, weights=weights, method="inverted_cdf"))

    @property
    def is_sharp(self) -> bool:
        """Whether a good part of the detail is sharp, as a subject is before a blurred ground."""
        return self.spread(_SUBJECT) < SHARP_SPREAD
