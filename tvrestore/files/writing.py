"""Write an image a window at a time, into a file that appears whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tvrestore.arrays import Array, Shape, Window
from tvrestore.files import mapped
from tvrestore.files.disk import replacing
from tvrestore.files.fitting import centred, fit, ink_to_rgb
from tvrestore.files.formats import format_of_name
from tvrestore.files.picture import Picture
from tvrestore.layout import Layout


class Output:
    """Takes `out[t, window] = values`, and stores them in `picture`."""

    def __init__(
        self, picture: Picture, like: Picture, layout: Layout, warnings: list[str]
    ) -> None:
        self.warnings = warnings
        # An image that is not mapped shares the memory with its encoded copy at the end.
        self.resident_bytes = 2 * picture.resident_bytes
        self._picture, self._like = picture, like
        own = Layout(picture.axes or layout.axes)
        self._series = own.to_series(picture.samples)
        self._opacity = None
        if picture.alpha and like.opacity is not None:
            self._opacity = own.to_series(
                picture.stored[..., -1:] if "C" in own.axes else picture.stored[..., -1]
            )
            self._copy_opacity(layout.to_series(like.opacity)[:, :1], self._opacity)

    def __setitem__(self, place: tuple[int, Window], values: Array) -> None:
        t, window = place
        target, coding = self._series[t][window], self._picture.coding
        for strip in mapped.strips(target):
            part = values[strip]
            if self._opacity is not None and self._picture.alpha == "premultiplied":
                opacity = np.broadcast_to(self._opacity[t], self._series.shape[1:])[window][strip]
                part = part * np.where(opacity > 0, opacity / coding.peak, 1)
            if not coding.is_float:
                self._note_losses(part)
            target[strip] = coding.encode(part)

    def _copy_opacity(self, source: Array, target: Array) -> None:
        source = source[centred(target.shape, source.shape)]
        peak, coding = self._like.coding.peak, replace(self._picture.coding, inverted=False)
        for strip in mapped.strips(target, source):
            target[strip] = coding.encode(source[strip] / np.float64(peak))

    def _note_losses(self, values: Array) -> None:
        """Warn of values that the input could hold and integers can't. Overshoot is just clipped."""
        source, coding = self._like.coding, self._picture.coding
        if source.dtype.kind in ("u", "b", coding.dtype.kind):
            return
        half = 0.5 / coding.peak
        losses = {
            "Values outside [0, 1] were clipped": ((values < -half) | (values > 1 + half)).any(),
            "NaN was written as black": np.isnan(values).any(),
        }
        for loss, found in losses.items():
            warning = f"{loss}. Write a TIFF with --depth float to keep such values."
            if found and warning not in self.warnings:
                self.warnings.append(warning)


@contextmanager
def write_image(
    path: Path, *, like: Picture, layout: Layout, shape: Shape, depth: str | None = None
) -> Iterator[Output]:
    """Give an `Output` for a series of `shape`, and save it with all of `like` that fits."""
    kind = format_of_name(path)
    codec = kind.codec()
    picture, warnings = fit(kind, like, layout, shape, depth)
    with replacing(path) as file:
        stored = codec.allocate(file, picture) if hasattr(codec, "allocate") else None
        is_mapped = stored is not None
        if stored is None:
            stored = np.zeros(picture.stored.shape, picture.coding.dtype)
        picture = replace(picture, stored=stored)
        yield Output(picture, like, layout, warnings)
        if not is_mapped:
            if picture.color == "CMYK" and "CMYK" not in kind.holds:
                picture = ink_to_rgb(picture)
            warnings += codec.write(file, picture, kind.name)
