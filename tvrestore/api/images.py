"""Conversion between the images that Python callers pass and `Picture`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tvrestore.diagnostic import Diagnostic
from tvrestore.imageops.arrays import Array
from tvrestore.io import Picture, picture_of_pil, read_image
from tvrestore.pipeline import Scene

if TYPE_CHECKING:
    import PIL.Image

Image: TypeAlias = "ArrayLike | PIL.Image.Image | str | os.PathLike[str]"

_LETTERS = {"y": "Y", "x": "X", "z": "Z", "t": "T", "time": "T", "row": "Y", "col": "X"}
_LETTERS |= {"lat": "Y", "latitude": "Y", "lon": "X", "longitude": "X", "depth": "Z"}


def as_picture(image: Image, axes: str | None) -> Picture:
    """Read a path, a PIL image or an array."""
    if isinstance(image, str | os.PathLike):
        return read_image(Path(image).expanduser())
    if "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image):
        return picture_of_pil(image)
    picture = Picture.from_array(np.asarray(image))
    return (
        picture
        if axes
        else replace(picture, warnings=(*picture.warnings, *_dimension_warnings(image)))
    )


def hidden_samples(image: Image) -> Array | None:
    """Return the mask of a masked array."""
    return np.ma.getmaskarray(image).copy() if np.ma.isMaskedArray(image) else None


def as_array(series: Array, scene: Scene) -> Array:
    """Return a result on the input's axes, with the input's opacity or mask if it has one."""
    array, picture = np.ascontiguousarray(scene.layout.from_series(series)), scene.picture
    if picture.alpha and picture.shape == array.shape:
        opacity = (picture.stored[..., -1:] / picture.coding.peak).astype(array.dtype)
        array = np.concatenate([array.reshape(*opacity.shape[:-1], -1), opacity], axis=-1)
    if (hidden := scene.hidden) is None or scene.arrays.h1 is not None:
        return array
    crop = (
        slice((n - m) // 2, (n + m) // 2) for n, m in zip(hidden.shape, array.shape, strict=True)
    )
    return np.ma.masked_array(array, hidden[tuple(crop)])


def _dimension_warnings(image: object) -> list[Diagnostic]:
    """Warn if the names of an xarray's dimensions contradict the default order, YXC."""
    names = [str(name) for name in getattr(image, "dims", ())]
    axes = "".join(_LETTERS.get(name.lower(), "C") for name in names)
    if len(axes) != 3 or axes in ("YXC", "XYC") or not {"Y", "X"} <= set(axes):
        return []
    return [Diagnostic("dimensions_ignored", names=tuple(names), axes=axes)]
