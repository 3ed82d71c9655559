"""EXIF in a TIFF, where it is spread over the first page's tags and two directories of its own."""

import io
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import ExifTags, Image, TiffTags
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.images.exif import parse

_TAGS, _IFD = ExifTags.Base, ExifTags.IFD
_TEXTS = (_TAGS.Make, _TAGS.Model, _TAGS.DateTime, _TAGS.Artist, _TAGS.Copyright)
_DIRECTORIES = (_IFD.Exif, _IFD.GPSInfo)
# These makers count their note's offsets from its own start, so that it can be moved.
_MOVABLE_NOTES = (b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM", b"Apple iOS", b"PENTAX \0")
_DNG_VERSION = 50706


def read(path: Path) -> tuple[bytes | None, tuple[Diagnostic, ...]]:
    """Return the file's EXIF as one block, or None if it is damaged, and any warnings."""
    found, kept = Image.Exif(), Image.Exif()
    try:
        with path.open("rb") as file:
            found.load_from_fp(file)
            kept.update({tag: found[tag] for tag in _TEXTS if tag in found})
            kept.update({tag: _directory(found, tag) for tag in _DIRECTORIES if tag in found})
            return kept.tobytes() if kept else None, _maker_note_warnings(found)
    except Exception:  # Pillow raises many exception types on damaged data
        return None, ()


def is_dng(path: Path) -> bool:
    """Return whether `path` is a DNG."""
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(path) as tiff:
        return _DNG_VERSION in tiff.pages.first.tags
    return False


def losses(exif: bytes | None) -> tuple[Diagnostic, ...]:
    """Warn of the parts of `exif` that a TIFF cannot store."""
    return _maker_note_warnings(parse(exif)) if exif else ()


def tags(exif: bytes) -> list[tuple[Any, ...]]:
    """Return tags for tifffile. It rejects IFD pointers, so each is a placeholder, a code lower."""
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
    """Append the IFDs to a finished file, and turn the placeholders into pointers to them."""
    found = parse(exif)
    file.seek(0)
    header = file.read(16)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        offsets = {tag.code + 1: tag.offset for tag in tiff.pages.first.tags}
        order, big = tiff.byteorder, tiff.is_bigtiff
    for tag in (tag for tag in _DIRECTORIES if tag in found):
        directory = ImageFileDirectory_v2(header if big else header[:8], group=tag)
        directory.tagtype[_TAGS.MakerNote] = TiffTags.UNDEFINED
        directory.update(_directory(found, tag))
        end = file.seek(0, io.SEEK_END)
        end += file.write(bytes(end % 2))
        file.write(directory.tobytes(end))
        file.seek(offsets[tag])
        file.write(struct.pack(order + ("HHQQ" if big else "HHII"), tag, 16 if big else 4, 1, end))


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    left_out = (_IFD.Interop, _TAGS.MakerNote) if _maker_note_warnings(exif) else (_IFD.Interop,)
    return {code: value for code, value in exif.get_ifd(tag).items() if code not in left_out}


def _maker_note_warnings(exif: Image.Exif) -> tuple[Diagnostic, ...]:
    note = exif.get_ifd(_IFD.Exif).get(_TAGS.MakerNote)
    if note is None or (isinstance(note, bytes) and note.startswith(_MOVABLE_NOTES)):
        return ()
    return (Diagnostic("maker_note_dropped"),)
