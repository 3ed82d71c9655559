"""PNG through libpng, because Pillow reads 16-bit colour as 8-bit. The chunks are handled here."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, TypeAlias

import imagecodecs
import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.io.images.tone import Tone, tone_of_gamma
from tvrestore.runtime.limits import check_samples

Chunk: TypeAlias = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_COPIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"pHYs", b"tEXt", b"zTXt", b"iTXt")
_MAY_HOLD_ORIENTATION = (b"XML:com.adobe.xmp", b"Raw profile type", b"exif:")
_DISPOSE_TO_BACKGROUND = 1  # APNG's dispose_op
_INCH = 0.0254
_MAX_PROFILE_BYTES = 2**26


def read(path: Path, limit: int) -> Picture:
    """Decode a still or an animation."""
    content = path.read_bytes()
    chunks = [
        (name, bytes(body)) for name, body in _chunks(content) if name[1:] not in (b"DAT", b"dAT")
    ]
    found = dict(chunks)
    width, height, bits, color_type = struct.unpack_from(">IIBB", found[b"IHDR"])
    frames, plays = struct.unpack(">II", found[b"acTL"]) if b"acTL" in found else (1, 0)
    check_samples((frames, height, width, _CHANNELS[color_type]), limit)
    names = [name for name, _ in _chunks(content)]
    has_default_image = b"acTL" in found and b"fcTL" not in names[: names.index(b"IDAT")]
    content = _default_image_as_frame(content, width, height) if has_default_image else content
    if b"acTL" not in found:
        pixels = imagecodecs.png_decode(content).reshape(1, height, width, -1)
    elif bits == 16:
        pixels = imagecodecs.apng_decode(content)
        pixels = pixels.reshape(-1, height, width, _CHANNELS[color_type])[-frames:]
    else:
        from tvrestore.io.formats.common import read_frames

        pixels = read_frames(content, frames)
    if color_type == 3 and b"iCCP" not in found and pixels.shape[-1] > 2:
        pixels = _gray_if_possible(pixels, found[b"PLTE"])

    delays = [struct.unpack_from(">HH", body, 20) for name, body in chunks if name == b"fcTL"]
    metadata = Metadata(
        icc=_profile(found.get(b"iCCP")),
        tone=_tone(found),
        cicp=(cicp[0], cicp[1]) if len(cicp := found.get(b"cICP", b"")) == 4 else None,
        dpi=_dpi(found.get(b"pHYs")),
        durations=[1000 * ticks / (per_second or 100) for ticks, per_second in delays],
        plays=plays,
        native={
            "PNG": [
                c for c in chunks if c[0] in _COPIED and not c[1].startswith(_MAY_HOLD_ORIENTATION)
            ]
        },
    )
    dropped = Diagnostic("apng_default_image_dropped")
    picture = Picture.from_pixels(
        pixels, metadata=metadata, suffix=".png", warnings=(dropped,) * has_default_image
    )
    if exif := found.get(b"eXIf") or _exif_in_text(chunks):
        from tvrestore.io.images.exif import apply_exif

        picture = apply_exif(picture, exif)
    return picture


def write(file: BinaryIO, picture: Picture, name: str) -> list[Diagnostic]:
    """Encode with zlib's RLE strategy: on photographs as small as the default, and far faster."""
    pixels = np.ascontiguousarray(picture.stored)
    rle = imagecodecs.PNG.STRATEGY.RLE
    if picture.is_animated:
        pixels = pixels.reshape(*pixels.shape[:3], -1)
        color_type = {1: 0, 2: 4, 3: 2, 4: 6}[pixels.shape[-1]]
        content = imagecodecs.apng_encode(pixels, 1, strategy=rle, photometric=color_type)
    else:
        content = imagecodecs.png_encode(pixels, 1, strategy=rle)
    durations = iter(picture.metadata.durations)
    file.write(_SIGNATURE)
    for kind, body in _chunks(content):
        if kind == b"acTL":
            body = bytes(body[:4]) + struct.pack(">I", picture.metadata.plays)
        elif kind == b"fcTL":
            body = b"".join([body[:20], _delay(next(durations)), body[24:]])
        file.write(_packed(kind, body))
        if kind == b"IHDR":
            file.writelines(_packed(*chunk) for chunk in _metadata_chunks(picture.metadata))
    return []


