"""Frames as the page shows them: 8-bit PNGs with a common display range."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np

from tvrestore.imageops.arrays import Array, Source
from tvrestore.io import Picture
from tvrestore.io.images.tone import light_to_srgb
from tvrestore.report.preview import Levels, _bands, _levels

_OVERVIEW_SIDE = 800  # twice the width of the page's map, for dense displays


@dataclass(frozen=True, eq=False)
class Screen:
    """How the samples of one picture are shown."""

    picture: Picture
    levels: Levels

    @classmethod
    def of(cls, picture: Picture, whole: Array) -> "Screen":
        """Show a photograph as any viewer does, and measurements over their own range."""
        is_photograph = picture.color or picture.coding.peak <= 255
        is_photograph = is_photograph and not (picture.coding.is_float or picture.instrument)
        return cls(picture, (0.0, 1.0) if is_photograph else _levels(whole))

    def png(self, samples: Array) -> bytes:
        """Show (channels, rows, columns) `samples`. A missing one is black."""
        black, white = self.levels
        scaled = np.nan_to_num((np.clip(samples, black, white) - black) / (white - black))
        if self.picture.color == "CMYK":
            return _png((1 - scaled[:3]) * (1 - scaled[3]))
        if getattr(self.picture, "developed", False):
            scaled = light_to_srgb(scaled)
        return _png(scaled[_bands(len(scaled))], self.picture.metadata.icc)


def downsample(frame: Source) -> Array:
    """Downsample `frame` to the size of the overview map, reading a few rows at a time."""
    _, rows, columns = frame.shape
    step = math.ceil(max(rows, columns) / _OVERVIEW_SIDE)
    starts = np.arange(0, columns, step)
    strips = (frame[:, row : row + step, :].mean(axis=1) for row in range(0, rows, step))
    sums = np.stack([np.add.reduceat(strip, starts, axis=1) for strip in strips], axis=1)
    return np.asarray(sums / np.diff(starts, append=columns))


def kernel_png(kernel: Array) -> bytes:
    """Show a (1 or channels, rows, columns) kernel, with its peak white."""
    return _png(np.clip(kernel[_bands(len(kernel))] / kernel.max(), 0, 1))


def data_url(png: bytes) -> str:
    """Return a data URL for the image."""
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _png(scaled: Array, icc: bytes | None = None) -> bytes:
    from PIL import Image

    pixels = np.rint(255 * np.moveaxis(scaled, 0, -1)).astype(np.uint8)
    image, file = Image.fromarray(pixels[..., 0] if len(scaled) == 1 else pixels), io.BytesIO()
    image.save(file, "png", compress_level=0, icc_profile=icc)  # sent over loopback
    return file.getvalue()
