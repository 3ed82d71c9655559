"""Decode a JPEG XL file, or the JPEG that it was packed from."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import imagecodecs

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.io.formats import jpeg
from tvrestore.io.formats.boxes import boxes
from tvrestore.io.formats.jpegxl import library
from tvrestore.io.formats.jpegxl.header import Header, parse
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.exif import apply_exif
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_HEADER_BYTES = 2**14
_EXIF_BYTES = 2**22


def read(path: Path, limit: int) -> Picture:
    """Decode the image. libjxl applies the codestream's orientation, which overrides EXIF."""
    content = path.read_bytes()
    parts = [(b"jxlc", memoryview(content))] if content[0] == 0xFF else list(boxes(content))
    stream = (body[4 * (name == b"jxlp") :] for name, body in parts if name in (b"jxlc", b"jxlp"))
    header = parse(b"".join(part[:_HEADER_BYTES] for part in stream)[:_HEADER_BYTES])
    check_samples(_shape(header), limit)
    if header.extras > bool(header.alpha):
        raise InputError("it has channels beside colour and opacity. Export it as TIFF.")
    found = dict(parts)
    if b"jbrd" in found:  # the original JPEG also has its quantisation table
        with suppress(imagecodecs.JpegxlError):
            return jpeg.decode(bytes(imagecodecs.jpegxl_decode_jpeg(content, numthreads=1)), limit)

    picture = _decoded(content, header, limit)
    if b"jhgm" in found:
        picture = replace(picture, warnings=(*picture.warnings, jpeg.GAIN_MAP_LEFT_OUT))
    exif = _exif(parts)
    return apply_exif(picture, exif, is_oriented=True) if exif else picture


def _shape(header: Header) -> tuple[int, int, int]:
    return header.height, header.width, (1 if header.is_gray else 3) + header.extras


def _decoded(content: bytes, header: Header, limit: int) -> Picture:
    ticks = library.ticks(content) if header.timing else [0]
    if ticks is None:
        raise InputError("its frames cannot be counted on this system. Export it as APNG.")
    check_samples((len(ticks), *_shape(header)), limit)
    pixels = imagecodecs.jpegxl_decode(content)
    size = pixels.shape[1:3] if len(ticks) > 1 else pixels.shape[:2]
    pixels = pixels.reshape(len(ticks), *size, -1)
    coding = Coding(pixels.dtype, 1 if pixels.dtype.kind == "f" else 2**header.bits - 1)
    tick, plays = header.timing or (0, 0)
    metadata, warnings = Metadata(durations=[tick * count for count in ticks], plays=plays), []
    if header.is_linear and not coding.is_float:  # 8 linear bits would band in the shadows
        deep = library.in_16_bits(content, pixels.shape)
        pixels, coding = (pixels, coding) if deep is None else (deep, Coding.of(deep.dtype))
        warnings += [Diagnostic("jxl_low_precision")] * (deep is None)
    if header.is_linear or header.is_srgb:
        metadata = replace(metadata, tone="linear" if header.is_linear else "srgb")
    elif icc := library.profile(content):
        metadata = replace(metadata, icc=icc)
    else:
        warnings.append(Diagnostic("icc_unread"))
    return Picture.from_pixels(
        pixels,
        coding=coding,
        alpha=header.alpha,
        metadata=metadata,
        suffix=".tif" if coding.is_float else ".png",
        developed=header.is_linear,
        warnings=tuple(warnings),
    )


def _exif(parts: list[tuple[bytes, memoryview]]) -> bytes | None:
    for name, body in parts:
        if name == b"brob" and bytes(body[:4]) == b"Exif":
            unpacked = imagecodecs.brotli_decode(bytes(body[4:]), out=_EXIF_BYTES)
            name, body = b"Exif", memoryview(unpacked)
        if name == b"Exif":
            return bytes(body[4 + int.from_bytes(body[:4]) :])
    return None
