"""Read a TIFF's pages as one picture, with its baseline, ImageJ, OME or LSM metadata."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array
from tvrestore.io.formats import RAW
from tvrestore.io.formats.tiff import camera, geo, imagej, lsm, ome
from tvrestore.io.formats.tiff.series import files_of, own_series, samples, stackable
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.exif import oriented
from tvrestore.io.images.instrument import Instrument
from tvrestore.io.images.picture import Metadata, Picture
from tvrestore.runtime.limits import check_samples

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_GRAYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_ALPHAS = {EXTRASAMPLE.ASSOCALPHA: "premultiplied", EXTRASAMPLE.UNASSALPHA: "straight"}
_INCHES = {2: 1.0, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}
_MICROSCOPES = {"imagej", "ome", "lsm", "stk", "metaseries", "fluoview", "scanimage", "nih"}
_MICROSCOPES |= {"micromanager", "sis", "andor"}


@dataclass(frozen=True)
class Storage:
    """How the input stored and showed its samples, which an output repeats."""

    compressed: bool = False
    photometric: PHOTOMETRIC | None = None
    colormap: Array | None = None
    """A table that only shows the samples."""
    extras: tuple[int, ...] = ()


def read(path: Path, limit: int) -> Picture:
    """Read every page but thumbnails and the smaller levels of a pyramid."""
    # Micro-Manager's own index would join all the positions of a set; its OME keeps them apart.
    with tifffile.TiffFile(path, is_mmstack=False) as tiff:
        if _is_raw(tiff, path, limit):
            developed: Picture = RAW.codec().read(path, limit)
            return developed
        own = own_series(tiff)
        series = stackable(own)
        page = series[0].keyframe
        picture = _picture(path, page, *samples(path, series, limit), limit)
        picture = replace(picture, warnings=picture.warnings + _series_warnings(own, series))
        if tiff.is_ome:
            picture = ome.read(tiff, len(series), replace(picture, images=len(own)))
        elif tiff.is_imagej:
            picture = imagej.read(tiff, page, picture)
        elif tiff.is_lsm:
            picture = lsm.read(tiff, picture)
        return oriented(geo.read(page, picture), page.tags.valueof("Orientation"))


def _is_raw(tiff: Any, path: Path, limit: int) -> bool:
    """Return whether the file is a camera's raw, whose first page is often only a preview."""
    first = tiff.pages.first if tiff.pages else None
    if first is None or tiff.is_ome:
        return False
    mosaics = [
        page
        for page in (first, *(first.pages or ()))
        if page.keyframe.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    ]
    for page in mosaics:
        check_samples((page.keyframe.imagelength, page.keyframe.imagewidth, 3), limit)
    return bool(mosaics) or ("Make" in first.tags and path.suffix.lower() in RAW.suffixes)


def _picture(path: Path, page: Any, stored: Array, letters: str, limit: int) -> Picture:
    """Return the picture that the baseline tags describe."""
    coding, known = _coding(page, stored), _colors(page)
    # A microscope's samples are intensities, and its palette is only a way to show them.
    is_microscope = bool(page.parent.flags & _MICROSCOPES)
    if page.photometric == PHOTOMETRIC.PALETTE and not is_microscope and "S" not in letters:
        check_samples((*stored.shape, 3), limit)
        stored = _apply_palette(stored, page.colormap)
        coding = Coding.of(stored.dtype)
        if stored.ndim > len(letters):
            letters, known = f"{letters}S", {"color": "RGB"}
    storage = Storage(
        page.compression != COMPRESSION.NONE,
        page.photometric,
        page.colormap if is_microscope else None,
        tuple(page.extrasamples),
    )
    exif, warnings = camera.read(path)
    metadata = Metadata(
        icc=page.iccprofile,
        exif=exif,
        dpi=_dpi(page),
        first_bands=known.pop("first_bands", None),
        native={"TIFF": storage},
    )
    gray_with_alpha = known.get("alpha") and stored.shape[-1] == 2
    axes = letters.replace("S", "" if gray_with_alpha else "C")
    named = len(set(axes)) == len(axes) and set("YX") <= set(axes) <= set("TCZYX")
    is_still = axes in ("YX", "YXC") and known.get("color") != "CMYK"
    is_photograph = is_still and page.compression in _JPEG and not page.is_geotiff
    return Picture(
        stored,
        coding,
        axes if named else None,
        paged=axes[0] != "Y",
        metadata=metadata,
        suffix=".png" if is_photograph else ".tif",
        instrument=Instrument() if is_microscope else None,
        warnings=warnings,
        **known,
    )


def _series_warnings(own: list[Any], series: list[Any]) -> tuple[Diagnostic, ...]:
    """Warn if part of the file was not read, or if other files were read with it."""
    files = len(files_of(series[0])) if series[0].kind == "ome" else 1
    conditions = {
        Diagnostic("pyramid_levels_dropped"): any(len(s.levels) > 1 for s in series),
        Diagnostic("first_series_only", count=len(own)): len(series) < len(own),
        Diagnostic("series_spans_files", count=files): files > 1,
    }
    return tuple(warning for warning, found in conditions.items() if found)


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
        # Further bands, such as infrared, make it a multispectral image.
        is_more = page.samplesperpixel > len(color) and not page.parent.is_lsm
        return {"alpha": alpha, "first_bands": color if is_more else None}
    return {"color": color, "alpha": alpha}


def _apply_palette(indices: Array, colormap: Array) -> Array:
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
    return (x, y) if x > 0 and y > 0 else None
