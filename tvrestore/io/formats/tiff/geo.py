"""GeoTIFF's georeferencing, and GDAL's no-data value and scaling."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvrestore.io.images.coding import Coding
from tvrestore.io.images.picture import Feature, Picture

_SCALE, _TIEPOINTS, _MATRIX, _POLYNOMIALS = 33550, 33922, 34264, 50844
_GEOREFERENCING = (_SCALE, _TIEPOINTS, _MATRIX, _POLYNOMIALS, 34735, 34736, 34737)
_ITEMS, _NODATA = 42112, 42113
_STATISTIC = r'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>'
_SCALING = r'\s*<Item [^>]*role="(?:scale|offset|unittype)"[^>]*>[^<]*</Item>'


@dataclass(frozen=True)
class _GeoTags:
    georeferencing: dict[int, tuple[int, Any]]
    """The TIFF type and the value of each tag."""
    items: str
    coding: Coding


def read(page: Any, picture: Picture) -> Picture:
    """Add the page's geographic tags to `picture`."""
    georeferencing = {
        tag.code: (tag.dtype, tag.value) for tag in page.tags if tag.code in _GEOREFERENCING
    }
    items = re.sub(_STATISTIC, "", str(page.tags.valueof(_ITEMS, "")))
    coding = picture.coding
    with suppress(TypeError, ValueError):
        coding = coding.with_missing(float(page.tags.valueof(_NODATA)))
    if not (georeferencing or items or coding.missing is not None):
        return picture
    features: dict[Feature, object] = {
        "georeferencing": georeferencing,
        "calibration": re.search(_SCALING, items),
        "no_data": coding.missing is not None,
    }
    metadata = picture.metadata.with_native(
        "geo", _GeoTags(georeferencing, items, coding), features
    )
    return replace(picture, coding=coding, metadata=metadata)


def tags(picture: Picture) -> list[tuple[Any, ...]]:
    """Return the tags for tifffile, offset so that a crop stays correctly georeferenced."""
    source, margins = picture.metadata.native.get("geo"), picture.metadata.margins
    found: dict[int, tuple[Any, Any]] = {}
    if source and margins is not None:
        found = {
            code: (kind, _moved(code, value, margins["X"], margins["Y"]))
            for code, (kind, value) in source.georeferencing.items()
        }
    if source and source.items:
        is_rescaled = "calibration" in lost(picture)
        found[_ITEMS] = ("s", re.sub(_SCALING, "", source.items) if is_rescaled else source.items)
    if picture.coding.missing is not None:
        found[_NODATA] = ("s", f"{picture.coding.missing:.17g}")
    return [
        (code, kind, 0, value.encode(), True)
        if isinstance(value, str)
        else (code, kind, np.size(value), value, True)
        for code, (kind, value) in found.items()
    ]


def lost(picture: Picture) -> list[Feature]:
    """Return the input's features that an output of this picture will lack."""
    source = picture.metadata.native.get("geo")
    if source is None:
        return []
    gone: dict[Feature, object] = {
        "georeferencing": source.georeferencing and picture.metadata.margins is None,
        "calibration": re.search(_SCALING, source.items)
        and source.coding.peak != picture.coding.peak,
    }
    return [what for what, found in gone.items() if found]


def _moved(code: int, value: Any, columns: int, rows: int) -> Any:
    if code not in (_TIEPOINTS, _MATRIX, _POLYNOMIALS):
        return value
    numbers = np.array(value, float).ravel()
    if code == _TIEPOINTS:  # each is a column, row and plane, and then its place
        numbers[0::6] -= columns
        numbers[1::6] -= rows
    elif code == _MATRIX:  # 4×4, by rows
        numbers[3::4] += columns * numbers[0::4] + rows * numbers[1::4]
    else:
        numbers[2:4] -= rows, columns
    return tuple(numbers.tolist())
