"""Which of a TIFF's pages make the picture, and their samples: mapped, if they are uncompressed."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array
from tvrestore.io.images import mapped
from tvrestore.runtime.limits import MAX_SAMPLES, check_samples

_SPOOLED_BYTES = 2**25


def own_series(tiff: Any) -> list[Any]:
    """Return the series with pages in this file, though OME lists those of a whole set."""
    series = [s for s in tiff.series if not s.keyframe.is_reduced] or tiff.series[:1]
    if not series:
        raise ValueError("it has no pages")
    return [s for s in series if s.kind != "ome" or tiff in files_of(s)] or series


def files_of(series: Any) -> set[Any]:
    """Return the files that the pages of an OME series are in."""
    return {page.parent for page in series if page is not None}


def stackable(series: list[Any]) -> list[Any]:
    """Return the series that together make the picture: all, or else OME's first image."""
    if len({(s.shape, s.dtype, s.keyframe.photometric) for s in series}) == 1:
        return series
    if series[0].kind == "ome":
        return series[:1]
    sizes = dict.fromkeys("×".join(map(str, s.keyframe.shape)) for s in series)
    unlike = f"sizes ({', '.join(list(sizes)[:3])})" if len(sizes) > 1 else "kinds"
    raise InputError(
        f"its pages are of different {unlike}, so they make no stack. "
        "Save each as a file of its own."
    )


def samples(path: Path, series: list[Any], limit: int) -> tuple[Array, str]:
    """Return the stored samples and tifffile's letters for their axes, with S last."""
    first, page = series[0], series[0].keyframe
    shape, letters = _stacked(series)
    dtype = first.dtype
    size = math.prod(shape) * dtype.itemsize
    is_raw = page.compression == COMPRESSION.NONE and page.bitspersample == 8 * dtype.itemsize
    is_here = first.kind != "ome" or all(
        files_of(s) == {s.parent} and None not in s for s in series
    )
    check_samples(shape, MAX_SAMPLES if is_raw and is_here else limit)
    if is_raw and is_here and size > path.stat().st_size and not first.is_multifile:
        raise ValueError("it is truncated")
    if len(series) == 1 and is_raw and is_here and first.dataoffset is not None:
        dtype = dtype.newbyteorder(first.parent.byteorder)
        stored = np.asarray(np.memmap(path, dtype, "r", first.dataoffset, shape))
    elif any(page is None for s in series for page in s):
        if first.kind == "ome" and "FileName=" in first.parent.ome_metadata:
            raise InputError(
                "its OME metadata lists planes that are missing. If it is one of a set, keep all "
                "of the set's files in one folder, under their own names."
            )
        raise ValueError("some of its pages are missing")
    elif is_raw and is_here and size > _SPOOLED_BYTES:
        stored = _spooled([page for s in series for page in s]).reshape(shape)
    else:
        stored = first.asarray() if len(series) == 1 else np.stack([s.asarray() for s in series])
        stored = stored.reshape(shape)
    if (
        page.samplesperpixel > 1 and "S" not in letters
    ):  # as when the file was written with other axes
        at = len(letters) - (1 if page.planarconfig == 1 else 3)
        letters = f"{letters[:at]}S{letters[at + 1 :]}"
    if "S" in letters:
        stored = np.moveaxis(stored, letters.index("S"), -1)
        letters = letters.replace("S", "") + "S"
    return stored, letters


def _stacked(series: list[Any]) -> tuple[tuple[int, ...], str]:
    """Return the shape and axes of all `series`. OME's images are restored apart, as times are."""
    shape, letters = series[0].shape, series[0].axes
    if len(series) == 1:
        return shape, letters
    if series[0].kind == "ome" and letters[0] == "T":
        return (len(series) * shape[0], *shape[1:]), letters
    is_apart = series[0].kind == "ome" and "T" not in letters
    return (len(series), *shape), ("T" if is_apart else "I") + letters


def _spooled(pages: list[Any]) -> Array:
    """Gather tiles or scattered strips in a temporary file, and map that."""
    key = pages[0].keyframe
    with tempfile.TemporaryFile() as file:
        stored = mapped.map_new(file, 0, (len(pages), *key.shaped), key.dtype)
    for target, page in zip(stored, pages, strict=True):
        for segment, (s, z, y, x, _), _ in page.segments(maxworkers=1, buffersize=2**22):
            if segment is not None:
                depth, rows, columns, _ = segment.shape
                part = target[s, z : z + depth, y : y + rows, x : x + columns]
                part[...] = segment[tuple(map(slice, part.shape))]
                mapped.release(stored)
    return stored
