"""Cut a frame into overlapping tiles that each fit a memory budget."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from tvrestore.arrays import Array, Shape, Source, Window
from tvrestore.batch.budget import OverBudget
from tvrestore.pipeline import size_of
from tvrestore.restore import Plan

_SMALLEST_SIDE = 16


@dataclass(frozen=True)
class Span:
    """A tile along one axis: it keeps `start` to `stop`, and reads margins before and after."""

    start: int
    stop: int
    before: int = 0
    after: int = 0

    def runs(self, length: int) -> list[slice]:
        """Return the slices to read from an axis of `length`, wrapping round its ends."""
        low, high = self.start - self.before, self.stop + self.after
        runs = [(low + length, length), (max(low, 0), min(high, length)), (0, high - length)]
        return [slice(start, stop) for start, stop in runs if start < stop]


@dataclass(frozen=True)
class Tile:
    """A part of a frame that is solved by itself. Its spans are channels first."""

    spans: tuple[Span, ...]
    unseen: tuple[tuple[int, int], ...]
    """For each axis, how many samples at either end are hidden, to make that side open."""

    def read(self, frame: Source) -> Array:
        """Return the samples to solve for this tile."""
        runs = [span.runs(length) for span, length in zip(self.spans, frame.shape, strict=True)]
        samples = _gather(frame, runs)
        for axis, (first, last) in enumerate(self.unseen):
            lines = np.moveaxis(samples, axis, 0)
            lines[:first] = lines[len(lines) - last :] = np.nan
        return samples

    def trim(self, solved: Array) -> Array:
        """Return the part of a solved tile that is kept."""
        ends = zip(self.spans, solved.shape, strict=True)
        return solved[tuple(slice(span.before, length - span.after) for span, length in ends)]

    def window(self, kept: Array) -> Window:
        """Return where the kept part goes in the restored frame."""
        ends = zip(self.spans, kept.shape, strict=True)
        return tuple(slice(span.start, span.start + length) for span, length in ends)


def cut(shape: Shape, plan: Plan, room: int) -> list[Tile]:
    """Return few, evenly sized tiles of a frame, each of which can be solved in `room` bytes."""
    counts = [1] * (len(shape) - 1)
    while (needed := plan.bytes_needed(_largest(shape, counts, plan))) > room:
        if not (finer := _finer(shape, counts, plan)):
            raise OverBudget(_why_no_smaller(shape, counts, plan), needed - room)
        counts = finer
    spans = [_spans(*axis, plan) for axis in zip(shape[1:], counts, plan.overlap, strict=True)]
    return [_tile(shape, choice, plan) for choice in itertools.product(*spans)]


def _finer(shape: Shape, counts: list[int], plan: Plan) -> list[int] | None:
    """Return the counts after the cut that shrinks the tiles for the least extra work."""
    size = math.prod(_largest(shape, counts, plan))
    options = []
    for axis, length in enumerate(shape[1:] if plan.tileable else ()):
        # A tile that kept less than its overlap would spend nearly all its time on margins.
        most = length // max(plan.overlap[axis], _SMALLEST_SIDE)
        for count in range(counts[axis] + 1, most + 1):
            option = [*counts[:axis], count, *counts[axis + 1 :]]
            if (smaller := math.prod(_largest(shape, option, plan))) < size:
                waste = smaller * count / (size * counts[axis])
                options.append((math.log(waste) / math.log(size / smaller), -length, option))
                break
    return min(options)[-1] if options else None


def _largest(shape: Shape, counts: list[int], plan: Plan) -> Shape:
    """Return the shape of the largest tile, margins included."""
    axes = (_spans(*axis, plan) for axis in zip(shape[1:], counts, plan.overlap, strict=True))
    return (shape[0], *(max(s.before + s.stop - s.start + s.after for s in axis) for axis in axes))


def _spans(length: int, count: int, overlap: int, plan: Plan) -> list[Span]:
    edges = [length * index // count for index in range(count + 1)]
    outer = overlap if plan.settings.boundary == "periodic" and count > 1 else 0
    return [
        Span(start, stop, overlap if start else outer, overlap if stop < length else outer)
        for start, stop in itertools.pairwise(edges)
    ]


def _tile(shape: Shape, spans: tuple[Span, ...], plan: Plan) -> Tile:
    radii = [0] * len(spans) if plan.settings.boundary == "open" else plan.radius
    unseen = [(min(r, s.before), min(r, s.after)) for r, s in zip(radii, spans, strict=True)]
    return Tile((Span(0, shape[0]), *spans), ((0, 0), *unseen))


def _gather(frame: Source, runs: list[list[slice]], window: Window = ()) -> Array:
    """Read each combination of `runs`, which has a list for each axis, and join them."""
    axis = len(window)
    if axis == len(runs):
        return frame[window]
    parts = [_gather(frame, runs, (*window, run)) for run in runs[axis]]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _why_no_smaller(shape: Shape, counts: list[int], plan: Plan) -> str:
    if not plan.tileable:
        return "h1 and h2 act on the whole image, so it cannot be cut into tiles that fit in memory"
    psf = size_of(tuple(2 * radius + 1 for radius in plan.radius))
    tile = size_of(_largest(shape, counts, plan)[1:])
    return f"the {psf} PSF is too wide for the memory allowed: its smallest tile is {tile}"
