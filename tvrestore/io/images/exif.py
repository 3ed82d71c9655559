"""EXIF: apply the orientation tag, and keep the other tags consistent with the output."""

from dataclasses import replace

import numpy as np
from PIL import ExifTags, Image

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.images.exif_block import Block
from tvrestore.io.images.picture import Picture

_TAGS = ExifTags.Base
# For each orientation: whether rows and columns swap, and then which of them run backwards.
_ORIENTATIONS = {
    2: (False, "X"),
    3: (False, "YX"),
    4: (False, "Y"),
    5: (True, ""),
    6: (True, "X"),
    7: (True, "YX"),
    8: (True, "Y"),
}


def parse(exif: bytes) -> Image.Exif:
    """Return the tags in an EXIF block."""
    tags = Image.Exif()
    tags.load(exif)
    return tags


def is_from_camera(exif: bytes) -> bool:
    """Return whether the block names a camera or an exposure, or declares sRGB."""
    tags = parse(exif)
    shot = tags.get_ifd(ExifTags.IFD.Exif)
    is_srgb = shot.get(_TAGS.ColorSpace) == 1
    return (
        bool(tags.get(_TAGS.Make) or tags.get(_TAGS.Model)) or is_srgb or _TAGS.ExposureTime in shot
    )


def apply_exif(picture: Picture, exif: bytes, *, is_oriented: bool = False) -> Picture:
    """Return `picture` with the orientation in `exif` applied, and that tag reset to 1."""
    orientation = None
    try:
        tags = parse(exif)
        orientation = tags.get(_TAGS.Orientation)
        tags.tobytes()  # which reads every directory, and so finds any damage
        block = Block(exif)
        block.update({_TAGS.Orientation: 1})
        if orientation in (5, 6, 7, 8):
            block.swap(_TAGS.XResolution, _TAGS.YResolution)
        block.drop_thumbnail()
        kept = bytes(block) if tags else None
        picture = replace(picture, metadata=replace(picture.metadata, exif=kept))
    except Exception:  # Pillow raises many exception types on damaged data
        picture = replace(picture, warnings=(*picture.warnings, Diagnostic("exif_damaged")))
    return picture if is_oriented else oriented(picture, orientation)


def oriented(picture: Picture, orientation: object) -> Picture:
    """Apply an EXIF orientation. Viewers ignore any but 2 to 8."""
    if not isinstance(orientation, int) or orientation not in _ORIENTATIONS:
        return picture
    swap, backwards = _ORIENTATIONS[orientation]
    y = picture.stored.ndim - (3 if picture.color or picture.alpha else 2)
    y = picture.axes.index("Y") if picture.axes else y
    stored = picture.stored.swapaxes(y, y + 1) if swap else picture.stored
    picture = replace(picture, stored=np.flip(stored, tuple(y + "YX".index(a) for a in backwards)))
    if not swap:
        return picture
    metadata, table = picture.metadata, picture.jpeg_table
    voxel = {{"X": "Y", "Y": "X"}.get(axis, axis): step for axis, step in metadata.voxel.items()}
    metadata = replace(metadata, dpi=metadata.dpi and metadata.dpi[::-1], voxel=voxel)
    return replace(picture, metadata=metadata, jpeg_table=None if table is None else table.T)


def resized(exif: bytes, width: int, height: int) -> bytes:
    """Return `exif` with this size in place of the one that it records."""
    block = Block(exif)
    block.update({_TAGS.ImageWidth: width, _TAGS.ImageLength: height})
    block.update({_TAGS.ExifImageWidth: width, _TAGS.ExifImageHeight: height})
    return bytes(block)
