"""Write an image atomically, a window at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array, Shape, Window
from tvrestore.imageops.layout import Layout
from tvrestore.io.disk import replacing
from tvrestore.io.formats import format_of_name
from tvrestore.io.images import mapped
from tvrestore.io.images.fitting import cmyk_to_rgb, fit
from tvrestore.io.images.picture import Picture
from tvrestore.io.images.tone import light_to_srgb


@contextmanager
def write_image(
    path: Path,
    *,
    like: Picture,
    layout: Layout,
    shape: Shape,
    depth: str | None = None,
    suffix: str = "",
    outdated: Path | None = None,
) -> Iterator["Output"]:
    """Yield an `Output` for a series of `shape`, and save it with the metadata of `like`.

    `suffix` gives the format of a pipe whose name has none. `outdated` is as for `replacing`.
    """
    named = path.with_name(path.name + suffix)
    kind = format_of_name(named)
    codec = kind.codec()
    blank, warnings = fit(kind, like, layout, shape, depth)
    blank = replace(blank, path=named)
    warnings += codec.losses(blank) if hasattr(codec, "losses") else []
    with replacing(path, outdated) as file:
        stored = codec.allocate(file, blank) if hasattr(codec, "allocate") else None
        in_place = stored is not None
        if stored is None:
            stored = np.zeros(blank.stored.shape, blank.coding.dtype)
        out = Output(replace(blank, stored=stored), like, layout, warnings)
        yield out
        if not in_place:
            keeps_color = blank.color != "CMYK" or "cmyk" in kind.holds
            picture = out.picture if keeps_color else cmyk_to_rgb(out.picture)
            warnings += codec.write(file, picture, kind.name)
        del out.picture, stored  # which frees the samples, and closes their map before the rename


class Output:
    """An image being written: `out[t, window] = values` encodes them into `picture`."""

    def __init__(
        self, picture: Picture, like: Picture, layout: Layout, warnings: list[Diagnostic]
    ) -> None:
        self.picture = picture
        self.warnings = warnings
        self.resident_bytes = 2 * picture.resident_bytes  # with the encoded copy made at the end
        self.clips = not picture.coding.is_float
        self._source = like.coding
        self._is_volume = "Z" in layout.axes
        self._to_srgb = like.developed and not picture.coding.is_float
        self._input = None
        if picture.coding.missing is not None:
            self._input = _central_crop(
                layout.to_series(like.samples), self._series(picture.samples)
            )
        if picture.alpha:
            self._copy_opacity(layout.to_series(like.opacity), like.coding.peak)

    def __setitem__(self, place: tuple[int, Window], values: Array) -> None:
        t, window = place
        picture = self.picture
        target = self._series(picture.samples)[t][window]
        if picture.alpha == "premultiplied":
            opacity = np.broadcast_to(picture.opacity, picture.shape)
            opacity = self._series(opacity)[t][window]
        for strip in mapped.strips(target):
            part = values[strip]
            if picture.alpha == "premultiplied":
                part = part * np.where(opacity[strip] > 0, opacity[strip] / picture.coding.peak, 1)
            self._warn_of_losses(part)
            target[strip] = picture.coding.encode(light_to_srgb(part) if self._to_srgb else part)
            if self._input is not None:
                missing = self._source.is_missing(self._input[t][window][strip])
                target[strip][missing] = picture.coding.missing
                mapped.release(self._input)

    def _series(self, array: Array) -> Array:
        """View `array` as the caller's series, though the file leaves out a Z of one plane."""
        series = Layout(self.picture.axes or "").to_series(array)
        return series[:, :, np.newaxis] if self._is_volume and series.ndim == 4 else series

    def _copy_opacity(self, source: Array, peak: int) -> None:
        target = self._series(self.picture.opacity)
        source = _central_crop(source, target)
        coding = replace(self.picture.coding, inverted=False, missing=None)
        for strip in mapped.strips(target, source):
            target[strip] = coding.encode(source[strip] / np.float64(peak))

    def _warn_of_losses(self, values: Array) -> None:
        """Warn of values that the input could hold and the output can't, but not of overshoot."""
        coding = self.picture.coding
        if coding.is_float or self._source.dtype.kind in ("u", "b", coding.dtype.kind):
            return
        half = 0.5 / coding.peak
        losses = {
            Diagnostic("values_clipped"): ((values < -half) | (values > 1 + half)).any(),
            Diagnostic("nan_written_black"): np.isnan(values).any(),
        }
        for warning, found in losses.items():
            if found and warning not in self.warnings:
                self.warnings.append(warning)


def _central_crop(source: Array, target: Array) -> Array:
    """Return the part of `source` that `target` shows, which is all unless it was cropped."""
    sizes = zip(target.shape, source.shape, strict=True)
    return source[tuple(slice((old - new) // 2, (old + new) // 2) for new, old in sizes)]
