"""What the picture and the page show of a run, small enough to keep for a whole batch."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tvrestore.arrays import Array, Shape, Source
from tvrestore.solver.adm import Outcome

Curve: TypeAlias = tuple[tuple[int, float], ...]
Levels: TypeAlias = tuple[float, float]

_MAX_SIDE, _MIN_SIDE = 768, 192
_PAGE_PIXELS = 40 * _MAX_SIDE**2  # shared by the images of a batch, so that a browser can open it
_MAX_CURVE_POINTS = 300


@dataclass(frozen=True)
class View:
    """An 8-bit gray or RGB image, compressed."""

    data: bytes
    mime: str
    height: int
    width: int

    @classmethod
    def of(cls, samples: Array, levels: Levels, side: int = _MAX_SIDE) -> "View":
        """Show (rows, columns, 1 or 3) `samples` from black to white; a missing one is black.

        The image is lossless if that takes at most `side`² bytes.
        """
        from PIL import Image

        black, white = levels
        scaled = (np.clip(samples, black, white) - black) / (white - black)
        pixels = np.rint(255 * np.nan_to_num(scaled)).astype(np.uint8)
        image = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
        file, mime = io.BytesIO(), "image/png"
        image.save(file, "png")
        if file.tell() > side**2:
            file, mime = io.BytesIO(), "image/jpeg"
            image.save(file, "jpeg", quality=92, subsampling=0)
        return cls(file.getvalue(), mime, image.height, image.width)

    def pixels(self) -> Array:
        """Return the image as RGB."""
        from PIL import Image

        return np.asarray(Image.open(io.BytesIO(self.data)).convert("RGB"))


@dataclass(frozen=True)
class Preview:
    """A run's images and convergence. A large image is cropped: shrinking would hide its blur."""

    before: View
    after: View
    reference: View | None
    kernel: View | None
    caption: str
    """Which part of the image is shown and how, or nothing if it is all there as it is."""
    changes: Curve
    objectives: Curve

    @classmethod
    def of(
        cls,
        before: Source,
        after: Source,
        reference: Source | None,
        kernel: Array | None,
        outcome: Outcome,
        among: int = 1,
    ) -> "Preview":
        """Preview one frame `among` so many, reading only the part that is shown."""
        side = min(max(math.isqrt(_PAGE_PIXELS // among), _MIN_SIDE), _MAX_SIDE)
        observed, restored = _visible(before, side), _visible(after, side)
        truth = None if reference is None else _visible(reference, side)
        levels = _levels(restored if truth is None else truth)
        keeps_scale = kernel is not None and 0.5 < kernel[0].sum() < 2
        return cls(
            before=View.of(observed, levels if keeps_scale else _levels(observed), side),
            after=View.of(restored, levels, side),
            reference=None if truth is None else View.of(truth, levels, side),
            kernel=None if kernel is None else _kernel_view(kernel),
            caption=_caption(after.shape, levels, side),
            changes=_curve(outcome.changes),
            objectives=_curve(outcome.objectives),
        )


def _visible(frame: Source, side: int = _MAX_SIDE) -> Array:
    """Read the centre of the middle plane as (rows, columns, 1 or 3), with NaN for infinity."""
    channels, *planes, rows, columns = frame.shape
    window = [slice(count // 2, count // 2 + 1) for count in planes]
    for length in (rows, columns):
        start = max(length - side, 0) // 2
        window.append(slice(start, min(start + side, length)))
    bands = [frame[(slice(band, band + 1), *window)] for band in _bands(channels)]
    samples = np.stack([band.reshape(band.shape[-2:]) for band in bands], -1, dtype=np.float64)
    return np.where(np.isfinite(samples), samples, np.nan)


def _bands(channels: int) -> list[int]:
    """Pick the channels shown as red, green and blue: of a spectrum, the last third is red."""
    if channels > 3:
        return [channels * sixths // 6 for sixths in (5, 3, 1)]
    return [0, 1, 0] if channels == 2 else list(range(channels))


def _levels(samples: Array) -> Levels:
    """Return black and white: 0 and 1 where those suit the samples, else their own range."""
    known = samples[np.isfinite(samples)]
    if not known.size:
        return 0.0, 1.0
    low, high = map(float, np.percentile(known, [0.1, 99.9]))
    if low == high:
        low, high = min(float(known.min()), 0.0), max(float(known.max()), 0.0)
    return (0.0, 1.0) if low == high or (low > -0.25 and 0.25 < high < 1.25) else (low, high)


def _kernel_view(kernel: Array) -> View:
    """Show the kernel, summed over the planes of a volume."""
    samples = _visible(kernel.sum(axis=1) if kernel.ndim == 4 else kernel)
    return View.of(samples, (min(samples.min(), 0.0), max(samples.max(), 0.0) or 1.0))


def _caption(shape: Shape, levels: Levels, side: int) -> str:
    channels, *planes, rows, columns = shape
    notes = [f"plane {count // 2 + 1} of {count}" for count in planes]
    if max(rows, columns) > side:
        shown = f"{min(columns, side)}×{min(rows, side)}"
        notes.append(f"the central {shown} of {columns}×{rows} pixels")
    if channels not in (1, 3):
        bands = ", ".join(str(band + 1) for band in _bands(channels))
        notes.append(f"channels {bands} of {channels} as red, green, blue")
    if levels != (0, 1):
        notes.append(f"values from {levels[0]:.3g} to {levels[1]:.3g}")
    return f"Showing {'; '.join(notes)}." if notes else ""


def _curve(values: Sequence[float]) -> Curve:
    """Number the iterations, and keep a bounded choice of those that a log scale can show."""
    points = [(k, float(value)) for k, value in enumerate(values, 1) if 0 < value < math.inf]
    stride = len(points) // _MAX_CURVE_POINTS + 1
    return tuple(points[::-stride][::-1])
