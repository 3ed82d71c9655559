"""Adapt an image to an output format, and warn of what that format cannot hold."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError, SettingsError
from tvrestore.imageops.arrays import Shape
from tvrestore.imageops.layout import Layout
from tvrestore.io.formats import Format, format_that_holds
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.picture import Color, Feature, Metadata, Picture

_DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}
_SHOWN_AS_SRGB = ((1, 1), (1, 6), (1, 13))
_ICC_SPACES = {None: b"GRAY", "RGB": b"RGB ", "CMYK": b"CMYK"}


def fit(
    kind: Format, like: Picture, layout: Layout, shape: Shape, depth: str | None
) -> tuple[Picture, list[Diagnostic]]:
    """Return a blank picture for a series of `shape` in the format `kind`, and the warnings."""
    sizes = dict(zip(layout.series_axes, shape, strict=True))
    color = _color(kind, like, layout, sizes["C"])
    _check_shape(kind, sizes, color)
    coding = _requested_coding(kind, like.coding, depth) if depth else _nearest_coding(kind, like)
    warnings = _losses(kind, like, layout, like.coding if depth else coding)
    margins = _margins(sizes, layout.to_series(like.samples).shape)
    metadata = _as_developed(like.metadata, coding) if like.developed else like.metadata
    metadata = _metadata(replace(metadata, margins=margins), kind, color, sizes)
    if depth and (at_depth := getattr(kind.codec(), "at_depth", None)):
        coding, metadata = at_depth(like.coding, coding, metadata)
    if like.coding.missing is not None:
        coding = (
            _with_no_data(kind, like.coding, coding) if margins else replace(coding, missing=None)
        )

    alpha = like.alpha if "transparency" in kind.holds else None
    if alpha and margins is None:
        warnings.append(Diagnostic("transparency_dropped"))
        alpha = None
    if alpha and "premultiplied_alpha" not in kind.holds:
        alpha = "straight"
    axes = _axes(
        kind, like, layout, sizes, interleaved=bool(color or alpha or metadata.first_bands)
    )
    stored = [sizes[axis] for axis in axes]
    if alpha:
        stored = [*(sizes[axis] for axis in axes.removesuffix("C")), sizes["C"] + 1]

    blank = np.broadcast_to(np.zeros((), coding.dtype), stored)
    return Picture(blank, coding, axes, color=color, alpha=alpha, metadata=metadata), warnings


def cmyk_to_rgb(picture: Picture) -> Picture:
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


def _color(kind: Format, like: Picture, layout: Layout, channels: int) -> Color | None:
    """Return the output's colour model. Three unnamed channels are RGB if last, or if needed."""
    if like.color and channels == len(like.color):
        return like.color
    is_unnamed_last = like.axes is None and layout.axes.endswith("C")
    return "RGB" if channels == 3 and (is_unnamed_last or "stacks" not in kind.holds) else None


def _check_shape(kind: Format, sizes: dict[str, int], color: str | None) -> None:
    if "stacks" in kind.holds:
        return
    limits = {
        "a volume": sizes.get("Z", 1) > 1,
        f"{sizes['T']} frames": sizes["T"] > 1 and "animation" not in kind.holds,
        f"{sizes['C']} channels": sizes["C"] > 1 and (not color or kind.gray_only),
        f"more than {kind.max_side:,} pixels a side": max(sizes["Y"], sizes["X"]) > kind.max_side,
    }
    for description, found in limits.items():
        if found:
            raise InputError(f"{kind.name} cannot hold {description}. Write a .tif or .npy file.")


def _requested_coding(kind: Format, source: Coding, depth: str) -> Coding:
    """Return the coding that --depth names. Doubles stay doubles where they can."""
    if depth == "float" and source.dtype == np.float64 and kind.stores(source.dtype):
        return Coding.of(source.dtype)
    coding = Coding.of(_DEPTHS[depth])
    if not kind.stores(coding.dtype):
        raise SettingsError(
            f"{kind.name} cannot hold --depth {depth}. Write a .tif file, or change the depth."
        )
    return coding


def _as_developed(metadata: Metadata, coding: Coding) -> Metadata:
    """Tag the output of linear-light input: floats stay linear, and integers become sRGB."""
    if coding.is_float:
        return metadata
    from PIL import ImageCms

    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    profile[24:36] = bytes(12)  # zero the creation time, so that outputs are reproducible
    return replace(metadata, tone="srgb", icc=bytes(profile))


