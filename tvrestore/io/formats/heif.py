"""HEIC through libheif, and AVIF through libavif. They share their container."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io.formats.boxes import inside
from tvrestore.io.formats.jpeg import GAIN_MAP_LEFT_OUT
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.exif import apply_exif
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_PROPERTIES = (b"meta", b"iprp", b"ipco")
_TWELVE_BITS = 0x20  # in the third byte of av1C


def read(path: Path, limit: int) -> Picture:
    """Decode the primary image, or the frames of an AVIF sequence."""
    content = path.read_bytes()
    for size in inside(content, *_PROPERTIES, b"ispe"):
        check_samples((*struct.unpack_from(">II", size, 4), 3), limit)
    brands = bytes(inside(content, b"ftyp")[0])
    picture = (_avif if b"avi" in brands else _heic)(content, limit)
    auxiliaries = b"".join(inside(content, *_PROPERTIES, b"auxC"))
    if b"tmap" in brands or b"hdrgainmap" in auxiliaries:
        picture = replace(picture, warnings=(*picture.warnings, GAIN_MAP_LEFT_OUT))
    return picture


def _heic(content: bytes, limit: int) -> Picture:
    import pi_heif

    file = pi_heif.open_heif(content, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_samples((*file.size, 3), limit)
    pixels, info = np.atleast_3d(np.array(file))[np.newaxis], file.info  # copy: a view would dangle
    known: dict[str, Any] = {"alpha": "premultiplied"} if file.premultiplied_alpha else {}
    if len(file) > 1:
        known["images"] = len(file)
        known["warnings"] = (Diagnostic("main_image_only", count=len(file)),)
    metadata = _colors(content, info.get("icc_profile"))
    picture = _picture(pixels, info["bit_depth"], metadata, **known)
    # libheif has applied the container's rotation, which overrides EXIF.
    return apply_exif(picture, info["exif"], is_oriented=True) if info["exif"] else picture


def _avif(content: bytes, limit: int) -> Picture:
    """Decode AVIF. Pillow supplies only the metadata and rotation, since it reduces to 8 bits."""
    import imagecodecs
    from PIL import Image

    with Image.open(io.BytesIO(content), formats=["AVIF"]) as image:
        count, info, durations = getattr(image, "n_frames", 1), dict(image.info), []
        check_samples((count, *image.size, len(image.getbands())), limit)
        for index in range(count if count > 1 else 0):
            image.seek(index)
            image.load()
            durations.append(float(image.info["duration"]))
    pixels = imagecodecs.avif_decode(content)
    pixels = pixels.reshape(*(pixels.shape[:3] if count > 1 else (1, *pixels.shape[:2])), -1)
    is_twelve = any(box[2] & _TWELVE_BITS for box in inside(content, *_PROPERTIES, b"av1C")[:1])
    bits = 8 if pixels.dtype == np.uint8 else 12 if is_twelve else 10
    metadata = replace(_colors(content, info.get("icc_profile")), durations=durations)
    picture = _picture(pixels, bits, metadata)
    return apply_exif(picture, info["exif"]) if info.get("exif") else picture


def _colors(content: bytes, icc: bytes | None) -> Metadata:
    """Return the profile, or else the codes of the first nclx box."""
    codes = [box for box in inside(content, *_PROPERTIES, b"colr") if bytes(box[:4]) == b"nclx"]
    if icc or not codes:
        return Metadata(icc=icc or None)
    primaries, transfer = struct.unpack_from(">HH", codes[0], 4)
    # Viewers take what is unspecified (2) for sRGB.
    return Metadata(cicp=(1 if primaries == 2 else primaries, 13 if transfer == 2 else transfer))


def _picture(pixels: Array, bits: int, metadata: Metadata, **known: Any) -> Picture:
    coding = Coding(pixels.dtype, 2**bits - 1)
    return Picture.from_pixels(pixels, coding=coding, metadata=metadata, suffix=".png", **known)
