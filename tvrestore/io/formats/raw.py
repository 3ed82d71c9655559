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
from tvrestore.io.images.exif import apply_exif, parse
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_HEAD_BYTES = 2**18
_RAW_ONLY_TAGS = (ExifTags.Base.MakerNote, ExifTags.Base.CFAPattern, ExifTags.Base.ColorSpace)


def read(path: Path, limit: int) -> Picture:
    """Subtract the black level, white-balance as shot and demosaic. 1 is sensor saturation."""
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
                # A DNG records its white level. Other sensors may saturate below the listed one.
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
    return apply_exif(picture, exif, is_oriented=True) if exif else picture


def _exif(path: Path, head: bytes, raw: Any) -> bytes | None:
    """Return the EXIF from TIFF tags, CR3 boxes or the preview, without the raw-only tags."""
    with suppress(Exception):  # Pillow raises many exception types on damaged data
        if head[4:11] == b"ftypcrx":
            tags = _from_boxes(head)
        elif exif := camera.read(path)[0]:
            tags = parse(exif)
        else:
            tags = Image.open(io.BytesIO(raw.extract_thumb().data)).getexif()
        shot = tags.get_ifd(ExifTags.IFD.Exif)
        for tag in _RAW_ONLY_TAGS:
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
