"""Split a frame into overlapping tiles that each fit a memory budget."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvrestore.forward.blur import BlurModel
from tvrestore.forward.observation import Observation
from tvrestore.imageops.arrays import Array, Shape, Source, Window, format_size
from tvrestore.learned.network import SIZE_MULTIPLE
from tvrestore.runtime.budget import OverBudget
from tvrestore.solver.memory import Footprint
from tvrestore.solver.problem import grid_shape

# All three are empirical.
_MIN_SIDE = 16
_PARALLEL_SIDE = 900  # the target side of tiles that are solved in parallel
_MAX_OVERHEAD = 2  # the most work that wider margins may cost, relative to the whole frame


@dataclass(frozen=True)
class Span:
    """A tile along one axis: it keeps `start` to `stop`, and reads margins before and after."""

    start: int
    stop: int
    before: int = 0
    after: int = 0
    fade: int = 0
    """Half the width over which it is cross-faded with a neighbour."""

    @property
    def length(self) -> int:
        """The number of samples that are read."""
        return self.before + self.stop - self.start + self.after

    def slices(self, length: int) -> list[slice]:
        """Return the slices to read from an axis of `length`, wrapping round its ends."""
        low, high = self.start - self.before, self.stop + self.after
        slices = [(low + length, length), (max(low, 0), min(high, length)), (0, high - length)]
        return [slice(start, stop) for start, stop in slices if start < stop]


@dataclass(frozen=True)
class Tile:
    """A part of a frame that is solved independently. Its first span is the channels."""

    spans: tuple[Span, ...]
    masked_rim: Shape
    """For each axis, how many outer samples of a margin are masked, giving an open boundary."""
    concurrent: int = 1
    """How many such tiles may be solved at once."""

    def read(self, frame: Source) -> Array:
        """Return the samples to solve for this tile."""
        slices = [span.slices(length) for span, length in zip(self.spans, frame.shape, strict=True)]
        samples = _gather(frame, slices)
        for axis, (span, count) in enumerate(zip(self.spans, self.masked_rim, strict=True)):
            lines = np.moveaxis(samples, axis, 0)
            first, last = min(count, span.before), min(count, span.after)
            lines[:first] = lines[len(lines) - last :] = np.nan
        return samples

    def observe(self, frame: Source, blur: BlurModel) -> Observation:
        """Return the observation of this tile, given the whole frame's `blur`."""
        origin = tuple(span.start - span.before for span in self.spans[1:])
        return Observation(self.read(frame), blur, origin)

    @property
    def inner(self) -> Window:
        """The part of a solved tile that lies within its margins."""
        return tuple(slice(span.before, -span.after or None) for span in self.spans)

    def trim(self, solved: Array) -> Array:
        """Return the part of a solved tile that is kept."""
        return solved[self.inner]

    def window(self, kept: Array) -> Window:
        """Return where the kept part goes in the restored frame."""
        ends = zip(self.spans, kept.shape, strict=True)
        return tuple(slice(span.start, span.start + length) for span, length in ends)


def split_into_tiles(shape: Shape, footprint: Footprint, budget: int) -> list[Tile]:
    """Return a few evenly sized tiles of a frame, each solvable in `budget` bytes.

    The paper's objective is solved whole if memory allows. With a weighted data term, a large 2-D
    frame is always tiled, identically on every machine, so that the tiles can run in parallel.
    """
    overlap = min_overlap(footprint.blur)
    if (
        footprint.weighted
        and len(shape) == 3
        and footprint.blur.is_local
        and not footprint.arnoldi_steps
    ):
        grid = _Grid.for_parallel(shape, footprint)
        if concurrent := budget // footprint.peak_bytes(grid.largest):
            return [replace(tile, concurrent=concurrent) for tile in grid.tiles()]
    for factor in (4, 3, 2) if footprint.blur.rings else ():  # prefer wider margins
        with suppress(OverBudget):
            grid = _Grid.within_budget(budget, shape, footprint, tuple(factor * n for n in overlap))
            if grid.overhead <= _MAX_OVERHEAD:
                return grid.tiles()
    return _Grid.within_budget(budget, shape, footprint, overlap).tiles()


def min_overlap(blur: BlurModel) -> Shape:
    """Return the margin that hides the seams between tiles. The rule is empirical."""
    return tuple(max(3 * m + 24, r) for m, r in zip(blur.margin, blur.radius, strict=True))


def aligned_margin(start: int, overlap: int) -> int:
    """Widen a margin so that the tile starts on the network's downsampling grid."""
    return overlap + (start - overlap) % SIZE_MULTIPLE


