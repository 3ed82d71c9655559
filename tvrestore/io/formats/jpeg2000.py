"""JPEG 2000 through OpenJPEG, as a JP2 file or a bare codestream."""

import struct
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io.formats.boxes import inside
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.exif import apply_exif
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_EXIF, _GEO = b"JpgTiffExif->JP2", bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_CMYK, _SRGB = 12, (16, 17, 18)  # as enumerated colour spaces; 17 is its gray, and 18 its YCC
_ALPHAS = {1: "straight", 2: "premultiplied"}


def read(path: Path, limit: int) -> Picture:
    """Decode every component at full size."""
    content = path.read_bytes()
    is_bare = content.startswith(b"\xff\x4f")
    boxed = b"" if is_bare else content
    stream = content if is_bare else inside(content, b"jp2c")[0]
    right, bottom, left, top, count, depth = struct.unpack_from(">8x4I16xHB", stream)
    has_palette = bool(inside(boxed, b"jp2h", b"pclr"))
    check_samples((bottom - top, right - left, 3 if has_palette else count), limit)
    pixels = np.atleast_3d(_decoded(path, content))
    is_signed, bits = divmod(depth + 1, 128)
    is_plain = has_palette or bits > 8 * pixels.itemsize
    coding = (
        Coding.of(pixels.dtype) if is_plain else Coding(pixels.dtype, 2 ** (bits - is_signed) - 1)
    )

    color = bytes(next(iter(inside(boxed, b"jp2h", b"colr")), b"\0"))
    space = int.from_bytes(color[3:7]) if color[0] == 1 else None
    icc = color[3:] if color[0] in (2, 3) else None
    metadata = Metadata(
        icc=icc, tone="srgb" if space in _SRGB and bits == 8 else None, dpi=_dpi(boxed)
    )
    known = _bands(boxed, pixels.shape[-1], is_cmyk=space == _CMYK)
    fits_png = pixels.dtype in ("u1", "u2") and (known["color"] == "RGB" or known["axes"] == "YX")
    extras = {bytes(box[:16]): bytes(box[16:]) for box in inside(boxed, b"uuid")}
    if _GEO in extras or any(b"gml." in bytes(box[:64]) for box in inside(boxed, b"asoc")):
        known["warnings"] = (Diagnostic("georeferencing_unread"),)
    suffix = ".png" if fits_png else ".tif"
    picture = Picture.from_pixels(
        pixels[np.newaxis], coding=coding, metadata=metadata, suffix=suffix, **known
    )
    return apply_exif(picture, extras[_EXIF]) if _EXIF in extras else picture


def _decoded(path: Path, content: bytes) -> Array:
    try:
        return imagecodecs.jpeg2k_decode(content, planar=False)
    except NotImplementedError:  # components of different sizes, which Pillow enlarges
        from PIL import Image

        with Image.open(path, formats=["JPEG2000"]) as image:
            return np.asarray(image)


def _bands(content: bytes, count: int, *, is_cmyk: bool) -> dict[str, Any]:
    """Return the picture's `color`, `alpha` and `axes`. Only a cdef box makes a band opacity."""
    table = next(iter(inside(content, b"jp2h", b"cdef")), b"\0\0")
    kinds = {band: kind for band, kind, _ in struct.iter_unpack(">3H", table[2:])}
    alpha = _ALPHAS.get(kinds.get(count - 1, 0)) if count > 1 else None
    count -= bool(alpha)
    color = "RGB" if count == 3 else "CMYK" if count == 4 and is_cmyk else None
    return {"color": color, "alpha": alpha, "axes": "YXC" if count > 1 else "YX"}


def _dpi(content: bytes) -> tuple[float, float] | None:
    for name in b"resc", b"resd":
        for box in inside(content, b"jp2h", b"res ", name):
            y, per_y, x, per_x, power_y, power_x = struct.unpack(">4H2b", box)
            if y and per_y and x and per_x:
                return 0.0254 * x / per_x * 10.0**power_x, 0.0254 * y / per_y * 10.0**power_y
    return None
