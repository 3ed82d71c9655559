"""The array types that the package shares.

A *frame* is one image as the numerical code sees it: floats of shape (channels, rows, columns),
or (channels, planes, rows, columns) for a volume. NaN marks a sample that is missing.
"""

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
