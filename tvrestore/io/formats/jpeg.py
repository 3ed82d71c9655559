"""JPEG. Pillow decodes 8 bits, and libjpeg-turbo the other depths and the lossless kind."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.formats.common import write
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.picture import Picture
from tvrestore.io.images.pil import pixels_of, with_pil_metadata
from tvrestore.runtime.limits import check_samples

__all__ = ["GAIN_MAP_LEFT_OUT", "decode", "read", "write"]

GAIN_MAP_LEFT_OUT = Diagnostic("gain_map_dropped")

_GAIN_MAP = rb"hdrgm:Version|urn:iso:std:iso:ts:21496|aux:hdrgainmap"
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKER = re.compile(rb"\xff[^\0\xff]")
_PICTURES = 0xB002


def read(path: Path, limit: int) -> Picture:
    """Decode the main picture."""
    return decode(path.read_bytes(), limit)


def decode(content: bytes, limit: int) -> Picture:
    """Decode the main picture of a JPEG in memory."""
    at = _precision_offset(content)
    bits, is_lossless = content[at], content[at - 3] % 4 == 3
    # Pillow parses only 8-bit headers, so patch the precision byte.
    plain = content if bits == 8 else b"%b\x08%b" % (content[:at], content[at + 1 :])
    with Image.open(io.BytesIO(plain), formats=["JPEG"]) as image:
        check_samples((*image.size, len(image.getbands())), limit)
        known: dict[str, Any] = {"suffix": ".png", "warnings": _unread_warnings(image, content)}
        if bits == 8 and not is_lossless:
            return with_pil_metadata(image, pixels_of(image)[np.newaxis], image.info, **known)
        import imagecodecs

        pixels = np.atleast_3d(imagecodecs.jpeg8_decode(content))[np.newaxis]
        coding = Coding(pixels.dtype, 2**bits - 1)
        picture = with_pil_metadata(image, pixels, image.info, coding=coding, **known)
    table = picture.jpeg_table
    return replace(picture, jpeg_table=None if table is None else table * 255 / coding.peak)


def _precision_offset(content: bytes) -> int:
    """Find the byte of the frame's header that gives the bits of a sample."""
    start = 2
    while marker := _MARKER.search(content, start):
        start = marker.end()
        if content[start - 1] in _FRAMES and start + 2 < len(content):
            return start + 2
        start += int.from_bytes(content[start : start + 2])
    raise ValueError("it is truncated")


def _unread_warnings(image: Image.Image, content: bytes) -> tuple[Diagnostic, ...]:
    """Warn of gain maps and further images in the file, ignoring thumbnails."""
    pictures = (getattr(image, "mpinfo", None) or {}).get(_PICTURES, ())
    count = sum("Thumbnail" not in entry["Attribute"]["MPType"] for entry in pictures)
    has_gain_map = "mp" in image.info and bool(re.search(_GAIN_MAP, content))
    others = Diagnostic("main_image_only", count=count)
    return (GAIN_MAP_LEFT_OUT,) * has_gain_map + (others,) * (count > 1 + has_gain_map)
