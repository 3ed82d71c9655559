"""Fit a picture to an output format, and say what that format cannot hold."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tvrestore.arrays import Shape, Window
from tvrestore.errors import InputError, SettingsError
from tvrestore.files.coding import Coding
from tvrestore.files.formats import Format
from tvrestore.files.picture import Metadata, Picture
from tvrestore.layout import Layout

_DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}
_ICC_SPACES = {None: b"GRAY", "RGB": b"RGB ", "CMYK": b"CMYK"}


def fit(
    kind: Format, like: Picture, layout: Layout, shape: Shape, depth: str | None
) -> tuple[Picture, list[str]]:
    """Return a blank picture for a series of `shape` in the format `kind`, and the warnings."""
    sizes = dict(zip(layout.series_axes, shape, strict=True))
    color = like.color if like.color and sizes["C"] == len(like.color) else None
    if sizes["C"] == 3 and (like.axes is None or "stacks" not in kind.holds):
        color = color or ("RGB" if layout.axes[-1] == "C" or "stacks" not in kind.holds else None)
    _check_shape(kind, sizes, color)
    coding = _coding(kind, like.coding, depth)
    warnings = [
        f"{kind.name} cannot hold {what}. Write a {remedy} file to keep it."
        for what, remedy in _losses(kind, like, layout, coding, depth)
    ]

    alpha = like.alpha if "transparency" in kind.holds else None
    if alpha and not _is_crop(shape, layout.to_series(like.samples).shape):
        warnings.append("The transparency was left out, because the image changed its size.")
        alpha = None
    if alpha and kind.name != "TIFF":
        alpha = "straight"
    axes = _axes(kind, like, layout, sizes, bool(color or alpha))
    stored = [sizes[axis] for axis in axes]
    if alpha:
        stored = [sizes[axis] for axis in axes.removesuffix("C")] + [sizes["C"] + 1]

    metadata = _metadata(like.metadata, color, sizes)
    blank = np.broadcast_to(np.zeros((), coding.dtype), stored)
    return Picture(blank, coding, axes, color=color, alpha=alpha, metadata=metadata), warnings


def centred(part: Shape, whole: Shape) -> Window:
    """Return the window of shape `part` in the middle of `whole`."""
    return tuple(slice((w - p) // 2, (w + p) // 2) for p, w in zip(part, whole, strict=True))


def ink_to_rgb(picture: Picture) -> Picture:
    """Convert CMYK to RGB, through its profile if it has one and is an 8-bit still."""
    inks, icc, peak = picture.stored, picture.metadata.icc, picture.coding.peak
    pixels = np.delete(inks, 3, axis=-1)
    for row, ink in zip(pixels, inks, strict=True):
        row[..., :3] = picture.coding.encode((1 - ink[..., :3] / peak) * (1 - ink[..., 3:4] / peak))
    if icc and inks.dtype == np.uint8 and inks.ndim == 3:
        from PIL import Image, ImageCms

        image = Image.frombytes("CMYK", inks.shape[1::-1], inks[..., :4].tobytes())
        with suppress(ImageCms.PyCMSError):
            profiles = io.BytesIO(icc), ImageCms.createProfile("sRGB")
            pixels[..., :3] = ImageCms.profileToProfile(image, *profiles, outputMode="RGB")
    return replace(
        picture, stored=pixels, color="RGB", metadata=replace(picture.metadata, icc=None)
    )


def _check_shape(kind: Format, sizes: dict[str, int], color: str | None) -> None:
    if "stacks" in kind.holds:
        return
    faults = {
        "a volume": sizes.get("Z", 1) > 1,
        f"{sizes['T']} frames": sizes["T"] > 1 and "animation" not in kind.holds,
        f"{sizes['C']} channels": sizes["C"] > 1 and (not color or kind.name == "PBM"),
        f"more than {kind.side:,} pixels a side": max(sizes["Y"], sizes["X"]) > kind.side,
    }
    for what, found in faults.items():
        if found:
            raise InputError(f"{kind.name} cannot hold {what}. Write a .tif or .npy file.")


def _coding(kind: Format, source: Coding, depth: str | None) -> Coding:
    """Return the coding that was asked for, or else the nearest to the input's that `kind` has."""
    if depth and not (depth == "float" and source.is_float and source.dtype.itemsize > 4):
        if not kind.stores(np.dtype(_DEPTHS[depth])):
            raise SettingsError(
                f"{kind.name} cannot hold --depth {depth}. Write a .tif file, or change the depth."
            )
        return Coding.of(_DEPTHS[depth])
    if source.peak in (1, 3, 15) and not source.is_float:
        source = Coding(np.dtype("uint8"), 255, source.inverted)  # exactly, and with room for gray
    if kind.stores(source.dtype):
        is_packed = source.peak & (source.peak + 1) == 0
        if (kind.name == "TIFF" and is_packed) or (kind.name == "PNM" and not source.inverted):
            return source
        return Coding.of(source.dtype)
    wider = ["float32"] if source.is_float else []
    wider += ["uint16"] if source.dtype != np.uint8 else []
    names = (*wider, "uint8", "float32", "bool")
    coding = next(Coding.of(name) for name in names if kind.stores(np.dtype(name)))
    return coding if coding.is_float or depth is None else _coding(kind, Coding.of("u1"), depth)


