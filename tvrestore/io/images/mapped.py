"""Memory maps that stay out of resident memory, by dropping their pages after each strip."""

import errno
import math
import mmap
import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from tvrestore.imageops.arrays import Array, Shape, Window

_STRIP_BYTES = 2**22
_STRIP_SAMPLES = 2**18


def map_new(file: IO[bytes], offset: int, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """Map a new array in `file`. Space is reserved first, or a full disk would crash a write."""
    file.flush()
    size = math.prod(shape) * dtype.itemsize
    if not _preallocate(file, offset, size):
        file.seek(offset)
        file.writelines(bytes(min(_STRIP_BYTES, left)) for left in range(size, 0, -_STRIP_BYTES))
        file.flush()
    return np.asarray(np.memmap(file, dtype, "r+", offset, shape))


def _preallocate(file: IO[bytes], offset: int, size: int) -> bool:
    """Reserve space without writing it, which some systems and file systems cannot do."""
    if not hasattr(os, "posix_fallocate"):
        return False
    try:
        os.posix_fallocate(file.fileno(), offset, size)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        return False
    return True


def strips(array: Array, *others: Array | None) -> Iterator[Window]:
    """Cut `array` into windows that are compact in memory, releasing every map after each."""
    for window in _split(array, tuple(slice(0, length) for length in array.shape)):
        yield window
        for touched in (array, *others):
            release(touched)


def release(array: Array | None) -> None:
    """Drop the pages of the map behind `array`, if there is one. What was written is kept."""
    if (mapping := _mapping(array)) is not None and hasattr(mapping, "madvise"):
        mapping.madvise(mmap.MADV_DONTNEED)


def resident_bytes(array: Array) -> int:
    """Return the memory that `array` holds on to."""
    return array.nbytes if _mapping(array) is None else 0


def _split(array: Array, window: Window) -> Iterator[Window]:
    """Halve `window` along its widest stride until each part is small."""
    part = array[window]
    steps = [abs(step) * (n > 1) for step, n in zip(part.strides, part.shape, strict=True)]
    span = sum(step * (n - 1) for step, n in zip(steps, part.shape, strict=True))
    if span == 0 or (span <= _STRIP_BYTES and part.size <= _STRIP_SAMPLES):
        yield window
        return
    axis = steps.index(max(steps))
    start, stop = window[axis].start, window[axis].stop
    for half in (slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)):
        yield from _split(array, (*window[:axis], half, *window[axis + 1 :]))


def _mapping(array: Any) -> mmap.mmap | None:
    while isinstance(array, np.ndarray) and not isinstance(array.base, mmap.mmap):
        array = array.base
    # Dropping the pages of a caller's copy-on-write map would undo their changes to it.
    shared = isinstance(array, np.memmap) and array.mode != "c"
    return array.base if shared else None
