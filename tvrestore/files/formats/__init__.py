"""The image formats, and what each can hold.

A format's module has `read(path, limit) -> Picture` and `write(file, picture, name) -> warnings`.
One that can be written through a memory map has `allocate(file, picture) -> array or None`.
"""

import importlib
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from tvrestore.errors import InputError, SettingsError


@dataclass(frozen=True)
class Format:
    """A kind of file. `signature` is a pattern for its first bytes."""

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]
    types: str
    """NumPy's codes for the types that it stores."""
    holds: tuple[str, ...] = ()
    side: int = 2**31 - 1

    def stores(self, dtype: np.dtype[Any]) -> bool:
        """Say whether the format has samples of `dtype`."""
        return dtype.str[1:] in self.types.split()

    def codec(self) -> ModuleType:
        """Import the module that reads and writes the format."""
        try:
            return importlib.import_module(f"{__name__}.{self.module}")
        except ModuleNotFoundError:
            if self.name != "FITS":
                raise
            raise InputError('FITS needs astropy. Run pip install ".[fits]".') from None


_NUMBERS = "u1 u2 u4 u8 i1 i2 i4 i8 f4 f8"
_FITS = (".fits", ".fit", ".fts")
_PACKED_FITS = (*(name + packing for name in _FITS for packing in (".gz", ".fz")), ".fz")
_PHOTO = ("ICC profile", "EXIF")
_LAYER = ("transparency", "animation")

# fmt: off
FORMATS = (
    Format("PNG", "png", rb"\x89PNG", (".png", ".apng"), "u1 u2",
           (*_PHOTO, *_LAYER, "resolution"), side=10**6),
    Format("JPEG", "common", rb"\xff\xd8\xff", (".jpg", ".jpeg", ".jpe", ".jfif"), "u1",
           (*_PHOTO, "resolution", "CMYK"), side=65500),
    Format("TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff", ".btf"), f"{_NUMBERS} f2",
           (*_PHOTO, *_LAYER, "resolution", "CMYK", "stacks", "voxel size")),
    Format("WebP", "common", rb"RIFF....WEBP", (".webp",), "u1", (*_PHOTO, *_LAYER), side=16383),
    Format("BMP", "common", rb"BM....\0\0", (".bmp",), "u1", ("resolution",)),
    Format("GIF", "common", rb"GIF8[79]a", (".gif",), "u1", _LAYER, side=65535),
    Format("PNM", "pnm", rb"P[2356][\s#]", (".pnm", ".pgm", ".ppm"), "u1 u2"),
    Format("PBM", "pnm", rb"P[14][\s#]", (".pbm",), "b1"),
    Format("PFM", "pnm", rb"P[Ff]\s", (".pfm",), "f4"),
    Format("NumPy", "npy", rb"\x93NUMPY", (".npy",), f"{_NUMBERS} f2", ("stacks",)),
    Format("FITS", "fits", rb"SIMPLE  =", (*_FITS, *_PACKED_FITS), _NUMBERS, ("stacks",)),
)
# fmt: on
_BY_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem and the suffix of `path`, with one such as .fits.gz kept whole."""
    double = "".join(path.suffixes[-2:])
    suffix = double if double.lower() in _PACKED_FITS else path.suffix
    return path.name.removesuffix(suffix), suffix


def is_image_name(path: Path) -> bool:
    """Say whether `path` ends as an image's name does."""
    return split_name(path)[1].lower() in _BY_SUFFIX


def format_of_name(path: Path) -> Format:
    """Return the format that the suffix of `path` asks for."""
    if not is_image_name(path):
        suffixes = ", ".join(kind.suffixes[0] for kind in FORMATS)
        raise SettingsError(f"{path} names no image format. End it with one of {suffixes}.")
    return _BY_SUFFIX[split_name(path)[1].lower()]


def format_of_content(start: bytes) -> Format | None:
    """Return the format of a file that begins with `start`."""
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            inside = format_of_content(zlib.decompressobj(31).decompress(start, 16))
            return inside if inside and inside.name == "FITS" else None
    return next((kind for kind in FORMATS if re.match(kind.signature, start, re.DOTALL)), None)
