"""FITS through astropy. The first image is the picture; the rest of the file is copied."""

import gzip
import io
import math
import re
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.instrument import Instrument, positive
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


def read(path: Path, limit: int) -> Picture:
    """Read physical values. BZERO makes integers unsigned, and other scaling makes them floats."""
    with fits.open(path, memmap=False) as hdus:
        images = [i for i, unit in enumerate(hdus) if unit.is_image and len(unit.shape) > 1]
        if not images:
            raise InputError("it holds no image, only tables or spectra. Give a file with one.")
        unit = hdus[images[0]]
        check_samples(unit.shape, limit)
        stored, axes = unit.data, str(unit.header.get("AXES"))
        headers = (unit.header, hdus[0].header)
    while stored.ndim > 2 and len(stored) == 1:
        stored = stored[0]
    if not (len(set(axes)) == len(axes) == stored.ndim and set("YX") <= set(axes) <= set("TCZYX")):
        axes = "YX" if stored.ndim == 2 else ""
    others = Diagnostic("first_hdu_only", count=len(images), hdu=images[0])
    coding, level = Coding.of(stored.dtype), _number(headers, "SATURATE", "SATLEVEL")
    return Picture(
        stored,
        coding,
        axes or None,
        paged=stored.ndim > 2,
        metadata=Metadata().with_native("FITS", (path, images[0]), {"fits_header": True}),
        suffix=".fits",
        ceiling=level and level / coding.peak,
        instrument=_instrument(headers, is_colored=stored.ndim > 2 and len(stored) == 3),
        images=len(images),
        warnings=(others,) * (len(images) > 1),
    )


def write(file: BinaryIO, picture: Picture, name: str) -> list[Diagnostic]:
    """Write the input's file with the picture in the place of its image, or else a new file."""
    illegal, suffix = [], Path(picture.path or "").suffix.lower()
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        hdus, index = fits.HDUList([fits.PrimaryHDU(picture.stored)]), 0
        if "FITS" in picture.metadata.native:
            path, index = picture.metadata.native["FITS"]
            hdus = stack.enter_context(fits.open(path, do_not_scale_image_data=True))
            illegal = [key for unit in hdus for key in _remove_illegal(unit.header)]
            hdus[index] = _replacement_hdu(hdus[index], picture)
        if picture.axes != "YX":
            hdus[index].header["AXES"] = (picture.axes, "Time, Channel, Z, Y, X; slowest first")
        if dtype := picture.metadata.native.get("BITPIX"):
            _quantize(hdus[index], dtype)
        if suffix == ".fz":
            _compress(hdus, index)
        # Write to memory first: astropy needs a named file, and garbles the error of a full disk.
        hdus.writeto(content := io.BytesIO(), output_verify="silentfix+ignore")
    data = content.getbuffer()
    file.write(gzip.compress(data, 4, mtime=0) if suffix == ".gz" else data)
    return [Diagnostic("fits_card_dropped", keyword=key) for key in illegal]


def at_depth(source: Coding, requested: Coding, metadata: Metadata) -> tuple[Coding, Metadata]:
    """Keep a FITS input's physical units: hold floats, which `write` scales to integers."""
    if "FITS" not in metadata.native:
        return requested, metadata
    if requested.name == source.name or (requested.dtype == np.uint16 and source.dtype == np.int16):
        return source, metadata
    if requested.is_float:
        return replace(requested, peak=source.peak), metadata
    return Coding(np.dtype("f4"), source.peak), metadata.with_native("BITPIX", requested.dtype)


def _header_value(headers: tuple[Any, ...], key: str) -> Any:
    """Return the value of `key` in the image's own header, or else in the primary one."""
    with suppress(fits.VerifyError):
        return next((header[key] for header in headers if key in header), None)
    return None


def _number(headers: tuple[Any, ...], *keys: str) -> float | None:
    return next(filter(None, (positive(_header_value(headers, key)) for key in keys)), None)


