"""Read a TIFF's pages as one picture, through a memory map if they are uncompressed."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tvrestore.arrays import Array
from tvrestore.errors import InputError
from tvrestore.files import mapped
from tvrestore.files.coding import Coding
from tvrestore.files.exif import turned
from tvrestore.files.formats.tiff import camera, microscopy
from tvrestore.files.picture import Metadata, Picture
from tvrestore.limits import MAX_SAMPLES, check_samples

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_GRAYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_ALPHAS = {EXTRASAMPLE.ASSOCALPHA: "premultiplied", EXTRASAMPLE.UNASSALPHA: "straight"}
_INCHES = {2: 1.0, 3: 1 / 2.54}
_SPOOLED_BYTES = 2**25


def read(path: Path, limit: int) -> Picture:
    """Read every page but thumbnails and the smaller levels of a pyramid."""
    with tifffile.TiffFile(path) as tiff:
        series = _main_series(tiff)
        page = series[0].keyframe
        stored, letters = _samples(path, series, limit)
        coding = _coding(page, stored)
        known = _colors(page)
        if page.photometric == PHOTOMETRIC.PALETTE and not tiff.is_imagej and "S" not in letters:
            check_samples((*stored.shape, 3), limit)
            stored = _looked_up(stored, page.colormap)
            coding = Coding.of(stored.dtype)
            if stored.ndim > len(letters):
                letters, known = f"{letters}S", {"color": "RGB"}
        metadata = Metadata(
            icc=page.iccprofile,
            exif=camera.read(path),
            dpi=_dpi(page),
            native={"TIFF": {"compressed": page.compression != COMPRESSION.NONE}},
        )
        metadata = microscopy.read(tiff, page, metadata)
        if any(len(s.levels) > 1 for s in series):
            known["warnings"] = ("Smaller pages were taken for a pyramid's copies, and left out.",)
        orientation = page.tags.valueof("Orientation")
    gray_with_alpha = known.get("alpha") and stored.shape[-1] == 2
    axes = letters.replace("S", "" if gray_with_alpha else "C")
    named = len(set(axes)) == len(axes) and set("YX") <= set(axes) <= set("TCZYX")
    is_still = axes in ("YX", "YXC") and known.get("color") != "CMYK"
    picture = Picture(
        stored,
        coding,
        axes if named else None,
        paged=axes[0] != "Y",
        metadata=metadata,
        suffix=".png" if page.compression in _JPEG and is_still else ".tif",
        **known,
    )
    return turned(picture, orientation)


def _main_series(tiff: tifffile.TiffFile) -> list[Any]:
    """Return the series that together make the picture."""
    series = [s for s in tiff.series if not s.keyframe.is_reduced] or tiff.series[:1]
    if not series:
        raise ValueError("it has no pages")
    if len({(s.shape, s.dtype, s.keyframe.photometric) for s in series}) > 1:
        sizes = dict.fromkeys("×".join(map(str, s.keyframe.shape)) for s in series)
        unlike = f"sizes ({', '.join(list(sizes)[:3])})" if len(sizes) > 1 else "kinds"
        raise InputError(
            f"its pages are of different {unlike}, so they make no stack. "
            "Save each as a file of its own."
        )
    return series


def _samples(path: Path, series: list[Any], limit: int) -> tuple[Array, str]:
    """Return the stored samples and tifffile's letters for their axes, with S last."""
    first, page = series[0], series[0].keyframe
    shape, letters = first.shape, first.axes
    if len(series) > 1:
        shape, letters = (len(series), *shape), f"I{letters}"
    dtype = first.dtype
    size = math.prod(shape) * dtype.itemsize
    is_raw = page.compression == COMPRESSION.NONE and page.bitspersample == 8 * dtype.itemsize
    check_samples(shape, MAX_SAMPLES if is_raw else limit)
    if is_raw and size > path.stat().st_size and not first.is_multifile:
        raise ValueError("it is cut short")
    if len(series) == 1 and is_raw and first.dataoffset is not None:
        dtype = dtype.newbyteorder(first.parent.byteorder)
        stored = np.asarray(np.memmap(path, dtype, "r", first.dataoffset, shape))
    elif any(page is None for s in series for page in s):
        raise ValueError("some of its pages are missing")
    elif is_raw and size > _SPOOLED_BYTES:
        stored = _spooled([page for s in series for page in s]).reshape(shape)
    else:
        stored = first.asarray() if len(series) == 1 else np.stack([s.asarray() for s in series])
    if page.samplesperpixel > 1 and "S" not in letters:  # as when tifffile was told other axes
        at = len(letters) - (1 if page.planarconfig == 1 else 3)
        letters = f"{letters[:at]}S{letters[at + 1 :]}"
    if "S" in letters:
        stored, letters = (
            np.moveaxis(stored, letters.index("S"), -1),
            letters.replace("S", "") + "S",
        )
    return stored, letters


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


def _coding(page: Any, stored: Array) -> Coding:
    coding = Picture.from_array(stored).coding
    if coding.dtype.kind == "u" and isinstance(page.bitspersample, int):
        coding = replace(coding, peak=2**page.bitspersample - 1)
    # tifffile takes a missing tag for min-is-white, and ImageJ means only the display by it.
    is_meant = "PhotometricInterpretation" in page.tags and not page.parent.is_imagej
    return replace(coding, inverted=is_meant and page.photometric == PHOTOMETRIC.MINISWHITE)


def _colors(page: Any) -> dict[str, Any]:
    """Return the picture's `color` and `alpha`."""
    color = None
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    if page.photometric == PHOTOMETRIC.RGB or decoded_to_rgb:
        color = "RGB"
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        color = "CMYK"
    elif page.photometric not in _GRAYS:
        space = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colours are stored as {space}. Export it as RGB, gray or CMYK.")
    alpha = _ALPHAS.get(page.extrasamples[-1]) if page.extrasamples else None
    if color == "RGB" and page.samplesperpixel == 4 and not page.extrasamples:
        alpha = "straight"
    if color and page.samplesperpixel != len(color) + bool(alpha):
        color = None  # further bands, such as infrared, make it a multispectral image
    return {"color": color, "alpha": alpha}


def _looked_up(indices: Array, colormap: Array) -> Array:
    """Return the colours of a palette image: gray if all are, and 8-bit if that loses nothing."""
    palette = colormap.T
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif not (palette % 257).any() or not (palette % 256).any():
        palette = (palette >> 8).astype(np.uint8)
    if (palette == palette[:, :1]).all():
        palette = palette[:, 0]
    return np.asarray(palette[indices.view(np.uint8) if indices.dtype == bool else indices])


def _dpi(page: Any) -> tuple[float, float] | None:
    inches = _INCHES.get(page.resolutionunit)
    if not inches or "XResolution" not in page.tags:
        return None
    x, y = (per_unit / inches for per_unit in page.resolution)
    return (x, y) if 0 < x < 1e8 and 0 < y < 1e8 else None