@dataclass(frozen=True)
class _Grid:
    """A frame cut into `counts` parts along its axes of space."""

    shape: Shape
    footprint: Footprint
    overlap: Shape
    counts: Shape

    @classmethod
    def for_parallel(cls, shape: Shape, footprint: Footprint) -> "_Grid":
        """Split into an even number of tiles of about a megapixel, or larger for a wide PSF."""
        overlap = min_overlap(footprint.blur)
        sides = (max(_PARALLEL_SIDE, 8 * n) for n in overlap)
        fewest = [math.ceil(n / side - 0.1) or 1 for n, side in zip(shape[1:], sides, strict=True)]
        if fewest == [1, 1]:
            return cls(shape, footprint, overlap, (1, 1))
        choices = itertools.product(*((count, count + 1) for count in fewest))
        even = (cls(shape, footprint, overlap, c) for c in choices if math.prod(c) % 2 == 0)
        return min(even, key=lambda grid: grid.padded_samples)

    @classmethod
    def within_budget(
        cls, budget: int, shape: Shape, footprint: Footprint, overlap: Shape
    ) -> "_Grid":
        """Split greedily until the largest tile fits, each time along the cheapest axis."""
        grid = cls(shape, footprint, overlap, (1,) * len(overlap))
        while (needed := footprint.peak_bytes(grid.largest)) > budget:
            options = [finer for axis in range(len(overlap)) if (finer := grid._finer(axis))]
            if not options:
                raise OverBudget(grid._over_budget_reason(), needed - budget)
            grid = min(options, key=grid._cost)
        return grid

    @cached_property
    def spans(self) -> list[list[Span]]:
        """The parts of each axis. Under the periodic boundary, margins wrap round a cut axis."""
        axes = []
        for length, count, overlap in zip(self.shape[1:], self.counts, self.overlap, strict=True):
            edges = itertools.pairwise(length * index // count for index in range(count + 1))
            outer = overlap if self.footprint.blur.boundary == "periodic" and count > 1 else 0
            # A volume's strips would take too much memory to hold until they are complete.
            is_faded = count > 1 and len(self.shape) == 3
            fade = min(overlap // 3, length // count // 2) if is_faded else 0
            spans = []
            for start, stop in edges:
                before = aligned_margin(start, overlap) if self.footprint.refined else overlap
                after = overlap if stop < length else outer
                spans.append(Span(start, stop, before if start else outer, after, fade))
            axes.append(spans)
        return axes

    @property
    def largest(self) -> Shape:
        """The shape of the largest tile, margins included."""
        return (self.shape[0], *(max(span.length for span in axis) for axis in self.spans))

    @property
    def overhead(self) -> float:
        """The ratio of samples solved to samples kept."""
        solved = math.prod(sum(span.length for span in axis) for axis in self.spans)
        return solved / math.prod(self.shape[1:])

    @property
    def padded_samples(self) -> int:
        """The total number of samples, after each tile is padded to a fast FFT size."""
        shapes = ((1, *(span.length for span in spans)) for spans in itertools.product(*self.spans))
        return sum(math.prod(grid_shape(shape, self.footprint.blur)) for shape in shapes)

    def tiles(self) -> list[Tile]:
        """List the tiles, row by row."""
        blur, channels = self.footprint.blur, Span(0, self.shape[0])
        # Open the cut edges: any other boundary condition would be wrong there, and would ring.
        is_opened = blur.boundary == "periodic" or (blur.rings and blur.boundary != "open")
        masked_rim = (0, *(r * is_opened for r in blur.radius))
        return [Tile((channels, *spans), masked_rim) for spans in itertools.product(*self.spans)]

    def _finer(self, axis: int) -> "_Grid | None":
        """Return the next grid with more tiles along `axis` whose largest tile is smaller."""
        # A tile that kept less than its overlap would spend nearly all its time on margins.
        max_count = self.shape[axis + 1] // max(self.overlap[axis], _MIN_SIDE)
        for count in (
            range(self.counts[axis] + 1, max_count + 1) if self.footprint.blur.is_local else ()
        ):
            finer = replace(self, counts=(*self.counts[:axis], count, *self.counts[axis + 1 :]))
            if finer.largest < self.largest:
                return finer
        return None

    def _cost(self, finer: "_Grid") -> float:
        """Return the log of the work that `finer` adds, over the log of the memory it saves."""
        saving = math.prod(self.largest) / math.prod(finer.largest)
        return math.log(finer.overhead / self.overhead) / math.log(saving)

    def _over_budget_reason(self) -> str:
        if not self.footprint.blur.is_local:
            return "h1 and h2 act on the whole image, so it cannot be cut into tiles that fit"
        psf = format_size(tuple(2 * radius + 1 for radius in self.footprint.blur.radius))
        tile = format_size(self.largest[1:])
        return f"the {psf} PSF is too wide for the memory allowed: its smallest tile is {tile}"


def _gather(frame: Source, slices: list[list[slice]], window: Window = ()) -> Array:
    """Read each combination of `slices`, which has a list for each axis, and join them."""
    axis = len(window)
    if axis == len(slices):
        return frame[window]
    parts = [_gather(frame, slices, (*window, part)) for part in slices[axis]]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
