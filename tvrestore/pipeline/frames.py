"""A scene's frames as a restoration reads them: as observed, as trusted, and the true ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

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
    """One frame for each time point, read only as far as it is needed."""

    observed: Sequence[Source]
    trusted: Sequence[Source]
    """With NaN for each sample that is transparent or masked."""
    reference: Sequence[Source] | None
    middle: int
    """The time point that stands for all of them in automatic choices and previews."""
    shape: Shape
    """That of the result: (time points, channels, *space)."""
    resident_bytes: int
    warnings: tuple[str, ...]


def open_frames(scene: Scene) -> Frames:
    """Check the picture, its mask and its reference against each other."""
    picture, settings, arrays = scene.picture, scene.settings, scene.arrays
    observed = picture.frames(scene.layout, np.float64)
    if scene.hidden is not None:
        observed = scene.visible("float64")
    trusted = scene.visible(settings.dtype)
    held, reference, shape = [picture], None, series_shape(observed)
    if settings.mask is not None and not isinstance(settings.mask, str):
        held.append(_as_picture(settings.mask, is_mask=True))
        trusted = _masked(trusted, held[-1], scene)
    warnings = _check_floats(observed, trusted, len(held) > 1) if picture.coding.is_float else []
    warnings = warnings if scene.hidden is None else []
    middle = _middle_of(trusted, must_vary=settings.mu == "auto")
    if arrays.h1 is not None and arrays.h2 is not None:
        shape = (*shape[:-2], arrays.h2.shape[1], arrays.h1.shape[1])
    if settings.reference is not None:
        try:
            held.append(_as_picture(settings.reference))
            reference = _reference_of_shape(shape, held[-1], scene)
            if held[-1].coding.peak != picture.coding.peak:
                warnings += underused_range_warnings(held[-1], is_reference=True)
        except InputError as error:
            if settings.sources["reference"] != "sidecar":
                raise
            warnings.append(f"The sidecar's reference was left out: {error}")
    resident = sum(each.resident_bytes for each in held)
    return Frames(observed, trusted, reference, middle, shape, resident, tuple(warnings))


def file_info_of(scene: Scene, frames: Frames) -> FileInfo:
    """Return what planning needs to know that the middle frame cannot show."""
    info = FileInfo.of(scene.picture)
    if len(frames.trusted) == 1:
        return info
    lows = (levels.lowest for levels in map(Levels.of, frames.trusted) if levels.blocks)
    return replace(info, lowest_in_series=min(lows, default=info.lowest_in_series))


def compare_pictures(picture: Picture, reference: Picture, axes: str | None) -> dict[str, float]:
    """Score `picture` against `reference`, just as a restoration's report does."""
    layout = picture.layout(axes)
    return score(picture.frames(layout, np.float64), _reference_frames(reference, picture, layout))


def layout_like(other: Picture, picture: Picture, layout: Layout) -> Layout:
    """Return the layout of a mask, reference or output that goes with `picture`."""
    names_its_order = sorted(other.axes or "") == sorted(layout.axes)
    if other.shape == picture.shape and not names_its_order:
        return layout
    spatial = layout.axes.replace("T", "").replace("C", "")
    fitting = [axes for axes in (layout.axes, spatial) if len(axes) == len(other.shape)]
    return other.layout(other.axes or next(iter(fitting), None))


def _as_picture(source: object, *, is_mask: bool = False) -> Picture:
    if isinstance(source, Path):
        return read_image(source)
    samples = np.asarray(source)
    return Picture.from_array(samples != 0 if is_mask and samples.dtype.kind in "iu" else samples)


def _masked(frames: Sequence[Source], mask: Picture, scene: Scene) -> list[Source]:
    """Return `frames` with NaN wherever `mask` is zero."""
    layout = layout_like(mask, scene.picture, scene.layout)
    masks = mask.frames(layout, np.float64)
    if len(masks) not in (1, len(frames)) or masks[0].shape[1:] != frames[0].shape[1:]:
        raise InputError(
            f"the mask is {format_size(mask.shape, layout.axes)}, but the image is "
            f"{format_size(scene.picture.shape, scene.layout.axes)}. "
            "Give a mask of the image's size."
        )

    def hide(trust: Source, samples: Array, window: Window) -> Array:
        if trust.shape == frames[0].shape:
            return np.where(np.abs(trust[window]) > 0, samples, np.nan)
        return np.where(np.abs(trust[(slice(None), *window[1:])]).max(axis=0) > 0, samples, np.nan)

    return [
        TransformedSource(frame, partial(hide, masks[t % len(masks)]))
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
    """Return the frames that score `picture`, without what lies under transparency."""
    layout = layout_like(reference, picture, layout)
    return reference.frames(layout, np.float64, hide_transparent=True)


def _check_floats(observed: Sequence[Source], trusted: Sequence[Source], masked: bool) -> list[str]:
    """Warn of missing samples, and refuse values that single precision cannot work with."""
    missing, peak = 0, 0.0
    for frame, kept in zip(observed, trusted, strict=True):
        for window in strips_of_rows(frame.shape):
            samples = frame[window]
            missing += int(np.isnan(samples).sum())
            sizes = np.abs(kept[window] if masked else samples)
            peak = float(np.fmax.reduce(sizes, axis=None, initial=peak))
    if peak and not 1 / MAX_VALUE <= peak <= MAX_VALUE:
        raise InputError(
            f"its largest value is {peak:.3g}, outside {1 / MAX_VALUE:g} to {MAX_VALUE:g}. "
            "Rescale it; or if that value marks missing data, set those samples to NaN."
        )
    count = "1 sample was" if missing == 1 else f"{missing:,} samples were"
    return [f"{count} NaN or infinite, and filled in from nearby."] if missing else []


def _middle_of(frames: Sequence[Source], *, must_vary: bool) -> int:
    """Return the middle of the frames that have samples, or the nearest that isn't all one value.

    A dropped frame shows no noise, so a weight that was chosen on it would ruin the others.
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