def _with_no_data(kind: Format, source: Coding, coding: Coding) -> Coding:
    """Return `coding` with a no-data value, if the format supports one."""
    plain = replace(coding, missing=None)
    if not kind.marks_missing or source.missing is None:
        return plain
    if coding.is_float:
        return plain.with_missing(source.missing if coding.dtype == source.dtype else np.nan)
    return plain.with_missing(plain.encode(np.array([source.missing / source.peak]))[0].item())


def _nearest_coding(kind: Format, like: Picture) -> Coding:
    """Return the input's coding, or the nearest that `kind` has."""
    source = like.coding
    if source.peak in (1, 3, 15) and not source.is_float:
        source = Coding(np.dtype("u1"), 255, source.inverted)  # exact, and with room for grays
    if kind.stores(source.dtype):
        any_peak = kind.any_peak and not source.inverted
        return source if any_peak or kind.name in like.metadata.native else Coding.of(source.dtype)
    choices = ("f4", "u2", "u1", "b1") if source.is_float else ("u2", "u1", "f4", "b1")
    return next(Coding.of(name) for name in choices if kind.stores(np.dtype(name)))


def _losses(kind: Format, like: Picture, layout: Layout, coding: Coding) -> list[Diagnostic]:
    """Warn of the features of `like` that this format and coding cannot hold."""
    metadata, source = like.metadata, like.coding
    present: dict[Feature, object] = {
        "depth": coding.is_coarser_than(source),
        "transparency": like.alpha,
        "cmyk": like.color == "CMYK",
        "icc": metadata.icc,
        "exif": metadata.exif,
        "resolution": metadata.dpi,
        "high_resolution": "resolution" in kind.holds and _exceeds_max_dpi(metadata, kind),
        "voxel_size": metadata.voxel,
        **dict.fromkeys(metadata.native_features, True),
        "axes": not kind.names_axes and like.axes not in (None, "YX", "YXC"),
        "color_space": metadata.cicp not in (None, *_SHOWN_AS_SRGB) and not metadata.icc,
    }
    lost: dict[Format, list[Feature]] = {}
    for feature in (f for f, found in present.items() if found and f not in kind.holds):
        lost.setdefault(format_that_holds(feature), []).append(feature)
    return [
        Diagnostic(
            "format_lacks",
            format=kind.name,
            features=tuple(features),
            suffix=better.suffixes[0],
            depth=source.name,
            axes=layout.axes,
        )
        for better, features in lost.items()
    ]


def _exceeds_max_dpi(metadata: Metadata, kind: Format) -> bool:
    return max(metadata.dpi or (0,)) > kind.max_dpi


def _margins(sizes: dict[str, int], whole: Shape) -> dict[str, int] | None:
    """Return what was cut from each end of each axis, if `sizes` are those of a crop."""
    cuts = {axis: old - new for (axis, new), old in zip(sizes.items(), whole, strict=True)}
    is_crop = all(cut >= 0 and cut % 2 == 0 for cut in cuts.values())
    return {axis: cut // 2 for axis, cut in cuts.items()} if is_crop else None


def _axes(
    kind: Format, like: Picture, layout: Layout, sizes: dict[str, int], *, interleaved: bool
) -> str:
    """Return the order in which `kind` stores the axes: the input's own, if it can."""
    axes = layout.axes
    is_planar = kind.axis_order == "planar"
    if kind.axis_order == "any" or (is_planar and kind.name in like.metadata.native):
        return axes
    pages = "".join(axis for axis in axes if axis not in "YX" and sizes[axis] > 1)
    if not is_planar and interleaved and "C" in pages:
        return pages.replace("C", "") + "YXC"
    if kind.axis_order == "pages_or_bands" and axes == like.axes == "YXC":
        return axes
    return pages + "YX"


def _metadata(
    metadata: Metadata, kind: Format, color: str | None, sizes: dict[str, int]
) -> Metadata:
    """Bring the input's metadata up to date for an output of these sizes."""
    if _exceeds_max_dpi(metadata, kind):
        metadata = replace(metadata, dpi=None)
    if "extra_bands" not in kind.holds:
        metadata = replace(metadata, first_bands=None)
    if metadata.icc and metadata.icc[16:20] != _ICC_SPACES[color or metadata.first_bands]:
        metadata = replace(metadata, icc=None)  # readers refuse a profile of another colour space
    if metadata.exif:
        from tvrestore.io.images.exif import resized

        metadata = replace(metadata, exif=resized(metadata.exif, sizes["X"], sizes["Y"]))
    if len(metadata.durations) != sizes["T"]:
        metadata = replace(metadata, durations=[1000 * metadata.voxel.get("T", 0.1)] * sizes["T"])
    return metadata
