"""Settings that take one value, or one for each axis."""

from typing import TypeVar

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Shape

Number = TypeVar("Number", int, float)


def per_axis(name: str, value: Number | tuple[Number, ...], shape: Shape) -> tuple[Number, ...]:
    """Return a setting's value for each axis of space."""
    count = len(shape) - 1
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"{name} has {len(value)} values, but the image has {count} axes in space. "
            "Give one value, or one for each axis; --axes ZYX marks a volume."
        )
    return value if isinstance(value, tuple) else (value,) * count
