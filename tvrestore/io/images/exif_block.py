"""Edit an EXIF block in place, since a maker note may hold absolute offsets into it."""

import struct
from typing import NamedTuple

PREFIX = b"Exif\0\0"
_EXIF_DIRECTORY, _THUMBNAIL, _THUMBNAIL_BYTES = 0x8769, 0x0201, 0x0202
_SHORT = 3


class _Entry(NamedTuple):
    kind: int
    offset: int
    """The offset of its four-byte value."""


class Block:
    """The tags of IFD0 and of the Exif IFD, by their codes."""

    def __init__(self, exif: bytes) -> None:
        self._bytes = bytearray(exif.removeprefix(PREFIX))
        self._order = {b"II": "<", b"MM": ">"}[bytes(self._bytes[:2])]
        self._entries, self._link = self._directory(self._number("I", 4))
        if camera := self._entries.get(_EXIF_DIRECTORY):
            self._entries |= self._directory(self._value(camera))[0]

    def __bytes__(self) -> bytes:
        return PREFIX + self._bytes

    def update(self, values: dict[int, int]) -> None:
        """Set integer values for those of the tags that the block has."""
        for tag in values.keys() & self._entries.keys():
            kind, offset = self._entries[tag]
            form = "HIH2x" if kind == _SHORT and values[tag] < 2**16 else "HII"
            kind = _SHORT if form.endswith("x") else _SHORT + 1
            struct.pack_into(self._order + form, self._bytes, offset - 6, kind, 1, values[tag])

    def swap(self, one: int, other: int) -> None:
        """Exchange the values of two tags, if the block has both."""
        if {one, other} <= self._entries.keys():
            a, b = (
                slice(self._entries[t].offset - 6, self._entries[t].offset + 4)
                for t in (one, other)
            )
            self._bytes[a], self._bytes[b] = self._bytes[b], self._bytes[a]

    def drop_thumbnail(self) -> None:
        """Unlink the thumbnail, which shows the picture as it was, and blank its bytes."""
        if self._link + 4 > len(self._bytes) or not (start := self._number("I", self._link)):
            return
        self._bytes[self._link : self._link + 4] = bytes(4)
        try:
            entries = self._directory(start)[0]
            first, count = (self._value(entries[tag]) for tag in (_THUMBNAIL, _THUMBNAIL_BYTES))
        except (KeyError, struct.error):
            return
        if self._bytes[first : first + 2] == b"\xff\xd8":
            is_last = first + count >= len(self._bytes)
            self._bytes[first : first + count] = b"" if is_last else bytes(count)

    def _directory(self, start: int) -> tuple[dict[int, _Entry], int]:
        """Return an IFD's entries, and the offset of its pointer to the next IFD."""
        end = start + 2 + 12 * self._number("H", start)
        offsets = range(start + 2, min(end, len(self._bytes) - 11), 12)
        return {
            self._number("H", at): _Entry(self._number("H", at + 2), at + 8) for at in offsets
        }, end

    def _value(self, entry: _Entry) -> int:
        return self._number("H" if entry.kind == _SHORT else "I", entry.offset)

    def _number(self, form: str, offset: int) -> int:
        return int(struct.unpack_from(self._order + form, self._bytes, offset)[0])
