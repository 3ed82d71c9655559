"""From a PIL image to the picture that its file would give."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from tvrestore.imageops.arrays import Array
from tvrestore.io.images.exif import apply_exif
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.io.images.tone import Tone, tone_of_gamma

_PLAIN_MODES = {"1": "L", "La": "LA", "RGBa": "RGBA"}
_PLAIN_MODES |= dict.fromkeys(("RGBX", "YCbCr", "LAB", "HSV"), "RGB")


def picture_of_pil(image: Image.Image) -> Picture:
    """Return the current frame of `image`, with its palette and orientation applied."""
    pixels = pixels_of(image)[np.newaxis]
    return with_pil_metadata(image, compacted(pixels) if is_indexed(image) else pixels, image.info)


def with_pil_metadata(
    image: Image.Image, pixels: Array, info: dict[Any, Any], **known: Any
) -> Picture:
    """Return `pixels` as a picture, with metadata from `image` and its first frame's `info`."""
    if image.mode == "CMYK":
        known |= {"color": "CMYK", "alpha": None}
    if tables := getattr(image, "quantization", None):
        known["jpeg_table"] = np.reshape(tables[min(tables)], (8, 8)).astype(float)
    known.setdefault("suffix", ".png" if pixels.dtype.kind == "u" else ".tif")
    metadata = replace(
        known.pop("metadata", Metadata()),
        icc=info.get("icc_profile") or None,
        tone=_tone(info),
        dpi=_dpi(info),
    )
    picture = Picture.from_pixels(pixels, metadata=metadata, **known)
    return apply_exif(picture, info["exif"]) if info.get("exif") else picture


def is_indexed(image: Image.Image) -> bool:
    """Return whether the colours of `image` come from a palette."""
    return image.mode in ("P", "PA") or image.format == "GIF"


def pixels_of(image: Image.Image) -> Array:
    """Return the current frame as (rows, columns, channels). A palette gives RGBA."""
    image.load()
    mode = mode_of(image)
    return np.atleast_3d(np.asarray(image if mode == image.mode else image.convert(mode)))


def mode_of(image: Image.Image) -> str:
    """Return the mode that holds the colours and the transparency of `image` as plain samples."""
    mode = _PLAIN_MODES.get(image.mode, image.mode)
    is_keyed = "transparency" in image.info and mode in ("L", "RGB")
    return "RGBA" if is_indexed(image) else mode + "A" * is_keyed


def compacted(rgba: Array) -> Array:
    """Leave out colour if every pixel is gray, and opacity if every one is opaque."""
    is_gray = (rgba[..., :2] == rgba[..., 1:3]).all()
    return rgba[..., 2 if is_gray else 0 : 3 if rgba[..., 3].min() == 255 else 4].copy()


def _tone(info: dict[Any, Any]) -> Tone | None:
    if info.get("icc_profile"):
        return None
    if "srgb" in info:
        return "srgb"
    return tone_of_gamma(1 / info["gamma"]) if info.get("gamma") else None


def _dpi(info: dict[Any, Any]) -> tuple[float, float] | None:
    x, y = map(float, info.get("dpi", (0, 0)))
    return (x, y) if 0 < x < math.inf and 0 < y < math.inf else None
