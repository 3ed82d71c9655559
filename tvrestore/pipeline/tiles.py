"""Cut a frame into overlapping tiles that each fit a memory budget."""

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

_SMALLEST_SIDE, _HANDY_SIDE = 16, 900
_MOST_WORK = 2  # that margins wider than the least may cost, against an uncut frame


@dataclass(frozen=True)
class Span:
    """A tile along one axis: it keeps `start` to `stop`, and reads margins before and after."""

    start: int
    stop: int
    before: int = 0
    after: int = 0

    @property
    def length(self) -> int:
        """The number of samples that are read."""
        return self.before + self.stop - self.start + self.after

    def runs(self, length: int) -> list[slice]:
        """Return the slices to read from an axis of `length`, wrapping round its ends."""
        low, high = self.start - self.before, self.stop + self.after
        runs = [(low + length, length), (max(low, 0), min(high, length)), (0, high - length)]
        return [slice(start, stop) for start, stop in runs if start < stop]


@dataclass(frozen=True)
class Tile:
    """A part of a frame that is solved by itself. Its spans are channels first."""

    spans: tuple[Span, ...]
    unseen: Shape
    """For each axis, how many samples of a margin are hidden, to make that side open."""
    concurrent: int = 1
    """How many such tiles may be solved at once."""

    def read(self, frame: Source) -> Array:
        """Return the samples to solve for this tile."""
        runs = [span.runs(length) for span, length in zip(self.spans, frame.shape, strict=True)]
        samples = _gather(frame, runs)
        for axis, (span, count) in enumerate(zip(self.spans, self.unseen, strict=True)):
            lines = np.moveaxis(samples, axis, 0)
            first, last = min(count, span.before), min(count, span.after)
            lines[:first] = lines[len(lines) - last :] = np.nan
        return samples

    def observe(self, frame: Source, blur: BlurModel) -> Observation:
        """Return this tile of a frame that has this `blur`."""
        origin = tuple(span.start - span.before for span in self.spans[1:])
        return Observation(self.read(frame), blur, origin)

    def trim(self, solved: Array) -> Array:
        """Return the part of a solved tile that is kept."""
        ends = zip(self.spans, solved.shape, strict=True)
        return solved[tuple(slice(span.before, length - span.after) for span, length in ends)]

    def window(self, kept: Array) -> Window:
        """Return where the kept part goes in the restored frame."""
        ends = zip(self.spans, kept.shape, strict=True)
        return tuple(slice(span.start, span.start + length) for span, length in ends)


def cut(shape: Shape, solve: Footprint, room: int) -> list[Tile]:
    """Return few, evenly sized tiles of a frame, each of which can be solved in `room` bytes.

    The paper's objective is solved whole wherever memory allows. Under a camera's weights a large
    flat frame is always cut, alike on any machine, so that each core can take a tile.
    """
    overlap = least_overlap(solve.blur)
    if solve.weighted and len(shape) == 3 and solve.blur.is_local and not solve.arnoldi_steps:
        grid = _Grid.handy(shape, solve)
        if concurrent := room // solve.peak_bytes(grid.largest):
            return [replace(tile, concurrent=concurrent) for tile in grid.tiles()]
    for factor in (4, 3, 2) if solve.blur.rings else ():  # wider margins, where they are affordable
        with suppress(OverBudget):
            grid = _Grid.within(room, shape, solve, tuple(factor * n for n in overlap))
            if grid.work <= _MOST_WORK:
                return grid.tiles()
    return _Grid.within(room, shape, solve, overlap).tiles()


def least_overlap(blur: BlurModel) -> Shape:
    """Return how far a tile must reach past what it keeps, for its cut edges not to show."""
    return tuple(max(3 * m + 24, r) for m, r in zip(blur.margin, blur.radius, strict=True))


def lead_in(start: int, overlap: int) -> int:
    """Widen a margin, so that the learned stage halves a tile where it would halve the frame."""
    return overlap + (start - overlap) % SIZE_MULTIPLE


