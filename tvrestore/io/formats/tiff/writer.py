"""Write a TIFF: through a memory map, unless its input was compressed or its samples are packed."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io.formats.tiff import camera, geo, imagej, ome
from tvrestore.io.formats.tiff.reader import Storage
from tvrestore.io.images.mapped import map_new
from tvrestore.io.images.picture import Picture

_CLASSIC_BYTES = 2**32 - 2**25
_PHOTOMETRICS = {"RGB": "rgb", "CMYK": "separated"}


def allocate(file: BinaryIO, picture: Picture) -> Array | None:
    """Write all but the samples, and map those; or return None if they have to be encoded."""
    if _encoding(picture):
        return None
    shape, dtype = picture.stored.shape, picture.coding.dtype
    offset, _ = _write(file, picture, shape=shape, dtype=dtype, returnoffset=True)
    return map_new(file, offset, shape, dtype)


def write(file: BinaryIO, picture: Picture, name: str) -> list[Diagnostic]:
    """Encode the samples."""
    _write(file, picture, data=picture.stored, **_encoding(picture))
    return []


def losses(picture: Picture) -> list[Diagnostic]:
    """Warn of the input's tags that no longer apply to `picture`, or cannot be stored."""
    lost = geo.lost(picture) + imagej.lost(picture, is_imagej=_flavor(picture) == "ImageJ")
    warnings = [Diagnostic("tiff_tag_dropped", feature=feature) for feature in lost]
    return [*warnings, *camera.losses(picture.metadata.exif)]


def _storage(picture: Picture) -> Storage:
    storage: Storage = picture.metadata.native.get("TIFF", Storage())
    return storage


def _encoding(picture: Picture) -> dict[str, Any]:
    coding = picture.coding
    if coding.dtype.kind == "u" and coding.peak.bit_length() < 8 * coding.dtype.itemsize:
        return {"bitspersample": coding.peak.bit_length()}
    if _storage(picture).compressed:
        predictor = not coding.is_float and coding.dtype.itemsize <= 2
        return {"compression": "zlib", "compressionargs": {"level": 4}, "predictor": predictor}
    return {}


def _write(file: BinaryIO, picture: Picture, **content: Any) -> Any:
    metadata, axes, flavor = picture.metadata, _letters(picture), _flavor(picture)
    options = {"software": "tvrestore", "iccprofile": metadata.icc, **_colors(picture, flavor)}
    if metadata.dpi:
        per_inch = max(metadata.dpi) < 2**32
        resolution = metadata.dpi if per_inch else [min(n / 2.54, 2**32 - 1) for n in metadata.dpi]
        options |= {"resolution": resolution, "resolutionunit": 2 if per_inch else 3}
    options["extratags"] = geo.tags(picture) + (camera.tags(metadata.exif) if metadata.exif else [])
    xml = ome.updated_xml(picture) if flavor == "OME" else None
    if xml:
        options |= {"description": xml, "metadata": None}
    elif flavor:
        options |= {"ImageJ": imagej, "OME": ome}[flavor].options(picture, axes)
    else:
        options["metadata"] = None if axes in ("YX", "YXS") else {"axes": axes}
    big = picture.stored.nbytes > _CLASSIC_BYTES
    is_new_ome = flavor == "OME" and not xml
    with tifffile.TiffWriter(file, bigtiff=big, imagej=flavor == "ImageJ", ome=is_new_ome) as out:
        offsets = out.write(**content, **options)
    if metadata.exif:
        camera.attach(file, metadata.exif)
    return offsets


def _letters(picture: Picture) -> str:
    """Return tifffile's letters for the stored axes, with S for the samples of a pixel."""
    axes = picture.axes or ""
    return axes.removesuffix("C") + "S" if picture.alpha or axes.endswith("C") else axes


def _flavor(picture: Picture) -> str | None:
    """Choose "ImageJ", "OME" or neither, to record the axes and the voxel size for Fiji."""
    metadata, axes = picture.metadata, _letters(picture)
    is_ome = "channels" in metadata.native or Path(picture.path or "").stem.lower().endswith(".ome")
    if axes in ("YX", "YXS") and not (is_ome or "ImageJ" in metadata.native or metadata.voxel):
        return None
    if picture.color == "CMYK" or picture.coding.inverted:
        return None
    fits = imagej.holds(picture, axes) and picture.stored.nbytes <= _CLASSIC_BYTES
    return "ImageJ" if fits and not is_ome else "OME"


def _colors(picture: Picture, flavor: str | None) -> dict[str, Any]:
    """Return tifffile's options for what the samples of a pixel mean, and how they are shown."""
    storage, coding = _storage(picture), picture.coding
    color = picture.color or picture.metadata.first_bands
    is_white = flavor == "ImageJ" and storage.photometric == tifffile.PHOTOMETRIC.MINISWHITE
    gray = "miniswhite" if coding.inverted or is_white else "minisblack"
    options: dict[str, Any] = {"photometric": _PHOTOMETRICS[color] if color else gray}
    if _letters(picture).endswith("S"):
        count = picture.stored.shape[-1] - len(color or "G")
        extras: list[Any] = list(storage.extras) if len(storage.extras) == count else [0] * count
        if picture.alpha:
            extras[-1] = "assocalpha" if picture.alpha == "premultiplied" else "unassalpha"
        return options | {"planarconfig": "contig", "extrasamples": extras or None}
    if flavor is None or storage.colormap is None:
        return options
    # ImageJ's table has 256 entries at any depth. TIFF's own has one for each value.
    entries = {"uint8": 256, "uint16": 65536}.get(coding.dtype.name)
    if flavor == "ImageJ":
        entries = 256 if coding.dtype.kind in "uf" else None
    if entries is None or _encoding(picture).get("bitspersample"):
        return options
    table = storage.colormap[:, np.arange(entries) * storage.colormap.shape[1] // entries]
    is_index = entries == coding.peak + 1
    return {"colormap": table, "photometric": "palette" if is_index else "minisblack"}
