"""The marks that points of light leave. At night the kernel is drawn in the picture many times."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvrestore.errors import InputError
from tvrestore.estimate.psf.blind.patch import filled, spans
from tvrestore.estimate.psf.blind.support import balanced, pruned
from tvrestore.forward.tone import Tone, decode
from tvrestore.imageops.arrays import Array, Source, Window
from tvrestore.imageops.bases import Fourier, fast_size
from tvrestore.runtime.cancelling import checkpoint

LONGEST = 160  # pixels along a mark, at most
_SHORTEST = 9  # smaller marks all look alike
_THIN, _THICKEST = 5, 13  # pixels across a mark in a small frame, and twice that in a large one
_TILE = 1280
_CUTS = (0.04, 0.12, 0.35)  # of a tile's brightest marks: a faint streak, or one among others
_COMPARED = 48
_ALIKE = 0.8  # the correlation from which two marks are taken for the same shape
_TOUCHING = np.ones((3, 3))


@dataclass(frozen=True, eq=False)
class _Mark:
    """The light of one connected mark above its surroundings, and where its middle lies."""

    light: Array
    place: Array

    @property
    def length(self) -> int:
        return int(max(self.light.shape))

    def is_apart_from(self, other: "_Mark") -> bool:
        """Neighbours resemble each other anyway: they are one mark twice, or a row of windows."""
        return bool(np.abs(self.place - other.place).max() > max(self.length, other.length))


def common_streak(frame: Source, tone: Tone, *, thin: bool = False) -> tuple[Array, int] | None:
    """Return the shape that most marks share, as a kernel, and how many marks went into it.

    Glints leave `thin` marks, which those of lamps would outshine.
    """
    marks = sorted(
        _marks(frame, tone, _THIN if thin else _THICKEST), key=lambda mark: -_strength(mark)
    )[:_COMPARED]
    if len(marks) < 2:
        return None
    likeness, shifts = _compare(marks)
    apart = np.array([[a.is_apart_from(b) for b in marks] for a in marks])
    votes = np.maximum(likeness - 0.6, 0) ** 2 * apart
    typical = int(np.sort(votes)[:, -8:].sum(axis=1).argmax())
    members: list[int] = []
    for index in np.argsort(-likeness[typical]):
        if likeness[typical, index] > _ALIKE and apart[index, members].all():
            members.append(index)
    if len(members) < 2:
        return None
    side = 3 * max(marks[index].length for index in members)
    total = sum(
        np.roll(_in_corner(marks[index].light, side), shifts[typical, index] + side // 3, (0, 1))
        for index in members
    )
    return balanced(pruned(np.asarray(total))), len(members)


def streak_at(frame: Source, tone: Tone, x: int, y: int) -> Array:
    """Return the one star, streak or disk of light at a pixel, as a kernel."""
    from scipy.ndimage import binary_dilation, label

    rows, columns = frame.shape[1:]
    if x >= columns or y >= rows:
        raise InputError(
            f"psf at:{x},{y} lies outside the image, which is {columns}×{rows}. "
            "Count X from the left and Y from the top, both from 0."
        )
    top, left = max(y - LONGEST, 0), max(x - LONGEST, 0)
    window = slice(top, min(y + LONGEST, rows)), slice(left, min(x + LONGEST, columns))
    light = _light(frame, window, tone)
    near = tuple(slice(max(at - 4, 0), at + 5) for at in (y - top, x - left))  # a click may miss
    above = _above_surroundings(light, near)
    smooth = _smoothed(above)
    offset = np.unravel_index(smooth[near].argmax(), smooth[near].shape)
    peak = tuple(part.start + step for part, step in zip(near, offset, strict=True))
    floor = float(np.median(smooth))
    grain = 1.5 * float(np.median(np.abs(smooth - floor)))
    cut = max(0.03 * (smooth[peak] - floor), 3 * grain)
    while 0 < cut < 0.4 * (smooth[peak] - floor):
        islands, _ = label(smooth > floor + cut, _TOUCHING)
        mark = islands == islands[peak]
        is_whole = mark[1:-1, 1:-1].sum() == mark.sum()
        if is_whole and max(np.ptp(np.nonzero(mark), axis=1)) < LONGEST:
            return balanced(np.maximum(above - floor, 0) * binary_dilation(mark))
        cut *= 1.5
    raise InputError(
        f"psf at:{x},{y} shows no star or streak that stands clear of its surroundings and of the "
        "frame. Pick a lone one on a dark ground, or give --psf auto."
    )


def _above_surroundings(light: Array, near: tuple[slice, ...]) -> Array:
    """Take away whatever is thicker than the mark at `near`, which may be a wide disk."""
    above = _top_hat(light, _THICKEST)
    for thickest in (27, 55, 111):
        wider = _top_hat(light, thickest)
        if above[near].max() > 0.8 * wider[near].max():
            break
        above = wider
    return above


def _marks(frame: Source, tone: Tone, thickest: int) -> Iterator[_Mark]:
    """Cut out the connected marks of each tile, at several levels."""
    from scipy.ndimage import find_objects, label

    tiles = list(itertools.product(*(spans(size, _TILE, LONGEST) for size in frame.shape[1:])))
    thickest = thickest if len(tiles) <= 2 else 2 * thickest - 1
    for tile in tiles:
        checkpoint()
        above = _top_hat(_light(frame, tile, tone), thickest)
        brightest = np.quantile(above[::2, ::2], 0.9995)
        for cut in _CUTS:
            islands, _ = label(above > cut * brightest, _TOUCHING)
            for number, box in enumerate(find_objects(islands), 1):
                if _SHORTEST <= max(part.stop - part.start for part in box) <= LONGEST:
                    starts, stops = np.transpose([(part.start, part.stop) for part in box])
                    if starts.min() > 0 and (stops < above.shape).all():
                        place = (starts + stops) / 2 + [part.start for part in tile]
                        yield _Mark(above[box] * (islands[box] == number), place)


def _light(frame: Source, window: Window, tone: Tone) -> Array:
    samples = filled(frame[(slice(None), *window)])
    return np.asarray(decode(samples, tone).mean(axis=0, dtype=np.float32))


def _strength(mark: _Mark) -> float:
    return float(np.linalg.norm(mark.light))


def _compare(marks: list[_Mark]) -> tuple[Array, Array]:
    """Return each pair's correlation at its best shift, and what moves the second to the first."""
    likeness, shifts = np.eye(len(marks)), np.zeros((len(marks), len(marks), 2), int)
    spectra: dict[tuple[int, int], Array] = {}
    for i, j in itertools.combinations(range(len(marks)), 2):
        shorter, longer = sorted((marks[i].length, marks[j].length))
        if longer > 1.6 * shorter:
            continue
        side = fast_size(16 * (longer // 12 + 1))
        fourier = Fourier((side, side), None)
        for index in {i, j} - {index for index in (i, j) if (index, side) in spectra}:
            shape = _smoothed(_in_corner(marks[index].light, side))
            spectra[index, side] = fourier.analyse(shape / np.linalg.norm(shape))
        match = fourier.synthesise(spectra[i, side] * spectra[j, side].conj())
        likeness[i, j] = likeness[j, i] = match.max()
        shift = (np.array(divmod(int(match.argmax()), side)) + side // 2) % side - side // 2
        shifts[i, j], shifts[j, i] = shift, -shift
    return likeness, shifts


def _in_corner(light: Array, side: int) -> Array:
    """Return the mark on a square grid, with a sum of 1."""
    return np.pad(light / light.sum(), [(0, side - size) for size in light.shape])


def _top_hat(light: Array, thickest: int) -> Array:
    from scipy.ndimage import white_tophat

    return white_tophat(light, (thickest, thickest))


def _smoothed(light: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(light, 0.8, mode="wrap"))
