"""The image formats, and what each can hold.

A format's module has `read(path, limit) -> Picture` and `write(file, picture, name) -> warnings`.
One that can be written through a memory map has `allocate(file, picture) -> array or None`.
Two more are optional. `losses(picture) -> warnings` checks the format's own metadata, and
`at_depth(source, requested, metadata) -> coding, metadata` adapts the coding that --depth requests.
"""

import importlib
import math
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np

from tvrestore.errors import InputError, SettingsError
from tvrestore.io.images.picture import Feature


@dataclass(frozen=True)
class Format:
    """A kind of file. `signature` is a pattern for its first bytes."""

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]
    types: str = ""
    """NumPy's codes for the types that it is written with: none, if it is only read."""
    holds: tuple[Feature, ...] = ()
    max_side: int = 2**31 - 1
    max_dpi: float = math.inf
    gray_only: bool = False
    any_peak: bool = False
    """Whether the header records the value of white, so that any integer range can be kept."""
    marks_missing: bool = False
    """Whether missing samples keep the input's no-data value."""
    axis_order: Literal["pages", "pages_or_bands", "planar", "any"] = "pages"
    """`pages` are YX planes, with colour interleaved; `pages_or_bands` can interleave any channels;
    `planar` never interleaves, but keeps the order of an input in this format; `any` keeps all."""
    names_axes: bool = True
    """False if a reader cannot recover axes other than YX and YXC."""

    def stores(self, dtype: np.dtype[Any]) -> bool:
        """Return whether the format has samples of `dtype`."""
        return dtype.str[1:] in self.types.split()

    def codec(self) -> ModuleType:
        """Import the module that reads and writes the format."""
        try:
            return importlib.import_module(f"{__name__}.{self.module}")
        except ModuleNotFoundError as error:
            package = (error.name or "").partition(".")[0]
            if package not in _EXTRAS:
                raise
            from tvrestore.runtime.extras import missing_package_message

            raise InputError(missing_package_message(self.name, package)) from None


_EXTRAS = ("astropy", "rawpy")
_NUMBERS = "u1 u2 u4 u8 i1 i2 i4 i8 f4 f8"
_FITS = (".fits", ".fit", ".fts")
_PACKED_FITS = (*(name + packing for name in _FITS for packing in (".gz", ".fz")), ".fz")
_PHOTO: tuple[Feature, ...] = ("icc", "exif")
_LAYER: tuple[Feature, ...] = ("transparency", "animation")
_METRES_PER_INCH = 0.0254  # PNG and BMP store pixels per metre, in 31 bits

# fmt: off
RAW = Format(  # the TIFF reader finds the many that look like a TIFF
    "camera raw", "raw", rb"II\*\0....CR\x02|....ftypcrx |FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0|\0MRM",
    (".dng", ".cr2", ".cr3", ".nef", ".nrw", ".arw", ".sr2", ".raf", ".orf", ".rw2", ".pef", ".srw",
     ".rwl", ".3fr", ".iiq", ".mrw"),
)
FORMATS = (
    RAW,
    Format("PNG", "png", rb"\x89PNG", (".png", ".apng"), "u1 u2",
           (*_PHOTO, *_LAYER, "resolution", "color_space"), max_side=10**6,
           max_dpi=2**31 * _METRES_PER_INCH - 1),
    Format("JPEG", "jpeg", rb"\xff\xd8\xff", (".jpg", ".jpeg", ".jpe", ".jfif"), "u1",
           (*_PHOTO, "resolution", "cmyk"), max_side=65500, max_dpi=65535),
    Format("TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff", ".btf"), f"{_NUMBERS} f2",
           (*_PHOTO, *_LAYER, "resolution", "cmyk", "stacks", "voxel_size", "extra_bands",
            "premultiplied_alpha", "georeferencing", "calibration", "no_data", "overlay",
            "channel_names"), marks_missing=True, axis_order="pages_or_bands"),
    Format("WebP", "common", rb"RIFF....WEBP", (".webp",), "u1", (*_PHOTO, *_LAYER),
           max_side=16383),
    Format("BMP", "common", rb"BM....\0\0", (".bmp",), "u1", ("resolution",),
           max_dpi=2**31 * _METRES_PER_INCH - 100),
    Format("GIF", "common", rb"GIF8[79]a", (".gif",), "u1", _LAYER, max_side=65535),
    Format("PNM", "pnm", rb"P[2356][\s#]", (".pnm", ".pgm", ".ppm"), "u1 u2", any_peak=True),
    Format("PBM", "pnm", rb"P[14][\s#]", (".pbm",), "b1", gray_only=True),
    Format("PFM", "pnm", rb"P[Ff]\s", (".pfm",), "f4"),
    Format("NumPy", "npy", rb"\x93NUMPY", (".npy",), f"{_NUMBERS} f2", ("stacks",),
           marks_missing=True, axis_order="any", names_axes=False),
    Format("FITS", "fits", rb"SIMPLE  =", (*_FITS, *_PACKED_FITS), _NUMBERS,
           ("stacks", "fits_header"), axis_order="planar"),
    Format("AVIF", "heif", rb"....ftyp(.{4}){0,8}avi[fs]", (".avif", ".avifs")),
    Format("HEIC", "heif", rb"....ftyp(he[iv][cxms]|m[is]f1)", (".heic", ".heif", ".hif")),
    Format("JPEG XL", "jpegxl", rb"\xff\x0a|\0\0\0\x0cJXL ", (".jxl",)),
    Format("JPEG 2000", "jpeg2000", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
           (".jp2", ".j2k", ".j2c", ".jpx", ".jpf", ".jpc", ".jph")),
)
# fmt: on
_BY_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}
_OTHER_TIFFS = (".lsm", ".stk", ".tf2", ".tf8")  # read as TIFF, and written as .tif


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem and the suffix of `path`, with one such as .fits.gz kept whole."""
    double = "".join(path.suffixes[-2:])
    suffix = double if double.lower() in _PACKED_FITS else path.suffix
    return path.name.removesuffix(suffix), suffix


def is_image_name(path: Path) -> bool:
    """Return whether `path` ends as an image's name does."""
    return split_name(path)[1].lower() in (*_BY_SUFFIX, *_OTHER_TIFFS)


def format_of_name(path: Path) -> Format:
    """Return the writable format that the suffix of `path` names."""
    kind = _BY_SUFFIX.get(split_name(path)[1].lower())
    if kind is None or not kind.types:
        problem = (
            "names a format that is only read" if is_image_name(path) else "names no image format"
        )
        suffixes = ", ".join(known.suffixes[0] for known in FORMATS if known.types)
        raise SettingsError(f"{path} {problem}. End it with one of {suffixes}.")
    return kind


def format_that_holds(feature: Feature) -> Format:
    """Return the format to suggest for `feature`: TIFF, unless only another one lists it."""
    tiff = _BY_SUFFIX[".tif"]
    return next((kind for kind in (tiff, *FORMATS) if feature in kind.holds), tiff)


def format_of_content(start: bytes) -> Format | None:
    """Return the format of a file that begins with `start`."""
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            inside = format_of_content(zlib.decompressobj(31).decompress(start, 16))
            return inside if inside and inside.name == "FITS" else None
    return next((kind for kind in FORMATS if re.match(kind.signature, start, re.DOTALL)), None)