def _chunks(content: bytes | bytearray) -> Iterator[tuple[bytes, bytes | memoryview]]:
    view, start, name = memoryview(content), len(_SIGNATURE), b""
    while name != b"IEND" and start + 12 <= len(view):
        length, name = struct.unpack_from(">I4s", view, start)
        if start + 12 + length > len(view):
            raise ValueError("it is truncated")
        yield name, view[start + 8 : start + 8 + length]
        start += 12 + length


def _default_image_as_frame(content: bytes, width: int, height: int) -> bytes:
    """Make the default image a first frame that is cleared, since decoders mistake it for one."""
    parts = [_SIGNATURE]
    control = _packed(b"fcTL", struct.pack(">3I12xBx", 0, width, height, _DISPOSE_TO_BACKGROUND))
    for name, body in _chunks(content):
        if name in (b"acTL", b"fcTL", b"fdAT"):  # each begins with a count or sequence number
            body = b"".join([(int.from_bytes(body[:4]) + 1).to_bytes(4), body[4:]])
        if name == b"IDAT":
            parts, control = [*parts, control], b""
        parts.append(_packed(name, body))
    return b"".join(parts)


def _delay(milliseconds: float) -> bytes:
    """Return the seconds as a fraction of two 16-bit numbers."""
    seconds = min(milliseconds / 1000, 65535)
    fraction = Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1)))
    return struct.pack(">HH", fraction.numerator, fraction.denominator)


def _packed(name: bytes, body: bytes | memoryview) -> bytes:
    check = zlib.crc32(body, zlib.crc32(name))
    return b"".join([struct.pack(">I", len(body)), name, body, struct.pack(">I", check)])


def _metadata_chunks(metadata: Metadata) -> list[Chunk]:
    chunks: list[Chunk] = metadata.native.get("PNG", [])
    new = {}
    if metadata.icc:
        new[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.cicp and max(metadata.cicp) < 256 and b"cICP" not in dict(chunks):
        new[b"cICP"] = bytes([*metadata.cicp, 0, 1])  # as RGB, in the full range
    if metadata.dpi:
        new[b"pHYs"] = struct.pack(">IIB", *(round(dpi / _INCH) for dpi in metadata.dpi), 1)
    if metadata.exif:
        new[b"eXIf"] = metadata.exif.removeprefix(b"Exif\0\0")
    return [*new.items(), *(chunk for chunk in chunks if chunk[0] not in new)]


def _gray_if_possible(pixels: Array, palette: bytes) -> Array:
    is_gray = palette[0::3] == palette[1::3] == palette[2::3]
    return pixels[..., 2:].copy() if is_gray else pixels


def _inflated(body: bytes) -> bytes:
    """Return what follows a chunk's keyword and compression method, or nothing if it is damaged."""
    try:
        return zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], _MAX_PROFILE_BYTES)
    except zlib.error:
        return b""


def _profile(body: bytes | None) -> bytes | None:
    return _inflated(body or b"") or None


def _tone(found: dict[bytes, bytes]) -> Tone | None:
    """Read the colour chunks in their order of precedence. A profile is read when it is needed."""
    if b"iCCP" in found:
        return None
    if b"sRGB" in found:
        return "srgb"
    exponent = int.from_bytes(found.get(b"gAMA", b"")) / 100_000
    return tone_of_gamma(1 / exponent) if exponent else None


def _dpi(body: bytes | None) -> tuple[float, float] | None:
    x, y, in_metres = struct.unpack(">IIB", body) if body else (0, 0, 0)
    return (x * _INCH, y * _INCH) if x and y and in_metres else None


def _exif_in_text(chunks: list[Chunk]) -> bytes | None:
    """Find EXIF where ImageMagick and GIMP put it: in hex, after three lines of heading."""
    for name, body in chunks:
        if body.startswith((b"Raw profile type exif\0", b"Raw profile type APP1\0")):
            text = _inflated(body) if name == b"zTXt" else body.partition(b"\0")[2]
            with suppress(ValueError):
                return bytes.fromhex(text.split(b"\n", 3)[-1].decode())
    return None
