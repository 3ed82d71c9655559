"""ctypes calls into the libjxl that imagecodecs loads, for data that imagecodecs doesn't expose.

Each function returns None where that copy's symbols are hidden, as they may be on Windows.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_size_t, c_uint32, c_void_p
from typing import Any

import numpy as np

from tvrestore.imageops.arrays import Array, Shape

# The values of JxlDecoderStatus, JxlColorProfileTarget and JxlDataType in libjxl's headers.
_NEEDS_BUFFER, _COLOR_ENCODING, _FRAME, _FULL_IMAGE = 5, 0x100, 0x400, 0x1000
_PROFILE_TARGET_DATA = 1
_UINT16 = 3
_MAX_PROFILE_BYTES = 2**26


class _PixelFormat(ctypes.Structure):
    _fields_ = (
        ("channels", c_uint32),
        ("type", c_uint32),
        ("order", c_uint32),
        ("align", c_size_t),
    )


def profile(content: bytes) -> bytes | None:
    """Return the ICC profile of the samples as they are decoded."""
    with _decoding(content, _COLOR_ENCODING) as (jxl, decoder):
        if not jxl or jxl.JxlDecoderProcessInput(decoder) != _COLOR_ENCODING:
            return None
        jxl.JxlDecoderGetICCProfileSize(decoder, _PROFILE_TARGET_DATA, byref(size := c_size_t()))
        icc = ctypes.create_string_buffer(min(size.value, _MAX_PROFILE_BYTES))
        size = c_size_t(len(icc))
        failed = jxl.JxlDecoderGetColorAsICCProfile(decoder, _PROFILE_TARGET_DATA, icc, size)
        return None if failed else icc.raw


def ticks(content: bytes) -> list[int] | None:
    """Return how long each frame is shown, without decoding any."""
    with _decoding(content, _FRAME) as (jxl, decoder):
        found, header = [], (c_uint32 * 64)()  # more than a JxlFrameHeader, which begins with it
        while jxl and jxl.JxlDecoderProcessInput(decoder) == _FRAME:
            jxl.JxlDecoderGetFrameHeader(decoder, header)
            found.append(header[0])
        return found if jxl else None


def in_16_bits(content: bytes, shape: Shape) -> Array | None:
    """Decode to (frames, rows, columns, channels) of 16 bits, whatever the file's own depth."""
    pixels, form = np.empty(shape, np.uint16), _PixelFormat(shape[-1], _UINT16, 0, 0)
    with _decoding(content, _FULL_IMAGE) as (jxl, decoder):
        for frame in pixels:
            buffer = c_void_p(frame.ctypes.data), c_size_t(frame.nbytes)
            if (
                not jxl
                or jxl.JxlDecoderProcessInput(decoder) != _NEEDS_BUFFER
                or jxl.JxlDecoderSetImageOutBuffer(decoder, byref(form), *buffer)
                or jxl.JxlDecoderProcessInput(decoder) != _FULL_IMAGE
            ):
                return None
    return pixels


@contextmanager
def _decoding(content: bytes, event: int) -> Iterator[tuple[Any, c_void_p | None]]:
    """Yield the library, and a decoder of `content` that stops at each `event`."""
    try:
        from imagecodecs import _jpegxl

        jxl = ctypes.CDLL(_jpegxl.__file__)
        jxl.JxlDecoderCreate.restype = c_void_p
    except (ImportError, OSError, AttributeError):
        yield None, None
        return
    decoder = c_void_p(jxl.JxlDecoderCreate(None))
    try:
        jxl.JxlDecoderSubscribeEvents(decoder, event)
        jxl.JxlDecoderSetInput(decoder, content, c_size_t(len(content)))
        yield jxl, decoder
    finally:
        jxl.JxlDecoderDestroy(decoder)
