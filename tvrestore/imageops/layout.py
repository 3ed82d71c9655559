"""Conversion between an array's own axis order and a series of frames."""

from dataclasses import dataclass

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Shape


@dataclass(frozen=True)
class Layout:
    """What each axis of an array means: Time, Channel, or Z, Y and X in space."""

    axes: str

    @classmethod
    def of(cls, shape: Shape, axes: str | None) -> "Layout":
        """Check `axes` against `shape`; without them, an array is YX or YXC."""
        size = "×".join(map(str, shape))
        if len(shape) < 2 or 0 in shape:
            raise InputError(f"the array has the shape {shape}. Give one with rows and columns.")
        if axes is None and len(shape) > 3:
            raise InputError(f"the image is {size}. Name its axes, as in --axes ZYXC.")
        axes = axes or "YXC"[: len(shape)]
        if len(axes) != len(shape):
            raise InputError(
                f"the image is {size}, but --axes {axes} names {len(axes)} axes. "
                "Give one letter for each."
            )
        return cls(axes)

    @property
    def series_axes(self) -> str:
        """The axes of `to_series`: time, then those of a frame."""
        return "TCZYX" if "Z" in self.axes else "TCYX"

    def to_series(self, array: Array) -> Array:
        """View `array` as (time points, channels, *space)."""
        padded = array.reshape(array.shape + (1,) * len(self._absent))
        order = self.axes + self._absent
        return padded.transpose([order.index(axis) for axis in self.series_axes])

    def from_series(self, series: Array) -> Array:
        """View a series in this layout: the inverse of `to_series`."""
        order = [self.series_axes.index(axis) for axis in self.axes + self._absent]
        return series.transpose(order).squeeze(tuple(range(len(self.axes), series.ndim)))

    @property
    def _absent(self) -> str:
        return "".join(axis for axis in "TC" if axis not in self.axes)
