"""OME-TIFF. An output copies its input's XML, updating only the description of the pixels."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.io.images import units
from tvrestore.io.images.instrument import Instrument, immersion_index, positive
from tvrestore.io.images.picture import Metadata, Picture

_TYPES = {"float32": "float", "float64": "double"}


@dataclass(frozen=True)
class _SourceXml:
    root: Element
    """The input's XML, with only the images that were read."""
    form: tuple[object, ...] | None
    dtype: np.dtype[Any]


def read(tiff: Any, count: int, picture: Picture) -> Picture:
    """Add the XML's metadata for the file's first `count` images to `picture`."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata)
    except ElementTree.ParseError:
        return replace(picture, instrument=Instrument())
    images = _keep_own(root, tiff.filename, count)
    if not images:
        return replace(picture, instrument=Instrument())
    voxels = [_voxel(_pixels(image)) for image in images]
    channels = [
        {key: value for key, value in channel.items() if key not in ("ID", "SamplesPerPixel")}
        for channel in _pixels(images[0]).iterfind("{*}Channel")
    ]
    source = _SourceXml(
        root, _form(picture) if len(images) == count else None, picture.coding.dtype
    )
    metadata = replace(picture.metadata.with_native("OME", source), voxel=voxels[0])
    mismatch = Diagnostic("series_pixel_sizes_differ", count=count)
    return replace(
        picture,
        metadata=with_channels(metadata, channels),
        instrument=_optics(root, images[0]),
        ceiling=_ceiling(_pixels(images[0]), picture),
        warnings=picture.warnings + (mismatch,) * any(voxel != voxels[0] for voxel in voxels),
    )


def with_channels(metadata: Metadata, channels: list[dict[str, Any]]) -> Metadata:
    """Return `metadata` with OME's attributes for each channel."""
    is_named = any(channel.get("Name") for channel in channels)
    return metadata.with_native("channels", channels, {"channel_names": is_named})


def updated_xml(picture: Picture) -> str | None:
    """Return the input's XML for `picture`, unless its axes have come to mean something else."""
    source, margins = picture.metadata.native.get("OME"), picture.metadata.margins
    if source is None or margins is None or source.form != _form(picture):
        return None
    root = copy.deepcopy(source.root)
    root.attrib.pop("UUID", None)
    images = root.findall("{*}Image")
    sizes = dict(zip(picture.axes or "", picture.shape, strict=True))
    planes = math.prod(picture.shape[: list(sizes).index("Y")]) // len(images)
    for index, image in enumerate(images):
        pixels, name = _pixels(image), picture.coding.dtype.name
        pixels.attrib |= {f"Size{axis}": str(sizes.get(axis, 1)) for axis in "XYZ"}
        pixels.attrib |= {"Type": _TYPES.get(name, name), "BigEndian": "false"}
        pixels.attrib.pop("Interleaved", None)
        for axis, step in _voxel(pixels).items():
            key, unit = ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", "µm")
            pixels.attrib |= {key: f"{step:.15g}", f"{key}Unit": unit}
        if picture.coding.dtype != source.dtype:
            pixels.attrib.pop("SignificantBits", None)
        cropped = pixels.findall("{*}Plane") if margins.get("Z") else []
        for stale in pixels.findall("{*}TiffData") + cropped:
            pixels.remove(stale)
        where = {"IFD": str(index * planes), "PlaneCount": str(planes)}
        data = Element(pixels.tag.replace("Pixels", "TiffData"), where)
        pixels.insert(len(pixels.findall("{*}Channel")), data)
    return _text(root)


def options(picture: Picture, axes: str) -> dict[str, Any]:
    """Return tifffile's options for new XML."""
    metadata = picture.metadata
    description: dict[str, Any] = {"axes": axes}
    for axis, step in metadata.voxel.items():
        if axis == "T":
            description |= {"TimeIncrement": step, "TimeIncrementUnit": "s"}
        elif axis in picture.microns:
            description[f"PhysicalSize{axis}"] = picture.microns[axis]
        else:
            description |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": "pixel"}
    channels = metadata.native.get("channels", ())
    if len(channels) == dict(zip(axes, picture.stored.shape, strict=True)).get("C", 1):
        description["Channel"] = channels
    return {"metadata": description}


def _pixels(image: Element) -> Element:
    return image.findall("{*}Pixels")[0]


def _form(picture: Picture) -> tuple[object, ...]:
    """Return what has to stay the same for the XML to go on describing the pages."""
    return picture.axes, bool(picture.alpha)


def _keep_own(root: Element, filename: str, count: int) -> list[Element]:
    """Remove all images but the first `count` with planes in this file, and return those."""

    def is_here(data: Element) -> bool:
        file = data.find("{*}UUID")
        return file is None or file.text == root.get("UUID") or file.get("FileName") == filename

    images = root.findall("{*}Image")
    own = [image for image in images if any(map(is_here, image.iterfind("{*}Pixels/{*}TiffData")))]
    for image in images:
        if image not in own[:count]:
            root.remove(image)
    kept = {image.get("ID") for image in own[:count]}
    for parent in root.findall(".//{*}ImageRef/.."):
        for reference in parent.findall("{*}ImageRef"):
            if reference.get("ID") not in kept:
                parent.remove(reference)
    return own[:count]


def _text(root: Element) -> str:
    """Serialise with OME's namespace as the default, since readers look for a closing </OME>."""
    space = root.tag.partition("}")[0].removeprefix("{") if "}" in root.tag else ""
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{space}}}")
    if space:
        root.set("xmlns", space)
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root).decode()


def _length(element: Element, key: str, unit: str) -> float:
    """Return an attribute in micrometres, or 0 if it is missing or no length."""
    scale = units.MICRONS.get(units.unit(element.get(f"{key}Unit", unit)), 0)
    return units.step(element.get(key)) * scale


def _voxel(pixels: Element) -> dict[str, float]:
    voxel = {axis: _length(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX"}
    seconds = units.SECONDS.get(units.unit(pixels.get("TimeIncrementUnit", "s")), 0)
    return units.usable(voxel | {"T": units.step(pixels.get("TimeIncrement")) * seconds})


def _optics(root: Element, image: Element) -> Instrument:
    settings = next(image.iterfind("{*}ObjectiveSettings"), Element(""))
    objectives = root.findall("{*}Instrument/{*}Objective")
    used = [lens for lens in objectives if lens.get("ID") == settings.get("ID")] or objectives
    objective = used[0] if len(used) == 1 else Element("")
    channels = _pixels(image).findall("{*}Channel")
    return Instrument(
        aperture=positive(objective.get("LensNA")),
        index=positive(settings.get("RefractiveIndex"))
        or immersion_index(objective.get("Immersion", "")),
        wavelengths=tuple(
            round(1000 * _length(channel, "EmissionWavelength", "nm"), 6) or None
            for channel in channels
        ),
    )


def _ceiling(pixels: Element, picture: Picture) -> float | None:
    """Return the saturation level from SignificantBits, unless the data are left-aligned."""
    bits, coding = positive(pixels.get("SignificantBits")), picture.coding
    if coding.is_float or not bits or bits > coding.peak.bit_length():
        return None
    plane = picture.stored[(0,) * (picture.stored.ndim - 2)]
    return (2**bits - 1) / coding.peak if plane[:4096, :4096].max() < 2**bits else None