def _losses(
    kind: Format, like: Picture, layout: Layout, coding: Coding, depth: str | None
) -> list[tuple[str, str]]:
    """List what `like` has and `kind` cannot hold, each with a format that can."""
    metadata, source = like.metadata, like.coding
    had = {
        "transparency": like.alpha,
        "CMYK": like.color == "CMYK",
        "ICC profile": metadata.icc,
        "EXIF": metadata.exif,
        "resolution": metadata.dpi,
        "voxel size": metadata.voxel,
    }
    lost = [what for what, present in had.items() if present and what not in kind.holds]
    if kind.name == "NumPy" and like.axes and layout.axes not in ("YX", "YXC"):
        lost.append(f"axis order, {layout.axes}")
    if source.is_float:
        coarser = not coding.is_float or coding.dtype.itemsize < source.dtype.itemsize
    else:
        coarser = not coding.is_float and (coding.peak < source.peak)
    if coarser and depth is None:
        lost.append(f"{source.name} depth")
    losses = (
        [(f"the input's {', '.join(lost[:-1])}{' or ' * (len(lost) > 1)}{lost[-1]}", ".tif")]
        if lost
        else []
    )
    if "FITS" in metadata.native and kind.name != "FITS":
        losses.append(("the input's FITS header", ".fits"))
    return losses


def _is_crop(part: Shape, whole: Shape) -> bool:
    return all(w >= p and (w - p) % 2 == 0 for p, w in zip(part, whole, strict=True))


def _axes(
    kind: Format, like: Picture, layout: Layout, sizes: dict[str, int], interleaved: bool
) -> str:
    """Return the order in which `kind` stores the axes: the input's own, if it can."""
    axes = layout.axes
    if kind.name == "NumPy" or (kind.name == "FITS" and "FITS" in like.metadata.native):
        return axes
    pages = "".join(axis for axis in axes if axis not in "YX" and sizes[axis] > 1)
    if kind.name != "FITS" and interleaved and "C" in pages:
        return pages.replace("C", "") + "YXC"
    if kind.name == "TIFF" and axes == like.axes == "YXC":
        return axes
    return pages + "YX"


def _metadata(metadata: Metadata, color: str | None, sizes: dict[str, int]) -> Metadata:
    """Bring the input's metadata up to date for an output of these sizes."""
    if metadata.icc and metadata.icc[16:20] != _ICC_SPACES[color]:
        metadata = replace(metadata, icc=None)  # readers refuse a profile of another colour space
    if metadata.exif:
        from tvrestore.files.exif import resized

        metadata = replace(metadata, exif=resized(metadata.exif, sizes["X"], sizes["Y"]))
    if len(metadata.durations) != sizes["T"]:
        metadata = replace(metadata, durations=[1000 * metadata.voxel.get("T", 0.1)] * sizes["T"])
    return metadata
