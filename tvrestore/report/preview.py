"""The images and curves that the plot and the HTML page show, small enough for a batch."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.solver.adm import Outcome

Curve: TypeAlias = tuple[tuple[int, float], ...]
Levels: TypeAlias = tuple[float, float]

_MAX_SIDE, _MIN_SIDE = 768, 192
_PAGE_PIXELS = 40 * _MAX_SIDE**2  # shared by the images of a batch, so that a browser can open it
_MAX_CURVE_POINTS = 300
_GAP = 1  # rows of white between a plane and the view from the side
_MAX_STRETCH = 300


@dataclass(frozen=True)
class View:
    """An 8-bit gray or RGB image, compressed."""

    data: bytes
    mime: str
    height: int
    width: int

    @classmethod
    def of(
        cls, samples: Array, levels: Levels, side: int = _MAX_SIDE, stretch: float = 0
    ) -> "View":
        """Show (rows, columns, 1 or 3) `samples` from black to white; a missing one is black.

        A `stretch` brightens the darkest 1/`stretch` of the range, and is logarithmic above it.
        The image is lossless if that takes at most `side`² bytes.
        """
        from PIL import Image

        black, white = levels
        scaled = (np.clip(samples, black, white) - black) / (white - black)
        scaled = np.arcsinh(stretch * scaled) / np.arcsinh(stretch) if stretch else scaled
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
    """Which part of the image is shown and how; empty if it is shown whole and unscaled."""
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
        batch_size: int = 1,
        *,
        has_background: bool = False,
        z_step: float = 1.0,
    ) -> "Preview":
        """Preview one frame of a batch of `batch_size`, reading only the part that is shown.

        A frame that `has_background`, such as sky, gets an asinh stretch. A volume also gets an XZ
        section, with its planes `z_step` pixels apart.
        """
        side = min(max(math.isqrt(_PAGE_PIXELS // batch_size), _MIN_SIDE), _MAX_SIDE)
        row = _brightest_row(after, side)
        observed, restored = _shown(before, side, row, z_step), _shown(after, side, row, z_step)
        truth = None if reference is None else _shown(reference, side, row, z_step)
        levels = _levels(restored if truth is None else truth, tight=has_background)
        stretch = _stretch(observed, levels) if has_background else 0
        keeps_scale = kernel is not None and 0.5 < kernel[0].sum() < 2
        return cls(
            before=View.of(observed, levels if keeps_scale else _levels(observed), side, stretch),
            after=View.of(restored, levels, side, stretch),
            reference=None if truth is None else View.of(truth, levels, side, stretch),
            kernel=None if kernel is None else _kernel_view(kernel),
            caption=_caption(after.shape, levels, side, row, stretch),
            changes=_curve(outcome.changes),
            objectives=_curve(outcome.objectives),
        )


def _visible(frame: Source, side: int = _MAX_SIDE) -> Array:
    """Read the centre of the middle plane as (rows, columns, 1 or 3), with NaN for infinity."""
    *planes, rows, columns = frame.shape[1:]
    middle = [slice(count // 2, count // 2 + 1) for count in planes]
    samples = _read(frame, (*middle, _central(rows, side), _central(columns, side)))
    return samples.reshape(samples.shape[-3:])


def _shown(frame: Source, side: int, row: int | None, z_step: float) -> Array:
    """Return the visible plane and, below it after a gap, a volume's section through `row`."""
    plane = _visible(frame, side)
    if row is None:
        return plane
    _, planes, _, columns = frame.shape
    z_step = min(max(z_step, 0.25), side / 4)
    window = _central(planes, int(side / 2 / z_step)), slice(row, row + 1), _central(columns, side)
    section = _read(frame, window)[:, 0]
    lines = np.arange(0, len(section) - 1e-6, 1 / z_step).astype(int)
    return np.concatenate([plane, np.full((_GAP, *plane.shape[1:]), np.inf), section[lines]])


def _brightest_row(frame: Source, side: int) -> int | None:
    """Return the visible row of a volume that has the most light."""
    if len(frame.shape) < 4 or frame.shape[1] < 2:
        return None
    light = np.nansum(_visible(frame, side), axis=(1, 2))
    return int(_central(frame.shape[2], side).start + light.argmax())


def _read(frame: Source, window: Window) -> Array:
    """Read the channels that are shown, as (*space, 1 or 3)."""
    bands = [frame[(slice(band, band + 1), *window)][0] for band in _bands(frame.shape[0])]
    samples = np.stack(bands, -1, dtype=np.float64)
    return np.where(np.isfinite(samples), samples, np.nan)


def _central(length: int, max_length: int) -> slice:
    start = max(length - max_length, 0) // 2
    return slice(start, min(start + max_length, length))


def _stretch(observed: Array, levels: Levels) -> float:
    """Return the asinh stretch that shows a typical sample as dark gray; 0 if none is needed."""
    (black, white), known = levels, observed[np.isfinite(observed)]
    typical = (float(np.quantile(known, 0.75)) - black) / (white - black) if known.size else 1
    return 1 / max(typical, 1 / _MAX_STRETCH) if typical < 1 / 4 else 0


def _bands(channels: int) -> list[int]:
    """Pick the channels shown as red, green and blue: of a spectrum, the last third is red."""
    if channels > 3:
        return [channels * sixths // 6 for sixths in (5, 3, 1)]
    return [0, 1, 0] if channels == 2 else list(range(channels))


def _levels(samples: Array, *, tight: bool = False) -> Levels:
    """Return the display range: the samples' own, or (0, 1) if that fits and not `tight`."""
    known = samples[np.isfinite(samples)]
    if not known.size:
        return 0.0, 1.0
    low, high = map(float, np.percentile(known, [0.1, 99.9]))
    if low == high:
        low, high = min(float(known.min()), 0.0), max(float(known.max()), 0.0)
    is_unit = low > -0.25 and 0.25 < high < 1.25 and not tight
    return (0.0, 1.0) if low == high or is_unit else (low, high)


def _kernel_view(kernel: Array) -> View:
    """Show the kernel, summed over the planes of a volume."""
    samples = _visible(kernel.sum(axis=1) if kernel.ndim == 4 else kernel)
    return View.of(samples, (min(samples.min(), 0.0), max(samples.max(), 0.0) or 1.0))


def _caption(shape: Shape, levels: Levels, side: int, row: int | None, stretch: float) -> str:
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
    if stretch:
        notes.append("stretched by asinh")
    if row is not None:
        notes.append(f"below, from the side through row {row + 1}")
    return f"Showing {'; '.join(notes)}." if notes else ""


def _curve(values: Sequence[float]) -> Curve:
    """Return (iteration, value) pairs that a log scale can show, thinned to a bounded number."""
    points = [(k, float(value)) for k, value in enumerate(values, 1) if 0 < value < math.inf]
    stride = len(points) // _MAX_CURVE_POINTS + 1
    return tuple(points[::-stride][::-1])
