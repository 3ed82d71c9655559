"""What ImageJ adds to a TIFF: its axes, voxel size, calibration and display."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import tifffile

from tvrestore.io.images import units
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.instrument import Instrument, immersion_index, positive
from tvrestore.io.images.picture import Feature, Picture

_REWRITTEN = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "SCIFIO")
_REWRITTEN_STEPS = ("unit", "yunit", "zunit", "spacing")
_CALIBRATION = r"cf|c\d|vunit|zeroclip"
_OVERLAYS = ("ROI", "Overlays", "Plot")


@dataclass(frozen=True)
class _Description:
    keys: dict[str, Any]
    coding: Coding
    """The coding to which the calibration and the display ranges refer."""


def read(tiff: Any, page: Any, picture: Picture) -> Picture:
    """Add the metadata in ImageJ's description to `picture`."""
    found, metadata = tiff.imagej_metadata, picture.metadata
    kept = {key: found[key] for key in found if key not in (*_REWRITTEN, *_REWRITTEN_STEPS)}
    voxel = {}
    if seconds := units.SECONDS.get(units.unit(found.get("tunit", "s"))):
        kept.pop("tunit", None)
        voxel["T"] = units.step(kept.pop("finterval", 0)) * seconds
    unit = units.unit(found.get("unit", "pixel"))
    if "unit" in found or "spacing" in found:
        x, y = (1 / (per_unit or 1) for per_unit in page.resolution)
        voxel |= {"X": x, "Y": y, "Z": units.step(found.get("spacing", 1))}  # a 1 is left out
        for axis in "YZ":
            own = units.unit(found.get(f"{axis.lower()}unit"))
            if own in units.MICRONS and unit in units.MICRONS:
                voxel[axis] *= units.MICRONS[own] / units.MICRONS[unit]
    features: dict[Feature, object] = {
        "calibration": "cf" in kept,
        "overlay": kept.keys() & _OVERLAYS,
    }
    metadata = replace(
        metadata.with_native("ImageJ", _Description(kept, picture.coding), features),
        voxel=units.usable(voxel),
        unit=unit,
    )
    channels = found.get("channels", 1)
    return replace(picture, metadata=metadata, instrument=_optics(str(kept.get("Info")), channels))


def holds(picture: Picture, axes: str) -> bool:
    """Return whether ImageJ has this picture's type of sample and order of axes."""
    is_rgb = picture.color == "RGB" and not picture.alpha
    types = ("uint8",) * is_rgb if "S" in axes else ("uint8", "uint16", "int16", "float32")
    return picture.coding.dtype.name in types and bool(re.fullmatch("T?Z?C?YXS?", axes))


def options(picture: Picture, axes: str) -> dict[str, Any]:
    """Return tifffile's options for a hyperstack."""
    voxel = picture.metadata.voxel
    description = {**kept_keys(picture), "axes": axes}
    if len(description.get("Labels", ())) != math.prod(picture.shape[: axes.index("Y")]):
        description.pop("Labels", None)  # a crop took planes away
    if "T" in voxel:
        description["finterval"] = voxel["T"]
    resolution = {}
    if "X" in voxel and "Y" in voxel:
        description["unit"] = picture.metadata.unit.replace("µm", "micron")
        description["spacing"] = voxel.get("Z", 1.0)
        resolution = {"resolution": (1 / voxel["X"], 1 / voxel["Y"]), "resolutionunit": "none"}
    texts = {k: _escaped(v) for k, v in description.items() if k.islower() and isinstance(v, str)}
    return {"metadata": description | texts, **resolution}


def kept_keys(picture: Picture) -> dict[str, Any]:
    """Return the input's keys that still apply to `picture`, adjusted for its crop and depth."""
    source = picture.metadata.native.get("ImageJ")
    if source is None:
        return {}
    keys, margins = dict(source.keys), picture.metadata.margins
    if margins is None or any(margins.values()):
        keys = {key: value for key, value in keys.items() if key not in _OVERLAYS}
    for axis, margin in (margins or {}).items():
        if isinstance(origin := keys.get(f"{axis.lower()}origin"), int | float):
            keys[f"{axis.lower()}origin"] = origin - margin
    if picture.coding != source.coding:
        gain = picture.coding.peak / source.coding.peak
        keys = {key: value for key, value in keys.items() if not re.fullmatch(_CALIBRATION, key)}
        keys |= {k: gain * keys[k] for k in ("min", "max") if isinstance(keys.get(k), int | float)}
        if "Ranges" in keys:
            keys["Ranges"] = [gain * end for end in keys["Ranges"]]
    return keys


def lost(picture: Picture, *, is_imagej: bool) -> list[Feature]:
    """Return the input's features that an output of this picture will lack."""
    source = picture.metadata.native.get("ImageJ")
    gone = source.keys.keys() - (kept_keys(picture) if is_imagej else ()) if source else set()
    features: dict[Feature, object] = {
        "calibration": "cf" in gone,
        "overlay": gone & set(_OVERLAYS),
    }
    return [feature for feature, is_lost in features.items() if is_lost]


def _escaped(text: str) -> str:
    """Return `text` for tifffile. ImageJ escapes what is not ASCII, and so does a new tifffile."""
    text = units.unescaped(text)
    if tifffile.imagej_description((1, 1), unit="Å").isascii():
        return text
    return re.sub(r"[^ -~]", lambda m: f"\\u{ord(m[0]):04X}", text)


def _optics(info: str, channels: int) -> Instrument:
    """Parse the optics from Bio-Formats' `key = value` lines in Info. Keys vary by vendor."""
    pairs = [line.split("=", 1) for line in info.splitlines() if "=" in line]
    lines = [(re.sub(r"[ _]", "", key).lower(), value.strip()) for key, value in pairs]

    def values_of(pattern: str) -> list[str]:
        return [value for key, value in lines if re.search(rf"({pattern})(#?\d+)?$", key)]

    def numbers(pattern: str, low: float, high: float) -> list[float]:
        found = [positive(value.removesuffix("nm")) for value in values_of(pattern)]
        return [number for number in found if number and low <= number <= high]

    def only(found: list[Any]) -> Any:
        return found[0] if len(set(found)) == 1 else None

    wavelengths = numbers("emissionwavelength", 200, 2000)
    index = only(numbers("(refractive|refraction)index(1)?|immersionri", 1, 2))
    return Instrument(
        aperture=only(numbers(r"numericalaperture|lensna|objectivena|^na", 0.01, 2)),
        index=index or immersion_index(only(values_of("immersion")) or ""),
        wavelengths=tuple(wavelengths) if len(wavelengths) == channels else (),
    )
