"""Write a TIFF: through a memory map, unless its input was compressed or its samples are packed."""

from typing import Any, BinaryIO

import tifffile

from tvrestore.arrays import Array
from tvrestore.files.formats.tiff import camera, microscopy
from tvrestore.files.mapped import map_new
from tvrestore.files.picture import Picture

_CLASSIC_BYTES = 2**32 - 2**25


def allocate(file: BinaryIO, picture: Picture) -> Array | None:
    """Write all but the samples, and map those; or return None if they have to be encoded."""
    if _encoding(picture):
        return None
    shape, dtype = picture.stored.shape, picture.coding.dtype
    offset, _ = _write(file, picture, shape=shape, dtype=dtype, returnoffset=True)
    return map_new(file, offset, shape, dtype)


def write(file: BinaryIO, picture: Picture, name: str) -> list[str]:
    """Encode the samples."""
    _write(file, picture, data=picture.stored, **_encoding(picture))
    return []


def _encoding(picture: Picture) -> dict[str, Any]:
    coding = picture.coding
    if coding.dtype.kind == "u" and coding.peak.bit_length() < 8 * coding.dtype.itemsize:
        return {"bitspersample": coding.peak.bit_length()}
    if picture.metadata.native.get("TIFF", {}).get("compressed"):
        predictor = not coding.is_float and coding.dtype.itemsize <= 2
        return {"compression": "zlib", "compressionargs": {"level": 4}, "predictor": predictor}
    return {}


def _write(file: BinaryIO, picture: Picture, **content: Any) -> Any:
    metadata, axes = picture.metadata, picture.axes or ""
    options: dict[str, Any] = {"software": "tvrestore", "iccprofile": metadata.icc}
    gray = "miniswhite" if picture.coding.inverted else "minisblack"
    options["photometric"] = {"RGB": "rgb", "CMYK": "separated", None: gray}[picture.color]
    if picture.alpha or axes.endswith("C"):
        axes = axes.removesuffix("C") + "S"
        extras = ["unspecified"] * (picture.stored.shape[-1] - len(picture.color or "G"))
        if picture.alpha:
            extras[-1] = "assocalpha" if picture.alpha == "premultiplied" else "unassalpha"
        options |= {"planarconfig": "contig", "extrasamples": extras or None}
    if metadata.dpi:
        options |= {"resolution": metadata.dpi, "resolutionunit": "inch"}
    big = picture.stored.nbytes > _CLASSIC_BYTES
    flavor, description = microscopy.describe(picture, axes, big)
    if metadata.exif:
        options["extratags"] = camera.tags(metadata.exif)
    with tifffile.TiffWriter(
        file, bigtiff=big, imagej=flavor == "ImageJ", ome=flavor == "OME"
    ) as out:
        place = out.write(**content, **options | description)
    if metadata.exif:
        camera.attach(file, metadata.exif)
    return place