@dataclass(frozen=True)
class _Grid:
    """A frame cut into `counts` parts along its axes of space."""

    shape: Shape
    solve: Footprint
    overlap: Shape
    counts: Shape

    @classmethod
    def handy(cls, shape: Shape, solve: Footprint) -> "_Grid":
        """Cut into an even number of tiles of about a megapixel, or more under a wide blur."""
        overlap = least_overlap(solve.blur)
        sides = (max(_HANDY_SIDE, 8 * n) for n in overlap)
        fewest = [math.ceil(n / side - 0.1) or 1 for n, side in zip(shape[1:], sides, strict=True)]
        if fewest == [1, 1]:
            return cls(shape, solve, overlap, (1, 1))
        choices = itertools.product(*((count, count + 1) for count in fewest))
        even = (cls(shape, solve, overlap, c) for c in choices if math.prod(c) % 2 == 0)
        return min(even, key=lambda grid: grid.padded_samples)

    @classmethod
    def within(cls, room: int, shape: Shape, solve: Footprint, overlap: Shape) -> "_Grid":
        """Cut until the largest tile fits, each time where that adds the least work."""
        grid = cls(shape, solve, overlap, (1,) * len(overlap))
        while (needed := solve.peak_bytes(grid.largest)) > room:
            options = [finer for axis in range(len(overlap)) if (finer := grid._finer(axis))]
            if not options:
                raise OverBudget(grid._why_no_smaller(), needed - room)
            grid = min(options, key=grid._price)
        return grid

    @cached_property
    def spans(self) -> list[list[Span]]:
        """The parts of each axis. Under the periodic boundary, margins wrap round a cut axis."""
        axes = []
        for length, count, overlap in zip(self.shape[1:], self.counts, self.overlap, strict=True):
            edges = itertools.pairwise(length * index // count for index in range(count + 1))
            outer = overlap if self.solve.blur.boundary == "periodic" and count > 1 else 0
            spans = []
            for start, stop in edges:
                before = lead_in(start, overlap) if self.solve.refined else overlap
                after = overlap if stop < length else outer
                spans.append(Span(start, stop, before if start else outer, after))
            axes.append(spans)
        return axes

    @property
    def largest(self) -> Shape:
        """The shape of the largest tile, margins included."""
        return (self.shape[0], *(max(span.length for span in axis) for axis in self.spans))

    @property
    def work(self) -> float:
        """The samples that are solved, over those that are kept."""
        solved = math.prod(sum(span.length for span in axis) for axis in self.spans)
        return solved / math.prod(self.shape[1:])

    @property
    def padded_samples(self) -> int:
        """The samples that are transformed, on grids that are padded to sizes that suit the FFT."""
        shapes = ((1, *(span.length for span in spans)) for spans in itertools.product(*self.spans))
        return sum(math.prod(grid_shape(shape, self.solve.blur)) for shape in shapes)

    def tiles(self) -> list[Tile]:
        """List the tiles, row by row."""
        blur, channels = self.solve.blur, Span(0, self.shape[0])
        # A periodic tile would join two unrelated edges.
        opened = blur.boundary == "periodic" or (blur.rings and blur.boundary != "open")
        unseen = (0, *(r * opened for r in blur.radius))
        return [Tile((channels, *spans), unseen) for spans in itertools.product(*self.spans)]

    def _finer(self, axis: int) -> "_Grid | None":
        """Cut `axis` just often enough to make the largest tile smaller."""
        # A tile that kept less than its overlap would spend nearly all its time on margins.
        most = self.shape[axis + 1] // max(self.overlap[axis], _SMALLEST_SIDE)
        for count in range(self.counts[axis] + 1, most + 1) if self.solve.blur.is_local else ():
            finer = replace(self, counts=(*self.counts[:axis], count, *self.counts[axis + 1 :]))
            if finer.largest < self.largest:
                return finer
        return None

    def _price(self, finer: "_Grid") -> float:
        """Return the work that `finer` adds for the memory that it saves."""
        saving = math.prod(self.largest) / math.prod(finer.largest)
        return math.log(finer.work / self.work) / math.log(saving)

    def _why_no_smaller(self) -> str:
        if not self.solve.blur.is_local:
            return "h1 and h2 act on the whole image, so it cannot be cut into tiles that fit"
        psf = format_size(tuple(2 * radius + 1 for radius in self.solve.blur.radius))
        tile = format_size(self.largest[1:])
        return f"the {psf} PSF is too wide for the memory allowed: its smallest tile is {tile}"


def _gather(frame: Source, runs: list[list[slice]], window: Window = ()) -> Array:
    """Read each combination of `runs`, which has a list for each axis, and join them."""
    axis = len(window)
    if axis == len(runs):
        return frame[window]
    parts = [_gather(frame, runs, (*window, run)) for run in runs[axis]]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
