"""The path from a picture to its result, which the Python calls and the commands share."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tvrestore.arrays import Array, Shape, Source, Window
from tvrestore.degrade import crop_like, degrade
from tvrestore.errors import InputError
from tvrestore.files import Picture, load_arrays, read_image
from tvrestore.layout import Layout
from tvrestore.limits import MAX_VALUE
from tvrestore.report import make_record, score, snr
from tvrestore.restore import Outcome, Plan, Vet, decide
from tvrestore.settings import Settings

_STRIP_SAMPLES = 2**20


class Scene:
    """A picture under one run's settings, with the files that they name read in."""

    def __init__(self, picture: Picture, settings: Settings) -> None:
        self.started = time.perf_counter()
        self.picture = picture
        self.layout = picture.layout(settings.axes)
        self.settings = _with_geometry(settings, picture, self.layout)
        self.loaded = load_arrays(self.settings)
        self.warnings = list(picture.warnings)


class Degradation(Scene):
    """A picture and its blurred, noisy copy, as (time points, channels, *space) in float64."""

    def __init__(self, picture: Picture, settings: Settings) -> None:
        super().__init__(picture, settings)
        self.sharp = self._series(hide_transparent=False)
        self.blurred = degrade(self._series(hide_transparent=True), self.loaded)
        hidden = np.isnan(self.blurred)
        if hidden.any() and settings.h1 is None:
            np.copyto(self.blurred, self.reference, where=hidden)

    @property
    def reference(self) -> Array:
        """The part of the sharp picture that a restoration of the blurred one should match."""
        return crop_like(self.sharp, self.blurred.shape, self.loaded)

    def _series(self, *, hide_transparent: bool) -> Array:
        frames = self.picture.frames(self.layout, np.float64, hide_transparent=hide_transparent)
        return np.stack([read_whole(frame) for frame in frames])


class Restoration(Scene):
    """A picture to restore: its trusted samples, and the reference that will score the result."""

    def __init__(self, picture: Picture, settings: Settings) -> None:
        super().__init__(picture, settings)
        self.dtype = np.float32 if settings.precision == "single" else np.float64
        self.resident_bytes = picture.resident_bytes
        self.observed = picture.frames(self.layout, np.float64)
        self.frames = self._trusted_frames()
        if picture.coding.is_float:
            self._check_floats()
        self.middle = _middle_of(self.frames)
        self.shape = self._restored_shape()
        self.reference = self._read_reference()

    def decide(self, vet: Vet | None = None) -> Plan:
        """Settle whatever the settings leave automatic, once for every tile and time point."""
        frame, table = self.frames[self.middle], self.picture.jpeg_table
        return decide(frame, self.loaded, jpeg_table=table, vet=vet)

    def record(
        self,
        plan: Plan,
        outcomes: Sequence[Outcome],
        restored: Sequence[Source] | None,
        source: Path | None = None,
        output: Path | None = None,
    ) -> dict[str, Any]:
        """Return the report of the run, scoring `restored` if there is a reference."""
        scores = input_snr = None
        if self.reference is not None and restored is not None:
            scores = score(restored, self.reference)
            if series_shape(self.observed) == self.shape:
                input_snr = snr(self.observed, self.reference)
        return make_record(
            input=source,
            output=output,
            settings=self.settings,
            plan=plan,
            outcomes=outcomes,
            seconds=time.perf_counter() - self.started,
            scores=scores,
            input_snr=input_snr,
            warnings=self.warnings,
        )

    def _restored_shape(self) -> Shape:
        shape = series_shape(self.frames)
        if self.loaded.h1 is None:
            return shape
        return (*shape[:-2], self.loaded.h2.shape[1], self.loaded.h1.shape[1])

    def _trusted_frames(self) -> Sequence[Source]:
        frames = self.picture.frames(self.layout, self.dtype, hide_transparent=True)
        mask = self.settings.mask
        if mask is None or isinstance(mask, str):
            return frames
        picture = read_image(mask) if isinstance(mask, Path) else _mask_from_array(mask)
        masks = picture.frames(layout_like(picture, self.picture, self.layout), np.float64)
        if len(masks) not in (1, len(frames)) or masks[0].shape[1:] != frames[0].shape[1:]:
            raise InputError(
                f"the mask is {size_of(picture.shape)}, but the image is "
                f"{size_of(self.picture.shape)}. Give a mask of the image's size."
            )
        self.resident_bytes += picture.resident_bytes
        return [_Masked(frame, masks[t % len(masks)]) for t, frame in enumerate(frames)]

    def _read_reference(self) -> Sequence[Source] | None:
        reference = self.settings.reference
        if reference is None:
            return None
        try:
            picture = (read_image if isinstance(reference, Path) else Picture.from_array)(reference)
            frames = _reference_frames(picture, self.picture, self.layout)
            if series_shape(frames) != self.shape:
                wanted = self.layout.from_series(np.broadcast_to(0, self.shape)).shape
                raise InputError(
                    f"the reference is {size_of(picture.shape)}, but the restored image is "
                    f"{size_of(wanted)}. Give a reference of that size."
                )
        except InputError as error:
            if self.settings.sources["reference"] != "sidecar":
                raise
            self.warnings.append(f"The sidecar's reference was left out: {error}")
            self.settings = replace(self.settings, reference=None)
            return None
        self.resident_bytes += picture.resident_bytes
        return frames

    def _check_floats(self) -> None:
        """Warn of missing samples, and refuse values that single precision cannot work with."""
        missing, peak = 0, 0.0
        masked = isinstance(self.frames[0], _Masked)
        for frame, trusted in zip(self.observed, self.frames, strict=True):
            for window in _strips(frame):
                samples = frame[window]
                missing += int(np.isnan(samples).sum())
                sizes = np.abs(trusted[window] if masked else samples)
                peak = float(np.fmax.reduce(sizes, axis=None, initial=peak))
        if peak and not 1 / MAX_VALUE <= peak <= MAX_VALUE:
            raise InputError(
                f"its largest value is {peak:.3g}, outside {1 / MAX_VALUE:g} to {MAX_VALUE:g}. "
                "Rescale it; or if that value marks missing data, set those samples to NaN."
            )
        if missing:
            count = "1 sample was" if missing == 1 else f"{missing:,} samples were"
            self.warnings.append(f"{count} NaN or infinite, and filled in from nearby.")


