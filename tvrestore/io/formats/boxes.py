"""The nested boxes (ISO BMFF) of JPEG 2000, JPEG XL, HEIC and AVIF files."""

import struct
from collections.abc import Iterator
from typing import TypeAlias

Bytes: TypeAlias = bytes | memoryview


def boxes(content: Bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and the body of each box in `content`."""
    view, start = memoryview(content), 0
    while start + 8 <= len(view):
        (size, name), head = struct.unpack_from(">I4s", view, start), 8
        if size == 1:
            size, head = struct.unpack_from(">Q", view, start + 8)[0], 16
        size = size or len(view) - start
        if size < head:
            return
        yield name, view[start + head : start + size]
        start += size


def inside(content: Bytes, *names: bytes) -> list[memoryview]:
    """Return the body of each box that is reached through `names`, outermost first."""
    found = [memoryview(content)]
    for wanted in names:
        skip = 4 if wanted == b"meta" else 0  # its version and flags
        found = [body[skip:] for outer in found for name, body in boxes(outer) if name == wanted]
    return found
