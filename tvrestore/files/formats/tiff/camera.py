"""EXIF in a TIFF, where it is spread over the first page's tags and two directories of its own."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from tvrestore.files.exif import parse

_TAGS, _IFD = ExifTags.Base, ExifTags.IFD
_TEXTS = (_TAGS.Make, _TAGS.Model, _TAGS.DateTime, _TAGS.Artist, _TAGS.Copyright)
_DIRECTORIES = (_IFD.Exif, _IFD.GPSInfo)


def read(path: Path) -> bytes | None:
    """Gather the file's EXIF into one block. Damaged EXIF is none."""
    found, kept = Image.Exif(), Image.Exif()
    try:
        with path.open("rb") as file:
            found.load_from_fp(file)
            kept.update({tag: found[tag] for tag in _TEXTS if tag in found})
            kept.update({tag: _directory(found, tag) for tag in _DIRECTORIES if tag in found})
        return kept.tobytes() if kept else None
    except Exception:  # Pillow meets damage with every kind of exception
        return None


def tags(exif: bytes) -> list[tuple[Any, ...]]:
    """Return tags for tifffile. It refuses pointers, so each gets a stand-in, one code lower."""
    found = parse(exif)
    texts = {tag: found[tag] for tag in _TEXTS if isinstance(found.get(tag), str)}
    return [
        *(
            (int(tag), "s", 0, text.encode("latin-1", "replace"), True)
            for tag, text in texts.items()
        ),
        *((tag - 1, "I", 1, 0, True) for tag in _DIRECTORIES if tag in found),
    ]


def attach(file: BinaryIO, exif: bytes) -> None:
    """Append the directories to a finished file, and turn the stand-ins into pointers to them."""
    found = parse(exif)
    file.seek(0)
    header = file.read(16)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        places = {tag.code + 1: tag.offset for tag in tiff.pages.first.tags}
        order, big = tiff.byteorder, tiff.is_bigtiff
    for tag in (tag for tag in _DIRECTORIES if tag in found):
        directory = ImageFileDirectory_v2(header if big else header[:8], group=tag)
        directory.update(_directory(found, tag))
        end = file.seek(0, io.SEEK_END)
        end += file.write(bytes(end % 2))
        file.write(directory.tobytes(end))
        file.seek(places[tag])
        file.write(struct.pack(order + ("HHQQ" if big else "HHII"), tag, 16 if big else 4, 1, end))


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    return {code: value for code, value in exif.get_ifd(tag).items() if code != _IFD.Interop}
