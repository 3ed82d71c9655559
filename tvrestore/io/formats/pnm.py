"""Netpbm's PBM, PGM, PPM and PFM. Pillow would rescale their samples, and cut 16-bit colour."""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Shape
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.picture import Picture
from tvrestore.runtime.limits import check_samples

_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]++)"
_COMMENT = rb"#[^\r\n]*"


def read(path: Path, limit: int) -> Picture:
    """Decode the one image in the file."""
    content = path.read_bytes()
    magic = chr(content[1])
    header = re.match(b"P." + _FIELD * (2 if magic in "14" else 3) + rb"\s", content)
    if header is None:
        raise ValueError("its header is incomplete")
    shape = (1, int(header[2]), int(header[1]), 3 if magic in "36F" else 1)
    check_samples(shape, limit)
    body = content[header.end() :]
    if magic in "Ff":
        pixels = _binary(body, shape, "<f4" if float(header[3]) < 0 else ">f4")
        return Picture.from_pixels(pixels[:, ::-1], suffix=".pfm")
    if magic in "14":
        return Picture.from_pixels(_bits(body, shape, magic) == 0, suffix=".pgm")
    peak = int(header[3])
    dtype = np.dtype("u1" if peak < 256 else "u2")
    pixels = _plain(body, shape) if magic in "23" else _binary(body, shape, f">{dtype.char}")
    if not 0 < peak < 2**16 or pixels.min() < 0 or pixels.max() > peak:
        raise ValueError(f"its samples don't fit its maximum of {peak}")
    suffix = ".ppm" if shape[-1] == 3 else ".pgm"
    return Picture.from_pixels(pixels.astype(dtype), coding=Coding(dtype, peak), suffix=suffix)


def write(file: BinaryIO, picture: Picture, name: str) -> list[Diagnostic]:
    """Write the binary form."""
    pixels = picture.stored
    size = f"{pixels.shape[1]} {pixels.shape[0]}"
    if name == "PBM":
        header, pixels = f"P4\n{size}\n", np.packbits(~pixels, axis=1)
    elif name == "PFM":
        header, pixels = f"P{'F' if picture.color else 'f'}\n{size}\n-1.0\n", pixels[::-1]
    else:
        header = f"P{6 if picture.color else 5}\n{size}\n{picture.coding.peak}\n"
    file.write(header.encode())
    dtype = pixels.dtype.newbyteorder("<" if name == "PFM" else ">")
    file.writelines(row.astype(dtype).tobytes() for row in pixels)
    return []


def _binary(body: bytes, shape: Shape, dtype: str) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if len(body) < size:
        raise ValueError("it is truncated")
    if re.match(rb"\s*P[1-6Ff]\s", body[size:]):
        raise InputError("it holds several images. Split it with pamsplit, and give each.")
    return np.frombuffer(body, dtype, math.prod(shape)).reshape(shape)


def _plain(body: bytes, shape: Shape) -> Array:
    return np.fromstring(re.sub(_COMMENT, b"", body), np.int32, sep=" ").reshape(shape)


def _bits(body: bytes, shape: Shape, magic: str) -> Array:
    if magic == "1":
        return _binary(re.sub(_COMMENT + rb"|\s", b"", body), shape, "u1") - ord("0")
    packed = _binary(body, (*shape[:2], math.ceil(shape[2] / 8), 1), "u1")
    return np.unpackbits(packed, axis=2, count=shape[2])
