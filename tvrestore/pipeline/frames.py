"""The frames that a restoration reads: as observed, with the mask applied, and the reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.estimate.camera.levels import Levels
from tvrestore.estimate.survey import FileInfo
from tvrestore.imageops.arrays import (
    Array,
    Shape,
    Source,
    TransformedSource,
    Window,
    format_size,
    known,
    series_shape,
    strips_of_rows,
)
from tvrestore.imageops.layout import Layout
from tvrestore.imageops.sample import Sample
from tvrestore.io import Picture, read_image
from tvrestore.io.images.underused_range import underused_range_warnings
from tvrestore.pipeline.scene import Scene
from tvrestore.report import score
from tvrestore.runtime.limits import MAX_VALUE


@dataclass(frozen=True, eq=False)
class Frames:
    """One frame for each time point. Each is read lazily, a window at a time."""

    observed: Sequence[Source]
    masked: Sequence[Source]
    """The observed frames, with NaN for each sample that is transparent or masked."""
    reference: Sequence[Source] | None
    middle: int
    """The index of the representative frame, used for automatic choices and previews."""
    shape: Shape
    """The result's shape: (time points, channels, *space)."""
    resident_bytes: int
    warnings: tuple[Diagnostic, ...]


def open_frames(scene: Scene) -> Frames:
    """Open the image, its mask and its reference, and check that their shapes agree."""
    picture, settings, arrays = scene.picture, scene.settings, scene.arrays
    observed = picture.frames(scene.layout, np.float64)
    if scene.hidden is not None:
        observed = scene.visible("float64")
    masked = scene.visible(settings.dtype)
    pictures, reference, shape = [picture], None, series_shape(observed)
    if settings.mask is not None and not isinstance(settings.mask, str):
        pictures.append(_as_picture(settings.mask, is_mask=True))
        masked = _apply_mask(masked, pictures[-1], scene)
    warnings = _check_floats(observed, masked, len(pictures) > 1) if picture.coding.is_float else []
    warnings = warnings if scene.hidden is None else []
    middle = _representative_frame(masked, must_vary=settings.mu == "auto")
    if arrays.h1 is not None and arrays.h2 is not None:
        shape = (*shape[:-2], arrays.h2.shape[1], arrays.h1.shape[1])
    if settings.reference is not None:
        try:
            pictures.append(_as_picture(settings.reference))
            reference = _reference_of_shape(shape, pictures[-1], scene)
            if pictures[-1].coding.peak != picture.coding.peak:
                warnings += underused_range_warnings(pictures[-1], is_reference=True)
        except InputError as error:
            if settings.sources["reference"] != "sidecar":
                raise
            warnings.append(Diagnostic("reference_unusable", error=str(error)))
    resident = sum(each.resident_bytes for each in pictures)
    return Frames(observed, masked, reference, middle, shape, resident, tuple(warnings))


def file_info_of(scene: Scene, frames: Frames) -> FileInfo:
    """Return the file's metadata and whole-series statistics that the estimators need."""
    info = FileInfo.of(scene.picture)
    if len(frames.masked) == 1:
        return info
    lows = (levels.lowest for levels in map(Levels.of, frames.masked) if levels.blocks)
    return replace(info, lowest_in_series=min(lows, default=info.lowest_in_series))


def compare_pictures(picture: Picture, reference: Picture, axes: str | None) -> dict[str, float]:
    """Score `picture` against `reference`, just as a restoration's report does."""
    layout = picture.layout(axes)
    return score(picture.frames(layout, np.float64), _reference_frames(reference, picture, layout))


def layout_like(other: Picture, picture: Picture, layout: Layout) -> Layout:
    """Return the layout of a mask, reference or output that accompanies `picture`."""
    has_same_axes = sorted(other.axes or "") == sorted(layout.axes)
    if other.shape == picture.shape and not has_same_axes:
        return layout
    spatial = layout.axes.replace("T", "").replace("C", "")
    candidates = [axes for axes in (layout.axes, spatial) if len(axes) == len(other.shape)]
    return other.layout(other.axes or next(iter(candidates), None))


