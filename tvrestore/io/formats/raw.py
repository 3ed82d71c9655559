"""Camera raw through LibRaw, developed only as far as linear light in sRGB's primaries."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
from PIL import ExifTags, Image

from tvrestore.errors import InputError
from tvrestore.io.formats.tiff import camera
from tvrestore.io.images.exif import parse, upright
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_HEAD_BYTES = 2**18
_OF_THE_MOSAIC = (ExifTags.Base.MakerNote, ExifTags.Base.CFAPattern, ExifTags.Base.ColorSpace)


def read(path: Path, limit: int) -> Picture:
    """Subtract black, balance as shot and demosaic, so that 1 is where the sensor saturates."""
    with path.open("rb") as file, rawpy.RawPy() as raw:
        head = file.read(_HEAD_BYTES)
        file.seek(0)
        try:
            raw.open_buffer(file)
            check_samples((raw.sizes.raw_height, raw.sizes.raw_width, 3), limit)
            pixels = raw.postprocess(
                gamma=(1, 1),
                no_auto_bright=True,
                output_bps=16,
                use_camera_wb=True,
                # A DNG states its white. Other sensors may stop short of the level that is listed.
                adjust_maximum_thr=0.0 if camera.is_dng(path) else 0.75,
            )
        except rawpy.LibRawFileUnsupportedError:
            raise InputError(
                "LibRaw doesn't know this camera's raw format. Upgrade rawpy, or convert it to DNG."
            ) from None
        exif = _exif(path, head, raw)
    metadata = Metadata(tone="linear")
    picture = Picture.from_pixels(
        np.atleast_3d(pixels)[np.newaxis],
        metadata=metadata,
        suffix=".tif",
        ceiling=1.0,
        developed=True,
    )
    return upright(picture, exif, is_turned=True) if exif else picture


def _exif(path: Path, head: bytes, raw: Any) -> bytes | None:
    """Find the EXIF in a TIFF's tags, a CR3's boxes or the preview, less what is of the mosaic."""
    with suppress(Exception):  # Pillow meets damage with every kind of exception
        if head[4:11] == b"ftypcrx":
            tags = _from_boxes(head)
        elif exif := camera.read(path)[0]:
            tags = parse(exif)
        else:
            tags = Image.open(io.BytesIO(raw.extract_thumb().data)).getexif()
        shot = tags.get_ifd(ExifTags.IFD.Exif)
        for tag in _OF_THE_MOSAIC:
            shot.pop(tag, None)
        return tags.tobytes() if tags else None
    return None


def _from_boxes(head: bytes) -> Image.Exif:
    """A CR3 keeps each of EXIF's directories as a small TIFF, in a box named CMT and a digit."""
    blocks = {m[1]: parse(head[m.end() :]) for m in re.finditer(rb"CMT(\d)(?=II\*\0)", head)}
    tags = Image.Exif()
    tags.update({tag: value for tag, value in blocks[b"1"].items() if isinstance(value, str)})
    for digit, tag in (b"2", ExifTags.IFD.Exif), (b"4", ExifTags.IFD.GPSInfo):
        tags.get_ifd(tag).update(blocks.get(digit, {}))
        tags[tag] = 0
    return tags
