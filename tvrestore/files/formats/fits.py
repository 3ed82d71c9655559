"""FITS through astropy. The first image is the picture; the rest of the file is copied."""

import io
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from astropy.io import fits

from tvrestore.errors import InputError
from tvrestore.files.coding import Coding
from tvrestore.files.picture import Metadata, Picture
from tvrestore.limits import check_samples

_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


def read(path: Path, limit: int) -> Picture:
    """Read physical values. BZERO makes integers unsigned, and other scaling makes them floats."""
    with fits.open(path, memmap=False) as units:
        images = [i for i, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
        if not images:
            raise InputError("it holds no image, only tables or spectra. Give a file with one.")
        unit = units[images[0]]
        check_samples(unit.shape, limit)
        stored, axes = unit.data, str(unit.header.get("AXES"))
    while stored.ndim > 2 and len(stored) == 1:
        stored = stored[0]
    if not (len(set(axes)) == len(axes) == stored.ndim and set("YX") <= set(axes) <= set("TCZYX")):
        axes = "YX" if stored.ndim == 2 else ""
    others = f"Only the first of the file's {len(images)} images, HDU {images[0]}, was processed."
    return Picture(
        stored,
        Coding.of(stored.dtype),
        axes or None,
        paged=stored.ndim > 2,
        metadata=Metadata(native={"FITS": (path, images[0])}),
        suffix=".fits",
        warnings=(f"{others} A FITS output keeps the others as they are.",) * (len(images) > 1),
    )


def write(file: BinaryIO, picture: Picture, name: str) -> list[str]:
    """Write the input's file with the picture in the place of its image, or else a new file."""
    illegal = []
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        units, index = fits.HDUList([fits.PrimaryHDU(picture.stored)]), 0
        if "FITS" in picture.metadata.native:
            path, index = picture.metadata.native["FITS"]
            units = stack.enter_context(fits.open(path, do_not_scale_image_data=True))
            illegal = [key for unit in units for key in _remove_illegal(unit.header)]
            units[index] = _in_place_of(units[index], picture)
        if picture.axes != "YX":
            units[index].header["AXES"] = (picture.axes, "Time, Channel, Z, Y, X; slowest first")
        # astropy insists that a file has a name, and garbles the error of a full disk.
        units.writeto(content := io.BytesIO(), output_verify="silentfix+ignore")
    file.write(content.getbuffer())
    return [f"The header's {key!r} was left out, because FITS forbids its text." for key in illegal]


def _remove_illegal(header: Any) -> list[str]:
    """Mend the cards that can be mended, and remove and name the others."""
    removed = []
    for index, card in reversed(list(enumerate(header.cards))):
        try:
            card.verify("silentfix+ignore")
        except ValueError:
            removed.append(card.keyword)
            del header[index]
    return removed


def _in_place_of(old: Any, picture: Picture) -> Any:
    header = old.header.copy()
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    stored = picture.stored.reshape((1,) * (len(old.shape) - picture.stored.ndim) + picture.shape)
    sizes = zip(reversed(old.shape), reversed(stored.shape), strict=True)
    for axis, (before, after) in enumerate(sizes, 1):
        if before != after and isinstance(header.get(f"CRPIX{axis}"), int | float):
            header[f"CRPIX{axis}"] -= (before - after) / 2  # so that a crop stays on the sky
    unit = (fits.PrimaryHDU if isinstance(old, fits.PrimaryHDU) else fits.ImageHDU)(stored, header)
    if "EXTEND" in old.header:
        unit.header.set("EXTEND", old.header["EXTEND"], after=f"NAXIS{stored.ndim}")
    return unit
