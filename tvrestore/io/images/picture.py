"""An image as its file stores it, and its frames as the numerical code reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Shape, Source, Window
from tvrestore.imageops.layout import Layout
from tvrestore.io.images import mapped
from tvrestore.io.images.coding import Coding
from tvrestore.io.images.instrument import Instrument
from tvrestore.io.images.tone import Tone, tone_of_profile, tone_of_transfer
from tvrestore.io.images.units import MICRONS

Color: TypeAlias = Literal["RGB", "CMYK"]
Feature: TypeAlias = Literal[
    "depth",
    "axes",
    "stacks",
    "animation",
    "transparency",
    "cmyk",
    "extra_bands",
    "premultiplied_alpha",
    "icc",
    "color_space",
    "exif",
    "resolution",
    "high_resolution",
    "voxel_size",
    "georeferencing",
    "calibration",
    "no_data",
    "overlay",
    "channel_names",
    "fits_header",
]
"""A property of an image that some formats can store and others cannot."""


@dataclass(frozen=True)
class Metadata:
    """The metadata that an output inherits from its input, if its format can store it."""

    icc: bytes | None = None
    tone: Tone | None = None
    """The tone curve from a gamma or colour tag, if there is no profile or it takes priority."""
    cicp: tuple[int, int] | None = None
    """The ITU-T H.273 codes for the primaries and the transfer, which override all else."""
    exif: bytes | None = None
    dpi: tuple[float, float] | None = None
    """Along X, then Y."""
    voxel: Mapping[str, float] = field(default_factory=dict)
    """The step along each calibrated axis: Z, Y and X in `unit`, and T in seconds."""
    unit: str = "µm"
    durations: Sequence[float] = ()
    """Milliseconds for each frame of an animation."""
    plays: int = 0
    """How often an animation is shown; 0 for ever."""
    native: Mapping[str, Any] = field(default_factory=dict)
    """Format-specific metadata, under that format's name."""
    native_features: tuple[Feature, ...] = ()
    """The features in `native` whose loss draws a warning."""
    first_bands: Color | None = None
    """The colours of the first channels, where further bands follow them."""
    margins: Mapping[str, int] | None = None
    """For an output: what was cut from each end of each axis, unless it is no crop of its input."""

    def with_native(
        self, name: str, value: Any, features: Mapping[Feature, object] | None = None
    ) -> "Metadata":
        """Add `value` under `name`. The keys of `features` with a true value are those it has."""
        added = (feature for feature, present in (features or {}).items() if present)
        native = {**self.native, name: value}
        return replace(self, native=native, native_features=(*self.native_features, *added))


