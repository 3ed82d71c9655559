"""The two ways in which a TIFF tells Fiji its axes and voxel size: ImageJ's, and OME's."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tifffile import PHOTOMETRIC

from tvrestore.files.picture import Metadata, Picture

_MICRONS = {
    "pm": 1e-6,
    "Å": 1e-4,
    "nm": 1e-3,
    "µm": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "inch": 25400.0,
}
_SECONDS = {"µs": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0, "hr": 3600.0}
_IMAGEJ_KEPT = ("loop", "fps", "Info", "Labels", "LUTs", "Properties")


def read(tiff: Any, page: Any, metadata: Metadata) -> Metadata:
    """Add what ImageJ or OME says of the file to `metadata`."""
    if tiff.is_ome:
        return _from_ome(tiff.ome_metadata, metadata)
    return _from_imagej(tiff.imagej_metadata, page, metadata) if tiff.is_imagej else metadata


def describe(picture: Picture, axes: str, big: bool) -> tuple[str | None, dict[str, Any]]:
    """Choose "ImageJ", "OME" or neither for an output, and return tifffile's options for it."""
    metadata = picture.metadata
    is_ome = "OME" in metadata.native or Path(picture.path or "").stem.lower().endswith(".ome")
    if axes in ("YX", "YXS") and not (is_ome or "ImageJ" in metadata.native):
        return None, {"metadata": None}
    if picture.color == "CMYK" or picture.coding.inverted:
        return None, {"metadata": {"axes": axes}}
    is_rgb = picture.color == "RGB" and not picture.alpha
    types = ("uint8",) * is_rgb if "S" in axes else ("uint8", "uint16", "int16", "float32")
    fits = picture.coding.dtype.name in types and re.fullmatch("T?Z?C?YXS?", axes)
    if fits and not big and not is_ome:
        return "ImageJ", _for_imagej(picture, axes)
    return "OME", _for_ome(metadata, axes)


def _from_imagej(found: dict[str, Any], page: Any, metadata: Metadata) -> Metadata:
    voxel = {"T": _step(found.get("finterval")) * _SECONDS.get(_unit(found.get("tunit")), 1)}
    unit = _unit(found.get("unit", "pixel"))
    if "unit" in found or "spacing" in found:
        x, y = (1 / (per_unit or 1) for per_unit in page.resolution)
        voxel |= {"X": x, "Y": y, "Z": _step(found.get("spacing", 1))}  # ImageJ leaves out a 1
        for axis in "YZ":
            own = _unit(found.get(f"{axis.lower()}unit"))
            if own in _MICRONS and unit in _MICRONS:
                voxel[axis] *= _MICRONS[own] / _MICRONS[unit]
    kept = {key: found[key] for key in _IMAGEJ_KEPT if key in found}
    if found.get("mode") in ("grayscale", "color", "composite"):
        kept["mode"] = found["mode"]
    native = {**metadata.native, "ImageJ": (kept, page.photometric, page.colormap)}
    return replace(metadata, voxel=_usable(voxel), unit=unit, native=native)


def _from_ome(xml: str, metadata: Metadata) -> Metadata:
    try:
        pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    except ElementTree.ParseError:
        pixels = None
    if pixels is None:
        return metadata
    voxel = {
        axis: _step(pixels.get(f"PhysicalSize{axis}"))
        * _MICRONS.get(_unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")), 0)
        for axis in "ZYX"
    }
    seconds = _SECONDS.get(_unit(pixels.get("TimeIncrementUnit")), 1)
    voxel["T"] = _step(pixels.get("TimeIncrement")) * seconds
    channels = [
        {key: value for key, value in channel.items() if key not in ("ID", "SamplesPerPixel")}
        for channel in pixels.iterfind("{*}Channel")
    ]
    return replace(metadata, voxel=_usable(voxel), native={**metadata.native, "OME": channels})


def _for_imagej(picture: Picture, axes: str) -> dict[str, Any]:
    voxel = picture.metadata.voxel
    kept, photometric, colormap = picture.metadata.native.get("ImageJ", ({}, None, None))
    described: dict[str, Any] = {**kept, "axes": axes}
    options: dict[str, Any] = {"metadata": described}
    if len(kept.get("Labels", ())) != math.prod(picture.shape[: axes.index("Y")]):
        described.pop("Labels", None)  # a crop took planes away
    if "T" in voxel:
        described["finterval"] = voxel["T"]
    if "X" in voxel and "Y" in voxel:
        unit = picture.metadata.unit.replace("µm", "micron")
        described["unit"] = re.sub(r"[^ -~]", lambda m: f"\\u{ord(m[0]):04X}", unit)
        described["spacing"] = voxel.get("Z", 1.0)
        options |= {"resolution": (1 / voxel["X"], 1 / voxel["Y"]), "resolutionunit": "none"}
    # To ImageJ, a palette and min-is-white are only ways to show the samples.
    if colormap is not None and picture.coding.dtype == "uint8":
        options |= {"colormap": colormap, "photometric": "palette"}
    elif photometric == PHOTOMETRIC.MINISWHITE:
        options["photometric"] = photometric
    return options


def _for_ome(metadata: Metadata, axes: str) -> dict[str, Any]:
    described: dict[str, Any] = {"axes": axes}
    for axis, step in metadata.voxel.items():
        if axis == "T":
            described |= {"TimeIncrement": step, "TimeIncrementUnit": "s"}
        else:
            described[f"PhysicalSize{axis}"] = step * _MICRONS.get(metadata.unit, 1)
    if "C" in axes and metadata.native.get("OME"):
        described["Channel"] = metadata.native["OME"]
    return {"metadata": described}


def _unit(text: Any) -> str:
    """Return one spelling of a unit. ImageJ escapes what is not ASCII."""
    unit = re.sub(r"\\u([\dA-Fa-f]{4})", lambda m: chr(int(m[1], 16)), str(text)).replace("μ", "µ")
    return "µm" if unit in ("um", "micron", "microns") else unit


def _step(value: Any) -> float:
    try:
        return abs(float(value))
    except (TypeError, ValueError):
        return 0.0


def _usable(voxel: dict[str, float]) -> dict[str, float]:
    return {axis: step for axis, step in voxel.items() if 1e-9 < step < 1e9}