@dataclass(frozen=True)
class _Masked:
    """A frame with NaN wherever its mask is zero."""

    frame: Source
    mask: Source

    @property
    def shape(self) -> Shape:
        return self.frame.shape

    def __getitem__(self, window: Window, /) -> Array:
        if self.mask.shape == self.shape:
            trust = np.abs(self.mask[window])
        else:
            trust = np.abs(self.mask[(slice(None), *window[1:])]).max(axis=0)
        return np.where(trust > 0, self.frame[window], np.nan)


def compare_pictures(picture: Picture, reference: Picture, axes: str | None) -> dict[str, float]:
    """Score `picture` against `reference`, just as a restoration's report does."""
    layout = picture.layout(axes)
    return score(picture.frames(layout, np.float64), _reference_frames(reference, picture, layout))


def read_whole(frame: Source) -> Array:
    """Return all of `frame`."""
    return frame[tuple(slice(0, length) for length in frame.shape)]


def series_shape(frames: Sequence[Source]) -> Shape:
    """Return (time points, channels, *space)."""
    return (len(frames), *frames[0].shape)


def size_of(shape: Shape) -> str:
    """Write `shape` as in 480×640×3."""
    return "×".join(map(str, shape))


def layout_like(other: Picture, picture: Picture, layout: Layout) -> Layout:
    """Return the layout of a mask, reference or output that goes with `picture`."""
    names_its_order = sorted(other.axes or "") == sorted(layout.axes)
    if other.shape == picture.shape and not names_its_order:
        return layout
    spatial = layout.axes.replace("T", "").replace("C", "")
    fitting = [axes for axes in (layout.axes, spatial) if len(axes) == len(other.shape)]
    return other.layout(other.axes or next(iter(fitting), None))


def _reference_frames(reference: Picture, picture: Picture, layout: Layout) -> Sequence[Source]:
    """Return the frames that score `picture`, without what lies under transparency."""
    layout = layout_like(reference, picture, layout)
    return reference.frames(layout, np.float64, hide_transparent=True)


def _with_geometry(settings: Settings, picture: Picture, layout: Layout) -> Settings:
    """Fill in the axes and spacing from the picture, where no other layer gave them."""
    known = {"axes": layout.axes, "spacing": picture.spacing if "Z" in layout.axes else None}
    found: dict[str, Any] = {
        name: value for name, value in known.items() if value and getattr(settings, name) is None
    }
    return replace(settings, **found, sources={**settings.sources, **dict.fromkeys(found, "file")})


def _mask_from_array(mask: Any) -> Picture:
    samples = np.asarray(mask)
    return Picture.from_array(samples != 0 if samples.dtype.kind in "iu" else samples)


def _middle_of(frames: Sequence[Source]) -> int:
    """Pick the time point that stands for all of them in automatic choices and previews."""
    blank = (all(np.isnan(frame[window]).all() for window in _strips(frame)) for frame in frames)
    usable = [t for t, is_blank in enumerate(blank) if not is_blank]
    if not usable:
        raise InputError(
            "every sample is NaN, transparent or masked. Give an image with something to restore."
        )
    return usable[len(usable) // 2]


def _strips(frame: Source) -> Iterator[Window]:
    """Cover a frame with strips of rows that are small enough to read."""
    rows = frame.shape[-2]
    step = max(1, _STRIP_SAMPLES * rows // math.prod(frame.shape))
    before = (slice(None),) * (len(frame.shape) - 2)
    for row in range(0, rows, step):
        yield (*before, slice(row, row + step), slice(None))
