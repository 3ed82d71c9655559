"""Units of length and time, in the spellings of ImageJ and OME."""

import re
from typing import Any

MICRONS = {
    **{"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "dm": 1e5, "m": 1e6},
    **{"km": 1e9, "thou": 25.4, "inch": 25400.0, "ft": 304800.0},
}
SECONDS = {"ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
SECONDS["d"] = 86400.0

_SPELLINGS = {
    "µm": "um micron micrometer micrometre",
    "nm": "nanometer nanometre",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "m": "meter metre",
    "Å": "angstrom \N{ANGSTROM SIGN}",
    "inch": "in inches",
    "ns": "nsec nanosecond",
    "µs": "us usec µsec microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
}
_UNITS = {
    word.lower() + plural: unit
    for unit, words in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")
}


def unescaped(text: str) -> str:
    """Undo ImageJ's escapes of what is not ASCII."""
    return re.sub(r"\\+u([\dA-Fa-f]{4})", lambda m: chr(int(m[1], 16)), text)


def step(value: Any) -> float:
    """Return the size of a step that a header gives, or 0 if it gives no number."""
    try:
        return abs(float(value))
    except (TypeError, ValueError):
        return 0.0


def usable(voxel: dict[str, float]) -> dict[str, float]:
    """Leave out the steps that are missing, or that a TIFF's resolution could not hold."""
    return {axis: step for axis, step in voxel.items() if 2**-32 < step < 2**32}


def unit(text: Any) -> str:
    """Return one spelling of a unit."""
    name = unescaped(str(text)).replace("\N{GREEK SMALL LETTER MU}", "µ").strip()
    return _UNITS.get(name.lower(), name)
