"""Settings that take one value, or one for each axis."""

from typing import TypeVar

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Shape

Number = TypeVar("Number", int, float)


def per_axis(name: str, value: Number | tuple[Number, ...], shape: Shape) -> tuple[Number, ...]:
    """Broadcast a setting's value to the spatial axes of `shape`."""
    count = len(shape) - 1
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"{name} has {len(value)} values, but the image has {count} spatial axes. "
            "Give one value, or one for each axis; --axes ZYX marks a volume."
        )
    return value if isinstance(value, tuple) else (value,) * count