def _instrument(headers: tuple[Any, ...], *, is_colored: bool) -> Instrument:
    patterns = (
        str(_header_value(headers, key)).strip().upper() for key in ("BAYERPAT", "COLORTYP")
    )
    bayer = next((pattern for pattern in patterns if sorted(pattern) == list("BGGR")), None)
    step = _number(headers, "PSF_SAMP")
    return Instrument(
        pixel_scale=_pixel_scale(headers),
        oversampling=_number(headers, "DET_SAMP", "OVERSAMP", "OVSAMP") or (step and 1 / step),
        bayer=None if is_colored else bayer,  # programs that demosaic leave the card behind
    )


def _pixel_scale(headers: tuple[Any, ...]) -> float | None:
    """Return arcseconds per pixel: from the WCS, a scale keyword, or the focal length."""

    def entry(key: str, default: float = 0) -> float:
        value = _header_value(headers, key)
        return value if isinstance(value, int | float) else default

    def area(name: str, diagonal: float) -> float:
        product = entry(f"{name}1_1", diagonal) * entry(f"{name}2_2", diagonal)
        return abs(product - entry(f"{name}1_2") * entry(f"{name}2_1"))

    is_sky = re.match("RA--|DEC-|.L(ON|AT|N-|T-)|HPL", str(_header_value(headers, "CTYPE1")))
    unit = str(_header_value(headers, "CUNIT1") or "deg" * bool(is_sky)).lower()
    seconds = {"deg": 3600, "degree": 3600, "arcmin": 60, "arcsec": 1, "mas": 1e-3}.get(unit, 0)
    squared = area("CD", 0) or area("PC", 1) * abs(entry("CDELT1") * entry("CDELT2"))
    microns, millimetres = _number(headers, "XPIXSZ"), _number(headers, "FOCALLEN")
    return (
        positive(seconds * math.sqrt(squared))
        or _number(headers, "PIXSCALE", "PIXELSCL", "SECPIX", "SECPIX1", "PIXSCAL1")
        or (microns and millimetres and 3600 * math.degrees(1e-3 * microns / millimetres))
    )


def _quantize(unit: Any, dtype: np.dtype[Any]) -> None:
    """Store the unit's floats as integers, with the BSCALE and BZERO that give them back."""
    values: Array = np.nan_to_num(unit.data)
    low, high = float(values.min()), float(values.max())
    levels = np.iinfo(np.uint8 if dtype == np.uint8 else np.int16)
    scale = (high - low) / (levels.max - levels.min) or 1.0
    unit.data = (np.rint((values.astype(float) - low) / scale) + levels.min).astype(levels.dtype)
    unit.header.update(BSCALE=scale, BZERO=low - levels.min * scale)


def _compress(hdus: Any, index: int) -> None:
    """Compress an image in tiles, as fpack does, but with nothing rounded."""
    unit = hdus[index]
    packed = fits.CompImageHDU(unit.data, unit.header, compression_type="GZIP_2", quantize_level=0)
    packed.header.update({key: unit.header[key] for key in _STALE[:2] if key in unit.header})
    hdus[index] = packed if index else fits.PrimaryHDU()
    if not index:
        hdus.insert(1, packed)


def _remove_illegal(header: Any) -> list[str]:
    """Fix the cards that can be fixed, remove the others, and return their keywords."""
    removed = []
    for index, card in reversed(list(enumerate(header.cards))):
        try:
            card.verify("silentfix+ignore")
        except ValueError:
            removed.append(card.keyword)
            del header[index]
    return removed


def _replacement_hdu(old: Any, picture: Picture) -> Any:
    header = old.header.copy()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    stored = picture.stored.reshape((1,) * (len(old.shape) - picture.stored.ndim) + picture.shape)
    sizes = zip(reversed(old.shape), reversed(stored.shape), strict=True)
    for axis, (before, after) in enumerate(sizes, 1):
        for key in [key for key in header if re.fullmatch(f"CRPIX{axis}[A-Z]?|LTV{axis}", key)]:
            if before != after and isinstance(header[key], int | float):
                header[key] -= (before - after) / 2  # keep a crop's WCS correct
    unit = (fits.PrimaryHDU if isinstance(old, fits.PrimaryHDU) else fits.ImageHDU)(stored, header)
    if "EXTEND" in old.header:
        unit.header.set("EXTEND", old.header["EXTEND"], after=f"NAXIS{stored.ndim}")
    return unit
