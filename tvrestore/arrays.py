"""The array types that the package shares.

A *frame* is one image as the numerical code sees it: floats of shape (channels, rows, columns),
or (channels, planes, rows, columns) for a volume. NaN marks a sample that is missing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]


class Source(Protocol):
    """A frame that may be too big for memory, read a window at a time. An array is one."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, window: Window, /) -> Array:
        """Return the samples under `window`, which has one slice per axis, channels first."""


@dataclass(frozen=True)
class Altered:
    """A frame whose samples pass through `change(samples, window)` as they are read."""

    frame: Source
    change: Callable[[Array, Window], Array]

    @property
    def shape(self) -> Shape:
        return self.frame.shape

    def __getitem__(self, window: Window, /) -> Array:
        return self.change(self.frame[window], window)


def all_of(shape: Shape) -> Window:
    """Return the window that covers a frame."""
    return tuple(slice(0, length) for length in shape)


def read_whole(frame: Source) -> Array:
    """Return all of `frame`."""
    return frame[all_of(frame.shape)]


def series_shape(frames: Sequence[Source]) -> Shape:
    """Return (time points, channels, *space)."""
    return (len(frames), *frames[0].shape)


def size_of(shape: Shape) -> str:
    """Write an array's shape as in 480×640×3."""
    return "×".join(map(str, shape))