@dataclass(frozen=True, eq=False)
class Picture:
    """Samples in their stored type, with any orientation tag applied."""

    stored: Array
    """With `alpha`, the last axis holds the channels and then the opacity."""
    coding: Coding
    axes: str | None = None
    """The axes of `shape`, if the file records them."""
    paged: bool = False
    """Whether the first axis counts pages, so that the picture cannot be taken for YXC."""
    color: Color | None = None
    alpha: Literal["straight", "premultiplied"] | None = None
    metadata: Metadata = field(default_factory=Metadata)
    suffix: str = ".npy"
    """The suffix of an output that loses nothing: the input's own, unless that is lossy."""
    jpeg_table: Array | None = None
    """A JPEG's 8×8 quantisation steps for luminance, lowest frequency first."""
    ceiling: float | None = None
    """The level at which the sensor saturates, in the units of `frames`, if the file states it."""
    instrument: Instrument | None = None
    """Present for a FITS file or a microscope's."""
    images: int = 1
    """How many separate images the file holds: FITS's extensions, or OME's series."""
    developed: bool = False
    """Whether the samples are linear light, as from camera raw, to be written as sRGB integers."""
    path: Path | None = None
    warnings: tuple[Diagnostic, ...] = ()

    @classmethod
    def from_array(cls, array: Array) -> "Picture":
        """Take an array as it is, with no meaning for its axes."""
        if array.dtype.kind not in "buif":
            raise InputError(f"the array holds {array.dtype.name} values. Give real numbers.")
        return cls(array, Coding.of(array.dtype))

    @classmethod
    def from_pixels(cls, pixels: Array, **known: Any) -> "Picture":
        """Take (frames, rows, columns, channels) of gray or RGB, each with or without alpha."""
        frames, channels = len(pixels), pixels.shape[-1]
        implied = {
            "coding": Coding.of(pixels.dtype),
            "axes": "T" * (frames > 1) + "YX" + "C" * (channels > 2),
            "color": "RGB" if channels > 2 else None,
            "alpha": "straight" if channels in (2, 4) else None,
        }
        stored = pixels[slice(None) if frames > 1 else 0, ..., slice(None) if channels > 1 else 0]
        return cls(stored, **implied | known)

    @property
    def samples(self) -> Array:
        """The stored samples without their opacity."""
        if not self.alpha:
            return self.stored
        return self.stored[..., 0] if self.stored.shape[-1] == 2 else self.stored[..., :-1]

    @property
    def opacity(self) -> Array:
        """The stored opacity of a picture with `alpha`, in a shape that broadcasts to `shape`."""
        return self.stored[..., -1] if self.stored.shape[-1] == 2 else self.stored[..., -1:]

    @property
    def shape(self) -> Shape:
        """The shape of `samples`."""
        return self.samples.shape

    @property
    def is_animated(self) -> bool:
        """Whether the first axis is time."""
        return (self.axes or "").startswith("T")

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The size of a voxel along Z, Y and X, if the file gives all three."""
        voxel = self.metadata.voxel
        return tuple(voxel[axis] for axis in "ZYX") if set("ZYX") <= set(voxel) else None

    @property
    def microns(self) -> dict[str, float]:
        """The step along each of Z, Y and X that the file gives as a length, in micrometres."""
        metadata = self.metadata
        scale = MICRONS.get(metadata.unit)
        return {a: step * scale for a, step in metadata.voxel.items() if scale and a != "T"}

    @cached_property
    def tone(self) -> Tone | None:
        """The tone curve of `frames`, if the file records or implies one."""
        metadata = self.metadata
        if metadata.cicp:
            return tone_of_transfer(metadata.cicp[1])
        if stated := metadata.tone or (metadata.icc and tone_of_profile(metadata.icc)):
            return stated
        if self.instrument or self.coding.is_float:
            return "linear"
        if metadata.exif:
            from tvrestore.io.images.exif import is_from_camera

            return "srgb" if is_from_camera(metadata.exif) else None
        return None

    @property
    def resident_bytes(self) -> int:
        """The memory that the picture holds on to."""
        return mapped.resident_bytes(self.stored)

    def layout(self, axes: str | None) -> Layout:
        """Return the layout that `axes` names, or else the file's own."""
        if self.paged and not (axes or self.axes):
            raise InputError(
                f"{self.path} is {'×'.join(map(str, self.shape))}, and does not record what its "
                f"pages are. Give --axes {self._likely_axes()}."
            )
        layout = Layout.of(self.shape, axes or self.axes)
        if self.axes and layout.axes.find("YX") != self.axes.find("YX"):
            raise InputError(
                f"{self.path} has the axes {self.axes}, but --axes {axes} moves its rows or "
                "columns. Keep Y and X in their places."
            )
        return layout

    def frames(
        self, layout: Layout, dtype: DTypeLike, *, hide_transparent: bool = False
    ) -> Sequence[Source]:
        """Return a frame for each time point, with NaN under full transparency if asked."""
        series = layout.to_series(self.samples)
        opacity = (
            layout.to_series(np.broadcast_to(self.opacity, self.shape)) if self.alpha else None
        )
        return [
            _Frame(self, frame, None if opacity is None else opacity[t], dtype, hide_transparent)
            for t, frame in enumerate(series)
        ]

    def _likely_axes(self) -> str:
        page = "YXC" if self.color else "YX"
        if len(self.shape) > len(page) + 1:
            return "with T, Z or C for each axis beside Y and X, as in TZCYX"
        channels = "" if self.color else ", CYX for channels"
        return f"Z{page} for a volume{channels} or T{page} for time points"


@dataclass(frozen=True, eq=False)
class _Frame:
    picture: Picture
    samples: Array
    opacity: Array | None
    dtype: DTypeLike
    hide_transparent: bool

    @property
    def shape(self) -> Shape:
        return self.samples.shape

    def __getitem__(self, window: Window, /) -> Array:
        samples, coding = self.samples[window], self.picture.coding
        values = np.empty(samples.shape, self.dtype)
        for strip in mapped.strips(samples):
            part = values[strip]
            coding.decode(samples[strip], out=part)
            if self.opacity is not None:
                opacity = self.opacity[window][strip]
                if self.picture.alpha == "premultiplied":
                    np.divide(part, opacity / coding.peak, out=part, where=opacity > 0)
                if self.hide_transparent:
                    part[opacity == 0] = np.nan
        return values
