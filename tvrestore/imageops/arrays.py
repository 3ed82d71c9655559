"""The array types that the package shares.

A *frame* is one image in the numerical code's layout: floats of shape (channels, rows, columns),
or (channels, planes, rows, columns) for a volume. NaN marks a sample that is missing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

_STRIP_SAMPLES = 2**20


class Source(Protocol):
    """A frame that may be too big for memory, read a window at a time. An array is one."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, window: Window, /) -> Array:
        """Return the samples under `window`, which has one slice per axis, channels first."""


@dataclass(frozen=True)
class TransformedSource:
    """A frame whose samples pass through `change(samples, window)` as they are read."""

    frame: Source
    change: Callable[[Array, Window], Array]

    @property
    def shape(self) -> Shape:
        return self.frame.shape

    def __getitem__(self, window: Window, /) -> Array:
        return self.change(self.frame[window], window)


def full_window(shape: Shape) -> Window:
    """Return the window that covers a frame."""
    return tuple(slice(0, length) for length in shape)


def read_whole(frame: Source) -> Array:
    """Return all of `frame`."""
    return frame[full_window(frame.shape)]


def strips_of_rows(shape: Shape, multiple: int = 1) -> Iterator[Window]:
    """Yield windows that cover a frame in small strips, each a `multiple` of rows high."""
    step = multiple * max(1, _STRIP_SAMPLES * shape[-2] // math.prod(shape) // multiple)
    for row in range(0, shape[-2], step):
        yield (*[slice(None)] * (len(shape) - 2), slice(row, row + step), slice(None))


def series_shape(frames: Sequence[Source]) -> Shape:
    """Return (time points, channels, *space)."""
    return (len(frames), *frames[0].shape)


def format_shape(shape: Shape) -> str:
    """Format an array's or a matrix's shape in the order of its axes, as in 480×640."""
    return "×".join(map(str, shape))


def format_size(shape: Shape, axes: str | None = None) -> str:
    """Format an image's size width first, as in 640×480×3. Without `axes`, all are spatial."""
    if axes is None or len(axes) != len(shape):
        return format_shape(shape[::-1])
    return format_shape(tuple(shape[axes.index(axis)] for axis in "XYZCT" if axis in axes))


def known(values: Array) -> Array:
    """Return the values that aren't NaN, flattened."""
    return np.asarray(values[~np.isnan(values)])


def is_rgb(shape: Shape) -> bool:
    """Return whether the network treats a frame as RGB. Any other is a stack of gray planes."""
    return len(shape) == 3 and shape[0] == 3