def _as_picture(source: object, *, is_mask: bool = False) -> Picture:
    if isinstance(source, Path):
        return read_image(source)
    samples = np.asarray(source)
    return Picture.from_array(samples != 0 if is_mask and samples.dtype.kind in "iu" else samples)


def _apply_mask(frames: Sequence[Source], mask: Picture, scene: Scene) -> list[Source]:
    """Return `frames` with NaN wherever `mask` is zero."""
    layout = layout_like(mask, scene.picture, scene.layout)
    masks = mask.frames(layout, np.float64)
    if len(masks) not in (1, len(frames)) or masks[0].shape[1:] != frames[0].shape[1:]:
        raise InputError(
            f"the mask is {format_size(mask.shape, layout.axes)}, but the image is "
            f"{format_size(scene.picture.shape, scene.layout.axes)}. "
            "Give a mask of the image's size."
        )

    def mask_out(weights: Source, samples: Array, window: Window) -> Array:
        if weights.shape == frames[0].shape:
            return np.where(np.abs(weights[window]) > 0, samples, np.nan)
        return np.where(
            np.abs(weights[(slice(None), *window[1:])]).max(axis=0) > 0, samples, np.nan
        )

    return [
        TransformedSource(frame, partial(mask_out, masks[t % len(masks)]))
        for t, frame in enumerate(frames)
    ]


def _reference_of_shape(shape: Shape, reference: Picture, scene: Scene) -> Sequence[Source]:
    frames = _reference_frames(reference, scene.picture, scene.layout)
    if series_shape(frames) != shape:
        axes = layout_like(reference, scene.picture, scene.layout).axes
        wanted = scene.layout.from_series(np.broadcast_to(0, shape)).shape
        raise InputError(
            f"the reference is {format_size(reference.shape, axes)}, but the restored image is "
            f"{format_size(wanted, scene.layout.axes)}. Give a reference of that size."
        )
    return frames


def _reference_frames(reference: Picture, picture: Picture, layout: Layout) -> Sequence[Source]:
    """Return the reference's frames, with NaN for fully transparent samples."""
    layout = layout_like(reference, picture, layout)
    return reference.frames(layout, np.float64, hide_transparent=True)


def _check_floats(
    observed: Sequence[Source], masked: Sequence[Source], has_mask: bool
) -> list[Diagnostic]:
    """Warn of missing samples, and reject values outside the safe range of single precision."""
    missing, peak = 0, 0.0
    for frame, valid in zip(observed, masked, strict=True):
        for window in strips_of_rows(frame.shape):
            samples = frame[window]
            missing += int(np.isnan(samples).sum())
            sizes = np.abs(valid[window] if has_mask else samples)
            peak = float(np.fmax.reduce(sizes, axis=None, initial=peak))
    if peak and not 1 / MAX_VALUE <= peak <= MAX_VALUE:
        raise InputError(
            f"its largest value is {peak:.3g}, outside {1 / MAX_VALUE:g} to {MAX_VALUE:g}. "
            "Rescale it; or if that value marks missing data, set those samples to NaN."
        )
    return [Diagnostic("samples_missing", count=missing)] if missing else []


def _representative_frame(frames: Sequence[Source], *, must_vary: bool) -> int:
    """Return the middle non-empty frame; with `must_vary`, the nearest one that is not constant.

    A dropped frame has no noise, so a weight estimated from it would be far too small for the rest.
    """
    blank = (
        all(np.isnan(frame[window]).all() for window in strips_of_rows(frame.shape))
        for frame in frames
    )
    usable = [t for t, is_blank in enumerate(blank) if not is_blank]
    if not usable:
        raise InputError(
            "every sample is NaN, transparent or masked. Give an image with something to restore."
        )
    middle = usable[len(usable) // 2]
    others = sorted(usable, key=lambda t: abs(t - middle)) if must_vary and usable[1:] else []
    return next((t for t in others if _varies(frames[t])), middle)


def _varies(frame: Source) -> bool:
    return np.unique(known(Sample.of(frame, (0,) * (len(frame.shape) - 1)).values)).size > 1
